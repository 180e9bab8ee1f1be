import copy
import gc
import pickle
import tracemalloc
from dataclasses import replace
from itertools import count, cycle, islice

import numpy as np
import pytest
import walks
from reference import apart, noise

import caim
from caim.calibration.model import Correction
from caim.channel import Radios, Room, paper_arrays, simulate
from caim.tracking import tracker

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
ROOM = Room(scatterers=5, seed=7)
LINE = np.array([(3 + 0.1 * n, 5, 1.3) for n in range(50)])


def along(positions, layout=(4, 4), **options):
    return walks.walked(ROOM, 7, layout, positions=positions, **options)


@pytest.fixture(scope="module")
def line():
    return along(LINE)


def tracked(route, frames, **options):
    return caim.track(route.arrays, frames, route.frequency, region=route.region, **options)


def test_a_track_beats_its_fixes_and_smoothing_beats_the_track(line):
    results = line.locate(), line.track(), line.track(smooth=True)
    # The radios' own bias is the same for all three.
    misses = [[each.position for each in own] - line.truth[:, 0] for own in results]
    alone, live, smooth = (own.var(axis=0).sum() for own in misses)
    assert smooth < live < alone
    for points in results[1:]:
        assert [point.time for point in points] == [time for time, _ in line.frames]
        assert {point.label for point in points} == {"1"}
        assert np.mean([p.velocity for p in points[20:]], axis=0) == pytest.approx(
            [1, 0, 0], abs=0.2
        )
    assert not points[-1].covariance[2].any()
    assert points[-1].position[2] == pytest.approx(1.3)


def test_each_point_comes_before_the_next_frame_is_drawn(line):
    frames = iter(line.frames)
    assert len(list(islice(tracked(line, frames), 3))) == 3
    assert len(list(frames)) == len(line.frames) - 3


def test_uneven_times_gaps_and_missing_arrays(line):
    kept = [0, 1, 1, 2, 5, 6, 7, 11, 12, 13, 14, 40, 41, 43, 44, 45, 46]
    frames = [(1.7e9 + line.frames[n][0], list(line.frames[n][1])) for n in kept]
    frames[5][1][0], frames[6][1][1] = None, np.full((4, 30, 1), np.nan)
    frames[-2] = frames[-2][0], None
    with pytest.warns(caim.CaimWarning, match="left out"):
        points = list(tracked(line, frames))
    assert walks.errors(points, line.truth[kept]).max() < 0.8
    assert [point.detected for point in points[-3:]] == [True, False, True]
    assert points[-2].std > points[-3].std


@pytest.mark.parametrize("smooth", [False, True])
def test_noise_and_silence_give_no_confident_point(line, smooth):
    rng = np.random.default_rng(0)
    frames = [(-5.0, None)] + [
        (n / 10 - 4, [noise(rng, 4, 30, 1) for _ in range(4)]) for n in range(30)
    ]
    points = list(tracked(line, frames, smooth=smooth))
    assert len(points) == 31
    assert sum(point.detected for point in points) <= 1
    assert np.median([point.std for point in points]) > 2


def test_a_source_that_reappears_elsewhere_is_found_but_one_stray_frame_is_not_followed(line):
    far = along(np.add(LINE[::-1], [4, -3, 0]))
    sources = [line] * 15 + [far] + [line] * 9 + [far] * 25
    frames = [route.frames[n] for n, route in enumerate(sources)]
    truth = np.concatenate([line.truth[:25], far.truth[25:]])
    live, smooth = (
        walks.errors(list(tracked(line, frames, smooth=s)), truth) for s in (False, True)
    )
    assert set(np.flatnonzero(live > 1)) <= {25, 26, 27, 28}
    assert smooth.max() < 1


def test_the_error_of_a_source_that_stands_still_does_not_average_out():
    route = along([(9, 3, 1.3)] * 40)
    last = route.track()[-1]
    assert last.std > 0.7 * np.median([fix.std for fix in route.locate(8)])
    assert np.linalg.norm(last.velocity) < 0.15


def test_a_top_speed_lets_faster_things_be_followed(line):
    turn = np.linspace(0, 2 * np.pi, 30)
    route = along(np.c_[7 + 3 * np.cos(turn), 4.5 + 3 * np.sin(turn), np.full(30, 1.3)])
    points = list(tracked(route, [(t / 4, csi) for t, csi in route.frames], top_speed=50))
    assert np.median(walks.errors(points, route.truth)) < 0.5
    assert np.linalg.norm(points[-1].velocity) == pytest.approx(26, rel=0.25)


