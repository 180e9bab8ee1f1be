"""Logs of FeitCSI (Hutar) for Intel AX200 and AX210 cards."""

import struct
from collections.abc import Iterator

from caim.io.capture import Capture
from caim.io.formats import intel_ax
from caim.io.packets import Kind, Packet, Records, choose_packets
from caim.io.request import Request

# CSI bytes, Unix microseconds, antennas, streams, subcarriers, transmitter, the card's
# microseconds, rate flags.
_HEADER = struct.Struct("<I8xQ26xBB4xI12x6s14xII176x")
# The rate flags' modulation type -> an index of intel_ax.GENERATIONS.
_GENERATIONS = {1: 0, 2: 1, 3: 1, 4: 2}
_MAX_SUBCARRIERS = 4096


def recognise(head: bytes) -> bool:
    """Whether the first record's size matches its dimensions."""
    return len(head) >= _HEADER.size and _length_of(head) > 0


def read(request: Request) -> Capture:
    """Read a log, which does not state its carrier."""
    with request.path.open("rb") as stream:
        records = Records(request, stream)
        chosen = choose_packets(request, _packets(records), "FeitCSI")
        generation, stored = chosen.kind.layout
        places, offsets = intel_ax.plan(generation, chosen.kind.megahertz, stored)
        antennas = len(chosen.kind.antennas)
        return records.decode(
            chosen,
            offsets,
            lambda piece: intel_ax.unpack(piece, antennas, stored, places, request.stream or 0),
        )


def _length_of(prefix: bytes) -> int:
    size, _, antennas, streams, stored, *_ = _HEADER.unpack_from(prefix)
    plausible = max(antennas, streams) <= 4 and stored <= _MAX_SUBCARRIERS
    return _HEADER.size + size if plausible and 0 < size == 4 * antennas * streams * stored else 0


def _packets(records: Records) -> Iterator[Packet]:
    for start, record in records.walk(0, _HEADER.size, _length_of):
        size, unix, antennas, streams, stored, sender, clock, flags = _HEADER.unpack_from(record)
        generation, megahertz = _GENERATIONS.get(flags >> 8 & 7), 20 << (flags >> 11 & 7)
        if generation is None or not (kept := len(intel_ax.plan(generation, megahertz, stored)[0])):
            records.skipped += 1
            continue
        kind = Kind(tuple(range(antennas)), megahertz, kept, None, sender, (generation, stored))
        # Early versions leave the Unix time at zero.
        yield Packet(kind, start + _HEADER.size, size, streams, unix or clock)
