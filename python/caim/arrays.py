"""Antenna arrays: a layout and its mounting."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from caim._checks import as_count, as_finite
from caim._types import Complexes, Flags, Floats
from caim.geometry import Real, azimuth_of, direction, steering, wavefronts, wrap_angle

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_ELEMENTS = 4096
_NO_ELEMENTS = np.empty((0, 3))

FieldOfView = float | tuple[float, float] | None


class Mounting(TypedDict, total=False):
    """The keywords that every `Array` constructor takes."""

    position: ArrayLike
    orientation: float
    tilt: float
    roll: float
    field_of_view: FieldOfView
    name: str | None


MOUNTING_KEYS = tuple(Mounting.__annotations__)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Array:
    """An immutable antenna array.

    Args:
        elements: (M, 2) or (M, 3) positions in metres, in the array's own frame. Its own +x axis
            is the broadside.
        position: Where the own frame's origin is: (x, y) or (x, y, z) in metres.
        orientation: Bearing of the broadside, in degrees counter-clockwise from +x.
        tilt: Degrees by which the broadside is raised; -90 faces the floor.
        roll: Degrees about the broadside, turning own +y towards own +z. Roll applies first,
            then tilt, then orientation.
        field_of_view: The angles that a source can have: a full width about the broadside, or
            (from, to) counter-clockwise, in degrees. The default is the whole circle.
        name: Used in messages, tables and calibration files.
    """

    elements: Floats
    position: Floats
    orientation: float
    tilt: float
    roll: float
    field_of_view: tuple[float, float] | None
    name: str | None

    def __init__(
        self,
        elements: ArrayLike,
        *,
        position: ArrayLike = (0, 0, 0),
        orientation: float = 0.0,
        tilt: float = 0.0,
        roll: float = 0.0,
        field_of_view: FieldOfView = None,
        name: str | None = None,
    ) -> None:
        vars(self).update(
            elements=_checked_elements(elements),
            position=as_point(position, "position"),
            orientation=as_finite(orientation, "orientation"),
            tilt=as_finite(tilt, "tilt"),
            roll=as_finite(roll, "roll"),
            field_of_view=_checked_view(field_of_view),
            name=None if name is None else str(name),
        )

    @classmethod
    def ula(cls, count: int, spacing: float, **mounting: Unpack[Mounting]) -> Array:
        """A uniform line along own -y, centred on `position`. Keywords are those of `Array`."""
        return cls.ura(1, count, spacing, **mounting)

    @classmethod
    def uca(cls, count: int, radius: float, **mounting: Unpack[Mounting]) -> Array:
        """A uniform circle in the own x-y plane, counter-clockwise from the broadside."""
        angles = np.linspace(0, 360, _count(count), endpoint=False)
        return cls(_length(radius, "radius") * direction(angles), **mounting)

    @classmethod
    def kraken(cls, radius: float, count: int = 5, **mounting: Unpack[Mounting]) -> Array:
        """A KrakenSDR's circle: channel 0 on the broadside, the others clockwise from above.

        `radius` is what the Kraken's settings call the antenna spacing of a circle.
        """
        angles = np.linspace(0, -360, _count(count), endpoint=False)
        return cls(_length(radius, "radius") * direction(angles), **mounting)

    @classmethod
    def ura(cls, rows: int, columns: int, spacing: float, **mounting: Unpack[Mounting]) -> Array:
        """A uniform panel that faces the broadside: each row runs along own -y, top row first."""
        total = _count(_count(rows) * _count(columns))
        row, column = np.divmod(np.arange(total), columns)
        cells = np.column_stack([np.zeros(total), (columns - 1) / 2 - column, (rows - 1) / 2 - row])
        return cls(_length(spacing, "spacing") * cells, **mounting)

    @classmethod
    def locator(cls, **mounting: Unpack[Mounting]) -> Array:
        """A locator: it reports `caim.Angles`, and has no elements. Keywords are `Array`'s."""
        return cls(_NO_ELEMENTS, **mounting)

    @cached_property
    def is_locator(self) -> bool:
        """Whether it reports angles, and not samples."""
        return self.elements.size == 0

    def __len__(self) -> int:
        return len(self.elements)

    def __repr__(self) -> str:
        shown = {"position": tuple(self.position.tolist()), "orientation": self.orientation}
        optional = ("tilt", "roll", "field_of_view", "name")
        shown |= {key: getattr(self, key) for key in optional if getattr(self, key)}
        kind = "Array.locator(" if self.is_locator else f"Array({len(self)} elements, "
        return f"{kind}{', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    @cached_property
    def level_elements(self) -> Floats:
        """(M, 3) elements after roll and tilt: the frame that angles are measured in."""
        return _frozen(self.elements @ (_turn(0, 2, self.tilt) @ _turn(1, 2, self.roll)).T)

    @cached_property
    def centred(self) -> Floats:
        """`level_elements` about their centroid."""
        return _frozen(self.level_elements - self._middle)

    @cached_property
    def offsets(self) -> Floats:
        """(M, 3) elements about their centroid, along the site's axes."""
        return _frozen(self.centred @ _turn(0, 1, self.orientation).T)

    @cached_property
    def centre(self) -> Floats:
        """The elements' centroid in the site's frame."""
        return _frozen(self.position + _turn(0, 1, self.orientation) @ self._middle)

    @cached_property
    def rotation(self) -> Floats:
        """(3, 3) turns a vector of the own frame into the site's."""
        turns = _turn(0, 1, self.orientation), _turn(0, 2, self.tilt), _turn(1, 2, self.roll)
        return _frozen(np.linalg.multi_dot(turns))

    @cached_property
    def _middle(self) -> Floats:
        return self.level_elements.sum(axis=0) / max(len(self), 1)

    @cached_property
    def _pose(self) -> tuple[object, ...]:
        """As the core takes it, in radians."""
        view = None
        if self.field_of_view is not None:
            low, high = self.field_of_view
            view = (math.radians(self.orientation + (low + high) / 2), math.radians(high - low) / 2)
        axes = tuple(map(tuple, self.rotation.T.tolist()))
        return tuple(self.centre.tolist()), axes, math.radians(self.orientation), view

    @cached_property
    def radius(self) -> float:
        """Metres from the centroid to the farthest element."""
        return float(np.linalg.norm(self.offsets, axis=1).max(initial=0))

    @cached_property
    def axes(self) -> Floats:
        """(R, 3) principal axes in the site's frame, each as long as the elements' rms extent.

        R is 1 for a line and 2 for a plane, to a hundredth of the longest extent.
        """
        if self.is_locator:
            return self.offsets
        _, extents, axes = np.linalg.svd(self.offsets / np.sqrt(len(self)), full_matrices=False)
        return _frozen((extents[:, None] * axes)[extents > 0.01 * extents[0]])

    @cached_property
    def unit_axes(self) -> Floats:
        """`axes` as unit vectors."""
        return _frozen(self.axes / np.linalg.norm(self.axes, axis=1, keepdims=True))

    @cached_property
    def _fingerprint(self) -> tuple[object, ...]:
        """Equal for arrays that hear alike, so that work on their geometry can be shared."""
        mounting = (self.orientation, self.tilt, self.roll, self.field_of_view)
        return (self.elements.tobytes(), self.position.tobytes(), *mounting)

    @property
    def is_line(self) -> bool:
        """Whether the elements lie on one line."""
        return len(self.axes) < 2 and not self.is_locator

    def mirrored(self, bearings: Real) -> Real:
        """The bearings that the array cannot tell from these; the same ones if it can."""
        if self.is_locator:
            return bearings
        flat = self.axes[:, :2]
        longest = flat[np.linalg.norm(flat, axis=1).argmax()]
        across = np.abs(flat @ [-longest[1], longest[0]]).max()
        if across > 0.01 * (longest @ longest):
            return bearings
        return 2 * float(azimuth_of(longest)) - bearings

    def steering(self, angles: ArrayLike, frequency: float, elevation: float = 0.0) -> Complexes:
        """Far-field responses (..., M) at own angles in degrees, with phase 0 at the centroid."""
        towards = direction(np.asarray(angles, dtype=float) + self.orientation, elevation)
        return steering(self.offsets, wavefronts(towards), frequency)

    def angle_to(self, points: ArrayLike) -> Floats:
        """Own angles in [-180, 180) of points (..., 3) in the site's frame."""
        return wrap_angle(azimuth_of(np.asarray(points) - self.centre) - self.orientation)

    def sees(self, angles: ArrayLike) -> Flags:
        """Whether own angles lie in the field of view."""
        if self.field_of_view is None:
            return np.ones(np.shape(angles), dtype=bool)
        low, high = self.field_of_view
        return (np.asarray(angles) - low + 1e-9) % 360 <= high - low + 2e-9


