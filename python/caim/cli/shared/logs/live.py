"""`caim locate --follow` on logs of bearings."""

from __future__ import annotations

import time
from argparse import Namespace
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from caim._files import is_stream, write_text
from caim.bearing_log import BearingLog
from caim.cli.shared.logs.fixes import count_of, draw_fixes, map_of, page_of
from caim.cli.shared.logs.options import at_frequency, check_on_earth, region_for, sources_of
from caim.cli.shared.logs.rows import brief, rows_of
from caim.cli.shared.logs.sources import NAP, Following
from caim.cli.shared.output import emit, format_of
from caim.cli.shared.rows import Rows
from caim.errors import holding_notes
from caim.io.bearings.reading import Stated, check_stated, utm_of
from caim.io.bearings.screening import merged, thinned
from caim.outdoors.fix import OutdoorFix
from caim.outdoors.hunt import hunt
from caim.tracking.warnings import Notes

if TYPE_CHECKING:
    from caim.live.hunt_view import HuntView

# Seconds between two solutions at least, and at most while a backlog is read.
EVERY, CATCHING_UP = 1.0, 10.0
# Solving is followed by a rest of so many times its length, which leaves a Pi to its receiver.
REST = 2.0
MOST_LINES = 100_000


def follow_and_print(arguments: Namespace, stated: Stated) -> None:
    """Write rows whenever lines have come, until Ctrl-C or the end of every pipe."""
    form, output = format_of(arguments), arguments.output
    with page_of(arguments) as view, closing(Following(sources_of(arguments), stated)) as feed:
        # A map in a file leaves standard output free for the table.
        is_kept_fresh = form == "geojson" and output is not None and not is_stream(output)
        rows = Rows("table", None) if form == "geojson" else Rows(form, output, is_endless=True)
        run = _Hunt(arguments, stated, feed, view, rows, is_kept_fresh)
        try:
            with rows:
                try:
                    run.follow()
                except KeyboardInterrupt:
                    run.update()
                    raise
        except KeyboardInterrupt:
            run.finish()
            raise
        if not run.fixes:
            raise ValueError("the input has ended without a usable line")
        run.finish()


class _Hunt:
    def __init__(
        self,
        arguments: Namespace,
        stated: Stated,
        feed: Following,
        view: HuntView | None,
        rows: Rows,
        is_kept_fresh: bool,
    ) -> None:
        self._arguments, self._stated, self._feed, self._view = arguments, stated, feed, view
        self._rows, self._is_kept_fresh = rows, is_kept_fresh
        self._is_map = format_of(arguments) == "geojson"
        self._pieces: list[list[BearingLog]] = [[] for _ in feed.each]
        self._is_new, self._notes = False, Notes()
        self._written: set[bytes] = set()
        self.fixes: list[OutdoorFix] = []

    def follow(self) -> None:
        due = time.monotonic()
        while not self._feed.has_ended:
            self._read()
            now = time.monotonic()
            if self._is_new and now >= due + CATCHING_UP * self._feed.is_behind:
                self.update()
                due = now + max(EVERY, (1 + REST) * (time.monotonic() - now))
            elif not self._is_new:
                due = max(due, now)
            time.sleep(0 if self._feed.is_behind else NAP)
        self.update()

    def update(self) -> None:
        """Solve, if there is anything new."""
        parsers, arguments = self._feed.parsers, self._arguments
        named = zip(parsers, self._pieces, strict=True)
        logs = {parser.name: self._joined(own) for parser, own in named if own}
        if not (self._is_new and logs):
            return
        if all(parser.count for parser in parsers):
            check_stated(parsers, self._stated)
        log = merged(logs, [note for own in parsers if own.count for note in own.notes()])
        utm = utm_of(parsers)
        check_on_earth(arguments, log.is_geographic)
        region, origin = region_for(arguments.region, log, utm)
        with holding_notes() as notes:
            self.fixes = hunt(
                log, count=count_of(arguments), region=region, origin=origin, seed=arguments.seed
            )
        self._notes.say(notes)
        self._is_new = False
        if self._is_kept_fresh:
            write_text(arguments.output, map_of(self.fixes) + "\n")
        if self._view:
            self._view.show(self.fixes)
        self._write(log)

    def finish(self) -> None:
        if self._is_map and self.fixes:
            emit(map_of(self.fixes), self._arguments.output)
        draw_fixes(self._arguments.plot, self.fixes)

    def _read(self) -> None:
        for source, pieces in zip(self._feed.each, self._pieces, strict=True):
            fresh = source.read()
            if source.is_rewritten:
                pieces.clear()
            for log in fresh:
                if len(chosen := at_frequency(log, self._arguments.frequency, must=False)):
                    pieces.append(chosen)
                    self._is_new = True
            if source.parser.count and not (pieces or source.is_behind):
                self._notes.say([f"{source.parser.name} has no line at that --frequency so far"])
            if sum(map(len, pieces)) > MOST_LINES:
                pieces[:] = [thinned(BearingLog.joined(pieces), MOST_LINES // 2)]

    @staticmethod
    def _joined(pieces: list[BearingLog]) -> BearingLog:
        pieces[:] = [BearingLog.joined(pieces)]
        return pieces[0]

    def _write(self, log: BearingLog) -> None:
        """The rows of the signals whose lines have changed."""
        utm, signals, written = utm_of(self._feed.parsers), iter(log.signals()), set()
        objects, flat = (rows_of(self.fixes, form, utm) for form in ("json", "csv"))
        for whole, row in zip(objects, flat, strict=True):
            if row["source"] == 1:
                lines = next(signals)
                written.add(mark := _mark_of(lines))
                # Lines without a time are of now.
                latest = {
                    "time": float(np.nan_to_num(np.fmax.reduce(lines.times), nan=time.time()))
                }
            if mark in self._written:
                continue
            if self._view:
                self._view.offer(latest | whole)
            if self._is_map and not self._is_kept_fresh:
                continue
            forms = {"json": whole, "csv": row, "table": brief(row)}
            self._rows.write(latest | forms[self._rows.form])
        self._written = written


def _mark_of(log: BearingLog) -> bytes:
    sums = len(log), log.places.sum(), log.headings.sum(), np.nansum(log.azimuths)
    return np.array(sums).tobytes() + log.labels[0].encode()
