"""`caim estimate` and `caim locate` in windows, or for each of several addresses."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np

from caim.batch import map_frames
from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.inputs import (
    Sample,
    feed_of,
    is_endless,
    is_live,
    noting_calibration,
    reporting_losses,
    wants_every_address,
    with_progress,
)
from caim.cli.shared.output import draw, format_of
from caim.cli.shared.reports import Result
from caim.cli.shared.rows import Rows
from caim.cli.shared.solver import Solver
from caim.observations import NoSignalError
from caim.results import Fix
from caim.stream.frames import Frame, Windowing
from caim.stream.recorded import Feed
from caim.stream.site_sources import Inputs
from caim.tracking.points import BearingPoint, Point, TrackPoint
from caim.tracking.warnings import MOST_KINDS, kind_of

MOST_NOTES = 8


def solve_windows(arguments: Namespace, inputs: Inputs, solver: Solver) -> None:
    """Write each window's rows as soon as they are ready."""
    if is_live(arguments, inputs) and (arguments.scheduler or (arguments.workers or 1) != 1):
        raise ValueError(
            "live windows are solved as they come; leave out --workers and --scheduler"
        )
    windowing = Windowing(arguments.window, arguments.packets, arguments.match)
    every = wants_every_address(arguments, inputs)
    feed = feed_of(arguments, inputs, windowing, every, least_addresses(inputs))
    with reporting_losses(feed) as frames:
        solve_frames(arguments, inputs, solver, frames, feed)


def least_addresses(inputs: Inputs) -> int:
    """Samples under one address may be of several sources, as `--sources` then says they are."""
    return 0 if inputs.has_locators else 2


def solve_frames(
    arguments: Namespace,
    inputs: Inputs,
    solver: Solver,
    frames: Iterable[Frame],
    feed: Feed | None = None,
) -> None:
    """The rows of a feed's windows or, without a feed, of each address's whole captures."""
    live, site = is_live(arguments, inputs), inputs.site
    notes, form = _Notes(live, "windows" if feed else "transmitters"), format_of(arguments)
    is_labelled = inputs.described is not None and wants_every_address(arguments, inputs)
    drawn: Sample[Point] = Sample()
    try:
        with ExitStack() as stack:
            rows = stack.enter_context(Rows(form, arguments.output, is_endless(arguments, inputs)))
            stack.callback(notes.summarise)
            solve, workers = partial(_solve_if_heard, solver), 1 if live else arguments.workers
            work = map_frames(solve, noting_calibration(frames), workers, arguments.scheduler)
            stack.enter_context(closing(work))
            counted = with_progress(work, feed, arguments.progress)
            for place, (start, label, results) in stack.enter_context(closing(counted)):
                notes.add(results)
                named = reports.labels(label, site) if is_labelled else {}
                plain = solver.rows(results, form, site.compass, 1 if feed else place + 1)
                for row, result in zip(plain, results, strict=True):
                    whole = ({"start": start} if feed else {}) | row | named
                    rows.write(reports.on_earth(whole, result, site))
                for number, result in enumerate(results if arguments.plot else (), 1):
                    if result.detected:
                        drawn.add(_as_point(start, label or str(number), result), label or number)
            if not rows.count:
                raise ValueError("every packet is all zero or holds NaN; check the captures")
    except KeyboardInterrupt:
        _draw(arguments, inputs, solver, drawn.items())
        raise
    _draw(arguments, inputs, solver, drawn.items())


def _solve_if_heard(solver: Solver, frame: Frame) -> tuple[float, str | None, list[Result]]:
    try:
        results = solver.of_address(frame.transmitter)(frame.recording)
    except NoSignalError:
        results = []
    return frame.start, frame.transmitter, results


def _as_point(start: float, label: str, result: Result) -> Point:
    common: dict[str, Any] = {"time": start, "label": label, "detected": True}
    if isinstance(result, Fix):
        common |= {"position": result.position, "covariance": result.covariance}
        return TrackPoint(velocity=np.zeros(3), **common)
    common |= {"bearing": result.bearing, "std": result.std, "elevation": result.elevation}
    return BearingPoint(rate=0.0, **common)


def _draw(arguments: Namespace, inputs: Inputs, solver: Solver, points: list[Point]) -> None:
    if arguments.plot:
        site, unit = inputs.site, "s" if arguments.packets is None else "packets"
        options = {"region": solver.options.get("region"), "joined": False, "unit": unit}
        options |= {"picture": site.picture, "plan": site.plan, "names": site.name_of}
        draw(arguments.plot, lambda plots: plots.track_figure(site.arrays, points, **options))


class _Notes:
    """Counts each kind of note. A live run, which may last for days, also says each at once."""

    def __init__(self, is_live: bool, unit: str) -> None:
        self._unit = unit
        self._is_live, self._solved, self._empty = is_live, 0, 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, results: Sequence[Result]) -> None:
        self._solved += bool(results)
        self._empty += not results
        notes = {kind_of(note): note for result in results for note in result.warnings}
        for kind, note in notes.items():
            if kind not in self._examples and len(self._examples) < MOST_KINDS:
                self._examples[kind] = note
                if self._is_live and len(self._examples) <= MOST_NOTES:
                    say(f"warning: {note}")
            if kind in self._examples:
                self._counts[kind] += 1

    def summarise(self) -> None:
        if self._solved and self._empty:
            say(f"warning: {self._empty} of the {self._unit} hold no usable packet, and no row")
        for kind, count in self._counts.most_common(MOST_NOTES):
            say(f"warning: in {count} of {self._solved} {self._unit}: {self._examples[kind]}")
