import json
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from floor_plans import LOCATORS, QUARTERS, REGION, angles_of, point_at, show

import caim
from caim.calibration.correction import Correction
from caim.channel import Room, paper_arrays, simulate
from caim.geometry import azimuth_of, wrap_angle
from caim.live import view as module
from caim.live.tags import TRAIL
from caim.live.view import MOST_TAGS, View

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


def state_of(view, picked=None):
    return json.loads(view.state(picked))


def misses(state, place):
    """The degrees by which each ray misses a place."""
    return [
        abs(wrap_angle(ray["bearing"] - azimuth_of(np.subtract(place[:2], array["position"]))))
        for array in state["arrays"]
        for ray in array["rays"]
    ]


def test_a_track_has_its_points_fields():
    view, point = (
        View(LOCATORS, REGION, names=str.upper),
        point_at((6, 7), 'a "b"\n', 1.7e9 + 0.001),
    )
    view.show([point], point.label, angles_of((6, 7)), None)
    (track,) = state_of(view)["tracks"]
    assert {key: track[key] for key in point.to_dict()} == point.to_dict()
    assert track["std"] == pytest.approx(point.std, 1e-3)
    assert (track["name"], track["trail"]) == ('A "B"\n', [[6, 7]])


def test_only_the_picked_tag_is_solved_and_only_once(monkeypatch):
    solved, solve = [], module.evidence_of
    monkeypatch.setattr(module, "evidence_of", lambda *given: solved.append(1) or solve(*given))
    view = View(LOCATORS, REGION)
    for number in range(100):
        show(view, QUARTERS[number % 4], str(number))
    assert not (state_of(view)["map"] or state_of(view, "unknown")["picked"] or solved)
    for state in (state_of(view, "1"), state_of(view, "1")):
        assert misses(state, QUARTERS[1]) == pytest.approx([0] * 4, abs=0.1)
        assert [track["label"] for track in state["tracks"] if track["trail"]] == ["1"]
    assert len(solved) == 1


def test_rays_follow_a_calibration():
    turned = [replace(each, orientation=each.orientation + 20) for each in LOCATORS]
    corrections = tuple(Correction(each.name, (), (), turn=20) for each in LOCATORS)
    view = View(LOCATORS, REGION, calibration=caim.Calibration(corrections, 2.4e9))
    view.show([point_at((6, 7), "a")], "a", angles_of((6, 7), turned), None)
    assert misses(state_of(view), (6, 7)) == pytest.approx([0] * 4, abs=0.1)


def test_sources_without_labels_share_a_frame_and_end_with_their_tracks():
    room, places = Room(), [(4, 3), (10, 6)]
    scene = simulate(
        room.arrays(6, 8), sources=places, scenario=room, snr=20, snapshots=10, subcarriers=30
    )
    view, points = View(scene.arrays, room.region, count=2), list(map(point_at, places, "12"))
    view.show(points, None, scene.csi, scene.frequency)
    second = misses(state_of(view, "2"), places[1])
    assert 3 < len(second) < len(misses(state_of(view), places[1]))
    assert max(second) < 10
    view.show(points[:1], None, scene.csi, scene.frequency)
    assert [track["label"] for track in state_of(view)["tracks"]] == ["1"]


def test_bearings_have_rays_and_no_map():
    scene = simulate(paper_arrays(), bearing=175, snr=20)
    view, tracker = View(scene.arrays, None), caim.Tracker(scene.arrays, scene.frequency)
    view.show(tracker.update(0, scene.csi), None, scene.csi, scene.frequency)
    state = state_of(view)
    bearings = [state["tracks"][0]["bearing"], state["arrays"][0]["rays"][0]["bearing"] % 360]
    assert bearings == pytest.approx([175, 175], abs=3)
    assert state["map"] is None


def test_a_frame_that_nobody_heard_has_no_rays():
    view = View(LOCATORS, REGION)
    view.show([point_at((6, 7), "a", detected=False)], "a", [caim.Angles([]), *[None] * 3], None)
    assert {array["state"] for array in state_of(view)["arrays"]} == {"waiting"}


def test_a_slow_tag_is_silent_only_once_it_misses_its_turns(clock):
    view = View(LOCATORS, REGION)
    for clock.now in (0, 60, 120):
        show(view, (6, 7), "slow")
    for clock.now, silent in ((179, False), (301, True)):
        state = state_of(view)
        (track,) = state["tracks"]
        assert (track["age"], track["silent"], state["silent"]) == (clock.now - 120, silent, silent)
        assert state["arrays"][0]["state"] == ("silent" if silent else "agrees")
    view.end()
    assert not state_of(view)["silent"]


def test_memory_is_bounded_while_threads_show_tags_and_a_viewer_looks():
    view = View(LOCATORS, REGION)

    def come_and_go(prefix):
        for label in (f"{prefix}{number}" for number in range(MOST_TAGS)):
            view.show([point_at((6, 7), label)], label, [None] * 4, None)

    threads = [threading.Thread(target=come_and_go, args=[prefix]) for prefix in "ab"]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        assert len(state_of(view)["tracks"]) <= MOST_TAGS
    for _ in range(2 * TRAIL):
        show(view, (6, 7), "last")
    tracks = state_of(view, "last")["tracks"]
    assert (len(tracks), len(view._frames), len(tracks[-1]["trail"])) == (
        MOST_TAGS,
        MOST_TAGS,
        TRAIL,
    )
    view.forget("last")
    assert len(state_of(view)["tracks"]) == len(view._frames) == MOST_TAGS - 1
