"""Frames of Heimdall, the firmware of the KrakenSDR: a header, then channel after channel."""

import mmap
import re
import struct
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from caim.io.capture import Capture
from caim.io.request import MIN_CARRIER, Request
from caim.io.sdr.runs import Run, Track
from caim.io.sdr.sampling import capture_of

Bytes = bytes | bytearray | mmap.mmap
SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
HEADER_BYTES = 1024
# Frame type, channels, carrier, rate, samples a channel, Unix milliseconds at the frame's end,
# bits, overdrive; then delays aligned, phases aligned, the state of alignment, noise source.
_HEADER = struct.Struct("<4xI20xI8xQ8xQI4xQ20xII128x4I")
_ZEROS = re.compile(rb"\0*")
_PART = np.dtype("<f4")
_MOST_CHANNELS, _LONGEST_PAYLOAD = 32, 2**30
_OTHER_TYPES = {1: "dummy", 2: "ramp", 3: "calibration", 4: "untriggered"}
# A frame of the default length comes whole, and a recording of any length fits the estimators.
_MOST_SAMPLES = 2**23
UNSTATED = "do not say whether their channels are aligned; unless they are, calibrate"
OVERDRIVEN = "overdrove the ADC, which bends bearings; lower the gain"


class Header(NamedTuple):
    """What a frame says of itself.

    Attributes:
        seconds: Unix time of its first sample.
        flaw: The kind of frame that it is, if it holds no bearing.
        is_aligned: False where the writer has left the fields on alignment empty.
    """

    channels: int
    size: int
    payload: int
    carrier: float
    rate: float
    seconds: float
    flaw: str
    is_aligned: bool
    is_overdriven: bool

    def run(self, source: Path | bytes, at: int) -> Run:
        """The samples of the frame that begins at this byte."""
        starts = range(at + HEADER_BYTES, at + HEADER_BYTES + self.payload, 8 * self.size)
        tracks = tuple(Track(source, start, _PART, 1) for start in starts)
        return Run(tracks, self.size, self.carrier, self.seconds)


class _Frame(NamedTuple):
    header: Header
    file: Path
    at: int


def recognise(head: bytes) -> bool:
    """Whether the file begins with the sync word."""
    return head.startswith(SYNC_WORD)


def header_at(data: Bytes, at: int) -> Header | None:
    """The header that begins at this byte, unless it is damaged."""
    kind, channels, carrier, rate, size, end, bits, overdrive, *flags = _HEADER.unpack_from(
        data, at
    )
    delays, phases, _, noise_source = flags
    payload = channels * size * bits // 4
    is_sound = channels <= _MOST_CHANNELS and payload <= _LONGEST_PAYLOAD and bits in {8, 16, 32}
    is_sound &= kind in {0, *_OTHER_TYPES} and end < 1e14 and data[at : at + 4] == SYNC_WORD
    if not is_sound or (not kind and not (MIN_CARRIER <= carrier < 1e12 and 0 < rate < 1e10)):
        return None
    # The firmware gives every data frame a state from 1 on, so only other writers leave all at 0.
    flaws = {
        _OTHER_TYPES.get(kind, "calibration"): kind or noise_source,
        "empty": not payload,
        f"{bits}-bit": bits != 32,
        "unaligned": not (delays and phases) and any(flags),
    }
    flaw = next((name for name, applies in flaws.items() if applies), "")
    seconds = end / 1e3 - size / max(rate, 1)
    is_aligned = bool(delays and phases)
    return Header(channels, size, payload, carrier, rate, seconds, flaw, is_aligned, overdrive > 0)


def is_whole(data: Bytes, at: int, end: int) -> bool:
    """Whether a frame ends where it should. Bytes lost or gained put its channels out of step."""
    following = after_zeros(data, end)
    if end > len(data) or not SYNC_WORD.startswith(data[following : following + len(SYNC_WORD)]):
        return False
    # A loss draws the recorder's surplus zeros into the last samples.
    return following == end or end == at + HEADER_BYTES or any(data[end - 8 : end])


