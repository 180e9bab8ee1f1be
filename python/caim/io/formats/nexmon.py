"""Captures and datagrams of Nexmon CSI (Gringoli, Schulz et al.) for Broadcom chips."""

import math
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from caim._checks import choose
from caim._types import Complexes, Floats, Integers
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.formats import nexmon_reports, pcap
from caim.io.formats.nexmon_reports import CHIPS, MAGIC, Joiner, Report
from caim.io.packet_files import read_packets
from caim.io.packets import Kind, Packet, Rows, VariantError, as_complex
from caim.io.request import Request

# The bits of each part's sign and mantissa, and of their shared exponent.
_FLOATS = {"4358": (9, 5), "4366c0": (12, 6)}
# The reports of one frame leave the chip within this many microseconds.
_BURST = 20_000
# Subcarriers with less than this share of the others' power are empty.
_EMPTY = 0.02
# Current firmware writes status words over these bins of a wide channel. At 20 MHz it takes bins
# 28 to 30, which are not read anyway.
_STATUS_BINS = (0, 1, 2)
# Subcarriers beside a wide frame's centre that only non-legacy frames use.
_SEAMS = np.r_[-5:-2, 3:6]
# So many frames show whether I and Q are in the right order, if this share has positive delays.
_ORDER_FRAMES, _ORDER_SHARE = 32, 0.75

recognise = pcap.recognise


class _Band(NamedTuple):
    """The part of the channel that a frame fills; `centre` is a subcarrier."""

    megahertz: int
    centre: int
    legacy: bool


def read(request: Request) -> Capture:
    """Read a capture, joining the reports of each frame's cores."""
    return read_packets(request, NexmonParser)


class NexmonParser(pcap.PcapParser):
    """Reports, from a capture file or straight from a socket."""

    title = "Nexmon"

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self.joiner = Joiner(_BURST)
        self._chip = request.chip and choose(request.chip, CHIPS, f"chip for {request.path}:")
        self._streams: set[int] = set()
        self._are_delayed: list[bool] = []
        self._is_order_judged = self._has_ended = False

    def is_report(self, payload: bytes) -> bool:
        """Whether a datagram is a whole report.

        Raises:
            VariantError: It is one that is not read.
        """
        return payload.startswith(MAGIC) and bool(nexmon_reports.parse(payload, 0, self._chip))

    def receive(self, payload: bytes, microseconds: int, is_whole: bool = True) -> None:
        """Accept one datagram, and pass over other traffic."""
        if not payload.startswith(MAGIC):
            return
        if not is_whole:
            raise VariantError("reports cut short by the capture tool; record with tcpdump -s 0")
        report = nexmon_reports.parse(payload, microseconds, self._chip)
        if report is None:
            self.skipped += 1
            return
        self._streams.add(report.stream)
        if report.stream == self.stream:
            self.joiner.add(report)

    def pause(self) -> None:
        """Stop waiting for cores, unless a record is half written."""
        if not self.rest:
            self.joiner.expire(math.inf)

    def finish(self) -> None:
        """Close the last frame."""
        super().finish()
        self._has_ended = True
        self.joiner.expire(math.inf)
        if self._streams and self.stream not in self._streams:
            raise self.request.error(
                f"no packet has stream {self.stream}; choose from {sorted(self._streams)}"
            )

    def take(self) -> list[Packet]:
        """The frames joined since the last call."""
        frames = self.joiner.take()
        packets = []
        for frame, band in zip(frames, _bands(frames), strict=True):
            address, control, channel, chip, firmware, _, _ = frame[0].origin
            cores = tuple([report.core for report in frame])
            kind = _kind(cores, band, channel, address, chip, firmware)
            data = b"".join([report.samples for report in frame])
            clock = min([report.microseconds for report in frame])
            packets.append(Packet(kind, data, self.stream + 1, clock, control >> 4))
        if not self._is_order_judged:
            self._judge_order(packets)
        return packets

    def _judge_order(self, packets: list[Packet]) -> None:
        """Builds with the early header write I or Q first, and only the delays hint at which."""
        votes = self._are_delayed
        for kind, data, *_ in packets:
            chip, firmware, band = kind.layout
            if firmware == "early" and chip not in _FLOATS and len(votes) < _ORDER_FRAMES:
                csi = self.unpack(kind, np.frombuffer(data, np.uint8)[None])
                steps = (csi[..., 1:] * csi[..., :-1].conj())[..., np.diff(_tones(band, "")) == 1]
                votes.append(bool(steps.sum().imag < 0))
        self._is_order_judged = len(votes) == _ORDER_FRAMES or self._has_ended
        if self._is_order_judged and sum(votes) < _ORDER_SHARE * len(votes):
            self.request.note(
                "its delays are not positive, so I and Q may be swapped, as by nexmon_csi's branch "
                "pi-4.19.97, which mirrors bearings; check with a source at a known bearing, and "
                "if so conjugate the samples, or reverse the site file's sign"
            )

    def offsets(self, kind: Kind) -> Floats:
        """The data subcarriers of the band that the frames fill."""
        _, firmware, band = kind.layout
        return _tones(band, firmware) * wifi.SPACING

    def unpack(self, kind: Kind, rows: Rows) -> Complexes:
        """The samples as they are, so that the cores keep their gains."""
        chip, firmware, band = kind.layout
        words = rows.view("<u4").reshape(len(rows), len(kind.antennas), -1)
        return _decode(words.take(_tones(band, firmware), axis=2), chip, firmware)


