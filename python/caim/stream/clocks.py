"""One time for all copies of a packet, from receivers whose clocks need not agree."""

import math
from collections.abc import Iterable, Sequence

from caim.errors import warn
from caim.io.capture import Capture
from caim.io.counters import BLUETOOTH_PERIOD
from caim.io.wifi import SEQUENCE_PERIOD

# Seconds within which packets of one number are one packet.
SAME_PACKET = 0.5
# Clocks are taken to be one if they give Unix times, or if they agree within so many seconds.
UNIX_TIME, SAME_CLOCK = 1e9, 5.0
NO_PERIOD = 2**52
_WIFI_FORMATS = ("intel5300", "atheros", "nexmon", "picoscenes", "esp32")
# The share of its error by which each shared packet corrects a clock's drift, and the most seconds
# that count as one.
_GAIN, _SCATTER = 0.05, 0.01
# So many packets close together, whose errors agree within so many seconds, show that a clock has
# stepped. So many steps, each within so many shared packets, show that numbers name no packets.
_STRIKES, _ALIKE, _MOST_STEPS, _CALM = 8, 0.1, 3, 50
_REMEMBERED, _LONGEST_SKIP = 2**15, 64

# A packet's first receiver, that one's stamp and count, and a bit for each that has had it.
_Heard = tuple[int, float, int, int]


def period_of(piece: Capture) -> int:
    """After which its packet numbers may have begun again."""
    if piece.format in _WIFI_FORMATS:
        return SEQUENCE_PERIOD
    is_bluetooth = piece.format in {"angles", "jsonl"} or piece.packet_frequency is not None
    return BLUETOOTH_PERIOD if is_bluetooth else NO_PERIOD


