"""The stages of a calibration's fit. Known places are a walk whose places are given."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caim._types import Flags, Floats
from caim.calibration.correction import Correction
from caim.calibration.cross_validation import assess
from caim.calibration.patch_search import distinct, grown
from caim.calibration.priors import CHOICES, HELD, Spreads, capture_worth, likeliest
from caim.calibration.problem import STRETCH, TURN, Problem, State
from caim.calibration.search import cells_of, descend, minima, searched
from caim.calibration.walk_jumps import steadied
from caim.calibration.warnings import refuse_hopeless, survey_doubts, walk_doubts
from caim.calibration.wiring import Wiring
from caim.calibration.wiring_search import find_wirings, is_confirmed

# Chosen. An orientation or a spacing is undetermined if this share of its prior variance remains.
UNDETERMINED = 0.9
# A fit that typically loses this share of the power is weak, and so many captures can be grown.
WEAK, FEWEST_TO_GROW = 0.55, 50
STAGES = 4


class Outcome(NamedTuple):
    """What a fit found. Where it names a wiring, it holds nothing else, and must be run again.

    Attributes:
        corrections: Without gains, responses and wirings.
        errors: The `expected_error` and the `calibration_error` of a `Calibration`.
    """

    wirings: Sequence[Wiring] = ()
    corrections: Sequence[Correction] = ()
    notes: Sequence[str] = ()
    errors: tuple[float, float] | tuple[None, None] = (None, None)
    places: Floats | None = None


def fit(problem: Problem, rewire: bool, tick: Callable[[], object]) -> Outcome:
    """Search, repair, adjust and assess; `tick` is called after each of these `STAGES`."""
    refuse_hopeless(problem)
    (lowest, best), *others = _search(problem)
    tick()
    if rewire and any(wirings := find_wirings(problem, best)):
        return Outcome(wirings)
    problem, parameters, notes = steadied(problem, best)
    tick()
    state, spreads, worth, loose = _adjusted(problem, parameters)
    tick()
    checked = assess(problem, state, spreads, worth)
    tick()
    # What the prior holds is nominal exactly.
    found = problem.corrections(
        np.where(np.abs(state.parameters) < 100 * HELD, 0, state.parameters)
    )
    each = zip(found, checked.before, checked.left_out, problem.live, strict=True)
    corrections = [
        replace(own, error_before=before, error_left_out=after if live.sum() > 1 else None)
        for own, before, after, live in each
    ]
    if not problem.sought.any():
        confirmed = [not rewire or is_confirmed(problem, state, at) for at in range(len(found))]
        failed, doubts = survey_doubts(problem, checked, loose, confirmed)
        judged = zip(corrections, failed, strict=True)
        return Outcome((), [replace(own, recommended=not no) for own, no in judged], notes + doubts)
    rivals = [
        (other - lowest, float(np.median(np.linalg.norm(each.places - best.places, axis=1))))
        for other, each in others * (not notes)
    ]
    grave, lesser = walk_doubts(problem, state, checked, rivals)
    notes += [f"the calibration is not recommended: {reason}" for reason in grave] + lesser
    errors = float(np.hypot(checked.fix_error, added := checked.calibration_error)), added
    corrections = [replace(own, recommended=not grave) for own in corrections]
    return Outcome((), corrections, notes, errors, state.places)


def _search(problem: Problem) -> list[tuple[float, State]]:
    """As `minima`, but a walk grown from its parts replaces weak ones that it beats."""
    found = minima(problem)
    if found[0][0] < np.log(WEAK) or problem.sought.sum() < FEWEST_TO_GROW:
        return found
    some, cells = distinct(problem), cells_of(problem)
    rivals = [descend(some, cells, own) for own in (found[0][1].parameters, grown(some, cells))]
    if some.cost(rivals[0]) <= some.cost(rivals[1]):
        return found
    state = (few := searched(problem)).placed(rivals[1].parameters, cells)
    return [(few.cost(state), state)]


def _adjusted(problem: Problem, parameters: Floats) -> tuple[State, Spreads, float, Flags]:
    """The final fit, the prior that the data chose, what a capture is worth, and (A, 2) whether
    each array's orientation and spacing are undetermined."""
    spreads, worth, cells = Spreads(), 1.0, cells_of(problem)
    for _ in range(2):
        state = problem.adjusted(problem.placed(parameters, cells), None, 2, careful=False)
        state = problem.adjusted(state, spreads.precision(problem) / worth, 8)
        found, parameters = problem.equations(state), state.parameters
        spreads = likeliest(problem, state, found, worth := capture_worth(found))
    prior = replace(spreads, stretch=max(CHOICES["stretch"])).precision(problem)
    left = (
        np.linalg.inv(worth * found.information + prior).diagonal()
        / np.linalg.inv(prior).diagonal()
    )
    loose = np.array([left[span][[TURN, STRETCH]] for span in problem.spans]) > UNDETERMINED
    spreads = replace(spreads, unturned=tuple(np.flatnonzero(loose[:, 0]).tolist()))
    return problem.adjusted(state, spreads.precision(problem) / worth, 12), spreads, worth, loose
