import unittest
from types import SimpleNamespace

import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSolver
from reference import CARRIER, ROOM, apart, lines, plane_wave, received, spherical_wave, wall_arrays

import caim
from caim.ocean import Sampler


@dimod.testing.load_sampler_bqm_tests(Sampler)
class TestDimodContract(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(Sampler())


class Fixed:
    """A sampler that returns the state it was given."""

    def __init__(self, on):
        self.on = set(on)

    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm({v: int(v in self.on) for v in bqm.variables}, bqm)


@pytest.fixture
def bqm():
    model = dimod.generators.ran_r(7, 80, seed=1)
    return model.relabel_variables({0: "a", 1: ("b", 2)})


@pytest.mark.parametrize("seed", [0, 2**32, 2**64 - 1, -(2**63)])
def test_any_64_bit_seed_repeats_its_reads(bqm, seed):
    first, second = (Sampler().sample(bqm, num_reads=5, seed=seed, runs=1, sweeps=1) for _ in "ab")
    assert len(first) == 5
    assert first == second
    assert len(first.aggregate()) > 1
    dimod.testing.assert_sampleset_energies(first, bqm)


def test_no_setting_leaks_into_the_next_call(bqm):
    sampler = Sampler()
    before = sampler.sample(bqm, seed=3)
    sampler.sample(bqm, num_reads=3, time_limit=0.01, moves="greedy", initial_states=before)
    assert sampler.sample(bqm, seed=3) == before


def test_a_read_is_no_worse_than_its_initial_state(bqm):
    best = Sampler().sample(bqm, seed=0)
    assert Sampler().sample(bqm, moves="greedy").first.energy > best.first.energy
    assert Sampler().sample(bqm, moves="greedy", initial_states=best).first == best.first


def test_the_time_limit_counts_the_conversion(bqm, monkeypatch):
    now, limits, convert = [0.0], [], caim.Qubo.from_bqm

    def slowly(model):
        now[0] += 6
        return convert(model)

    def record(qubo, time_limit, **_):
        limits.append(time_limit)
        now[0] += time_limit
        return caim.anneal(qubo, runs=1)

    monkeypatch.setattr("caim.ocean.time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr("caim.ocean.anneal", record)
    monkeypatch.setattr(caim.Qubo, "from_bqm", slowly)
    Sampler().sample(bqm, num_reads=2, time_limit=10)
    assert limits == [2, 2]


def test_conversions_keep_energies_and_labels(bqm):
    qubo = caim.Qubo.from_bqm(bqm)
    state = np.random.default_rng(0).integers(2, size=qubo.size)
    expected = bqm.energy((2 * state - 1, qubo.labels))
    assert qubo.energy(state) == pytest.approx(expected)
    assert qubo.to_bqm().energy((state, qubo.labels)) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["caim", "caim-paper"])
def test_estimate_runs_on_dwaves_annealer(method):
    arrays = lines((150, 200, 170))
    csi = [wave / wave[0] for wave in (plane_wave(array, 176) for array in arrays)]
    sampler = dimod.TrackingComposite(SimulatedAnnealingSampler())
    seeded = type("Seeded", (), {"sample": lambda _, bqm: sampler.sample(bqm, seed=1, num_reads=5)})
    result = caim.estimate(arrays, csi, CARRIER, method=method, sampler=seeded(), step=2)
    assert len(sampler.inputs) == 1
    assert apart(result.bearing, 176) <= (0.01 if method == "caim" else 4)


def test_locate_runs_on_another_solver():
    arrays = wall_arrays()
    csi = received([spherical_wave(array, (8, 5)) for array in arrays])
    polished = type(
        "Polished",
        (),
        {
            "sample": lambda _, bqm: SteepestDescentSolver().sample(
                bqm, initial_states=Sampler().sample(bqm, seed=0, num_reads=3)
            )
        },
    )
    fix = caim.locate(arrays, csi, CARRIER, region=ROOM, sampler=polished(), step=1.0)
    assert fix.position == pytest.approx([8, 5, 0], abs=0.1)


def test_the_solvers_state_decides_the_bearing():
    arrays = lines((0, 0), field_of_view=180)
    csi = received([plane_wave(array, 30) + 0.8 * plane_wave(array, -40) for array in arrays], 30)
    for bearing in (30, -40):
        atoms = [block * 180 + (bearing + 180) // 2 for block in (0, 1)]
        result = caim.estimate(arrays, csi, CARRIER, sampler=Fixed(atoms), step=2)
        assert apart(result.bearing, bearing) < 1
    assert not caim.estimate(arrays, csi, CARRIER, sampler=Fixed([]), step=2).detected


def test_a_model_is_pointed_to_from_bqm():
    model = dimod.BQM.from_qubo({("a", "a"): -1, ("a", "b"): 2})
    for call in (caim.anneal, caim.Qubo.from_matrix):
        with pytest.raises(TypeError, match="from_bqm"):
            call(model)


def test_a_frustrated_triangle_takes_few_more_sweeps_than_one_that_agrees():
    edges = [(0, 1), (1, 2), (0, 2)]
    models = (dimod.BQM.from_ising({}, dict.fromkeys(edges, sign)) for sign in (-1, 1))
    agreeing, frustrated = (caim.anneal(caim.Qubo.from_bqm(model)) for model in models)
    assert (agreeing.energy, frustrated.energy) == (-3, -1)
    assert frustrated.sweeps < 3 * agreeing.sweeps
