"""Text becomes messages, however it is cut into chunks: lines, and JSON objects under topics."""

import json
import math
import re
from abc import abstractmethod
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from caim._text import LineDecoder
from caim.io.addresses import identity_of
from caim.io.capture import Capture
from caim.io.counters import BLUETOOTH_PERIOD, Counters
from caim.io.packets import Framer
from caim.io.request import Request

TAG_KEYS = ("tag", "address", "mac", "transmitter", "tag_id")
LOCATOR_KEYS = ("locator", "anchor", "locator_id", "anchor_id", "receiver")
TIME_KEYS = ("timestamps", "timestamp", "time")
NUMBER_KEYS = ("sequence", "seq")
# A live line or object that grows past so many characters is junk.
MOST_PENDING = 2**16
# The year 5138. A greater time counts thousandths, or less.
_MOST_SECONDS = 1e11
_MOST_NUMBER = 2**48
_NAMES = re.compile("[^\\x00-\\x1f\\x7f-\\x9f\\ud800-\\udfff]{0,256}")
_TOPIC = re.compile(r"(?:^|/)(\w+)/([^/\s]+)/([^/\s]+)$")
_decode = json.JSONDecoder().raw_decode

Report = dict[str, Any]


class Message(NamedTuple):
    """One packet as a locator reports it. What it lacks is empty, NaN or -1."""

    locator: str
    tag: str
    time: float
    number: int
    values: Any


class TextParser(Framer[Message]):
    """Finds the lines and the objects; a format says what they mean.

    Attributes:
        arrival: The Unix time at which the next bytes came, which messages without a time get.
        is_prompt: Whether messages arrive as they are sent, unlike those of a log.
    """

    damage = "malformed message(s)"
    # The part of Silicon Labs' topics that names this kind of message.
    topic_kind: ClassVar[str]

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self.arrival, self.is_prompt, self.line = math.nan, False, 1
        self._decoder, self._rest = LineDecoder(request.encoding), ""
        self._first_fault, self._is_in_junk, self._is_timed = "", False, False
        self._counters = Counters(BLUETOOTH_PERIOD)
        wanted = request.tag or (request.transmitter and request.transmitter.hex())
        self._tag = identity_of(wanted) if wanted else ""
        self._locator = identity_of(request.locator or "")

    @abstractmethod
    def take_object(self, kind: str, report: Report, named: Message) -> None:
        """Read a JSON object, given its topic's kind and all that is no part of its values.

        Raises:
            ValueError: It is malformed.
        """

    def take_line(self, line: str) -> bool:
        """Read a line, if it is one of this format's, or raise as `take_object` does."""
        return False

    def take_junk(self, line: str) -> None:
        """Meet a line that is no message."""

    def feed(self, data: bytes) -> None:
        """Read the messages that these bytes complete."""
        text = self._rest + self._decoder.decode(data)
        end = text.rfind("\n") + 1
        self._rest = self._scan(text[:end], is_final=False) + text[end:]
        if self.live and len(self._rest) > MOST_PENDING:
            self._rest = ""
            self.refuse("it has no end")

    def finish(self) -> None:
        """Read a last line that has no ending."""
        rest, self._rest = self._rest, ""
        self._scan(rest + "\n", is_final=True)

    def receive(self, payload: bytes, topic: str = "") -> None:
        """Read bytes that hold whole messages."""
        text = payload.decode(errors="replace").strip().replace("\r", "\n")
        self._is_in_junk = False
        before = len(self.packets), self.skipped, self.left_out
        self._scan(f"{topic} {text}\n" if text.startswith("{") else f"{text}\n", is_final=True)
        is_lost = before == (len(self.packets), self.skipped, self.left_out)
        if is_lost and _named_by(topic)[1] == self.topic_kind:
            self.refuse(f"{text[:60]!r} is no report")

    @abstractmethod
    def captures(self, messages: list[Message]) -> list[Capture]:
        """Messages as pieces of a stream."""

    @abstractmethod
    def why_empty(self) -> str:
        """For a source that ended without a usable message."""

    def add(self, locator: str, tag: str, time: float, number: int, values: Any) -> None:
        """Keep a message, unless the options rule it out."""
        if (self._tag and not identity_of(tag).endswith(self._tag)) or (
            self._locator and identity_of(locator) != self._locator
        ):
            self.left_out += 1
            return
        if not _NAMES.fullmatch(locator + tag) or time < -_MOST_SECONDS or number > _MOST_NUMBER:
            raise ValueError("its names, time or number are out of all bounds")
        time = self.arrival if math.isnan(time) else time
        if math.isnan(time) and self._is_timed:
            raise ValueError("it has no time")
        while time > _MOST_SECONDS:
            time /= 1e3
        self._is_timed = not math.isnan(time)
        number = number if number < 0 else self._counters.unwrap(tag, number)
        self.packets.append(Message(locator, tag, time, number, values))

    def refuse(self, cause: str) -> None:
        """Count a malformed message."""
        self.skipped += 1
        self._first_fault = self._first_fault or f"line {self.line}: " * (not self.live) + cause

    def losses(self) -> dict[str, str]:
        """With the first fault."""
        first = f"; the first, {self._first_fault}" * bool(self._first_fault)
        return {cause: note + first for cause, note in super().losses().items()}

    def _scan(self, text: str, is_final: bool) -> str:
        """Read whole lines, and return those of an object that has yet to end."""
        at = 0
        while at < len(text):
            after = text.index("\n", at) + 1
            try:
                if self.take_line(text[at : after - 1]):
                    self._is_in_junk = False
                elif (brace := text.find("{", at, after)) >= 0:
                    self._is_in_junk = False
                    report, after = _decode(text, brace)
                    self._take(text[at:brace], report)
                elif not self._is_in_junk:
                    self.take_junk(text[at:after].strip())
            except (json.JSONDecodeError, RecursionError) as error:
                if not is_final and getattr(error, "pos", 0) >= len(text.rstrip()):
                    break
                self._is_in_junk = True
                self.refuse("it is cut off, or is not JSON")
            except (TypeError, ValueError, OverflowError) as error:
                self.refuse(str(error)[:120])
            self.line += text.count("\n", at, after)
            at = after
        return text[at:]

    def _take(self, before: str, report: Report) -> None:
        names, time_key, number_key, locator_key, tag_key = _layout(tuple(report))
        report = dict(zip(names, report.values(), strict=True)) if names else report
        stamp, kind, locator, tag = _named_by(before)
        time = _number(report[time_key]) if time_key else stamp
        number = _number(report[number_key]) if number_key else -1
        locator = str(report[locator_key]) if locator_key else locator
        tag = str(report[tag_key]) if tag_key else tag
        named = Message(locator, tag, time, int(number) if number >= 0 else -1, None)
        self.take_object(kind, report, named)


