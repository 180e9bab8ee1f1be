"""A site's windows, from captures that are still being written, from UDP and from brokers."""

import math
import time
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from time import time as unix_time

import numpy as np

from caim.errors import warn
from caim.io.capture import Capture
from caim.stream import ledger
from caim.stream.clocks import SAME_CLOCK, SAME_PACKET, UNIX_TIME
from caim.stream.deadlines import FIRST_PATIENCE, MOST_PATIENCE, Pacing
from caim.stream.finished import addressed
from caim.stream.frames import Frame, Windowing
from caim.stream.pairing import Pairing
from caim.stream.recorded import Feed
from caim.stream.silence import Watch
from caim.stream.site_sources import Inputs, Source
from caim.stream.survey import numbers_of
from caim.stream.transmitters import RunningTransmitter

# The least seconds between two readings, and how many times as long as one took.
IDLE, REST = 0.005, 4
# After so many seconds a window counts as stale.
STALE = 2.0
MOST_READY = 10_000
# The most seconds spent on reading between two windows, and the least between two notes of drops.
READING, NOTE_EVERY = 0.05, 10.0
# Captures whose first packets arrive within so many seconds began together.
TOGETHER = 0.25


class LiveFeed(Feed):
    """The windows of live input.

    Args:
        inputs, windowing, by_address: As for `Feed`.
        follow: As for `open_stream`. Pipes alone, without it, lose nothing: their writers wait.
    """

    def __init__(
        self, inputs: Inputs, windowing: Windowing, by_address: bool = False, follow: bool = False
    ) -> None:
        super().__init__(inputs, windowing, by_address)
        self._follow, self._may_drop = follow, follow or inputs.has_addresses
        self._choice = RunningTransmitter(len(self._names))
        self._watch, self._pacing = Watch(self._names), Pacing(len(self._names), 0.0)
        self._ready: deque[tuple[float, Frame]] = deque()
        # The first packet's common time, and when it came.
        self._first: tuple[float, float] | None = None
        # Since when all input has lain behind earlier input, and when drops were last noted.
        self._stalled: float | None = None
        self._noted, self._changes = -NOTE_EVERY, 0
        self._said_late: set[int] = set()

    @property
    def ready(self) -> float:
        """How many more windows would come without any waiting."""
        return len(self._ready)

    def frames(self) -> Generator[Frame, None, None]:
        """Each window as soon as it is complete; this waits for the next."""
        with ExitStack() as stack:
            stack.callback(self._close_books)
            sources = self._inputs.opened(stack, follow=self._follow, by_address=self._by_address)
            self._sources, self._watch.began = sources, time.monotonic()
            # What was there before the start is worked through, and none of it dropped.
            is_live, caught_up, due = False, -FIRST_PATIENCE, -math.inf
            while self._ready or not all(source.stream.ended for source in sources):
                now, is_behind = time.monotonic(), False
                if not self._ready or (is_live and now >= due):
                    if any(source.stream.is_catching_up for source in sources):
                        caught_up = now + READING
                    elif self._may_drop and not self._ready:
                        is_live = is_live or now >= caught_up + FIRST_PATIENCE
                    is_behind = self._read(is_live)
                    # Solving gets at least as long as reading took.
                    took = time.monotonic() - now
                    due = now + 2 * took + IDLE
                    # Many tags are read less often, as each reading has a cost of its own.
                    rest = min(max(IDLE, REST * took * self._by_address), READING)
                if self._ready:
                    frame = self._ready.popleft()[1]
                    self._used += frame.packets
                    yield frame
                elif not is_behind:
                    time.sleep(rest)

    def _read(self, is_live: bool) -> bool:
        """Take in what has come, for a bounded time, and say whether more waits."""
        began, due = time.monotonic(), self._sources
        while due:
            first = min((own for own in due if own.stream.behind), key=self._reached, default=None)
            for source in due:
                if source is first or not source.stream.behind:
                    for index, piece in source.poll(tolerant=self._may_drop):
                        self._add(source, index, piece)
            due = self._sources if time.monotonic() - began < READING else []
            due = due if any(source.stream.behind for source in due) else []
        behind = [index for own in self._sources if own.stream.behind for index in own.members]
        self._cut(behind, all(source.stream.ended for source in self._sources))
        if is_live:
            self._drop_stale()
        self._watch.check(time.monotonic(), behind, self._may_drop)
        return bool(behind)

    def _reached(self, source: Source) -> float:
        return max(map(self._pairing.reached, source.members)) if self._pairing else 0.0

    def _add(self, source: Source, index: int, piece: Capture) -> None:
        now, receiver = time.monotonic(), source.members[index]
        self._watch.heard(index, now)
        kept = piece
        if self._by_address:
            kept = addressed(piece)
        elif receiver and not receiver.options.keys() & {"transmitter", "tag"}:
            kept = self._choice.keep(index, piece)
        if kept is not piece:
            source.drop(piece, kept.packets)
        if not kept.packets:
            return
        pairing = self._pairing_for(kept, now)
        if kept.timestamps is None and not pairing.by_number:
            if source.stream.is_catching_up:
                self._check_columns(index, kept, pairing)
            kept = replace(kept, timestamps=np.full(kept.packets, unix_time()))
        self._check_columns(index, kept, pairing)
        if kept.timestamps is not None:
            if index not in pairing.clocks:
                self._enter(pairing, index, kept, now)
            pairing.clocks.is_right[index] = abs(kept.timestamps[-1] - unix_time()) < SAME_PACKET
        is_prompt = self._may_drop and not source.stream.is_catching_up
        least = pairing.add(index, kept, source.weight_of(kept), now if is_prompt else math.nan)
        if pairing.clocks.changes != self._changes:
            self._changes = pairing.clocks.changes
            self._pacing.forget(list(map(pairing.reached, range(len(self._names)))))
        self._pacing.heard(index, least, reached := pairing.reached(index), now)
        lag = self._pacing.edge - reached
        is_back = lag > (pairing.windowing.length if pairing.by_number else MOST_PATIENCE)
        self._stalled = (self._stalled or now) if is_back and is_prompt else None
        if not (pairing.by_number or pairing.clocks.is_compared(index) or self._windowing.match):
            self._watch.timed(index, now - reached, now, not is_prompt)

    def _pairing_for(self, piece: Capture, now: float) -> Pairing:
        """Chosen on the first piece, and again if numbers or times turn out to be missing."""
        old, in_packets = self._pairing, self._windowing.seconds is None
        windowing = old.windowing if old and old.windowing.match else self._windowing
        if in_packets and numbers_of(piece) is None and not windowing.match:
            windowing = self._settled([piece])
        by_number = in_packets and not self._by_address
        by_number &= windowing.match == "order" or piece.timestamps is None
        if old and old.windowing == windowing and by_number <= old.by_number:
            return old
        self._start_afresh()
        site, by_address = replace(self._inputs.site, truth=None), self._by_address
        self._pacing, self._first = Pacing(len(self._names), now), None
        self._pairing = Pairing(
            site, windowing, by_address=by_address, by_number=by_number, is_live=True
        )
        return self._pairing

    def _start_afresh(self) -> None:
        if old := self._pairing:
            self._ready.extend((time.monotonic(), frame) for frame in old.cut()[1])
            for cause, count in old.dropped.items():
                self._lost[cause] += count
        self._pairing, self._stalled, self._changes = None, None, 0

    def _enter(self, pairing: Pairing, index: int, piece: Capture, now: float) -> None:
        """A clock of its own is set by when its packets arrive, until numbers set it better."""
        assert piece.timestamps is not None
        stamp, match, clocks = float(piece.timestamps.min()), self._windowing.match, pairing.clocks
        first, arrived = self._first = self._first or (stamp * (match != "start"), now)
        offset = first + (now - arrived if now - arrived > TOGETHER else 0.0) - stamp
        if match == "timestamp" or (
            match != "start" and (abs(offset) < SAME_CLOCK or min(first, stamp) > UNIX_TIME)
        ):
            offset = 0.0
        elif not match and numbers_of(piece) is None:
            warn(f"array {self._names[index]!r} has a clock of its own, set by its first packet")
        leads = not (
            pairing.has_given or match == "start" or any(i in clocks for i in range(index))
        )
        clocks.enter(index, offset, leads=leads)
        self._first = first - offset * leads, arrived

    def _cut(self, behind: list[int], has_ended: bool) -> None:
        if (pairing := self._pairing) is None:
            return
        now, late = time.monotonic(), list(pairing.late)
        key, seconds = self._pacing.complete(now, behind)
        # Pipes that lose nothing may run slower than the clock.
        key += seconds * (self._may_drop and not pairing.by_number)
        self._ready.extend((now, own) for own in pairing.cut(math.inf if has_ended else key)[1])
        if tardy := {index for index, total in enumerate(pairing.late) if total > late[index]}:
            self._pacing.came_late()
        for index in tardy - self._said_late:
            warn(
                f"array {self._names[index]!r}: packets came too late for their windows, which "
                "now wait longer; if that lasts, check its clock, or --match"
            )
        self._said_late |= tardy
        if self._stalled and self._watch.latest - self._stalled > 1.5 * MOST_PATIENCE:
            warn("the packets' numbers or times have gone back; windows start afresh")
            self._start_afresh()

    def _drop_stale(self) -> None:
        ready, now = self._ready, time.monotonic()
        if ready and (now - ready[0][0] > STALE or len(ready) > MOST_READY):
            # Each transmitter keeps its place in the queue, so that none is always the last.
            newest = {frame.transmitter: (now, frame) for _, frame in ready}
            self._ready = deque(list(newest.values())[-MOST_READY // 2 :])
            self.dropped += len(ready) - len(self._ready)
            self._lost[ledger.STALE] += _packets(ready) - _packets(self._ready)
            if self.dropped and now - self._noted > NOTE_EVERY:
                self._noted = now
                warn(
                    f"input outruns the solver, so the oldest windows are dropped, "
                    f"{self.dropped:,} so far; longer windows would keep up"
                )

    def _close_books(self) -> None:
        super()._close_books()
        self._lost[ledger.UNFINISHED] += _packets(self._ready)
        if self.dropped:
            warn(f"{self.dropped:,} window(s) were dropped in all, to keep up")


def _packets(ready: deque[tuple[float, Frame]]) -> float:
    return sum(frame.packets for _, frame in ready)
