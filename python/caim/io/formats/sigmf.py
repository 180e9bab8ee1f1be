"""SigMF recordings: each channel is an antenna, and each sample a narrowband snapshot."""

import tarfile
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import Any

from caim._text import is_text, preview
from caim.io.capture import Capture
from caim.io.formats.sigmf_collection import side_by_side
from caim.io.formats.sigmf_recording import Dataset, Recording, number, parsed, recording_of
from caim.io.request import Request, as_band
from caim.io.sdr.sampling import capture_of

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_MAX_METADATA_BYTES = 16 * 2**20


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
    with request.blaming_damage("SigMF recording"):
        with request.path.open("rb") as stream:
            is_archive = _is_archive(stream.read(512))
        recordings = _archived(request) if is_archive else _unpacked(request)
        if request.annotation is not None:
            annotation = _annotation(request, recordings[0])
            recordings[0] = _within(request, recordings[0], annotation)
            edges = [annotation.get(f"core:freq_{side}_edge") for side in ("lower", "upper")]
            if request.band is None and None not in edges:
                request = replace(request, band=as_band(edges))
        return capture_of(request, side_by_side(request, recordings), recordings[0].rate)


def _is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _unpacked(request: Request) -> list[Recording]:
    def load(name: str) -> Recording:
        own = replace(request, path=request.path.parent / name)
        if not own.path.is_file():
            raise request.error(f"its recording {name} is missing; put it in the same folder")
        return _beside(own, parsed(own, own.text(_MAX_METADATA_BYTES)))

    content = parsed(request, request.text(_MAX_METADATA_BYTES))
    return (
        _members(request, content, load) if "collection" in content else [_beside(request, content)]
    )


def _members(
    request: Request, content: dict[str, Any], load: Callable[[str], Recording]
) -> list[Recording]:
    streams = content["collection"].get("core:streams")
    if not streams:
        raise request.error('its "collection" lists no recordings under "core:streams"')
    names = [entry["name"] if isinstance(entry, dict) else entry[0] for entry in streams]
    return [load(name.removesuffix(_META) + _META) for name in names]


def _beside(request: Request, metadata: dict[str, Any]) -> Recording:
    name = metadata["global"].get("core:dataset")
    data = request.path.with_name(name) if name else request.path.with_suffix(_DATA)
    if not data.is_file():
        why = " (it is marked core:metadata_only)" * bool(
            metadata["global"].get("core:metadata_only")
        )
        raise request.error(f"its samples are missing{why}; put {data.name} in the same folder")
    return recording_of(request, metadata, Dataset(data, 0, data.stat().st_size))


def _archived(request: Request) -> list[Recording]:
    with tarfile.open(request.path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}

    def named(ending: str) -> list[str]:
        # macOS adds a file that starts with "._" beside each.
        return [n for n in members if f"/{n}".endswith(ending) and "/._" not in f"/{n}"]

    def content(name: str) -> dict[str, Any]:
        request.check_bytes(members[name].size, _MAX_METADATA_BYTES, name)
        with request.path.open("rb") as stream:
            stream.seek(members[name].offset_data)
            return parsed(request, preview(stream.read(members[name].size)))

    def load(name: str) -> Recording:
        found = named(f"/{name}")
        data = members.get(found[0].removesuffix(_META) + _DATA) if found else None
        if data is None:
            raise request.error(f"it lacks the metadata or the samples of {name}; pack it again")
        dataset = Dataset(request.path, data.offset_data, data.size)
        own = recording_of(request, content(found[0]), dataset)
        return own._replace(name=PurePosixPath(name).name)

    recordings, collections = named(_META), named(".sigmf-collection")
    if len(collections) == 1:
        return _members(request, content(collections[0]), load)
    if len(recordings) != 1:
        raise request.error(
            f"it holds {len(recordings)} recordings and no .sigmf-collection; unpack it with tar, "
            "then read one of them"
        )
    return [load(recordings[0])]


def _annotation(request: Request, recording: Recording) -> dict[str, Any]:
    """The annotation of that index, or the first with that label."""
    labels = [each.get("core:label") for each in recording.annotations]
    for index, label in enumerate(labels):
        if request.annotation in {index, label}:
            return recording.annotations[index]
    known = ", ".join(map(repr, list(dict.fromkeys(filter(None, labels)))[:8])) or "none"
    raise request.error(
        f"it has no annotation {request.annotation!r}, but {len(labels)} that count from 0; "
        f"their labels: {known}"
    )


def _within(request: Request, recording: Recording, annotation: dict[str, Any]) -> Recording:
    """Note which samples an annotation covers."""
    start = int(number(request, annotation, "sample_start") or 0) - recording.offset
    count = number(request, annotation, "sample_count")
    ends = list(accumulate(run.size for run in recording.runs))
    if not 0 <= start < ends[-1] or count == 0:
        raise request.error("that annotation lies beyond its samples; choose another")
    # Without a count, an annotation lasts to the end of its capture segment.
    stop = start + int(count) if count else ends[bisect_right(ends, start)]
    return recording._replace(marked=(start, stop))
