"""`caim track`."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from caim._checks import as_finite
from caim.cli import reports, say
from caim.cli.inputs import (
    Sample,
    checked_inputs,
    feed_of,
    is_endless,
    is_live,
    noting_calibration,
    region_of,
    source_count,
    with_progress,
)
from caim.cli.output import draw, format_of
from caim.cli.rows import Rows
from caim.live.view import View
from caim.site.recording import Recording
from caim.stream.pairing import Frame, Windowing
from caim.tracking.points import Point
from caim.tracking.tracker import MOST_LABELS, Tracker

USUAL_WINDOW = 0.1
# Seconds: a step back in time that is only jitter, and the longest pause that a replay shows.
JITTER, LONGEST_PAUSE = 1.0, 1.0


def track(arguments: Namespace) -> None:
    """Write each point of each track as soon as it is ready."""
    inputs, count = checked_inputs(arguments), source_count(arguments.sources)
    if arguments.bearings and arguments.region:
        raise ValueError("--bearings searches no region; leave out one of the two")
    if arguments.smooth and arguments.serve:
        raise ValueError("--smooth holds points back, and --serve shows them live; choose one")
    region = None if arguments.bearings else region_of(arguments, inputs, " or --bearings")
    site, live = inputs.site, is_live(arguments, inputs)
    new_tracker = partial(
        Tracker, site.arrays, region=region, count=count, smooth=arguments.smooth,
        top_speed=arguments.top_speed, calibration=site.calibration,
        elevation=arguments.elevation, seed=arguments.seed, confirm=arguments.confirm,
        patience=arguments.patience,
    )  # fmt: skip
    new_tracker()
    feed = feed_of(arguments, inputs, _windowing(arguments), by_address=count != 1)
    with ExitStack() as serving:
        view = served(serving, arguments.serve, site, region) if arguments.serve else None
        with closing(feed.frames()) as windows:
            timed = partial(_timed, rate=arguments.rate)
            frames: Iterable[Frame] = map(timed, noting_calibration(windows))
            frames = in_real_time(frames) if view and not live else frames
            with closing(with_progress(frames, feed, arguments.progress)) as counted:
                rows = Rows(format_of(arguments), arguments.output, is_endless(arguments, inputs))
                run = Run(site, region, new_tracker, rows, view, arguments.plot)
                run.follow(counted, lambda: feed.dropped)
        if view:
            view.end()
            say("the captures have ended; the page stays until Ctrl-C")
            with suppress(KeyboardInterrupt):
                while True:
                    time.sleep(1)


def served(stack: ExitStack, address: str, site: Recording, region: Any) -> View:
    """A view that a server shows until the stack closes."""
    from caim.live.server import serving

    view = View(site.arrays, region)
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

    def follow(self, frames: Iterable[Frame], dropped: Callable[[], int] = int) -> None:
        """Work until the frames end. Ctrl-C too leaves every point written and drawn."""
        try:
            with self._rows:
                try:
                    for frame in frames:
                        self._take(frame, dropped())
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

    def _take(self, frame: Frame, dropped: int) -> None:
        seconds, label, part = frame.time or 0.0, frame.transmitter, frame.recording
        if seconds < self._times.get(label, seconds) - JITTER:
            say("warning: the captures' time went back, so tracking starts afresh")
            self._write(self._tracker.finish())
            self._tracker, self._times = self._new_tracker(), {}
        seconds = self._times[label] = max(seconds, self._times.pop(label, seconds))
        if len(self._times) > MOST_LABELS:
            del self._times[next(iter(self._times))]
        self._tracker.wants_answers = self._view is not None and self._view.is_due()
        points = self._tracker.update(seconds, part.csi, label, frequency=part.frequency)
        self._write(points)
        if self._view:
            heard = [capture.csi.size > 0 for capture in part.captures]
            self._view.show(self._tracker, points, heard, dropped)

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
            draw(self._plot, lambda plots: plots.track_figure(arrays, points, region=self._region))


def _windowing(arguments: Namespace) -> Windowing:
    seconds, packets = arguments.window, arguments.packets
    if arguments.rate is not None:
        rate = as_finite(arguments.rate, "--rate", 1e-6, 1e12)
        if packets is None:
            length = as_finite(USUAL_WINDOW if seconds is None else seconds, "--window", 1e-9, 1e6)
            seconds, packets = None, max(round(length * rate), 1)
    elif seconds is None and packets is None:
        seconds = USUAL_WINDOW
    return Windowing(seconds, packets, arguments.match, "pass --rate, the packets in a second")


def _timed(frame: Frame, rate: float | None) -> Frame:
    if rate is not None:
        return frame._replace(time=frame.start / rate)
    if frame.time is None:
        raise ValueError("the captures lack timestamps; pass --rate, the packets in a second")
    return frame
