import cvxpy
import numpy as np
import pytest
from doa_py.algorithm import music as peer_music
from doa_py.arrays import UniformLinearArray
from reference import (
    CARRIER,
    HALF_WAVE,
    SUBCARRIERS,
    apart,
    lines,
    noise,
    plane_wave,
    received,
)

import caim
from caim.bearing.estimate import METHODS
from caim.bearing.lasso import group_lasso
from caim.bearing.music import null_spectrum
from caim.evaluation import Setting


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("subcarriers", [1, 30])
def test_every_method_finds_a_clear_source(method, subcarriers):
    setting = Setting(subcarriers=subcarriers, snr=25, known_phase=True, timing_offset=0)
    scene = setting.scene(0, scenario="free-space")
    result = caim.estimate(scene.arrays, scene.csi, scene.frequency, method=method)
    assert result.method == method
    assert apart(result.bearing, scene.bearing) < 0.4
    assert apart(result.angles, [scene.bearing - a.orientation for a in scene.arrays]).max() < 1


def test_summed_beams_is_the_plain_numpy_yardstick():
    scene, circle = Setting(blocked=2).scene(3), np.arange(150, 200, 0.01)
    total = 0
    for array, csi in zip(scene.arrays, scene.csi, strict=True):
        beams = np.array([plane_wave(array, bearing) for bearing in circle]).conj() @ csi[..., 0]
        total += (np.abs(beams) ** 2).sum(axis=1) / np.linalg.norm(csi) ** 2
    result = caim.estimate(scene.arrays, scene.csi, scene.frequency, method="summed-beams")
    assert apart(result.bearing, circle[total.argmax()]) < 0.03


def test_music_agrees_with_doa_py():
    rng, array, angles = np.random.default_rng(0), lines([0])[0], np.arange(-90, 90, 0.25)
    waves = np.column_stack([plane_wave(array, 20), 0.7 * plane_wave(array, -33)])
    csi = waves @ noise(rng, 2, 300) + 0.3 * noise(rng, 8, 300)
    # doa_py takes light to travel at 3e8 m/s, and removes each element's mean.
    csi -= csi.mean(axis=1, keepdims=True)
    theirs = peer_music(csi, 2, UniformLinearArray(m=8, dd=3e8 / CARRIER / 2), CARRIER, angles)
    ours = 1 / null_spectrum(csi @ csi.conj().T, array.steering(angles, CARRIER), 2)
    assert ours / ours.max() == pytest.approx(theirs / theirs.max(), rel=1e-6)
    peaks = [angles[np.where(side, theirs, 0).argmax()] for side in (angles > 0, angles < 0)]
    result = caim.estimate([array], [csi], CARRIER, method="music")
    assert result.support[0] == pytest.approx(peaks, abs=0.25)


def test_smoothing_lets_music_part_coherent_paths():
    array = lines([0])[0]
    csi = received([plane_wave(array, 5) + 0.8j * plane_wave(array, -6)], snr=30, snapshots=200)
    support = caim.estimate([array], csi, CARRIER, method="music").support[0]
    assert sorted(support) == pytest.approx([-6, 5], abs=0.5)


@pytest.mark.parametrize(("delays", "columns"), [(1, 1), (1, 3), (4, 2)])
def test_the_lasso_reaches_cvxpys_optimum(delays, columns):
    rng = np.random.default_rng(delays + columns)
    responses = lines([0])[0].steering(np.arange(-90, 90, 4.0), CARRIER)
    tones = np.exp(-2j * np.pi * np.outer(np.arange(delays) / 7, np.arange(delays)))
    data = noise(rng, 8, delays, columns) + np.outer(responses[30], tones[-1])[..., None]
    dictionary, flat = np.kron(responses, tones).T, data.reshape(-1, columns)
    weight = 0.2 * np.linalg.norm(dictionary.conj().T @ flat, axis=1).max()
    rows = cvxpy.Variable((dictionary.shape[1], columns), complex=True)
    cost = cvxpy.sum_squares(flat - dictionary @ rows) / 2
    cost += weight * cvxpy.sum(cvxpy.norm(rows, 2, axis=1))
    optimum = cvxpy.Problem(cvxpy.Minimize(cost)).solve()
    angle, delay, ours = group_lasso(responses, tones, data, weight, tolerance=1e-5)
    rows.value = np.zeros(rows.shape, complex)
    rows.value[angle * delays + delay] = ours
    assert cost.value == pytest.approx(optimum, rel=1e-5)


def test_roarray_takes_the_earliest_path():
    arrays, late = lines((150, 200)), np.exp(-2j * np.pi * (SUBCARRIERS - CARRIER) * 90e-9)
    waves = [
        0.9 * plane_wave(a, 175, SUBCARRIERS) + late * plane_wave(a, 205, SUBCARRIERS)
        for a in arrays
    ]
    result = caim.estimate(arrays, received(waves), SUBCARRIERS, method="roarray")
    assert apart(result.bearing, 175) < 0.5


def test_the_bound_has_its_closed_form():
    count, snapshots, angles = 8, 3, np.radians([55, -50])
    slope = 2 * 10**0.5 * snapshots * (np.pi * np.cos(angles)) ** 2
    for known, moment in ((False, count * (count**2 - 1) / 12), (True, 140)):
        bound = caim.cramer_rao(
            lines((120, 225)), 175, CARRIER, 5, snapshots=snapshots, known_phase=known
        )
        assert bound.single == pytest.approx(np.degrees((slope * moment) ** -0.5))
        assert bound.joint == pytest.approx(np.degrees((slope.sum() * moment) ** -0.5))


def test_maximum_likelihood_attains_the_bound():
    arrays, errors = [*lines((150, 200)), caim.Array.uca(6, HALF_WAVE)], []
    for seed in range(300):
        csi = received([plane_wave(a, 175) for a in arrays], snr=20, snapshots=2, seed=seed)
        errors.append(caim.estimate(arrays, csi, CARRIER).bearing - 175)
    bound = caim.cramer_rao(arrays, 175, CARRIER, 20, snapshots=2)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(bound.joint, rel=0.15)
