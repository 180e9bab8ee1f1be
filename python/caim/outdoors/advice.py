"""Where to take bearings next: the straight way that shrinks the error most for its length."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from caim._types import Floats
from caim.geometry import direction
from caim.outdoors.fix import OutdoorFix
from caim.outdoors.shapes import ray_of

# Metres: over which bearings repeat their errors, and within which coming closer tells no more.
FRESH, NEAR = 150.0, 60.0
# Metres that any way costs beside its length. Without it, the best would always be a step.
SETTING_OUT = 1000.0
WAYS, STEPS = 72, 32
# Metres from the car, of a source whose range is unknown.
RANGES = np.geomspace(2000, 32_000, 5)


@dataclass(frozen=True, eq=False)
class Advice:
    """A place to drive to, taking bearings on the way. It knows nothing of roads.

    Attributes:
        start, point: (2,) where the way begins and ends, in the fix's metres.
        bearing: The way's compass bearing in degrees.
        distance: Its length in metres.
        shrink: The error expected there, as a share of the present one.
    """

    start: Floats
    point: Floats
    bearing: float
    distance: float
    shrink: float


def advise(fix: OutdoorFix, start: ArrayLike | None = None) -> Advice | None:
    """Where driving on from `start`, by default the viewpoint, tells most. None without detection.

    Example:
        >>> import caim
        >>> (fix,) = caim.hunt(caim.channel.simulate_drive(300).log)
        >>> advise(fix).shrink < 1
        True
    """
    if not fix.detected:
        return None
    here = fix.viewpoint if start is None else np.asarray(start, dtype=float)
    sources, known = _ranged(fix) if fix.has_range else _unranged(fix)
    farthest = max(1.5 * math.dist(here, fix.position) * fix.has_range, SETTING_OUT)
    step, ways = farthest / STEPS, direction(np.arange(WAYS) * 360 / WAYS)[:, :2]
    lengths = step * np.arange(1, STEPS + 1)
    places = here + (lengths - step / 2)[:, None] * ways[:, None]
    # Where the car has been, it would mostly hear the same again.
    is_new = np.clip(KDTree(fix.legs).query(places)[0] / FRESH, 0.2, 1)
    weights = is_new * step / FRESH * max(fix.share, 0.1)
    gained = np.cumsum(weights[..., None, None, None] * _told(places, sources, fix.spread), axis=1)
    gains = np.log(_variance(known) / _variance(known + gained)).mean(axis=-1) / 2
    way, end = np.unravel_index(np.argmax(gains / (lengths + SETTING_OUT)), gains.shape)
    return Advice(
        start=here,
        point=here + lengths[end] * ways[way],
        bearing=fix._compass(ways[way], here),
        distance=float(lengths[end]),
        shrink=math.exp(-gains[way, end]),
    )


def _ranged(fix: OutdoorFix) -> tuple[Floats, Floats]:
    """(S, 2) points that stand for the posterior, and its (2, 2) information."""
    modes = np.array([fix.position, *fix.ambiguities])
    covariance = fix.covariance + np.cov(modes.T, bias=True) + 1e-6 * np.eye(2)
    ring = direction(np.arange(0, 360, 45))[:, :2] * math.sqrt(2)
    offsets = ring @ np.linalg.cholesky(fix.covariance + 1e-6 * np.eye(2)).T
    return (modes[:, None] + offsets).reshape(-1, 2), np.linalg.inv(covariance)


def _unranged(fix: OutdoorFix) -> tuple[Floats, Floats]:
    """Points along the bearing, and (S, 2, 2) what the legs would have told of each."""
    sources = fix.viewpoint + np.outer(RANGES, direction(ray_of(fix)))[:, :2]
    heard = fix.legs[fix.agree] if fix.agree.any() else fix.legs
    fresh = 1 + math.hypot(*np.ptp(heard, axis=0)) / FRESH
    known = _told(heard, sources, fix.spread).mean(axis=0) * min(fresh, len(heard))
    return sources, known + np.eye(2) / RANGES[:, None, None] ** 2


def _told(places: Floats, sources: Floats, spread: float) -> Floats:
    """(..., S, 2, 2) the Fisher information of a bearing from each place to each source."""
    offsets = sources - places[..., None, :]
    squares = (offsets**2).sum(axis=-1, keepdims=True) + NEAR**2
    slopes = offsets[..., ::-1] * [-1, 1] / squares / math.radians(spread)
    return slopes[..., :, None] * slopes[..., None, :]


def _variance(information: Floats) -> Floats:
    """The trace of the inverse."""
    return np.trace(information, axis1=-2, axis2=-1) / np.linalg.det(information)
