from functools import partial

import numpy as np
import pytest
from reference import CARRIER, HALF_WAVE, ROOM, SUBCARRIERS, WALLS, received, spherical_wave

import caim

ARRAYS = [
    caim.Array.ula(4, HALF_WAVE, position=(x, y), orientation=turn, name=name)
    for name, (x, y, turn) in zip("ABCD", WALLS, strict=True)
]
CSI = received([spherical_wave(array, (8, 5), SUBCARRIERS) for array in ARRAYS], snapshots=10)
locate = partial(caim.locate, region=ROOM)


def with_b(csi):
    return [CSI[0], csi, *CSI[2:]]


@pytest.mark.parametrize("solve", [caim.estimate, locate, caim.build_qubo])
@pytest.mark.parametrize(
    ("arrays", "csi", "frequency", "message"),
    [
        (ARRAYS, with_b(CSI[1].T), SUBCARRIERS, "'B'.*transposed"),
        (ARRAYS, with_b(CSI[1].swapaxes(1, 2)), SUBCARRIERS, "'B'.*swapaxes"),
        (ARRAYS, CSI[:3], SUBCARRIERS, "3 captures for 4 arrays.*'D'"),
        ([], [], SUBCARRIERS, "no arrays"),
        (ARRAYS, with_b(np.abs(CSI[1])), SUBCARRIERS, "'B'.*real-valued.*complex"),
        (ARRAYS, with_b(np.abs(CSI[1]) + 0j), SUBCARRIERS, "'B'.*real-valued"),
        (ARRAYS, [0 * csi for csi in CSI], SUBCARRIERS, "'A'.*all zeros"),
        (ARRAYS, [np.nan * csi for csi in CSI], SUBCARRIERS, "'A'.*NaN"),
        (ARRAYS, CSI, SUBCARRIERS / 1e9, "'A'.*hertz, not GHz"),
        (ARRAYS, CSI, SUBCARRIERS - CARRIER, "add the carrier"),
        ([caim.Array.ula(4, 28.5)], CSI[:1], SUBCARRIERS, "array 0.*not millimetres"),
        (ARRAYS, with_b(CSI[1][:1]), SUBCARRIERS, "'B'.*one antenna"),
        (ARRAYS, "capture.dat", SUBCARRIERS, "caim.read"),
        ([np.zeros((4, 2))], CSI[:1], SUBCARRIERS, "caim.Array"),
    ],
)
def test_a_mistake_is_named_with_its_fix(solve, arrays, csi, frequency, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(arrays, csi, frequency)


@pytest.mark.parametrize(
    ("solve", "options", "message"),
    [
        (caim.estimate, {"step": 1e-7}, "GB.*coarser"),
        (caim.estimate, {"method": "musik"}, "did you mean 'music'"),
        (caim.estimate, {"method": "music", "mu": 1}, "leave it out"),
        (caim.locate, {"region": ((0, 20), (5, 5))}, "empty"),
        (caim.locate, {"region": (0, 20, 0, 12)}, "region must be"),
        (caim.locate, {"region": ((0, np.inf), (0, 1))}, "finite"),
        (locate, {"step": 1e-5}, "GB.*coarser"),
    ],
)
def test_a_bad_option_is_named(solve, options, message):
    with pytest.raises(ValueError, match=message):
        solve(ARRAYS, CSI, SUBCARRIERS, **options)


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        (np.s_[:, :, 2:4], np.nan, "'B': dropped 2 of 10 packets"),
        (np.s_[1, 3, 7], np.inf, "'B': dropped 1 of 10 packets"),
        (np.s_[3], 0, "'B': dropped 1 of 4 elements"),
        (np.s_[:], 0, "'B'.*left out"),
    ],
)
def test_bad_parts_among_good_ones_are_dropped(where, value, message):
    damaged = CSI[1].copy()
    damaged[where] = value
    with pytest.warns(caim.CaimWarning, match=message):
        fix = locate(ARRAYS, with_b(damaged), SUBCARRIERS)
    assert fix.position == pytest.approx([8, 5, 0], abs=0.05)
    assert fix.agree[1] == np.isfinite(fix.angles[1]) == (where != np.s_[:])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: caim.Array(np.ones((3, 8))), "transpose"),
        (lambda: caim.Array(np.zeros((4, 2))), "one point"),
        (lambda: caim.Array.ula(4, -1), "positive"),
        (lambda: caim.Array.ula(4.5, 1), "whole number"),
        (lambda: caim.Array.ula(4, 1, orientation=np.nan), "orientation"),
        (lambda: caim.Array.ula(4, 1, position=(1, 2, 3, 4)), "position"),
        (lambda: caim.Array.ula(4, 1, field_of_view=0), "field_of_view"),
    ],
)
def test_a_bad_array_is_refused(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
