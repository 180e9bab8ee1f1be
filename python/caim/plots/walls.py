"""A plan's walls from above, and the paths that bounce off them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.plan import Plan, RayPath, as_plan
from caim.plots.canvas import GREY

WALL, PATH = "#3d4654", "#785EF0"
# More numbers than this would hide the walls.
MOST_NUMBERED = 40


def wall_ends(plan: Plan | None) -> Floats:
    """(2 W, 2) the ends of all walls, in pairs."""
    checked = as_plan(plan)
    return np.reshape(checked.walls if checked else (), (-1, 2))


def draw_walls(axes: Any, plan: Plan | None, **style: Any) -> None:
    """Draw them as one line with gaps, over the likelihood and under the marks."""
    if plan is not None:
        gapped = np.insert(wall_ends(plan).reshape(-1, 2, 2), 2, np.nan, axis=1).reshape(-1, 2)
        usual = {"color": WALL, "linewidth": 2.2, "label": "walls", "zorder": 1.5}
        axes.plot(*gapped.T, **usual | style)


def number_walls(axes: Any, plan: Plan | None, arrays: Sequence[Array]) -> None:
    """Write on each wall the index by which paths and warnings name it."""
    if plan is not None and len(plan.walls) <= MOST_NUMBERED:
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": WALL}
        centres = np.array([array.centre[:2] for array in arrays])
        for number, ends in enumerate(plan.walls):
            # Of two places along it, the one that is clearer of the arrays and their names.
            places = np.array([[0.7, 0.3], [0.3, 0.7]]) @ ends
            place = max(places, key=lambda each: np.linalg.norm(centres - each, axis=1).min())
            axes.annotate(str(number), place, ha="center", va="center", size=7, bbox=box)


def draw_paths(axes: Any, paths: Sequence[RayPath], colour: str | None = None) -> None:
    """Draw each from its source to its array, wider with its power.

    From above, a bounce off the floor or the ceiling lies on another path. The lines are opaque,
    so that it does not show there.
    """
    for path in paths:
        width = 0.5 + 2.5 * np.sqrt(path.power)
        axes.plot(*path.points[:, :2].T, color=colour or PATH, linewidth=width, zorder=1.8)
    if paths:
        axes.plot([], [], color=GREY if colour else PATH, label="paths, wider with power")
