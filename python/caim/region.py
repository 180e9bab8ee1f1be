"""The box that a source is sought in, and grids over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim._checks import as_finite, ensure_fits
from caim._types import Flags, Floats
from caim.arrays import Array

RegionLike = Sequence[Sequence[float] | float] | Floats

FEWEST_CELLS_ACROSS = 40
MOST_CELLS = {1: 4000, 2: 40_000, 3: 120_000}
BYTES_PER_CELL_AND_ARRAY = 40
LARGEST_EXTENT = 1e7


@dataclass(frozen=True)
class Region:
    """`limits` is (3, 2) metres; a fixed coordinate has equal ones."""

    limits: Floats

    @property
    def free(self) -> Flags:
        """Which coordinates are sought."""
        return self.limits[:, 1] > self.limits[:, 0]

    @property
    def bounds(self) -> Floats:
        """(D, 2) the limits of those coordinates."""
        return self.limits[self.free]

    @property
    def uniform_covariance(self) -> Floats:
        """(3, 3) that of a source that could be anywhere in it."""
        return np.diag(np.ptp(self.limits, axis=1) ** 2 / 12)

    def around(self, point: Floats, reach: float) -> "Region":
        """The part within `reach` of a point along each axis."""
        return Region(
            (point[:, None] + [-reach, reach]).clip(self.limits[:, :1], self.limits[:, 1:])
        )

    def affordable_step(self, wanted: float) -> float:
        """The step nearest to `wanted` that gives a grid of sensible size."""
        extents = np.ptp(self.bounds, axis=1)
        step = min(wanted, extents.max() / FEWEST_CELLS_ACROSS)
        while np.prod(np.ceil(extents / step)) > MOST_CELLS[len(extents)]:
            step *= 1.1
        return float(step)

    def ticks(self, step: float, arrays: int = 1) -> list[Floats]:
        """Along each axis, the centres of cells no wider than `step`."""
        counts = np.maximum(np.ceil(np.ptp(self.limits, axis=1) / step - 1e-9), 1)
        ensure_fits(
            counts.prod() * (200 + BYTES_PER_CELL_AND_ARRAY * arrays),
            f"a grid with step {step:g} m",
            "use a coarser step, or leave it out: the fit refines off the grid",
        )
        return [
            low + (high - low) * (np.arange(count) + 0.5) / count
            for (low, high), count in zip(self.limits, counts, strict=True)
        ]

    def grid(self, step: float, arrays: int = 1) -> Floats:
        """(N, 3) the centres of those cells, z varying fastest."""
        return np.stack(np.meshgrid(*self.ticks(step, arrays), indexing="ij"), -1).reshape(-1, 3)


def as_region(region: RegionLike, arrays: Sequence[Array]) -> Region:
    """Check ((x0, x1), (y0, y1)[, z or (z0, z1)]). Without z, take the arrays' mean height."""
    form = "((x0, x1), (y0, y1)), with z or (z0, z1) as an optional third entry, in metres"
    if isinstance(region, str | dict) or not np.iterable(region):
        raise TypeError(f"region must be {form}, not {region!r}")
    entries: list[object] = list(region)
    if len(entries) == 2:
        entries.append(float(np.mean([array.centre[2] for array in arrays])))
    if len(entries) != 3:
        raise ValueError(f"region must be {form}, not {region!r}")
    limits = []
    for axis, entry in zip("xyz", entries, strict=True):
        pair = list(entry) if np.iterable(entry) else [entry] * (2 if axis == "z" else 1)
        if len(pair) != 2:
            raise ValueError(f"region must be {form}; its {axis} entry is {entry!r}")
        what = f"the region's {axis} limit"
        low, high = [as_finite(value, what, -LARGEST_EXTENT, LARGEST_EXTENT) for value in pair]
        if high < low or (high == low and axis != "z"):
            raise ValueError(
                f"the region is empty: {axis} runs from {low:g} to {high:g}; "
                "give the lower limit first, then a higher one"
            )
        limits.append((low, high))
    table = np.array(limits)
    table.flags.writeable = False
    return Region(table)


def checked_region(region: RegionLike, arrays: Sequence[Array]) -> Region:
    """Check a region, and that the arrays stand apart."""
    box, first = as_region(region, arrays), arrays[0].centre.tolist()
    if len(arrays) > 1 and all(math.dist(a.centre.tolist(), first) < 1e-9 for a in arrays[1:]):
        raise ValueError("the arrays are all at one point; give each Array its position=(x, y)")
    return box
