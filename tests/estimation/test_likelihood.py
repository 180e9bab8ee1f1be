"""The core's gate and likelihood against plain NumPy, written from docs/method.md."""

import itertools
import pickle
from pathlib import Path

import dimod
import numpy as np
import pytest
from cases import drawn, rooms
from estimation.plain_model import CHOSEN, MODEL, density
from reference import CARRIER, HALF_WAVE, SUBCARRIERS, noise, received, spherical_wave

import caim
from caim import _core, anneal
from caim.estimation.sites import MOST_SITES, SiteCache
from caim.estimation.solving import log_likelihood
from caim.estimation.spaces import Bearings, Positions
from caim.geometry import direction
from caim.observations import observe
from caim.region import as_region

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


def oracle(arrays, rays, evidence, mountings, blockages):
    total = 0
    for (mounting, chance), (share, prior) in itertools.product(mountings, blockages):
        product = prior * chance
        for array, ray, own in zip(arrays, rays, evidence, strict=True):
            seen = array.sees(np.degrees(np.arctan2(ray[:, 1], ray[:, 0])) - array.orientation)
            direct = seen * sum(density(peak, ray, mounting) for peak in own["direct"])
            scattered = seen * sum(density(peak, ray) for peak in own["scattered"])
            missed = share + (1 - share) * own["missed"]
            product = product * ((1 - share) * direct + missed * (scattered + own["stray"]))
        total = total + product
    return np.log(total)


def panel_case():
    arrays = [
        caim.Array.ura(3, 4, HALF_WAVE, position=(x, y, 3), tilt=-80, orientation=30 * x)
        for x, y in ((2, 2), (9, 3), (5, 7))
    ]
    csi = received([spherical_wave(array, (4, 4, 1)) for array in arrays], snr=5)
    return arrays, csi, CARRIER, ((0, 12), (0, 9), (0, 2))


@pytest.mark.parametrize("name", ["bearing", "room", "panels"])
def test_the_likelihood_is_that_of_the_method_page(name):
    case = next(drawn(1, 3, blocked=1) if name == "bearing" else rooms(1, 3, 8, 8))
    arrays, csi, frequency, region = (
        panel_case() if name == "panels" else (case.arrays, case.csi, case.frequency, case.region)
    )
    observations, rng = observe(arrays, csi, frequency)[0], np.random.default_rng(0)
    if region is None:
        space, points = Bearings(), np.radians(rng.uniform(0, 360, 700))[:, None] * [1, 0, 0]
        rays = [np.c_[direction(np.degrees(points[:, 0])), np.zeros(700)]] * len(arrays)
    else:
        box = as_region(region, arrays)
        space, points = Positions.of(box, None), rng.uniform(*box.limits.T, (700, 3))
        rays = [np.c_[points - array.centre, np.ones(700)] for array in arrays]
        rays = [ray / np.linalg.norm(ray[:, :3], axis=1, keepdims=True) for ray in rays]
    site = SiteCache().site(observations, space)
    evidence, priors = site.core.evidence(observations)
    expected = oracle(arrays, rays, evidence, *priors)
    assert np.ptp(expected) > 5
    found = log_likelihood(site, observations, points)
    assert found == pytest.approx(expected, abs=1e-5)


