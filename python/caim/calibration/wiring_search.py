"""Finding a wrong sign convention or order of cables from a walk."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caim.calibration.adjustment import Problem, State, cost, modelled
from caim.calibration.search import (
    Scanner,
    common_phases,
    descend,
    minima,
    misfit,
    reseated,
    searched,
)
from caim.calibration.wiring import Wiring, conventions, exchanges

# What a wiring must gain in `cost`, summed over the arrays.
CLEAR_GAIN, LEANING = 0.6, 1.0
FEWEST_FOR_WIRING = 8
# Where so much of the power is lost, no wiring would show.
HOPELESS = 0.62


def find_wirings(whole: Problem, best: State) -> list[Wiring]:
    """Each array's wiring, given the best minimum under the stated ones."""
    wirings = [Wiring()] * len(whole.arrays)
    problem = searched(whole)
    if len(problem.known) < FEWEST_FOR_WIRING or cost(problem, best) > np.log(HOPELESS):
        return wirings
    nominal, lowest = np.zeros_like(best.parameters), cost(problem, best)
    margin = CLEAR_GAIN / len(wirings)
    mirrored = [conventions(array.offsets)[0] for array in whole.arrays]
    other, state = minima(_rewired(whole, mirrored), anchors=2)[0]
    if other < lowest - 2 * margin:
        wirings, best, lowest = mirrored, state, other
    for _ in wirings:
        trials = []
        for index in range(len(wirings)):
            for wiring in _suspects(problem, best, index, wirings[index]):
                tried = [*wirings[:index], wiring, *wirings[index + 1 :]]
                changed = _rewired(problem, tried)
                scanner = Scanner(_rewired(whole, tried), nominal)
                state = descend(changed, scanner, reseated(changed, best).parameters)
                trials.append((cost(changed, state), tried, state))
        other, tried, state = min(trials, key=lambda each: each[0], default=(lowest, wirings, best))
        if other > lowest - margin:
            break
        wirings, best, lowest = tried, state, other
    return wirings


def _suspects(problem: Problem, state: State, index: int, current: Wiring) -> list[Wiring]:
    """The other convention that suits the places best, and any order that suits them better."""
    array, heard = problem.arrays[index], problem.heard[index]
    model = modelled(problem, State(0 * state.parameters, state.places), index).conj()

    def left(wiring: Wiring) -> float:
        responses = heard.responses.conj() if wiring.conjugate else heard.responses
        rows = responses * wiring.ordered(model.T).T
        return misfit(rows * common_phases(rows).conj())

    others = [each for each in (Wiring(), *conventions(array.offsets)) if each != current]
    order = min(exchanges(len(array)), key=left, default=current)
    other, now = min(others, key=left), left(current)
    # The places lean towards the wiring that they were fitted with.
    return [other] * (left(other) < now + LEANING) + [order] * (left(order) < now)


def _rewired(problem: Problem, wirings: Sequence[Wiring]) -> Problem:
    arrays = (own.array(array) for own, array in zip(wirings, problem.arrays, strict=True))
    heard = (
        replace(each, responses=each.responses.conj()) if own.conjugate else each
        for own, each in zip(wirings, problem.heard, strict=True)
    )
    return replace(problem, arrays=tuple(arrays), heard=tuple(heard))
