"""`caim track` on several stations' logs of bearings."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim.angles import Angles
from caim.arrays import Array
from caim.bearing_log import BearingLog
from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.inputs import Sample, with_progress
from caim.cli.shared.logs.fixes import count_of, linger
from caim.cli.shared.logs.merge import in_order
from caim.cli.shared.logs.options import (
    at_frequency,
    check_for_logs,
    check_on_earth,
    region_for,
    sources_of,
    tiles_of,
)
from caim.cli.shared.logs.rows import place_of
from caim.cli.shared.logs.sources import Following
from caim.cli.shared.output import draw, format_of
from caim.cli.shared.rows import Rows
from caim.cli.shared.tracking import in_real_time
from caim.earth import FARTHEST, Origin
from caim.geometry import wrap_angle
from caim.io.bearings.reading import Utm, read_logs, utm_of
from caim.io.bearings.screening import on_sphere
from caim.live.view import View
from caim.outdoors.tracks import WINDOW, Frame, Stations, StationTracker
from caim.position.rays import as_mounted
from caim.site.places import region_round
from caim.stream.mqtt import Publisher
from caim.tracking.points import TrackPoint

ONE_STATION = (
    "a track needs the bearings of two stations or more, at different places; "
    "for a transmitter that stands, run caim locate"
)
# Metres within which stations are at one place, to GPS.
APART = 20.0


def track_in_logs(arguments: Namespace) -> None:
    """Write each point of each frequency's track as soon as it is ready."""
    stated = check_for_logs(arguments, ["bearings", "elevation", "rate"])
    if count_of(arguments) != 1:
        raise ValueError("logs give one track for each frequency; leave out --sources")
    seconds = WINDOW if arguments.window is None else arguments.window
    seconds = as_finite(seconds, "--window", 1e-3, 1e6)
    with ExitStack() as serving:
        with ExitStack() as stack:
            run = _Tracks(arguments, seconds, serving, stack)
            if arguments.follow:
                feed = stack.enter_context(closing(Following(sources_of(arguments), stated)))
                run.follow(_live(run, feed, arguments.frequency, seconds))
            else:
                log, utm = read_logs([Path(own) for own in sources_of(arguments)], stated)
                run.follow(_recorded(run, arguments, log, utm))
        if run.view:
            linger(run.view, "logs")


def _recorded(
    run: _Tracks, arguments: Namespace, log: BearingLog, utm: Utm | None
) -> Iterable[Frame]:
    for note in log.notes:
        say(f"warning: {note}")
    log = at_frequency(log, arguments.frequency)
    if (is_timeless := np.isnan(log.times)).all():
        raise ValueError(
            "a track needs each line's time; give a table a column of seconds or ISO dates, and "
            "take a KrakenSDR's log as it was before a spreadsheet rounded its times"
        )
    if is_timeless.any():
        say(f"warning: {is_timeless.sum():,} line(s) have no time, and are left out")
    log = log[~is_timeless]
    if (stations := run.begin(log, utm)) is None:
        raise ValueError(ONE_STATION)
    spans = [log.times[log.stations == name] for name in stations.names]
    if len(log) > 3 * len(spans):
        _check_overlap(sorted((own.min(), own.max()) for own in spans))
    frames: Any = stations.frames(log)
    return with_progress(in_real_time(frames) if run.view else frames, None, arguments.progress)


def _check_overlap(spans: list[tuple[float, float]]) -> None:
    ends = np.maximum.accumulate([end for _, end in spans[:-1]])
    if (gap := (np.array([start for start, _ in spans[1:]]) - ends).min()) > 0:
        raise ValueError(
            f"no two stations logged at the same time (the nearest are {gap:,.0f} s apart); set "
            "their clocks by GPS or NTP, or for a transmitter that stands, run caim locate"
        )


def _live(
    run: _Tracks, feed: Following, frequency: float | None, seconds: float
) -> Iterator[Frame]:
    stations, first = None, None
    for log in in_order(feed, seconds):
        log = at_frequency(log, frequency, must=False)
        if stations is None:
            # Of the lines before a second station is heard, only the latest are of use.
            first = log if first is None else BearingLog.joined([first[-100:], log])
            stations = run.begin(log := first, utm_of(feed.parsers))
        if stations and (origin := stations.origin):
            middle = on_sphere(np.array([origin.latitude, origin.longitude]))
            log = log[np.linalg.norm(on_sphere(log.places) - middle, axis=1) < 0.9 * FARTHEST]
        yield from stations.frames(log) if stations else ()
    if stations is None:
        raise ValueError(ONE_STATION)


