"""How good a calibration is, from captures left out of it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caim._types import Floats
from caim.calibration.priors import Spreads
from caim.calibration.problem import Problem, State
from caim.calibration.search import cells_of, spread
from caim.region import Region

# Chosen. A walk is cut into a few stretches, as its neighbouring captures share their errors.
WALK_FOLDS, SURVEY_FOLDS, MOST_CHECKED = 5, 12, 150


class Assessment(NamedTuple):
    """Errors are medians. The last three are NaN where every place is known.

    Attributes:
        before, left_out: Each array's degrees from the captures' places.
        losses: Each array's loss on the left-out captures.
        fix_error: Metres, of one fix with a perfect calibration.
        calibration_error: Metres that the calibration adds, over the region.
        gain: How much lower the left-out captures' cost is than without a calibration.
    """

    before: list[float]
    left_out: list[float]
    losses: list[float]
    fix_error: float = np.nan
    calibration_error: float = np.nan
    gain: float = np.nan


def assess(whole: Problem, fitted: State, spreads: Spreads, worth: float) -> Assessment:
    """Leave out each run of captures in turn."""
    some = spread(len(whole), MOST_CHECKED)
    problem, state, nominal = whole[some], fitted.of(some), whole.nominal
    checked, placed, changes = _left_out(problem, state, spreads.precision(whole) / worth)
    lost = [own[live] for own, live in zip(checked.losses(placed), problem.live, strict=True)]
    before, after = _angles(problem, State(nominal, placed.places)), _angles(checked, placed)
    found = Assessment(before, after, _medians(lost))
    if not whole.sought.any():
        return found
    blind = replace(checked, known=np.full_like(checked.known, np.nan))
    # An orientation that keeps its stated value is no surer for that.
    prior = replace(spreads, unturned=()).precision(whole)
    covariance = np.linalg.inv(worth * whole.equations(fitted).information + prior)
    response = _response(problem, state)
    predicted = np.einsum("cdp,cdp->c", response @ covariance, response)
    jackknife = (len(changes) - 1) * (response @ changes.T).var(axis=2).sum(axis=1)
    without = problem.adjusted(problem.placed(nominal, cells_of(whole)), None, 3, careful=False)
    return found._replace(
        fix_error=float(np.sqrt(np.median(blind.equations(placed).variances))),
        calibration_error=float(np.sqrt(max(np.median(predicted), np.median(jackknife)))),
        gain=problem.cost(without) - checked.cost(placed),
    )


def _angles(problem: Problem, state: State) -> list[float]:
    return [math.degrees(own) for own in _medians(problem.core.angle_errors(state))]


def _medians(arrays: list[Floats] | list[list[float]]) -> list[float]:
    return [float(np.median(own)) if len(own) else 0.0 for own in arrays]


def _left_out(problem: Problem, state: State, precision: Floats) -> tuple[Problem, State, Floats]:
    """Captures that depart from the state's model as each did from a fit without its fold, their
    places by that fit, and (folds, P) how those fits differ from the state's."""
    every, places, changes, rows = np.arange(len(problem)), state.places.copy(), [], []
    folds = min(WALK_FOLDS if problem.sought.any() else SURVEY_FOLDS, len(every))
    for held in np.array_split(every, folds):
        rest = np.setdiff1d(every, held) if folds > 1 else held
        parameters = problem[rest].adjusted(state.of(rest), precision, 4).parameters
        found = problem.adjusted(State(parameters, state.places), None, 2).of(held)
        places[held] = found.places
        changes.append(np.angle(np.exp(1j * (parameters - state.parameters))))
        rows.append(problem[held].departures(found))
    placed = State(state.parameters, places)
    each = zip(zip(*rows, strict=True), problem.core.modelled(placed), strict=True)
    responses = [np.vstack(own) * model * model.shape[1] for own, model in each]
    return problem.with_responses(responses), placed, np.array(changes)


def _response(problem: Problem, state: State) -> Floats:
    """(N, 3, P) how fixes all over the region move with the parameters."""
    limits = problem.region.limits
    extents = np.ptp(limits, axis=1, keepdims=True)
    places = Region(limits + extents * [0.05, -0.05]).grid(float(extents.max()) / 8)
    probes = State(state.parameters, places)
    return problem.ideal(probes).equations(probes, careful=False).response
