"""Floor plans: a fix with its likelihood, and a site with its conventions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Floats
from caim.arrays import Array
from caim.calibration.model import CalibrationLike, as_calibration
from caim.errors import holding_notes
from caim.estimation.warnings import point_text
from caim.geometry import direction
from caim.observations import Csi, Frequency, as_arrays
from caim.outdoors.shapes import ellipse
from caim.picture import Picture
from caim.plan import Plan
from caim.plots.backdrop import draw_picture
from caim.plots.canvas import BLUE, COLOURS, GREEN, GREY, RED, new_figure
from caim.plots.names import name_labels
from caim.plots.walls import draw_paths, draw_walls, number_walls, wall_ends
from caim.position.likelihood import likelihood_map
from caim.position.rays import as_mounted, ray_of
from caim.region import Region, RegionLike, as_region
from caim.results import Estimate, Fix, LikelihoodMap

MAP_CELLS_ACROSS = 260
# The colours span at most this much log-likelihood.
MAP_RANGE = 20.0
MOST_LAYOUTS = 6


def floor_plan(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    fix: Fix | Sequence[Fix],
    *,
    truth: ArrayLike | None = None,
    calibration: CalibrationLike = None,
    picture: Picture | None = None,
    plan: Plan | None = None,
) -> Any:
    """Draw the arrays, their rays, and the paths and the 95 % ellipse of a fix, or of several.

    Args:
        arrays, csi, frequency, calibration: As given to `locate`.
        fix: Its result, or those of `locate_sources`. One fix is drawn over the `caim` likelihood
            at its height, beside a detail.
        truth: A position, or several.
        picture: A floor plan to lie under it, such as the `picture` of `read_site`.
        plan: As given to `locate`. Its walls are drawn, and the view takes them in.

    Returns:
        A matplotlib figure, for `save`.
    """
    listed = as_mounted(as_arrays(arrays), as_calibration(calibration))
    fixes = [fix] if isinstance(fix, Fix) else list(fix)
    truths = np.empty((0, 2)) if truth is None else np.atleast_2d(np.asarray(truth, float))[:, :2]
    figure, alone = new_figure(11, 5.2), len(fixes) == 1 and fixes[0].detected
    views = figure.subplots(1, 2, width_ratios=[2.3, 1]) if alone else [figure.subplots()]
    above = views[0]
    draw_frame(above, listed, fixes[0].region if fixes else None, picture, plan)
    detected = [each for each in fixes if each.detected]
    if alone:
        with holding_notes():
            # A fix without paths rests on the direct rays alone, and so must its likelihood.
            model: Any = {"calibration": calibration, "plan": plan if fixes[0].paths else None}
            mapped = partial(likelihood_map, arrays, csi, frequency, **model)
            _shade(above, views[1], mapped, fixes[0], truths)
        draw_picture(views[1], picture)
        draw_walls(views[1], plan)
        above.set_title(f"Position {point_text(fixes[0].position)} m by {fixes[0].method}")
    else:
        above.set_title(
            f"{len(detected)} sources by {fixes[0].method}" if detected else "No detection"
        )
    for axes in views:
        for number, each in enumerate(detected):
            _mark(axes, listed, each, None if alone else number)
        draw_truth(axes, truths)
    draw_legend(above)
    return figure


def _shade(
    above: Any, zoom: Any, mapped: Callable[..., LikelihoodMap], fix: Fix, truths: Floats
) -> None:
    """Draw the log-likelihood over the floor, and round the fix."""
    x, y, z = fix.position
    shown = np.vstack([ellipse(fix.position, fix.covariance), truths, [x, y]])
    reach = 1.5 * np.nanmax(np.abs(shown - [x, y])) or np.ptp(fix.region[:2], axis=1).max() / 30
    floor = Region(np.vstack([fix.region[:2], [z, z]]))
    style = likelihood_style()

    def logs_over(box: Region) -> Floats:
        step = np.ptp(box.bounds, axis=1).max() / MAP_CELLS_ACROSS
        return mapped(region=box.limits, step=step).log_likelihood[:, :, 0].T

    whole, near = (floor, logs_over(floor)), floor.around(fix.position, reach)
    # Reflections are weighed in a region's likeliest cells, and a small one would choose others.
    for axes, (box, logs) in (
        (above, whole),
        (zoom, whole if fix.paths else (near, logs_over(near))),
    ):
        style.setdefault("vmin", faintest(logs))
        image = axes.imshow(logs - logs.max(), extent=box.bounds.ravel(), **style)
        axes.set_anchor("N")
    zoom.set(
        xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), title="Detail", xlabel="x (m)"
    )
    zoom.ticklabel_format(useOffset=False)
    scale = zoom.inset_axes([0, -0.26, 1, 0.04])
    label = "log-likelihood, from the peak"
    above.figure.colorbar(image, cax=scale, location="bottom", label=label)


def likelihood_style() -> dict[str, Any]:
    """For `imshow`: clear where the source is unlikely, so that a picture shows through."""
    from matplotlib import colormaps, colors

    blues = colormaps["Blues"](np.linspace(0.3, 1, 256))
    blues[:, 3] = np.linspace(0, 0.75, 256)
    return {"cmap": colors.ListedColormap(blues), "vmax": 0, "origin": "lower"}


def faintest(logs: Floats) -> float:
    """The log-likelihood, from the peak, at which the colours start. Half a map stays clear."""
    return np.clip(np.median(logs) - logs.max(), -MAP_RANGE, -1)


def draw_truth(axes: Any, truths: Floats, size: float = 11) -> None:
    """Mark (K, 2) points with stars."""
    if len(truths):
        axes.plot(*truths.T, "*", color="gold", mec="black", ms=size, label="truth", zorder=3)


def _mark(axes: Any, arrays: Sequence[Array], fix: Fix, number: int | None) -> None:
    """Draw a fix with its rays. One of several has a colour, and only the rays that agree."""
    colour = "black" if number is None else COLOURS[number % len(COLOURS)]
    for array, own, agrees in zip(arrays, fix.own_angles, fix.agree, strict=True):
        offset, ray = fix.position - array.centre, ray_of(array, own, fix)
        if number is None and np.isfinite(own):
            _ray(
                axes, array, ray, *(("-", GREEN, "agrees") if agrees else ("--", RED, "disagrees"))
            )
        elif agrees:
            ends = array.centre[:2] + np.outer([0, np.hypot(*offset[:2])], direction(ray)[:2])
            axes.plot(*ends.T, color=colour, linewidth=0.8, alpha=0.6)
    draw_paths(axes, fix.paths, None if number is None else colour)
    label = "estimate" if number is None else f"source {number + 1}"
    axes.plot(*fix.position[:2], "+", color=colour, markersize=11, label=label, zorder=4)
    if np.isfinite(fix.covariance).all():
        outline = ellipse(fix.position, fix.covariance)
        axes.plot(*outline.T, color=colour, linewidth=1, label="95 % ellipse" * (number is None))
    for other in fix.ambiguities:
        axes.plot(*other[:2], "x", color=RED if number is None else colour, label="fits as well")


def site_plan(
    arrays: Array | Sequence[Array],
    *,
    region: RegionLike | None = None,
    heard: Sequence[Estimate | None] = (),
    position: Floats | None = None,
    picture: Picture | None = None,
    plan: Plan | None = None,
) -> Any:
    """Draw where the arrays stand and face, and their numbered elements from above.

    Args:
        arrays, region: As in `locate`.
        heard: Each array's own `estimate`, drawn as a ray with its ambiguities.
        position: A point to mark.
        picture, plan: As in `floor_plan`. Up to 40 walls show their indices.

    Returns:
        A matplotlib figure, for `save`.
    """
    listed = as_arrays(arrays)
    figure = new_figure(11, 6)
    # A locator has no elements to show.
    shown = [index for index, array in enumerate(listed) if not array.is_locator][:MOST_LAYOUTS]
    left, right, columns = figure, figure, 1 + (len(shown) > 3)
    if shown:
        left, right = figure.subfigures(1, 2, width_ratios=[2.2, (1 + columns) / 2])
    above = left.subplots()
    limits = None if region is None else as_region(region, listed).limits
    draw_frame(above, listed, limits, picture, plan)
    number_walls(above, plan, listed)
    for array, own in zip(listed, heard, strict=False):
        if own is not None and own.detected:
            _ray(above, array, own.bearing, "-", GREEN, "heard")
            for other in own.ambiguities:
                _ray(above, array, other, ":", GREY, "mirror or alias")
    if position is not None:
        above.plot(*position[:2], "+", color="black", markersize=14, label="estimate")
    above.set_title("Site from above; arrows show broadsides")
    draw_legend(above)
    labels, style = name_labels([array.name for array in listed])
    for number, index in enumerate(shown, 1):
        axes = right.add_subplot(-(-len(shown) // columns), columns, number)
        _layout(axes, listed[index])
        axes.set_title(f"{labels[index]} (cm)", fontsize=9, **style)
    return figure


def draw_frame(
    axes: Any,
    arrays: Sequence[Array],
    region: Floats | None,
    picture: Picture | None,
    plan: Plan | None,
) -> None:
    """Draw the picture, the walls, the region and the arrays, and fix the limits round them."""
    points = np.vstack([*(array.centre[:2] for array in arrays), wall_ends(plan)])
    draw_walls(axes, plan)
    if region is not None:
        (x0, x1), (y0, y1) = region[:2]
        axes.plot(
            [x0, x1, x1, x0, x0],
            [y0, y0, y1, y1, y0],
            color=GREY,
            linewidth=1,
            zorder=1.4 if plan else 2,
        )
        points = np.vstack([points, region[:2].T])
    size = np.ptp(points, axis=0).max() or 1.0
    labels, style = name_labels([array.name for array in arrays])
    for label, array in zip(labels, arrays, strict=True):
        facing = direction(array.orientation, array.tilt)[:2]
        axes.plot(
            *array.centre[:2],
            "D" if array.is_locator else "s",
            color="black",
            markersize=6,
            zorder=4,
        )
        _arrow(axes, array.centre[:2], 0.06 * size * facing)
        # Above or below the array, clear of its arrow, and running towards the plan's middle.
        is_below = facing[1] > 0.3
        side = (array.centre[0] - points[:, 0].min()) / (np.ptp(points[:, 0]) or np.inf)
        is_short = len(label) <= 6
        axes.annotate(
            label,
            array.centre[:2],
            (0 if is_short else 40 * (side - 0.5), -7 if is_below else 7),
            textcoords="offset points",
            ha="center" if is_short else ("left", "center", "right")[round(2 * side)],
            va="top" if is_below else "bottom",
            fontsize=10 if is_short and len(arrays) <= 12 else 8,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
            zorder=3.5,
            **style,
        )
    margin = np.maximum(0.11 * size, (0.5 * size - np.ptp(points, axis=0)) / 2)
    corners = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    if picture is not None:
        draw_picture(axes, picture)
        corners = np.vstack([corners, picture.framing(points)])
    limits = np.column_stack([corners.min(axis=0), corners.max(axis=0)])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_autoscale_on(False)


def _layout(axes: Any, array: Array) -> None:
    points, reach = 100 * array.offsets[:, :2], 135 * array.radius
    axes.plot(*points.T, "o", color=BLUE, markersize=4)
    # Of elements above one another, and of many, only the first and a few more get a number.
    firsts = np.sort(np.unique(points.round(3), axis=0, return_index=True)[1])
    for number in firsts[:: -(-len(firsts) // 16)]:
        axes.annotate(str(number), points[number], (3, 3), textcoords="offset points", fontsize=8)
    _arrow(axes, np.zeros(2), 0.7 * reach * direction(array.orientation, array.tilt)[:2])
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.tick_params(labelsize=7)


def _arrow(axes: Any, start: Floats, span: Floats) -> None:
    if np.hypot(*span) > 1e-9:
        axes.annotate("", start + span, start, arrowprops={"arrowstyle": "->", "shrinkA": 0})


def _ray(axes: Any, array: Array, bearing: float, style: str, colour: str, label: str) -> None:
    above = axes.figure.axes[0]
    length = np.hypot(np.ptp(above.get_xlim()), np.ptp(above.get_ylim()))
    ends = array.centre[:2] + np.outer([0, length], direction(bearing)[:2])
    axes.plot(*ends.T, style, color=colour, linewidth=1, label=label)


def draw_legend(*panels: Any, **font: Any) -> None:
    """Put each label once at the foot of the figure, in as many columns as fit."""
    entries = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    if named := {label: handle for own in entries for handle, label in own}:
        figure, widest = panels[0].figure.figure, max(map(len, "\n".join(named).splitlines()))
        # About so many letters fill an inch, and a column's mark takes the room of eight.
        columns = min(len(named), int(13 * figure.get_figwidth() / (widest + 8)))
        place = {"loc": "outside lower center", "ncols": columns, "frameon": False}
        figure.legend(named.values(), named.keys(), prop={"size": 9, **font}, **place)
