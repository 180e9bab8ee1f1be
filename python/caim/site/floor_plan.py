"""The table [plan] of a site file: a picture, walls, or both."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim._types import Floats
from caim.arrays import Array
from caim.plan import Plan

PICTURE_KEYS = ("picture", "x", "y")
WALL_KEYS = ("corners", "walls", "floor", "ceiling", "strengths")
# For the templates of `caim init`.
COMMENTED = """
# With the walls, one array can locate, given 40 MHz of bandwidth or more. All lengths are metres.
# [plan]
# corners = [[0, 0], [10, 0], [10, 8], [0, 8]]  # the room's outline, in order
# walls = [[[3, 8], [3, 6]]]  # further walls, each by its two ends
# ceiling = 3.0  # its height; the floor is at 0
# picture = "floor.png"  # a PNG, JPEG or SVG to draw on
# x = [0, 10]  # where its left and right edges lie
# y = [0, 8]  # and its bottom and top
"""
# Metres: the narrowest room, and how far outside its walls an array may have been measured.
_NARROWEST, _SLACK = 1.0, 1.0


def picture_edges(own: dict[str, Any]) -> tuple[tuple[float, float], tuple[float, float]]:
    """Where the picture's edges lie, in x and in y."""
    edges = [own.get(axis) for axis in "xy"]
    if "picture" not in own or not all(isinstance(e, list) and len(e) == 2 for e in edges):
        raise ValueError(
            '[plan] takes a picture and where its edges lie in metres, as in picture = "hall.png", '
            "x = [0, 20] from left to right, and y = [0, 12] from bottom to top; or walls, as in "
            "corners = [[0, 0], [20, 0], [20, 12], [0, 12]]"
        )
    x, y = (
        (as_finite(own[k][0], f"[plan] {k}"), as_finite(own[k][1], f"[plan] {k}")) for k in "xy"
    )
    if x[0] == x[1] or y[0] == y[1]:
        raise ValueError(
            "[plan] puts two opposite edges of the picture at one place; correct x or y"
        )
    return x, y


def plan_of(own: dict[str, Any], arrays: Sequence[Array]) -> Plan:
    """The walls of a checked table: those of the outline, and then the others."""
    walls = _walls(own.get("walls", []))
    if not walls and "corners" not in own:
        raise ValueError(
            "it has no walls; add the room's outline, as in corners = [[0, 0], [8, 0], [8, 5], "
            "[0, 5]], or remove floor, ceiling, strengths and walls"
        )
    heights = {key: _height(own[key], key) for key in ("floor", "ceiling") if key in own}
    if "corners" in own:
        plan = Plan.polygon(_corners(own["corners"]), walls, **heights)
        _check_outline(np.array(plan.walls[: len(plan.walls) - len(walls)]))
    else:
        plan = Plan(walls, heights.get("floor", Plan.floor), heights.get("ceiling", Plan.ceiling))
    ends = [sorted(wall) for wall in plan.walls]
    for index, wall in enumerate(ends):
        if (first := ends.index(wall)) < index:
            raise ValueError(f"wall {index} repeats wall {first}, {_text(wall)}; give each once")
    for array in arrays:
        _check_height(array, plan)
    if not _is_flat(own.get("strengths", [])):
        raise ValueError(f"strengths must list a number for each of the {len(ends)} walls")
    return replace(plan, strengths=own.get("strengths"))


def box_round(plan: Plan | None, arrays: Sequence[Array]) -> list[Any] | None:
    """The walls' limits in x and y, unless they span no room with an array in it."""
    if plan is None:
        return None
    ends = np.reshape(plan.walls, (-1, 2))
    low, high = ends.min(axis=0), ends.max(axis=0)
    centres = np.array([array.centre[:2] for array in arrays])
    holds_one = np.abs(centres - centres.clip(low, high)).max(axis=1).min() <= _SLACK
    return list(np.c_[low, high].tolist()) if holds_one and min(high - low) >= _NARROWEST else None


def _is_flat(value: object) -> bool:
    return isinstance(value, list) and not any(isinstance(each, list | dict) for each in value)


def _is_point(value: Any) -> bool:
    return _is_flat(value) and len(value) == 2


def _walls(value: object) -> list[Any]:
    form = "write walls = [[[x0, y0], [x1, y1]], ...], with the two ends of each"
    if not isinstance(value, list):
        raise ValueError(f"walls is {value!r:.60}; {form}")
    for wall in value:
        points = wall if isinstance(wall, list) and all(map(_is_point, wall)) else []
        if _is_point(wall) or len(points) > 2:
            raise ValueError(
                f"walls holds {wall!r:.60}; {form}, or for an outline corners = [[x, y], ...]"
            )
        if len(points) != 2:
            raise ValueError(f"walls holds {wall!r:.60}; {form}")
    return value


def _corners(value: object) -> list[Any]:
    for corner in value if isinstance(value, list) else [value]:
        if not _is_point(corner):
            is_wall = isinstance(corner, list) and any(map(_is_point, corner))
            raise ValueError(
                f"corners holds {corner!r:.60}; write corners = [[x, y], ...] in order round the "
                f"room{', and walls = [...] for walls by their two ends' * is_wall}"
            )
    assert isinstance(value, list)
    points = [[as_finite(each, "a coordinate in corners") for each in own] for own in value]
    if len(points) > 2 and np.ptp(points, axis=0).min() < _NARROWEST / 10:
        raise ValueError("the corners enclose no room; give them in metres, in the arrays' frame")
    return value


def _height(value: object, what: str) -> float | None:
    """TOML has no None, and a key that is left out keeps its default."""
    if value is False:
        return None
    if not isinstance(value, int | float) or value is True:
        raise ValueError(f"{what} must be a height in metres, or false for none, not {value!r:.60}")
    return value


def _check_outline(walls: Floats) -> None:
    """Corners out of order give walls that cross."""

    def parts(wall: Floats, ends: Floats) -> bool:
        (x, y), (across, along) = wall[1] - wall[0], (ends - wall[0]).T
        return bool(np.prod(x * along - y * across) < -1e-9)

    for one, other in combinations(walls, 2):
        if parts(one, other) and parts(other, one):
            raise ValueError(
                f"the outline crosses itself, where {_text(one)} meets {_text(other)}; "
                "list the corners in order round the room"
            )


def _check_height(array: Array, plan: Plan) -> None:
    height = array.centre[2]
    for name, level, side, sign in (
        ("floor", plan.floor, "below", -1),
        ("ceiling", plan.ceiling, "above", 1),
    ):
        if level is not None and sign * (height - level) > 1e-6:
            raise ValueError(
                f"array {array.name!r} at a height of {height:g} m is {side} the {name} at "
                f"{level:g} m; correct its position, or give {name} = HEIGHT"
            )


def _text(wall: Any) -> str:
    return "({:g}, {:g}) to ({:g}, {:g})".format(*np.ravel(wall))