def _decode(words: Integers, chip: str, firmware: str) -> Complexes:
    if chip not in _FLOATS:
        parts = words.view("<i2").reshape(*words.shape, 2)
        return as_complex(parts[..., ::-1] if firmware == "early" else parts)
    part_bits, exponent_bits = _FLOATS[chip]
    scales, values = _float_tables(part_bits, exponent_bits)
    fields = np.stack([words >> part_bits, words], axis=-1) >> exponent_bits
    samples = as_complex(values.take(fields & (len(values) - 1)))
    return samples * scales.take(words & (len(scales) - 1))


@cache
def _float_tables(part_bits: int, exponent_bits: int) -> tuple[Floats, Floats]:
    """The value of each exponent field (two's complement) and part field (sign and size)."""
    half, sizes = 2 ** (exponent_bits - 1), np.arange(2 ** (part_bits - 1))
    return (2.0 ** np.r_[:half, -half:0]).astype("f4"), np.r_[sizes, -sizes].astype("f4")


@lru_cache(maxsize=1024)
def _kind(
    cores: tuple[int, ...], band: _Band, channel: int, address: bytes, chip: str, firmware: str
) -> Kind:
    carrier = wifi.channel_carrier(channel) if channel else None
    count = len(_tones(band, firmware))
    return Kind(cores, band.megahertz, count, carrier, address, (chip, firmware, band))


def _bands(frames: list[list[Report]]) -> list[_Band]:
    """What each frame fills, judged by its first core."""
    bands, alike = [_Band(20, 0, True)] * len(frames), defaultdict(list)
    for place, frame in enumerate(frames):
        origin = frame[0].origin
        if origin.size > 256:
            alike[origin.chip, origin.firmware, origin.size].append(place)
    for (chip, firmware, _), places in alike.items():
        words = np.frombuffer(b"".join([frames[place][0].samples for place in places]), "<u4")
        bins = _decode(words.reshape(len(places), -1), chip, firmware)
        for place, band in zip(places, _occupied(np.abs(bins) ** 2), strict=True):
            bands[place] = band
    return bands


def _occupied(power: Floats) -> list[_Band]:
    """The bands in (frames, bins of a wide channel in FFT order).

    The chip reports its whole channel, whatever part of it the frame filled, and does not say
    what kind of frame it was.
    """
    frames, bins = power.shape
    sub_bands = _tones(_Band(bins * 20 // 64, 0, True), "").reshape(bins // 64, -1)
    levels = power[:, sub_bands].sum(axis=2)
    is_filled = levels >= _EMPTY * levels.max(axis=1, keepdims=True)
    lowest, highest = is_filled.argmax(axis=1), bins // 64 - 1 - is_filled[:, ::-1].argmax(axis=1)
    # A frame fills an aligned run of 1, 2 or 4 sub-bands.
    count = np.array([1, 2, 4, 4])[lowest ^ highest]
    centre = 64 * (lowest // count * count) + 32 * count - bins // 2
    typical = levels.sum(axis=1) / (count * sub_bands.shape[1])
    seams = power[np.arange(frames)[:, None], _SEAMS + centre[:, None]].mean(axis=1)
    legacy = (count == 1) | (seams < _EMPTY * typical)
    return list(map(_Band, (20 * count).tolist(), centre.tolist(), legacy.tolist()))


@cache
def _tones(band: _Band, firmware: str) -> Integers:
    """The data subcarriers; the pilots of 802.11ac frames hold no channel estimate."""
    if not band.legacy:
        tones = wifi.tones("ht", band.megahertz, pilots=False) + band.centre
        return np.setdiff1d(tones, _STATUS_BINS) if firmware == "current" else tones
    count = band.megahertz // 20
    centres = band.centre + 64 * np.arange(count) - 32 * (count - 1)
    return (centres[:, None] + wifi.tones("legacy", 20, pilots=False)).ravel()
