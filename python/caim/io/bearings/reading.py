"""`caim.read_bearings`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from caim._checks import as_finite
from caim._files import StrPath
from caim._text import LineDecoder, is_text
from caim.bearing_log import BearingLog
from caim.errors import blaming
from caim.io.bearings.cells import Zone, zone_of
from caim.io.bearings.columns import Columns
from caim.io.bearings.kraken import KrakenParser, form_of
from caim.io.bearings.screening import merged
from caim.io.bearings.sheet import SheetParser

CHUNK_BYTES, HEAD_BYTES = 2**20, 2**16
_WANTED = (
    "give a KrakenSDR's log, or a table whose header names a bearing and its place, "
    "such as fix,latitude,longitude,bearing or fix,easting,northing,bearing"
)


class Stated(NamedTuple):
    """What the user says of the bearings, as `read_bearings` takes it."""

    declination: float | None = None
    std: float | None = None
    zone: str | None = None

    @classmethod
    def checked(cls, declination: object, std: object, zone: object) -> "Stated":
        """From values of any kind."""
        if zone is not None:
            try:
                zone_of(str(zone))
            except ValueError as error:
                raise ValueError(f"the zone {zone!r} {error}") from None
        return cls(
            None if declination is None else as_finite(declination, "declination", -180, 180),
            None if std is None else as_finite(std, "std", 1e-6, 180),
            None if zone is None else str(zone),
        )


class LogParser:
    """One source's bytes in, and lines out. The first of them show the format.

    Attributes:
        name: The source's, for messages.
        count: The lines taken so far.
        format: The parser of that format, once it is known.
    """

    def __init__(self, name: str, stated: Stated) -> None:
        self.name, self._stated, self.count = name, stated, 0
        self._decoder, self._head, self._is_afresh = LineDecoder(), "", False
        self.format: KrakenParser | SheetParser | None = None

    def feed(self, data: bytes, is_last: bool = False) -> None:
        """Take more bytes. After `is_last`, the next are the start of a file or page again."""
        text = self._decoder.decode(data) if data else ""
        with blaming(self.name):
            if self.format is None:
                text = self._head = ("" if self._is_afresh and text else self._head) + text
                self._is_afresh &= not data
                self.format = _parser_for(text[:HEAD_BYTES], is_last, self._stated)
                if self.format is None and len(text) > HEAD_BYTES and not is_last:
                    raise ValueError(self.why_empty())
            if self.format is not None:
                self.format.feed(text, is_last)
        if is_last:
            self._decoder, self._is_afresh = LineDecoder(), True

    def take(self) -> list[BearingLog]:
        """The lines since the last call."""
        with blaming(self.name):
            logs = self.format.take() if self.format else []
        self.count += sum(map(len, logs))
        return logs

    def notes(self) -> list[str]:
        """What was left out so far, and what is in doubt."""
        if not self.count:
            return [f"{self.name} is left out: {self.why_empty()}"]
        return [f"{self.name}: {note}" for note in (self.format.notes() if self.format else ())]

    @property
    def is_foreign(self) -> bool:
        """Whether its text so far is in none of the formats."""
        return self.format is None and bool(self._head.strip())

    def why_empty(self) -> str:
        """The cause and the fix, if no line was taken."""
        if self.format:
            return self.format.why_empty()
        if not self.is_foreign:
            return "it is empty; a KrakenSDR writes nothing while its squelch is shut"
        columns = Columns.best_in(self._head[:HEAD_BYTES])
        if columns and (columns.place or "bearing" in columns.at):
            lack = "bearing" if columns.place else "place"
            return f"its header, on line {columns.line}, names no {lack}; {_WANTED}"
        return f"it is no log of bearings; {_WANTED}"


class Utm(NamedTuple):
    """Places were given as eastings and northings, in this zone if it is known."""

    zone: Zone | None


def read_bearings(
    paths: StrPath | Iterable[StrPath],
    *,
    declination: float | None = None,
    std: float | None = None,
    zone: str | None = None,
) -> BearingLog:
    """Read KrakenSDR logs, or tables of hand-held bearings. docs/logs.md has the formats.

    Args:
        paths: One file or several, each known by its content.
        declination: Degrees by which magnetic north lies east of true north. It is added to a
            compass's bearings, except in rows that state their own.
        std: Degrees, the standard deviation of the bearings that state none.
        zone: Of UTM places that state none, such as "33N", "33T" or "56 south". Without any,
            eastings and northings stay metres.

    Returns:
        The lines of all, as `caim.hunt` takes them. Its `notes` count those that were left out.

    Raises:
        ValueError: No file has a usable line, or a table has a cell that cannot be read.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("fox.csv").write_text("fix,x,y,bearing\\nA,0,0,45\\nA,800,0,315\\n")
        >>> read_bearings("fox.csv", declination=2).headings
        array([ 47., 317.])
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    return read_logs(list(map(Path, files)), Stated.checked(declination, std, zone))[0]


