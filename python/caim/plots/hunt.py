"""Outdoor fixes: routes, bearings, the likelihood and ellipses, with north up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Floats
from caim.earth import Origin
from caim.geometry import wrap_angle
from caim.outdoors import shapes
from caim.outdoors.fix import OutdoorFix
from caim.plots.canvas import COLOURS, GREEN, GREY, RED, new_figure
from caim.plots.floor import draw_legend, draw_truth, faintest, likelihood_style
from caim.plots.names import name_labels

MOST_RAYS, MAP_CELLS = 70, 150
# Signals beyond so many get small panels after a map of all, and beyond the second none.
MOST_LARGE, MOST_PANELS = 4, 48
MOST_NAMED, FEW = 40, 12
# An ellipse that spans less than this share of its panel gets a close-up.
SMALL = 0.2
# Blue is the likelihood's.
_SOURCE_COLOURS = COLOURS[1:-1]
Signals = dict[str, list[OutdoorFix]]


def hunt_figure(fixes: OutdoorFix | Sequence[OutdoorFix], *, truth: ArrayLike | None = None) -> Any:
    """Draw the routes, the bearings, the likelihood and the 95 % ellipses that `hunt` found.

    Each frequency or label has a panel. With over four, a map of all comes first, and the first 48
    have small ones.

    Args:
        fixes: The result of `caim.hunt`.
        truth: (K, 2) where the sources are, in the fixes' metres.

    Returns:
        A matplotlib figure, for `save`.
    """
    listed = [fixes] if isinstance(fixes, OutdoorFix) else list(fixes)
    if not listed or not all(isinstance(fix, OutdoorFix) for fix in listed):
        raise ValueError("fixes must be what caim.hunt returns, and at least one")
    truths = np.empty((0, 2)) if truth is None else np.atleast_2d(np.asarray(truth, float))
    if truths.ndim != 2 or truths.shape[1] not in {2, 3}:
        raise ValueError(f"truth must have shape (K, 2), in metres, not {truths.shape}")
    signals = shapes.by_signal(listed)
    draw = _large_panels if len(signals) <= MOST_LARGE else _small_panels
    return draw(signals, truths[:, :2])


def _large_panels(signals: Signals, truths: Floats) -> Any:
    figure = new_figure(11, 0.6 + (5.8 if len(signals) == 1 else 4.6) * len(signals))
    grid = figure.add_gridspec(len(signals), 2, width_ratios=[1.9, 1])
    names, style = _names(signals)
    for row, (name, sources) in enumerate(zip(names, signals.values(), strict=True)):
        own = _own_truths(sources, truths, len(signals))
        box = shapes.around(np.vstack([shapes.extent(sources).T, own]), 0.02)
        small = [
            fix
            for fix in filter(shapes.is_placed, sources)
            if 2 * fix.ellipse[0] < SMALL * np.ptp(box, axis=1).max()
        ][:3]
        plan = figure.add_subplot(grid[row, 0] if small else grid[row, :])
        shape = (6.2 if small else 9.2) / (figure.get_figheight() / len(signals) - 1.5)
        image = _panel(plan, sources, _widened(box, shape), own)
        plan.set_title(_title(name, sources), fontsize=11, **style)
        _name_stations(plan, sources[0])
        _graticule(plan, sources[0].origin)
        _north(plan)
        if image is not None:
            label, scale = "log-likelihood, from the peak", plan.inset_axes([1.015, 0, 0.02, 1])
            figure.colorbar(image, cax=scale).set_label(label, fontsize=9)
            scale.tick_params(labelsize=8)
        cells = grid[row, 1].subgridspec(max(len(small), 1), 1)
        for index, fix in enumerate(small):
            zoom, reach = figure.add_subplot(cells[index]), 1.6 * fix.ellipse[0]
            near = np.abs(own - fix.position).max(axis=1).min(initial=np.inf)
            reach = max(reach, 1.2 * near) if near < 4 * reach else reach
            _panel(
                zoom, sources, fix.position[:, None] + [-reach, reach], own, fix, image.norm.vmin
            )
            whose = f"Source {sources.index(fix) + 1}" if len(sources) > 1 else "Detail"
            long, short = map(_length, fix.ellipse[:2])
            zoom.set_title(f"{whose}: 95 % within {long} by {short}", fontsize=9)
    draw_legend(*figure.axes)
    return figure


def _small_panels(signals: Signals, truths: Floats) -> Any:
    shown = list(signals.values())[:MOST_PANELS]
    columns = min(max(math.ceil(len(shown) / 2), 3), 6)
    rows, side = math.ceil(len(shown) / columns), 11 / columns
    figure = new_figure(11, 6.4 + rows * (side + 0.3))
    top, bottom = figure.subfigures(2, height_ratios=[6, rows * (side + 0.3)])
    names, style = _names(signals)
    overview = top.subplots()
    _overview(overview, signals, truths, names, style)
    for number, (name, sources) in enumerate(zip(names, shown, strict=False), 1):
        axes, own = bottom.add_subplot(rows, columns, number), _own_truths(sources, truths, 2)
        _panel(axes, sources, _widened(shapes.extent(sources), 1), own, cells=60)
        answer = _brief(sources[0]) if len(sources) == 1 else f"{len(sources)} sources"
        axes.set_title(f"{name}\n{answer}", fontsize=8, pad=3, **style)
    draw_legend(*figure.axes)
    return figure


def _overview(
    axes: Any, signals: Signals, truths: Floats, names: list[str], style: dict[str, Any]
) -> None:
    """All fixes with their ellipses and the places of their bearings, in the first one's metres."""
    fixes = [fix for sources in signals.values() for fix in sources]
    origin, places, marks = fixes[0].origin, [], []
    for name, sources in zip(names, signals.values(), strict=True):
        places.append(shapes.carried(sources[0].legs, sources[0].origin, origin))
        for fix in filter(shapes.is_placed, sources):
            points = np.vstack([fix.position, shapes.outline(fix)])
            if len(points := shapes.carried(points, fix.origin, origin)):
                axes.plot(*points[1:].T, color=RED, linewidth=0.7, alpha=0.6)
                marks.append((name, points[0]))
    legs, positions = np.vstack(places), np.reshape([point for _, point in marks], (-1, 2))
    axes.plot(*legs.T, ".", color=GREY, markersize=2.5, label="place of a bearing")
    axes.plot(*positions.T, "+", color="black", zorder=4)
    draw_truth(axes, truths, 7)
    box = _widened(shapes.around(np.vstack([legs, positions, truths]), 0.06, shapes.STANDING), 2)
    _frame(axes, box)
    _graticule(axes, origin)
    _north(axes)
    _annotate(axes, marks, style)
    placed = sum(any(map(shapes.is_placed, sources)) for sources in signals.values())
    rest = f"; the first {MOST_PANELS} are below" * (len(signals) > MOST_PANELS)
    axes.set_title(f"{placed:,} of {len(signals):,} signals have a place{rest}", fontsize=11)


