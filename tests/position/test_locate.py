import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import (
    CARRIER,
    HALF_WAVE,
    ROOM,
    apart,
    noise,
    received,
    spherical_wave,
    wall_arrays,
)

import caim
from caim.position.locate import METHODS

MIXED = [
    caim.Array.ura(4, 4, HALF_WAVE, position=(6, 4, 3), tilt=-90),
    caim.Array.ura(3, 3, HALF_WAVE, position=(20, 12, 2.8), orientation=215, tilt=-25, roll=10),
    caim.Array.ula(8, HALF_WAVE, position=(0, 6, 2)),
    caim.Array.ula(6, HALF_WAVE, position=(12, 0, 1), orientation=90, roll=90),
    caim.Array.uca(8, HALF_WAVE, position=(15, 7, 2.9)),
]
points = st.tuples(st.floats(1, 19), st.floats(1, 11), st.floats(0.3, 2))


def heard(arrays, source, **options):
    return received([spherical_wave(array, source) for array in arrays], **options)


@settings(max_examples=25)
@given(points)
def test_a_noiseless_source_is_found_to_millimetres(point):
    for arrays, source, region in (
        (wall_arrays(), (*point[:2], 0), ROOM),
        (wall_arrays(), point, (*ROOM, point[2])),
        (MIXED, point, (*ROOM, (0, 2.5))),
    ):
        fix = caim.locate(
            arrays, [spherical_wave(a, source) for a in arrays], CARRIER, region=region
        )
        assert fix.position == pytest.approx(source, abs=0.005)
        assert fix.agree.all()
        assert fix.residuals.max() < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_source_on_hopping_carriers(method):
    hops, source = np.linspace(5.0e9, 5.3e9, 12), (8, 5, 1)
    csi = [each[..., 0] for each in received([spherical_wave(a, source, hops) for a in MIXED])]
    fix = caim.locate(MIXED, csi, hops, region=(*ROOM, 1), method=method)
    assert fix.position == pytest.approx(source, abs=0.08)
    assert apart(fix.angles[2], np.degrees(np.arctan2(-1, 8))) < 0.5


def test_an_array_that_hears_a_reflection_is_named_and_ignored():
    arrays = wall_arrays()
    csi = heard(arrays, (8, 5), snr=10)
    csi[1] = heard(arrays, (14, 3), snr=10)[1]
    fix = caim.locate(arrays, csi, CARRIER, region=ROOM)
    assert fix.disagreeing == (1,)
    assert fix.residuals[1] > 30
    assert fix.position == pytest.approx([8, 5, 0], abs=0.1)
    assert np.linalg.eigvalsh(fix.covariance[:2, :2]).min() > 0
    assert not fix.covariance[2].any()


def test_a_large_hall_is_searched_coarse_to_fine():
    rng = np.random.default_rng(0)
    arrays = [
        caim.Array.ura(2, 8, HALF_WAVE, position=(*rng.uniform(0, 100, 2), 6), orientation=turn)
        for turn in rng.uniform(0, 360, 20)
    ]
    fix = caim.locate(
        arrays, heard(arrays, (71, 23, 1)), CARRIER, region=((0, 100), (0, 100), (0, 4))
    )
    assert fix.position == pytest.approx([71, 23, 1], abs=0.15)


def side_by_side(gap, **mounting):
    return [
        caim.Array.ula(8, HALF_WAVE, position=(x, 6), orientation=90, **mounting)
        for x in (10 - gap, 10, 10 + gap)
    ]


@pytest.mark.parametrize(
    ("arrays", "source", "region", "message"),
    [
        (side_by_side(4), (8, 9), ROOM, "mirror image"),
        (side_by_side(0.3, field_of_view=180), (9, 11), ((0, 20), (0, 30)), "poor geometry"),
        (wall_arrays(), (8, 5), ((8.05, 20), (0, 12)), "edge in x"),
    ],
)
def test_doubts_are_voiced(arrays, source, region, message):
    with pytest.warns(caim.CaimWarning) as caught:
        fix = caim.locate(arrays, heard(arrays, source), CARRIER, region=region)
    assert message in " ".join(fix.warnings)
    assert fix.warnings == tuple(str(each.message) for each in caught)


def test_a_field_of_view_settles_the_mirror():
    arrays = side_by_side(4, field_of_view=180)
    fix = caim.locate(arrays, heard(arrays, (8, 9)), CARRIER, region=ROOM)
    assert fix.position == pytest.approx([8, 9, 0], abs=0.05)
    assert not fix.warnings


def test_noise_is_no_detection():
    rng = np.random.default_rng(0)
    frames = [[noise(rng, 8, 20) for _ in range(4)] for _ in range(10)]
    fixes = caim.locate_many(wall_arrays(), frames, CARRIER, region=ROOM, workers=1)
    assert not any(fix.detected or fix.std < 5 for fix in fixes)
