"""Undoing the phase jumps between a calibration's captures."""

from dataclasses import replace

import numpy as np

from caim import _core
from caim._types import Floats, Integers
from caim.calibration.phase_jumps import TURNS
from caim.calibration.problem import PHASES, Problem, State
from caim.calibration.search import cells_of, descend, minima, searched
from caim.calibration.signatures import Signatures
from caim.estimation.sites import Site, SiteCache
from caim.estimation.spaces import Positions
from caim.geometry import wavenumber
from caim.observations import label_of

# Chosen. A capture that loses this share of an array's power is looked into. The array's jumps
# are real if they are this likely in this share of its captures, and in more than so many: a
# blocked capture may look like one. Of a few captures, a third will do.
OFF, LIKELY, OFTEN, BY_CHANCE = 0.12, 0.9, 0.1, 2
# Quarter turns would make waves even of scatter, which has this much power in uneven amplitudes.
SCATTER = 0.09
# The share of its power that a beam may lose between cells, so that captures are placed finely.
CELL_LOSS = 0.001


def steadied(problem: Problem, best: State) -> tuple[Problem, Floats, list[str]]:
    """The captures without their jumps, the parameters that suit them, and notes."""
    few, cells = searched(problem), cells_of(problem, CELL_LOSS)
    each = zip(problem.corrections(best.parameters), problem.arrays, strict=True)
    arrays = [replace(own.corrected_array(array), field_of_view=None) for own, array in each]
    hertz = [float(np.median(own.wavenumbers)) / wavenumber(1.0) for own in problem.heard]
    site = SiteCache().site_of(arrays, hertz, Positions.of(problem.region, None))
    starts = [best.parameters]
    if not few.sought.all():
        # Jumps may mislead a fit to all the known places, but not one to the first.
        first = few[np.flatnonzero(~few.sought)[:1]]
        starts.append(first.reseated(State(best.parameters, first.known)).parameters)
    if not any(own.any() for start in starts for own in _jumps(few, start, cells, site)):
        return problem, best.parameters, []

    def settle(parameters: Floats) -> tuple[float, Floats]:
        for _ in range(2):
            steady = _undone(few, _jumps(few, parameters, cells, site))
            state = descend(steady, cells, parameters)
            parameters = state.parameters
        return steady.cost(state), parameters

    # Where half turns are so common that they misled the search, squares are blind to them.
    squared = replace(problem, heard=tuple(map(_squared, problem.heard)))
    starts.append(minima(squared)[0][1].parameters / 2)
    parameters = min(map(settle, starts), key=lambda each: each[0])[1].copy()
    jumps, notes = _jumps(problem, parameters, cells, site), []
    steady = _undone(problem, jumps)
    # Quarter turns that leave the captures off are none.
    left = zip(jumps, steady.losses(steady.placed(parameters, cells)), problem.live, strict=True)
    jumps = [own * (np.median(lost[live]) < OFF) for own, lost, live in left]
    steady = _undone(problem, jumps)
    for index, (array, own) in enumerate(zip(problem.arrays, jumps, strict=True)):
        # Later captures most likely share the state that the walk ended in.
        states, counts = np.unique(own[-len(own) // 4 :], axis=0, return_counts=True)
        last, heard = states[counts.argmax()], list(steady.heard)
        parameters[problem.spans[index]][PHASES] += np.pi / 2 * last
        heard[index] = heard[index].over(TURNS[last].conj())
        steady = replace(steady, heard=tuple(heard))
        if (own := (own - last)[problem.live[index]] % 4).any():
            states, counts = np.unique(own, axis=0, return_counts=True)
            usual = states[counts >= counts[states.any(axis=1)].max(initial=0) / 4]
            notes.append(f"{label_of(array, index)}: {_remark(usual)}")
    return steady, parameters, notes


def _jumps(problem: Problem, parameters: Floats, cells: Floats, site: Site) -> list[Integers]:
    """Each array's (C, M) quarter turns; all zero unless it clearly has them often."""
    off = (problem.losses(problem.placed(parameters, cells)) > OFF) & problem.live
    found = [np.zeros(own.responses.shape, np.int64) for own in problem.heard]
    clear = np.zeros(len(found))
    heard = [
        own.over(np.exp(1j * parameters[span][PHASES]))
        for own, span in zip(problem.heard, problem.spans, strict=True)
    ]
    for capture in np.flatnonzero(off.any(axis=0)):
        arrivals = [
            [(o.responses[capture], o.wavenumbers[capture], o.noise[capture])] for o in heard
        ]
        place = None if problem.sought[capture] else problem.known[capture]
        for at, (quarters, _, jumped) in enumerate(_core.phase_jumps(site.core, arrivals, place)):
            found[at][capture] = quarters
            clear[at] += jumped > LIKELY
    uneven = zip(np.array(problem.core.unevenness()), problem.live, strict=True)
    clear *= [live.any() and np.median(own[live]) < SCATTER for own, live in uneven]
    needed = max(OFTEN * len(problem), min(BY_CHANCE, (len(problem) - 1) // 3))
    return [own * (sure > needed) for own, sure in zip(found, clear, strict=True)]


def _remark(quarters: Integers) -> str:
    sizes = np.unique(np.minimum(quarters, 4 - quarters)[quarters > 0])
    return (
        f"its chain phases jump by {' and '.join(str(90 * size) for size in sizes)} deg between "
        f"captures (elements {np.flatnonzero(quarters.any(axis=0)).tolist()}), as when a receiver "
        "locks anew at each start. Later jumps are undone where enough other arrays hear the "
        "source; with fewer than four, measure without restarting or retuning the receiver"
    )


def _undone(problem: Problem, jumps: list[Integers]) -> Problem:
    heard = (own.over(TURNS[each]) for own, each in zip(problem.heard, jumps, strict=True))
    return replace(problem, heard=tuple(heard))


def _squared(own: Signatures) -> Signatures:
    responses = np.abs(own.responses) * np.exp(2j * np.angle(own.responses))
    return Signatures(responses, 2 * own.wavenumbers, own.noise)
