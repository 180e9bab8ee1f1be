"""Writing rows one by one, so that none that is finished is ever lost."""

import json
import os
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle
from pathlib import Path
from types import TracebackType
from typing import Any, TextIO

from tqdm import tqdm

from caim._files import is_stream
from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.output import emit, geojson_text
from caim.tables import csv_line, text_line

NUMBER_WIDTH, DEGREES_WIDTH = 7, 11
# Beyond so many rows, GeoJSON keeps every other one of each label.
MOST_MAPPED = 100_000


class Rows:
    """A table, CSV or JSON lines, on standard output or in a file that the first row creates.

    An earlier file stays as it is until the run has ended well. The rows wait beside it meanwhile.

    Args:
        form: "table", "csv" or "json"; or "geojson", which is one text and is written at the end.
        path: None for standard output.
        is_endless: Ctrl-C is how the run ends well.
    """

    def __init__(self, form: str, path: Path | None, is_endless: bool = False) -> None:
        self.form, self._path, self._is_endless = form, path, is_endless
        self._stream: TextIO | None = None
        self._partial: Path | None = None
        self._widths: list[int] = []
        self._mapped: list[dict[str, Any]] = []
        self.count = 0

    def __enter__(self) -> "Rows":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: object, __: TracebackType | None
    ) -> None:
        has_ended = kind is None or (self._is_endless and kind is KeyboardInterrupt)
        if self.form == "geojson" and has_ended:
            emit(_map_of(self._mapped), self._path)
        if self._path is None or self._stream is None:
            return
        with suppress(OSError):
            os.fsync(self._stream.fileno())
        with suppress(OSError):
            self._stream.close()
        if has_ended:
            if self._partial:
                self._partial.replace(self._path.resolve())
            say(f"wrote {self._path}")
        else:
            earlier = f", and the earlier {self._path} is unchanged" if self._partial else ""
            say(f"{self._partial or self._path} holds the {self.count:,} row(s) so far{earlier}")

    def write(self, row: dict[str, Any]) -> None:
        """Write one row whole, after the header if it is the first."""
        if self.form == "geojson":
            self._map(row)
            return
        text, stream = self._text(row), self._stream or self._open()
        try:
            if stream is sys.stdout and stream.isatty():
                tqdm.write(text, stream, end="")
            else:
                stream.write(text)
            stream.flush()
        except OSError as error:
            if self._path is None or isinstance(error, BrokenPipeError):
                raise
            name = str(self._partial or self._path)
            raise OSError(error.errno, f"cannot be written ({error.strerror})", name) from None
        self.count += 1

    def _map(self, row: dict[str, Any]) -> None:
        if not self.count:
            # Rows without places are refused now, and not when the run has ended.
            _map_of([row])
        self._mapped.append(row)
        self.count += 1
        if len(self._mapped) > MOST_MAPPED:
            turns = defaultdict[object, Iterator[bool]](lambda: cycle((True, False)))
            kept = [own for own in reversed(self._mapped) if next(turns[own.get("label")])]
            self._mapped = kept[MOST_MAPPED * 3 // 4 :: -1]

    def _text(self, row: dict[str, Any]) -> str:
        if self.form == "json":
            return json.dumps(row, allow_nan=False) + "\n"
        if self.form == "csv":
            return csv_line(list(row)) * (not self.count) + csv_line(list(row.values()))
        # Notes are too long for a table, and go to standard error.
        cells = {key: reports.cell(key, value) for key, value in row.items() if key != "notes"}
        if not self.count:
            self._widths = [_width(key, text, row[key]) for key, text in cells.items()]
        lines = [list(cells)] * (not self.count) + [list(cells.values())]
        return "".join(text_line(line, self._widths) + "\n" for line in lines)

    def _open(self) -> TextIO:
        path = self._path
        if path is None:
            self._stream = sys.stdout
        elif is_stream(path) or not path.exists() or not path.stat().st_size:
            self._stream = path.open("w", encoding="utf-8", newline="")
        else:
            target = path.resolve() if path.is_symlink() else path
            names = (f"{target.stem}.partial{n if n > 1 else ''}{target.suffix}" for n in count(1))
            self._partial = next(p for p in map(target.with_name, names) if not os.path.lexists(p))
            self._stream = self._partial.open("x", encoding="utf-8", newline="")
            with suppress(OSError):
                shutil.copymode(target, self._partial)
            if self._is_endless:
                say(f"rows go to {self._partial}, which replaces {path} when the run ends")
        return self._stream


def _map_of(rows: list[dict[str, Any]]) -> str:
    from caim.outdoors.geojson import track_features

    return geojson_text(track_features(rows))


def _width(key: str, first: str, value: object) -> int:
    if key in {"latitude", "longitude", "easting", "northing"}:
        return DEGREES_WIDTH
    if key in {"start", "time"}:
        return -max(len(first.partition(".")[0]) + 7, len(key))
    if isinstance(value, str | bool):
        return -max(len(key), len(first))
    return max(len(key), len(first), NUMBER_WIDTH * (not isinstance(value, int)))
