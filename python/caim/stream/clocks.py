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
# So many packets in a row, whose errors agree within so many seconds, show that a clock has
# stepped. So many steps, each within so many shared packets, show that numbers name no packets.
_STRIKES, _ALIKE, _MOST_STEPS, _CALM = 5, 0.1, 3, 50
# Seconds within which live copies of a packet arrive, and no counter wraps.
_TOGETHER = 1.5
_REMEMBERED = 2**15

# A packet's first receiver; that one's stamp, count of packets and time of arrival; and a bit for
# each receiver that has had it.
_Heard = tuple[int, float, int, float, int]


def period_of(piece: Capture) -> int:
    """After which its packet numbers may have begun again."""
    if piece.format in _WIFI_FORMATS:
        return SEQUENCE_PERIOD
    is_bluetooth = piece.format in {"angles", "jsonl"} or piece.packet_frequency is not None
    return BLUETOOTH_PERIOD if is_bluetooth else NO_PERIOD


class Clocks:
    """Packets of equal numbers set the clocks, follow their drift, and show a live one's steps.

    Args:
        names: Of the arrays.
        is_live: Whether the offsets that arrays enter with are only assumed.

    Attributes:
        offsets: Seconds to add to each array's stamps, for the common time.
        steps: Seconds that a clock has stepped; to add to its stamps as they come.
        numbered: The arrays whose numbers are believed.
        is_right: Whether each agrees with this machine's. Copies that differ then came late.
        changes: How often a clock was set anew.
    """

    def __init__(self, names: Sequence[str], is_live: bool) -> None:
        self._names, self._is_live, count = names, is_live, len(names)
        self.offsets, self.steps = [0.0] * count, [0.0] * count
        self.numbered, self.changes = set(range(count)), 0
        self.is_right = [False] * count
        self.period, self.tolerance = NO_PERIOD, SAME_PACKET
        # Of two clocks, that of the higher rank gives way. Those of one group have been compared.
        self._ranks: dict[int, int] = {}
        self._groups, self._assumed = list(range(count)), [0.0] * count
        self._recent: dict[tuple[int, int], _Heard] = {}
        self._older: dict[tuple[int, int], _Heard] = {}
        self._strikes: dict[int, list[float]] = {}
        self._counts, self._matches, self._stepped = [0] * count, [0] * count, [0] * count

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
        self, index: int, packets: Iterable[tuple[int, int, float]], arrival: float
    ) -> list[tuple[int, float]]:
        """For each tag, number and stamp: the array that had that packet first, and its stamp.

        `arrival` is NaN for packets that do not come as they are sent.
        """
        found, own, last = list[tuple[int, float]](), (index, math.nan), None
        for packet in packets:
            # A Bluetooth packet gives several snapshots.
            if packet != last:
                own, last = self._first_heard(index, *packet, arrival), packet
            found.append(own)
        if len(self._recent) > _REMEMBERED:
            self._older, self._recent = self._recent, {}
        return found

    def _first_heard(
        self, index: int, tag: int, number: int, stamp: float, arrival: float
    ) -> tuple[int, float]:
        key, bit = (tag, number % self.period), 1 << index
        self._counts[index] += 1
        if (known := self._recent.get(key) or self._older.get(key)) and index in self.numbered:
            clock, first, count, came, receivers = known
            error = first + self.offsets[clock] - stamp - self.steps[index] - self.offsets[index]
            # Otherwise it may be a packet from before the counter wrapped.
            is_recent = self._counts[clock] - count < SEQUENCE_PERIOD / 4
            if receivers & bit:
                if is_recent:
                    # Retries, control frames and other counters repeat a number: it names none.
                    bit, self._strikes = -1, {}
            elif self._agree(index, clock, error, is_recent, arrival - came < _TOGETHER):
                self._recent[key] = clock, first, count, came, receivers | bit
                return clock, first
        self._recent[key] = index, stamp + self.steps[index], self._counts[index], arrival, bit
        return index, stamp + self.steps[index]

    def _agree(self, index: int, clock: int, error: float, is_recent: bool, is_now: bool) -> bool:
        """Whether two arrays' packets of one number are the same, `error` seconds apart."""
        pair, are_right = 1 << index | 1 << clock, self.is_right[index] and self.is_right[clock]
        follower, sign = (index, 1) if self._ranks[index] > self._ranks[clock] else (clock, -1)
        if self._groups[index] != self._groups[clock]:
            if is_recent:
                self._join(index, clock, 0.0 if are_right else error)
            return is_recent
        if abs(error) <= self.tolerance:
            self.offsets[follower] += sign * _GAIN * min(max(error, -_SCATTER), _SCATTER)
            self._strikes.pop(pair, None)
            self._matches[index] += 1
            self._matches[clock] += 1
            return True
        if is_recent and is_now and not are_right:
            alike = [own for own in self._strikes.pop(pair, []) if abs(own - sign * error) < _ALIKE]
            if len(alike) + 1 < _STRIKES:
                self._strikes[pair] = [*alike, sign * error]
            else:
                # The one that is behind moves, so that time never goes back.
                self._step(index if error > 0 else clock, abs(error))
        return False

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

    def _step(self, index: int, seconds: float) -> None:
        self._stepped[index] = 1 + self._stepped[index] * (self._matches[index] < _CALM)
        self._matches[index], self.changes = 0, self.changes + 1
        if self._stepped[index] < _MOST_STEPS:
            self.steps[index] += seconds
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