def _panel(
    axes: Any,
    sources: Sequence[OutdoorFix],
    box: Floats,
    truths: Floats,
    detailed: OutdoorFix | None = None,
    vmin: float | None = None,
    cells: int = MAP_CELLS,
) -> Any:
    """Draw one signal within a box, and return the likelihood's image if there is one."""
    from matplotlib.collections import LineCollection

    image, is_alone = None, len(sources) == 1
    if shaded := [detailed] if detailed else [fix for fix in sources if fix.detected]:
        logs = np.max([shapes.likelihood(fix, box, cells) for fix in shaded], axis=0).T
        style = likelihood_style() | {
            "vmin": faintest(logs) if vmin is None else vmin,
            "interpolation": "bilinear",
        }
        image = axes.imshow(logs, extent=box.ravel(), **style)
    colours = [_SOURCE_COLOURS[n % len(_SOURCE_COLOURS)] for n in range(len(sources))]
    ends, owners = shapes.owned_rays(sources, MOST_RAYS)
    for owner in np.unique(owners):
        pen: dict[str, Any]
        pen = {"colors": GREEN if is_alone else colours[owner], "label": "agrees" * is_alone}
        if owner < 0:
            label = "disagrees" if sources[0].detected else "bearing"
            pen = {"colors": GREY, "linestyles": "--", "label": label}
        alpha = 0.9 if len(ends) <= FEW else 0.2 if detailed else 0.4
        axes.add_collection(LineCollection(ends[owners == owner], lw=0.8, alpha=alpha, **pen))
    _routes(axes, sources[0])
    for number, fix in enumerate(sources):
        label = "estimate" if is_alone else f"source {number + 1}"
        _mark(axes, fix, "black" if is_alone else colours[number], label)
    draw_truth(axes, truths, 11 if cells == MAP_CELLS else 7)
    _frame(axes, box, [fix.position for fix in filter(shapes.is_placed, sources)])
    return image


