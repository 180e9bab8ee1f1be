"""Pairing the arrays' packets into windows, as their pieces come."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from caim._checks import as_count, as_finite, choose
from caim._types import Floats, Integers
from caim.errors import warn
from caim.io.capture import Capture
from caim.io.wifi import SEQUENCE_PERIOD
from caim.stream.clocks import Clocks, Timetable
from caim.stream.recording import Recording, joined_packets, with_packets

MATCHES = ("timestamp", "start", "sequence", "order")
_WIFI_FORMATS = ("intel5300", "atheros", "nexmon", "picoscenes", "esp32")
# The nudge keeps a packet on a boundary from rounding into the window before.
_NUDGE = 1e-6


@dataclass(frozen=True)
class Windowing:
    """A window's length in seconds or in packets, and what pairs the packets, if that is known.

    `without_times` says what to do if the captures have no timestamps.
    """

    seconds: float | None = None
    packets: int | None = None
    match: str | None = None
    without_times: str = "cut windows by packets instead"

    def __post_init__(self) -> None:
        if (self.seconds is None) == (self.packets is None):
            raise ValueError("give a window's length either in seconds or in packets")
        if self.match is not None:
            object.__setattr__(self, "match", choose(self.match, MATCHES, "match"))
        if self.seconds is not None:
            as_finite(self.seconds, "a window's length in seconds", 1e-9)
        elif as_count(self.packets, "a window's length in packets") and self.is_by_time:
            raise ValueError(f"matching by {self.match} needs windows in seconds, not in packets")

    @property
    def length(self) -> float:
        """In its own unit."""
        return float(self.seconds or self.packets or 0)

    @property
    def is_by_time(self) -> bool:
        """Whether packets are paired by their times, and not by their numbers."""
        return self.match in MATCHES[:2]

    def settled(self, site: Recording, captures: Sequence[Capture]) -> "Windowing":
        """With a match that these captures allow, unless one was chosen."""
        if self.match is not None:
            return self
        if all(capture.sequence is not None for capture in captures):
            return replace(self, match="sequence")
        if self.seconds is None and len(site.arrays) > 1 and site.truth is None:
            warn("not every capture has sequence numbers, so packets are matched by their order")
        return replace(self, match="order" if self.seconds is None else "timestamp")


class Frame(NamedTuple):
    """One window. An array may have no packets in `recording`.

    Attributes:
        start: In seconds or in packets.
        time: The mean of its packets' times; None if no capture has timestamps.
        transmitter: The address, where packets were sorted by it.
    """

    start: float
    time: float | None
    transmitter: str | None
    recording: Recording


@dataclass(frozen=True)
class Batch:
    """Windows that are complete. Each is built when it is asked for, as there may be millions."""

    whole: Frame
    starts: Floats
    times: Floats | None
    # For each array, its packets in order of window, and where each window's begin.
    members: Sequence[tuple[Integers, Integers]]

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Frame]:
        for at, start in enumerate(self.starts.tolist()):
            chosen = [order[bounds[at] : bounds[at + 1]] for order, bounds in self.members]
            time = None if self.times is None else float(self.times[at])
            yield Frame(
                start, time, self.whole.transmitter, self.whole.recording.with_packets(chosen)
            )


class Matcher:
    """One transmitter's packets that wait for their windows.

    A packet's *key* is the time or the number by which it is paired.

    Attributes:
        late: For each array, how many packets came after their window had been given.
        spans: For each array that has had packets, its least and greatest key.
    """

    def __init__(
        self,
        site: Recording,
        windowing: Windowing,
        transmitter: str | None = None,
        clocks: Clocks | None = None,
    ) -> None:
        self._site, self.windowing, self._transmitter = site, windowing, transmitter
        self._timetable = Timetable(clocks or Clocks())
        self._keys: list[Floats] = [np.empty(0) for _ in site.arrays]
        self._waiting = [_no_packets(len(array)) for array in site.arrays]
        self._shifts: dict[int, float] = {}
        self._origin: float | None = None
        self._next = -np.inf
        # Until packets are added, no window is complete before this time or number.
        self._due = -np.inf
        self.late = [0] * len(site.arrays)
        self.spans: dict[int, tuple[float, float]] = {}

    @property
    def waiting(self) -> int:
        """The most packets that any one array has waiting."""
        return max(map(len, self._keys))

    def add(self, index: int, piece: Capture, *, may_restart: bool = False) -> Floats:
        """Take an array's next packets, and return their keys."""
        keys, self._due = self._keys_of(index, piece, may_restart), -np.inf
        low, high = self.spans.get(index, (np.inf, -np.inf))
        self.spans[index] = min(low, keys.min()), max(high, keys.max())
        waiting = self._waiting[index]
        if len(self._keys[index]) and _is_same_kind(waiting, piece):
            self._keys[index] = np.append(self._keys[index], keys)
            self._waiting[index] = joined_packets(waiting, piece)
        else:
            self._keys[index], self._waiting[index] = keys, piece
        return keys

    def cut(self, key: float = np.inf, seconds: float = 0.0) -> Batch | None:
        """The windows that are complete if all packets have come up to some seconds after a key."""
        if not self.waiting or key == -np.inf:
            return None
        if self._due > -np.inf and self._reach(key, seconds) < self._due:
            return None
        times, length = self._times(), self.windowing.length
        measures = self._keys if self.windowing.seconds is None else times
        if measures is None:
            raise self._lacking(0, "timestamps", self.windowing.without_times)
        end = self._reach(key, seconds)
        origin = min(own.min() for own in measures if len(own))
        origin = origin if self._origin is None else self._origin
        places = [np.floor((own - origin) / length + _NUDGE) for own in measures]
        first, last = self._next, max(self._next, np.floor((end - origin) / length + _NUDGE))
        if not any((own < last).any() for own in places):
            earliest = min(own.min() for own in places if len(own))
            self._due = origin + length * (earliest + 1 - 2 * _NUDGE)
            return None
        used = np.unique(np.concatenate([own[(own >= first) & (own < last)] for own in places]))
        batch = self._batch(used, places, times, origin)
        self._origin, self._next = origin, used[-1] + 1 if len(used) else first
        for index, own in enumerate(places):
            self.late[index] += int((own < first).sum())
            self._keys[index] = self._keys[index][own >= last]
            self._waiting[index] = with_packets(self._waiting[index], own >= last)
        return batch

    def check_overlap(self) -> None:
        """Refuse whole captures of which no two overlap, as receivers' own clocks never do."""
        spans, is_own_unit = sorted(self.spans.values()), self.windowing.is_by_time
        slack = self.windowing.length if is_own_unit else self.windowing.packets or 1
        if len(spans) > 1 and all(b[0] > a[1] + slack for a, b in pairwise(spans)):
            ranges = ", ".join(
                f"{self._site.arrays[index].name} {low:.10g} to {high:.10g}"
                for index, (low, high) in sorted(self.spans.items())
            )
            raise ValueError(
                f"by {self.windowing.match}, no two captures overlap ({ranges}); set each array's "
                "clock_offset, match by sequence number, or match by start if they began together"
            )

    def _reach(self, key: float, seconds: float) -> float:
        """Where the packets that have all come end, in the windows' unit."""
        if self.windowing.seconds is None:
            return key + 1
        is_timed = self.windowing.is_by_time or key == np.inf
        return seconds + (key if is_timed else float(self._timetable(np.array(key))))

    def _times(self) -> list[Floats] | None:
        if self.windowing.is_by_time:
            return self._keys
        stamps = [capture.timestamps for capture in self._waiting]
        self._timetable.enter(self._keys, [own if _is_whole(own) else None for own in stamps])
        return list(map(self._timetable, self._keys)) if self._timetable else None

    def _batch(
        self, used: Floats, places: list[Floats], times: list[Floats] | None, origin: float
    ) -> Batch:
        members, sums, counts = [], np.zeros(len(used)), np.zeros(len(used))
        for index, own in enumerate(places):
            order = np.argsort(own, kind="stable")
            bounds = np.searchsorted(own[order], np.append(used, used[-1:] + 1))
            members.append((order, bounds))
            if times is not None and len(used):
                windows = np.repeat(np.arange(len(used)), np.diff(bounds))
                sums += np.bincount(windows, times[index][order[bounds[0] : bounds[-1]]], len(used))
                counts += np.diff(bounds)
        recording = replace(self._site, captures=tuple(self._waiting))
        whole, starts = Frame(0, None, self._transmitter, recording), used * self.windowing.length
        return Batch(whole, origin + starts, None if times is None else sums / counts, members)

    def _keys_of(self, index: int, piece: Capture, may_restart: bool) -> Floats:
        match, shifts = self.windowing.match, self._shifts
        if match == "order":
            return self.spans.get(index, (0, -1))[1] + 1 + np.arange(float(piece.csi.shape[2]))
        column = piece.sequence if match == "sequence" else piece.timestamps
        if column is None or not _is_whole(column):
            if match == "sequence":
                raise self._lacking(index, "sequence numbers", "match by timestamp, start or order")
            raise self._lacking(index, "timestamps", self.windowing.without_times)
        if match == "start":
            shifts.setdefault(index, -column.min())
        elif match == "sequence" and piece.format in _WIFI_FORMATS and self.spans:
            # A capture may begin, or begin again, on either side of the counter's wrap.
            lows, highs = zip(*self.spans.values(), strict=True)
            near = max(highs) if may_restart else lows[0]
            if may_restart or index not in self.spans:
                shifts[index] = SEQUENCE_PERIOD * round((near - column[0]) / SEQUENCE_PERIOD)
        return column.astype(float) + shifts.get(index, 0)

    def _lacking(self, index: int, what: str, fix: str) -> ValueError:
        name = self._site.arrays[index].name
        return ValueError(f"the capture of array {name!r} lacks {what}; {fix}")


def _is_whole(column: Floats | Integers | None) -> bool:
    return column is not None and bool(np.isfinite(column).all())


def _is_same_kind(one: Capture, other: Capture) -> bool:
    """A live source may change its channel or width; what waited of the old kind is dropped."""
    return (one.carrier, one.csi.shape[:2]) == (other.carrier, other.csi.shape[:2])


def _no_packets(antennas: int) -> Capture:
    return Capture(np.empty((antennas, 1, 0), complex), np.ones(1))
