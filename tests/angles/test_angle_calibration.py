from dataclasses import replace

import numpy as np
import pytest
from angle_cases import own_angles, simulated
from angles import Score

import caim
from caim.channel import Radios, Room, simulate_walk
from caim.geometry import wrap_angle

WALK = simulated(0, 2, 0, walks=2)


def stated(turns):
    pairs = zip(WALK.locators, turns, strict=True)
    return [replace(own, orientation=own.orientation - turn) for own, turn in pairs]


def found_turns(calibration):
    return np.array([own.turn for own in calibration.corrections])


@pytest.mark.parametrize("with_elevation", [False, True])
@pytest.mark.parametrize("turns", [(0, 0, 0, 0), (6, -12, 3, 15), (-18, 107, -97, -161)])
def test_a_walk_gives_each_rotation(turns, with_elevation):
    found = caim.calibrate(stated(turns), WALK.frames(with_elevation), region=WALK.region)
    assert found.recommended and not found.warnings
    assert np.abs(wrap_angle(found_turns(found) - turns)).max() < 1
    assert np.median(np.linalg.norm(found.walk - WALK.truth, axis=1)) < 0.3


def test_elevations_give_a_tilt():
    locators = [replace(WALK.locators[0], tilt=-5), *WALK.locators[1:]]
    found = caim.calibrate(locators, WALK.frames(True), region=WALK.region)
    assert [own.tilt for own in found.corrections] == pytest.approx([5, 0, 0, 0], abs=1)


def test_a_saved_calibration_mends_later_fixes_and_tracks(tmp_path):
    locators, later, path = (
        stated((6, -12, 3, 15)),
        simulated(1, 2, 0, walks=3),
        tmp_path / "c.json",
    )
    found = caim.calibrate(locators, WALK.frames(True), region=WALK.region)
    found.save(path)
    assert caim.Calibration.load(path) == found and "turn (deg)" in found.report()
    frames, options = later.frames(True), {"region": later.region, "calibration": path}
    fixes = Score.of(caim.locate_many(locators, frames, **options), later.truth)
    timed = zip(later.time, frames, later.run, strict=True)
    points = Score.of(list(caim.track(locators, timed, **options)), later.truth)
    assert np.median(points.errors) < np.median(fixes.errors) < 0.25
    assert found.expected_error == pytest.approx(np.median(fixes.errors), rel=0.3)
    assert all(0.88 <= np.mean(own.reaches < 1) <= 0.98 for own in (fixes, points))


def test_known_places_turn_one_locator():
    frames = [own[:1] for own in WALK.frames(False)]
    found = caim.calibrate(stated((40, 0, 0, 0))[:1], frames, positions=WALK.truth)
    assert found_turns(found) == pytest.approx([40], abs=0.5)


def test_arrays_with_samples_give_a_locator_its_walk():
    room = Room()
    walk = simulate_walk(room.arrays(), scenario=room, radios=Radios(phase=np.inf), rate=2)
    azimuths = own_angles(WALK.locators[:1], np.reshape(walk.positions, (-1, 3)))[0]
    captures = [[caim.Angles(own), *csi] for own, (_, csi) in zip(azimuths, walk, strict=True)]
    arrays = [stated((25, 0, 0, 0))[0], *walk.arrays]
    found = caim.calibrate(arrays, captures, walk.frequency, region=room.region)
    assert found.corrections[0].turn == pytest.approx(25, abs=2)


def test_clockwise_azimuths_are_not_calibrated_away():
    frames = WALK._replace(azimuth=-WALK.azimuth).frames(False)
    with pytest.warns(caim.CaimWarning, match="azimuths negated"):
        assert not caim.calibrate(WALK.locators, frames, region=WALK.region).recommended


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
def test_a_source_that_never_moved_is_not_recommended():
    still = WALK._replace(azimuth=WALK.azimuth[0] + np.random.default_rng(0).normal(0, 2, (120, 4)))
    assert not caim.calibrate(WALK.locators, still.frames(False), region=WALK.region).recommended


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ([[*own[:3], None] for own in WALK.frames(False)], "array 3 reports no angle"),
        (WALK.one_by_one().frames(False), "nothing shows a locator's rotation"),
        ([[caim.Angles([1, 2])] * 4] * 20, "one source"),
    ],
)
def test_walks_that_tell_nothing_are_refused(frames, words):
    with pytest.raises(ValueError, match=words):
        caim.calibrate(WALK.locators, frames, region=WALK.region)
