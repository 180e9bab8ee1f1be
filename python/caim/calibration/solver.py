"""Fitting one array's chain phases, orientation and spacing to captures from known places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim._types import Complexes, Floats
from caim.geometry import leads

START_TURNS = np.radians(np.arange(-12, 13, 3.0))
START_SCALES = np.arange(0.8, 1.201, 0.04)
STEPS = 6
# Arrays of one layout are taken to differ by at least this in turn (radians) and scale.
LEAST_SPREAD = np.array([np.radians(1.0), 0.01])


@dataclass(frozen=True)
class Signature:
    """A capture's dominant unit (M,) response, with the true wavefront (4,) and the wavenumber."""

    response: Complexes
    front: Floats
    wavenumber: float


@dataclass(frozen=True)
class Prior:
    """What holds a parameter in place unless the data move it.

    Attributes:
        mean, std: Of the turn in radians, and of the scale.
        chain_stds: Radians rms of the chain phases, from a calibrated receiver to a raw one. The
            one that fits best applies.
    """

    mean: tuple[float, float] = (0.0, 1.0)
    std: tuple[float, float] = (np.radians(5.0), 0.1)
    chain_stds: tuple[float, ...] = (0.02, 0.06, 0.2, 0.6, 2.0)


NOMINAL = Prior()


@dataclass(frozen=True)
class Fit:
    """Chain phases and turn in radians, and the scale.

    Attributes:
        misfit: The mean share of each signature's power that is left unexplained.
        stds: The uncertainty of the turn and the scale.
        chain_std: The prior's that applied.
    """

    phases: Floats
    turn: float = 0.0
    scale: float = 1.0
    misfit: float = 1.0
    stds: tuple[float, float] = NOMINAL.std
    chain_std: float = 0.0


def moved(offsets: Floats, turn: float, scale: float) -> Floats:
    """Elements (M, 3) turned about z and scaled about their centroid."""
    cos, sin = np.cos(turn), np.sin(turn)
    return scale * offsets @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def departures(offsets: Floats, signatures: Sequence[Signature]) -> Complexes:
    """(C, M) the signatures over the responses that the geometry predicts."""
    responses = np.array([each.response for each in signatures])
    return responses * np.exp(-1j * _phases(offsets, signatures))


def fit_geometry(offsets: Floats, signatures: Sequence[Signature], prior: Prior = NOMINAL) -> Fit:
    """The most probable parameters."""
    fit = _coarse_fit(offsets, signatures, prior)
    for _ in range(STEPS):
        fit = _improved(offsets, signatures, prior, fit)
    return fit


def shared_prior(fits: Sequence[Fit]) -> Prior:
    """What three or more arrays of one layout say about their hardware and their survey."""
    if len(fits) < 3:
        return NOMINAL
    found, stds = np.array([(f.turn, f.scale) for f in fits]), np.array([f.stds for f in fits])
    mean = np.array([0.0, np.average(found[:, 1], weights=stds[:, 1] ** -2)])
    # The part of their scatter that their own uncertainty does not explain.
    real = ((found - mean) ** 2).sum(axis=0) / (len(fits) - 1) - (stds**2).mean(axis=0)
    std = np.sqrt(np.maximum(real, LEAST_SPREAD**2)).clip(max=NOMINAL.std)
    typical = np.median([fit.chain_std for fit in fits])
    chains = tuple(each for each in NOMINAL.chain_stds if each >= min(typical, 0.2))
    return Prior((0.0, mean[1]), (std[0], std[1]), chains)


def _phases(offsets: Floats, signatures: Sequence[Signature]) -> Floats:
    fronts = np.array([each.front for each in signatures])
    return np.array([[each.wavenumber] for each in signatures]) * leads(offsets, fronts)


