"""The kinds of file that commands write, each known by its suffixes and by its content."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from caim._text import preview

_PROBE_BYTES = 2**16
_RESULT_SUFFIXES = (".csv", ".json", ".jsonl", ".ndjson", ".txt", ".md", ".geojson")
# The first line of each result, as a table, CSV or JSON, holds all the words of one entry.
_RESULT_WORDS = (
    "detected std",
    "array angle agrees",
    "no detection noise",
    "method median",
    "method setting",
    "time label std",
    "std ellipse lines",
    "paper evaluation reproduced",
)
_OUR_MAP = b'{"type": "FeatureCollection", "generator": "caim"'
# These formats do not name the program that drew them.
_PHOTO_MARKS = (b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"RIFF")
_PHOTO_SUFFIXES = (".jpg", ".jpeg", ".tiff", ".webp")
# Other programs would fail to open what caim wrote under one of these.
FOREIGN_SUFFIXES = re.compile(
    r"\.(xls[xmb]?|od[st]|numbers|docx?|pptx?|rtf|parquet|feather|arrow|mat|npy|h5|hdf5?|nc"
    r"|pkl|pickle|db|sqlite3?|xml|ya?ml|kml|gpx|zip|gz|bz2|xz|zst|tar|7z|pcap(ng)?|bmp|py)"
)


class Kind(NamedTuple):
    """`matches` tells whether an existing file is one that caim wrote as this kind."""

    noun: str
    suffixes: tuple[str, ...]
    matches: Callable[[Path], bool]


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_PROBE_BYTES)


def _marked(mark: bytes) -> Callable[[Path], bool]:
    return lambda path: mark in _head(path)[:256]


def _is_result(path: Path) -> bool:
    if _head(path).startswith(_OUR_MAP):
        return True
    line = preview(_head(path)).partition("\n")[0]
    words = set(re.findall("[a-z]+", line))
    is_stored = line.startswith('{"format"')
    return not is_stored and any(words.issuperset(entry.split()) for entry in _RESULT_WORDS)


def _is_figure(path: Path) -> bool:
    """A drawing of the user's own, such as the site.png beside site.toml, is none of ours."""
    if path.suffix.lower() in _PHOTO_SUFFIXES:
        return _head(path).startswith(_PHOTO_MARKS) and b"Exif" not in _head(path)[:64]
    with path.open("rb") as stream:
        stream.seek(-min(_PROBE_BYTES, path.stat().st_size), os.SEEK_END)
        ends = _head(path) + stream.read()
    return ends.startswith((b"\x89PNG", b"<?xml", b"%PDF", b"%!PS")) and b"matplotlib.org" in ends


KINDS = {
    "result": Kind("result", _RESULT_SUFFIXES, _is_result),
    "figure": Kind("figure", (".png", ".svg", ".pdf", ".eps", *_PHOTO_SUFFIXES), _is_figure),
    "scene": Kind("scene", (".npz",), _marked(b"caim-scene")),
    "calibration": Kind("calibration", (".json",), _marked(b'"caim-calibration"')),
    "trials": Kind("store of trials", (".jsonl", ".ndjson", ".json"), _marked(b'"caim-trials"')),
    # A site file holds the user's own work, so none is ever ours to replace.
    "site": Kind("site file", (".toml",), lambda _: False),
}


def kind_named_by(path: Path) -> Kind | None:
    """The kind that has this name's suffix. Where several do, the content decides."""
    kinds = [kind for kind in KINDS.values() if path.suffix.lower() in kind.suffixes]
    present = [kind for kind in kinds if path.is_file() and kind.matches(path)]
    return next(iter(present or kinds), None)
