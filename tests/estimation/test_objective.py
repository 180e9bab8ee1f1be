"""The step from samples to the QUBO, against an objective computed apart from the core."""

import numpy as np
import pytest
from cases import drawn
from estimation.plain_model import gated_objective, objective, time_divided_objective
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import CARRIER, lines, noise, plane_wave, received

import caim
from caim.estimation.sites import SiteCache
from caim.estimation.spaces import Bearings
from caim.observations import observe

STEP = 2
ARRAYS = lines((150, 176, 204), count=4)


def check_states(qubo, energy, arrays, truths, rng):
    bearings = np.arange(-180, 180, STEP)
    near = (np.abs((bearings[:, None] - truths + 180) % 360 - 180) < 8).any(axis=1)
    for chance in (0.0, 0.02, 0.5, 0.3 * near, 0.9 * near):
        *atoms, sources = rng.random((len(arrays) + 1, len(bearings))) < chance
        # An array's block counts from its own broadside.
        turns = [-round(array.orientation / STEP + 1e-9) for array in arrays]
        state = np.concatenate([*map(np.roll, atoms, turns), sources])
        expected = energy(np.array(atoms), sources.astype(float))
        assert qubo.energy(state) == pytest.approx(expected, rel=5e-3, abs=0.1)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.floats(168, 186), st.floats(0.5, 2), st.floats(0.5, 2))
def test_any_state_has_the_energy_that_the_samples_give_it(seed, bearing, gamma, mu):
    rng = np.random.default_rng(seed)
    chains = 1 + rng.uniform(0, 0.12) * noise(rng, 3, 4)
    waves = [plane_wave(array, bearing) * own for array, own in zip(ARRAYS, chains, strict=True)]
    csi = received(waves, snr=rng.uniform(5, 25), snapshots=40, seed=seed)
    qubo = caim.build_qubo(ARRAYS, csi, CARRIER, model="caim", step=STEP, gamma=gamma, mu=mu)
    check_states(qubo, objective(ARRAYS, csi, STEP, gamma, mu), ARRAYS, [bearing], rng)


@pytest.mark.parametrize("seed", range(12))
def test_so_has_any_state_behind_the_delay_gate(seed):
    case, rng = next(drawn(1, seed, blocked=seed % 3)), np.random.default_rng(seed)
    inputs, (gamma, mu) = (case.arrays, case.csi, case.frequency), rng.uniform(0.5, 2, 2)
    qubo = caim.build_qubo(*inputs, model="caim", step=STEP, gamma=gamma, mu=mu)
    observations = observe(*inputs)[0]
    evidence = SiteCache().site(observations, Bearings(STEP)).core.evidence(observations)
    check_states(qubo, gated_objective(*evidence, STEP, gamma, mu), case.arrays, case.truths, rng)


@pytest.mark.parametrize("seed", range(12))
def test_so_has_any_state_of_several_sources(seed):
    rng = np.random.default_rng(seed)
    truths, (gamma, mu) = rng.uniform(-2, 2, 3) + np.array([150, 177, 204]), rng.uniform(0.5, 2, 2)
    # Arrays that record different transmissions share no envelopes.
    senders, csi = [rng.permutation(count) % 3 for count in (600, 630, 660)], []
    for array, labels in zip(ARRAYS, senders, strict=True):
        waves = np.transpose([plane_wave(array, truths[label]) for label in labels])
        sent = waves * (1 + 0.03 * noise(rng, 4, 1)) * np.exp(2j * np.pi * rng.random(len(labels)))
        csi.append(sent + 0.1 * noise(rng, *waves.shape))
    options = {"step": STEP, "gamma": gamma, "mu": mu, "count": None}
    qubo = caim.build_qubo(ARRAYS, csi, CARRIER, model="caim", **options)
    energy = time_divided_objective(ARRAYS, csi, senders, STEP, gamma, mu)
    check_states(qubo, energy, ARRAYS, truths, rng)


def test_with_one_source_annealing_ends_where_a_scan_does():
    for seed in range(20):
        csi = received([plane_wave(array, 170 + seed) for array in ARRAYS], 0, 10, seed)
        options = {"step": 0.5, "without": "refinement"}
        annealed = caim.estimate(ARRAYS, csi, CARRIER, **options)
        scanned = caim.estimate(ARRAYS, csi, CARRIER, step=0.5, without=("refinement", "annealing"))
        assert annealed.bearing == scanned.bearing