class Clocks:
    """Packets with equal numbers set the clocks, follow their drift, and show when one steps.

    Args:
        names: Of the arrays.
        is_live: Whether packets come in the order of time, and time must never go back.

    Attributes:
        offsets: Seconds to add to each array's stamps, for the common time.
        steps: Seconds that a clock has stepped; to add to its stamps as they come.
        corrections: Steps still to add to the stamps of earlier calls: the array, the count from
            which on, and the seconds.
        numbered: The arrays whose numbers are believed.
        changes: How often a clock was set anew.
    """

    def __init__(self, names: Sequence[str], is_live: bool) -> None:
        self._names, self._is_live, count = names, is_live, len(names)
        self.offsets, self.steps = [0.0] * count, [0.0] * count
        self.numbered, self.changes = set(range(count)), 0
        self.corrections: list[tuple[int, int, float]] = []
        self.period, self.tolerance = NO_PERIOD, SAME_PACKET
        # Of two clocks, that of the higher rank gives way. Those of one group have been compared.
        self._ranks: dict[int, int] = {}
        self._groups, self._assumed = list(range(count)), [0.0] * count
        self._recent: dict[tuple[int, int], _Heard] = {}
        self._older: dict[tuple[int, int], _Heard] = {}
        self._strikes: dict[int, list[tuple[float, dict[int, int]]]] = {}
        self._counts, self._matches, self._stepped = [0] * count, [0] * count, [0] * count
        self._latest = [(0, 0, math.nan)] * count
        # A finished capture is read ahead past a gap, where its numbers mean other packets. This
        # holds its count there, until another array has come as far.
        self._ahead = [int(not is_live)] * count

    def __contains__(self, index: int) -> bool:
        return index in self._ranks

    def is_compared(self, index: int) -> bool:
        """Whether packet numbers have tied this array's clock to another's."""
        return self._groups.count(self._groups[index]) > 1

    def enter(self, index: int, offset: float, *, leads: bool = False) -> None:
        """Add an array, with an offset that is assumed if live. The one that `leads` keeps time."""
        self.offsets[index] = self._assumed[index] = offset
        self._ranks[index] = -len(self._ranks) if leads else len(self._ranks)
        self._groups[index] *= self._is_live
        if leads and offset:
            self.offsets[:] = [own - offset for own in self.offsets]
            self._assumed[:] = [own - offset for own in self._assumed]
            self.changes += 1

    def first_heard(
        self, index: int, packets: Iterable[tuple[int, int, float]]
    ) -> list[tuple[int, float, int]]:
        """For each tag, number and stamp: the array that had it first, its stamp and its count."""
        found, own = list[tuple[int, float, int]](), (index, math.nan, 0)
        for packet in packets:
            # A Bluetooth packet gives several snapshots.
            if packet != self._latest[index] or not found:
                known, own = len(self.corrections), self._first_heard(index, *packet)
                for clock, since, seconds in self.corrections[known:]:
                    found = [(c, s + seconds * (c == clock and n >= since), n) for c, s, n in found]
            found.append(own)
            self._latest[index] = packet
        if len(self._recent) > _REMEMBERED:
            self._older, self._recent = self._recent, {}
        return found

    def _first_heard(
        self, index: int, tag: int, number: int, stamp: float
    ) -> tuple[int, float, int]:
        self._counts[index] += 1
        last_tag, last_number, last_stamp = self._latest[index]
        is_skip = tag != last_tag or abs(number - last_number) > _LONGEST_SKIP
        if is_skip and not self._is_live and abs(stamp - last_stamp) > SAME_PACKET:
            self._ahead[index] = self._counts[index]
        key, bit = (tag, number % self.period), 1 << index
        if (known := self._recent.get(key) or self._older.get(key)) and index in self.numbered:
            clock, first, count, receivers = known
            error = first + self.offsets[clock] - stamp - self.steps[index] - self.offsets[index]
            # Far apart and long ago, it may be a packet from before the counter wrapped.
            is_recent = self._counts[clock] - count < SEQUENCE_PERIOD / 2
            if receivers & bit:
                # Retries, control frames and other counters repeat a number, which then names none.
                bit = -1 if is_recent else bit
            elif (is_recent or abs(error) <= self.tolerance) and self._agree(
                index, clock, count, error
            ):
                self._recent[key] = clock, first, count, receivers | bit
                return clock, first, count
        own = index, stamp + self.steps[index], self._counts[index]
        self._recent[key] = *own, bit
        return own

    def _agree(self, index: int, clock: int, count: int, error: float) -> bool:
        """Whether two arrays' packets of one number are the same, `error` seconds apart."""
        pair, counts = 1 << index | 1 << clock, {index: self._counts[index], clock: count}
        follower, sign = (index, 1) if self._ranks[index] > self._ranks[clock] else (clock, -1)
        if self._groups[index] != self._groups[clock]:
            self._join(index, clock, error)
        elif abs(error) <= self.tolerance:
            self.offsets[follower] += sign * _GAIN * min(max(error, -_SCATTER), _SCATTER)
            self._strikes.pop(pair, None)
            for each, own in counts.items():
                self._matches[each] += 1
                self._ahead[each] *= own < self._ahead[each]
        elif self._ahead[index] or self._ahead[clock]:
            return False
        else:
            earlier = self._strikes.pop(pair, [])
            alike = [
                (own, at)
                for own, at in earlier
                if abs(own - sign * error) < _ALIKE
                and 0 <= counts[index] - at[index] < 2 * _STRIKES
            ]
            if len(alike) + 1 < _STRIKES:
                self._strikes[pair] = [*alike, (sign * error, counts)]
                return False
            if self._is_live:
                follower, sign = (index, 1) if error > 0 else (clock, -1)
            self._step(follower, sign * error, alike[0][1][follower])
            return False
        return True

    def _join(self, index: int, clock: int, error: float) -> None:
        members = [
            [each for each in self._ranks if self._groups[each] == self._groups[own]]
            for own in (index, clock)
        ]
        ranks = [min(map(self._ranks.__getitem__, own)) for own in members]
        moved, kept, shift = (0, clock, error) if ranks[0] > ranks[1] else (1, index, -error)
        for each in members[moved]:
            self.offsets[each] += shift
            self._groups[each] = self._groups[kept]
        self.changes += 1

    def _step(self, index: int, seconds: float, since: int) -> None:
        self._stepped[index] = 1 + self._stepped[index] * (self._matches[index] < _CALM)
        self._matches[index], self.changes = 0, self.changes + 1
        if self._stepped[index] < _MOST_STEPS:
            self.steps[index] += seconds
            self.corrections.append((index, since, seconds))
            for key, (clock, stamp, count, receivers) in self._recent.items():
                if clock == index and count >= since:
                    self._recent[key] = clock, stamp + seconds, count, receivers
            warn(
                f"by packet numbers, the clock of array {self._names[index]!r} or another has "
                "stepped; that is corrected"
            )
            return
        warn(
            "the packet numbers do not fit the packets' times, as if each receiver counted for "
            "itself; packets are now paired by time"
        )
        self.numbered.clear()
        self.offsets[:], self.steps[:] = self._assumed, [0.0] * len(self.steps)
