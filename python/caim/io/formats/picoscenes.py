"""Logs of PicoScenes (Jiang et al.) from QCA9300, Intel 5300, AX200, AX210 and USRP receivers."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from caim._types import Complexes, Floats
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.formats import atheros, intel, intel_ax
from caim.io.packets import Kind, Packet, Records, choose_packets
from caim.io.request import MIN_CARRIER, Request

# Bytes to follow, signature, version, segments.
_FRAME = struct.Struct("<IIHB")
_SIGNATURE = 0x20150315
_MAX_FRAME_BYTES = 64 * 2**20
_QCA9300, _INTEL5300, _USRP, _AX200, _AX210 = 0x9300, 0x5300, 0x1234, 0x2000, 0x2100
# The fields of _Segment in each version; the first has an empty string in place of `shift`.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ8xIHBBBB0sI"),
    2: struct.Struct("<HbHQ8xIHBBBBhI"),
    3: struct.Struct("<HbHQ8xIHBBB2xBhI"),
    4: struct.Struct("<HxbHQ8xIHBBB2xBhI"),
}
# The packet format -> an index of intel_ax.GENERATIONS.
_GENERATIONS = {0: 0, 1: 1, 2: 1, 3: 2}
# Software radios count nanoseconds since 1970, cards microseconds since they started.
_NANOSECOND_CLOCK = 10**17


class _Segment(NamedTuple):
    device: int
    packet_format: int
    megahertz: int
    carrier: int
    spacing: int
    tones: int
    streams: int
    antennas: int
    extra_streams: int
    order: int
    shift: int
    payload: bytes


def recognise(head: bytes) -> bool:
    """Whether the first frame has the signature."""
    return head[4:8] == _SIGNATURE.to_bytes(4, "little")


def read(request: Request) -> Capture:
    """Read the CSI segment of every frame."""
    with request.path.open("rb") as stream:
        records = Records(request, stream)
        chosen = choose_packets(request, _packets(records), "PicoScenes")
        first = _parse(records.fetch(chosen.starts[0], chosen.sizes[0]))
        offsets, unpack = _decoder(first, chosen.kind, request.stream or 0)
        return records.decode(
            chosen,
            offsets + first.shift * first.spacing,
            lambda piece: unpack([_parse(data) for data in piece]),
        )


def _length_of(prefix: bytes) -> int:
    length, signature, _, _ = _FRAME.unpack(prefix)
    return length + 4 if signature == _SIGNATURE and length < _MAX_FRAME_BYTES else 0


def _packets(records: Records) -> Iterator[Packet]:
    for start, frame in records.walk(0, _FRAME.size, _length_of):
        try:
            yield _packet(start, frame)
        except (LookupError, ValueError, ZeroDivisionError, struct.error):
            records.skipped += 1
    if records.skipped:
        records.request.note(
            "caim reads PicoScenes frames of version 1 with CSI segments of versions 1 to 4; "
            "export newer ones to .mat or .npz with a PicoScenes toolbox"
        )


def _packet(start: int, frame: bytes) -> Packet:
    """Check one frame, raising if it is damaged or of an unknown version."""
    _, _, version, count = _FRAME.unpack_from(frame)
    if version != 1:
        raise ValueError("unknown frame version")
    spans, end = {}, _FRAME.size
    for _ in range(count):
        length, name_bytes = struct.unpack_from("<IB", frame, end)
        body = end + 5 + name_bytes
        spans[frame[end + 5 : body].rstrip(b"\0")] = body, end + 4 + length
        end += 4 + length
    body, stop = spans[b"CSI"]
    segment = _parse(frame[body:stop])
    antennas, kept, streams = _dimensions(segment)
    if end > len(frame) or not (antennas and kept and streams and segment.spacing):
        raise ValueError("impossible dimensions")
    (clock,) = struct.unpack_from("<4xQ", frame, spans[b"RxSBasic"][0])
    transmitter, sequence = wifi.sender(frame[end : end + wifi.MAC_HEADER_BYTES])
    carrier = float(segment.carrier) if segment.carrier >= MIN_CARRIER else None
    generation = _GENERATIONS.get(segment.packet_format, -1)
    layout = (segment.device, generation, segment.tones, segment.spacing, segment.shift)
    kind = Kind(antennas, segment.megahertz, kept, carrier, transmitter, layout)
    microseconds = clock // 1000 if clock > _NANOSECOND_CLOCK else clock
    return Packet(kind, start + body, stop - body, streams, microseconds, sequence)


def _parse(data: bytes) -> _Segment:
    header = _CSI_HEADERS[int.from_bytes(data[:2], "little")]
    *fields, shift, size = header.unpack_from(data, 2)
    return _Segment._make((*fields, shift or 0, data[2 + header.size :][:size]))


def _dimensions(segment: _Segment) -> tuple[tuple[int, ...], int, int]:
    """The antennas, the number of usable subcarriers and the number of streams."""
    tones, count, size = segment.tones, segment.antennas, len(segment.payload)
    if segment.device == _USRP:
        return tuple(range(count)), tones, _usrp_matrix(segment).shape[2]
    if segment.device in {_AX200, _AX210}:
        places, _ = intel_ax.plan(_GENERATIONS[segment.packet_format], segment.megahertz, tones)
        if size == 4 * tones * count * segment.streams:
            return tuple(range(count)), len(places), segment.streams
    elif segment.megahertz in {20, 40} and count <= 3:
        if segment.device == _QCA9300 and tones == len(wifi.tones("ht", segment.megahertz)):
            streams = size // atheros.payload_bytes(tones, count, 1)
            return tuple(range(count)), tones, streams if streams <= 3 else 0
        if segment.device == _INTEL5300 and tones == intel.TONE_COUNT:
            streams = _intel_streams(segment)
            if streams <= 3 and size == intel.payload_bytes(count, streams):
                return intel.antennas_in_use(segment.order, count), tones, streams
    raise ValueError("unknown device or impossible dimensions")


def _intel_streams(segment: _Segment) -> int:
    return len(segment.payload) // (2 * intel.TONE_COUNT * segment.antennas)


def _usrp_matrix(segment: _Segment) -> Complexes:
    """(subcarriers, antennas, streams), from a matrix that follows the subcarrier numbers."""
    data = segment.payload[2 * segment.tones :]
    dimension_bytes = {b"BBv1": 4, b"BBv2": 8}[data[:4]]
    tags = 5 + data[4] * dimension_bytes
    dtype = {b"CD\x40C": "<c16", b"CF\x20C": "<c8"}[data[tags : tags + 4]]
    shape = (segment.antennas, segment.streams + segment.extra_streams, segment.tones)
    return np.frombuffer(data, dtype, math.prod(shape), tags + 4).reshape(shape).transpose(2, 0, 1)


def _decoder(
    first: _Segment, kind: Kind, stream: int
) -> tuple[Floats, Callable[[list[_Segment]], Complexes]]:
    """The offsets, and a function from segments to (packets, subcarriers, antennas)."""
    if first.device == _USRP:
        tones = np.frombuffer(first.payload, "<i2", first.tones).astype(float)
        rising = np.argsort(tones)
        # These numbers already include the shift, which the caller adds.
        return (tones[rising] - first.shift) * first.spacing, lambda segments: np.stack(
            [_usrp_matrix(segment)[rising, :, stream] for segment in segments]
        )
    if first.device == _QCA9300:
        return wifi.tones("ht", kind.megahertz) * float(
            first.spacing
        ), lambda segments: atheros.unpack([segment.payload for segment in segments], kind, stream)
    if first.device == _INTEL5300:
        return intel.tones(kind.megahertz) * float(first.spacing), lambda segments: intel.unpack(
            [intel.as_record(s.payload, s.antennas, _intel_streams(s), s.order) for s in segments]
        )[:, :, kind.antennas, stream]
    places, offsets = intel_ax.plan(_GENERATIONS[first.packet_format], kind.megahertz, first.tones)
    return offsets, lambda segments: intel_ax.unpack(
        [segment.payload for segment in segments], first.antennas, first.tones, places, stream
    )
