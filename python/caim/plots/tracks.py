"""Tracks: on the floor plan, and against time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim.arrays import Array
from caim.observations import as_arrays
from caim.outdoors.shapes import ellipse
from caim.picture import Picture
from caim.plan import Plan
from caim.plots.canvas import COLOURS, GREY, new_figure
from caim.plots.floor import draw_frame, draw_legend
from caim.plots.names import name_labels
from caim.region import RegionLike, as_region
from caim.tracking.points import BearingPoint, TrackPoint

ELLIPSES = 12
# More labels than this are a crowd: thin routes without bounds, and names where there is room.
MOST_NAMED = 12
# The share of a plan's width and height that one of those names keeps to itself.
NAME_ROOM = (0.09, 0.06)


def track_figure(
    arrays: Array | Sequence[Array],
    points: Iterable[TrackPoint | BearingPoint],
    *,
    region: RegionLike | None = None,
    truth: ArrayLike | None = None,
    joined: bool = True,
    unit: str = "s",
    picture: Picture | None = None,
    names: Mapping[str, str] | Callable[[str], str] | None = None,
    plan: Plan | None = None,
) -> Any:
    """Draw each label's route with some 95 % ellipses, and its course in time.

    Over 12 labels, or addresses at one instant, get a plan alone, with the names that fit.

    Args:
        arrays, region: As given to `track`.
        points: What `track` or `track_bearings` gave.
        truth: (N, 3) or (N, K, 3) the true route, for positions.
        joined: Whether a label's points are one source's, to be joined by a line.
        unit: Of their times.
        picture, plan: As in `floor_plan`.
        names: Each label's name, or a function that gives it, such as the `name_of` of `read_site`.

    Returns:
        A matplotlib figure, for `save`.
    """
    listed = as_arrays(arrays)
    tracks: dict[str, list[Any]] = {}
    for point in points:
        tracks.setdefault(point.label, []).append(point)
    name_of = names if callable(names) else (names or {}).get
    named = {label: name_of(label) or "" for label in tracks}
    firsts, is_crowd = [own[0] for own in tracks.values()], len(tracks) > MOST_NAMED
    is_instant = not joined and len({p.time for own in tracks.values() for p in own}) == 1
    is_crowd |= is_instant and isinstance(firsts[0], TrackPoint) and "1" not in tracks
    figure, above, courses = new_figure(11, 7 if is_crowd else 5.6), None, {}
    if isinstance(firsts[0], TrackPoint) if firsts else region is not None:
        limits, left = _limits(region, listed, tracks), figure
        if not is_crowd:
            left, right = figure.subfigures(1, 2, width_ratios=[1.6, 1])
            axes = ["x (m)", "y (m)", "z (m)"][: 2 + (np.ptp(limits[2]) > 0)]
            courses = dict(zip(axes, right.subplots(len(axes), sharex=True), strict=True))
        above = left.subplots()
        draw_frame(above, listed, limits, picture, plan)
    else:
        courses = {"bearing (deg)": figure.subplots()}
    begin = min((point.time for point in firsts), default=0.0)
    # Unix times would leave the ticks no room for what changes.
    begin, panels = begin if abs(begin) > 1e4 else 0.0, list(courses.values())
    shown = [] if is_crowd else [name or _unnamed(label) for label, name in named.items()]
    labels, font = name_labels(shown)
    if is_crowd and above is not None:
        _draw_crowd(above, listed, tracks, named, joined)
        for point in firsts if is_instant and len(firsts) <= 4 * MOST_NAMED else ():
            above.plot(*ellipse(point.position, point.covariance).T, color=GREY, linewidth=0.7)
    else:
        for number, own in enumerate(tracks.values()):
            style = {"color": COLOURS[number % len(COLOURS)], "markersize": 2, "linewidth": 0.6}
            if not is_crowd:
                # The space keeps a name that starts with "_" in the legend.
                style |= {"markersize": 6, "linewidth": 1.3, "label": f" {labels[number]}"}
                style |= {"dashes": (3, 1.5)} if joined and number >= len(COLOURS) else {}
            _draw_courses(panels, own, begin, joined, style, is_bounded=joined and not is_crowd)
            if above is not None:
                _draw_route(above, own, joined, style, max(ELLIPSES // len(tracks), 3))
    for name, panel in courses.items():
        panel.set_ylabel(name)
        panel.grid(alpha=0.3)
    if panels:
        panels[-1].set_xlabel(f"time ({unit})" + f" from {begin:.3f}" * bool(begin))
    if above is not None and joined and shown:
        above.plot([], [], "o", color=GREY, fillstyle="none", label="start")
    if above is not None and truth is not None:
        routes = np.asarray(truth, float)
        above.plot(routes[..., 0], routes[..., 1], ":", color=GREY, label="truth")
    figure.suptitle("Each transmitter" if is_instant and is_crowd else _title(tracks, joined))
    draw_legend(above or panels[0], family=font["fontfamily"])
    return figure


def _unnamed(label: str) -> str:
    """An address speaks for itself, and a number does not."""
    return f"source {label}" if len(label) <= 3 else label


def _title(tracks: dict[str, list[Any]], joined: bool) -> str:
    if not tracks:
        return "No detection"
    if not joined:
        return "Each window by itself" + "; the strongest is 1" * ("1" in tracks)
    return f"{len(tracks):,} tracks" if len(tracks) > MOST_NAMED else "Tracks, with 95 % bounds"


def _draw_crowd(
    above: Any,
    arrays: Sequence[Array],
    tracks: dict[str, list[Any]],
    names: dict[str, str],
    joined: bool,
) -> None:
    from matplotlib.collections import LineCollection

    routes = [np.array([point.position[:2] for point in own]) for own in tracks.values()]
    colours = np.resize(COLOURS[:6], len(routes))
    lasts, faint = (
        np.array([route[-1] for route in routes]),
        np.clip(6 / len(routes) ** 0.5, 0.1, 0.7),
    )
    if joined:
        above.add_collection(LineCollection(routes, colors=colours, linewidths=0.8, alpha=faint))
    else:
        each = colours.repeat(list(map(len, routes)))
        above.scatter(*np.vstack(routes).T, c=each, s=4, linewidths=0, alpha=faint)
    above.scatter(*lasts.T, c=colours, s=50 * faint, linewidths=0, zorder=3, label="last place")
    room = np.ptp([above.get_xlim(), above.get_ylim()], axis=1) * NAME_ROOM
    taken = np.array([array.centre[:2] for array in arrays])
    texts: list[str] = []
    for (label, name), last in sorted(
        zip(names.items(), lasts, strict=True), key=lambda e: not e[0][1]
    ):
        if (np.abs(taken - last) > room).any(axis=1).all():
            taken, texts = np.vstack([taken, last]), [*texts, name or label]
    taken, (labels, font) = taken[len(arrays) :], name_labels(texts, lines=1)
    above.scatter(*taken.T, s=50 * faint + 8, facecolors="none", edgecolors="black", zorder=3)
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for text, place in zip(labels, taken, strict=True):
        above.annotate(
            text, place, (0, 6), textcoords="offset points", ha="center", size=7, bbox=box, **font
        )


def _limits(
    region: RegionLike | None, arrays: Sequence[Array], tracks: dict[str, list[Any]]
) -> Any:
    if region is not None:
        return as_region(region, arrays).limits
    places = np.array([point.position for own in tracks.values() for point in own])
    return np.column_stack([places.min(axis=0), places.max(axis=0)])


def _draw_route(
    above: Any, points: list[TrackPoint], joined: bool, style: dict[str, Any], ellipses: int
) -> None:
    places, colour = np.array([point.position[:2] for point in points]), style["color"]
    above.plot(*places.T, "-" if joined else ".", **style)
    if joined:
        above.plot(*places[0], "o", color=colour, fillstyle="none")
        for point in points[:: -max(len(points) // ellipses, 1)]:
            outline = ellipse(point.position, point.covariance)
            above.plot(*outline.T, color=colour, alpha=0.4, linewidth=0.7)
        for other in points[-1].ambiguities:
            above.plot(*other[:2], "x", color=colour, label="fits as well at the end")


def _draw_courses(
    courses: list[Any],
    points: list[Any],
    begin: float,
    joined: bool,
    style: dict[str, Any],
    is_bounded: bool,
) -> None:
    times = np.array([point.time for point in points]) - begin
    if isinstance(points[0], TrackPoint):
        values = np.array([point.position for point in points])
        spreads = np.sqrt([point.covariance.diagonal() for point in points])
    else:
        values, spreads = np.array([[[point.bearing], [point.std]] for point in points]).swapaxes(
            0, 1
        )
        # No line crosses the figure where a bearing passes 0.
        wraps = 1 + np.flatnonzero(np.abs(np.diff(values[:, 0])) > 180)
        times, values, spreads = (np.insert(v, wraps, np.nan, 0) for v in (times, values, spreads))
    for axes, own, spread in zip(courses, values.T, 1.96 * spreads.T, strict=False):
        axes.plot(times, own, "-" if joined else ".", **style)
        if is_bounded:
            shade = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
            axes.fill_between(times, own - spread, own + spread, **shade)
