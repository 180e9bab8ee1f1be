"""`Stream`, and how each kind of source answers a poll."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from caim.errors import warn
from caim.io.capture import Capture, with_packets
from caim.io.formats import angles
from caim.io.frequencies import with_carrier
from caim.io.locators.messages import Message, TextParser
from caim.io.packet_choice import RunningChoice
from caim.io.packet_files import PacketFile, no_packets
from caim.io.packet_pieces import Assembler, Clock
from caim.io.packets import Packet, Parser
from caim.io.request import Request
from caim.stream.feeds import PARSERS, Feed
from caim.stream.survey import Survey, Surveys

_MAX_NOTES, _MOST_LOCATORS = 100, 2000
_IDLE_SECONDS = 0.005
# Packets in a piece that is paired: well within a counter's period, and without numbers.
_NUMBERED_PIECE, _PLAIN_PIECE = 1024, 2**18


class Stream:
    """An open source of captures. Each piece is of one kind of packet.

    Times and sequence numbers run on from piece to piece. Iterating waits for each next piece.

    Attributes:
        format: Its name; empty until a live source has shown it.
        ended: Whether all has been read, or the stream is closed.
        behind: Whether more is waiting, so that the next poll should come at once.
        skipped: How many records or datagrams were damaged, junk, or of a variant not read.
        left_out: How many sound packets were duplicates, incomplete or of other kinds.
        overruns: How many were lost as they were not polled in time.
        restarts: How often a new writer began, or the broker was lost.
    """

    def __init__(self, format: str) -> None:
        self.format = format
        self.ended, self.behind = False, True
        self.skipped = self.left_out = self.overruns = self.restarts = 0
        self._notes: deque[str] = deque(maxlen=_MAX_NOTES)

    @property
    def notes(self) -> tuple[str, ...]:
        """The latest hundred notes. Each was also given as a `CaimWarning` when it arose."""
        return tuple(self._notes)

    @property
    def address(self) -> tuple[str, int] | None:
        """The host and port on which a UDP stream listens."""
        return None

    @property
    def is_catching_up(self) -> bool:
        """Whether some of what the source held when it was opened is unread."""
        return not self.ended

    def poll(self) -> list[Capture]:
        """The pieces that have come since the last poll, if any.

        It never waits, and reads at most about 128 kB.

        Raises:
            ValueError: The source is no capture, or ended without a packet that fits the options.
        """
        if self.ended:
            return []
        try:
            # Damaged samples become infinity or NaN, which the estimators drop.
            with np.errstate(all="ignore"):
                return self._read()
        except (ValueError, OSError):
            self.close()
            raise

    def surveys(self) -> Surveys:
        """What a finished source holds."""
        return Surveys()

    def keep(self, address: str) -> bool:
        """Before the first poll, ask for one transmitter alone; False if this cannot be done."""
        return False

    def send(self, text: str, address: str) -> None:
        """Send a command from a UDP stream's port, to which FeitCSI then sends its packets.

        Args:
            text: FeitCSI's command line, or "stop".
            address: Where FeitCSI listens, as "udp://HOST:8008".
        """
        raise ValueError(f"only a stream on a UDP address can send {text!r} to {address}")

    def close(self) -> None:
        """Let go of the source."""
        self.ended, self.behind = True, False

    def __iter__(self) -> Iterator[Capture]:
        while not self.ended:
            yield from self.poll()
            if not (self.behind or self.ended):
                time.sleep(_IDLE_SECONDS)

    def __enter__(self) -> Stream:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self) -> list[Capture]:
        raise NotImplementedError


class WholeStream(Stream):
    """A capture that is read already. It comes as one piece, unless it is surveyed for pairing."""

    def __init__(self, capture: Capture) -> None:
        super().__init__(capture.format)
        self._pieces, self._surveys = deque([capture]), Surveys()
        self._notes.extend(capture.notes)

    def surveys(self) -> Surveys:
        if not self._surveys:
            whole = self._pieces.pop()
            size = _PLAIN_PIECE if whole.sequence is None else _NUMBERED_PIECE
            edges = list(range(0, whole.packets, size))
            if whole.sequence is not None:
                # The snapshots of one packet stay together.
                firsts = np.flatnonzero(np.append(True, np.diff(whole.sequence) != 0))
                edges = firsts[::size].tolist()
            for start, stop in pairwise([*edges, whole.packets]):
                self._pieces.append(with_packets(whole, slice(start, stop)))
                self._surveys.add_piece(self._pieces[-1])
        return self._surveys

    def _read(self) -> list[Capture]:
        piece = self._pieces.popleft()
        if not self._pieces:
            self.close()
        return [piece]


class _PacketStream(Stream):
    def __init__(self, request: Request, format: str) -> None:
        super().__init__(format)
        self._request = request
        self._has_given = False

    def _completed(self, pieces: list[Capture]) -> list[Capture]:
        """Fill in the frequencies, of which only the first piece needs to say anything."""
        completed = []
        for piece in pieces:
            if piece.frequency is None and piece.angles is None:
                request = replace(self._request, notes=[]) if self._has_given else self._request
                piece = with_carrier(request, piece)
            completed.append(Capture(**vars(piece) | {"format": self.format}))
            self._has_given = True
        self._announce()
        return completed

    def _announce(self) -> None:
        notes, self._request.notes[:] = self._request.notes[:], []
        self._notes.extend(notes)
        for note in notes:
            warn(note)


class FileStream(_PacketStream):
    """A finished Wi-Fi capture."""

    def __init__(self, request: Request, format: str, every_transmitter: bool) -> None:
        super().__init__(request, format)
        self._surveys, self._clock = Surveys({"": Survey()}), Clock(request, live=False)
        with np.errstate(all="ignore"):
            file = self._file = PacketFile(request, PARSERS[format], every_transmitter, self._note)
        kept = Counter[str]()
        for kind, tally in file.tallies.items():
            kept[kind.transmitter.hex()] += tally.count
        self._surveys[""].census = kept
        self.skipped, self.left_out = file.skipped, file.left_out
        self._pieces: Generator[list[Capture], None, None] = file.pieces()
        self._announce()

    def surveys(self) -> Surveys:
        return self._surveys

    def keep(self, address: str) -> bool:
        tallies = self._file.tallies
        for kind in [kind for kind in tallies if kind.transmitter.hex() != address]:
            self.left_out += tallies.pop(kind).count
        return True

    def close(self) -> None:
        super().close()
        self._pieces.close()

    def _note(self, packets: list[Packet]) -> None:
        stamps = np.array(self._clock.unwrap([each.microseconds for each in packets]), float) / 1e6
        names = [each.kind.transmitter.hex() for each in packets]
        self._surveys[""].add(len(names), names, np.array([p.sequence for p in packets]), stamps)
        self._surveys.note_order(stamps)

    def _read(self) -> list[Capture]:
        pieces = next(self._pieces, None)
        if pieces is None:
            self.close()
        return self._completed(pieces or [])


class AngleStream(_PacketStream):
    """A finished log of angles."""

    def __init__(self, request: Request) -> None:
        super().__init__(request, "angles")
        self._parser = angles.AngleParser(request)
        self._pieces = angles.pieces(request, self._parser)
        self._surveys = Surveys()

    def surveys(self) -> Surveys:
        if not self._surveys:
            request = replace(self._request, notes=[])
            for piece in angles.pieces(request, angles.AngleParser(request)):
                self._surveys.add_piece(piece)
                if len(self._surveys) > _MOST_LOCATORS:
                    raise request.error(
                        f"it names over {_MOST_LOCATORS:,} locators; check its columns"
                    )
        return self._surveys

    def close(self) -> None:
        super().close()
        self._pieces.close()

    def _read(self) -> list[Capture]:
        piece = next(self._pieces, None)
        self.skipped, self.left_out = self._parser.skipped, self._parser.left_out
        if piece is None:
            self.close()
        return self._completed([] if piece is None else [piece])


class LiveStream(_PacketStream):
    """A source that is still being written."""

    def __init__(self, feed: Feed, every_transmitter: bool) -> None:
        super().__init__(feed.request, feed.format)
        self._feed, self._every_transmitter = feed, every_transmitter
        self._listener = feed.listener
        self._choice = RunningChoice(feed.request, every_transmitter)
        self._assembler = Assembler(feed.request)
        self._unchosen = 0
        self._losses: set[str] = set()

    @property
    def address(self) -> tuple[str, int] | None:
        return self._listener.address if self._listener else None

    @property
    def is_catching_up(self) -> bool:
        return self._feed.is_catching_up and not self.ended

    def send(self, text: str, address: str) -> None:
        if self._listener is None:
            return super().send(text, address)
        return self._listener.send(text.encode(), address)

    def close(self) -> None:
        super().close()
        self._feed.close()
        self.overruns = self._feed.overruns

    def _read(self) -> list[Capture]:
        feed, pieces = self._feed, []
        packets = feed.take()
        self.format, self.behind = feed.format, feed.is_behind
        if feed.has_restarted:
            self.restarts += 1
            self._choice.restart()
            self._assembler.clock.has_restarted = True
        if parser := feed.parser:
            if isinstance(parser, TextParser):
                pieces = parser.captures(self._timely(packets))
            elif isinstance(parser, Parser) and packets:
                chosen = self._choice.keep(packets)
                pieces = self._assembler.pieces(parser, chosen)
                self._unchosen += len(packets) - len(chosen)
            refused = self._listener.refused if self._listener else 0
            self.left_out, self.overruns = self._unchosen + refused + parser.left_out, feed.overruns
            self.skipped = parser.skipped + parser.variants.total()
            for cause, note in parser.losses().items():
                if cause not in self._losses:
                    self._losses.add(cause)
                    self._request.note(note if feed.has_ended else f"so far, {note}")
        if feed.has_ended and not (pieces or self._has_given):
            raise self._nothing_came()
        if feed.has_ended or (self._assembler.is_past_range and not self._every_transmitter):
            self.close()
        return self._completed(pieces)

    def _timely(self, messages: list[Message]) -> list[Message]:
        """Those without a time are timed as they arrive, which the ones already there did not."""
        timed = [each for each in messages if not math.isnan(each.time)]
        if len(timed) < len(messages) and not self._unchosen:
            self._request.note("what it held already has no times, so only new reports are used")
        self._unchosen += len(messages) - len(timed)
        return timed

    def _nothing_came(self) -> ValueError:
        request, parser = self._request, self._feed.parser
        if parser is None:
            return request.error("it closed before any bytes came; check the capture tool")
        if isinstance(parser, TextParser):
            return request.error(parser.why_empty())
        if self._unchosen or self._assembler.has_counted:
            return request.error("it ended, and no packet fits the options")
        return no_packets(request, parser)
