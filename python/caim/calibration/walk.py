"""Calibration from captures at unknown places, with any known ones among them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from caim._types import Floats
from caim.calibration.adjustment import (
    MOUNTING,
    SHIFT,
    STRETCH,
    TURN,
    Problem,
    State,
    adjust,
    cost,
    equations,
)
from caim.calibration.correction import Correction
from caim.calibration.cross_validation import assess
from caim.calibration.patch_search import distinct, grown
from caim.calibration.priors import HELD, Spreads, capture_worth, likeliest
from caim.calibration.search import Scanner, descend, minima, searched
from caim.calibration.surveyed import Outcome
from caim.calibration.walk_jumps import steadied
from caim.calibration.warnings import doubts, refuse_hopeless
from caim.calibration.wiring_search import find_wirings
from caim.geometry import wrap_angle

# An orientation is undetermined if this share of its prior variance remains.
UNDETERMINED = 0.9
# A fit that typically loses this share of the power is weak.
WEAK, FEWEST_TO_GROW = 0.55, 50
STAGES = 4


def fit_walk(problem: Problem, rewire: bool, tick: Callable[[], object]) -> Outcome:
    """Search, repair, adjust and assess; `tick` is called after each of these `STAGES`."""
    refuse_hopeless(problem)
    found = _search(problem)
    tick()
    if rewire and any(wirings := find_wirings(problem, found[0][1])):
        return Outcome(wirings)
    problem, parameters, notes = steadied(problem, found[0][1])
    tick()
    state, spreads, worth = _adjusted(problem, parameters)
    tick()
    checked = assess(problem, state, spreads, worth)
    lowest, best = found[0]
    rivals = [
        (other - lowest, float(np.median(np.linalg.norm(each.places - best.places, axis=1))))
        for other, each in found[1:] * (not notes)
    ]
    grave, lesser = doubts(problem, state, checked, rivals)
    notes += [f"the calibration is not recommended: {reason}" for reason in grave] + lesser
    corrections = []
    for index, (array, span) in enumerate(zip(problem.arrays, problem.spans, strict=True)):
        own = state.parameters[span]
        # What the prior holds is nominal exactly.
        mounting = np.where(np.abs(own) < 100 * HELD, 0.0, own)
        corrections.append(
            Correction(
                array.name,
                tuple(wrap_angle(np.degrees(own[:-MOUNTING])).tolist()),
                (),
                turn=float(np.degrees(mounting[TURN])),
                scale=float(1 + mounting[STRETCH]),
                error_before=checked.before[index],
                error_left_out=checked.left_out[index],
                shift=tuple(mounting[SHIFT].tolist()),
                recommended=not grave,
            )
        )
    tick()
    added = checked.calibration_error
    return Outcome(
        (), corrections, notes, (float(np.hypot(checked.fix_error, added)), added), state.places
    )


def _search(problem: Problem) -> list[tuple[float, State]]:
    """As `minima`, but a walk grown from its parts replaces weak ones that it beats."""
    found = minima(problem)
    if found[0][0] < np.log(WEAK) or len(problem.known) < FEWEST_TO_GROW:
        return found
    some, scanner = distinct(problem), Scanner(problem, 0 * found[0][1].parameters)
    rivals = [descend(some, scanner, own) for own in (found[0][1].parameters, grown(some, scanner))]
    if cost(some, rivals[0]) <= cost(some, rivals[1]):
        return found
    state = scanner.placed(few := searched(problem), rivals[1].parameters)
    return [(cost(few, state), state)]


def _adjusted(problem: Problem, parameters: Floats) -> tuple[State, Spreads, float]:
    """The final fit, the prior that the data chose, and what a capture is worth."""
    spreads, worth = Spreads(), 1.0
    for _ in range(2):
        state = Scanner(problem, parameters).placed(problem, parameters)
        state = adjust(problem, state, None, 2, careful=False)
        state = adjust(problem, state, spreads.precision(problem) / worth, 8)
        found, parameters = equations(problem, state, careful=True), state.parameters
        spreads = likeliest(problem, state, found, worth := capture_worth(found))
    variances = np.linalg.inv(worth * found.information + spreads.precision(problem)).diagonal()
    turns = variances[[span.stop + TURN for span in problem.spans]]
    loose = np.flatnonzero(turns > UNDETERMINED * spreads.turn**2)
    spreads = replace(spreads, unturned=tuple(loose.tolist()))
    return adjust(problem, state, spreads.precision(problem) / worth, 12), spreads, worth
