"""Calibration from captures at unknown places."""

import json
from dataclasses import replace

import numpy as np
import pytest
from reference import CARRIER, HALF_WAVE, received, spherical_wave

import caim
from caim.calibration.problem import Problem, State
from caim.calibration.signatures import Signatures
from caim.channel import Radios, Room, simulate_walk
from caim.geometry import wavenumber
from caim.plots.walk import walk_plan
from caim.region import as_region

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")

REGION = ((0, 12), (0, 8), 0)
MOUNTS = [((0, 3), 0), ((5, 0), 90), ((12, 5), 180), ((8, 8), 270)]
LINES = [
    caim.Array.ula(4, HALF_WAVE, position=at, orientation=to, field_of_view=180)
    for at, to in MOUNTS
]
TURNS = np.linspace(0, 2 * np.pi, 32, endpoint=False)
EIGHT = np.column_stack([6 + 4.5 * np.sin(TURNS), 4 + 2.8 * np.sin(2 * TURNS), 0 * TURNS])
CHAINS = np.exp(np.random.default_rng(0).uniform([-0.2, -np.pi], [0.2, np.pi], (4, 9, 2)) @ [1, 1j])


def heard(arrays, places, fault=lambda wave, index, number: wave):
    def capture(number, place):
        waves = [CHAINS[i, : len(a)] * spherical_wave(a, place) for i, a in enumerate(arrays)]
        return received([fault(w, i, number) for i, w in enumerate(waves)], snr=32, seed=number)

    return [capture(*each) for each in enumerate(places)]


def walk_error(found, places=EIGHT):
    return np.median(np.linalg.norm(np.array(found.walk) - places, axis=1))


def test_a_room_is_calibrated_as_well_as_its_radios_allow(tmp_path):
    room, radios = Room(seed=3), Radios(phase=np.inf, orientation=2, cable=3e-9, response=0)
    site = {"scenario": room, "snapshots": 2}
    walk = simulate_walk(room.arrays(), radios=radios, frames=100, rate=1.5, **site)
    found = caim.calibrate(
        walk.arrays, (csi for _, csi in walk), walk.frequency, region=room.region
    )
    assert (found.recommended, found.warnings) == (True, ())

    def error(heard_by, calibration):
        later = simulate_walk(walk.arrays, radios=heard_by, frames=30, rate=0.5, seed=1, **site)
        estimator = caim.Estimator(
            walk.arrays, walk.frequency, region=room.region, calibration=calibration
        )
        fixes = [estimator.locate(csi).position for _, csi in later]
        return np.median(np.linalg.norm(fixes - later.positions[:, 0], axis=1))

    found.save(tmp_path / "c.json")
    assert caim.Calibration.load(tmp_path / "c.json") == found
    real = error(radios, tmp_path / "c.json")
    assert real < 1.2 * error(replace(radios, phase=0, gain=0, cable=0), None)
    assert 0.5 < found.expected_error / real < 2
    for index, own in enumerate(found.corrections):
        ends = radios.chains(index, 4, walk.frequency)[:, :2]
        delays = -np.angle(ends[:, 1] / ends[:, 0]) / (2 * np.pi * np.diff(walk.frequency)[0])
        assert np.std((own.delays or 0) - delays) < 0.7e-9
    assert "expected position error" in walk_plan(walk.arrays, found).axes[0].get_title()


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["circle", "panel"])
def test_other_layouts_with_an_array_blocked_on_part_of_the_walk(layout):
    arrays = [
        caim.Array.uca(5, HALF_WAVE, position=at, orientation=to)
        if layout == "circle"
        else caim.Array.ura(2, 3, HALF_WAVE, position=(*at, 2), orientation=to, tilt=-20)
        for at, to in MOUNTS
    ]

    def blocked(wave, index, number):
        scatter = np.random.default_rng(number).normal(size=(len(wave), 2)) @ [1, 1j]
        return scatter if index == number // 8 else wave

    found = caim.calibrate(arrays, heard(arrays, EIGHT, blocked), CARRIER, region=REGION)
    assert walk_error(found) < 0.1


def test_an_array_that_is_turned_and_moved_is_found_with_known_places_mixed_in():
    true = [*LINES[:3], replace(LINES[3], position=(8.3, 8), orientation=273)]
    known = [place if number % 4 == 0 else None for number, place in enumerate(EIGHT)]
    found = caim.calibrate(LINES, heard(true, EIGHT), CARRIER, region=REGION, positions=known)
    assert found.corrections[3].shift == pytest.approx([0.3, 0], abs=0.08)
    assert found.corrections[3].turn == pytest.approx(3, abs=1)
    assert walk_error(found) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda w, i, _: w[[0, 1, 3, 2]] if i == 1 else w, "1: the cables of antennas 2 and 3"),
        (lambda w, i, _: w.conj() if i == 2 else w, "2: its samples are conjugated"),
        (lambda w, i, n: w * [1, -1, 1, 1] if i == 0 and n > 20 else w, "0: its chain phases jump"),
    ],
)
def test_a_fault_is_named_and_mended(fault, message):
    found = caim.calibrate(LINES, heard(LINES, EIGHT, fault), CARRIER, region=REGION)
    assert [note for note in found.warnings if message in note]
    later = heard(LINES, [(4, 5)], lambda wave, index, _: fault(wave, index, 99))[0]
    fix = caim.locate(LINES, later, CARRIER, region=REGION, calibration=found)
    assert fix.position == pytest.approx([4, 5, 0], abs=0.15)
    assert not [note for note in fix.warnings if "jump" in note]