def as_point(value: ArrayLike, what: str) -> Floats:
    """Check (x, y) or (x, y, z), and return (x, y, z)."""
    point = _real_array(value, what)
    if point.shape not in {(2,), (3,)}:
        raise ValueError(f"{what} must be (x, y) or (x, y, z) in metres, not shape {point.shape}")
    return _frozen(np.append(point, 0.0)[:3])


def _checked_elements(elements: ArrayLike) -> Floats:
    points = _real_array(elements, "elements")
    # Only the shape that a locator has passes without elements, so that `replace` works on one.
    if points.shape == _NO_ELEMENTS.shape:
        return _frozen(points)
    if points.ndim != 2 or points.shape[1] not in {2, 3}:
        hint = "; transpose it" if points.ndim == 2 and len(points) in {2, 3} else ""
        raise ValueError(f"elements must have shape (M, 2) or (M, 3), not {points.shape}{hint}")
    _count(len(points))
    if len(points) > 1 and (points == points[0]).all():
        raise ValueError("all elements are at one point; give each its own position in metres")
    return _frozen(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))


def _checked_view(view: FieldOfView) -> tuple[float, float] | None:
    if view is None:
        return None
    limits = _real_array(view, "field_of_view")
    if limits.ndim == 0 and 0 < limits <= 360:
        return (-float(limits) / 2, float(limits) / 2)
    if limits.shape == (2,) and 0 < abs(limits[1] - limits[0]) <= 360:
        low, high = limits.tolist()
        if high > low or high + 360 > low:
            return (low, high if high > low else high + 360)
    raise ValueError(
        f"field_of_view must be a width in (0, 360] or two different angles (from, to), not {view}"
    )


def _real_array(value: ArrayLike, what: str) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must hold real numbers in a regular shape: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite; remove the NaN or infinity")
    return array


def _count(count: int) -> int:
    return as_count(count, "the element count", most=MAX_ELEMENTS)


def _length(value: float, what: str) -> float:
    if as_finite(value, what) <= 0:
        raise ValueError(f"{what} must be a positive length in metres, not {value}")
    return float(value)


def _turn(start: int, end: int, degrees: float) -> Floats:
    """The rotation that turns axis `start` towards axis `end`."""
    matrix = np.eye(3)
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    matrix[[start, start, end, end], [start, end, start, end]] = cos, -sin, sin, cos
    return matrix


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
