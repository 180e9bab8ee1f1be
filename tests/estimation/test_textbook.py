"""Plane waves in white noise, and the faults of a radio that a careful person would allow for."""

import numpy as np
import pytest
from reference import (
    CARRIER,
    HALF_WAVE,
    ROOM,
    SUBCARRIERS,
    apart,
    noise,
    plane_wave,
    received,
    spherical_wave,
    wall_arrays,
)

import caim

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
LINE = caim.Array.ula(8, HALF_WAVE, field_of_view=180)
RING = caim.Array.uca(6, 0.9 * HALF_WAVE)


def waves(array, bearings):
    return np.column_stack([plane_wave(array, bearing) for bearing in bearings])


def stochastic_bound(array, bearings, powers, snapshots):
    """Degrees rms in unit noise, by the Slepian-Bangs formula with the powers unknown."""
    steering, size = waves(array, bearings), len(array)
    slopes = (waves(array, bearings + 1e-4) - steering) / 1e-4
    outside = np.eye(size) - steering @ np.linalg.pinv(steering)
    whole = steering @ powers @ steering.conj().T + np.eye(size)
    seen = powers @ steering.conj().T @ np.linalg.inv(whole) @ steering @ powers
    information = 2 * snapshots * (slopes.conj().T @ outside @ slopes * seen.T).real
    return np.sqrt(np.linalg.inv(information).diagonal().mean())


@pytest.mark.parametrize(
    ("array", "bearings", "decibels", "correlation"),
    [
        *((array, [-30, 20], [strong, 5], 0) for array in (LINE, RING) for strong in (5, 25, 35)),
        *((array, [-45, 0, 40], [15, 10, 5], 0) for array in (LINE, RING)),
        (LINE, [-30, 20], [10, 10], 0.9),
        (LINE, [10, 15], [10, 10], 0),
    ],
)
def test_sources_are_counted_and_come_near_the_bound(array, bearings, decibels, correlation):
    rng, truth, sizes = (
        np.random.default_rng(3),
        np.array(bearings),
        10 ** (np.array(decibels) / 20),
    )
    powers = np.outer(sizes, sizes) * (correlation + (1 - correlation) * np.eye(len(truth)))
    mixing, errors, stds = waves(array, truth) @ np.linalg.cholesky(powers), [], []
    for _ in range(100):
        csi = mixing @ noise(rng, len(truth), 300) + noise(rng, len(array), 300)
        found = caim.estimate_sources([array], [csi], CARRIER, elevation=0)
        if len(found) == len(truth):
            errors += [min(apart(each.bearing, own) for each in found) for own in truth]
            stds += [each.std for each in found]
            assert not found[0].warnings
    assert len(errors) >= 95 * len(truth)
    assert np.sqrt(np.mean(np.square(errors))) < 1.25 * stochastic_bound(array, truth, powers, 300)
    assert np.median(stds) < 1


@pytest.mark.parametrize("hertz", [CARRIER, SUBCARRIERS], ids=["narrow", "ofdm"])
@pytest.mark.parametrize("count", [2, 4])
def test_a_count_that_is_too_high_changes_nothing_but_a_warning(hertz, count):
    arrays, rng = wall_arrays(4), np.random.default_rng(0)
    for seed, source in enumerate(rng.uniform((3, 3), (17, 9), (10, 2))):
        chains = 1 + 0.08 * noise(rng, 4, 4)
        heard = [spherical_wave(array, source, hertz) for array in arrays]
        csi = received([(h.T * own).T for h, own in zip(heard, chains, strict=True)], seed=seed)
        (fix,) = caim.locate_sources(arrays, csi, hertz, region=ROOM, count=count)
        alone = caim.locate(arrays, csi, hertz, region=ROOM)
        assert fix.position == pytest.approx(alone.position)
        assert fix.covariance == pytest.approx(alone.covariance)
        assert f"only 1 of the {count}" in " ".join(fix.warnings)


@pytest.mark.parametrize("gain", [0, 0.1])
def test_a_dead_or_weak_element_is_named_and_does_no_harm(gain):
    for bearing in range(5, 360, 40):
        wave = plane_wave(RING, bearing) * [1, 1, 1, 1, gain, 1]
        result = caim.estimate([RING], received([wave], snapshots=200), CARRIER)
        assert apart(result.bearing, bearing) < 0.5
        assert result.std < 3
        assert [note for note in result.warnings if "element 4 hears" in note] == [*result.warnings]
        assert result.warnings


def test_elements_that_face_outwards_need_no_warning():
    for bearing in range(5, 360, 40):
        pattern = 0.1 + np.cos(np.radians(bearing - np.arange(0, 360, 60)) / 2) ** 4
        csi = received([plane_wave(RING, bearing) * pattern], snapshots=200)
        result = caim.estimate([RING], csi, CARRIER)
        assert apart(result.bearing, bearing) < 1
        assert result.std < 5
        assert not result.warnings


@pytest.mark.parametrize("snr", [-3, 10])
def test_a_burst_is_answered_as_if_it_had_been_cut_out(snr):
    rng, whole, cut = np.random.default_rng(0), [], []
    for start in rng.integers(0, 19_000, 30):
        csi = noise(rng, 8, 20_000)
        burst = csi[:, start : start + 200]
        burst += 10 ** (snr / 20) * waves(LINE, [25]) @ noise(rng, 1, 200)
        whole.append(caim.estimate([LINE], [csi], CARRIER))
        cut.append(caim.estimate([LINE], [burst], CARRIER))
    ours, best = (np.mean([apart(own.bearing, 25) ** 2 for own in each]) for each in (whole, cut))
    assert ours**0.5 < 1.3 * best**0.5
    assert all(each.detected and not each.warnings for each in whole)


def test_a_burst_does_not_hide_a_steady_source():
    rng = np.random.default_rng(0)
    csi = noise(rng, 8, 20_000) + waves(LINE, [-30]) @ noise(rng, 1, 20_000)
    csi[:, 500:700] += 10 * waves(LINE, [25]) @ noise(rng, 1, 200)
    found = sorted(each.bearing for each in caim.estimate_sources([LINE], [csi], CARRIER))
    assert found == pytest.approx([25, 330], abs=0.2)


def test_one_snapshot_of_two_elements_is_not_taken_for_exact():
    pair = caim.Array.ula(2, HALF_WAVE, field_of_view=180)
    assert caim.estimate([pair], [plane_wave(pair, 10)], CARRIER).std > 1