class _StationsView(View):
    def place(self, arrays: list[Array]) -> None:
        """Stations move, and more may join."""
        with self._lock:
            self._heard += [-math.inf] * (len(arrays) - len(self._heard))
            if len(arrays) > len(self._arrays):
                self._frames.clear()
            self._arrays, self._mounted = arrays, as_mounted(arrays, None)


class _Tracks:
    """Frames through a tracker, to rows, a page, a figure and a broker."""

    _stations: Stations
    _tracker: StationTracker

    def __init__(
        self, arguments: Namespace, seconds: float, serving: ExitStack, stack: ExitStack
    ) -> None:
        self._arguments, self._seconds, self._serving = arguments, seconds, serving
        self._rows = Rows(format_of(arguments), arguments.output, arguments.follow)
        self._outlets, self._used = [], 0
        if arguments.publish:
            self._outlets.append(stack.enter_context(closing(Publisher(arguments.publish))).publish)
        self._drawn: Sample[TrackPoint] = Sample()
        self._utm: Utm | None = None
        self._region: Any = None
        self.view: _StationsView | None = None

    def begin(self, log: BearingLog, utm: Utm | None) -> Stations | None:
        """Choose the plane and the region, if the log has stations that stand apart."""
        arguments = self._arguments
        if len(np.unique(log.stations)) < 2:
            return None
        check_on_earth(arguments, log.is_geographic)
        region, origin = region_for(arguments.region, log, utm)
        origin = origin or (Origin.among(log.places) if log.is_geographic else None)
        stations = Stations(origin, self._seconds)
        points = stations.meet(log)
        if np.ptp(points, axis=0).max() < APART * log.is_geographic + 1e-6:
            return None
        corners = [Array.locator(position=own) for own in (points.min(axis=0), points.max(axis=0))]
        self._stations, self._region, self._utm = stations, region or region_round(corners), utm
        self._start()
        if arguments.serve:
            from caim.live.server import serving

            earth: Any = {"origin": origin, "tiles": tiles_of(arguments)}
            self.view = _StationsView(stations.arrays(), self._region, **earth)
            self.view.counts = lambda: {"used": self._used, "dropped": 0}
            self._outlets.append(self.view.offer)
            url = self._serving.enter_context(serving(self.view, arguments.serve))
            say(f"showing the map at {url}")
        return stations

    def follow(self, frames: Iterable[Frame]) -> None:
        """Work until the frames end. Ctrl-C too leaves every point written and drawn."""
        try:
            with self._rows:
                try:
                    for frame in frames:
                        self._take(frame)
                finally:
                    if self._region is not None:
                        self._write(self._tracker.finish())
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()

    def _start(self) -> None:
        names = ("top_speed", "smooth", "seed", "confirm", "patience")
        options = {name: getattr(self._arguments, name) for name in names}
        self._tracker = StationTracker(self._stations, self._region, **options)

    def _take(self, frame: Frame) -> None:
        if len(self._stations.names) > len(self._tracker):
            self._write(self._tracker.finish())
            if self._arguments.region is None:
                boxes = np.hstack([self._region, region_round(self._stations.arrays())])
                self._region = np.column_stack([boxes.min(axis=1), boxes.max(axis=1)]).tolist()
            self._start()
        points = self._tracker.update(frame)
        self._write(points)
        self._used += len(frame.rays)
        if self.view:
            self.view.place(arrays := self._stations.arrays())
            rays = map(frame.rays.get, range(len(arrays)))
            angles = [ray and Angles(wrap_angle(ray.bearings)) for ray in rays]
            self.view.show(points, frame.label, angles, None)

    def _write(self, points: list[TrackPoint]) -> None:
        form, origin = self._rows.form, self._stations.origin
        for point in points:
            place = place_of(point.position, origin, self._utm)
            row = reports.point_object(point, False) | place
            for outlet in self._outlets:
                outlet(row)
            if form != "json":
                flat = reports.point_row(point, False, full=form == "csv")
                flat = {k: v for k, v in flat.items() if k not in {"x", "y"} and "z" not in k}
                row = {"time": point.time, "label": point.label} | place | flat
            self._rows.write(row)
            if self._arguments.plot:
                self._drawn.add(point, point.label)

    def _draw(self) -> None:
        if self._arguments.plot and (points := self._drawn.items()):
            arrays = self._stations.arrays()
            shown = np.array([*(own.position[:2] for own in points), *self._stations.points])
            margin = 0.15 * np.ptp(shown, axis=0).max()
            box = np.column_stack([shown.min(axis=0) - margin, shown.max(axis=0) + margin])
            draw(self._arguments.plot, lambda plots: plots.track_figure(arrays, points, region=box))
