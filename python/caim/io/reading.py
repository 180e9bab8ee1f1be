"""`caim.read`: recognise a capture file and hand it to its format's reader."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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
    intel,
    json_lines,
    matlab,
    nexmon,
    numpy_files,
    picoscenes,
    raw_iq,
    sigmf,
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
    "ublox": "angles",
}
_SHEETS = re.compile(rb"xl/|\[Content_Types\]|opendocument\.spreadsheet|\.iwa")
_COMPRESSED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def read(
    path: StrPath | Sequence[StrPath], *, format: str | None = None, **options: object
) -> Capture:
    """Read a capture file as antennas x subcarriers x packets.

    Args:
        path: The file; for raw IQ, also a list with one for each channel.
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
        rate: Samples a second, of raw IQ or SigMF.
        remove_dc: Whether to subtract each channel's mean; the default for raw IQ.
        band: `(low, high)` in hertz, absolute or from the carrier, to keep of raw IQ or SigMF.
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
    name = name or ("raw" if options.get("datatype") is not None else None)
    several = name == "raw" and isinstance(path, list | tuple) and path
    file, *more = (_checked_path(each, name) for each in several or [path])
    if name in {None, "csv"}:
        refuse_workbook(file, head_of(file))
    name = name or _recognised(file)
    # A broker's log may hold both angles and samples.
    name = "jsonl" if name == "angles" and options.get("pattern") is not None else name
    given = {choose(key, OPTIONS, f"option for {file}:"): value for key, value in options.items()}
    given = {key: value for key, value in given.items() if value is not None}
    reader = _FORMATS[name]
    for key in given:
        if key not in reader.options:
            raise ValueError(
                f"{file}: the option {key!r} does not apply to the {name} format, "
                f"which takes {', '.join(reader.options)}"
            )
    request = replace(checked_request(file, given), more_paths=tuple(more))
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


def _checked_path(path: object, format: str | None = None) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be the name of one file, not a {type(path).__name__}; "
            "only raw IQ, with its datatype, comes as a list of files"
        )
    file = Path(path).expanduser()
    file = file if format == "raw" else sigmf.metadata_path(file)
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; check the name and the working folder")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; give the name of one capture file")
    if not file.is_file():
        raise OSError(f"{file} is a pipe or device; save the capture to a file first")
    if not file.stat().st_size:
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
    """Enough of a file's start to recognise it by."""
    with file.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def refuse_workbook(file: Path, head: bytes) -> None:
    """Name the tables that people take for CSV."""
    is_zipped = head.startswith(b"PK\x03\x04") and not numpy_files.is_npz(head)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"PAR1")) or (is_zipped and _SHEETS.search(head)):
        kind = "a Parquet table" if head.startswith(b"PAR1") else "a workbook"
        raise ValueError(f"{file} is {kind}, which caim does not read; save it as CSV")


def _recognised(file: Path) -> str:
    head = head_of(file)
    if name := format_of(head):
        return name
    if head.startswith(_COMPRESSED):
        raise ValueError(f"{file} is compressed; unpack it first")
    raise ValueError(
        f"{file} is no capture that caim recognises, or ends before its first packet; "
        f"give a file in one of the formats {', '.join(FORMATS)}. "
        'For raw IQ samples, pass their type, as in datatype="cf32"'
    )
