"""Finding a wrong sign convention or order of cables from the captures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from caim.calibration.problem import Problem, State
from caim.calibration.search import cells_of, descend, minima, searched
from caim.calibration.warnings import POOR_LOSS
from caim.calibration.wiring import Wiring, conventions, exchanges

# Chosen. What a wiring must gain in `cost`, summed over the arrays; twice that in so many captures.
CLEAR_GAIN, FEW_CAPTURES = 0.6, 2
# By this much, places lean towards the wiring that they were fitted with.
LEANING = 1.0
# No wiring would show in a walk of fewer captures, or where so much of the power is lost.
FEWEST_FOR_WIRING, HOPELESS = 8, 0.62


def find_wirings(whole: Problem, best: State) -> list[Wiring]:
    """Each array's wiring, given the best minimum under the stated ones."""
    wirings, problem, cells = [Wiring()] * len(whole.arrays), searched(whole), cells_of(whole)
    lowest = problem.cost(best)
    if whole.sought.any() and (len(problem) < FEWEST_FOR_WIRING or lowest > np.log(HOPELESS)):
        return wirings
    margin = CLEAR_GAIN * (1 + FEW_CAPTURES / len(problem)) / len(wirings)
    # Arrays that are all mirrored may agree on other places.
    mirrored = [conventions(array.offsets)[0] for array in whole.arrays]
    if whole.sought.any():
        other, state = minima(_rewired(whole, mirrored), anchors=2)[0]
        if other < lowest - 2 * margin:
            wirings, best, lowest = mirrored, state, other
    for _ in wirings:
        trials = []
        for index in range(len(wirings)):
            for wiring in _suspects(problem, best, index, wirings[index]):
                tried = [*wirings[:index], wiring, *wirings[index + 1 :]]
                changed = _rewired(problem, tried)
                state = descend(changed, cells, changed.reseated(best).parameters)
                trials.append((changed.cost(state), tried, state))
        other, tried, state = min(trials, key=lambda each: each[0], default=(lowest, wirings, best))
        if other > lowest - margin:
            break
        wirings, best, lowest = tried, state, other
    return wirings


def is_confirmed(problem: Problem, state: State, index: int) -> bool:
    """Whether an array's other conventions fit the places clearly worse than the stated one."""
    others = conventions(problem.arrays[index].offsets)
    stated, *rivals = (_cost(problem, state, index, each) for each in (Wiring(), *others))
    return min(rivals) > stated + CLEAR_GAIN


def _suspects(problem: Problem, state: State, index: int, current: Wiring) -> list[Wiring]:
    """The other convention that suits the places best, and any order that suits them better."""
    array, left = problem.arrays[index], cache(partial(_cost, problem, state, index))
    others = [each for each in (Wiring(), *conventions(array.offsets)) if each != current]
    order = min(exchanges(len(array)), key=left, default=current)
    other, now = min(others, key=left), left(current)
    suspects = [other] * (left(other) < now + LEANING) + [order] * (left(order) < now)
    return [each for each in suspects if problem.sought.any() or left(each) < np.log(POOR_LOSS)]


def _cost(problem: Problem, state: State, index: int, wiring: Wiring) -> float:
    """That of one array with its best phases, at the state's places."""
    alone = replace(problem, arrays=(problem.arrays[index],), heard=(problem.heard[index],))
    alone = _rewired(alone, [wiring])
    return alone.cost(alone.reseated(State(alone.nominal, state.places))) if alone.live.any() else 0


def _rewired(problem: Problem, wirings: Sequence[Wiring]) -> Problem:
    arrays = (own.array(array) for own, array in zip(wirings, problem.arrays, strict=True))
    each = zip(wirings, problem.heard, strict=True)
    responses = [
        own.responses.conj() if wiring.conjugate else own.responses for wiring, own in each
    ]
    return replace(problem.with_responses(responses), arrays=tuple(arrays))
