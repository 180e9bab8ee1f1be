"""The global search for chain phases, whose fit has many local minima.

Were one capture's place known, its signatures would give every chain's phase. So each place in the
region is tried for a few such anchors, and scored by how well other captures then meet in points.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Floats
from caim.calibration.adjustment import (
    LOSS_FLOOR,
    MOUNTING,
    Problem,
    State,
    adjust,
    centred,
    cost,
    departures,
    mounted,
)
from caim.calibration.cells import cells_for, waves
from caim.calibration.priors import Spreads

ANCHORS, PROBES, STARTS_EACH = 5, 16, 2
SEARCHED_CAPTURES = 64
CELL_LOSS = 0.03
# Bounds on the places tried for an anchor, and on the beams formed for them.
MOST_TRIES, MOST_BEAMS = 400, 4e7
BLOCK_BEAMS = 200_000
# Minima are one within this many radians, and a descent ends at this relative gain.
SAME_PHASE, LEAST_GAIN = 0.08, 0.015


class Scanner:
    """The region's cells, and the waves that they send to the arrays as mounted."""

    def __init__(self, problem: Problem, parameters: Floats, loss: float = CELL_LOSS) -> None:
        self.layouts = [
            (*mounted(array, parameters[span]), float(np.median(own.wavenumbers)))
            for array, span, own in zip(problem.arrays, problem.spans, problem.heard, strict=True)
        ]
        self.cells, self.step = cells_for(problem.region, self.layouts, loss)
        self._beams = [own.conj().T.astype(np.complex64) for own in self.waves(self.cells)]

    def waves(self, places: Floats) -> list[Complexes]:
        """Each array's (N, M) responses."""
        return [waves(offsets, places - centre, k) for offsets, centre, k in self.layouts]

    def near(self, centre: Floats, reach: float) -> Scanner:
        """The same for the cells within reach of a point in the region."""
        kept, part = np.linalg.norm(self.cells - centre, axis=1) <= reach, copy.copy(self)
        part.cells, part._beams = self.cells[kept], [own[:, kept] for own in self._beams]
        return part

    def best(self, responses: list[Complexes]) -> tuple[Floats, Floats]:
        """For each array's (N, M) calibrated signatures: the best cells, and their costs."""
        places, costs, rows = [], [], max(BLOCK_BEAMS // len(self.cells), 32)
        for start in range(0, len(responses[0]), rows):
            total = np.float32(0)
            for own, beams in zip(responses, self._beams, strict=True):
                left = np.abs(own[start : start + rows].astype(np.complex64) @ beams)
                np.subtract(1 + LOSS_FLOOR + CELL_LOSS / 2, np.square(left, out=left), out=left)
                total = total + np.log(left, out=left)
            places.append(np.argmin(total, axis=1))
            costs.append(np.min(total, axis=1))
        return self.cells[np.concatenate(places)], np.concatenate(costs)

    def placed(self, problem: Problem, parameters: Floats) -> State:
        """Every capture in its best cell, or at its known place."""
        responses = [
            own.responses * np.exp(-1j * parameters[span][:-MOUNTING])
            for own, span in zip(problem.heard, problem.spans, strict=True)
        ]
        places = np.where(problem.sought[:, None], self.best(responses)[0], problem.known)
        return State(parameters, places)


def searched(problem: Problem) -> Problem:
    """The captures that the search uses: the known ones, and others spread over the walk."""
    known, sought = np.flatnonzero(~problem.sought), np.flatnonzero(problem.sought)
    chosen = [own[spread(len(own), SEARCHED_CAPTURES)] for own in (known, sought)]
    return problem[np.sort(np.concatenate(chosen))]


def minima(whole: Problem, anchors: int = ANCHORS) -> list[tuple[float, State]]:
    """Local minima for the `searched` captures, with their costs, the best first."""
    nominal, problem = np.zeros(whole.spans[-1].stop), searched(whole)
    scanner = Scanner(whole, nominal)
    found: list[tuple[float, State]] = []
    for parameters in _starts(whole, scanner, nominal, anchors):
        state = descend(problem, scanner, parameters, [each for _, each in found])
        found.append((cost(problem, state), state))
    return sorted(found, key=lambda each: each[0])


def descend(
    problem: Problem, scanner: Scanner, parameters: Floats, reached: Sequence[State] = ()
) -> State:
    """Place the captures and fit the arrays in turns, while that gains and leads somewhere new."""
    precision, tried = Spreads().precision(problem), []
    for _ in range(8):
        state = reseated(problem, scanner.placed(problem, parameters))
        state = adjust(problem, state, precision, 4, careful=False)
        tried.append((cost(problem, state), state))
        parameters = state.parameters
        for other in reached:
            if np.abs(np.sin((other.parameters - parameters) / 2)).max() < SAME_PHASE / 2:
                return other
        if len(tried) > 1 and tried[-1][0] > tried[-2][0] * (1 + LEAST_GAIN):
            break
    return min(tried, key=lambda each: each[0])[1]


def reseated(problem: Problem, state: State) -> State:
    """Give each array the phases that suit the places best, however far they are from its own."""
    parameters = state.parameters.copy()
    for index, span in enumerate(problem.spans):
        rows = departures(problem, state, index)
        chains = common_phases(rows)
        if misfit(rows * chains.conj()) < misfit(rows):
            parameters[span][:-MOUNTING] += np.angle(chains)
    return State(centred(problem, parameters), state.places)


def common_phases(rows: Complexes) -> Complexes:
    """(M,) the unit factors that most of some (C, M) departures share."""
    chains = np.linalg.eigh(rows.T @ rows.conj())[1][:, -1]
    for _ in range(4):
        sums = rows @ np.exp(-1j * np.angle(chains))
        chains = (sums.conj() / (LOSS_FLOOR + 1 - np.abs(sums) ** 2)) @ rows
    return np.asarray(np.exp(1j * np.angle(chains)))


def misfit(rows: Complexes) -> float:
    """`cost` for one array's departures."""
    sums = rows.sum(axis=1)[rows.any(axis=1)]
    return float(np.log(LOSS_FLOOR + 1 - np.abs(sums) ** 2).mean()) if len(sums) else 0.0


def _starts(problem: Problem, scanner: Scanner, nominal: Floats, anchors: int) -> Iterator[Floats]:
    yield nominal
    if not problem.sought.all():
        known = problem[~problem.sought]
        yield reseated(known, State(nominal, known.known)).parameters
    beams = PROBES * len(scanner.cells) * len(problem.arrays)
    step = 2 * scanner.step
    while len(tries := problem.region.grid(step)) > max(min(MOST_TRIES, MOST_BEAMS / beams), 30):
        step *= 1.1
    models, count = scanner.waves(tries), len(problem.known)
    doubt = sum(np.log(0.01 + own.noise + own.unevenness) for own in problem.heard)
    for part in np.array_split(np.arange(count), min(anchors, count)):
        anchor = part[np.asarray(doubt)[part].argmin()]
        chains = [
            np.exp(1j * np.angle(own.responses[anchor] * model.conj()))
            for own, model in zip(problem.heard, models, strict=True)
        ]
        probes = spread(count, PROBES)
        responses = [
            (own.responses[probes] * own.live[anchor] * each.conj()[:, None]).reshape(
                -1, len(array)
            )
            for array, own, each in zip(problem.arrays, problem.heard, chains, strict=True)
        ]
        costs = scanner.best(responses)[1].reshape(len(tries), -1).sum(axis=1)
        for _ in range(STARTS_EACH):
            best = costs.argmin()
            yield np.concatenate([np.append(np.angle(own[best]), [0] * MOUNTING) for own in chains])
            costs[np.linalg.norm(tries - tries[best], axis=1) < 2.5 * step] = np.inf


def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most so many evenly spread indices."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
