"""A site's windows, from captures that are still being written and from UDP."""

import time
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace

from caim.errors import warn
from caim.io.capture import Capture
from caim.stream.deadlines import FIRST_PATIENCE, MOST_PATIENCE, Pacing
from caim.stream.pairing import Frame, Matcher, Windowing
from caim.stream.recorded import Feed
from caim.stream.site_sources import Inputs, Source

IDLE = 0.005
# After so many seconds an array counts as silent, and a window as stale.
SILENCE, STALE = 2.0, 2.0
MOST_READY = 5000
# The most seconds spent on reading between two windows, and the least between two notes of drops.
READING, NOTE_EVERY = 0.05, 10.0
# Clocks are taken to be one if they give Unix times, or if they agree within so many seconds.
UNIX_TIME, SAME_CLOCK = 1e9, 5.0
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
        self._asked, self._follow = windowing, follow
        self._may_drop = follow or inputs.has_addresses
        self._pacings: dict[Matcher, Pacing] = {}
        self._ready: deque[tuple[float, Frame]] = deque()
        self._heard: dict[int, float] = {}
        self._first_heard: float | None = None
        self._silent: set[int] = set()
        self._shifts: dict[int, float] = {}
        self._first: tuple[float, float] | None = None
        # When input first came since the last window, and when drops were last noted.
        self._stalled: float | None = None
        self._noted = -NOTE_EVERY
        self._said_late: set[int] = set()

    def frames(self) -> Generator[Frame, None, None]:
        """Each window as soon as it is complete; this waits for the next."""
        with ExitStack() as stack:
            stack.callback(self._note_losses)
            sources = self._inputs.opened(
                stack, follow=self._follow, every_transmitter=self._by_address
            )
            # What was there before the start is worked through, and none of it dropped.
            is_live, caught_up = False, -FIRST_PATIENCE
            while self._ready or not all(source.stream.ended for source in sources):
                if any(source.stream.is_catching_up for source in sources):
                    caught_up = time.monotonic() + READING
                elif self._may_drop and not self._ready:
                    is_live = is_live or time.monotonic() >= caught_up + FIRST_PATIENCE
                is_behind = (is_live or not self._ready) and self._read(sources)
                if is_live:
                    self._drop_stale()
                if self._ready:
                    yield self._ready.popleft()[1]
                elif not is_behind:
                    time.sleep(IDLE)

    def _read(self, sources: list[Source]) -> bool:
        """Take in what has come, for a bounded time, and say whether more waits."""
        began = time.monotonic()
        while True:
            behind = [index for index, source in enumerate(sources) if source.stream.behind]
            first = min(behind, key=lambda index: sources[index].elapsed, default=None)
            for index, source in enumerate(sources):
                if index == first or index not in behind:
                    for piece in source.poll(tolerant=self._may_drop):
                        self._add(index, piece)
            behind = [index for index, source in enumerate(sources) if source.stream.behind]
            if not behind or time.monotonic() - began > READING:
                break
        self._cut(behind, all(source.stream.ended for source in sources))
        self._note_silence(sources)
        return bool(behind)

    def _add(self, index: int, piece: Capture) -> None:
        now = time.monotonic()
        self._settle(piece)
        if self._windowing.is_by_time and piece.timestamps is not None:
            shift = self._shift(index, float(piece.timestamps.min()), now)
            piece = replace(piece, timestamps=piece.timestamps + shift)
        for matcher, part in self._sorted(piece):
            keys = matcher.add(index, part, may_restart=True)
            if matcher not in self._pacings:
                self._pacings[matcher] = Pacing(len(self._inputs.site.arrays), now)
            self._pacings[matcher].heard(index, keys.min(), keys.max(), now)
        self._heard[index], self._first_heard = now, self._first_heard or now

    def _settle(self, piece: Capture) -> None:
        """Choose the match on the first piece, and again if numbers turn out to be missing."""
        lacks_numbers = self._windowing.match == "sequence" and piece.sequence is None
        if self._windowing.match is None or (lacks_numbers and self._asked.match is None):
            self._windowing = self._asked.settled(self._inputs.site, [piece])
            self._matchers.clear()
        elif self._windowing.match == "start":
            self._windowing = replace(self._windowing, match="timestamp")

    def _shift(self, index: int, stamp: float, now: float) -> float:
        """Seconds to add to an array's clock. One of its own is set by when its packets arrive."""
        if index not in self._shifts:
            first, arrived = self._first = self._first or (stamp, now)
            waited = now - arrived if now - arrived > TOGETHER else 0.0
            shift = first + waited - stamp
            if self._asked.match == "start":
                shift -= first
            elif self._asked.match or abs(shift) < SAME_CLOCK or min(first, stamp) > UNIX_TIME:
                shift = 0.0
            else:
                name = self._inputs.site.arrays[index].name
                warn(f"array {name!r} has a clock of its own, which is set by its first packet")
            self._shifts[index] = shift
        return self._shifts[index]

    def _cut(self, behind: list[int], has_ended: bool) -> None:
        now, late, count = time.monotonic(), self._late(), len(self._ready)
        self._pacings = {matcher: self._pacings[matcher] for matcher in self._matchers.values()}
        for matcher, pacing in self._pacings.items():
            before = sum(matcher.late)
            key, seconds = pacing.complete(now, behind)
            # Pipes that lose nothing may run slower than the clock.
            batch = matcher.cut() if has_ended else matcher.cut(key, seconds * self._may_drop)
            self._ready.extend((now, frame) for frame in batch or ())
            if sum(matcher.late) > before:
                pacing.came_late()
        tardy = {index for index, total in enumerate(self._late()) if total > late[index]}
        for index in tardy - self._said_late:
            warn(
                f"array {self._inputs.site.arrays[index].name!r}: packets came too late for their "
                "windows, which now wait longer; if that lasts, check its clock, or --match"
            )
        self._said_late |= tardy
        if len(self._ready) > count:
            self._stalled = None
        elif tardy:
            self._stalled = self._stalled or now
            if now - self._stalled > 1.5 * MOST_PATIENCE:
                warn("the packets' numbers or times have gone back; windows start afresh")
                self._matchers.clear()
                self._stalled = None

    def _drop_stale(self) -> None:
        ready, now = self._ready, time.monotonic()
        if ready and (now - ready[0][0] > STALE or len(ready) > MOST_READY):
            newest = {frame.transmitter: (now, frame) for _, frame in ready}
            self.dropped += len(ready) - len(newest)
            self._ready = deque(newest.values())
            if self.dropped and now - self._noted > NOTE_EVERY:
                self._noted = now
                warn(
                    f"input outruns the solver, so the oldest windows are dropped, "
                    f"{self.dropped:,} so far; longer windows would keep up"
                )

    def _note_silence(self, sources: list[Source]) -> None:
        if self._first_heard is None:
            return
        latest = max(self._heard.values())
        for index, array in enumerate(self._inputs.site.arrays):
            is_silent = latest - self._heard.get(index, self._first_heard) > SILENCE
            if is_silent != (index in self._silent) and not sources[index].stream.behind:
                self._silent ^= {index}
                state = "is silent; the others go on" if is_silent else "is heard again"
                warn(f"array {array.name!r} {state} ({time.strftime('%X')})")

    def _note_losses(self) -> None:
        self._note_late()
        if self.dropped:
            warn(f"{self.dropped:,} window(s) were dropped in all, to keep up")