def _routes(axes: Any, fix: OutdoorFix) -> None:
    mark = {"color": "#333333", "markersize": 4, "zorder": 3}
    for route in fix.routes.values():
        if shapes.stands(route):
            axes.plot(*route[-1], "s", label="station", **mark)
        elif len(route) <= FEW:
            # The places of hand-held bearings: nobody went straight between them.
            axes.plot(*route.T, "s", label="station", **mark)
        else:
            axes.plot(*route.T, linewidth=1.3, label="route", **mark)
            axes.plot(*route[-1], "o", label="its end", **mark | {"markersize": 6})


def _mark(axes: Any, fix: OutdoorFix, colour: str, label: str) -> None:
    pen = {"color": RED if colour == "black" else colour, "linewidth": 1.4, "zorder": 4}
    if shapes.is_placed(fix):
        axes.plot(*fix.position, "+", color=colour, markersize=9, mew=1.5, label=label, zorder=5)
        axes.plot(*shapes.outline(fix).T, label="95 % ellipse" * (colour == "black"), **pen)
        for other in fix.ambiguities:
            axes.plot(*other, "x", label="fits as well", **pen)
    elif fix.detected:
        axes.plot(*shapes.bearing_line(fix).T, color=colour, label="bearing, no range", zorder=4)
        # Open at the far end, as the source may be farther.
        if len(wedge := shapes.outline(fix)):
            edges = wedge[[shapes.WEDGE_STEPS, 0, -1 - shapes.WEDGE_STEPS]]
            axes.plot(*edges.T, ":", label="its 95 % limits", **pen)


def _frame(axes: Any, box: Floats, marks: Sequence[Floats] = ()) -> None:
    """Fix the limits, and give a scale in place of ticks, in a lower corner without marks."""
    from matplotlib.ticker import MaxNLocator

    axes.set(xlim=box[0], ylim=box[1], aspect="equal", xticks=[], yticks=[])
    width = np.ptp(box[0])
    length = np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, width))[0]
    is_taken = any(((mark - box[:, 0]) / np.ptp(box, axis=1) < 0.25).all() for mark in marks)
    ends = (0.96 - length / width if is_taken else 0.04) + np.array([0, length / width])
    axes.plot(ends, [0.04] * 2, "|-", color="black", transform=axes.transAxes, zorder=6)
    _words(axes, _length(length), (ends[0], 0.04), (0, 5), xycoords="axes fraction", va="bottom")


def _north(axes: Any) -> None:
    arrow = {"arrowprops": {"arrowstyle": "->"}, "ha": "center", "va": "top", "zorder": 6}
    axes.annotate("N", (0.965, 0.98), (0, -24), "axes fraction", "offset points", **arrow)


