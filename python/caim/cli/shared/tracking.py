"""Frames through a tracker, for `caim track` and `caim demo --live`."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.inputs import Sample
from caim.cli.shared.output import draw
from caim.cli.shared.rows import Rows
from caim.live.tiles import Tiles
from caim.live.view import View
from caim.stream.frames import Frame
from caim.stream.recorded import Feed
from caim.stream.recording import Recording
from caim.tracking.fleet import Fleet, Sighted
from caim.tracking.points import Point

# Seconds, of the pauses that a replay shows.
LONGEST_PAUSE = 1.0


def served(
    stack: ExitStack,
    address: str,
    site: Recording,
    region: Any,
    count: int | None = 1,
    tiles: Tiles | None = None,
) -> View:
    """A view that a server shows until the stack closes."""
    from caim.live.server import serving

    view = View(
        site.arrays,
        region,
        picture=site.picture,
        names=site.name_of,
        calibration=site.calibration,
        count=count,
        origin=site.origin,
        tiles=tiles,
        plan=site.plan,
    )
    say(f"showing the floor plan at {stack.enter_context(serving(view, address))}")
    return view


def in_real_time(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Recorded frames at the pace at which they were recorded."""
    due, last = time.monotonic(), None
    for frame in frames:
        seconds = frame.time or 0.0
        last = seconds if last is None else last
        due = max(
            due + min(max(seconds - last, 0), LONGEST_PAUSE), time.monotonic() - LONGEST_PAUSE
        )
        time.sleep(max(due - time.monotonic(), 0))
        last = max(seconds, last)
        yield frame


class Run:
    """Frames through trackers, to rows, a page, a figure and whatever `publish` stands for."""

    def __init__(
        self,
        site: Recording,
        region: Any,
        fleet: Fleet,
        rows: Rows,
        view: View | None,
        plot: Any,
        publish: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self._site, self._region, self._rows, self._view = site, region, rows, view
        self._fleet, self._plot = fleet, plot
        self._outlets = list(filter(None, (view.offer if view else None, publish)))
        self._drawn: Sample[Point] = Sample()
        self._used = 0.0

    def follow(self, frames: Iterable[Frame], feed: Feed | None = None, most: int = 1) -> None:
        """Work until the frames end. Ctrl-C too leaves every point written and drawn.

        Of the frames that their feed has ready, so many at most are solved in one round.
        """
        if self._view:
            self._view.counts = lambda: {
                "used": round(self._used),
                "dropped": feed.ledger.dropped.total() if feed else 0,
            }
        try:
            with self._rows:
                waiting: list[Frame] = []
                try:
                    for frame in frames:
                        waiting.append(frame)
                        if not (
                            feed and feed.ready and self._fleet.is_spread and len(waiting) < most
                        ):
                            self._take(waiting)
                    self._take(waiting)
                except (KeyboardInterrupt, ValueError):
                    self._take(waiting)
                    self._write(self._fleet.finish())
                    raise
                self._write(self._fleet.finish())
                if not self._rows.count:
                    say("warning: no source was detected, so there is no row")
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()

    def _take(self, frames: list[Frame]) -> None:
        """Solve the frames, and empty their list."""
        taken = [
            Sighted(own.time or 0.0, own.transmitter, own.recording.csi, own.recording.frequency)
            for own in frames
        ]
        self._used += sum(own.packets for own in frames)
        frames.clear()
        for frame, points in zip(taken, self._fleet.update(taken), strict=True):
            self._write(points)
            if self._view:
                self._view.show(points, frame.label, frame.csi, frame.frequency)

    def _write(self, points: list[Point]) -> None:
        form, site = self._rows.form, self._site
        for point in points:
            name = {"name": site.name_of(point.label)} if site.names else {}
            if form == "json" or self._outlets:
                row = reports.on_earth(
                    reports.point_object(point, site.compass) | name, point, site
                )
                for outlet in self._outlets:
                    outlet(row)
            if form != "json":
                row = reports.point_row(point, site.compass, full=form == "csv") | name
                row = reports.on_earth(row, point, site)
            self._rows.write(row)
            if self._plot:
                self._drawn.add(point, point.label)

    def _draw(self) -> None:
        if self._plot:
            arrays, points = self._site.arrays, self._drawn.items()
            options = {
                "region": self._region,
                "picture": self._site.picture,
                "plan": self._site.plan,
                "names": self._site.name_of,
            }
            draw(self._plot, lambda plots: plots.track_figure(arrays, points, **options))
