"""Decoding of text files, however an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Callable
from datetime import datetime, timezone
from pathlib import Path

from caim._files import StrPath
from caim.errors import warn

MAX_TEXT_BYTES = 256 * 2**20
LEGACY_ENCODING = "cp1252"
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, mostly-ASCII text shows its width by which of every four bytes are zero.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_SAMPLE_BYTES = 4096
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(
    path: StrPath,
    *,
    encoding: str | None = None,
    limit: int = MAX_TEXT_BYTES,
    notify: Callable[[str], None] = warn,
) -> str:
    """Read a text file, with any byte-order mark removed and every line ending in a line feed.

    Args:
        path: The file.
        encoding: Overrides detection. Otherwise UTF-8, UTF-16 and UTF-32 are recognised, and
            anything else is read as Windows-1252 with a warning.
        limit: The largest size accepted, in bytes.
        notify: Receives the warning.
    """
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    with Path(path).open("rb") as stream:
        size = Path(path).stat().st_size
        # Pipes report no size, so the read is bounded too.
        data = b"" if size > limit else stream.read(size or limit + 1)
    if size > limit or len(data) > limit:
        raise ValueError(f"{path} exceeds the limit of {limit:,} bytes for text; split it")
    if encoding is None and not is_text(data):
        raise ValueError(f"{path} is not a text file; save it as plain UTF-8 text")
    text = _decode(path, data, encoding, notify)
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


class LineDecoder:
    """As `read_text`, for bytes that come in chunks. It never fails on a stray one."""

    def __init__(self, encoding: str | None = None) -> None:
        self._encoding, self._held = encoding, ""
        self._decoder: codecs.IncrementalDecoder | None = None

    def decode(self, data: bytes) -> str:
        """The next text."""
        if self._decoder is None:
            name = self._encoding or _unicode_encoding(data) or "utf-8"
            try:
                self._decoder = codecs.getincrementaldecoder(name)("caim-legacy")
            except LookupError:
                raise ValueError(f"unknown encoding {name!r}; use a name such as 'utf-8'") from None
        text = self._decoder.decode(data).replace("\ufeff", "").replace("\x1a", "")
        # A chunk may end between a carriage return and its line feed.
        held, self._held = self._held, "\n" * text.endswith("\r") if text else self._held
        return text.removeprefix(held).replace("\r\n", "\n").replace("\r", "\n")


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY_ENCODING, "replace"), error.end


codecs.register_error("caim-legacy", _as_legacy)


def unix_time_of(text: str) -> float:
    """The seconds of an ISO 8601 date, which is in UTC unless it has a zone."""
    date = datetime.fromisoformat(text.replace("Z", "+00:00"))
    return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()


def preview(head: bytes) -> str:
    """Decode the start of a file well enough to recognise its format."""
    return head.decode(_unicode_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff")


def is_text(head: bytes) -> bool:
    """Whether the start of a file looks like text; a serial log may hold a few stray bytes."""
    sample = preview(head[:_SAMPLE_BYTES])
    return len(_CONTROL.findall(sample)) <= len(sample) // 50


def _unicode_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    lanes = [data[start:_SAMPLE_BYTES:4] for start in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_PATTERNS.get((first, second, third, fourth))


def _decode(path: StrPath, data: bytes, encoding: str | None, notify: Callable[[str], None]) -> str:
    name = encoding or _unicode_encoding(data)
    try:
        return data.decode(name or "utf-8")
    except LookupError:
        raise ValueError(
            f"{path}: unknown encoding {encoding!r}; use a name such as 'utf-8' or 'cp1252'"
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(name or "utf-8", errors="replace").count("\n") + 1
    if name is not None:
        raise ValueError(f"{path}, line {line}: not valid {name}; save the file as UTF-8")
    notify(
        f"{path}, line {line}: not UTF-8, so the file is read as Windows-1252; "
        "if names look wrong, save it as UTF-8"
    )
    return data.decode(LEGACY_ENCODING, errors="replace")
