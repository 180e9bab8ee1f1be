"""Bundle adjustment: every array's parameters and every capture's place, fitted together.

Residuals are phases. Those that tilt the wavefront have a scale of their own, as multipath is
smooth across an array, and both kinds have heavy tails. The places are eliminated by the Schur
complement, so a step takes time in proportion to the captures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caim._types import Complexes, Flags, Floats
from caim.arrays import Array
from caim.calibration.cells import waves
from caim.calibration.signatures import Signatures
from caim.calibration.solver import moved
from caim.region import Region

# An array's parameters are its chain phases, and then these.
TURN, STRETCH, SHIFT, MOUNTING = -4, -3, slice(-2, None), 4
# The share of power that even a good fit is taken to leave, when fits are compared.
LOSS_FLOOR = 0.004
# Degrees of freedom of the residuals' Student-t.
TAIL = 3.0
LEAST_VARIANCE = 1e-7


@dataclass(frozen=True)
class Problem:
    """The arrays as stated, what they heard, and (C, 3) the known places, NaN elsewhere."""

    arrays: tuple[Array, ...]
    heard: tuple[Signatures, ...]
    region: Region
    known: Floats

    def __getitem__(self, captures: Any) -> Problem:
        heard = tuple(own[captures] for own in self.heard)
        return replace(self, heard=heard, known=self.known[captures])

    @cached_property
    def sought(self) -> Flags:
        """(C,) the captures whose place is unknown."""
        return np.isnan(self.known[:, 0])

    @cached_property
    def live(self) -> Flags:
        """(A, C) the captures that each array has."""
        return np.array([own.live for own in self.heard])

    @cached_property
    def tilts(self) -> list[Floats]:
        """For each array, (M, R) orthonormal patterns of phase that a change of direction makes."""
        return [np.linalg.qr(array.offsets @ array.axes.T)[0] for array in self.arrays]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each array's parameters lie among all."""
        ends = np.cumsum([0, *(len(array) + MOUNTING for array in self.arrays)]).tolist()
        return list(map(slice, ends, ends[1:]))


@dataclass(frozen=True)
class State:
    """All arrays' parameters in radians and metres, and (C, 3) the places."""

    parameters: Floats
    places: Floats

    def __getitem__(self, captures: Any) -> State:
        return State(self.parameters, self.places[captures])


class Equations(NamedTuple):
    """The normal equations about a state.

    Attributes:
        information, pull: (P, P) and (P,), with the places eliminated.
        covariances: (C, D, D) of each place, given the parameters.
        drift, response: A place's step is its (D,) drift less its (D, P) response to theirs.
        scores: (C, P) each capture's part of `pull`.
    """

    information: Floats
    pull: Floats
    covariances: Floats
    drift: Floats
    response: Floats
    scores: Floats


def mounted(array: Array, own: Floats) -> tuple[Floats, Floats]:
    """The offsets and the centre that an array's parameters give it."""
    offsets = moved(array.offsets, own[TURN], 1 + own[STRETCH])
    return offsets, array.centre + np.append(own[SHIFT], 0)


def modelled(problem: Problem, state: State, index: int) -> Complexes:
    """(C, M) the signatures that a state predicts for one array."""
    own, numbers = state.parameters[problem.spans[index]], problem.heard[index].wavenumbers
    offsets, centre = mounted(problem.arrays[index], own)
    return waves(offsets, state.places - centre, numbers) * np.exp(1j * own[:-MOUNTING])


def departures(problem: Problem, state: State, index: int) -> Complexes:
    """(C, M) one array's signatures over the model's. A perfect row sums to length 1."""
    return problem.heard[index].responses * modelled(problem, state, index).conj()


def losses(problem: Problem, state: State) -> Floats:
    """(A, C) the share of each signature's power that the model misses; 1 where there is none."""
    sums = [departures(problem, state, index).sum(axis=1) for index in range(len(problem.arrays))]
    return np.maximum(1 - np.abs(sums) ** 2, 0)


def cost(problem: Problem, state: State) -> float:
    """The mean logarithm of the losses, which no outlier can sway."""
    return float(np.log(LOSS_FLOOR + losses(problem, state))[problem.live].mean())


def equations(problem: Problem, state: State, careful: bool) -> Equations:
    """Linearise. Far from the answer, careless weights, which follow `cost`, converge better."""
    rows = [departures(problem, state, index) for index in range(len(problem.arrays))]
    residuals = [_phases(own) for own in rows]
    weights = _careful_weights(problem, residuals) if careful else _plain_weights(problem, rows)
    count, size = len(state.places), len(state.parameters)
    free = problem.region.free
    dimensions = int(free.sum())
    information, scores = np.zeros((size, size)), np.zeros((count, size))
    coupling = np.zeros((count, dimensions, size))
    own_information = np.zeros((count, dimensions, dimensions + 1))
    for index, (span, tilts) in enumerate(zip(problem.spans, problem.tilts, strict=True)):
        slopes, moves = _slopes(problem, state, index)
        columns = np.concatenate([slopes, moves[..., free], residuals[index][..., None]], axis=2)
        columns -= columns.mean(axis=1, keepdims=True)
        tilt, rest = np.sqrt(weights[index])[:, :, None, None]
        columns = rest * columns + (tilt - rest) * (tilts @ (tilts.T @ columns))
        products, own = columns.transpose(0, 2, 1) @ columns, slopes.shape[2]
        information[span, span] = products[:, :own, :own].sum(axis=0)
        scores[:, span], coupling[:, :, span] = products[:, :own, -1], products[:, own:-1, :own]
        own_information += products[:, own:-1, own:]

    (low, high), places = problem.region.bounds.T, state.places[:, free]
    push = own_information[..., -1]
    held = ((places <= low) & (push < 0)) | ((places >= high) & (push > 0))
    # The region bounds a place that the arrays leave loose.
    stiffness = 12 / (high - low) ** 2 + 1e12 * (held | ~problem.sought[:, None])
    covariances = np.linalg.inv(
        own_information[..., :-1] + stiffness[..., None] * np.eye(dimensions)
    )
    drift, response = (covariances @ push[..., None])[..., 0], covariances @ coupling
    information -= coupling.reshape(-1, size).T @ response.reshape(-1, size)
    scores -= np.einsum("cdp,cd->cp", coupling, drift)
    return Equations(information, scores.sum(axis=0), covariances, drift, response, scores)


