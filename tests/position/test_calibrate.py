import json
from dataclasses import replace

import numpy as np
import pytest
from reference import (
    CARRIER,
    HALF_WAVE,
    ROOM,
    apart,
    plane_wave,
    received,
    spherical_wave,
    wall_arrays,
)

import caim

PLACES = [(x, y) for x in (3, 8, 13, 17) for y in (3, 6.5, 9)]
BEARINGS = np.arange(-50, 51, 12.5)
CHAINS = np.random.default_rng(0).uniform([-0.3, -np.pi], [0.3, np.pi], (4, 8, 2)) @ [1, 1j]
ENTRY = {"name": None, "phases": [0, 0], "gains": [1, 1]}


def faulty_site(source, seed=0):
    """What the wall arrays hear with raw chains, turned by 3 degrees and 5 % too narrow."""
    arrays = [
        replace(array, elements=0.95 * array.elements, orientation=array.orientation + 3)
        for array in wall_arrays()
    ]
    waves = [np.exp(c) * spherical_wave(a, source) for a, c in zip(arrays, CHAINS, strict=True)]
    return received(waves, snr=35, seed=seed)


def sweep(array, fault):
    waves = [fault(plane_wave(array, bearing), n) for n, bearing in enumerate(BEARINGS)]
    return caim.calibrate(
        [array], [[csi] for csi in received(waves, 30)], CARRIER, bearings=BEARINGS
    )


@pytest.fixture(scope="module")
def calibration():
    captures = [faulty_site(place, seed) for seed, place in enumerate(PLACES)]
    return caim.calibrate(wall_arrays(), captures, CARRIER, positions=PLACES)


def test_chains_orientation_and_spacing_are_recovered(calibration):
    for own, chains in zip(calibration.corrections, CHAINS, strict=True):
        assert own.turn == pytest.approx(3, abs=0.5)
        assert own.scale == pytest.approx(0.95, abs=0.01)
        assert np.ptp(np.log(own.gains) - chains.real) < 0.02
        assert own.error_left_out < 0.3 < own.error_before


def test_a_saved_calibration_corrects_a_new_capture(calibration, tmp_path):
    calibration.save(tmp_path / "c.json")
    assert caim.Calibration.load(tmp_path / "c.json") == calibration
    csi = faulty_site((11, 4), seed=99)
    fix = caim.locate(wall_arrays(), csi, CARRIER, region=ROOM, calibration=tmp_path / "c.json")
    assert fix.position == pytest.approx([11, 4, 0], abs=0.02)


def test_a_calibration_for_other_arrays_or_another_band_says_so(calibration):
    csi = faulty_site((11, 4))
    with pytest.raises(ValueError, match="nothing for array 0"):
        caim.estimate(wall_arrays()[:2], csi[:2], CARRIER, calibration=calibration)
    with pytest.warns(caim.CaimWarning) as caught:
        caim.estimate(wall_arrays(), csi, 2.4e9, calibration=calibration)
    assert "calibrate on this channel" in str(caught[0].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"format": "x"}, "not a calibration"),
        ({"corrections": [1]}, "damaged"),
        ({"corrections": [ENTRY | {"note": "x"}]}, "correction 0: unknown key 'note'"),
        ({"corrections": [{"name": None, "phases": []}]}, "'gains' is missing"),
        ({"corrections": [ENTRY | {"order": [1, 1]}]}, "each element once"),
        ({"corrections": [ENTRY | {"delays": [0, 1e-9]}]}, "band must"),
        ({"walk": [[1, 2]]}, "rows of walk"),
    ],
)
def test_other_files_are_refused(calibration, tmp_path, change, message):
    path = tmp_path / "c.json"
    calibration.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        caim.Calibration.load(path)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(np.conjugate, "are conjugated;"), (np.flipud, "in reversed element order;")],
)
def test_an_uneven_array_tells_conjugation_from_reversal(fault, message):
    array = caim.Array(HALF_WAVE * np.array([[0, 0], [0.8, 0.3], [0, -1], [0.2, -2.6], [1, 1.4]]))
    with pytest.warns(caim.CaimWarning, match=message):
        found = sweep(array, lambda wave, _: fault(wave) * np.exp(CHAINS[0, :5]))
    csi = fault(plane_wave(array, 21)) * np.exp(CHAINS[0, :5])
    assert apart(caim.estimate([array], [csi], CARRIER, calibration=found).bearing, 21) < 0.3


def test_a_line_admits_that_it_cannot():
    with pytest.warns(caim.CaimWarning, match="conjugated or in reversed element order"):
        sweep(caim.Array.ula(4, HALF_WAVE), lambda wave, _: wave[::-1])


