"""Logs of the Linux 802.11n CSI Tool for the Intel 5300 (Halperin et al.)."""

import struct
from collections.abc import Iterator
from functools import cache

import numpy as np

from caim._types import Complexes, Integers
from caim.errors import require
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.packets import Kind, Packet, Records, choose_packets
from caim.io.request import Request

TONE_COUNT = 30
_CSI_CODE, _FRAME_CODE = 0xBB, 0xC1
# Code, microseconds, antennas, streams, antenna order, payload bytes, rate flags.
_HEADER = struct.Struct("<BI4xBB5xBHH")
_WIDE_FLAG = 0x800
_MAX_RECORD_BYTES = 8192
_UNMEASURED_NOISE, _TYPICAL_NOISE_DBM = -127, -92
_RSSI_OFFSET_DB = 44
# The power that the transmitter spreads over 1, 2 or 3 streams, as the card reckons it.
_STREAM_GAIN = np.array([np.nan, 1, 2, 10**0.45])


def recognise(head: bytes) -> bool:
    """Whether a CSI record comes among the first few."""
    start = 0
    for _ in range(64):
        length = _length_of(head[start : start + 2])
        if not length:
            return False
        if _kind_of(head[start : start + length], b""):
            return True
        start += length
    return False


def read(request: Request) -> Capture:
    """Read a log, in antenna order A, B, C and scaled so that noise has unit power."""
    with request.path.open("rb") as stream:
        records = Records(request, stream)
        chosen = choose_packets(request, _packets(records), "Intel 5300")

        def decode(piece: list[bytes]) -> Complexes:
            matrices = unpack(piece)
            wanted = matrices[:, :, chosen.kind.antennas, request.stream or 0]
            return wanted * _scale(piece, matrices)[:, None, None]

        return records.decode(chosen, tones(chosen.kind.megahertz) * wifi.SPACING, decode)


def tones(megahertz: int) -> Integers:
    """The 30 subcarriers that the card reports, which are unevenly spaced at 20 MHz."""
    if megahertz == 20:
        return np.r_[-28:0:2, -1:28:2, 28]
    return np.arange(-58, 59, 4)


def payload_bytes(antennas: int, streams: int) -> int:
    """The size of the packed matrix: 3 spare bits a subcarrier and 16 bits a sample."""
    return 60 * antennas * streams + 12


@cache
def antennas_in_use(order: int, count: int) -> tuple[int, ...]:
    """The antennas behind the receive chains, or none if the order is impossible."""
    antennas = {order >> 2 * chain & 3 for chain in range(count)}
    return tuple(sorted(antennas)) if len(antennas) == count and 3 not in antennas else ()


def as_record(payload: bytes, antennas: int, streams: int, order: int) -> bytes:
    """Wrap a packed matrix from another tool for `unpack`."""
    return _HEADER.pack(_CSI_CODE, 0, antennas, streams, order, len(payload), 0) + payload


def unpack(piece: list[bytes]) -> Complexes:
    """Decode checked records to (packets, 30, 3 antennas, 3 streams), zero where unused."""
    csiread = require("csiread", "captures", "Reading Intel 5300 captures")
    decoder = csiread.Intel(None, nrxnum=3, ntxnum=3, if_report=False)
    matrices = np.empty((len(piece), TONE_COUNT, 3, 3), complex)
    for index, record in enumerate(piece):
        decoder.pmsg(record)
        matrix = decoder.csi
        matrices[index] = matrix
        # csiread reuses this buffer without clearing it.
        matrix.fill(0)
    return matrices


def _length_of(prefix: bytes) -> int:
    length = int.from_bytes(prefix, "big")
    return length + 2 if 0 < length < _MAX_RECORD_BYTES else 0


def _kind_of(record: bytes, transmitter: bytes) -> Kind | None:
    if len(record) < 2 + _HEADER.size:
        return None
    code, _, count, streams, order, size, rate = _HEADER.unpack_from(record, 2)
    if code != _CSI_CODE or not (1 <= count <= 3 and 1 <= streams <= 3):
        return None
    if not size == payload_bytes(count, streams) <= len(record) - 2 - _HEADER.size:
        return None
    antennas = antennas_in_use(order, count)
    megahertz = 40 if rate & _WIDE_FLAG else 20
    return Kind(antennas, megahertz, TONE_COUNT, None, transmitter) if antennas else None


def _packets(records: Records) -> Iterator[Packet]:
    transmitter, sequence = b"", -1
    for start, record in records.walk(0, 2, _length_of):
        # Where the tool logs frames too, each comes just before its CSI.
        if record[2] == _FRAME_CODE:
            transmitter, sequence = wifi.sender(record[3:])
            continue
        if kind := _kind_of(record, transmitter):
            microseconds = int.from_bytes(record[3:7], "little")
            yield Packet(kind, start + 2, len(record) - 2, record[12], microseconds, sequence)
        else:
            records.skipped += 1
        transmitter, sequence = b"", -1


def _scale(piece: list[bytes], matrices: Complexes) -> Complexes:
    """The factor of the tool's get_scaled_csi, which undoes the automatic gain control."""
    fields = np.frombuffer(b"".join(record[9:16] for record in piece), np.uint8).reshape(-1, 7)
    antennas, streams, gain = fields[:, [0, 1, 6]].astype(int).T
    rssi, noise = fields[:, 2:5], fields[:, 5].astype(np.int8)
    received = np.where(rssi > 0, 10 ** (rssi / 10), 0).sum(axis=1)
    received *= 10 ** (-(_RSSI_OFFSET_DB + gain) / 10)
    parts = matrices.reshape(len(piece), -1).view(float)
    per_count = received * TONE_COUNT / np.maximum(np.einsum("ij,ij->i", parts, parts), 1)
    thermal = 10 ** (np.where(noise == _UNMEASURED_NOISE, _TYPICAL_NOISE_DBM, noise) / 10)
    quantisation = per_count * antennas * streams
    return np.sqrt(per_count / (thermal + quantisation) * _STREAM_GAIN[streams])
