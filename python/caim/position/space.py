"""The cells of a region, among which a near source is sought."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from caim.arrays import Array
from caim.estimation import THRESHOLDS
from caim.geometry import wavenumber
from caim.region import Region

# The likelihood is blurred over each cell and refined off the grid, so few cells do.
USUAL_CELLS = [THRESHOLDS[f"{shape}_cells"] for shape in ("line", "plane", "volume")]


@dataclass(frozen=True)
class Positions:
    """A region's limits, and metres between candidates; None leaves that to the arrays."""

    limits: tuple[tuple[float, float], ...]
    step: float | None = None

    @classmethod
    def of(cls, region: Region, step: float | None) -> "Positions":
        """The space over a region."""
        if step is not None and step < 1e-9:
            raise ValueError(f"step must be a positive length in metres, not {step}")
        return cls(tuple(map(tuple, region.limits.tolist())), step)

    def grid(self, arrays: Sequence[Array], carriers: Sequence[float]) -> tuple[Any, Any]:
        """The limits, and how many cells lie along each axis."""
        region = Region(np.array(self.limits))
        step = self.step or _usual_step(region, arrays, carriers)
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
