"""The source's elevation and distance, for arrays large enough to be misled by them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from caim._types import Floats
from caim.fit.hearing import Hearing
from caim.geometry import direction, wavefronts

HIGHEST_ELEVATION = 75.0
TYPICAL_ELEVATION = 20.0
# A source is taken to be at least this many array radii away.
NEAREST_RADII = 8.0
# The log-likelihood that leaving the plane wave at zero elevation must gain.
SIGNIFICANCE = 3.0
# Past this much work, the steepest elevations go untried.
MOST_PHASORS = 6e7


class Focus(NamedTuple):
    """Degrees above the horizon, and one over the distance."""

    elevation: float = 0.0
    curvature: float = 0.0

    def fronts(self, angles: Floats) -> Floats:
        """(N, 4) wavefronts at these azimuths."""
        return wavefronts(direction(angles, self.elevation), self.curvature)


def find_focus(hearings: Sequence[Hearing], elevation: float | None) -> Focus:
    """Maximise the summed beams over elevation, unless it is given, and over distance."""
    plain = Focus(elevation or 0.0)
    widest = max(hearings, key=lambda hearing: hearing.wavenumber * hearing.array.radius)
    size = widest.wavenumber * widest.array.radius
    # A line hears a cone, so to it elevation is just another azimuth.
    solid = elevation is None and not all(hearing.array.is_line for hearing in hearings)
    elevations = _elevations(hearings) if solid else np.array([plain.elevation])
    nearest = 1 / (NEAREST_RADII * widest.array.radius)
    curvatures = np.linspace(0, nearest, 1 + int(size / (2 * NEAREST_RADII) * (size > 24)))
    if len(elevations) * len(curvatures) == 1:
        return plain
    bearings = np.linspace(0, 360, int(32 + 7 * size), endpoint=False)
    work = sum(len(h.array) * sum(2 + b.snapshots.shape[1] for b in h.bands) for h in hearings) / 3
    elevations = elevations[: int(MOST_PHASORS / (work * len(bearings) * len(curvatures)))]
    if len(elevations) == 0:
        return plain

    # On the coarse grid a near alias could outdo the true peak, and then ask for an elevation.
    fine = np.linspace(0, 360, max(len(bearings), 720), endpoint=False)
    flat = _search(hearings, [fine, np.array([plain.elevation]), np.zeros(1)], nearest)
    free = _search(hearings, [bearings, elevations, curvatures], nearest)
    noise = np.maximum(1 - free[1], 1e-4) / [len(hearing.array) - 1 for hearing in hearings]
    surprise = SIGNIFICANCE + solid * (free[0].elevation / TYPICAL_ELEVATION) ** 2 / 2
    return free[0] if ((free[1] - flat[1]) / noise).sum() > surprise else plain


def _elevations(hearings: Sequence[Hearing]) -> Floats:
    """Levels from 0 outwards, about a radian of phase apart at the farthest element."""
    width = max(h.wavenumber * h.array.radius for h in hearings)
    height = max(h.wavenumber * np.abs(h.array.offsets[:, 2]).max() for h in hearings)
    fine = np.linspace(0, np.radians(HIGHEST_ELEVATION), 200)
    phase = width * (1 - np.cos(fine)) + height * np.sin(fine)
    levels = np.degrees(np.interp(np.linspace(0, phase[-1], 2 + int(phase[-1])), phase, fine))
    return np.outer(levels, [-1, 1]).ravel()[1:] if height > 0.05 else levels


def _search(
    hearings: Sequence[Hearing], axes: list[Floats], nearest: float
) -> tuple[Focus, Floats]:
    """The best focus on a grid of bearings, elevations and curvatures, and each array's share."""
    limits = ((-np.inf, np.inf), (-HIGHEST_ELEVATION, HIGHEST_ELEVATION), (0.0, nearest))
    for zoom in range(6):
        grid = [values.ravel() for values in np.meshgrid(*axes)]
        fronts = wavefronts(direction(grid[0], grid[1]), grid[2])
        shares = np.array(
            [h.scan(fronts) * h.array.sees(grid[0] - h.array.orientation) for h in hearings]
        )
        # Among rival peaks, prefer the one nearer the horizon.
        best = (shares.sum(axis=0) / (1 + (zoom == 0) * np.abs(grid[1]) / 60)).argmax()
        point = [float(values[best]) for values in grid]
        axes = [_closer(*each) for each in zip(axes, point, limits, strict=True)]
    return Focus(*point[1:]), shares[:, best].astype(float)


def _closer(values: Floats, best: float, limits: tuple[float, float]) -> Floats:
    """A finer axis that spans the neighbours of `best`."""
    if len(values) == 1:
        return values
    gap = np.sort(np.abs(values - best))[min(2, len(values) - 1)]
    return np.unique(np.clip(best + gap * np.linspace(-1, 1, 7), *limits))
