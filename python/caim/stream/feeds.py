"""Packets from a source that is still being written: a file, a pipe or a UDP socket."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from caim.io.formats import atheros, esp32, feitcsi, intel, nexmon, picoscenes
from caim.io.packet_files import CHUNK_BYTES
from caim.io.packets import Packet, Parser, VariantError
from caim.io.request import Request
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
# After so many seconds without bytes, a writer is taken to have written all of its last frame.
_PAUSE = 0.25
# After so many, bytes that are not recognised get a note.
_SILENCE = 2.0
# The microseconds for which a Nexmon frame waits for datagrams that the network delays.
_PATIENCE = 50_000


class Feed(ABC):
    """A source and its parser.

    Attributes:
        format: Its name; empty until it is recognised.
        parser: Of the packets last taken.
        has_restarted: Whether they are the first of a new writer.
        is_behind: Whether more bytes are known to be waiting.
        has_ended: Whether no more will come.
        is_catching_up: Whether some of what was there at the start is unread.
    """

    def __init__(self, request: Request, format: str) -> None:
        self.request, self.format = request, format
        self.parser: Parser | None = None
        self.has_restarted = self.is_behind = self.has_ended = self.is_catching_up = False

    @abstractmethod
    def take(self) -> list[Packet]:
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
        self._tail, self._follow, self._recognise = Tail(request.path), follow, recognise
        self._head, self.is_catching_up = b"", self._tail.is_catching_up
        self._is_writing = self._has_explained = False
        self._heard = time.monotonic()
        if not request.path.exists():
            request.note("it does not exist yet; waiting for it")

    def take(self) -> list[Packet]:
        """The packets in the next chunk."""
        data = self._tail.read(CHUNK_BYTES)
        # Only an empty read shows that a source is drained.
        self.is_behind = bool(data) or (data is None and self._is_writing and self._follow)
        self.has_restarted, self.is_catching_up = False, self._tail.is_catching_up
        if data is None:
            self._lose_writer()
        elif data:
            self._heard = time.monotonic()
            self._feed(data)
        else:
            self._wait(time.monotonic() - self._heard)
        return self.parser.take() if self.parser else []

    def close(self) -> None:
        """Close the file."""
        self._tail.close()

    def _feed(self, data: bytes) -> None:
        if not self.format:
            self._head += data
            self.format = self._recognise(self._head, len(self._head) >= CHUNK_BYTES)
            if not self.format:
                return
            data, self._head = self._head, b""
        if not self._is_writing or self.parser is None:
            old, self.parser = self.parser, PARSERS[self.format](self.request, live=True)
            self._is_writing = True
            if old is not None:
                self.parser.skipped, self.parser.variants = old.skipped, old.variants
                self.has_restarted = True
                how = "was truncated or replaced" if self._tail.is_file else "has a new writer"
                self.request.note(f"it {how}; its receiver seems to have restarted")
        self.parser.feed(data)

    def _wait(self, seconds: float) -> None:
        if self.parser and seconds > _PAUSE:
            self.parser.pause()
        elif self._head and seconds > _SILENCE and not self._has_explained:
            self._has_explained = True
            self.request.note("it shows no Wi-Fi packet that caim recognises yet; waiting for one")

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
        self.listener = listener
        self._nexmon = nexmon.NexmonParser(request, live=True)
        self._nexmon.joiner.patience = _PATIENCE
        self._feitcsi = feitcsi.FeitParser(request, live=True)
        self.parser = self._feitcsi if format == "feitcsi" else self._nexmon
        self._nexmon.damage = self._feitcsi.damage = "datagrams that hold no whole CSI packet"

    def take(self) -> list[Packet]:
        """The packets that the waiting datagrams complete."""
        now = time.time_ns() // 1000
        datagrams, self.is_behind = self.listener.receive(CHUNK_BYTES)
        for payload, host, microseconds in datagrams:
            self._receive(payload, host, microseconds)
        if not self.is_behind:
            self._nexmon.joiner.expire(max([now, *(each.microseconds for each in datagrams)]))
        return self._current.take()

    def close(self) -> None:
        """Close the socket."""
        self.listener.close()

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
            elif self.listener.admits(payload, host):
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
