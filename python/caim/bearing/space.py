"""The bearings and elevations among which a far source is sought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from caim.arrays import Array
from caim.bands import grid_size
from caim.estimation import THRESHOLDS
from caim.geometry import direction, wavenumber

USUAL_STEP, STEP_PHASE = THRESHOLDS["usual_step"], THRESHOLDS["step_phase"]
LEVEL_PHASE, LEVEL_SHARE = THRESHOLDS["level_phase"], THRESHOLDS["level_share"]


@dataclass(frozen=True)
class Bearings:
    """Degrees between candidates and of elevation; None leaves either to the arrays."""

    step: float | None = None
    elevation: float | None = None

    def grid(self, arrays: Sequence[Array], carriers: Sequence[float]) -> tuple[Any, Any]:
        """The limits of the elevation in radians, and how many azimuths there are."""
        if all(np.abs(array.offsets[:, :2]).max() < 1e-6 * array.radius for array in arrays):
            raise ValueError(
                "every array is a vertical line, which hears no bearing; turn one level"
            )
        step = self.step
        if step is None:
            size = max(wavenumber(f) * a.radius for a, f in zip(arrays, carriers, strict=True))
            step = USUAL_STEP / math.ceil(math.radians(USUAL_STEP) * size / STEP_PHASE)
        bins = grid_size(step, 360.0, [0] * len(arrays), [0] * len(arrays))
        return np.radians(self._elevations(arrays, max(carriers))).tolist(), bins

    def _elevations(self, arrays: Sequence[Array], carrier: float) -> tuple[float, float]:
        if self.elevation is not None:
            return self.elevation, self.elevation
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
