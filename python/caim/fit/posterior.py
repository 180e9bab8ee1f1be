"""The peak and spread of a likelihood near a starting point, on a grid that adapts to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from caim._types import Flags, Floats

POINTS_PER_AXIS = {1: 81, 2: 23, 3: 15}
CHI_SQUARE_95 = {1: 3.841, 2: 5.991, 3: 7.815}
HALF_WIDTH_IN_STD = 4.2
MOST_PASSES = 10
# Cells near the background separate a peak from others. These limit that level, as shares of it.
BASIN_FLOORS = (1e-3, 0.02)
UNHEARD_IF_DIFFUSE = 0.1

# Takes (N, D) points, with the middle one at the grid's centre, and the (D, D) steps between
# them. Returns log-likelihoods (N,), and each array's chance (P, N) of hearing each point.
Likelihood = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Peak:
    """A peak of the likelihood.

    Attributes:
        point: (D,) its place.
        hears: (P,) each array's chance of hearing a source there.
        points, masses: The last grid's (N, D) cells, and the likelihood's integral over each.
        scale: The log of the factor that `masses` leave out.
    """

    point: Floats
    hears: Floats
    points: Floats
    masses: Floats
    scale: float

    @property
    def direct(self) -> bool:
        """Whether any array may hear a source here directly."""
        return bool(self.hears.any())

    @property
    def log_mass(self) -> float:
        """The log of the likelihood's integral."""
        return self.scale + float(np.log(self.masses.sum()))

    @property
    def shape(self) -> Floats:
        """(D, D) the second moment about `point`."""
        apart = self.points - self.point
        moment = (apart.T * self.masses) @ apart / self.masses.sum()
        return moment + np.eye(len(moment)) * (1e-9 * np.trace(moment) + 1e-24)


def unheard_peak(best: Peak, points: Floats, volume: float, floor: float) -> Peak:
    """The chance that no array hears the source, which is then at any of `points`.

    Agreement can never rule that out, so it counts only as far as arrays disagree. A diffuse peak
    already stands for most of it.
    """
    dissent = float(np.mean(best.hears < 0.5)) if best.direct else UNHEARD_IF_DIFFUSE
    dissent = max(dissent * (len(best.hears) > len(best.point)), 1e-200)
    masses = np.full(len(points), volume / len(points))
    return Peak(best.point, best.hears, points, masses, floor + float(np.log(dissent)))


def spread(peaks: Sequence[Peak], elsewhere: Peak, centre: Floats) -> Floats:
    """The (D, D) covariance about `centre` of the Gaussian with the same 95 % region.

    The plain second moment would let a remote chance of a gross error swamp the figure.
    """
    parts = [*peaks, elsewhere]
    top = max(part.log_mass for part in parts)
    masses = np.concatenate([part.masses * np.exp(part.scale - top) for part in parts])
    apart = np.concatenate([part.points for part in parts]) - centre
    masses /= masses.sum()

    def enclosing(shape: Floats) -> Floats:
        distances = ((apart @ np.linalg.inv(shape)) * apart).sum(axis=1)
        order = np.argsort(distances)
        radius = np.interp(0.95, np.cumsum(masses[order]) - masses[order] / 2, distances[order])
        return shape * max(radius / CHI_SQUARE_95[len(centre)], 0.25)

    # Where other places hold much of the mass, the peak's own shape says little.
    shapes = [peaks[0].shape, peaks[0].shape + (apart.T * masses) @ apart][: len(centre)]
    return min(map(enclosing, shapes), key=np.linalg.det)


def find_peak(
    likelihood: Likelihood, start: Floats, axes: Floats, bounds: Floats, precision: float
) -> Peak:
    """Zoom a grid in or out until it resolves the peak.

    Args:
        likelihood: What to explore.
        start: (D,) the first grid's centre.
        axes: (D, D) rows from that centre to the grid's faces.
        bounds: (D, 2) limits of the search.
        precision: A spread below which there is no need to resolve.
    """
    count = POINTS_PER_AXIS[len(start)]
    unit, spacing = _unit_grid(len(start)), 2 / (count - 1)
    centre = start
    for _ in range(MOST_PASSES):
        points = centre + unit @ axes
        logs, hears = likelihood(points, spacing * axes)
        inside = ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all(axis=1)
        logs = np.where(inside, logs, -np.inf)
        density = np.exp(logs - logs.max())
        basin = _basin(density.reshape((count,) * len(start))).ravel()
        # Squaring favours the peak over its tails, yet unlike the best cell it moves smoothly.
        sharp = (density * basin) ** 2
        place = sharp @ unit / sharp.sum()
        apart = unit - place
        own = (apart.T * (density * basin)) @ apart / (density @ basin)
        spreads, turns = np.linalg.eigh(own + np.eye(len(start)) * spacing**2 / 12)
        widths = np.sqrt(spreads)[:, None] * turns.T
        volume = abs(np.linalg.det(spacing * axes))
        point = (centre + place @ axes).clip(*bounds.T)
        peak = Peak(point, hears @ sharp / sharp.sum(), points, density * volume, float(logs.max()))
        coarse = (spreads < (1.25 * spacing) ** 2) & (np.abs(widths @ axes).max(axis=1) > precision)
        cut = (sharp[np.abs(unit).max(axis=1) == 1] > 0.02).any()
        if not (coarse.any() or cut):
            break
        centre = peak.point
        axes = (
            HALF_WIDTH_IN_STD
            * np.maximum(np.sqrt(spreads), 0.7 * spacing)[:, None]
            * turns.T
            @ axes
        )
    return peak


@cache
def _unit_grid(dimensions: int) -> Floats:
    ticks = np.linspace(-1, 1, POINTS_PER_AXIS[dimensions])
    return np.stack(np.meshgrid(*[ticks] * dimensions, indexing="ij"), -1).reshape(-1, dimensions)


def _basin(density: Floats) -> Flags:
    """The cells that connect to the highest one without crossing a deep valley."""
    background = np.partition(density.ravel(), density.size // 4)[density.size // 4]
    above = density > min(max(2 * background, BASIN_FLOORS[0]), BASIN_FLOORS[1])
    if density.ndim == 1:
        stretch = np.cumsum(~above)
        return above & (stretch == stretch[density.argmax()])
    reached = np.zeros_like(above)
    reached.flat[density.argmax()] = True
    while True:
        grown = reached.copy()
        for axis in range(density.ndim):
            view = grown.swapaxes(0, axis)
            view[1:] |= view[:-1]
            view[:-1] |= view[1:]
        grown &= above
        if (grown == reached).all():
            return reached
        reached = grown
