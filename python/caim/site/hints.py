"""The likely causes when a site and its captures do not fit: units, and the region."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.geometry import from_compass, wrap_angle
from caim.plan import Plan
from caim.results import Fix

_SMALL_UNITS = {100: "centimetres", 1000: "millimetres"}
# Arrays this many times the region's size away from it could not locate within it.
_FAR = 5
# Metres across which, or at whose height, indoor radios do not work.
_VAST, _LOFTY = 200, 40
# Share of the region's size within which a fix counts as pressed against its edge.
_EDGE = 0.01
# Metres within which all arrays would stand if degrees were taken for metres.
_HUDDLE = 0.5


def typed_angles(arrays: Sequence[Array], compass: bool) -> list[float]:
    """Each array's orientation, tilt and roll in turn, as its site file gives them."""
    return [
        float(wrap_angle(angle))
        for own in arrays
        for angle in (
            from_compass(own.orientation) if compass else own.orientation,
            own.tilt,
            own.roll,
        )
    ]


def could_be_radians(angles: Sequence[float]) -> bool:
    """Whether mounting angles, as typed, all lie within one turn in radians."""
    return bool(0.1 < np.abs(angles).max() <= 2 * np.pi + 0.01)


def radians_hint(angles: Sequence[float]) -> str | None:
    """Nobody measures 1.57 or 3.14 degrees."""
    eighths = np.array(angles) / (np.pi / 4)
    telling = (eighths.round() != 0) & (np.abs(eighths - eighths.round()) < 0.007)
    if not (could_be_radians(angles) and telling.any()):
        return None
    angle = angles[telling.argmax()]
    return (
        f"the angle {angle:g} looks like radians, but angles are in degrees; "
        f"write {np.degrees(angle):.0f}, and convert the others"
    )


def degrees_hint(arrays: Sequence[Array]) -> str | None:
    """Nobody gives to a tenth of a millimetre where arrays stand that all but touch."""
    points = np.array([array.position[:2] for array in arrays])
    is_fine = np.abs(points - points.round(3)).max() > 1e-9
    is_small = 0 < np.ptp(points, axis=0).max() < _HUDDLE
    if not (is_fine and is_small and 10 * _HUDDLE < np.abs(points).max() <= 180):
        return None
    return (
        f"the arrays stand within {_HUDDLE:g} m of each other; if their positions are degrees, "
        "write latitude = ... and longitude = ... in their place"
    )


def length_hint(arrays: Sequence[Array], region: Floats | None) -> str | None:
    """Arrays and region on different scales, or both on one that no building has."""
    centres = np.array([array.centre for array in arrays])
    span = np.ptp(centres[:, :2], axis=0).max()
    size = span if region is None else np.ptp(region[:2], axis=1).max()
    if region is not None and _distance(centres, region) > _FAR * size:
        fitting = (
            name for k, name in _SMALL_UNITS.items() if _distance(centres / k, region) < size
        )
        unit = next(fitting, None) if span > size else None
        fix = f"if positions are in {unit}, write them in metres" if unit else "check both"
        return f"an array stands {_distance(centres, region):,.0f} m outside the region; {fix}"
    # On a map's grid, heights are above the sea and the origin is far away.
    is_local = np.abs(centres[:, :2]).max() < _FAR * span
    is_lofty = span > _VAST and is_local and centres[:, 2].min() > _LOFTY
    if is_lofty or (size > _VAST and 1 < span < size / 50):
        return (
            f"the {'site' if is_lofty else 'region'} is {size:,.0f} m across; "
            "if its lengths are in centimetres or millimetres, write them in metres"
        )
    return None


def walls_hint(plan: Plan, arrays: Sequence[Array]) -> str | None:
    """Walls on another scale than a room's, or away from the arrays; or arrays with no height."""
    ends, centres = np.reshape(plan.walls, (-1, 2)), np.array([array.centre for array in arrays])
    size, box = np.ptp(ends, axis=0).max(), np.c_[ends.min(axis=0), ends.max(axis=0)]
    if not _HUDDLE < size < _VAST:
        return f"the walls span {size:,.6g} m; if they are in other units, write them in metres"
    if (plan.ceiling or 0) - (plan.floor or 0) > _LOFTY and plan.floor is not None:
        return f"the ceiling is at {plan.ceiling:,g} m; if that is in other units, write metres"
    if (gap := min(_distance(centre[None], box) for centre in centres)) > size:
        return f"the nearest array stands {gap:,.0f} m from the walls; give both in the same frame"
    if low := [own.name for own in arrays if own.centre[2] == plan.floor and not own.is_locator]:
        return (
            f"array {low[0]!r} lies on the floor, and heights shape the reflections; "
            "write its position as [x, y, height]"
        )
    return None


def region_hint(fix: Fix, arrays: Sequence[Array], locate_in: Callable[[Any], Fix]) -> str | None:
    """If a fix is doubtful, search round its region for a place that suits more arrays."""
    limits = fix.region[:2]
    margin = _EDGE * np.ptp(limits, axis=1).max()
    at_edge = np.abs(limits - fix.position[:2, None]).min() < margin
    if fix.detected and not at_edge and not fix.disagreeing:
        return None
    corners = np.vstack([limits.T, *(array.centre[:2] for array in arrays)])
    reach = np.ptp(corners, axis=0).max() / 2
    bounds = np.c_[corners.min(axis=0) - reach, corners.max(axis=0) + reach]
    try:
        wider = locate_in(np.vstack([bounds, fix.region[2]]))
    except ValueError:
        return None
    gain = wider.agree.sum() - fix.agree.sum() * fix.detected
    is_outside = _distance(wider.position[None], limits) > max(2 * margin, np.nan_to_num(wider.std))
    if not (wider.detected and is_outside and (gain > 0 or (gain == 0 and at_edge))):
        return None
    x, y, _ = wider.position
    return (
        f"the source seems to be outside the region: {wider.agree.sum()} of {len(arrays)} arrays "
        f"agree on ({x:.2f}, {y:.2f}); widen the region"
    )


def _distance(points: Floats, region: Floats) -> float:
    """How far outside the region the farthest point lies, seen from above."""
    return float(np.abs(points[:, :2] - points[:, :2].clip(*region[:2].T)).max())