def columns_of(messages: list[Message]) -> dict[str, Any]:
    """The fields of a capture that say whose packets these are, and when."""
    locators, tags, times, numbers, _ = zip(*messages, strict=True)
    stamps = np.array(times)
    return {
        "locator": np.array(locators) if any(locators) else None,
        "transmitter": np.array(tags) if any(tags) else None,
        "timestamps": stamps if np.isfinite(stamps).all() else None,
        "sequence": np.array(numbers) if min(numbers) >= 0 else None,
    }


@lru_cache(maxsize=2**14)
def _named_by(text: str) -> tuple[float, str, str, str]:
    """The time, kind, locator and tag of a text such as "1.5 silabs/aoa/angle/LOCATOR/TAG"."""
    *stamp, topic = text.split() or [""]
    if found := _TOPIC.search(topic):
        return _number(stamp[0] if stamp else None), found[1], found[2], found[3]
    return math.nan, "", "", ""


@lru_cache(maxsize=64)
def _layout(keys: tuple[str, ...]) -> tuple[tuple[str, ...], str, str, str, str]:
    """An object's keys in lower case, unless they are; and those of time, number, locator, tag."""
    plain = tuple(key.strip().lower() for key in keys)
    time, number, locator, tag = (
        next((key for key in known if key in plain), "")
        for known in (TIME_KEYS, NUMBER_KEYS, LOCATOR_KEYS, TAG_KEYS)
    )
    return () if plain == keys else plain, time, number, locator, tag


def _number(value: Any) -> float:
    try:
        number = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan
