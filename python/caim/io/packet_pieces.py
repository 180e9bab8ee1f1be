"""Chosen packets become captures, a piece at a time, with counters that run on across pieces."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Floats
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.counters import MAX_TRANSMITTERS, Counters, step
from caim.io.packet_choice import Tally
from caim.io.packets import Kind, Packet, Parser
from caim.io.request import Request

_CLOCK_PERIOD = 2**32
# Retries repeat a number, so a live stream's first few packets may all have the same.
_MAX_RETRIES = 16
# In microseconds: how late a packet can be, and how far a clock can outrun ours across a wrap.
_LATEST, _LONGEST_WRAP = 5 * 10**6, 60 * 10**6


class Clock:
    """Undoes the wrap-around of a receiver's microseconds.

    A live receiver's clock may also start again. Time then goes on by as much as passed here.
    """

    def __init__(self, request: Request, live: bool) -> None:
        self._request, self._live = request, live
        # The latest reading and its unwrapped value, and those before the clock last jumped.
        self._latest: tuple[int, int] | None = None
        self._before_jump: tuple[int, int] | None = None
        self._heard = 0.0
        self.has_restarted = False

    def unwrap(self, readings: list[int]) -> list[int]:
        """The next readings, in microseconds that never wrap."""
        now = time.monotonic()
        waited, self._heard = round((now - self._heard) * 1e6), now
        previous, value = self._latest or (readings[0], readings[0])
        values = []
        for reading in readings:
            moved = step(reading, previous, _CLOCK_PERIOD)
            if self._live:
                moved = self._checked(moved, reading, previous, value, waited)
                waited = 0
            previous, value = reading, value + moved
            values.append(value)
        self._latest = previous, value
        return values

    def _checked(self, moved: int, reading: int, previous: int, value: int, waited: int) -> int:
        latest, self.has_restarted = 0 if self.has_restarted else _LATEST, False
        before, self._before_jump = self._before_jump, None
        if before and 0 <= reading - before[0] < min(abs(moved), _LONGEST_WRAP):
            # The jump was one stray reading.
            return before[1] + reading - before[0] - value
        if reading < previous and not -latest <= moved <= waited + _LONGEST_WRAP:
            self._request.note("its clock jumped back; times go on from where they were")
            self._before_jump = previous, value
            return max(waited, 1)
        return moved


@dataclass
class _Series:
    """One transmitter's packets of one kind."""

    kind: Kind
    offsets: Floats
    turns: wifi.QuarterTurns
    tally: Tally = field(default_factory=lambda: Tally(doubt=_MAX_RETRIES))
    count: int = 0
    first_sender: bytes = b""


class Assembler:
    """Decodes chosen packets. How they are divided among calls does not change their values.

    Args:
        request: Its `packets` count each transmitter's chosen packets.
        tallies: Of a whole file; None where packets are still coming.
    """

    def __init__(self, request: Request, tallies: dict[Kind, Tally] | None = None) -> None:
        self._request, self._tallies = request, tallies
        self._series: dict[bytes, _Series] = {}
        self._caveats, self._counters = {""}, Counters(wifi.SEQUENCE_PERIOD)
        self.clock = Clock(request, live=tallies is None)

    @property
    def has_counted(self) -> bool:
        """Whether any packet has come, in the wanted range or not."""
        return bool(self._series)

    @property
    def is_past_range(self) -> bool:
        """Whether every transmitter so far has given all the packets that were asked for."""
        series = self._series.values()
        return bool(series) and all(each.count >= self._wanted(each.kind).stop for each in series)

    def pieces(self, parser: Parser, packets: list[Packet]) -> list[Capture]:
        """One capture for each kind among the packets."""
        if not packets:
            return []
        times = self.clock.unwrap([packet.microseconds for packet in packets])
        places = defaultdict(list)
        for place, packet in enumerate(packets):
            places[packet.kind].append(place)
        pieces = (
            self._piece(parser, [packets[i] for i in own], [times[i] for i in own])
            for own in places.values()
        )
        return [piece for piece in pieces if piece is not None]

    def _wanted(self, kind: Kind) -> range:
        count = self._tallies[kind].count if self._tallies else 2**62
        return range(count)[self._request.packets]

    def _piece(self, parser: Parser, packets: list[Packet], times: list[int]) -> Capture | None:
        kind = packets[0].kind
        series = self._series_of(parser, kind)
        series.tally.add(packets)
        tally = self._tallies[kind] if self._tallies else series.tally
        numbers = [self._counters.unwrap(kind.transmitter, packet.sequence) for packet in packets]
        wanted, first = self._wanted(kind), series.count
        series.count += len(packets)
        start = max(wanted.start - first, (wanted.start - first) % wanted.step)
        part = slice(start, max(wanted.stop - first, 0), wanted.step)
        if not packets[part]:
            return None
        csi = _decoded(parser, packets[part])
        series.turns.undo(csi)
        return Capture(
            csi,
            offsets=series.offsets,
            carrier=kind.carrier,
            timestamps=np.array(times[part], float) / 1e6 if tally.is_timed else None,
            sequence=np.array(numbers[part]) if tally.is_numbered else None,
            transmitter=self._addresses(series, packets[part]),
        )

    def _addresses(self, series: _Series, packets: list[Packet]) -> NDArray[np.str_] | None:
        if series.kind.transmitter:
            return np.broadcast_to(np.array(series.kind.transmitter.hex(":")), len(packets))
        senders = {packet.sender for packet in packets} - {b""}
        if not senders:
            return None
        series.first_sender = series.first_sender or min(senders)
        if senders != {series.first_sender}:
            self._note_once(
                "the packets kept are control frames of several transmitters, which the "
                "capture's `transmitter` tells apart; choose data frames with transmitter"
            )
        return np.array([packet.sender.hex(":") for packet in packets])

    def _note_once(self, message: str) -> None:
        if message not in self._caveats:
            self._caveats.add(message)
            self._request.note(message)

    def _series_of(self, parser: Parser, kind: Kind) -> _Series:
        series = old = self._series.pop(kind.transmitter, None)
        if series is None or series.kind != kind:
            offsets = parser.offsets(kind)
            series = _Series(kind, offsets, wifi.QuarterTurns(offsets, kind.megahertz))
            if old:
                series.count = old.count
            self._note_once(kind.caveat)
        self._series[kind.transmitter] = series
        if len(self._series) > MAX_TRANSMITTERS:
            del self._series[next(iter(self._series))]
        return series


def _decoded(parser: Parser, packets: list[Packet]) -> Complexes:
    """(antennas, subcarriers, packets); packets of one kind differ in length by their streams."""
    kind = packets[0].kind
    csi = np.empty((len(kind.antennas), kind.subcarriers, len(packets)), np.complex64)
    sizes = np.array([len(packet.data) for packet in packets])
    for size in set(sizes.tolist()):
        data = b"".join([packet.data for packet in packets if len(packet.data) == size])
        rows = np.frombuffer(data, np.uint8).reshape(-1, size)
        csi[:, :, sizes == size] = parser.unpack(kind, rows).transpose(1, 2, 0)
    return csi
