"""Frames that invite a sure, silent, wrong answer."""

import numpy as np
import pytest
from cases import rooms
from reference import (
    CARRIER,
    HALF_WAVE,
    SUBCARRIERS,
    apart,
    noise,
    plane_wave,
    received,
    spherical_wave,
)  # fmt: skip

import caim
from caim.channel import Radios

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
LINE = caim.Array.ula(4, HALF_WAVE, field_of_view=180)


@pytest.mark.parametrize("subcarriers", [CARRIER, SUBCARRIERS], ids=["narrow", "ofdm"])
def test_chain_errors_stay_in_the_error_bar_however_many_packets_there_are(subcarriers):
    scores = []
    for seed in range(100):
        chains = Radios(phase=8, gain=1, response=0, seed=seed).chains(0, 4, CARRIER)[:, 0]
        wave = (plane_wave(LINE, seed - 50, subcarriers).T * chains).T
        result = caim.estimate([LINE], received([wave], 25, 60, seed), subcarriers)
        scores.append(apart(result.bearing, seed - 50) / result.std)
    assert 0.88 <= np.mean(np.array(scores) < 1.96) <= 1
    assert np.mean(np.array(scores) > 4) < 0.02
    assert np.median(scores) > 0.25


@pytest.mark.parametrize("turn", [-1, 1j])
def test_a_few_packets_with_flipped_chains_do_not_move_the_answer(turn):
    for seed in range(10):
        (csi,) = received([plane_wave(LINE, -20, SUBCARRIERS)], snapshots=60, seed=seed)
        csi[2:, :, seed::7] *= turn
        result = caim.estimate([LINE], [csi], SUBCARRIERS)
        assert apart(result.bearing, -20) < 0.3


def test_the_error_bar_of_a_weak_signal_shrinks_with_the_snapshots():
    circle = caim.Array.uca(5, 0.8 * HALF_WAVE)
    frames = [received([plane_wave(circle, 200)], -10, 20_000, seed) for seed in range(10)]
    results = [caim.estimate([circle], csi, CARRIER) for csi in frames]
    rms = np.sqrt(np.mean([apart(result.bearing, 200) ** 2 for result in results]))
    assert rms < 1
    assert rms / 2 < np.median([result.std for result in results]) < 4 * rms


@pytest.mark.parametrize("tones", [16, 40, 600])
def test_a_band_as_wide_as_its_carrier_gives_the_right_bearing(tones):
    circle, hertz = caim.Array.uca(8, 0.05), np.linspace(2e9, 6e9, tones)
    for bearing in (25, 160, 290):
        csi = received([plane_wave(circle, bearing, hertz)], snapshots=4)
        assert apart(caim.estimate([circle], csi, hertz).bearing, bearing) < 0.5


def test_a_ceiling_of_antennas_places_a_source_among_them():
    rng = np.random.default_rng(0)
    ceiling = caim.Array(rng.uniform(-1, 1, (40, 2)) * [3, 2], position=(3, 2, 2.5))
    errors = []
    for source in rng.uniform((0.5, 0.5, 1), (5.5, 3.5, 1), (12, 3)):
        csi = spherical_wave(ceiling, source, 9e8) + noise(rng, 40)
        fix = caim.locate([ceiling], [csi], 9e8, region=((0, 6), (0, 4), 1))
        errors.append(np.linalg.norm(fix.position - source))
    assert np.median(errors) < 0.03


def test_a_dc_offset_is_removed_and_named_but_a_steady_source_is_kept():
    (csi,) = received([plane_wave(LINE, 35)], snr=10, snapshots=1000)
    result = caim.estimate([LINE], [csi + (2 - 1j)], CARRIER)
    assert apart(result.bearing, 35) < 0.3
    assert "DC offset" in " ".join(result.warnings)
    steady = plane_wave(LINE, 35)[:, None] + 0.3 * noise(np.random.default_rng(0), 4, 1000)
    result = caim.estimate([LINE], [steady], CARRIER)
    assert apart(result.bearing, 35) < 0.3
    assert not result.warnings


def test_a_fix_that_rests_on_one_array_or_on_the_height_says_so():
    mounts = {"west": (0, 4, 0), "east": (10, 4, 180), "south": (5, 0, 90)}
    arrays = [
        caim.Array.ula(8, HALF_WAVE, position=m[:2], orientation=m[2], name=name)
        for name, m in mounts.items()
    ]
    csi = received([spherical_wave(array, (4, 4.1)) for array in arrays])
    fix = caim.locate(arrays, csi, CARRIER, region=((0, 10), (0, 8)))
    assert "rests on array 'south' alone" in " ".join(fix.warnings)

    panels = [caim.Array.ura(4, 4, HALF_WAVE, position=(x, 2, 3), tilt=-90) for x in (2, 7)]
    csi = received([spherical_wave(panel, (4, 3, 1)) for panel in panels])
    alone = caim.locate(panels[:1], csi[:1], CARRIER, region=((0, 10), (0, 8), 1))
    assert "moves the fix by 1.1 m" in " ".join(alone.warnings)
    assert not caim.locate(panels, csi, CARRIER, region=((0, 10), (0, 8), 1)).warnings


def test_the_elevation_is_reported_where_the_arrays_tell_it():
    panel = caim.Array.ura(4, 4, HALF_WAVE, field_of_view=180)
    result = caim.estimate([panel], received([plane_wave(panel, 20, elevation=-30)]), CARRIER)
    assert abs(result.elevation + 30) < 3 * result.elevation_std < 1.5
    assert result.direct
    assumed = caim.estimate([LINE], received([plane_wave(LINE, 20)]), CARRIER, elevation=10)
    assert assumed.elevation == pytest.approx(10)
    assert np.isnan(assumed.elevation_std)


def test_subcarriers_that_carry_unknown_symbols_are_not_gated():
    rng = np.random.default_rng(0)
    csi = (
        plane_wave(LINE, 40, SUBCARRIERS)[..., None] * noise(rng, 30, 5) + noise(rng, 4, 30, 5) / 3
    )
    assert apart(caim.estimate([LINE], [csi], SUBCARRIERS).bearing, 40) < 0.7


def test_a_rippled_frequency_response_costs_little():
    flat, rippled = (
        np.median([case.error(case.solve()) for case in rooms(100, 1, radios=Radios(response=db))])
        for db in (0, 1)
    )
    assert rippled < 1.25 * flat < 0.5


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_samples_may_lie_anyhow_in_memory():
    array = caim.Array.ula(4, HALF_WAVE, field_of_view=180)
    (csi,) = received([plane_wave(array, 20)], snapshots=30)
    records = np.zeros(csi.shape, [("flag", "u1"), ("csi", "c16")])
    records["csi"] = csi
    expected = caim.estimate([array], [csi], CARRIER).bearing
    for own in (records["csi"], np.asfortranarray(csi), csi.astype(">c16"), np.matrix(csi)):
        assert caim.estimate([array], [own], CARRIER).bearing == expected
