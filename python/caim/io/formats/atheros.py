"""Logs of the Atheros CSI Tool (Xie et al.)."""

import struct
from collections.abc import Iterator

import numpy as np

from caim._types import Complexes
from caim.errors import require
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.packets import Kind, Packet, Records, choose_packets
from caim.io.request import Request

# Microseconds, CSI bytes, carrier in MHz, subcarriers, antennas, streams, frame bytes.
_HEADERS = {order: struct.Struct(order + "QHH4xBBB4xH") for order in "<>"}
_HEADER_BYTES = _HEADERS["<"].size
_MEGAHERTZ = {56: 20, 114: 40}


def recognise(head: bytes) -> bool:
    """Whether the first record's lengths add up."""
    return _framing(head) is not None


def read(request: Request) -> Capture:
    """Read a log of either byte order."""
    with request.path.open("rb") as stream:
        start, order = _framing(stream.read(64)) or (0, "<")
        records = Records(request, stream)
        chosen = choose_packets(request, _packets(records, start, order), "Atheros")
        kind = chosen.kind
        return records.decode(
            chosen,
            wifi.tones("ht", kind.megahertz) * wifi.SPACING,
            lambda piece: unpack(piece, kind, request.stream or 0),
        )


def payload_bytes(subcarriers: int, antennas: int, streams: int) -> int:
    """The size of the packed matrix, at 20 bits a sample."""
    return subcarriers * antennas * streams * 5 // 2


def unpack(payloads: list[bytes], kind: Kind, stream: int) -> Complexes:
    """Decode one stream of checked matrices to (packets, subcarriers, antennas)."""
    csiread = require("csiread", "captures", "Reading Atheros captures")
    subcarriers, antennas = kind.subcarriers, len(kind.antennas)
    decoder = csiread.Atheros(None, nrxnum=9, ntxnum=1, tones=subcarriers, if_report=False)
    samples = np.empty((len(payloads), subcarriers, antennas), np.complex64)
    stream_bytes = payload_bytes(subcarriers, antennas, 1)
    for index, payload in enumerate(payloads):
        # The antenna varies fastest in the file, but csiread lets the stream vary fastest.
        # Declaring one stream gets the samples in the file's own order.
        count = antennas * (len(payload) // stream_bytes)
        header = _HEADERS["<"].pack(0, len(payload), 0, subcarriers, count, 1, 0)
        # csiread reads ahead by a word.
        decoder.pmsg(header + payload + bytes(4))
        samples[index] = decoder.csi[0, :, stream * antennas : (stream + 1) * antennas, 0]
    return samples


def _framing(head: bytes) -> tuple[int, str] | None:
    """Where records start, and their byte order; some versions state it in a first byte."""
    for start, order in ((0, "<"), (0, ">"), (1, ">" if head[:1] == b"\xff" else "<")):
        prefix = head[start : start + 2 + _HEADER_BYTES]
        if len(prefix) == 2 + _HEADER_BYTES and _length_of(prefix, order):
            carrier = _HEADERS[order].unpack_from(prefix, 2)[2]
            if 2000 < carrier < 7000:
                return start, order
    return None


def _length_of(prefix: bytes, order: str) -> int:
    (length,) = struct.unpack_from(order + "H", prefix)
    _, csi_bytes, *_, frame_bytes = _HEADERS[order].unpack_from(prefix, 2)
    return length + 2 if length == _HEADER_BYTES + csi_bytes + frame_bytes else 0


def _packets(records: Records, first: int, order: str) -> Iterator[Packet]:
    body = 2 + _HEADER_BYTES
    for start, record in records.walk(first, body, lambda prefix: _length_of(prefix, order)):
        clock, size, carrier, tones, antennas, streams, _ = _HEADERS[order].unpack_from(record, 2)
        if not size:
            # The tool also logs frames that were not sounded.
            continue
        packed = payload_bytes(tones, antennas, streams)
        if tones not in _MEGAHERTZ or max(antennas, streams) > 3 or not 0 < packed <= size:
            records.skipped += 1
            continue
        transmitter, sequence = wifi.sender(record[body + size :])
        kind = Kind(
            tuple(range(antennas)), _MEGAHERTZ[tones], tones, carrier * 1e6 or None, transmitter
        )
        yield Packet(kind, start + body, packed, streams, clock, sequence)
