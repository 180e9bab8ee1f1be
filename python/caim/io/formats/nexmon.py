"""pcap files of Nexmon CSI (Gringoli, Schulz et al.) for Broadcom chips."""

import struct
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from caim._checks import choose
from caim._types import Complexes, Integers
from caim.errors import require
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.packets import Kind, Packet, Records, assemble, choose_packets
from caim.io.request import Request

CHIPS = ("4339", "43455c0", "4358", "4366c0")
# The firmware's chip numbers, and the values that early builds wrote in their place.
_CHIP_OF_CODE = {1: 0, 101: 1, 0xA6DC: 1, 3: 2, 0xDEAD: 2, 106: 3, 0xE834: 3}
# Signature -> byte order, and the ticks of the time stamp in a microsecond.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1),
    b"\xa1\xb2\xc3\xd4": (">", 1),
    b"\x4d\x3c\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\x3c\x4d": (">", 1000),
}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_FILE_HEADER_BYTES, _RECORD_HEADER_BYTES, _MAX_RECORD_BYTES = 24, 16, 2**18
# The link type -> the bytes before the IP header: Ethernet, raw IP, and Linux's "any" device.
_LINK_BYTES = {1: 14, 101: 0, 113: 16, 276: 20}
_IP_AND_UDP_BYTES = 28
# After a magic of 4 bytes, or of 2 with RSSI and frame type: transmitter, sequence control,
# core and stream (in either byte), channel specification, chip.
_HEADER = struct.Struct("<4x6sHBBHH")
_MAGIC = b"\x11\x11"
_MEGAHERTZ = {256: 20, 512: 40, 1024: 80}
# The reports of one frame arrive within this many microseconds.
_BURST = 20_000
# Subcarriers with less than this share of the others' power are empty.
_EMPTY = 0.02


class _Report(NamedTuple):
    """One UDP packet: one core's estimate of one stream of one frame."""

    frame: tuple[bytes, int, int, int, int]  # Transmitter, sequence, channel, chip, MHz.
    core: int
    stream: int
    microseconds: int
    start: int
    data: bytes


class _Unpacker:
    """Decodes reports, keeping one csiread decoder for each chip and channel width."""

    def __init__(self) -> None:
        self._decoders: dict[tuple[int, int], Any] = {}

    def __call__(self, samples: bytes, chip: int, megahertz: int) -> Complexes:
        """All bins of one report in FFT order, valid until the next call."""
        decoder = self._decoders.get((chip, megahertz))
        if decoder is None:
            csiread = require("csiread", "captures", "Reading Nexmon captures")
            decoder = csiread.Nexmon(None, CHIPS[chip], megahertz, if_report=False)
            self._decoders[chip, megahertz] = decoder
        decoder.pmsg((2 * _MAGIC).ljust(_HEADER.size, b"\0") + samples)
        return decoder.csi[0]


def recognise(head: bytes) -> bool:
    """Whether the file is a packet capture."""
    return head[:4] in _PCAP or head[:4] == _PCAPNG


def read(request: Request) -> Capture:
    """Read a capture, joining the reports of each frame's cores."""
    with request.path.open("rb") as stream:
        records, unpack = Records(request, stream), _Unpacker()
        # A packet's `start` indexes this list, which holds where each core's report lies.
        places: list[int] = []
        chosen = choose_packets(request, _packets(records, unpack, places), "Nexmon")
        kind = chosen.kind
        chip, channel_megahertz, *band = kind.layout
        tones = _tones(kind.megahertz, *band)
        csi = np.empty((len(kind.antennas), len(tones), len(chosen.starts)), np.complex64)
        for packet, (first, size) in enumerate(zip(chosen.starts, chosen.sizes, strict=True)):
            for core in range(len(csi)):
                data = records.fetch(places[first + core], size)
                csi[core, :, packet] = unpack(data, chip, channel_megahertz)[tones]
        return assemble(chosen, csi, tones * wifi.SPACING)


def _reports(records: Records) -> Iterator[_Report]:
    request, header = records.request, records.stream.read(_FILE_HEADER_BYTES)
    if header[:4] == _PCAPNG:
        raise request.error("it is pcapng; convert it with: editcap -F pcap IN OUT")
    if header[:4] not in _PCAP or len(header) < _FILE_HEADER_BYTES:
        raise request.error("it has no whole pcap header; record it with tcpdump -w")
    order, ticks = _PCAP[header[:4]]
    (link,) = struct.unpack_from(order + "I", header, 20)
    if link not in _LINK_BYTES:
        raise request.error(f"its link type {link} cannot hold Nexmon CSI; record UDP port 5500")
    body = _RECORD_HEADER_BYTES + _LINK_BYTES[link] + _IP_AND_UDP_BYTES
    fields = struct.Struct(order + "III")

    def length_of(prefix: bytes) -> int:
        length = fields.unpack_from(prefix)[2]
        return _RECORD_HEADER_BYTES + length if 0 < length <= _MAX_RECORD_BYTES else 0

    for start, record in records.walk(_FILE_HEADER_BYTES, _RECORD_HEADER_BYTES, length_of):
        if record[body : body + 2] != _MAGIC:
            continue
        # Some builds append a few bytes to the samples.
        size = (len(record) - body - _HEADER.size) // 256 * 256
        if size not in _MEGAHERTZ:
            records.skipped += 1
            continue
        transmitter, control, low, high, channel, code = _HEADER.unpack_from(record, body)
        seconds, fraction, _ = fields.unpack_from(record)
        samples = body + _HEADER.size
        yield _Report(
            (transmitter, control, channel & 0xFF, code, _MEGAHERTZ[size]),
            (low | high) & 7,
            (low | high) >> 3 & 7,
            seconds * 10**6 + fraction // ticks,
            start + samples,
            record[samples : samples + size],
        )


