import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from angle_cases import simulated
from angle_crowds import crowd, hall
from angles import Score, filtered, plain_fixes, simulations, solved

import caim
from caim import Angles

pytestmark = pytest.mark.filterwarnings("error::caim.CaimWarning")


def points_of(case, with_elevation=False):
    """All walks through one tracker, each under a label of its own."""
    frames = zip(case.time + 100 * case.run, case.frames(with_elevation), case.run, strict=True)
    return list(caim.track(case.locators, frames, region=case.region))


def is_covered(score):
    return 0.88 <= np.mean(score.reaches < 1) <= 0.98


@pytest.mark.parametrize("name", ["1 deg", "5 deg, 10 % stray", "3 deg, one by one"])
def test_tracks_beat_a_kalman_filter_and_are_covered(name):
    case = simulations(0)[name]
    score = solved(case, "track", False)
    assert np.median(score.errors) < 0.9 * np.median(filtered(case, plain_fixes(case)))
    assert is_covered(score)


@pytest.mark.parametrize("error", [1, 8])
def test_the_size_of_errors_is_learned_where_locators_report_one_by_one(error):
    case = simulated(4, error, 0, seconds=0.1, walks=10).one_by_one()
    score = Score.of(points_of(case), case.truth).part(case.run > 1)
    assert np.median(score.radii) < 1.5 * np.quantile(score.errors, 0.95) and is_covered(score)


def test_a_long_run_learns_how_locators_are_turned():
    case = simulated(5, 2, 0, turn=3, count=6, walks=12)
    late = case.part(case.run > 7)
    errors = Score.of(points_of(case), case.truth).errors[case.run > 7]
    assert np.median(errors) < 0.7 * np.median(solved(late, "locate", False).errors)


def test_a_long_run_learns_a_stretch_that_all_locators_share():
    case = simulated(6, 2, 0, count=6, walks=12)
    case = case._replace(azimuth=np.degrees(np.arcsin(0.8 * np.sin(np.radians(case.azimuth)))))
    late = case.part(case.run > 7)
    errors = Score.of(points_of(case), case.truth).errors[case.run > 7]
    assert np.median(errors) < 0.5 * np.median(solved(late, "locate", False).errors)


def test_slow_tags_in_a_large_hall_are_placed_as_well_as_by_fixes():
    locators, region = hall(12, 8)
    frames, truth = crowd(locators, region, 100, 3, 10)
    score = Score.of(list(caim.track(locators, frames, region=region)), truth)
    fixes = Score.of([caim.locate(locators, own[1], region=region) for own in frames], truth)
    assert np.median(score.errors) < 1.15 * np.median(fixes.errors) and is_covered(score)


@pytest.mark.parametrize(("seconds", "seed"), [(0.02, 9), (1.0, 7)])
def test_a_tag_that_reappears_elsewhere_is_found_again(seconds, seed):
    case = simulated(seed, 2, 0, seconds=seconds, walks=2)
    truth, frames = case.truth, case.frames(False)
    assert np.linalg.norm(truth[59] - truth[60]) > 4
    points = caim.track(
        case.locators, zip(seconds * np.arange(120), frames, strict=True), region=case.region
    )
    assert Score.of(list(points), truth).errors[60 + max(3, int(0.5 / seconds)) :].max() < 1


def test_memory_is_flat_while_labels_come_and_go():
    locators, region = hall(3, 3)
    frames, _ = crowd(locators, region, 50, 60, 1)
    tracker, sizes = caim.Tracker(locators, region=region), []
    for number, (seconds, angles, tag) in enumerate(frames):
        tracker.update(seconds, angles, (tag, number // 200))
        tracker.forget((tag, number // 200 - 1))
        if number in {999, 2999}:
            sizes.append(len(pickle.dumps(tracker)))
    assert sizes[1] < 1.1 * sizes[0]


def test_copies_of_a_tracker_go_on_alike_on_threads():
    locators, region = hall(3, 3)
    frames, _ = crowd(locators, region, 10, 40, 0.5, heard=2)
    tracker = caim.Tracker(locators, region=region)

    def run(own, part):
        return [point.to_dict() for frame in part for point in own.update(*frame)]

    run(tracker, frames[:200])
    copies = [pickle.loads(pickle.dumps(tracker)) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, copies, [frames[200:]] * 2)
    assert first == second == run(tracker, frames[200:])


def test_silence_widens_a_track_without_a_warning():
    case = simulated(0, 2, 0, walks=1)
    frames = [(0, case.frames(True)[0]), (1, [None] * 4), (2, None)]
    points = list(caim.track(case.locators, frames, region=case.region))
    assert [own.detected for own in points] == [True, False, False]
    assert points[0].std < points[1].std < points[2].std


def test_bearings_are_followed_through_zero():
    noise = np.random.default_rng(0).normal(0, 2, 60)
    frames = [(at / 5, Angles(-60 + 2 * at + noise[at], 30)) for at in range(60)]
    *_, last = caim.track_bearings(caim.Array.locator(), frames)
    assert (last.bearing, last.rate, last.elevation) == pytest.approx((58, 10, 30), abs=3)


def test_two_sources_without_tags_keep_their_labels():
    case = simulated(0, 2, 0, walks=2)
    frames = [(at / 2, [*map(Angles, case.azimuth[[at, at + 60]].T)]) for at in range(30)]
    points = list(caim.track(case.locators, frames, region=case.region, count=2))
    routes = np.reshape([own.position for own in points], (30, 2, 3))
    truth = case.truth.reshape(2, 60, 3)[:, :30].swapaxes(0, 1)
    assert min(np.linalg.norm(routes[:, ::way] - truth, axis=2).max() for way in (1, -1)) < 1


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize(
    ("azimuths", "elevations", "turn", "words"),
    [
        (-1, 1, 0, "azimuths negated"),
        (1, -1, 0, "elevations negated"),
        (1, 1, 90, "array 0 misses"),
    ],
)
def test_mistakes_of_sign_and_mounting_are_named(azimuths, elevations, turn, words, one_by_one):
    case = simulated(8, 2, 0, seconds=0.2, walks=10)
    case = case._replace(
        azimuth=azimuths * case.azimuth + [turn, 0, 0, 0], elevation=elevations * case.elevation
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        points_of(case.one_by_one() if one_by_one else case, with_elevation=True)
    assert sum(words in str(own.message) for own in caught) == 1


def test_angles_that_never_meet_are_named():
    case, rng = simulated(0, 2, 0), np.random.default_rng(0)
    case = case._replace(azimuth=rng.uniform(-180, 180, case.azimuth.shape))
    with warnings.catch_warnings(record=True, action="always") as caught:
        points_of(case)
    assert any("rays miss each other" in str(own.message) for own in caught)
