"""`caim.read`: recognise a capture file and hand it to its format's reader."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caim._checks import choose
from caim._files import StrPath
from caim.errors import warn
from caim.io.bluetooth.logs import snapshots_of
from caim.io.capture import Capture
from caim.io.formats import (
    angles,
    atheros,
    csv,
    esp32,
    feitcsi,
    hdf5,
    heimdall,
    intel,
    json_lines,
    matlab,
    nexmon,
    numpy_files,
    picoscenes,
    raw_iq,
    sigmf,
    wav,
)
from caim.io.frequencies import with_carrier
from caim.io.request import OPTIONS, Request, checked_request

_HEAD_BYTES = 2**17


class _Format(NamedTuple):
    recognise: Callable[[bytes], bool]
    read: Callable[[Request], Capture]
    options: tuple[str, ...]


_COMMON = ("carrier", "packets")
_WIFI = (*_COMMON, "bandwidth", "stream", "transmitter", "antennas", "subcarriers")
_BLUETOOTH = (*_COMMON, "frequency", "pattern", "slot", "polarisations")
_GRID = (*_BLUETOOTH, "axes", "bandwidth")
_SDR = (*_COMMON, "rate", "remove_dc", "band")
_MESSAGES = ("transmitter", "tag", "locator", "encoding", "baud")
_ARRAY = (*_GRID, "variable", "stream")
# In the order of trial: formats with a signature, then those known by their framing, then text.
_FORMATS = {
    "npy": _Format(numpy_files.is_npy, numpy_files.read_npy, (*_GRID, "stream")),
    "npz": _Format(numpy_files.is_npz, numpy_files.read_npz, _ARRAY),
    "matlab": _Format(matlab.recognise, matlab.read, _ARRAY),
    "hdf5": _Format(hdf5.recognise, hdf5.read, _ARRAY),
    "nexmon": _Format(nexmon.recognise, nexmon.read, (*_WIFI, "chip")),
    "picoscenes": _Format(picoscenes.recognise, picoscenes.read, _WIFI),
    "heimdall": _Format(heimdall.recognise, heimdall.read, (*_SDR, "antennas")),
    "wav": _Format(wav.recognise, wav.read, (*_SDR, "antennas", "speed")),
    "sigmf": _Format(sigmf.recognise, sigmf.read, (*_SDR, "annotation")),
    "feitcsi": _Format(feitcsi.recognise, feitcsi.read, _WIFI),
    "atheros": _Format(atheros.recognise, atheros.read, _WIFI),
    "intel5300": _Format(intel.recognise, intel.read, _WIFI),
    "esp32": _Format(
        esp32.recognise,
        esp32.read,
        (*_COMMON, "transmitter", "encoding", "bandwidth", "subcarriers", "baud"),
    ),
    "jsonl": _Format(json_lines.recognise, json_lines.read, (*_BLUETOOTH, *_MESSAGES)),
    "angles": _Format(angles.recognise, angles.read, (*_MESSAGES, "packets", "decimal")),
    "csv": _Format(csv.recognise, csv.read, (*_GRID, "encoding", "decimal")),
    # Nothing in such a file tells what it is.
    "raw": _Format(lambda _: False, raw_iq.read, (*_SDR, "datatype", "antennas")),
}
FORMATS = tuple(_FORMATS)
_ALIASES = {
    "intel": "intel5300",
    "mat": "matlab",
    "h5": "hdf5",
    "pcap": "nexmon",
    "pcapng": "nexmon",
    "tsv": "csv",
    "json": "jsonl",
    "iq": "raw",
    "iqf": "heimdall",
    "kraken": "heimdall",
    "wave": "wav",
    "ublox": "angles",
}
_SHEETS = re.compile(rb"xl/|\[Content_Types\]|opendocument\.spreadsheet|\.iwa")
_COMPRESSED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
# FLAC, Ogg, MP3, AIFF, Core Audio, Sun, Wave64, big-endian WAV and MPEG-4.
_OTHER_AUDIO = re.compile(
    rb"fLaC|OggS|ID3[\2-\4]|FORM....AIF|caff|\.snd|riff\.\x91|RIFX|....ftyp", re.DOTALL
)
# Those that can come in several files.
_STREAMS = ("raw", "wav", "heimdall")
_SUFFIXES = {".iqf": "heimdall", ".wav": "wav"}


def read(
    path: StrPath | Sequence[StrPath], *, format: str | None = None, **options: object
) -> Capture:
    """Read a capture file as antennas x subcarriers x packets.

    Args:
        path: The file. For raw IQ and WAV, also a list with one for each channel; for Heimdall
            frames, a list or a folder.
        format: One of `FORMATS`; by default it is recognised from the content.
        **options: Those that apply to the format, as docs/files.md lists.

    Keyword Args:
        carrier: Hertz; supplies or overrides the file's.
        packets: `(start, stop)`, `(start, stop, step)` or a slice of the usable packets.
        stream: The transmit stream, counted from 0.
        bandwidth: Hertz. In a Wi-Fi capture it selects packets; in an array file it spaces the
            subcarriers as the bins of a centred FFT.
        transmitter: Selects a Wi-Fi capture's packets by MAC address.
        tag, locator: Select the messages in a log of locators, by name.
        antennas: Selects them by their number of antennas. In raw IQ, the number of channels.
        subcarriers: Selects them by their number of subcarriers.
        chip: The Broadcom chip of a Nexmon capture that does not name it.
        variable: The array's name, or the names of its real and imaginary parts.
        axes: Each axis in turn, as in "packet,antenna,subcarrier". "stream" and "iq" (real and
            imaginary parts) are axes too, and a number picks one index of an axis.
            "row" and "column" merge into antennas, and "antenna:3*subcarrier" splits an axis.
        frequency: Hertz for each subcarrier, or the name of a variable or column with them.
        encoding: Of a text file that is not Unicode.
        baud: The speed of a serial port, for `caim.open_stream`.
        decimal: The decimal mark of a CSV file, "." or ",".
        pattern, slot, polarisations: For a log of raw Bluetooth packets, as in
            `caim.bluetooth_snapshots`.
        datatype: Marks the file as raw IQ, such as "cf32", "ci16" or "cu8".
        rate: Samples a second, of IQ samples or sound.
        remove_dc: Whether to subtract each channel's mean; the default for raw IQ and WAV.
        band: `(low, high)` in hertz to keep: of IQ samples, absolute or from the carrier, or of
            sound.
        speed: Of sound, in metres a second. It marks a WAV file's channels as microphones.
        annotation: The index or label of a SigMF annotation, whose time and band are kept.

    Returns:
        The samples, with what the file says of their frequencies and times.

    Raises:
        ValueError: The file is no capture, is ambiguous or exceeds a size limit.

    Example:
        >>> import numpy as np
        >>> np.save("capture.npy", np.full((100, 3, 30), 1j))
        >>> read("capture.npy", axes="packet,antenna,subcarrier").csi.shape
        (3, 30, 100)
    """
    name = None if format is None else _named(format)
    is_typed, is_forced = options.get("datatype") is not None, name == "raw"
    file, *more = _checked_paths(path, name or ("raw" if is_typed else None))
    if name in {None, "csv"}:
        refuse_workbook(file, head_of(file))
    name = name or (_typed([file, *more]) if is_typed else _recognised(file))
    if isinstance(path, list | tuple) and name not in _STREAMS:
        raise _not_one_file(path)
    # A broker's log may hold both angles and samples.
    name = "jsonl" if name == "angles" and options.get("pattern") is not None else name
    given = {choose(key, OPTIONS, f"option for {file}:"): value for key, value in options.items()}
    given = {key: value for key, value in given.items() if value is not None}
    reader = _FORMATS[name]
    is_overruled = is_typed and name in {"wav", "heimdall"} and bool(given.pop("datatype"))
    for key in given:
        if key not in reader.options:
            raise ValueError(
                f"{file}: the option {key!r} does not apply to the {name} format, "
                f"which takes {', '.join(reader.options)}"
            )
    request = replace(checked_request(file, given), more_paths=tuple(more))
    if is_overruled:
        request.note(f"its {name} header states the type of its samples; leave out datatype")
    elif is_forced and (known := _header_of(file)):
        request.note(f"it seems to be in the {known} format, whose header is read as samples")
    # Damaged samples become infinity or NaN, which the estimators drop with their own warning.
    with np.errstate(all="ignore"):
        capture = snapshots_of(request, reader.read(request))
        # A stream's reader has applied the carrier, and moved it to the middle of any band.
        tuned = replace(request, carrier=None) if "band" in reader.options else request
        capture = with_carrier(tuned, capture)
        is_silent = capture.angles is None and not any(antenna.any() for antenna in capture.csi)
    if is_silent:
        fix = "choose another stream" if "stream" in reader.options else "check the recording"
        request.note(f"every sample is zero; {fix}")
    for note in request.notes:
        warn(note)
    return replace(capture, format=name, notes=tuple(request.notes))


def _checked_paths(path: Any, format: str | None) -> list[Path]:
    if not (isinstance(path, list | tuple) and path):
        return [_checked_path(path, format)]
    if any(isinstance(each, str | os.PathLike) and Path(each).is_dir() for each in path):
        raise _not_one_file(path)
    return [_checked_path(each, format, place > 0) for place, each in enumerate(path)]


def _not_one_file(path: object) -> TypeError:
    return TypeError(
        f"path must be the name of one file, not a {type(path).__name__}; "
        "only WAV, Heimdall frames and raw IQ, with its datatype, come as a list of files"
    )


def _checked_path(path: object, format: str | None = None, is_later: bool = False) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise _not_one_file(path)
    file = Path(path).expanduser()
    file = file if format == "raw" else sigmf.metadata_path(file)
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; check the name and the working folder")
    if file.is_dir():
        if format in {None, "heimdall"} and heimdall.files_in(file):
            return file
        raise IsADirectoryError(f"{file} is a folder; give the name of one capture file")
    if not file.is_file():
        raise OSError(f"{file} is a pipe or device; save the capture to a file first")
    # A recorder that is stopped may leave its last frame empty.
    if not file.stat().st_size and not (is_later and file.suffix.lower() == ".iqf"):
        raise ValueError(f"{file} is empty; check that the capture tool received packets")
    return file


def _named(format: str) -> str:
    return _ALIASES.get(str(format).lower()) or choose(format, FORMATS, "format")


def options_of(format: str) -> tuple[str, ...]:
    """The options that a format takes."""
    return _FORMATS[format].options


def format_of(head: bytes) -> str | None:
    """The format that a file's start shows, if any."""
    return next((name for name, each in _FORMATS.items() if each.recognise(head)), None)