def _frames(reports: Iterator[_Report]) -> Iterator[list[_Report]]:
    """Group reports by frame; a repeated core or a pause marks a frame that reuses a number."""
    for _, run in groupby(reports, lambda report: report.frame):
        frame: dict[tuple[int, int], _Report] = {}
        began = 0
        for report in run:
            slot = report.stream, report.core
            if frame and (slot in frame or report.microseconds - began > _BURST):
                yield list(frame.values())
                frame = {}
            began = began if frame else report.microseconds
            frame[slot] = report
        yield list(frame.values())


def _packets(records: Records, unpack: _Unpacker, places: list[int]) -> Iterator[Packet]:
    request, wanted = records.request, records.request.stream or 0
    named = request.chip and choose(request.chip, CHIPS, f"chip for {request.path}:")
    streams_seen: set[int] = set()
    unknown_codes: set[int] = set()
    for frame in _frames(_reports(records)):
        transmitter, control, channel, code, channel_megahertz = frame[0].frame
        streams_seen.update(report.stream for report in frame)
        cores = sorted(report for report in frame if report.stream == wanted)
        chip = _CHIP_OF_CODE.get(code, CHIPS.index(named) if named else None)
        if chip is None:
            unknown_codes.add(code)
            records.skipped += len(frame)
        elif named and named != CHIPS[chip]:
            raise request.error(
                f"it comes from the chip {CHIPS[chip]}, not {named}; leave out the chip option"
            )
        elif cores:
            megahertz, *band = _occupied(unpack(cores[0].data, chip, channel_megahertz))
            kind = Kind(
                tuple(report.core for report in cores),
                megahertz,
                len(_tones(megahertz, *band)),
                wifi.channel_carrier(channel) if channel else None,
                transmitter,
                (chip, channel_megahertz, *band),
            )
            size, clock = len(cores[0].data), frame[0].microseconds
            yield Packet(kind, len(places), size, wanted + 1, clock, control >> 4)
            places.extend(report.start for report in cores)
    if streams_seen and wanted not in streams_seen:
        raise request.error(f"no packet has stream {wanted}; choose from {sorted(streams_seen)}")
    if unknown_codes and not places:
        raise request.error(
            f"its chip code {min(unknown_codes):#x} is unknown; "
            f"name the chip, one of {', '.join(CHIPS)}"
        )


def _occupied(bins: Complexes) -> tuple[int, int, bool]:
    """The frame's width in MHz, its central subcarrier, and whether it is a legacy frame.

    The chip reports its whole channel, whatever part of it the frame filled, and does not say
    what kind of frame it was.
    """
    channel_megahertz = len(bins) * 20 // 64
    if channel_megahertz == 20:
        return 20, 0, True
    power = np.abs(bins) ** 2
    sub_bands, seams = _probes(channel_megahertz)
    levels = power[sub_bands].sum(axis=1).tolist()
    filled = [index for index, level in enumerate(levels) if level >= _EMPTY * max(levels)]
    # A frame fills an aligned run of 1, 2 or 4 sub-bands.
    count = 1 << (filled[0] ^ filled[-1]).bit_length()
    first = filled[0] // count * count
    centre = 64 * first + 32 * count - len(bins) // 2
    typical = sum(levels) / (count * sub_bands.shape[1])
    legacy = count == 1 or power[seams + centre].sum() < _EMPTY * typical * len(seams)
    return 20 * count, centre, bool(legacy)


@cache
def _probes(megahertz: int) -> tuple[Integers, Integers]:
    """Each sub-band's data subcarriers, and some that only non-legacy wide frames use."""
    return _tones(megahertz, 0, True).reshape(megahertz // 20, -1), np.r_[-5:-2, 3:6]


@cache
def _tones(megahertz: int, centre: int, legacy: bool) -> Integers:
    """The data subcarriers; the pilots of 802.11ac frames hold no channel estimate."""
    if not legacy:
        return wifi.tones("ht", megahertz, pilots=False) + centre
    count = megahertz // 20
    centres = centre + 64 * np.arange(count) - 32 * (count - 1)
    return (centres[:, None] + wifi.tones("legacy", 20, pilots=False)).ravel()
