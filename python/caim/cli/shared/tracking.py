"""Frames through a tracker, for `caim track` and `caim demo --live`."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.inputs import (
    Sample,
)
from caim.cli.shared.output import draw
from caim.cli.shared.rows import Rows
from caim.live.view import View
from caim.stream.frames import Frame
from caim.stream.recording import Recording
from caim.tracking.points import Point
from caim.tracking.tracker import MOST_LABELS, Tracker

# Seconds: a step back in time that is only jitter, and the longest pause that a replay shows.
JITTER, LONGEST_PAUSE = 1.0, 1.0


def served(
    stack: ExitStack, address: str, site: Recording, region: Any, count: int | None = 1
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
    )
    say(f"showing the floor plan at {stack.enter_context(serving(view, address))}")
    return view


def in_real_time(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Recorded frames at the pace at which they were recorded."""
    due, last = time.monotonic(), None
    for frame in frames:
        seconds = frame.time or 0.0
        last = seconds if last is None else last
        due = max(due + min(max(seconds - last, 0), LONGEST_PAUSE), time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
        last = max(seconds, last)
        yield frame


class Run:
    """Frames through a tracker, to rows, a page and a figure."""

    def __init__(
        self,
        site: Recording,
        region: Any,
        new_tracker: Callable[[], Tracker],
        rows: Rows,
        view: View | None,
        plot: Any,
    ) -> None:
        self._site, self._region, self._rows, self._view = site, region, rows, view
        self._new_tracker, self._tracker, self._plot = new_tracker, new_tracker(), plot
        self._drawn: Sample[Point] = Sample()
        self._times: dict[str | None, float] = {}
        self._used = 0

    def follow(self, frames: Iterable[Frame], dropped: Callable[[], int] = int) -> None:
        """Work until the frames end. Ctrl-C too leaves every point written and drawn."""
        if self._view:
            self._view.counts = lambda: {"used": self._used, "dropped": dropped()}
        try:
            with self._rows:
                try:
                    for frame in frames:
                        self._take(frame)
                except (KeyboardInterrupt, ValueError):
                    self._write(self._tracker.finish())
                    raise
                self._write(self._tracker.finish())
                if not self._rows.count:
                    say("warning: no source was detected, so there is no row")
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()

    def _take(self, frame: Frame) -> None:
        seconds, label, part = frame.time or 0.0, frame.transmitter, frame.recording
        if seconds < self._times.get(label, seconds) - JITTER:
            say("warning: the captures' time went back, so tracking starts afresh")
            self._write(self._tracker.finish())
            self._tracker, self._times = self._new_tracker(), {}
        seconds = self._times[label] = max(seconds, self._times.pop(label, seconds))
        if len(self._times) > MOST_LABELS:
            del self._times[next(iter(self._times))]
        points = self._tracker.update(seconds, part.csi, label, frequency=part.frequency)
        self._write(points)
        if self._view:
            self._used += sum(capture.csi.shape[2] for capture in part.captures)
            self._view.show(points, label, part.csi, part.frequency)

    def _write(self, points: list[Point]) -> None:
        form, compass = self._rows.form, self._site.compass
        for point in points:
            if self._view:
                self._view.offer(reports.point_object(point, compass))
            if form == "json":
                self._rows.write(reports.point_object(point, compass))
            else:
                self._rows.write(reports.point_row(point, compass, full=form == "csv"))
            if self._plot:
                self._drawn.add(point, point.label)

    def _draw(self) -> None:
        if self._plot:
            arrays, points = self._site.arrays, self._drawn.items()
            options = {
                "region": self._region,
                "picture": self._site.picture,
                "names": self._site.name_of,
            }
            draw(self._plot, lambda plots: plots.track_figure(arrays, points, **options))
