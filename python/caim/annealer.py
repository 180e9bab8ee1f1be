"""The annealer's Python face."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim import _core
from caim._checks import as_count, as_finite, as_seed, as_threads, choose, ensure_fits
from caim._types import Flags, Floats, Integers
from caim.qubo import Qubo, as_energy, as_state

MOVES = ("auto", "digital", "sweeps", "greedy")
MAX_REPLICAS = 4096
# The matched problem is easy for compound moves, and refinement makes up for a bin or two.
QUICK_EFFORT: dict[str, Any] = {"runs": 2, "sweeps": 2}


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The best state that `anneal` met.

    Attributes:
        state: Zeros and ones.
        energy: Its exact energy.
        trace: (n, 2) sweeps done and the best energy by then, at each improvement.
        exchange_rates: The share of exchanges accepted between neighbouring replicas, coldest
            first; NaN if none was tried.
        temperatures: The coldest and the hottest.
        runs, sweeps, flips: The work done, over all replicas.
    """

    state: Integers
    energy: float
    trace: Floats
    exchange_rates: Floats
    temperatures: tuple[float, float]
    runs: int
    sweeps: int
    flips: int

    def __post_init__(self) -> None:
        for array in (self.state, self.trace, self.exchange_rates):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since a pickled array forgets that it is read-only.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        ones = f"{np.count_nonzero(self.state)} of {len(self.state)} on"
        return f"Solution(energy={self.energy:.10g}, {ones}, {self.sweeps} sweeps)"


def anneal(
    qubo: Qubo,
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    moves: str = "auto",
    runs: int | None = None,
    sweeps: int | None = None,
    replicas: int | None = None,
    temperatures: Sequence[float] | None = None,
    initial_state: ArrayLike | None = None,
) -> Solution:
    """Search for the state of lowest energy. What is None is derived from the problem.

    Args:
        qubo: The problem.
        seed: Without a time limit, a seed gives one result whatever `threads` is.
        threads: The default is every core.
        time_limit: Search for this many seconds, unless `target` or the last of `runs` is reached.
        target: Stop at this energy or below. Without a time limit, give up after 16 times the
            usual runs.
        moves: "auto" is Digital Annealer steps with compound moves for a `build_qubo` problem,
            and "sweeps" (Metropolis, in order) for any other, with 16 replicas side by side if it
            is sparse and whole-numbered. Where it finds constraints written as penalties, it adds
            runs of moves that keep them, and of tabu search. "digital" is the plain Digital
            Annealer. "greedy" is steepest descent alone.
        runs: How many times the replicas are cooled from a fresh start.
        sweeps: Each replica's sweeps in a run. By default runs lengthen.
        replicas: The rungs of the temperature ladder.
        temperatures: A fixed ladder, in place of the cooling one. With this or `replicas`, a
            general matrix gets single flips alone.
        initial_state: Where every run starts.

    Returns:
        The best state that the search met, with its exact energy and the work done.

    Example:
        >>> solution = anneal(Qubo.from_matrix([[-1, 4], [0, -2]]))
        >>> solution.state.tolist(), solution.energy
        ([0, 1], -2.0)
    """
    if not isinstance(qubo, Qubo):
        raise TypeError(
            f"anneal takes a Qubo, not a {type(qubo).__name__}; use caim.Qubo.from_matrix(Q), or "
            "caim.Qubo.from_bqm for a dimod model"
        )
    workers = as_threads(threads)
    ladder = None if temperatures is None else [as_energy(t, "a temperature") for t in temperatures]
    if ladder is not None and replicas not in {None, len(ladder)}:
        raise ValueError("temperatures has one entry per replica; leave replicas out")
    replicas = len(ladder) if ladder else replicas
    if replicas is not None:
        replicas = as_count(replicas, "replicas", most=MAX_REPLICAS)
        ensure_fits(32 * qubo.size * replicas * workers, f"{replicas} replicas", "use fewer")
    if time_limit is not None:
        time_limit = as_finite(time_limit, "time_limit in seconds", 0, 1e9)
    reply = _core.anneal(
        qubo._problem,
        {
            "seed": as_seed(seed),
            "threads": workers,
            "time_limit": time_limit,
            "target": None if target is None else as_energy(target, "target"),
            "moves": choose(moves, MOVES, "moves"),
            "runs": None if runs is None else as_count(runs, "runs"),
            "sweeps": None if sweeps is None else as_count(sweeps, "sweeps"),
            "replicas": replicas,
            "temperatures": ladder,
            "initial": None if initial_state is None else as_state(initial_state, qubo.size),
        },
    )
    for key, kind in (("state", np.int64), ("trace", float), ("exchange_rates", float)):
        reply[key] = np.array(reply[key], dtype=kind)
    return Solution(**reply)


def solve(qubo: Qubo, seed: int, sampler: Any, **effort: Any) -> Flags:
    """The state that an estimator reads: the annealer's, or the lowest from a dimod sampler."""
    if sampler is None:
        return anneal(qubo, seed=seed, threads=1, **(QUICK_EFFORT | effort)).state == 1
    if not callable(getattr(sampler, "sample", None)) or isinstance(sampler, type):
        raise TypeError(f"sampler must be an instance of a dimod sampler, not {sampler!r}")
    samples = sampler.sample(qubo.to_bqm())
    if not len(samples):
        raise ValueError("the sampler returned no sample; ask it for at least one read")
    best = samples.first.sample
    return as_state([best[variable] for variable in range(qubo.size)], qubo.size)
