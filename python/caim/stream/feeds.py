"""Packets from a source that is still being written: a file, a pipe, a socket or a broker."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from caim.io.formats import angles, atheros, esp32, feitcsi, intel, json_lines, nexmon, picoscenes
from caim.io.formats.heimdall_parser import HeimdallParser
from caim.io.locators.messages import MOST_PENDING, Message, TextParser
from caim.io.packet_files import CHUNK_BYTES
from caim.io.packets import Framer, Packet, Parser, VariantError
from caim.io.request import Request
from caim.stream.mqtt import Subscription
from caim.stream.tail import Tail
from caim.stream.udp import Listener

PARSERS: dict[str, type[Parser]] = {
    "nexmon": nexmon.NexmonParser,
    "picoscenes": picoscenes.PicoScenesParser,
    "feitcsi": feitcsi.FeitParser,
    "atheros": atheros.AtherosParser,
    "intel5300": intel.IntelParser,
    "esp32": esp32.Esp32Parser,
}
TEXT_PARSERS: dict[str, type[TextParser]] = {
    "angles": angles.AngleParser,
    "jsonl": json_lines.IqParser,
}
LIVE_PARSERS: dict[str, type[Framer[Any]]] = {
    **PARSERS,
    **TEXT_PARSERS,
    "heimdall": HeimdallParser,
}
# After so many seconds without bytes, a writer is taken to have written all of its last frame.
_PAUSE = 0.25
# After so many, bytes that are not recognised get a note.
_SILENCE = 2.0
# The microseconds for which a Nexmon frame waits for datagrams that the network delays.
_PATIENCE = 50_000
_MOST_SENDERS = 1024


class Feed(ABC):
    """A source and its parser.

    Attributes:
        format: Its name; empty until it is recognised.
        parser: Of the packets last taken.
        has_restarted: Whether they are the first of a new writer.
        is_behind: Whether more bytes are known to be waiting.
        has_ended: Whether no more will come.
        is_catching_up: Whether some of what was there at the start is unread.
        listener: Its UDP socket, if it has one.
        overruns: How many packets were lost before they could be read.
    """

    def __init__(self, request: Request, format: str) -> None:
        self.request, self.format = request, format
        self.parser: Framer[Any] | None = None
        self.listener: Listener | None = None
        self.overruns = 0
        self.has_restarted = self.is_behind = self.has_ended = self.is_catching_up = False

    @abstractmethod
    def take(self) -> list[Any]:
        """The packets that have come, after a bounded amount of work and no waiting."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the source."""


class ByteFeed(Feed):
    """A growing file or a pipe. Each new writer gets a new parser, of the same format.

    Args:
        request: Names the source.
        format: Its name, or empty.
        follow: Whether to wait for another writer when one has gone.
        recognise: The format that the first bytes show, or empty; told if no more will come.
    """

    def __init__(
        self, request: Request, format: str, follow: bool, recognise: Callable[[bytes, bool], str]
    ) -> None:
        super().__init__(request, format)
        self._tail, self._follow, self._recognise = (
            Tail(request.path, request.baud),
            follow,
            recognise,
        )
        self._head, self.is_catching_up = b"", self._tail.is_catching_up
        self._is_writing = self._has_explained = False
        self._heard = time.monotonic()
        if not request.path.exists():
            request.note("it does not exist yet; waiting for it")

    def take(self) -> list[Any]:
        """The packets in the next chunk."""
        was_there = self._tail.is_catching_up
        data = self._tail.read(CHUNK_BYTES)
        # Only an empty read shows that a source is drained.
        self.is_behind = bool(data) or (data is None and self._is_writing and self._follow)
        self.has_restarted, self.is_catching_up = False, self._tail.is_catching_up
        if data is None:
            self._lose_writer()
        elif data:
            self._heard = time.monotonic()
            self._feed(data, was_there)
        else:
            self._wait(time.monotonic() - self._heard)
        return self.parser.take() if self.parser else []

    def close(self) -> None:
        """Close the file."""
        self._tail.close()

    def _feed(self, data: bytes, was_there: bool) -> None:
        if not self.format:
            self._head += data
            self.format = self._recognise(self._head, len(self._head) >= CHUNK_BYTES)
            if not self.format:
                return
            data, self._head = self._head, b""
        if not self._is_writing or self.parser is None:
            old, self.parser = self.parser, LIVE_PARSERS[self.format](self.request, live=True)
            self._is_writing = True
            if old is not None:
                self.parser.skipped, self.parser.variants = old.skipped, old.variants
                self.parser.left_out = old.left_out
                self.has_restarted = True
                how = "was truncated or replaced" if self._tail.is_file else "has a new writer"
                self.request.note(f"it {how}; its receiver seems to have restarted")
        if isinstance(self.parser, TextParser):
            self.parser.arrival = math.nan if was_there else time.time()
            self.parser.is_prompt = self._tail.is_port
        self.parser.feed(data)

    def _wait(self, seconds: float) -> None:
        if self.parser and seconds > _PAUSE:
            self.parser.pause()
        elif self._head and seconds > _SILENCE and not self._has_explained:
            self._has_explained = True
            self.request.note("it shows no packet that caim recognises yet; waiting for one")

    def _lose_writer(self) -> None:
        if self.parser and self._is_writing:
            self.parser.finish()
        if not self._follow:
            self.has_ended = True
            self.format = self.format or self._recognise(self._head, True)
        self._is_writing, self._head = False, b""


