"""The walk that a calibration recovered."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim.arrays import Array
from caim.calibration.model import Calibration
from caim.observations import as_arrays
from caim.picture import Picture
from caim.plan import Plan
from caim.plots.canvas import GREY, RED, new_figure
from caim.plots.floor import draw_frame, draw_legend
from caim.plots.walls import draw_walls, number_walls
from caim.position.rays import as_mounted
from caim.region import RegionLike, as_region

# The line follows a running median of so many captures.
SMOOTHED = 3


def walk_plan(
    arrays: Array | Sequence[Array],
    calibration: Calibration,
    *,
    region: RegionLike | None = None,
    truth: ArrayLike | None = None,
    picture: Picture | None = None,
    plan: Plan | None = None,
) -> Any:
    """Draw the places that `calibrate` recovered. They should look like the way that you walked.

    Args:
        arrays, region: As given to `calibrate`.
        calibration: Its result.
        truth: (N, 2 or 3) the real places, if they are known.
        picture: As in `floor_plan`.
        plan: As given to `calibrate`. Its walls are dashed beside the calibration's refined ones.

    Returns:
        A matplotlib figure, for `save`.
    """
    if not calibration.walk:
        raise ValueError("the calibration holds no walk, as all its places were known")
    listed, places = as_arrays(arrays), np.array(calibration.walk)[:, :2]
    figure = new_figure(8, 6)
    above = figure.subplots()
    extent = np.column_stack([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
    limits = extent if region is None else as_region(region, listed).limits
    draw_frame(above, as_mounted(listed, calibration), limits, picture, calibration.plan or plan)
    number_walls(above, calibration.plan or plan, listed)
    if calibration.plan:
        draw_walls(above, plan, color=RED, linewidth=1.2, dashes=(4, 3), label="walls as stated")
    if truth is not None:
        above.plot(*np.asarray(truth, float).T[:2], color="goldenrod", linewidth=2, label="truth")
    strides = np.linalg.norm(np.diff(places, axis=0), axis=1)
    # Captures in no order make no path.
    if len(places) > 4 * SMOOTHED and np.median(strides) < 0.6 * places.std(axis=0).max():
        padded = np.pad(places, ((SMOOTHED // 2,) * 2, (0, 0)), "edge")
        path = np.median(np.lib.stride_tricks.sliding_window_view(padded, SMOOTHED, 0), axis=2)
        above.plot(*path.T, color=GREY, linewidth=1.2, label="recovered path")
    dots = above.scatter(*places.T, c=np.arange(len(places)), s=14, zorder=3, label="captures")
    figure.colorbar(dots, cax=above.inset_axes([1.02, 0, 0.025, 1]), label="capture")
    error = calibration.expected_error
    verdict = "" if error is None else f"; expected position error {error:.2f} m"
    above.set_title(f"Recovered walk{verdict if calibration.recommended else '; not recommended'}")
    draw_legend(above)
    return figure