def test_the_gate_is_the_best_linear_filter_of_the_likeliest_delay_model():
    rng, x = np.random.default_rng(1), np.linspace(-0.5, 0.5, 30)

    def covariance(decay, rice, floor):
        return 1 / (1 + 2j * np.pi * decay * (x[:, None] - x)) + rice + floor * np.eye(30)

    # So many elements leave no doubt about the model, which lies on the lattice.
    true = covariance(1, 1, CHOSEN["LOWEST_FLOOR"] * CHOSEN["FLOOR_RATIO"] ** 4)
    channel = noise(rng, 400, 30) @ np.linalg.cholesky(true).T
    late = channel * np.exp(-2j * np.pi * 3.3 * x)
    array = caim.Array.ura(20, 20, HALF_WAVE / 10)
    observation = observe([array], [late[..., None]], SUBCARRIERS)[0][0]
    ((values, _, variance),) = _core.gate(observation, array.radius, None)
    weights = np.linalg.solve(true, np.ones(30))
    expected = channel @ weights.conj() / weights.sum()
    gain = np.vdot(expected, values) / np.vdot(expected, expected)
    assert np.linalg.norm(values / gain - expected) < 0.05 * np.linalg.norm(expected)
    assert variance / abs(gain) ** 2 == pytest.approx(1 / weights.sum().real - 1, rel=0.15)


def test_the_method_page_names_each_fitted_constant():
    page = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
    assert [name for name in MODEL if f"`{name}`" not in page] == []


def test_sites_are_shared_by_equal_arrays_and_bounded():
    def site(turn):
        array = caim.Array.ula(4, HALF_WAVE, orientation=turn)
        return cache.site(observe([array], [np.full(4, 1j)], CARRIER)[0], Bearings())

    cache = SiteCache()
    first = site(0)
    assert site(0) is first
    for turn in range(1, 2 * MOST_SITES):
        site(turn)
    assert len(cache) == MOST_SITES
    assert site(0) is not first


def test_an_estimator_gives_what_the_functions_do():
    near, far = next(rooms(1, 2, 6, 8, sources=2, snapshots=6)), next(drawn(1, 2))
    assert near.estimator().locate(near.csi).to_dict() == near.solve().to_dict()
    assert far.estimator(step=1).estimate(far.csi).to_dict() == far.solve(step=1).to_dict()
    every = [fix.to_dict() for fix in near.estimator().locate_sources(near.csi)]
    assert len(every) == 2
    assert every == [fix.to_dict() for fix in near.solve_all()]
    with pytest.raises(ValueError, match="needs a region"):
        far.estimator().locate(far.csi)


def test_the_map_and_the_spectrum_peak_at_the_answer():
    near, far = next(rooms(1, 2)), next(drawn(1, 2))
    found = near.estimator(step=0.05).likelihood_map(near.csi)
    x, y, _ = np.unravel_index(found.probability.argmax(), found.probability.shape)
    fix = near.solve()
    assert np.linalg.norm([found.x[x], found.y[y]] - fix.position[:2]) < fix.std / 2
    assert found.probability.sum() == pytest.approx(1)
    spectrum = caim.angle_spectrum(far.arrays, [*far.csi[:4], 0 * far.csi[4]], far.frequency)
    for curve in (spectrum.log_likelihood, spectrum.gated_beams[:4].sum(axis=0)):
        assert spectrum.bearings[curve.argmax()] == pytest.approx(far.truths[0], abs=1)
    assert np.isnan(spectrum.beams[4]).all()
    assert (spectrum.gated_beams[:4].max(axis=1) > spectrum.beams[:4].max(axis=1)).all()


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("task", ["bearing", "position"])
def test_build_qubo_gives_the_very_qubo_that_is_solved(task, count):
    class Recording:
        def sample(self, bqm):
            self.bqm = bqm
            return dimod.SampleSet.from_samples_bqm((anneal(qubo).state, range(qubo.size)), bqm)

    case = next(rooms(1, 4, sources=2, snapshots=6) if task == "position" else drawn(1, 4))
    options, sampler = {"step": 1 if task == "position" else 3, "count": count}, Recording()
    inputs = (case.arrays, case.csi, case.frequency)
    qubo = caim.build_qubo(*inputs, model="caim", region=case.region, **options)
    qubo = pickle.loads(pickle.dumps(qubo))
    sampled = case.solve_all(sampler=sampler, **options)
    assert sampler.bqm == qubo.to_bqm()
    assert [each.to_dict() for each in sampled] == [e.to_dict() for e in case.solve_all(**options)]