@pytest.mark.parametrize(
    ("count", "places", "options", "message"),
    [
        (2, EIGHT, {}, "2 array.* alone"),
        (4, [(4, 5)] * 20, {}, "never moved"),
        (4, EIGHT[:3], {}, "3 capture"),
        (4, EIGHT, {"region": None}, "give the region"),
        (4, EIGHT, {"positions": [(1, 1)]}, "32 captures for 1 known"),
    ],
)
def test_what_determines_nothing_is_refused(count, places, options, message):
    arrays = LINES[:count]
    with pytest.raises(ValueError, match=message):
        caim.calibrate(arrays, heard(arrays, places), CARRIER, **{"region": REGION} | options)


def test_a_straight_walk_of_few_places_is_warned_of():
    line = np.linspace((2, 3, 0), (10, 5, 0), 12)
    notes = " ".join(caim.calibrate(LINES, heard(LINES, line), CARRIER, region=REGION).warnings)
    assert "nearly straight" in notes
    assert "12 places do not determine" in notes


@pytest.mark.slow
def test_scatter_alone_gives_no_recommended_calibration():
    noise = np.random.default_rng(1).normal(size=(24, 4, 4, 2)) @ [1, 1j]
    found = caim.calibrate(LINES, noise, CARRIER, region=REGION)
    assert not found.recommended
    fix = caim.locate(LINES, noise[0], CARRIER, region=REGION, calibration=found)
    assert "not recommended" in fix.warnings[0]


def test_the_example_walk_calibrates_its_site(run, tmp_path):
    run("init --example")
    assert "expected position error" in run("calibrate walk.toml --window 0.5").out
    assert (tmp_path / "calibration.png").stat().st_size
    rows = run("locate walk.toml --window 0.5 --json --calibration calibration.json").out
    eighth = json.loads(rows.splitlines()[8])
    assert eighth["position"] == pytest.approx([5 + 3.5 / 2**0.5, 6.5, 1], abs=0.3)
    assert "never moved" in run("calibrate site.toml --window 0.1", status=1).err


@pytest.mark.slow
def test_ten_bluetooth_places_are_said_to_be_too_few(shared_data):
    stored = np.load(shared_data / "ble" / "breakroom.npz")
    arrays = [caim.Array(e - e.mean(axis=0), position=e.mean(axis=0)) for e in stored["elements"]]
    chains = np.exp(2j * np.pi * np.random.default_rng(0).random((5, 16, 1)))
    flat = stored["elements"].reshape(-1, 3)
    region = (*zip(flat.min(axis=0)[:2] - 2, flat.max(axis=0)[:2] + 2, strict=True), 1)
    inputs = (arrays, stored["csi"] * chains, stored["frequency"])
    found = caim.calibrate(*inputs, region=region, per_capture=True)
    assert "10 places do not determine" in " ".join(found.warnings)
    assert walk_error(found, stored["source"]) < 0.4


@pytest.mark.slow
def test_antennas_spread_over_a_ceiling_recover_the_shape_of_a_rovers_path(shared_data):
    stored = np.load(shared_data / "techtile" / "rover.npz")
    run = stored["run"] == 2
    array, captures = caim.Array(stored["elements"]), stored["csi"][run][:, None]
    found = caim.calibrate([array], captures, stored["frequency"], region=((0, 8.4), (0, 4), 0.74))
    misses = np.array(found.walk) - stored["source"][run]
    assert np.median(np.linalg.norm(misses - np.median(misses, axis=0), axis=1)) < 0.1
    assert not found.recommended


def test_a_step_of_the_fit_undoes_any_small_error_to_first_order():
    arrays = tuple(
        caim.Array.uca(5, HALF_WAVE, position=(*at, 1), orientation=to) for at, to in MOUNTS
    )
    waves = [np.array([spherical_wave(array, place) for place in EIGHT]) for array in arrays]
    numbers, noise = np.full(len(EIGHT), wavenumber(CARRIER)), np.zeros(len(EIGHT))
    signatures = tuple(Signatures(own / np.sqrt(5), numbers, noise) for own in waves)
    sought = np.arange(len(EIGHT))[:, None] % 4 > 0
    problem = Problem(
        arrays, signatures, as_region(REGION, arrays), np.where(sought, np.nan, EIGHT)
    )
    rng, size = np.random.default_rng(0), len(problem.nominal)
    moved = EIGHT + rng.normal(0, 1e-4, EIGHT.shape) * [1, 1, 0] * sought
    start = State(rng.normal(0, 1e-4, size), moved)
    found = problem.adjusted(start, 1e-6 * np.eye(size), 1, careful=False)
    assert np.abs(found.parameters).max() < 2e-6
    assert np.abs(found.places - EIGHT).max() < 2e-6
