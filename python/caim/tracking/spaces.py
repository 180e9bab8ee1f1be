"""What differs between tracking positions and tracking bearings."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.bearing.estimate import estimates
from caim.calibration.model import Calibration
from caim.errors import holding_notes
from caim.estimation.options import Options
from caim.estimation.sites import Site
from caim.estimation.solving import log_likelihood
from caim.estimation.spaces import Bearings, Positions
from caim.geometry import wrap_bearing
from caim.observations import Csi, Frequency, Observation
from caim.position.locate import fixes, observe_steady
from caim.region import Region
from caim.results import Estimate, Fix
from caim.tracking.belief import Gaussian
from caim.tracking.grid import Grid
from caim.tracking.likelihood import LogLikelihood, position_likelihood
from caim.tracking.points import BearingPoint, TrackPoint

# Metres and degrees a second: a brisk walker, and one a few metres away.
WALKING, PASSING = 2.5, 45.0
# Things climb more slowly than they go along.
CLIMB = 0.3
# A cell of the ring spans so many of the estimator's steps, by the number of angles tracked.
RING_STEPS = {1: 2, 2: 8}

Frame = tuple[Sequence[Array], Csi, Frequency, Calibration | None]


class Sighting(NamedTuple):
    """One frame's answer, in the grid's free coordinates, with the places that fit as well."""

    places: Floats
    covariance: Floats


class PositionSpace:
    """Metres within a region."""

    def __init__(self, region: Region, options: Options, top_speed: float | None) -> None:
        self._region, self._options = region, options
        self._cells = Positions.of(region, options.step)
        self.top_speeds = (top_speed or WALKING) * np.array([1, 1, CLIMB])

    def site(self, observations: Sequence[Observation]) -> Site:
        """The estimator's site for the arrays that are live."""
        return self._options.sites.site(observations, self._cells)

    def steadied(self, frame: Frame) -> tuple[list[Observation], list[str]]:
        """The observations with their chains' phase jumps undone, at the cost of a fix."""
        with holding_notes():
            return observe_steady(*frame, self._region, self._options)

    def likelihood(self, observations: Sequence[Observation]) -> LogLikelihood:
        """Of one source."""
        return position_likelihood(observations, self._region, self.site)

    def grid(self, site: Site | None) -> Grid:
        """Cells as fine as the site's; without one, a single cell."""
        extents = np.ptp(self._region.limits, axis=1)
        return Grid(self._region.limits, float((extents / (site.counts if site else 1)).max()))

    def solve(self, frame: Frame, count: int | None) -> Sequence[Fix]:
        """The frame by itself."""
        return fixes(*frame, self._region.limits, "caim", self._options, count)

    def sighting(self, fix: Any, grid: Grid) -> Sighting:
        """A result of `solve`."""
        places = np.array([fix.position, *fix.ambiguities])[:, grid.free]
        return Sighting(places, fix.covariance[: grid.dimensions, : grid.dimensions])

    def point(self, state: Gaussian, grid: Grid, **common: Any) -> TrackPoint:
        """A reported state."""
        velocity, covariance = np.zeros(3), np.zeros((3, 3))
        place, velocity[grid.free] = state.mean.reshape(2, -1)
        covariance[: grid.dimensions, : grid.dimensions] = state.covariance
        position = grid.placed(place)
        for values in (position, velocity, covariance):
            values.flags.writeable = False
        return TrackPoint(position=position, velocity=velocity, covariance=covariance, **common)


class BearingSpace:
    """Radians of azimuth, and of elevation where the arrays can tell it. Methods are as above."""

    def __init__(self, options: Options, top_speed: float | None) -> None:
        self._options = options
        self.top_speeds = math.radians(top_speed or PASSING) * np.array([1, CLIMB, 0])

    def site(self, observations: Sequence[Observation]) -> Site:
        options = self._options
        return options.sites.site(observations, Bearings(options.step, options.elevation))

    def likelihood(self, observations: Sequence[Observation]) -> LogLikelihood:
        return partial(log_likelihood, self.site(observations), observations)

    def grid(self, site: Site | None) -> Grid:
        assumed = math.radians(self._options.elevation or 0)
        low, high = site.limits if site else (assumed, assumed)
        cells = site.counts / RING_STEPS[1 + (high > low)] if site else 1
        return Grid(np.array([[0, 2 * np.pi], [low, high], [0, 0]]), 2 * np.pi / cells, True)

    def solve(self, frame: Frame, count: int | None) -> Sequence[Estimate]:
        return estimates(*frame, "caim", self._options, count)

    def sighting(self, found: Any, grid: Grid) -> Sighting:
        places = np.radians([[bearing, found.elevation] for bearing in found.candidates])
        spreads = np.radians([found.std, np.nan_to_num(found.elevation_std, nan=45)])
        return Sighting(places[:, : grid.dimensions], np.diag(spreads[: grid.dimensions] ** 2))

    def point(self, state: Gaussian, grid: Grid, **common: Any) -> BearingPoint:
        place, rates = state.mean.reshape(2, -1)
        azimuth, elevation, _ = np.degrees(grid.placed(place)).tolist()
        # No bearing is less known than one that is uniform over the circle.
        variance = min(state.covariance[0, 0], np.pi**2 / 3)
        return BearingPoint(
            bearing=wrap_bearing(azimuth),
            rate=math.degrees(rates[0]),
            std=math.degrees(math.sqrt(variance)),
            elevation=elevation,
            **common,
        )
