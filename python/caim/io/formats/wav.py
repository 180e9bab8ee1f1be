"""WAV files, whose channels are pairs of I and Q, or microphones.

SciPy's reader cannot map 24-bit or cut-off files, and skips the chunk that holds the carrier.
"""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from caim.io.capture import Capture
from caim.io.frequencies import CARRIER_TOLERANCE
from caim.io.request import MIN_CARRIER, Request
from caim.io.sdr.runs import INT24, Run, Track
from caim.io.sdr.sampling import capture_of
from caim.io.sound import snapshots_of

# Encoding, channels, samples a second, bytes a sample of all channels.
_FMT = struct.Struct("<HHI4xH")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS: dict[tuple[int, int], DTypeLike]
_PARTS = {(_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): INT24, (_PCM, 4): "<i4"}
_PARTS |= {(_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}
_MOST_CHUNKS, _LONGEST_CHUNK = 256, 2**16
# From here on, a size is what a program writes before it knows the true one.
_OPEN_SIZE = 0x7FFF0000
# SDR# and its kin end a name with _IQ, HDSDR with _RF, and SDR++ begins it with baseband.
_NAMED = re.compile(r"_(\d+(?:\.\d+)?)([kM]?)Hz_(?:IQ|RF)|baseband_(\d+)Hz")
_UNITS = {"": 1.0, "k": 1e3, "M": 1e6}


class _Wave(NamedTuple):
    """One file, with every channel as a real one. `carriers` has all that it states."""

    track: Track
    size: int
    rate: int
    carriers: list[float]


def recognise(head: bytes) -> bool:
    """Whether the file is WAV, in its plain or its 64-bit form."""
    return head[:4] in {b"RIFF", b"RF64", b"BW64"} and head[8:12] == b"WAVE"


def read(request: Request) -> Capture:
    """Read one file, or several side by side: as sound if there is a speed, or else as IQ."""
    files = (request.path, *request.more_paths)
    waves = [_wave(replace(request, path=file)) for file in files]
    if len(rates := {wave.rate for wave in waves}) > 1:
        listing = " and ".join(f"{rate:,}" for rate in sorted(rates))
        raise request.error(f"the files differ in rate ({listing} Hz); record them together")
    size, rate = min(wave.size for wave in waves), request.rate or waves[0].rate
    if any(wave.size > size for wave in waves):
        request.note(f"the files differ in length; all are cut to {size:,} samples")
    tracks = tuple(wave.track for wave in waves)
    channels = sum(track.channels for track in tracks)
    if request.speed:
        if request.carrier:
            raise request.error("carrier is for I and Q, and speed for microphones; pass only one")
        request.check_antennas(channels)
        return snapshots_of(request, Run(tracks, size, None, 0.0), rate, request.speed)
    if odd := [track.channels for track in tracks if track.channels % 2]:
        raise request.error(
            f"a WAV file of {odd[0]} channel{'s' * (odd[0] > 1)} holds no pairs of I and Q; "
            "for microphones, pass the speed of sound, as in speed=343"
        )
    request.check_antennas(channels // 2)
    pairs = tuple(own._replace(channels=own.channels // 2, is_real=False) for own in tracks)
    run = Run(pairs, size, _carrier(request, waves, channels), 0.0)
    return capture_of(replace(request, remove_dc=request.remove_dc is not False), [run], rate)


def _carrier(request: Request, waves: list[_Wave], channels: int) -> float | None:
    """The one that the files state. Without any, nothing tells IQ from sound."""
    stated = [carrier for wave in waves for carrier in wave.carriers]
    if stated and max(stated) - min(stated) > CARRIER_TOLERANCE:
        if request.carrier:
            return None
        raise request.error(
            f"names and headers give carriers from {min(stated) / 1e6:g} to "
            f"{max(stated) / 1e6:g} MHz; list only receivers that were tuned alike, or pass carrier"
        )
    if not (stated or request.carrier):
        raise request.error(
            f"WAV does not say what its {channels} channels are. For pairs of I and Q, pass the "
            "carrier in hertz, as in carrier=433e6; for microphones, the speed of sound, as in "
            "speed=343"
        )
    return stated[0] if stated else None


def _wave(request: Request) -> _Wave:
    with request.path.open("rb") as stream:
        if not recognise(stream.read(12)):
            raise request.error("it has no WAV header; if it is raw IQ, pass its datatype")
        chunks, start, length = _chunks(request, stream)
    form = chunks.get(b"fmt ", b"")
    if len(form) < _FMT.size or not start:
        raise request.error("its WAV header is damaged or cut off; save it again")
    encoding, channels, rate, stride = _FMT.unpack_from(form)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(form[24:26], "little")
    if encoding not in {_PCM, _FLOAT}:
        raise request.error(f"its WAV encoding {encoding:#x} is not read; save it as PCM or float")
    width, odd = divmod(stride, channels or 1)
    if odd or not (channels and rate) or (encoding, width) not in _PARTS:
        raise request.error(
            f"its WAV header is damaged ({channels} channels in {stride} bytes, at {rate} Hz); "
            "save it again"
        )
    if length < stride:
        raise request.error("it holds no whole sample; check the recording")
    track = Track(request.path, start, np.dtype(_PARTS[encoding, width]), channels, is_real=True)
    stated = (_auxi_carrier(chunks.get(b"auxi", b"")), _named_carrier(request.path))
    return _Wave(track, length // stride, rate, [own for own in stated if own >= MIN_CARRIER])


def _chunks(request: Request, stream: BinaryIO) -> tuple[dict[bytes, bytes], int, int]:
    """The small chunks by name, and the start and length of the samples."""
    chunks: dict[bytes, bytes] = {}
    at, end, start, length = stream.tell(), request.path.stat().st_size, 0, 0
    for _ in range(_MOST_CHUNKS):
        stream.seek(at)
        name, size = struct.unpack("<4sI", stream.read(8).ljust(8, b"\0"))
        if not re.fullmatch(rb"[ -~]{4}", name) or (start and (name == b"data" or size > end - at)):
            break
        at += 8
        if name == b"data":
            size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or size
            start = at
            size = length = _true_length(request, size, max(end - at, 0))
        else:
            chunks[name] = stream.read(min(size, _LONGEST_CHUNK))
        at += size + size % 2
    if start and end - at > 8:
        request.note(f"its header leaves out its last {end - at:,} bytes, which are ignored")
    return chunks, start, length


def _true_length(request: Request, stated: int, present: int) -> int:
    """Recorders that are killed or write to a pipe leave no size, and beyond 4 GiB it wraps."""
    if stated > present and stated < _OPEN_SIZE:
        request.note(f"it is cut off; {present:,} of its {stated:,} bytes of samples are there")
    if stated in {0, 2**32 - 1} or stated > present:
        return present
    return stated + (present - stated) // 2**32 * 2**32


def _auxi_carrier(chunk: bytes) -> float:
    """After two dates, as SpectraVue, HDSDR and SDRuno write it, or in SDR Console's XML."""
    if b"<?xml" not in (text := chunk.replace(b"\0", b""))[:8]:
        return int.from_bytes(chunk[32:36], "little")
    found = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
    return float(found[1]) if found else 0.0


def _named_carrier(file: Path) -> float:
    found = _NAMED.search(file.stem)
    return float(found[1] or found[3]) * _UNITS[found[2] or ""] if found else 0.0
