"""Undoing the phase jumps between a walk's captures."""

from dataclasses import replace

import numpy as np

from caim import _core
from caim._types import Floats, Integers
from caim.arrays import Array
from caim.calibration.adjustment import MOUNTING, Problem, State, cost, losses
from caim.calibration.diagnosis import jump_remark
from caim.calibration.phase_jumps import TURNS
from caim.calibration.search import Scanner, descend, minima, searched
from caim.calibration.signatures import Signatures
from caim.estimation.sites import Site, SiteCache
from caim.estimation.spaces import Positions
from caim.geometry import wavenumber
from caim.observations import label_of

# A capture that loses this share of an array's power is looked into. The array's jumps are real if
# they are this likely in this share of its captures.
OFF, LIKELY, OFTEN = 0.12, 0.9, 0.1
# Quarter turns would make waves even of scatter, which has this much power in uneven amplitudes.
SCATTER = 0.09
# The share of its power that a beam may lose between cells, so that captures are placed finely.
CELL_LOSS = 0.001


def steadied(problem: Problem, best: State) -> tuple[Problem, Floats, list[str]]:
    """The captures without their jumps, the parameters that suit them, and notes."""
    few, scanner = searched(problem), Scanner(problem, best.parameters, CELL_LOSS)
    arrays = [Array(offsets, position=centre) for offsets, centre, _ in scanner.layouts]
    hertz = [number / wavenumber(1.0) for _, _, number in scanner.layouts]
    site = SiteCache().site_of(arrays, hertz, Positions.of(problem.region, None))
    if not any(own.any() for own in _jumps(few, best.parameters, scanner, site)):
        return problem, best.parameters, []

    def settle(parameters: Floats) -> tuple[float, Floats]:
        for _ in range(2):
            steady = _undone(few, _jumps(few, parameters, scanner, site))
            state = descend(steady, scanner, parameters)
            parameters = state.parameters
        return cost(steady, state), parameters

    # Where half turns are so common that they misled the search, squares are blind to them.
    blind = minima(replace(problem, heard=tuple(map(_squared, problem.heard))))[0][1].parameters / 2
    parameters = min(map(settle, (best.parameters, blind)), key=lambda each: each[0])[1].copy()
    jumps, notes = _jumps(problem, parameters, scanner, site), []
    steady = _undone(problem, jumps)
    for index, (array, own) in enumerate(zip(problem.arrays, jumps, strict=True)):
        # Later captures most likely share the state that the walk ended in.
        states, counts = np.unique(own[-len(own) // 4 :], axis=0, return_counts=True)
        last, heard = states[counts.argmax()], list(steady.heard)
        parameters[problem.spans[index]][:-MOUNTING] += np.pi / 2 * last
        heard[index] = heard[index].over(TURNS[last].conj())
        steady = replace(steady, heard=tuple(heard))
        if own.any():
            states, counts = np.unique((own - last) % 4, axis=0, return_counts=True)
            usual = states[counts >= counts[states.any(axis=1)].max(initial=0) / 4]
            notes.append(f"{label_of(array, index)}: {jump_remark(90.0 * usual)}")
    return steady, parameters, notes


def _jumps(problem: Problem, parameters: Floats, scanner: Scanner, site: Site) -> list[Integers]:
    """Each array's (C, M) quarter turns; all zero unless it clearly has them often."""
    off = (losses(problem, scanner.placed(problem, parameters)) > OFF) & problem.live
    found = [np.zeros(own.responses.shape, np.int64) for own in problem.heard]
    clear = np.zeros(len(found))
    heard = [
        own.over(np.exp(1j * parameters[span][:-MOUNTING]))
        for own, span in zip(problem.heard, problem.spans, strict=True)
    ]
    for capture in np.flatnonzero(off.any(axis=0)):
        arrivals = [
            [(o.responses[capture], o.wavenumbers[capture], o.noise[capture])] for o in heard
        ]
        for at, (quarters, _, jumped) in enumerate(_core.phase_jumps(site.core, arrivals)):
            found[at][capture] = quarters
            clear[at] += jumped > LIKELY
    clear *= [own.live.any() and np.median(own.unevenness[own.live]) < SCATTER for own in heard]
    return [own * (sure > max(OFTEN * len(own), 2)) for own, sure in zip(found, clear, strict=True)]


def _undone(problem: Problem, jumps: list[Integers]) -> Problem:
    heard = (own.over(TURNS[each]) for own, each in zip(problem.heard, jumps, strict=True))
    return replace(problem, heard=tuple(heard))


def _squared(own: Signatures) -> Signatures:
    responses = np.abs(own.responses) * np.exp(2j * np.angle(own.responses))
    return Signatures(responses, 2 * own.wavenumbers, own.noise)