def after_zeros(data: Bytes, at: int) -> int:
    """Past the surplus zeros that the firmware's recorder writes after each frame."""
    found = _ZEROS.match(data, at)
    return found.end() if found else at


def files_in(folder: Path) -> list[Path]:
    """A folder's frame files, by their numbers."""
    files = (f for f in folder.iterdir() if f.suffix.lower() == ".iqf" and f.name[0] != ".")
    return sorted((f for f in files if f.is_file()), key=lambda f: (len(f.name), f.name))


def read(request: Request) -> Capture:
    """Read the usable frames of files or a folder, in the order of their times."""
    files = _recording(request) if request.path.is_dir() else [request.path, *request.more_paths]
    left_out = Counter[str]()
    frames = _usable(request, [f for file in files for f in _frames_in(file, left_out)], left_out)
    first = frames[0].header
    request.check_antennas(first.channels)
    frames.sort(key=lambda frame: frame.header.seconds)
    runs = [header.run(file, at) for header, file, at in frames]
    return capture_of(request, runs, request.rate or first.rate, _MOST_SAMPLES)


def _recording(request: Request) -> list[Path]:
    files = files_in(request.path)
    named = [found.groups() for file in files if (found := re.fullmatch(r"(.*)_(\d+)", file.stem))]
    # Each recording counts its frames from 0, and two may well be of different arrays.
    if len({number for _, number in named}) < len(named):
        prefixes = ", ".join(sorted({prefix for prefix, _ in named})[:4])
        raise request.error(
            f"it holds several recordings ({prefixes}); give each a folder, or list one's files"
        )
    return files


def _frames_in(file: Path, left_out: Counter[str]) -> list[_Frame]:
    """Only headers and the gaps between frames are read."""
    if file.stat().st_size < HEADER_BYTES:
        left_out["cut-off"] += 1
        return []
    frames = []
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at = 0
        while 0 <= at < len(data):
            header = header_at(data, at) if at + HEADER_BYTES <= len(data) else None
            end = at + HEADER_BYTES + (header.payload if header else 0)
            if header and is_whole(data, at, end):
                frames.append(_Frame(header, file, at))
                at = after_zeros(data, end)
            else:
                left_out["cut-off" if end > len(data) else "damaged"] += 1
                at = data.find(SYNC_WORD, at + 1)
    return frames


def _usable(request: Request, frames: Sequence[_Frame], left_out: Counter[str]) -> list[_Frame]:
    """The data frames of the commonest kind, with a note on the rest."""
    left_out.update(frame.header.flaw for frame in frames if frame.header.flaw)
    sound = [frame for frame in frames if not frame.header.flaw]
    aligned = [frame for frame in sound if frame.header.is_aligned] or sound
    kinds = Counter((frame.header.channels, frame.header.rate) for frame in aligned)
    commonest = max(kinds, key=kinds.__getitem__, default=None)
    kept = [frame for frame in aligned if (frame.header.channels, frame.header.rate) == commonest]
    left_out["unaligned"] += len(sound) - len(aligned)
    left_out["of another rate or channel count"] += len(aligned) - len(kept)
    listing = ", ".join(f"{count:,} {kind}" for kind, count in (+left_out).most_common())
    if not kept:
        raise request.error(
            f"it holds no usable Heimdall frame, but {listing}; "
            "record whole data frames, after the KrakenSDR has calibrated itself"
        )
    if listing:
        request.note(f"kept {len(kept):,} of its frames, and left out {listing}")
    if not kept[0].header.is_aligned:
        request.note(f"its frames {UNSTATED}")
    if overdriven := sum(frame.header.is_overdriven for frame in kept):
        request.note(f"{overdriven:,} of {len(kept):,} frames {OVERDRIVEN}")
    return kept