def test_height_is_tracked_in_a_region_that_has_one():
    corners = [(0, 0, 45), (8, 0, 135), (4, 6, 270)]
    arrays = [
        caim.Array.ura(3, 3, 0.028, position=(x, y, 1.5), orientation=o) for x, y, o in corners
    ]
    route = [(3 + 0.05 * n, 3, 0.5 + 0.04 * n) for n in range(20)]
    scenes = [
        simulate(arrays, source=p, scenario="free-space", snr=25, seed=n)
        for n, p in enumerate(route)
    ]
    frames = [(n / 10, scene.csi) for n, scene in enumerate(scenes)]
    *_, last = caim.track(arrays, frames, scenes[0].frequency, region=((0, 8), (0, 6), (0, 3)))
    assert last.position == pytest.approx(route[-1], abs=0.15)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_bearing_is_followed_across_zero(smooth):
    truths = 345 + 1.2 * np.arange(25)
    scenes = [simulate(paper_arrays(), bearing=b, snr=10, seed=n) for n, b in enumerate(truths)]
    frames = [(n / 10, scene.csi) for n, scene in enumerate(scenes)]
    points = list(caim.track_bearings(scenes[0].arrays, frames, scenes[0].frequency, smooth=smooth))
    assert max(apart(p.bearing, truth) for p, truth in zip(points, truths, strict=True)) < 2
    assert all(0 <= point.bearing < 360 and point.std < 5 for point in points[1:])
    assert points[-1].rate == pytest.approx(12, abs=4)


def test_labelled_frames_are_tracked_apart(line):
    back = along(LINE[::-1][:20])
    frames = [(*r.frames[n], name) for n in range(20) for r, name in ((line, "a"), (back, "b"))]
    points = list(tracked(line, frames, smooth=True))
    assert [point.label for point in points] == ["a", "b"] * 20
    assert walks.errors(points[::2], line.truth[:20]).max() < 0.7
    assert walks.errors(points[1::2], back.truth).max() < 0.7


@pytest.mark.slow
def test_sources_appear_and_leave():
    other = LINE * [-1, 1, 1] + [14, -2.5, 0]
    one = along(LINE, (6, 8), snapshots=2)
    two = along(np.stack([LINE, other], axis=1)[10:22], (6, 8))
    frames = [csi for _, csi in one.frames[:10] + two.frames + one.frames[22:]]
    points = list(tracked(one, zip(np.arange(50) / 10, frames, strict=True), count=None))
    first, second = ([p for p in points if p.label == label] for label in "12")
    assert len(first) + len(second) == len(points)
    assert walks.errors(first, one.truth[2:]).max() < 0.7
    assert 1.1 < second[0].time < 1.8
    assert second[-1].time < 4.4
    assert not second[-1].detected


@pytest.mark.parametrize(
    ("frames", "options", "error", "message"),
    [
        (lambda f: [f[1], f[0]], {}, ValueError, "frame 1: its time.*sort"),
        (lambda f: [f[0][1]], {}, TypeError, r"frame 0: a frame is \(seconds, csi\)"),
        (lambda f: [(np.nan, f[0][1])], {}, ValueError, "time must be finite"),
        (lambda f: [f[0], (1, f[1][1][:2])], {}, ValueError, "frame 1: got 2 captures"),
        (lambda f: f, {"top_speed": 0}, ValueError, "top_speed"),
        (lambda f: f, {"count": 0}, ValueError, "count"),
    ],
)
def test_bad_input_is_named(line, frames, options, error, message):
    with pytest.raises(error, match=message):
        list(tracked(line, frames(line.frames), **options))


def test_smoothing_gives_up_its_points_before_an_error(line):
    points = tracked(line, [*line.frames[:4], "junk"], smooth=True)
    assert len(list(islice(points, 4))) == 4
    with pytest.raises(TypeError, match="frame 4"):
        next(points)


def test_smoothing_in_batches_is_as_good_as_all_at_once(line, monkeypatch):
    whole = line.track(smooth=True)
    monkeypatch.setattr(tracker, "LAG", 15)
    batched = line.track(smooth=True)
    assert (
        np.abs([a.position - b.position for a, b in zip(whole, batched, strict=True)]).max() < 0.05
    )


