from functools import partial

import cases
import numpy as np
import pytest
import sources
from instances import public_instances
from recordings import errors

import caim

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


def test_wifi_bearings(shared_data):
    assert np.median(errors(cases.wifi_bearings(shared_data, "los", 1))) <= 2.2
    cut = list(cases.wifi_bearings(shared_data, "los", 4))
    ours, theirs = (np.quantile(errors(cut, m), [0.5, 0.9]) for m in ("caim", "summed-beams"))
    assert (ours <= [1.1, 0.7] * theirs).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["los", "nlos"])
def test_wifi_positions(shared_data, name):
    scenes = list(cases.wifi_positions(shared_data, name))
    assert errors(scenes).mean() < errors(scenes, "summed-beams").mean()


@pytest.mark.slow
def test_bluetooth_positions_and_what_calibration_gains(shared_data):
    raw = np.median(errors(cases.bluetooth(shared_data)))
    assert raw <= np.median(errors(cases.bluetooth(shared_data), "summed-beams"))
    assert np.median(errors(cases.bluetooth(shared_data, calibrated=True))) <= 0.10 < raw


def test_the_ray_traced_office(shared_data):
    scenes = list(cases.office(shared_data, 4, 4, 40, range(150)))
    found = np.quantile(errors(scenes), [0.5, 0.9])
    assert (found < 0.6 * np.quantile(errors(scenes, "summed-beams"), [0.5, 0.9])).all()
    assert 0.9 <= np.mean([case.is_covered(case.solve()) for case in scenes]) <= 0.99


def test_an_intel_card_and_a_ceiling_of_antennas(shared_data):
    assert np.quantile(errors(cases.intel(shared_data)), 0.9) < 9
    assert np.median(errors(cases.techtile(shared_data, every=4))) < 0.05


@pytest.mark.parametrize(
    ("make", "widest"),
    [
        (cases.massive_mimo, 12),
        (partial(cases.circles, packets=200), 25),
        (partial(cases.circles, packets=10, places=4), 6),
        (cases.bluetooth_panels, 45),
    ],
)
def test_one_real_source_counts_as_one_with_an_honest_error_bar(shared_data, make, widest):
    scenes = list(make(shared_data))
    results = [case.solve() for case in scenes]
    assert np.mean(list(map(cases.Case.is_covered, scenes, results))) >= 0.85
    assert 1.96 * np.median([each.std for each in results]) < widest
    assert np.mean([bool(each.warnings) for each in results]) <= 0.2
    assert np.mean([len(case.solve_all()) > 1 for case in scenes]) <= 0.1


def test_wrong_headings_widen_the_error_bar_and_are_named(shared_data):
    scenes = list(cases.circles(shared_data, 10, 8, headings=False))
    results = [case.solve() for case in scenes]
    assert np.mean(list(map(cases.Case.is_covered, scenes, results))) >= 0.75
    assert np.mean(["rays miss" in " ".join(each.warnings) for each in results]) > 0.3


def test_two_bluetooth_tags_and_three_talkers(shared_data):
    pairs = sources.score(list(cases.bluetooth_pairs(shared_data)), counted=False, reach=0.5)
    assert min(pairs.found, pairs.right) >= 0.9
    trios = [case for case in cases.talkers(shared_data) if len(case.truths) == 3]
    found = [sources.errors_of(case, case.solve_all(count=3), 90) for case in trios]
    assert np.median(found, axis=0).max() <= 3


def test_phase_flips_between_runs_are_reported(shared_data):
    files = sorted((shared_data / "captures" / "phase_flips").glob("*.dat"))
    runs = [caim.read(file, carrier=5.32e9) for file in files]
    array, hertz = caim.Array.ula(3, 0.1), runs[0].frequency
    found = caim.calibrate([array], [[run.csi] for run in runs], hertz, bearings=[0, 0, 0])
    assert "jump by 180 deg" in " ".join(found.warnings)
    assert caim.estimate([array], [runs[0].csi], hertz).ambiguities


def test_default_annealing_reaches_the_best_published_values(shared_data):
    solved = []
    for name, matrix, best in public_instances(shared_data):
        if name.startswith(("bqp", "be", "gka")) or name == "G1":
            assert caim.anneal(caim.Qubo.from_matrix(matrix), threads=1).energy == best, name
            solved.append(name)
    assert "G1" in solved
