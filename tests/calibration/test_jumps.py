"""What `estimate` and `locate` do with a calibration, and say without one."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import walks
from reference import (
    CARRIER,
    HALF_WAVE,
    ROOM,
    noise,
    plane_wave,
    received,
    spherical_wave,
    wall_arrays,
)

import caim
from caim.calibration.model import Correction
from caim.channel import Radios, Room, simulate
from caim.cli.shared.checkup import uncalibrated_note

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


def nominal(arrays, frequency=CARRIER):
    own = (Correction(None, (0.0,) * len(array), (1.0,) * len(array)) for array in arrays)
    return caim.Calibration(tuple(own), frequency)


def jump_notes(result):
    return [note for note in result.warnings if "jump" in note]


@pytest.mark.parametrize(
    ("degrees", "message"),
    [
        ([0, 0, 180, 0, 0, 0, 0, 0], "by 180 deg in chain 2;"),
        ([0, 0, 0, 0, 0, 90, 0, -90], "by 90 deg in chain 5, -90 deg in chain 7;"),
        # To the array alone, this is just another direction.
        ([0, 180, 0], "by 180 deg in chain 1;"),
    ],
)
def test_a_jump_is_named_and_undone(degrees, message):
    arrays = list(wall_arrays())
    arrays[1] = replace(arrays[1], elements=caim.Array.ula(len(degrees), HALF_WAVE).elements)
    waves = [spherical_wave(array, (8, 5)) for array in arrays]
    waves[1] = waves[1] * np.exp(1j * np.radians(degrees))
    fix = caim.locate(
        arrays, received(waves, 25), CARRIER, region=ROOM, calibration=nominal(arrays)
    )
    (note,) = jump_notes(fix)
    assert message in note
    assert fix.agree.all()
    assert fix.position == pytest.approx([8, 5, 0], abs=0.1)


def test_every_array_may_have_restarted_under_a_far_source():
    arrays = [caim.Array.ula(6, HALF_WAVE, orientation=turn) for turn in (0, 35, 80, 110)]
    signs = np.random.default_rng(0).choice([1, -1], (4, 6))
    csi = received(list(signs * [plane_wave(array, 50) for array in arrays]), 25)
    result = caim.estimate(arrays, csi, CARRIER, calibration=nominal(arrays))
    assert result.bearing == pytest.approx(50, abs=1)


def test_rooms_show_flipped_packets_and_no_jumps_where_there_are_none():
    for seed in range(12):
        room = Room(seed=seed).partitioned(2)
        place = {"source": room.places(1, seed=seed)[0], "scenario": room, "seed": seed}
        scene = simulate(room.arrays(), snr=25, subcarriers=30, snapshots=5, **place)
        site = {"region": room.region, "calibration": nominal(scene.arrays, scene.frequency.mean())}
        steady = caim.locate(scene.arrays, scene.csi, scene.frequency, **site)
        assert not jump_notes(steady)
    csi = np.array(scene.csi)
    csi[0, 2, :, :2] *= 1j
    fix = caim.locate(scene.arrays, csi, scene.frequency, **site)
    assert "in 2 of 5 packets" in jump_notes(fix)[0]
    assert fix.position == pytest.approx(steady.position, abs=1e-6)


def test_a_used_calibration_pickles_without_its_cache():
    arrays = wall_arrays()
    calibration = nominal(arrays)
    fresh = pickle.dumps(calibration)
    caim.estimate(arrays, [plane_wave(a, 20) for a in arrays], CARRIER, calibration=calibration)
    assert pickle.dumps(calibration) == fresh


@pytest.mark.parametrize(("phase", "least", "most"), [(5, 0, 1), (np.inf, 9, 12)])
def test_uncalibrated_rooms_are_recognised(phase, least, most):
    said = 0
    for seed in range(12):
        room = Room(seed=seed)
        place = {"source": room.places(1, seed=seed)[0], "radios": Radios(phase=phase, seed=seed)}
        scene = simulate(room.arrays(), scenario=room, snr=20, subcarriers=30, **place)
        fix = caim.locate(scene.arrays, scene.csi, scene.frequency, region=room.region)
        said += any("uncalibrated" in note and "caim calibrate" in note for note in fix.warnings)
    assert least <= said <= most


def test_wifi_captures_without_a_calibration_get_a_note(run):
    run("init --example")
    plain = caim.read_site("site.toml")
    cards = replace(plain, captures=tuple(replace(c, format="intel5300") for c in plain.captures))
    assert "caim calibrate" in uncalibrated_note(cards)
    assert uncalibrated_note(plain) is None
    assert uncalibrated_note(replace(cards, calibration=nominal(plain.arrays))) is None


def test_noise_in_faint_snapshots_is_no_flip_but_a_flip_of_strong_ones_is():
    pair, rng = caim.Array.ula(2, HALF_WAVE, field_of_view=180), np.random.default_rng(0)
    for bearing in range(-57, 60, 6):
        csi = np.outer(plane_wave(pair, bearing), noise(rng, 200)) + 0.1 * noise(rng, 2, 200)
        assert not jump_notes(caim.estimate([pair], [csi], CARRIER, calibration=nominal([pair])))
    csi[1, :40] *= -1
    found = caim.estimate([pair], [csi], CARRIER, calibration=nominal([pair]))
    assert "from packet to packet" in jump_notes(found)[0]
    assert found.bearing == pytest.approx(57, abs=2)


@pytest.mark.parametrize(
    ("start", "quarters"),
    [
        # To each array, these are just another direction.
        (0, np.outer([1, 3, 2, 1], np.arange(4))),
        (30, np.random.default_rng(0).integers(4, size=(4, 4))),
    ],
)
def test_a_moving_source_settles_the_quarter_turns_of_every_array(start, quarters):
    route = walks.walked(Room(seed=7, scatterers=5), 7, frames=100)
    turns = 1j ** quarters[..., None, None]
    frames = route.frames[:start] + [(time, csi * turns) for time, csi in route.frames[start:]]
    with pytest.warns(caim.CaimWarning, match="jumped since the calibration"):
        points = replace(route, frames=frames).track(calibration=nominal(route.arrays))
    assert walks.errors(points, route.truth)[start + 50 :].max() < 1


@pytest.mark.parametrize("left", [0, 0.03, 3], ids=["zeros", "faint noise", "loud noise"])
def test_a_dead_chain_is_named_and_left_out(left, tmp_path):
    ring, rng = caim.Array.uca(5, 0.7 * HALF_WAVE), np.random.default_rng(0)
    chains, known = np.exp(2j * np.pi * rng.random(5)), list(range(0, 360, 45))

    def capture(bearing):
        csi = np.outer(chains * plane_wave(ring, bearing), noise(rng, 200))
        csi += 0.03 * noise(rng, 5, 200)
        csi[2] = left * noise(rng, 200)
        return [csi]

    found = caim.calibrate([ring], map(capture, known), CARRIER, bearings=known)
    assert "chain 2 is dead" in " ".join(found.warnings)
    found.save(tmp_path / "c.json")
    assert caim.Calibration.load(tmp_path / "c.json").corrections[0].dead == (2,)
    for bearing in range(3, 360, 36):
        result = caim.estimate([ring], capture(bearing), CARRIER, calibration=tmp_path / "c.json")
        assert result.detected
        assert result.bearing == pytest.approx(bearing, abs=1)


@pytest.mark.slow
def test_a_source_that_stands_still_does_not_add_its_error_up_to_a_jump():
    for route in walks.rooms(30, 1, speed=0, frames=30, rate=3):
        calibration = nominal(route.arrays, route.frequency.mean())
        assert route.track(calibration=calibration)[-1].position == pytest.approx(
            route.track()[-1].position, abs=0.05
        )


def test_an_array_with_one_live_chain_left_is_left_out():
    arrays = wall_arrays()
    csi = received([spherical_wave(array, (8, 5)) for array in arrays], 25)
    csi[0][2:] = 0
    first, *others = nominal(arrays).corrections
    calibration = caim.Calibration((replace(first, dead=(0,)), *others), CARRIER)
    fix = caim.locate(arrays, csi, CARRIER, region=ROOM, calibration=calibration)
    assert fix.agree.tolist() == [False, True, True, True]
    assert fix.position == pytest.approx([8, 5, 0], abs=0.1)
