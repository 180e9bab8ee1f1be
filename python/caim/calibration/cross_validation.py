"""How good a walk's calibration is, from captures left out of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caim._types import Floats
from caim.calibration.adjustment import (
    MOUNTING,
    Problem,
    State,
    adjust,
    cost,
    departures,
    equations,
    losses,
    modelled,
    mounted,
)
from caim.calibration.angles import angle_errors
from caim.calibration.priors import Spreads
from caim.calibration.search import Scanner
from caim.geometry import wavefronts_to
from caim.region import Region

FOLDS, MOST_CHECKED = 5, 150


@dataclass(frozen=True)
class Assessment:
    """Errors are medians.

    Attributes:
        fix_error: Metres, of one fix with a perfect calibration.
        calibration_error: Metres that the calibration adds, over the region.
        before, left_out: Each array's degrees from the captures' places.
        gain: How much lower the left-out captures' cost is than without a calibration.
        losses: Each array's loss on them.
    """

    fix_error: float
    calibration_error: float
    before: list[float]
    left_out: list[float]
    gain: float
    losses: list[float]


def assess(whole: Problem, fitted: State, spreads: Spreads, worth: float) -> Assessment:
    """Leave out each stretch of the walk in turn, as neighbouring captures share their errors."""
    some = slice(None, None, -(-len(whole.known) // MOST_CHECKED))
    problem, state = whole[some], fitted[some]
    checked, placed, changes = _left_out(problem, state, spreads.precision(whole) / worth)
    blind = replace(checked, known=np.full_like(checked.known, np.nan))
    variances = np.trace(equations(blind, placed, careful=True).covariances, axis1=1, axis2=2)

    # An orientation that keeps its stated value is no surer for that.
    prior = replace(spreads, unturned=()).precision(whole)
    covariance = np.linalg.inv(worth * equations(whole, fitted, careful=True).information + prior)
    response = _response(problem, state)
    predicted = np.einsum("cdp,cdp->c", response @ covariance, response)
    jackknife = (len(changes) - 1) * (response @ changes.T).var(axis=2).sum(axis=1)

    nominal = np.zeros_like(state.parameters)
    start = Scanner(whole, nominal).placed(problem, nominal)
    without = adjust(problem, start, None, 3, careful=False)
    lost = zip(losses(checked, placed), problem.live, strict=True)
    return Assessment(
        float(np.sqrt(np.median(variances))),
        float(np.sqrt(max(np.median(predicted), np.median(jackknife)))),
        _angles(problem, State(nominal, placed.places)),
        _angles(checked, placed),
        cost(problem, without) - cost(checked, placed),
        [float(np.median(own[live])) if live.any() else 0.0 for own, live in lost],
    )


def _left_out(problem: Problem, state: State, precision: Floats) -> tuple[Problem, State, Floats]:
    """Captures that depart from the state's model as each did from a fit without its fold, their
    places by that fit, and (folds, P) how those fits differ from the state's."""
    count, places, changes, rows = len(state.places), state.places.copy(), [], []
    indices = range(len(problem.arrays))
    for held in np.array_split(np.arange(count), min(FOLDS, count)):
        rest = np.setdiff1d(np.arange(count), held)
        parameters = adjust(problem[rest], state[rest], precision, 4).parameters
        found = adjust(problem, State(parameters, state.places), None, 2)[held]
        places[held] = found.places
        changes.append(np.angle(np.exp(1j * (parameters - state.parameters))))
        rows.append([departures(problem[held], found, index) for index in indices])
    placed, heard = State(state.parameters, places), []
    for index, own in enumerate(problem.heard):
        departed = np.vstack([fold[index] for fold in rows]) * len(problem.arrays[index])
        heard.append(replace(own, responses=departed * modelled(problem, placed, index)))
    return replace(problem, heard=tuple(heard)), placed, np.array(changes)


def _response(problem: Problem, state: State) -> Floats:
    """(N, D, P) how fixes all over the region move with the parameters."""
    limits = problem.region.limits
    extents = np.ptp(limits, axis=1, keepdims=True)
    places = Region(limits + extents * [0.05, -0.05]).grid(float(extents.max()) / 8)
    probes, like = State(state.parameters, places), problem[np.zeros(len(places), int)]
    heard = [
        replace(own, responses=modelled(like, probes, at)) for at, own in enumerate(like.heard)
    ]
    ideal = replace(like, heard=tuple(heard), known=np.full_like(places, np.nan))
    return equations(ideal, probes, careful=False).response


def _angles(problem: Problem, state: State) -> list[float]:
    medians = []
    for array, heard, span in zip(problem.arrays, problem.heard, problem.spans, strict=True):
        own, live = state.parameters[span], heard.live
        offsets, centre = mounted(array, own)
        responses = heard.responses[live] * np.exp(-1j * own[:-MOUNTING])
        fronts = wavefronts_to(state.places[live] - centre)
        errors = angle_errors(array, offsets, responses, heard.wavenumbers[live], fronts)
        medians.append(float(np.median(errors)) if len(errors) else 0.0)
    return medians
