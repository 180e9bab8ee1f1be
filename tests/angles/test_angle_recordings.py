import numpy as np
import pytest
from angle_cases import recorded
from angles import Score, plain_fixes, solved

import caim

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


@pytest.mark.parametrize(
    ("name", "how", "with_elevation", "is_calibrated", "most"),
    [
        ("bluetooth", "locate", False, False, 0.95),
        ("bluetooth", "track", False, False, 0.85),
        ("bluetooth", "track", True, False, 0.85),
        pytest.param("bluetooth", "track", True, True, 0.7, marks=pytest.mark.slow),
        ("uwb", "locate", False, False, 0.95),
        ("uwb", "locate", True, False, 0.95),
        ("uwb", "track", False, False, 0.78),
        ("uwb", "track", True, False, 0.78),
    ],
)
def test_beside_least_squares(shared_data, name, how, with_elevation, is_calibrated, most):
    case = recorded(shared_data, name)
    plain = np.linalg.norm(plain_fixes(case) - case.truth[:, :2], axis=1)
    errors, radii, reaches = solved(case, how, with_elevation, is_calibrated)
    assert np.median(errors) <= most * np.median(plain)
    assert 0.88 <= np.mean(reaches < 1) <= 0.98
    assert np.median(radii) < 2 * min(np.quantile([errors, plain], 0.95, axis=1))


@pytest.mark.filterwarnings("error::caim.CaimWarning")
def test_a_u_blox_log_packet_by_packet(shared_data):
    folder, case = shared_data / "captures" / "ublox", recorded(shared_data, "bluetooth")
    rows = np.loadtxt(folder / "beacons_mobility_use-case2_run1.txt", delimiter=",")
    marks = np.loadtxt(folder / "gt_mobility_use-case2_run1.txt", delimiter=",")
    rows = rows[(marks[0, 0] < rows[:, 0]) & (rows[:, 0] < marks[-1, 0])]
    truth = np.transpose([np.interp(rows[:, 0], marks[:, 0], own / 100) for own in marks.T[2:]])

    def track(sign):
        for ms, _, _, azimuth, elevation, _, _, anchor in rows:
            angles = caim.Angles(sign * azimuth, elevation)
            yield ms / 1e3, [angles if anchor == 6501 + at else None for at in range(4)]

    score = Score.of(list(caim.track(case.locators, track(-1), region=case.region)), truth)
    assert np.median(score.errors) < 0.8 and np.mean(score.reaches < 1) > 0.88
    with pytest.warns(caim.CaimWarning, match="azimuths negated"):
        list(caim.track(case.locators, track(1), region=case.region))