def _graticule(axes: Any, origin: Origin | None) -> None:
    """Ticks at round degrees where they cross the left and the lower edge, or else at metres."""
    from matplotlib.ticker import AutoLocator, MaxNLocator

    axes.tick_params(labelsize=8)
    corner = np.array([axes.get_xlim()[0], axes.get_ylim()[0]])
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        axis.set_major_locator(AutoLocator())
        axis.set_label_text(("east (m)", "north (m)")[index], fontsize=9)
        axis.get_major_formatter().set_useOffset(False)
        axis.get_major_formatter().set_scientific(False)
        if origin is None:
            continue
        edge = np.tile(corner, (50, 1))
        edge[:, index] = np.linspace(*axis.get_view_interval())
        degrees = np.unwrap(origin.places(edge)[:, 1 - index], period=360)
        # Round a pole, they turn back.
        if (np.diff(degrees) > 0).all():
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(degrees[0], degrees[-1])
            digits = max(0, math.ceil(-math.log10(ticks[1] - ticks[0]) - 1e-6))
            ticks = ticks[(ticks >= degrees[0]) & (ticks <= degrees[-1])]
            labels = [f"{wrap_angle(round(tick, digits)):.{digits}f}°" for tick in ticks]
            axis.set_ticks(np.interp(ticks, degrees, edge[:, index]), labels)
            axis.set_label_text(("longitude", "latitude")[index])


def _name_stations(axes: Any, fix: OutdoorFix) -> None:
    named = {name: route[-1] for name, route in fix.routes.items() if name}
    if 1 < len(named) <= MOST_NAMED:
        labels, style = name_labels(list(named), 1)
        _annotate(axes, list(zip(labels, named.values(), strict=True)), style)


def _annotate(axes: Any, marks: Sequence[tuple[str, Floats]], style: dict[str, Any]) -> None:
    """Name points, but for those whose name would cover another."""
    written, letter = np.empty((0, 3)), np.ptp(axes.get_xlim()) / 130
    for name, (x, y) in marks:
        half = letter * (len(name) + 1) / 2
        is_beside = abs(written[:, 0] - x) > written[:, 2] + half
        if (is_beside | (abs(written[:, 1] - y) > 2.5 * letter)).all():
            written = np.vstack([written, [x, y, half]])
            _words(axes, name, (x, y), (0, 6), ha="center", va="bottom", **style)


def _words(axes: Any, text: str, point: Any, offset: tuple[int, int], **style: Any) -> None:
    ground = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    style |= {"textcoords": "offset points", "fontsize": 8, "bbox": ground, "zorder": 6}
    axes.annotate(text, point, offset, **style).set_in_layout(False)


def _names(signals: Signals) -> tuple[list[str], dict[str, Any]]:
    labels, style = name_labels([name or "Fix" for name in signals], 2)
    return [label.replace("\n", " ") for label in labels], style


def _own_truths(sources: Sequence[OutdoorFix], truths: Floats, signals: int) -> Floats:
    """With several signals nothing says whose a truth is, so each fix shows the nearest."""
    if signals == 1 or not len(truths):
        return truths
    placed = filter(shapes.is_placed, sources)
    return truths[[np.linalg.norm(truths - fix.position, axis=1).argmin() for fix in placed]]


def _widened(box: Floats, shape: float) -> Floats:
    """The least box round it whose width is so many times its height."""
    height = max(np.ptp(box[0]) / shape, np.ptp(box[1]))
    return box.mean(axis=1, keepdims=True) + np.outer([shape, 1], [-height, height]) / 2


def _title(name: str, sources: Sequence[OutdoorFix]) -> str:
    if len(sources) == 1:
        return f"{name}: {_answer(sources[0])}"
    answers = [f"{number}: {_answer(fix)}" for number, fix in enumerate(sources, 1)]
    pairs = (";   ".join(answers[at : at + 2]) for at in range(0, len(answers), 2))
    return "\n".join([f"{name}: {len(sources)} sources", *pairs])


def _answer(fix: OutdoorFix) -> str:
    if not shapes.is_placed(fix):
        return _brief(fix)
    if fix.origin:
        return f"{fix.latitude:.5f}, {fix.longitude:.5f} {_brief(fix)}"
    return f"({fix.position[0]:.0f}, {fix.position[1]:.0f}) m {_brief(fix)}"


def _brief(fix: OutdoorFix) -> str:
    if not fix.detected:
        return "no detection"
    if not fix.has_range:
        return f"bearing {fix.bearing:.0f}° ± {float(f'{fix.bearing_std:.2g}'):g}°, no range"
    return f"± {_length(fix.std)}"


def _length(metres: float) -> str:
    rounded = float(f"{metres:.2g}")
    return f"{rounded:g} m" if rounded < 1000 else f"{rounded / 1000:g} km"
