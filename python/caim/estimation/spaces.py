"""Where a source is sought: among bearings and elevations, or in the cells of a region."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from caim import _core
from caim.arrays import Array
from caim.bands import grid_size
from caim.geometry import direction, wavenumber
from caim.observations import Sighting
from caim.plan import Plan
from caim.region import Region

# rust/core/src/constants.rs says what each means.
THRESHOLDS = _core.thresholds()
USUAL_STEP, STEP_PHASE = THRESHOLDS["usual_step"], THRESHOLDS["step_phase"]
LEVEL_PHASE, LEVEL_SHARE = THRESHOLDS["level_phase"], THRESHOLDS["level_share"]
# The likelihood is blurred over each cell and refined off the grid, so few cells do.
USUAL_CELLS = [THRESHOLDS[f"{shape}_cells"] for shape in ("line", "plane", "volume")]


class Bearings(NamedTuple):
    """Degrees between candidates and of elevation; None leaves either to the arrays."""

    step: float | None = None
    elevation: float | None = None
    is_steep: bool = False
    plan: None = None

    def hearing(self, sightings: Sequence[Sighting]) -> "Bearings":
        """With every elevation, if a locator reports one."""
        is_steep = any(not math.isnan(own[1]) for each in sightings for own in each.reports)
        return self._replace(is_steep=True) if is_steep else self

    def grid(self, arrays: Sequence[Array], carriers: Sequence[float]) -> tuple[Any, Any]:
        """The limits of the elevation in radians, and how many azimuths there are."""
        if arrays and all(
            np.abs(array.offsets[:, :2]).max() < 1e-6 * array.radius for array in arrays
        ):
            raise ValueError(
                "every array is a vertical line, which hears no bearing; turn one level"
            )
        step = self.step
        if step is None:
            size = max(
                (wavenumber(f) * a.radius for a, f in zip(arrays, carriers, strict=True)), default=1
            )
            step = USUAL_STEP / math.ceil(math.radians(USUAL_STEP) * size / STEP_PHASE)
        bins = grid_size(step, 360.0, [0] * len(arrays), [0] * len(arrays))
        return np.radians(self._elevations(arrays, max(carriers, default=1))).tolist(), bins

    def _elevations(self, arrays: Sequence[Array], carrier: float) -> tuple[float, float]:
        if self.elevation is not None:
            return self.elevation, self.elevation
        if self.is_steep:
            return -90.0, 90.0
        least = LEVEL_PHASE / wavenumber(carrier)
        level = all(a.offsets[:, 2].std() < min(least, LEVEL_SHARE * a.radius) for a in arrays)
        if (len(arrays) == 1 and arrays[0].is_line) or (level and all(a.is_line for a in arrays)):
            # A line hears a cone, so to it elevation is just another azimuth.
            return 0.0, 0.0
        if not level:
            return -90.0, 90.0
        # Level planes cannot tell above from below: take the side that they face, or else above.
        rise = sum(direction(array.orientation, array.tilt)[2] for array in arrays)
        return (-90.0, 0.0) if rise < -1e-9 else (0.0, 90.0)


class Positions(NamedTuple):
    """A region's limits, and metres between candidates; None leaves that to the arrays."""

    limits: tuple[tuple[float, float], ...]
    step: float | None = None
    plan: Plan | None = None

    @classmethod
    def of(cls, region: Region, step: float | None, plan: Plan | None = None) -> "Positions":
        """The space over a region."""
        if step is not None and step < 1e-9:
            raise ValueError(f"step must be a positive length in metres, not {step}")
        return cls(tuple(map(tuple, region.limits.tolist())), step, plan)

    def hearing(self, sightings: Sequence[Sighting]) -> "Positions":
        """Locators change nothing."""
        return self

    def grid(self, arrays: Sequence[Array], carriers: Sequence[float]) -> tuple[Any, Any]:
        """The limits, and how many cells lie along each axis."""
        region = Region(np.array(self.limits))
        step = self.step or _usual_step(region, arrays, carriers)
        if self.plan is not None:
            self.plan.check_heights(arrays, region.limits[2])
            step = self.step or region.affordable_step(min(step, THRESHOLDS["wall_step"]))
        return self.limits, [len(ticks) for ticks in region.ticks(step, len(arrays))]


def _usual_step(region: Region, arrays: Sequence[Array], carriers: Sequence[float]) -> float:
    extents = np.ptp(region.bounds, axis=1)
    step = float((extents.prod() / USUAL_CELLS[len(extents) - 1]) ** (1 / len(extents)))
    for array, carrier in zip(arrays, carriers, strict=True):
        offset = region.limits.mean(axis=1) - array.centre
        distance = np.sqrt(offset @ offset + extents @ extents / 12)
        if distance < THRESHOLDS["fine_radii"] * array.radius:
            extent = np.linalg.norm(array.axes[0])
            finest = THRESHOLDS["cell_phase"] / wavenumber(carrier)
            step = min(step, finest * max(float(distance / extent), 1))
    return region.affordable_step(step)