def _coarse_fit(offsets: Floats, signatures: Sequence[Signature], prior: Prior) -> Fit:
    def cost(start: tuple[float, float]) -> float:
        rows = departures(moved(offsets, *start), signatures)
        left = 1 - np.linalg.norm(rows, 2) ** 2 / len(rows)
        surprise = ((np.subtract(start, prior.mean) / prior.std) ** 2).sum()
        return float(len(rows) * np.log(left + 1e-4) + surprise / 2)

    turn, scale = min(((turn, scale) for turn in START_TURNS for scale in START_SCALES), key=cost)
    rows = departures(moved(offsets, turn, scale), signatures)
    shared = np.linalg.svd(rows, full_matrices=False)[2][0]
    return Fit(np.angle(shared * shared.sum().conj()), turn, scale)


def _improved(offsets: Floats, signatures: Sequence[Signature], prior: Prior, fit: Fit) -> Fit:
    """One Gauss-Newton step on the phase residuals."""
    elements = moved(offsets, fit.turn, fit.scale)
    rows = departures(elements, signatures) * np.exp(-1j * fit.phases)
    rows *= np.exp(-1j * np.angle(rows.sum(axis=1, keepdims=True)))
    captures, count = rows.shape
    misfits = np.maximum(1 - np.abs(rows.sum(axis=1)) ** 2 / count, 1e-12)
    # Captures that multipath has spoiled count less.
    weights = 1 / np.maximum(misfits / np.median(misfits), 1)
    # Unlike the angle itself, this trusts an element in a fade less.
    residuals = rows.imag / np.abs(rows).mean(axis=1, keepdims=True)
    nudged = (moved(offsets, fit.turn + 1e-6, fit.scale), elements * (1 + 1e-6 / fit.scale))
    here = _phases(elements, signatures)
    slopes = np.stack([_phases(each, signatures) - here for each in nudged], -1) / 1e-6
    slopes -= slopes.mean(axis=1, keepdims=True)

    # Each capture sees chains + slopes @ geometry. The mean over captures sets the chains; the
    # departures from that mean set the geometry alone, whatever the chains are.
    current = np.subtract((fit.turn, fit.scale), prior.mean)
    seen = residuals + fit.phases - fit.phases.mean() + slopes @ current
    mean_seen, mean_slopes = (np.average(x, axis=0, weights=weights) for x in (seen, slopes))
    varying = ((slopes - mean_slopes) * np.sqrt(weights)[:, None, None]).reshape(-1, 2)
    varied = ((seen - mean_seen) * np.sqrt(weights)[:, None]).ravel()
    spare = (captures - 1) * (count - 1) - 2
    noise = max(weights @ (residuals**2).sum(axis=1) / spare, 1e-12) if spare > 0 else 1e-3
    # Multipath is smooth across an array, so it disturbs the geometry more than white noise would.
    smooth_noise = noise * max(1, (count - 1) / 4)

    def solution(chain_std: float) -> tuple[float, Fit]:
        shared = chain_std**2 + noise / weights.sum()
        shared_smooth = shared + smooth_noise / weights.sum()
        information = varying.T @ varying / smooth_noise + np.diag(np.power(prior.std, -2.0))
        information += mean_slopes.T @ mean_slopes / shared_smooth
        pull = varying.T @ varied / smooth_noise + mean_slopes.T @ mean_seen / shared_smooth
        geometry = np.linalg.solve(information, pull)
        left = mean_seen - mean_slopes @ geometry
        cost = (
            left @ left / shared
            + ((varied - varying @ geometry) ** 2).sum() / smooth_noise
            + ((geometry / prior.std) ** 2).sum()
            + (count - 1) * np.log(shared)
            + np.linalg.slogdet(information)[1]
        )
        turn, scale = (geometry + prior.mean).tolist()
        stds = tuple(np.sqrt(np.linalg.inv(information).diagonal()))
        phases = left * chain_std**2 / shared
        return cost, Fit(phases, turn, min(max(scale, 0.5), 2), misfits.mean(), stds, chain_std)

    return min(map(solution, prior.chain_stds), key=lambda each: each[0])[1]