def read_logs(files: Sequence[Path], stated: Stated) -> tuple[BearingLog, Utm | None]:
    """The same, with the form that the places had."""
    if not files:
        raise ValueError("no file was given; pass the name of a log")
    unique = {file.resolve(): file for file in files}.values()
    parsers = [_parsed(file, stated) for file in unique]
    pieces = [parser.take() for parser in parsers]
    if not any(pieces):
        raise ValueError(f"{parsers[0].name}: {parsers[0].why_empty()}")
    if wrong := next((own for own in parsers if own.is_foreign), None):
        raise ValueError(f"{wrong.name}: {wrong.why_empty()}")
    check_stated(parsers, stated)
    return joined_logs(parsers, pieces), utm_of(parsers)


def joined_logs(parsers: Sequence[LogParser], pieces: Sequence[list[BearingLog]]) -> BearingLog:
    """One log of each parser's pieces, with the notes of all."""
    logs = {p.name: BearingLog.joined(own) for p, own in zip(parsers, pieces, strict=True) if own}
    return merged(logs, [note for parser in parsers for note in parser.notes()])


def check_stated(parsers: Sequence[LogParser], stated: Stated) -> None:
    """Refuse what would change no line."""
    if stated.declination and not any(own.format and own.format.has_compass for own in parsers):
        raise ValueError(
            "a declination applies to a compass, and these bearings or GPS headings are from "
            "true north already; leave it out"
        )
    if stated.zone and not utm_of(parsers):
        raise ValueError("a zone applies to UTM places, and these are degrees; leave it out")


def utm_of(parsers: Sequence[LogParser]) -> Utm | None:
    """That of the first table in UTM."""
    sheets = (own.format for own in parsers if isinstance(own.format, SheetParser))
    return next((Utm(sheet.zone) for sheet in sheets if sheet.is_utm), None)


def is_log(file: Path) -> bool:
    """Whether an ordinary file begins as a log of bearings."""
    with file.open("rb") as stream:
        return begins_log(stream.read(HEAD_BYTES))


def refuse_log(file: Path) -> None:
    """Where a site file or a capture is wanted, say what a log of bearings is for."""
    if file.suffix.lower() != ".toml" and file.is_file() and is_log(file):
        raise ValueError(
            f"{file} is a log of bearings, which needs no site file; run caim locate {file}"
        )


def begins_log(head: bytes) -> bool:
    """Whether these are the first bytes of one."""
    text = LineDecoder().decode(head) if is_text(head) else ""
    if "[[array]]" in text:
        return False
    return bool(form_of(text) or ((columns := Columns.best_in(text)) and columns.is_whole))


def _parser_for(head: str, is_whole: bool, stated: Stated) -> KrakenParser | SheetParser | None:
    if form := form_of(head):
        return KrakenParser(form, stated.declination, stated.std)
    columns = Columns.best_in(head if is_whole else head[: head.rfind("\n") + 1])
    return SheetParser(columns, *stated) if columns and columns.is_whole else None


def _parsed(file: Path, stated: Stated) -> LogParser:
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; name the logs in it, as in {file}/*.csv")
    parser = LogParser(str(file), stated)
    with file.open("rb") as stream:
        data = stream.read(CHUNK_BYTES)
        if not is_text(data.replace(b"\0" * 8, b"")):
            from caim.io.reading import refuse_workbook

            refuse_workbook(file, data)
            raise ValueError(f"{file} is no text; unpack it if it is compressed, or {_WANTED}")
        while data:
            parser.feed(data)
            data = stream.read(CHUNK_BYTES)
    parser.feed(b"", is_last=True)
    return parser
