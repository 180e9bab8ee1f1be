"""Locators' angles: u-blox events, JSON objects such as Silicon Labs', or a CSV."""

import math
import re
from collections.abc import Generator

import numpy as np

from caim._text import is_text, preview
from caim.io.capture import Capture, joined_packets, with_packets
from caim.io.locators import ublox
from caim.io.locators.messages import Message, Report, TextParser, columns_of
from caim.io.locators.table import Header
from caim.io.packet_files import CHUNK_BYTES, MAX_FILE_BYTES
from caim.io.request import Request

_HEADER_LINES = 30
_OBJECT = re.compile(r'\{[^{}]*"azimuth"\s*:', re.IGNORECASE)
# A table of samples may have a column of true angles.
_SAMPLES = re.compile(r"(?i)(?<![a-z])(re|im|real|imag|i|q|csi)(?![a-z])")
_COMPLEX = re.compile(r"\d ?[-+] ?[\d.e-]+[ij]\b")
_NUMBERS = re.compile(r"(\d[,;\t]-?\d+){2}")
# What a module answers to commands, and the punctuation of a JSON list.
_CHATTER = re.compile(r"(AT.*|OK|ERROR|\+[A-Z]+.*|[\[\],\x1a]*)")


def recognise(head: bytes) -> bool:
    """Whether the start of a file is text in one of the three forms."""
    text = preview(head) if is_text(head) else ""
    if ublox.MARK in text or (_OBJECT.search(text) and '"samples"' not in text):
        return True
    lines = text.splitlines()[:_HEADER_LINES]
    if sum(bool(ublox.ROW.fullmatch(line.replace('"', ""))) for line in lines) > len(lines) / 2:
        return True
    for line in lines:
        if (header := Header.of(line)) and header.names_devices:
            return not _SAMPLES.search(line) and not _COMPLEX.search(text)
    return False


def read(request: Request) -> Capture:
    """Read the reports of every locator and tag."""
    request.check_bytes(request.path.stat().st_size, MAX_FILE_BYTES)
    whole = joined_packets(list(pieces(request, AngleParser(request))))
    return with_packets(whole, request.packet_range(whole.packets))


def pieces(request: Request, parser: "AngleParser") -> Generator[Capture, None, None]:
    """The reports in each chunk of a finished file."""
    is_empty = True
    with request.path.open("rb") as file:
        while True:
            data = file.read(CHUNK_BYTES)
            parser.feed(data) if data else parser.finish()
            for piece in parser.captures(parser.take()):
                is_empty = False
                yield piece
            if not data:
                break
    if is_empty:
        raise request.error(parser.why_empty())
    for note in parser.losses().values():
        request.note(note)


class AngleParser(TextParser):
    """Each line shows its own form."""

    title = topic_kind = "angle"

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self._events = ublox.Events()
        self._header: Header | None = None
        self._has_begun = False

    def take_line(self, line: str) -> bool:
        """A u-blox event, or a table's header or row."""
        # A title may pass for a header, until the real one comes.
        if not (self._has_begun or "{" in line or ublox.MARK in line) and (
            header := Header.of(line, self.request.decimal)
        ):
            self._header = header
        elif self._header:
            if event := self._header.read(line):
                self._add(*event)
        elif ublox.MARK in line:
            if line.count(ublox.MARK) > 1:
                self.refuse("an event runs into the next")
            self._add(*self._events.read(line, self.arrival if self.is_prompt else math.nan))
        elif found := ublox.ROW.fullmatch(line.replace('"', "")):
            self._add(*ublox.row(found))
        else:
            return False
        return True

    def take_object(self, kind: str, report: Report, named: Message) -> None:
        """Silicon Labs' `_stdev` tell how steady an angle is, not how true, and are not used."""
        if kind == self.topic_kind or (kind != "correction" and "azimuth" in report):
            azimuth, elevation, std = map(report.get, ("azimuth", "elevation", "std"))
            angles = (
                azimuth,
                math.nan if elevation is None else elevation,
                math.nan if std is None else std,
            )
            if not set(map(type, angles)) <= {int, float}:
                raise ValueError("its angles are not numbers")
            self._add(*named[:4], angles)  # type: ignore[arg-type]

    def take_junk(self, line: str) -> None:
        """What stands above the first report is a title, unless it is a row of numbers."""
        if (self._has_begun or self.live or _NUMBERS.search(line)) and not _CHATTER.fullmatch(line):
            self.refuse(f"{line[:60]!r} is no report")

    def captures(self, messages: list[Message]) -> list[Capture]:
        """The messages as one piece, if there are any."""
        if not messages:
            return []
        angles = np.array([message.values for message in messages], float)
        return [
            Capture(np.empty((0, 1, len(angles)), complex), angles=angles, **columns_of(messages))
        ]

    def why_empty(self) -> str:
        """For a source that ended without a report."""
        if self.left_out:
            return f"none of its {self.left_out:,} reports is of that tag or locator"
        return "".join(f"{note}. " for note in self.losses().values()) + (
            'it holds no angles; give +UUDF lines, JSON objects with "azimuth", or a CSV with the '
            "columns time, tag, locator and azimuth"
        )

    def _add(
        self, locator: str, tag: str, time: float, number: int, angles: tuple[float, ...]
    ) -> None:
        azimuth, elevation, std = angles
        self._has_begun = True
        if not abs(azimuth) <= 720 or abs(elevation) > 90 or std <= 0 or std > 180:
            raise ValueError(
                f"azimuth {azimuth:g}, elevation {elevation:g} and std {std:g} are not all degrees "
                "within 720, within 90 and above 0"
            )
        self.add(locator, tag, time, number, angles)
