"""The walls of a site, and the paths that bounce off them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim._checks import as_finite
from caim._types import Floats
from caim.arrays import Array

# Preparing a site takes a time that grows with up to the cube of the count.
MOST_WALLS = 200
# Metres.
SHORTEST_WALL, FARTHEST_END = 1e-3, 1e7
# Walls that meet at less than about twice this many radians count as one line.
IN_LINE = 0.1
Wall = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, repr=False)
class Plan:
    """Upright walls between a level floor and ceiling. Pass it as `plan=` to use their reflections.

    Args:
        walls: Each is its two ends ((x0, y0), (x1, y1)) in metres, in the arrays' frame. They may
            come in any order and need not close a room. Each reflects on both sides, and weakens
            what passes through it. The limit is 200.
        floor, ceiling: Their heights in metres, or None where there is none.
        strengths: For each wall, the amplitude of its reflections over a usual wall's: 1 by
            default, and 0 for a wall that only hides. `calibrate` measures them.

    Example:
        >>> Plan.polygon([(0, 0), (8, 0), (8, 5), (0, 5)], ceiling=2.6)
        Plan(4 walls, floor=0, ceiling=2.6)
    """

    walls: Sequence[Wall]
    floor: float | None = 0.0
    ceiling: float | None = 3.0
    strengths: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.walls, str | dict) or not np.iterable(self.walls):
            raise TypeError(f"walls must be a list of ((x0, y0), (x1, y1)), not {self.walls!r:.60}")
        walls = list(self.walls)
        if not 1 <= len(walls) <= MOST_WALLS:
            raise ValueError(
                f"a plan takes 1 to {MOST_WALLS} walls, not {len(walls)}; give the long walls "
                "round the arrays, and leave out furniture and details under a metre"
            )
        floor, ceiling = (
            None if height is None else as_finite(height, f"the plan's {name} in metres")
            for name, height in (("floor", self.floor), ("ceiling", self.ceiling))
        )
        if floor is not None and ceiling is not None and ceiling <= floor:
            raise ValueError(
                f"the plan's ceiling at {ceiling:g} m is not above its floor at {floor:g} m; "
                "give both as heights"
            )
        strengths = self.strengths
        if strengths is not None:
            if np.ndim(strengths) != 1 or len(strengths) != len(walls):
                raise ValueError(f"strengths must list a number for each of the {len(walls)} walls")
            strengths = tuple(as_finite(each, "a wall's strength", 0, 10) for each in strengths)
        checked = tuple(_as_wall(wall, index) for index, wall in enumerate(walls))
        vars(self).update(walls=checked, floor=floor, ceiling=ceiling, strengths=strengths)

    @classmethod
    def polygon(
        cls,
        corners: ArrayLike,
        inner: Sequence[Wall] = (),
        *,
        floor: float | None = 0.0,
        ceiling: float | None = 3.0,
    ) -> Plan:
        """A room from its corners in order, with any `inner` walls after the outer ones."""
        listed: Any = corners
        ring = [tuple(corner) for corner in listed if np.shape(corner) == (2,)]
        if len(ring) < max(len(listed), 3):
            raise ValueError("a polygon is three or more corners (x, y), in order round the room")
        ring = ring[:-1] if ring[0] == ring[-1] else ring
        return cls([*zip(ring, ring[1:] + ring[:1], strict=True), *inner], floor, ceiling)

    @property
    def normals(self) -> Floats:
        """(W, 2) unit vectors to the left of each wall, seen from its first end."""
        spans = np.diff(self.walls, axis=1)[:, 0]
        return np.asarray(spans[:, ::-1] * (-1, 1) / np.linalg.norm(spans, axis=1, keepdims=True))

    def moved(self, shifts: ArrayLike) -> Plan:
        """With each wall moved by so many metres to its left. Shared corners stay joined."""
        ends, normals = np.array(self.walls), self.normals
        distances = np.broadcast_to(np.asarray(shifts, dtype=float), len(ends))

        def corner(place: Floats) -> Floats:
            meeting = (np.linalg.norm(ends - place, axis=2) < SHORTEST_WALL).any(axis=1)
            return place + np.linalg.lstsq(normals[meeting], distances[meeting], IN_LINE)[0]

        return replace(self, walls=np.apply_along_axis(corner, 2, ends).tolist())

    def check_heights(self, arrays: Sequence[Array], limits: Floats) -> None:
        """Refuse arrays, or limits of the source's height, below the floor or above the ceiling."""
        heights = {f"an array at {a.centre[2]:g} m": a.centre[2] for a in arrays}
        for what, height in (heights | {f"the region at {z:g} m": z for z in limits}).items():
            is_low = self.floor is not None and height < self.floor
            if is_low or (self.ceiling is not None and height > self.ceiling):
                limit = "below the plan's floor" if is_low else "above the plan's ceiling"
                raise ValueError(
                    f"{what} is {limit} at {self.floor if is_low else self.ceiling:g} m; give "
                    "floor and ceiling as heights in the arrays' frame"
                )

    def __repr__(self) -> str:
        floor, ceiling = (h if h is None else f"{h:g}" for h in (self.floor, self.ceiling))
        return f"Plan({len(self.walls)} walls, floor={floor}, ceiling={ceiling})"


def _as_wall(wall: Any, index: int) -> Wall:
    try:
        (x0, y0), (x1, y1) = wall
    except (TypeError, ValueError):
        raise ValueError(
            f"wall {index} must be its two ends ((x0, y0), (x1, y1)), not {wall!r:.60}; "
            "for a list of corners, use Plan.polygon"
        ) from None
    what = f"a coordinate of wall {index}"
    x0, y0, x1, y1 = (as_finite(v, what, -FARTHEST_END, FARTHEST_END) for v in (x0, y0, x1, y1))
    if np.hypot(x1 - x0, y1 - y0) < SHORTEST_WALL:
        raise ValueError(f"wall {index} starts and ends at ({x0:g}, {y0:g}); give it a length")
    return (x0, y0), (x1, y1)


def as_plan(plan: object) -> Plan | None:
    """Check the `plan` keyword."""
    if plan is not None and not isinstance(plan, Plan):
        raise TypeError(f"plan must be a caim.Plan(walls=[...]), not {plan!r:.60}")
    return plan


@dataclass(frozen=True, eq=False, repr=False)
class RayPath:
    """One way by which a source reaches an array.

    Attributes:
        array: The array's index.
        surfaces: What it bounces off, from the source on: indices into the plan's `walls`, "floor"
            or "ceiling". The direct ray has none.
        points: (N, 3) metres: the source, each bounce, and the array's centre.
        delay: Seconds after the direct ray.
        power: Its share of the power that the array receives.
    """

    array: int
    surfaces: tuple[int | str, ...]
    points: Floats
    delay: float
    power: float

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        return vars(self) | {"surfaces": list(self.surfaces), "points": self.points.tolist()}

    def __repr__(self) -> str:
        names = [each if isinstance(each, str) else f"wall {each}" for each in self.surfaces]
        way = f"by {' and '.join(names)}, {1e9 * self.delay:.1f} ns late" if names else "direct"
        return f"RayPath(to array {self.array}, {way}, {self.power:.1%} of the power)"
