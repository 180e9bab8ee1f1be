"""What the trackers yield."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from caim._types import Floats
from caim.geometry import wrap_bearing
from caim.results import UNIFORM_STD


@dataclass(frozen=True, eq=False, kw_only=True)
class _Point:
    time: float
    label: str
    detected: bool

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        listed = [each.name for each in fields(self) if each.repr or getattr(self, each.name)]
        return {name: np.asarray(getattr(self, name)).tolist() for name in listed}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrackPoint(_Point):
    """Where one source is at one time.

    Attributes:
        time: The frame's, in seconds; since 1970 if it was a date.
        label: The same for all points of a source: its frames' label, or else "1", "2", ...
        detected: Whether this frame heard the source. If not, the point is a prediction.
        position: (3,) metres.
        velocity: (3,) metres a second.
        covariance: (3, 3) of `position`, with a zero row and column where the height was given.
        ambiguities: With a plan, the other places that the track has not yet ruled out.
    """

    position: Floats
    velocity: Floats
    covariance: Floats
    ambiguities: tuple[Floats, ...] = field(default=(), repr=False)

    @property
    def std(self) -> float:
        """The root-mean-square position error that `covariance` implies."""
        return math.sqrt(np.trace(self.covariance))

    def __repr__(self) -> str:
        place = ", ".join(f"{value:.2f}" for value in self.position)
        return f"TrackPoint({self.label!r} at {self.time:.3f} s: ({place}) +/- {self.std:.2g} m)"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BearingPoint(_Point):
    """In which direction one far source is at one time. Angles are in degrees.

    `time`, `label` and `detected` are as in `TrackPoint`.

    Attributes:
        bearing: Counter-clockwise from +x, in [0, 360).
        rate: Its change in a second.
        std: Its standard deviation.
        elevation: Tracked where the arrays can tell it, or else as assumed.
    """

    bearing: float
    rate: float
    std: float
    elevation: float

    def __repr__(self) -> str:
        angle = f"{self.bearing:.2f} +/- {self.std:.2g} deg"
        return f"BearingPoint({self.label!r} at {self.time:.3f} s: {angle})"


Point = TrackPoint | BearingPoint


def track_point(
    time: float,
    label: str,
    detected: bool,
    place: Floats,
    velocity: Floats,
    covariance: Floats,
    rivals: Sequence[Floats] = (),
) -> TrackPoint:
    """From a row of the core's tracker."""
    return TrackPoint(
        time=time, label=label, detected=detected, position=place, velocity=velocity,
        covariance=covariance, ambiguities=tuple(rivals),
    )  # fmt: skip


def bearing_point(
    time: float, label: str, detected: bool, place: Floats, velocity: Floats, covariance: Floats
) -> BearingPoint:
    """From such a row in radians, without its rivals."""
    return BearingPoint(
        time=time,
        label=label,
        detected=detected,
        bearing=wrap_bearing(math.degrees(place[0])),
        rate=math.degrees(velocity[0]),
        std=min(math.degrees(math.sqrt(covariance[0, 0])), UNIFORM_STD),
        elevation=math.degrees(place[1]),
    )
