"""SigMF recordings: each channel is an antenna, and each sample a narrowband snapshot."""

import json
import tarfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim._types import Floats, Integers
from caim.errors import require
from caim.io.capture import Capture
from caim.io.frequencies import on_grid
from caim.io.request import Request
from caim.io.text import is_text, preview

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_MAX_METADATA_BYTES = 16 * 2**20
_PIECE_SAMPLES = 2**20


def metadata_path(path: Path) -> Path:
    """The metadata file, where `path` is a recording's data file or its bare name."""
    if path.suffix == _DATA and path.exists():
        if not path.with_suffix(_META).exists():
            raise FileNotFoundError(f"{path} needs its {_META} file in the same folder")
        return path.with_suffix(_META)
    named = Path(f"{path}{_META}")
    return named if not path.exists() and named.exists() else path


def recognise(head: bytes) -> bool:
    """Whether the file is metadata, a collection or an archive."""
    if _is_archive(head):
        return b".sigmf-" in head
    return is_text(head) and '"core:' in preview(head)


def read(request: Request) -> Capture:
    """Read a multi-channel recording, or a collection's recordings side by side."""
    library = require("sigmf", "sigmf", "Reading SigMF recordings")
    with request.blaming_damage("SigMF recording"), warnings.catch_warnings():
        # The library's warnings are about cut-off data, which `_open` reports.
        warnings.simplefilter("ignore")
        return _capture(request, _recordings(request, library))


def _is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _recordings(request: Request, library: Any) -> list[Any]:
    with request.path.open("rb") as stream:
        is_archive = _is_archive(stream.read(512))
    if is_archive:
        return _archived(request, library)
    metadata = json.loads(request.text(_MAX_METADATA_BYTES))
    if "collection" not in metadata:
        return [_beside(request, library, metadata)]
    names = [
        entry["name"] if isinstance(entry, dict) else entry[0]
        for entry in metadata["collection"]["core:streams"]
    ]
    members = [replace(request, path=request.path.parent / (name + _META)) for name in names]
    return [_beside(each, library, json.loads(each.text(_MAX_METADATA_BYTES))) for each in members]


def _beside(request: Request, library: Any, metadata: dict[str, Any]) -> Any:
    name = metadata["global"].get("core:dataset")
    data = request.path.with_name(name) if name else request.path.with_suffix(_DATA)
    if not data.is_file():
        raise request.error(f"its samples are missing; put {data.name} in the same folder")
    return _open(request, library, metadata, data, 0, data.stat().st_size)


def _archived(request: Request, library: Any) -> list[Any]:
    with tarfile.open(request.path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        names = [name for name in members if name.endswith(_META)]
        if len(names) != 1:
            raise request.error(
                f"it holds {len(names)} recordings; unpack it with tar, then read one of them "
                "or their .sigmf-collection"
            )
        meta, data = members[names[0]], members[names[0].removesuffix(_META) + _DATA]
    request.check_bytes(meta.size, _MAX_METADATA_BYTES, "its metadata")
    with request.path.open("rb") as stream:
        stream.seek(meta.offset_data)
        metadata = json.loads(stream.read(meta.size))
    return [_open(request, library, metadata, request.path, data.offset_data, data.size)]


def _open(
    request: Request, library: Any, metadata: dict[str, Any], data: Path, start: int, size: int
) -> Any:
    """Open the whole samples among `size` bytes; the library refuses a partial one."""
    fields = metadata["global"]
    if not fields["core:datatype"].startswith("c"):
        raise request.error("its samples are real-valued; record complex (I/Q) samples")
    header, *later = [part.get("core:header_bytes", 0) for part in metadata.get("captures") or [{}]]
    if any(later):
        raise request.error("it has headers among its samples; convert it to a plain dataset")
    for key, kind in (("core:num_channels", int), ("core:sample_rate", float)):
        if fields.get(key) is not None:
            # Some writers put whole numbers as 2.0, which the library cannot count with.
            fields[key] = kind(as_finite(fields[key], key, least=0))
    recording = library.SigMFFile(metadata=metadata)
    size -= header + fields.get("core:trailing_bytes", 0)
    count, spare = divmod(size, recording.get_sample_size() * _channels(recording))
    if count < 1:
        raise request.error("it holds no whole sample; check the recording")
    if spare:
        request.note(f"it is cut off within a sample; its last {spare} bytes are ignored")
    recording.set_data_file(
        data, skip_checksum=True, offset=start + header, size_bytes=size - spare
    )
    return recording


def _channels(recording: Any) -> int:
    return int(recording.get_global_field("core:num_channels", 1))


def _capture(request: Request, recordings: list[Any]) -> Capture:
    counts = [recording.sample_count for recording in recordings]
    if min(counts) < max(counts):
        request.note(f"its recordings differ in length; all are cut to {min(counts):,} samples")
    wanted = range(min(counts))[request.packet_range(min(counts))]
    antennas = sum(map(_channels, recordings))
    request.check_samples((antennas, len(wanted)))
    csi = np.empty((antennas, 1, len(wanted)), np.complex64)
    step = max(1, _PIECE_SAMPLES // (antennas * wanted.step))
    for first in range(0, len(wanted), step):
        piece = wanted[first : first + step]
        span = piece[-1] - piece[0] + 1
        blocks = [each.read_samples(piece[0], span).reshape(span, -1) for each in recordings]
        csi[:, 0, first : first + step] = np.hstack(blocks)[:: wanted.step].T
    hertz, seconds = _segment_facts(
        recordings[0], np.arange(wanted.start, wanted.stop, wanted.step)
    )
    return on_grid(request, Capture(csi, timestamps=seconds), hertz)


def _segment_facts(recording: Any, samples: Integers) -> tuple[Floats | None, Floats | None]:
    """Each sample's carrier and time, from the capture segment that it lies in."""
    segments = recording.get_captures() or [{}]
    starts = np.array([segment.get("core:sample_start", 0) for segment in segments], float)
    starts -= recording.get_global_field("core:offset", 0)
    within = np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)
    carriers = np.array([segment.get("core:frequency") or np.nan for segment in segments], float)
    hertz = None if np.isnan(carriers).any() else carriers[within]
    rate = recording.get_global_field("core:sample_rate")
    if not rate:
        return hertz, None
    # The time of sample 0 by each segment's clock; a segment without a date continues the last.
    origins = [0.0]
    for segment, start in zip(segments, starts, strict=True):
        date = segment.get("core:datetime")
        origins.append(_unix_seconds(date) - start / rate if date else origins[-1])
    return hertz, np.array(origins[1:])[within] + samples / rate


def _unix_seconds(date: str) -> float:
    return float(np.datetime64(date.rstrip("Z"), "ns").astype(np.int64) / 1e9)
