"""Pairing the arrays' packets into each transmitter's windows, as their pieces come."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from caim._types import Flags, Floats, Integers
from caim.io.capture import Capture
from caim.io.counters import MAX_TRANSMITTERS
from caim.stream.assembly import (
    ARRAY,
    CLOCK,
    COLUMN,
    FIELDS,
    NUMBER,
    ORDINAL,
    PIECE,
    STAMP,
    TAG,
    Assembly,
)
from caim.stream.clocks import Clocks, period_of
from caim.stream.cutting import MOST_OVERTAKEN, Sender, nudge, window_starts
from caim.stream.frames import Frame, Windowing
from caim.stream.ledger import LATE
from caim.stream.recording import Recording
from caim.stream.survey import codes_of, numbers_of

# Seconds of its transmitter's silence, after which a window of packets is given as it is.
_ABANDONED = 60.0


class Pairing:
    """Packets wait here on one *axis*: the common time, or else their numbers.

    Args:
        site: The arrays.
        windowing: With "order" for its match where packets are to be counted.
        by_address: Give each transmitter windows of its own.
        by_number: The axis is of numbers, for windows of packets that have no common time.
        is_live: Give a window as soon as its last packet has come.

    Attributes:
        clocks: Each array must be entered there before its first piece with times.
        late: For each array, how many packets came after their window had been given.
        dropped: Packets, by cause.
        has_given, has_numbers: Whether any window was given, and any packet paired by number.
    """

    def __init__(
        self,
        site: Recording,
        windowing: Windowing,
        *,
        by_address: bool,
        by_number: bool,
        is_live: bool,
    ) -> None:
        self.windowing, self._is_live = windowing, is_live
        self._by_address, self.by_number = by_address, by_number
        self.clocks = Clocks([str(array.name) for array in site.arrays], is_live)
        if windowing.match == "order":
            self.clocks.tolerance = math.inf
        self._assembly, self._arrays = Assembly(site), len(site.arrays)
        self._table, self._fresh = np.empty((len(FIELDS), 0)), list[Floats]()
        self._pieces: dict[int, Capture] = {}
        self._senders: OrderedDict[float, Sender] = OrderedDict()
        # For counting or for aligning numbers: a value for each array and tag, and for each tag.
        self._counts: dict[tuple[int, float], float] = {}
        self._latest: dict[int, float] = {}
        self._weights, self._added = self._assembly.weights, 0
        self.late, self.dropped = [0] * len(site.arrays), self._assembly.dropped
        self.has_given, self.has_numbers, self._nudge = False, False, 0.0

    @property
    def is_worth_cutting(self) -> bool:
        """Whether enough is new to repay sorting all that waits."""
        return 4 * sum(own.shape[1] for own in self._fresh) > self._table.shape[1]

    @property
    def waiting(self) -> float:
        """How many packets wait."""
        parts = (own[ARRAY].astype(int) for own in (self._table, *self._fresh))
        return sum(float(self._weights[own].sum()) for own in parts)

    def reached(self, index: int) -> float:
        """Where on the axis an array's latest piece ends."""
        own = self.clocks.offsets[index] + self.clocks.steps[index]
        return self._latest.get(index, -math.inf) + own * (not self.by_number)

    def add(self, index: int, piece: Capture, weight: float, arrival: float = math.nan) -> float:
        """Take an array's next packets, each `weight` of a real one; say where they begin."""
        rows, clocks = np.empty((len(FIELDS), piece.packets)), self.clocks
        rows[ARRAY] = rows[CLOCK] = index
        rows[TAG], rows[PIECE] = codes_of(piece), self._added
        rows[COLUMN] = np.arange(piece.packets)
        self._pieces[self._added], self._added = piece, self._added + 1
        self._weights[index] = weight
        numbers = self._numbers(index, piece, rows[TAG] * self._by_address)
        rows[NUMBER] = np.nan if numbers is None else numbers
        rows[ORDINAL] = rows[NUMBER] if self.by_number else np.nan
        stamps = piece.timestamps
        rows[STAMP] = np.nan if stamps is None else stamps + clocks.steps[index]
        if stamps is not None and numbers is not None and self._arrays > 1:
            rows[CLOCK : STAMP + 1] = self._first_heard(index, rows, stamps, arrival)
        rows[TAG] *= self._by_address
        self._fresh.append(rows)
        keys = rows[NUMBER] if self.by_number or stamps is None else stamps
        self._latest[index] = float(keys.max())
        self._nudge = max(self._nudge, nudge(self.windowing, self._latest[index]))
        self.has_numbers |= numbers is not None
        return self.reached(index) - self._latest[index] + float(keys.min())

    def cut(self, until: float = math.inf) -> tuple[int, Iterator[Frame]]:
        """The windows that are complete if all has come up to a point of the axis.

        Their number comes first.
        """
        held = self._table.shape[1]
        table = self._table = np.hstack([self._table, *self._fresh]) if self._fresh else self._table
        self._fresh = []
        if not table.shape[1] or until == -math.inf:
            return 0, iter(())
        times = table[STAMP] + np.array(self.clocks.offsets)[table[CLOCK].astype(int)]
        owners, senders = self._owners(table)
        measures, reach = self._measures(table, times, owners, senders, until)
        closed = np.array([sender.closed for sender in senders])[owners]
        is_late = measures < closed - 2 * self._nudge
        # What waited when its window closed is past that, though its clock has since been set.
        is_late[:held] &= self.windowing.seconds is None
        for index in table[ARRAY, is_late].astype(int).tolist():
            self.late[index] += 1
            self.dropped[LATE] += self._weights[index]
        rows = np.flatnonzero(~is_late & np.isfinite(measures))
        frames: tuple[int, Iterator[Frame]] = 0, iter(())
        if len(rows):
            own = np.maximum(measures, closed)[rows]
            starts = window_starts(self.windowing, self._nudge, own, owners[rows], senders)
            done = starts + self.windowing.length - 2 * self._nudge <= reach[owners[rows]]
            if len(rows := rows[done]):
                frames = self._windows(
                    table[:, rows], times[rows], owners[rows], starts[done], senders
                )
        still_waits = ~is_late
        still_waits[rows] = False
        self._keep(still_waits)
        return frames

    def _numbers(self, index: int, piece: Capture, tags: Floats) -> Floats | Integers | None:
        if self.windowing.is_by_time:
            return None
        if self.windowing.match == "order":
            return piece.sequence if piece.counts_rows else self._per_tag(index, tags, None)
        if (numbers := numbers_of(piece)) is None:
            return None
        self.clocks.period = min(self.clocks.period, period_of(piece))
        return self._per_tag(index, tags, numbers) if self.by_number else numbers

    def _per_tag(self, index: int, tags: Floats, numbers: Integers | None) -> Floats:
        """Count each tag's packets, or bring their numbers to the others' side of the wrap."""
        values, counts, period = np.empty(len(tags)), self._counts, self.clocks.period
        for tag in np.unique(tags).tolist() if self._by_address else [0]:
            own = np.flatnonzero(tags == tag)
            known = counts.pop((index, tag), None)
            if numbers is None:
                values[own] = (known or 0) + np.arange(len(own))
                counts[index, tag] = (known or 0) + len(own)
                continue
            first = float(numbers[own[0]])
            near = counts.pop((-1, tag), first)
            if known is None or self._is_live:
                known = period * round((near - first) / period)
            values[own], counts[index, tag] = numbers[own] + known, known
            counts[-1, tag] = max(near, values[own[-1]]) if self._is_live else near
            # Tags whose packets have no times are taken to begin together.
            values[own] -= near * self._by_address
        while len(counts) > MAX_TRANSMITTERS * (1 + self._arrays):
            del counts[next(iter(counts))]
        return values

    def _first_heard(self, index: int, rows: Floats, stamps: Floats, arrival: float) -> Floats:
        if index not in self.clocks.numbered or (self.by_number and not self._is_live):
            return rows[CLOCK : STAMP + 1]
        tags, numbers = rows[TAG : NUMBER + 1].astype(int).tolist()
        packets = zip(
            tags if self._by_address else repeat(0), numbers, stamps.tolist(), strict=False
        )
        return np.array(self.clocks.first_heard(index, packets, arrival)).T

    def _owners(self, table: Floats) -> tuple[Integers, list[Sender]]:
        """The transmitters that have packets waiting, and which of them each packet's is."""
        tags, firsts, owners = np.zeros(1), np.zeros(1, int), np.zeros(table.shape[1], int)
        if self._by_address:
            tags, firsts, owners = np.unique(table[TAG], return_index=True, return_inverse=True)
        known, senders = self._senders, []
        for tag, first in zip(tags.tolist(), firsts.tolist(), strict=True):
            if tag not in known:
                names = self._pieces[int(table[PIECE, first])].transmitter
                is_named = tag and names is not None
                known[tag] = Sender(str(names[int(table[COLUMN, first])]) if is_named else None)  # type: ignore[index]
            known.move_to_end(tag)
            senders.append(known[tag])
        while len(known) > max(MAX_TRANSMITTERS, len(senders)):
            known.popitem(last=False)
        return owners, senders

    def _measures(
        self, table: Floats, times: Floats, owners: Integers, senders: list[Sender], until: float
    ) -> tuple[Floats, Floats]:
        """In the windows' unit: each packet's place, and how far each transmitter is complete."""
        if self.windowing.seconds is not None:
            return times, np.full(len(senders), until)
        if self.by_number:
            return table[ORDINAL], np.full(len(senders), until + 1)
        due = np.flatnonzero(np.isnan(table[ORDINAL]) & (times <= until + self._nudge))
        due = due[np.argsort(times[due], kind="stable")]
        packets = zip(*(own[due].tolist() for own in (owners, table[NUMBER], times)), strict=True)
        period, margin = self.clocks.period, 1 if self._is_live else -MOST_OVERTAKEN
        table[ORDINAL, due] = [senders[at].count(n, time, period) for at, n, time in packets]
        reach = [
            math.inf if until - each.time > _ABANDONED else each.ordinal + margin
            for each in senders
        ]
        return table[ORDINAL], np.array(reach)

    def _keep(self, rows: Flags) -> None:
        if not rows.all():
            self._table = self._table[:, rows]
            needed = np.unique(self._table[PIECE]).astype(int).tolist()
            self._pieces = {number: self._pieces[number] for number in needed}

    def _windows(
        self, table: Floats, times: Floats, owners: Integers, starts: Floats, senders: list[Sender]
    ) -> tuple[int, Iterator[Frame]]:
        order = np.lexsort((table[ARRAY], starts, owners))
        table, times, owners, starts = table[:, order], times[order], owners[order], starts[order]
        is_first = np.append(True, (np.diff(starts) != 0) | (np.diff(owners) != 0))
        firsts = np.flatnonzero(is_first)
        for owner, start in zip(owners[firsts].tolist(), starts[firsts].tolist(), strict=True):
            sender = senders[owner]
            sender.closed = start + self.windowing.length
            sender.origin = start if math.isnan(sender.origin) else sender.origin
        with np.errstate(invalid="ignore"):
            base, is_timed = np.nan_to_num(times[firsts]), np.isfinite(times)
            since = np.nan_to_num(times - base[np.cumsum(is_first) - 1])
            means = base + np.add.reduceat(since, firsts) / np.add.reduceat(1 * is_timed, firsts)
        # Clocks that packets have set are no better than that.
        means = means.round(6) if np.isfinite(table[NUMBER, 0]) and self._arrays > 1 else means
        self.has_given = True
        keys = starts[firsts] if self.windowing.seconds or self.by_number else means
        order = np.lexsort((table[COLUMN, firsts], table[PIECE, firsts], keys))
        order = order if len(senders) > 1 else np.arange(len(firsts))
        windows = (
            (at, float(starts[firsts[at]]), float(means[at]), senders[owners[firsts[at]]].label)
            for at in order.tolist()
        )
        return len(firsts), self._assembly.frames(table, self._pieces, firsts, windows)