def head_of(file: Path) -> bytes:
    """Enough of a file's start to recognise it by. The only folders read hold Heimdall frames."""
    if file.is_dir():
        return heimdall.SYNC_WORD if heimdall.files_in(file) else b""
    with file.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def refuse_workbook(file: Path, head: bytes) -> None:
    """Name the tables that people take for CSV."""
    is_zipped = head.startswith(b"PK\x03\x04") and not numpy_files.is_npz(head)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"PAR1")) or (is_zipped and _SHEETS.search(head)):
        kind = "a Parquet table" if head.startswith(b"PAR1") else "a workbook"
        raise ValueError(f"{file} is {kind}, which caim does not read; save it as CSV")


def _refuse_packed(file: Path, head: bytes) -> None:
    if head.startswith(_COMPRESSED):
        raise ValueError(f"{file} is compressed; unpack it first")
    if _OTHER_AUDIO.match(head):
        raise ValueError(
            f"{file} is audio in a form that caim does not read; "
            "convert it to WAV, as with: sox FILE -L out.wav"
        )


def _header_of(file: Path) -> str | None:
    """The format of a file that is said to be raw. Weak samples can look like a table."""
    name = format_of(head_of(file))
    return None if name == "csv" and file.suffix.lower() not in {".csv", ".tsv", ".txt"} else name


def _typed(files: Sequence[Path]) -> str:
    """The format of files that come with a `datatype`: raw, unless they have a header."""
    for file in files:
        name = _header_of(file)
        if name in _STREAMS:
            return name
        if name:
            raise ValueError(
                f"{file} is in the {name} format, and its header is no samples; leave out datatype"
            )
        # Two bytes of samples can be gzip's by chance.
        if not re.match(rb"\x1f\x8b[^\x08]", head := head_of(file)):
            _refuse_packed(file, head)
    return "raw"


def _recognised(file: Path) -> str:
    head = head_of(file)
    if name := format_of(head):
        return name
    _refuse_packed(file, head)
    if file.suffix.lower() in _SUFFIXES:
        # Its reader says what is wrong, or finds the first whole frame.
        return _SUFFIXES[file.suffix.lower()]
    raise ValueError(
        f"{file} is no capture that caim recognises, or ends before its first packet; "
        f"give a file in one of the formats {', '.join(FORMATS)}. "
        'For raw IQ samples, pass their type, as in datatype="cf32"'
    )