@pytest.mark.parametrize("jump", [90, 180])
def test_chain_phases_that_jump_are_reported(jump):
    turns = np.exp(1j * np.radians([0, 0, jump, 0]))
    with pytest.warns(caim.CaimWarning, match=rf"jump by {jump} deg.*\[2\]"):
        sweep(caim.Array.ula(4, HALF_WAVE), lambda wave, n: wave * turns ** (n % 3 == 1))


def test_one_direction_sets_the_phases_and_leaves_the_rest():
    array = caim.Array.ula(8, HALF_WAVE)
    csi, later = received([np.exp(CHAINS[0]) * plane_wave(array, b) for b in (10, -25)], 30)
    with pytest.warns(caim.CaimWarning) as caught:
        found = caim.calibrate([array], [[csi]], CARRIER, bearings=[10])
    assert "do not determine its orientation or spacing" in str(caught[-1].message)
    assert apart(caim.estimate([array], [later], CARRIER, calibration=found).bearing, -25) < 0.5
    assert (found.corrections[0].turn, found.corrections[0].scale) == (0, 1)


def test_exchanged_cables_are_named_and_corrected():
    array, order = caim.Array.ula(4, HALF_WAVE, field_of_view=180), [2, 1, 0, 3]
    with pytest.warns(caim.CaimWarning, match="cables of antennas 0 and 2 are exchanged"):
        found = sweep(array, lambda wave, _: wave[order])
    assert "jump" not in " ".join(found.warnings)
    csi = plane_wave(array, 21)[order]
    assert apart(caim.estimate([array], [csi], CARRIER, calibration=found).bearing, 21) < 0.3


def test_an_elevated_source_leaves_the_spacing_alone_if_its_elevation_is_given():
    array = caim.Array.uca(6, HALF_WAVE)
    waves = [np.exp(CHAINS[0, :6]) * array.steering(b, CARRIER, elevation=33) for b in BEARINGS]
    captures, bearings = [[csi] for csi in received(waves, 35)], [(b, 33) for b in BEARINGS]
    found = caim.calibrate([array], captures, CARRIER, bearings=bearings)
    assert found.corrections[0].scale == pytest.approx(1, abs=0.02)


def test_a_calibration_that_makes_left_out_captures_worse_is_not_recommended():
    array = caim.Array.ula(4, HALF_WAVE)
    # One source is not quite where it is said to be.
    captures = [[csi] for csi in received([plane_wave(array, b) for b in (-30, 0, 25)], 50)]
    with pytest.warns(caim.CaimWarning) as caught:
        found = caim.calibrate([array], captures, CARRIER, bearings=[-30, 4, 25])
    assert "makes left-out captures worse" in " ".join(str(each.message) for each in caught)
    assert not found.recommended


def test_cable_delays_show_as_the_carrier_hops():
    array, hertz = caim.Array.ula(4, HALF_WAVE), CARRIER + np.linspace(-40e6, 40e6, 37)
    delays = np.array([0, 2e-9, -1e-9, -1e-9])
    cables = np.exp(-2j * np.pi * np.outer(delays, hertz))
    captures = [[cables * np.transpose([array.steering(b, f) for f in hertz])] for b in BEARINGS]
    found = caim.calibrate([array], captures, hertz, bearings=BEARINGS)
    assert found.corrections[0].delays == pytest.approx(delays, abs=1e-10)


def test_wrong_places_and_noise_are_blamed_on_no_cable_and_no_jump():
    captures = [faulty_site(place, seed) for seed, place in enumerate(PLACES)]
    scatter = np.random.default_rng(1).normal(size=(12, 4, 4, 2)) @ [1, 1j]
    fours = [replace(array, elements=array.elements[:4]) for array in wall_arrays()]
    for arrays, heard in ((wall_arrays(), captures[5:] + captures[:5]), (fours, scatter)):
        with pytest.warns(caim.CaimWarning):
            notes = " ".join(caim.calibrate(arrays, heard, CARRIER, positions=PLACES).warnings)
        assert "of the power unexplained" in notes
        assert "corrected" not in notes
        assert "jump by" not in notes


def test_an_array_with_one_capture_has_no_left_out_error():
    captures = [faulty_site(place, seed) for seed, place in enumerate(PLACES)]
    for csi in captures[1:]:
        csi[2] = 0 * csi[2]
    with pytest.warns(caim.CaimWarning):
        found = caim.calibrate(wall_arrays(), captures, CARRIER, positions=PLACES)
    assert [own.error_left_out is None for own in found.corrections] == [False, False, True, False]
    assert found.recommended
