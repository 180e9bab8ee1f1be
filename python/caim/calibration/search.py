"""The global search for chain phases, whose fit has many local minima.

Were one capture's place known, its signatures would give every chain's phase. So each place in the
region is tried for a few such anchors, and scored by how well other captures then meet in points.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from caim import _core
from caim._types import Floats
from caim.calibration.priors import Spreads
from caim.calibration.problem import MOUNTING, Problem, State

# Chosen for cost: the anchors, the captures that score each, the starts that it gives, and the
# captures that the descents use.
ANCHORS, PROBES, STARTS_EACH, SEARCHED_CAPTURES = 5, 16, 2, 64
# The usual and the most cells, and the most cells times elements.
USUAL_CELLS, MOST_CELLS, MOST_ENTRIES = 1500, 16_000, 4_000_000
# Bounds on the places tried for an anchor, and on the beams formed for them.
MOST_TRIES, MOST_BEAMS = 400, 4e7
# Minima are one within this many radians, and a descent ends at this relative gain.
SAME_PHASE, LEAST_GAIN = 0.08, 0.015
CELL_LOSS = _core.thresholds()["cell_loss"]


def cell_width(problem: Problem, loss: float = CELL_LOSS) -> float:
    """That at which the sharpest beam typically loses this share of power to the nearest cell."""
    region, nudge = problem.region, 1e-3
    extents = np.ptp(region.bounds, axis=1)
    probes = region.grid(float(extents.max()) / 7)
    ideal = problem.ideal(State(problem.nominal, probes))
    moved = (State(problem.nominal, probes + nudge * axis) for axis in np.eye(3)[region.free])
    sharpest = np.median(sum(map(ideal.losses, moved)), axis=1).max() / nudge**2 + 1e-12
    # Sharp beams cannot afford as small a loss as broad ones.
    fine, coarse = np.sqrt(12 * np.array([loss, CELL_LOSS]) / sharpest)
    usual = (extents.prod() / USUAL_CELLS) ** (1 / len(extents))
    step = min(max(fine, usual), coarse, extents.max() / 16)
    while np.ceil(extents / step).prod() > min(MOST_CELLS, MOST_ENTRIES / len(problem.nominal)):
        step *= 1.1
    return float(step)


def cells_of(problem: Problem, loss: float = CELL_LOSS) -> Floats:
    """(N, 3) cells of that width. Where every place is known, one will do."""
    if not problem.sought.any():
        return problem.known[:1]
    return problem.region.grid(cell_width(problem, loss))


def searched(problem: Problem) -> Problem:
    """The captures that the search uses: the known ones, and others spread over the walk."""
    known, sought = np.flatnonzero(~problem.sought), np.flatnonzero(problem.sought)
    chosen = [own[spread(len(own), SEARCHED_CAPTURES)] for own in (known, sought)]
    return problem[np.sort(np.concatenate(chosen))]


def minima(whole: Problem, anchors: int = ANCHORS) -> list[tuple[float, State]]:
    """Local minima for the `searched` captures, with their costs, the best first."""
    problem, cells = searched(whole), cells_of(whole)
    found: list[tuple[float, State]] = []
    for parameters in _starts(whole, cells, anchors):
        state = descend(problem, cells, parameters, [each for _, each in found])
        found.append((problem.cost(state), state))
    return sorted(found, key=lambda each: each[0])


def descend(
    problem: Problem, cells: Floats, parameters: Floats, reached: Sequence[State] = ()
) -> State:
    """Place the captures and fit the arrays in turns, while that gains and leads somewhere new."""
    precision, tried = Spreads().precision(problem), []
    for _ in range(8):
        state = problem.reseated(problem.placed(parameters, cells))
        state = problem.adjusted(state, precision, 4, careful=False)
        tried.append((problem.cost(state), state))
        parameters = state.parameters
        for other in reached:
            if np.abs(np.sin((other.parameters - parameters) / 2)).max() < SAME_PHASE / 2:
                return other
        if len(tried) > 1 and tried[-1][0] > tried[-2][0] * (1 + LEAST_GAIN):
            break
    return min(tried, key=lambda each: each[0])[1]


def _starts(problem: Problem, cells: Floats, anchors: int) -> Iterator[Floats]:
    yield (nominal := problem.nominal)
    if not problem.sought.all():
        known = problem[~problem.sought]
        yield known.reseated(State(nominal, known.known)).parameters
    if not problem.sought.any():
        return
    most = max(min(MOST_TRIES, MOST_BEAMS / (PROBES * len(cells) * len(problem.arrays))), 30)
    step, probes = 2 * cell_width(problem), spread(len(problem), PROBES)
    while len(tries := problem.region.grid(step)) > most:
        step *= 1.1
    noise = np.array([own.noise for own in problem.heard])
    doubt = np.log(0.01 + noise + problem.core.unevenness()).sum(axis=0)
    probed = problem[np.tile(probes, len(tries))]
    for part in np.array_split(np.arange(len(problem)), min(anchors, len(problem))):
        anchor = problem[np.full(len(tries), part[doubt[part].argmin()])]
        chains = [own / (abs(own) + 1e-300) for own in anchor.departures(State(nominal, tries))]
        each = zip(probed.heard, chains, strict=True)
        undone = [own.responses * found.conj().repeat(len(probes), axis=0) for own, found in each]
        costs = probed.with_responses(undone).core.best_cells(nominal, cells)[1]
        sums = np.reshape(costs, (len(tries), -1)).sum(axis=1)
        for _ in range(STARTS_EACH):
            best = sums.argmin()
            yield np.concatenate([np.append(np.angle(own[best]), [0] * MOUNTING) for own in chains])
            sums[np.linalg.norm(tries - tries[best], axis=1) < 2.5 * step] = np.inf


def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most so many evenly spread indices."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
