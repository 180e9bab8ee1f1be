"""Bearings from angles that the arrays measured separately."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.baselines.azimuths import AzimuthGrid
from caim.baselines.findings import Finding
from caim.baselines.pairing import best_pairing, mismatch
from caim.geometry import wrap_angle

# Methods without an error model count an array as agreeing within this many degrees.
AGREEMENT = 5.0
# A candidate bearing gathers the rays within so many degrees, and candidates this close are one.
GATHERED, MERGED = 8.0, 2.0


def separate_finding(
    grid: AzimuthGrid, angles: Floats, support: Sequence[Floats], weights: Floats | None = None
) -> Finding:
    """Fuse own angles by their median, or by least squares if `weights` are given."""
    rays = np.column_stack(list(map(rays_of, grid.arrays, angles)))
    tried = rays.ravel()
    errors = _nearer(wrap_angle(rays[:, None] - tried[:, None]))
    if weights is None:
        shifts = np.median(errors, axis=1)
        costs = np.abs(errors - shifts[:, None]).sum(axis=1)
    else:
        shifts = errors @ weights / weights.sum()
        costs = (errors - shifts[:, None]) ** 2 @ weights
    # Rounding leaves ties to the first candidates, which are the arrays' own.
    best = costs.round(6).argmin()
    return finding_at(grid, float(tried[best] + shifts[best]), angles, support, separate=True)


def paired_bearings(grid: AzimuthGrid, support: Sequence[Floats], count: int) -> list[float]:
    """Up to `count` bearings that best explain each array's own angles."""
    rays = list(map(rays_of, grid.arrays, support))
    tried = np.concatenate(rays, axis=1).ravel()
    # Each candidate settles at the median of the rays near it.
    errors = [_nearer(wrap_angle(each[..., None] - tried)) for each in rays]
    nearest = np.array([_nearer(each) for each in errors])
    tried = tried + np.nanmedian(np.where(abs(nearest) < GATHERED, nearest, np.nan), axis=0)
    kept: list[int] = []
    for index in np.argsort(mismatch(nearest).sum(axis=0).round(6), kind="stable").tolist():
        if (np.abs(wrap_angle(tried[kept] - tried[index])) > MERGED).all():
            kept.append(index)
    tried = tried[kept]
    misses = [np.abs(wrap_angle(each[..., None] - tried)).min(axis=0) for each in rays]
    powers = [d.beams(grid.fronts_at(each[0])) for d, each in zip(grid.data, rays, strict=True)]
    return [float(bearing) for bearing in tried[best_pairing(misses, powers, count)]]


def nearest_angles(grid: AzimuthGrid, bearing: float, support: Sequence[Floats]) -> Floats:
    """(P,) of each array's own angles, the one that comes nearest to a bearing."""
    return np.array(
        [
            angles[np.abs(wrap_angle(rays_of(array, angles) - bearing)).min(axis=0).argmin()]
            for array, angles in zip(grid.arrays, support, strict=True)
        ]
    )


def finding_at(
    grid: AzimuthGrid, bearing: float, own_angles: Floats, support: Sequence[Floats], separate: bool
) -> Finding:
    """A finding without an error model. `separate` reports the own angles as the final ones."""
    rays = np.column_stack(list(map(rays_of, grid.arrays, own_angles)))
    own_angles = wrap_angle(rays[0] - grid.orientations)
    return Finding(
        bearing,
        own_angles,
        tuple(support),
        angles=own_angles if separate else None,
        agree=np.abs(wrap_angle(rays - bearing)).min(axis=0) <= AGREEMENT,
        detected=grid.detects(bearing),
        ambiguities=grid.ambiguities(bearing),
    )


def rays_of(array: Array, angles: Floats) -> Floats:
    """(2, ...) the bearings of own angles and their mirrors. One in view stands for both."""
    bearings = angles + array.orientation
    mirrors = array.mirrored(bearings)
    seen = array.sees(mirrors - array.orientation)
    first = np.where(seen & ~array.sees(angles), mirrors, bearings)
    return np.array([first, np.where(seen, mirrors, bearings)])


def _nearer(errors: Floats) -> Floats:
    """Along the first axis, the error of least size."""
    return np.take_along_axis(errors, np.abs(errors).argmin(axis=0)[None], axis=0)[0]