class DatagramFeed(Feed):
    """Nexmon's reports or FeitCSI's records, timed by their arrival unless they carry a time."""

    def __init__(self, request: Request, format: str, listener: Listener) -> None:
        super().__init__(request, format)
        self.listener = self._listener = listener
        self._nexmon = nexmon.NexmonParser(request, live=True)
        self._nexmon.joiner.patience = _PATIENCE
        self._feitcsi = feitcsi.FeitParser(request, live=True)
        self.parser = self._feitcsi if format == "feitcsi" else self._nexmon
        self._nexmon.damage = self._feitcsi.damage = "datagrams that hold no whole CSI packet"

    def take(self) -> list[Packet]:
        """The packets that the waiting datagrams complete."""
        now = time.time_ns() // 1000
        datagrams, self.is_behind = self._listener.receive(CHUNK_BYTES)
        self.overruns = self._listener.overruns
        for payload, host, microseconds, _ in datagrams:
            self._receive(payload, host, microseconds)
        if not self.is_behind:
            self._nexmon.joiner.expire(max([now, *(each.microseconds for each in datagrams)]))
        return self._current.take()

    def close(self) -> None:
        """Close the socket."""
        self._listener.close()

    @property
    def _current(self) -> Parser:
        return self._feitcsi if self.format == "feitcsi" else self._nexmon

    def _receive(self, payload: bytes, host: str, microseconds: int) -> None:
        try:
            name = "feitcsi" if feitcsi.is_datagram(payload) else "nexmon"
            if self.format not in {"", name} or (
                name == "nexmon" and not self._nexmon.is_report(payload)
            ):
                self._current.skipped += 1
            elif self._listener.admits(payload, host):
                if not self.format:
                    self._feitcsi.skipped = self._nexmon.skipped
                    self.format = name
                    self.parser = self._current
                if name == "feitcsi":
                    self._feitcsi.parse(payload)
                else:
                    self._nexmon.receive(payload, microseconds)
        except VariantError as variant:
            self._current.pass_over(variant)


class TextDatagramFeed(Feed):
    """Messages from any number of locators. Serial bridges cut their lines anywhere."""

    def __init__(self, request: Request, format: str, listener: Listener) -> None:
        super().__init__(request, format)
        self.listener = self._listener = listener
        self.parser = self._parser = TEXT_PARSERS[format](request, live=True)
        self._parser.is_prompt = True
        # The unfinished line of each sender that has been seen to end its lines.
        self._rests: dict[tuple[str, int], bytes] = {}

    def take(self) -> list[Message]:
        """The messages that the waiting datagrams complete."""
        datagrams, self.is_behind = self._listener.receive(CHUNK_BYTES)
        self.overruns, rests = self._listener.overruns, self._rests
        for payload, host, microseconds, port in datagrams:
            rest = rests.pop((host, port), None)
            if (rest is not None or b"\n" in payload) and not payload.endswith(b"}"):
                payload, _, rest = ((rest or b"") + payload).rpartition(b"\n")
                rests[host, port] = rest[-MOST_PENDING:]
                if len(rests) > _MOST_SENDERS:
                    del rests[next(iter(rests))]
            self._parser.arrival = microseconds / 1e6
            self._parser.receive(payload)
        return self._parser.take()

    def close(self) -> None:
        """Close the socket."""
        self._listener.close()


class BrokerFeed(Feed):
    """The messages under an MQTT topic; by default, Silicon Labs' for the format."""

    def __init__(self, request: Request, format: str) -> None:
        super().__init__(request, format)
        self.parser = self._parser = TEXT_PARSERS[format](request, live=True)
        self._parser.is_prompt = True
        topic = f"silabs/aoa/{self._parser.topic_kind}/#"
        self._subscription = Subscription(str(request.path), topic)
        self._outages = self._repeats = 0

    def take(self) -> list[Message]:
        """The messages that have come."""
        own, parser = self._subscription, self._parser
        for topic, payload, parser.arrival in own.take():
            parser.receive(payload, topic)
        while own.notes:
            self.request.note(own.notes.popleft())
        self.is_behind, self.overruns = own.is_behind, own.overruns
        parser.left_out += (repeats := own.repeats) - self._repeats
        self._repeats = repeats
        self.has_restarted = own.outages > self._outages
        self._outages += self.has_restarted
        return parser.take()

    def close(self) -> None:
        """Leave the broker."""
        self._subscription.close()
        self.overruns = self._subscription.overruns