@pytest.mark.slow
def test_memory_does_not_grow(line, monkeypatch):
    monkeypatch.setattr(tracker, "LAG", 25)
    csi = [csi for _, csi in line.frames]
    points, held = tracked(line, zip(count(0, 0.1), cycle(csi + csi[::-1])), smooth=True), []
    tracemalloc.start()
    for _ in range(3):
        assert sum(1 for _ in islice(points, 200)) == 200
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20_000


@pytest.mark.slow
def test_rooms_are_covered_and_a_kalman_filter_does_no_better():
    pytest.importorskip("filterpy")
    routes = list(walks.rooms(6, 2, radios=Radios(seed=2)))
    truth = np.concatenate([route.truth for route in routes])
    fixes = [route.locate() for route in routes]
    for smooth in (0, 1):
        points = [point for route in routes for point in route.track(smooth=bool(smooth))]
        peer = np.concatenate([walks.kalman(own, 0.3, True)[smooth] for own in fixes])
        rival = np.linalg.norm(peer - truth[:, 0, :2], axis=1).mean()
        assert walks.errors(points, truth).mean() < 1.02 * rival
        assert 0.87 < walks.covered(points, truth).mean() < 0.995


@pytest.mark.slow
def test_walkers_keep_their_labels_as_they_cross():
    routes = [walks.crossing(seed) for seed in range(200, 210)]
    kept = [k for route in routes for k in walks.crossings_kept(route, route.track(count=3))]
    assert len(kept) >= 10
    assert np.mean(kept) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("smooth", "least"), [(False, 0.9), (True, 0.97)])
def test_a_real_rover_is_followed_through_aliases(shared_data, smooth, least):
    route = walks.techtile(shared_data, 2)
    assert np.mean(walks.errors(route.track(smooth=smooth), route.truth) < 0.3) >= least


def test_a_chain_that_jumps_after_the_calibration_is_put_back():
    route = along(LINE[:30], (6, 4), radios=None)
    unchanged = Correction(None, (0.0,) * 4, (1.0,) * 4)
    calibration = caim.Calibration((unchanged,) * 6, float(route.frequency.mean()))
    jump = np.array([1, -1, 1, 1])[:, None, None]
    frames = [(time, [csi[0] * jump, *csi[1:]]) for time, csi in route.frames]
    with pytest.warns(caim.CaimWarning, match="jump"):
        *_, last = tracked(route, frames, calibration=calibration)
    assert last.position == pytest.approx(route.track()[-1].position, abs=0.03)


def test_a_walk_shows_how_far_each_array_is_turned(monkeypatch):
    turn = np.linspace(0, 4 * np.pi, 160)
    loops = np.c_[7 + 3.5 * np.cos(turn), 4.5 + 2 * np.sin(turn), np.full(160, 1.3)]
    route = along(loops, (4, 8), radios=None)
    turns = zip(route.arrays, (2, -2, 2, -2), strict=True)
    route = replace(route, arrays=[replace(a, orientation=a.orientation + t) for a, t in turns])
    learning = walks.errors(route.track(), route.truth)[80:].mean()
    monkeypatch.setattr(caim.Tracker, "model", replace(caim.Tracker.model, pointing=0))
    assert learning < 0.7 * walks.errors(route.track(), route.truth)[80:].mean()


@pytest.mark.parametrize("options", [{}, {"smooth": True}, {"count": None}])
def test_a_pickled_or_copied_tracker_goes_on_as_the_first_does(line, options):
    first = caim.Tracker(line.arrays, line.frequency, region=line.region, **options)
    for frame in line.frames[:20]:
        first.update(*frame)

    def rest(own):
        points = [point for frame in line.frames[20:] for point in own.update(*frame)]
        return [point.to_dict() for point in points + own.finish()]

    twins = [pickle.loads(pickle.dumps(first)), copy.deepcopy(first)]
    assert len(expected := rest(first)) >= 30
    assert list(map(rest, twins)) == [expected] * 2


def test_the_surface_peaks_near_the_last_frames_source(line):
    own = caim.Tracker(line.arrays, line.frequency, region=line.region)
    assert own.surface is None
    for frame in line.frames:
        own.update(*frame)
    cell = np.add(np.unravel_index(own.surface.argmax(), own.surface.shape), 0.5)
    low, high = np.transpose(line.region[:2])
    assert low + cell / own.surface.shape * (high - low) == pytest.approx(LINE[-1, :2], abs=1)
    assert own.surface.mean() == pytest.approx(1)