def adjust(
    problem: Problem, state: State, precision: Floats | None, steps: int, careful: bool = True
) -> State:
    """Gauss-Newton steps under a prior of this precision. With none, only the places move."""
    region = problem.region
    reach = float(np.ptp(region.bounds, axis=1).max()) / 10
    for _ in range(steps):
        found, change = equations(problem, state, careful), 0 * state.parameters
        if precision is not None:
            pull = found.pull - precision @ state.parameters
            change = np.linalg.solve(found.information + precision, pull)
            shared = np.median(np.linalg.norm(found.response @ change, axis=1))
            change /= max(shared / reach, 1)
        moves = found.drift - found.response @ change
        lengths = np.linalg.norm(moves, axis=1, keepdims=True)
        places = state.places[:, region.free] + moves / np.maximum(lengths / reach / 2, 1)
        places = region.place(places.clip(*region.bounds.T))
        places = np.where(problem.sought[:, None], places, problem.known)
        state = State(centred(problem, state.parameters + change), places)
        moved_most = max(float(np.quantile(lengths, 0.8)) / reach, np.abs(change).max())
        if moved_most < 3e-3:
            break
    return state


def centred(problem: Problem, parameters: Floats) -> Floats:
    """The same parameters, with each array's phases about their circular mean."""
    parameters = parameters.copy()
    for span in problem.spans:
        chains = np.exp(1j * parameters[span][:-MOUNTING])
        parameters[span][:-MOUNTING] = np.angle(chains * chains.sum().conj())
    return parameters


def _phases(rows: Complexes) -> Floats:
    """Unlike the angle itself, this trusts an element in a fade less."""
    turned = rows * rows.sum(axis=1, keepdims=True).conj()
    sizes = np.abs(turned)
    return np.angle(turned) * np.minimum(sizes / (sizes.mean(axis=1, keepdims=True) + 1e-300), 1)


def _slopes(problem: Problem, state: State, index: int) -> tuple[Floats, Floats]:
    """The model's phases by an array's parameters (C, M, P), and by the place (C, M, 3)."""
    own = state.parameters[problem.spans[index]]
    offsets, centre = mounted(problem.arrays[index], own)
    rays = (state.places - centre)[:, None] - offsets
    rays /= np.linalg.norm(rays, axis=2, keepdims=True) + 1e-9
    rays *= problem.heard[index].wavenumbers[:, None, None]
    slopes = np.empty((*rays.shape[:2], len(own)))
    slopes[..., :-MOUNTING] = np.eye(len(offsets))
    slopes[..., TURN] = rays[..., 1] * offsets[:, 0] - rays[..., 0] * offsets[:, 1]
    slopes[..., STRETCH] = (rays * offsets).sum(axis=2) / (1 + own[STRETCH])
    slopes[..., SHIFT] = rays[..., :2]
    return slopes, -rays


def _plain_weights(problem: Problem, rows: Sequence[Complexes]) -> Floats:
    """(A, 2, C) the weights of the tilts and of the rest."""
    weights = [
        2 * live / (LOSS_FLOOR + 1 - np.abs(own.sum(axis=1)) ** 2) / own.shape[1]
        for own, live in zip(rows, problem.live, strict=True)
    ]
    return np.repeat(np.array(weights)[:, None], 2, axis=1)


def _careful_weights(problem: Problem, residuals: Sequence[Floats]) -> Floats:
    """The same as inverse variances, whose scales come from the residuals."""
    live = problem.live
    ranks = np.array([[tilts.shape[1]] for tilts in problem.tilts])
    sizes = np.array([[len(array)] for array in problem.arrays])
    spare = sizes - 1 - ranks
    tilted = np.array(
        [((r @ t) ** 2).sum(1) for r, t in zip(residuals, problem.tilts, strict=True)]
    )
    rest = np.maximum([own.var(axis=1) * own.shape[1] for own in residuals] - tilted, 0)
    # Uneven amplitudes and a bent wavefront show how much multipath passed the gate.
    uneven = sizes * np.array([own.unevenness for own in problem.heard])
    shown = (rest + uneven) / (spare + sizes - 1) + LEAST_VARIANCE
    noise = np.array([own.noise for own in problem.heard]) + LEAST_VARIANCE
    typical = float(np.median(shown[live]))
    spread = 0.2 + 0.4 * shown / typical + 0.4 * noise / np.median(noise[live])

    redundant = (ranks * live).sum(axis=0) - problem.region.free.sum() * problem.sought
    tilt_scale, checked = typical, redundant > 0
    if checked.any():
        squares, freedom = (tilted / sizes * live / spread).sum(axis=0)[checked], redundant[checked]
        # Over the median of a chi-square.
        usual = np.median(squares / (freedom * (1 - 2 / (9 * freedom)) ** 3))
        tilt_scale = np.maximum(usual * sizes, typical)
    tilt = (TAIL + ranks) / (TAIL * tilt_scale * spread + tilted)
    other = (TAIL + spare) / (TAIL * typical * spread + rest + tilted * typical / tilt_scale)
    return np.stack([tilt * live, other * live], axis=1)
