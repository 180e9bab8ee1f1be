import numpy as np
import pytest
import recordings
from instances import public_instances

import caim

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


def test_wifi_bearings(shared_data):
    def median(method, parts):
        return np.median(recordings.wifi_bearing_errors(shared_data, "los", method, parts))

    assert median("caim", 1) <= 2.2
    assert median("caim", 4) <= 1.1 * median("summed-beams", 4)


@pytest.mark.parametrize("name", ["los", "nlos"])
def test_wifi_positions(shared_data, name):
    ours, theirs = (
        recordings.wifi_position_errors(shared_data, name, m) for m in ("caim", "summed-beams")
    )
    assert ours.mean() < theirs.mean()


def test_bluetooth_positions_and_what_calibration_gains(shared_data):
    raw = np.median(recordings.ble_errors(shared_data, "caim"))
    assert raw <= np.median(recordings.ble_errors(shared_data, "summed-beams"))
    calibrations = recordings.ble_calibrations(shared_data)
    assert np.median(recordings.ble_errors(shared_data, "caim", 1.0, calibrations)) <= 0.10 < raw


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
