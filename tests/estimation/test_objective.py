"""The step from samples to the QUBO, against an objective computed apart from the core."""

import numpy as np
import pytest
from estimation.plain_model import objective
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import CARRIER, lines, noise, plane_wave, received

import caim

STEP = 2
ARRAYS = lines((150, 176, 204), count=4)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.floats(168, 186), st.floats(0.5, 2), st.floats(0.5, 2))
def test_any_state_has_the_energy_that_the_samples_give_it(seed, bearing, gamma, mu):
    rng = np.random.default_rng(seed)
    chains = 1 + rng.uniform(0, 0.12) * noise(rng, 3, 4)
    waves = [plane_wave(array, bearing) * own for array, own in zip(ARRAYS, chains, strict=True)]
    csi = received(waves, snr=rng.uniform(5, 25), snapshots=40, seed=seed)
    qubo = caim.build_qubo(ARRAYS, csi, CARRIER, model="caim", step=STEP, gamma=gamma, mu=mu)
    energy, bearings = objective(ARRAYS, csi, STEP, gamma, mu), np.arange(-180, 180, STEP)
    near = np.abs((bearings - bearing + 180) % 360 - 180) < 8
    for chance in (0.0, 0.02, 0.5, 0.3 * near, 0.9 * near):
        *atoms, sources = rng.random((4, len(bearings))) < chance
        # An array's block counts from its own broadside.
        turns = [-round(array.orientation / STEP) for array in ARRAYS]
        state = np.concatenate([*map(np.roll, atoms, turns), sources])
        expected = energy(np.array(atoms), sources.astype(float))
        assert qubo.energy(state) == pytest.approx(expected, rel=5e-3, abs=0.1)


def test_with_one_source_annealing_ends_where_a_scan_does():
    for seed in range(20):
        csi = received([plane_wave(array, 170 + seed) for array in ARRAYS], 0, 10, seed)
        options = {"step": 0.5, "without": "refinement"}
        annealed = caim.estimate(ARRAYS, csi, CARRIER, **options)
        scanned = caim.estimate(ARRAYS, csi, CARRIER, step=0.5, without=("refinement", "annealing"))
        assert annealed.bearing == scanned.bearing
