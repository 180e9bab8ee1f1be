"""A box-shaped room: its surfaces, its scatterers, and places in it for arrays and sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from caim._checks import as_count, as_finite, as_seed
from caim._types import Complexes, Flags, Floats
from caim.arrays import Array, as_point
from caim.channel.layouts import CARRIER, draw_places
from caim.channel.surfaces import Partition, meetings
from caim.geometry import SPEED_OF_LIGHT
from caim.plan import Plan

# Each mount's wall, as the bearing that faces away from it; its share of the way along that wall;
# and degrees by which it is turned from there. The first four take one wall each.
MOUNTS = (
    (0, 0.45, 5), (90, 0.65, 10), (180, 0.4, -5), (270, 0.35, 10),
    (90, 0.2, -20), (270, 0.8, -15), (0, 0.85, -25), (180, 0.8, 20),
)  # fmt: skip
# Each standard partition's share of the way along x, and the shares of y between which it runs.
PARTITIONS = ((1 / 3, 0, 0.45), (2 / 3, 0.55, 1), (0.8, 0, 0.45), (0.2, 0.55, 1))
STANDOFF = 0.3
HEIGHT = 1.3
# Radar cross sections are log-normal, about those of furniture and people: the median in square
# metres, and decibels rms.
CROSS_SECTION, CROSS_SECTION_SPREAD = 1.0, 4.0
_SCATTERER_STREAM, _PLAN_STREAM = 0x5CA7, 0x91A2


@dataclass(frozen=True)
class Room:
    """A concrete room with a corner at the origin, to pass to `simulate` as its `scenario`.

    Args:
        size: Metres along x, y and z.
        scatterers: How many point scatterers stand in it.
        partitions: Each a `Partition`, or its two ends ((x, y), (x, y)).
        reflections: The most times that a ray meets the walls, floor and ceiling.
        seed: Fixes the scatterers, which every array and every source then share.

    Example:
        >>> room = Room(partitions=[((5, 0), (5, 4))])
        >>> room.region
        ((0.0, 14.0), (0.0, 9.0), (1.3, 1.3))
        >>> room.obstructed((2, 2), [(8, 2), (8, 8)]).tolist()
        [True, False]
    """

    size: tuple[float, float, float] = (14.0, 9.0, 3.0)
    scatterers: int = 30
    partitions: Sequence[Partition] = ()
    reflections: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        if np.shape(self.size) != (3,):
            raise ValueError(f"a room's size is (x, y, z) in metres, not {self.size!r}")
        as_count(len(self.partitions), "the partition count", 0, 100)
        vars(self).update(
            size=tuple(as_finite(side, "a room's side in metres", 1, 1e4) for side in self.size),
            scatterers=as_count(self.scatterers, "scatterers", 0, 10_000),
            partitions=tuple(map(_as_partition, self.partitions)),
            reflections=as_count(self.reflections, "reflections", 0, 10),
            seed=as_seed(self.seed),
        )
        for partition in self.partitions:
            for end in (partition.start, partition.end):
                self.check_inside(as_point(end, "end"), "a partition's end")

    @property
    def height(self) -> float:
        """Metres above the floor at which `arrays`, `places` and `region` lie."""
        return min(HEIGHT, self.size[2] / 2)

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        """The floor plan at `height`, as `locate` takes it."""
        return ((0.0, self.size[0]), (0.0, self.size[1]), (self.height, self.height))

    def partitioned(self, count: int = 2) -> Room:
        """The same room with up to four standard partitions, from its long walls in turn."""
        length, width, _ = self.size
        chosen = PARTITIONS[: as_count(count, "partitions", 0, len(PARTITIONS))]
        ends = [((x * length, y0 * width), (x * length, y1 * width)) for x, y0, y1 in chosen]
        return replace(self, partitions=[Partition(*each) for each in ends])

    def plan(self, *, partitions: bool = True, error: float = 0.0, seed: int = 0) -> Plan:
        """The room as `locate` takes it.

        Args:
            partitions: Whether they follow the four outer walls.
            error: Metres rms by which each outer wall is drawn off its place.
            seed: Fixes that draw.
        """
        rng = np.random.default_rng([as_seed(seed), _PLAN_STREAM])
        length, width, height = self.size
        corners = [(0, 0), (length, 0), (length, width), (0, width)]
        inner = [(each.start, each.end) for each in self.partitions if partitions]
        shifts = np.r_[rng.normal(0, as_finite(error, "error", 0), 4), np.zeros(len(inner))]
        return Plan.polygon(corners, inner, ceiling=height).moved(shifts)

    def arrays(
        self, count: int = 4, elements: int = 4, *, carrier: float = CARRIER
    ) -> tuple[Array, ...]:
        """Half-wavelength line arrays that stand 0.3 m from the walls and face in.

        Args:
            count: Up to eight.
            elements: Of each array.
            carrier: Hertz.

        Returns:
            The arrays, each with a field of view of 180 degrees.
        """
        spacing = SPEED_OF_LIGHT / as_finite(carrier, "carrier", 1) / 2
        arrays: list[Array] = []
        for wall, share, turn in MOUNTS[: as_count(count, "arrays in a room", most=len(MOUNTS))]:
            across = wall // 90 % 2
            place = share * np.array(self.size)
            place[across] = STANDOFF if wall < 180 else self.size[across] - STANDOFF
            place[2] = self.height
            arrays.append(
                Array.ula(
                    elements,
                    spacing,
                    position=place.round(6),
                    orientation=(wall + turn) % 360,
                    field_of_view=180,
                    name=f"AP{len(arrays) + 1}",
                )
            )
        return tuple(arrays)

    def places(self, count: int = 1, *, apart: float = 2.0, seed: int = 0) -> Floats:
        """Random places for sources, at `height` and at least 1 m from the walls.

        Args:
            count: How many.
            apart: The least metres between two of them.
            seed: Fixes the draw.

        Returns:
            (count, 3) metres.
        """
        return draw_places(
            np.array(self.region), count, apart, np.random.default_rng(as_seed(seed))
        )

    def obstructed(self, start: ArrayLike, ends: ArrayLike) -> Flags:
        """(N,) whether a partition stands between one point and each of N others."""
        shares = meetings(np.asarray(start, float), np.atleast_2d(ends), self.segments)
        return np.asarray(np.isfinite(shares).any(axis=1))

    def check_inside(self, point: Floats, what: str) -> None:
        """Refuse a point outside the room."""
        if (point < -1e-9).any() or (point > np.add(self.size, 1e-9)).any():
            raise ValueError(
                f"{what} at ({', '.join(f'{value:g}' for value in point)}) is outside the room, "
                f"which runs from the origin to {self.size}; move it, or give Room a larger size"
            )

    @cached_property
    def segments(self) -> Floats:
        """(S, 2, 2) the partitions' ends."""
        return np.array([(each.start, each.end) for each in self.partitions]).reshape(-1, 2, 2)

    @cached_property
    def scattering(self) -> tuple[Floats, Complexes]:
        """The scatterers' (N, 3) places, and (N,) metres: the field 1 m off, per unit arriving."""
        rng = np.random.default_rng([self.seed, _SCATTERER_STREAM])
        places = rng.random((self.scatterers, 3)) * self.size
        areas = CROSS_SECTION * 10 ** (rng.normal(0, CROSS_SECTION_SPREAD, self.scatterers) / 10)
        return places, np.sqrt(areas / (4 * np.pi)) * np.exp(2j * np.pi * rng.random(len(areas)))


def _as_partition(entry: Partition | Sequence[tuple[float, float]]) -> Partition:
    if isinstance(entry, Partition):
        return entry
    if not np.iterable(entry) or len(entry) != 2 or not all(map(np.iterable, entry)):
        raise ValueError(f"a partition is ((x, y), (x, y)) or a Partition, not {entry!r}")
    return Partition(entry[0], entry[1])
