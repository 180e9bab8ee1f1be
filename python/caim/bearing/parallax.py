"""Noticing that the source is too near for one shared bearing."""

import math
from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.estimation import THRESHOLDS
from caim.geometry import azimuth_of, direction, wrap_angle

WORST_ERROR, LEAST_STD = THRESHOLDS["parallax_worst"], THRESHOLDS["parallax_least_std"]
SIGNIFICANCE, SHARE = THRESHOLDS["parallax_significance"], THRESHOLDS["parallax_share"]
MOST_RAYS = 24


def parallax_warnings(
    arrays: Sequence[Array], angles: Floats, stds: Floats, bearing: float
) -> tuple[str, ...]:
    """A warning if the arrays' own angles meet at a point far better than they run parallel."""
    places = [array.centre.tolist()[:2] for array in arrays]
    if all(math.dist(place, places[0]) < 1e-6 for place in places):
        return ()
    centres = np.array(places)
    heard = angles + [array.orientation for array in arrays]
    mirrored = [array.mirrored(own) for array, own in zip(arrays, heard, strict=True)]
    rays, scale = np.array([heard, mirrored]), np.maximum(stds, LEAST_STD)

    def misfits(bearings: Floats) -> Floats:
        errors = np.abs(wrap_angle(bearings[..., None, :] - rays)).min(axis=-2) / scale
        return np.minimum(errors, WORST_ERROR) ** 2

    far = misfits(np.full(len(arrays), bearing))
    if far.sum() < SIGNIFICANCE:
        return ()
    points = _crossings(np.tile(centres, (2, 1)), rays.ravel())
    if not len(points):
        return ()
    near = misfits(azimuth_of(points[:, None] - centres))
    best = near.sum(axis=1).argmin()
    meeting = np.count_nonzero(near[best] < WORST_ERROR**2)
    # Any two rays cross, so among many arrays it takes most of them to show a near source.
    enough = meeting >= max(min(len(arrays), 3), SHARE * len(arrays))
    if not enough or far.sum() - near[best].sum() < SIGNIFICANCE * (1 + (len(arrays) > 3)):
        return ()
    x, y = points[best]
    return (
        f"the arrays' parallax contradicts the far field: their rays meet near ({x:.1f}, {y:.1f}) "
        "m, so they share no bearing; for a position use caim.locate, or the command caim locate",
    )


def _crossings(origins: Floats, bearings: Floats) -> Floats:
    """(n, 2) points where two of the rays cross, ahead of both."""
    chosen = np.linspace(0, len(origins) - 1, min(len(origins), MOST_RAYS)).astype(int)
    first, second = (chosen[each] for each in np.triu_indices(len(chosen), 1))
    start, heading = origins @ [1, 1j], direction(bearings)[:, :2] @ [1, 1j]
    gap, turn = start[second] - start[first], (heading[first].conj() * heading[second]).imag
    turn = np.where(np.abs(turn) > 1e-9, turn, np.inf)
    along, other = ((gap.conj() * heading[ray]).imag / turn for ray in (second, first))
    points = (start[first] + along * heading[first])[(along > 0.1) & (other > 0.1)]
    return np.column_stack([points.real, points.imag])
