"""Finished Wi-Fi captures, which are parsed twice.

The first pass counts the kinds of packet, and the second decodes the chosen ones a piece at a time.
So memory follows the result rather than the file.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caim.io.capture import Capture
from caim.io.packet_choice import Tally, by_kind, choose_kinds
from caim.io.packet_pieces import Assembler
from caim.io.packets import Framer, Kind, Packet, Parser
from caim.io.request import CaptureError, Request

MAX_FILE_BYTES = 4 * 2**30
CHUNK_BYTES = 2**17


class PacketFile:
    """A file whose packets have been counted and chosen. `witness` sees them as they are counted.

    Attributes:
        tallies: Of the chosen kinds.
        skipped: How many records were damaged or not read.
        left_out: How many packets were of other kinds.
    """

    def __init__(
        self,
        request: Request,
        parser_type: type[Parser],
        every_transmitter: bool = False,
        witness: Callable[[list[Packet]], None] | None = None,
    ) -> None:
        self._request, self._parser_type, self._witness = request, parser_type, witness
        self._size = request.path.stat().st_size
        parser = parser_type(request)
        tallies, lacking = self._count(parser)
        counts = Counter({kind: tally.count for kind, tally in tallies.items()})
        kinds = choose_kinds(request, counts, every_transmitter)
        request.packet_range(max(counts[kind] for kind in kinds))
        self.tallies = {kind: tallies[kind] for kind in kinds}
        self.skipped = parser.skipped + parser.variants.total()
        self.left_out = lacking + counts.total() - sum(counts[kind] for kind in kinds)

    def pieces(self) -> Generator[list[Capture], None, None]:
        """The chosen packets of each chunk of the file."""
        # The first pass gave the parser's notes.
        parser = self._parser_type(replace(self._request, notes=[]))
        assembler, tallies = Assembler(self._request, self.tallies), self.tallies
        for packets in self._batches(parser):
            chosen = [p for p in packets if p.streams > parser.stream and p.kind in tallies]
            yield assembler.pieces(parser, chosen)
            if len(tallies) == 1 and assembler.is_past_range:
                return

    def _batches(self, parser: Parser) -> Iterator[list[Packet]]:
        with self._request.path.open("rb") as file:
            for start in range(0, self._size, CHUNK_BYTES):
                size = min(CHUNK_BYTES, self._size - start)
                if len(data := file.read(size)) < size:
                    raise _changed(self._request)
                parser.feed(data)
                yield parser.take()
        parser.finish()
        yield parser.take()

    def _count(self, parser: Parser) -> tuple[dict[Kind, Tally], int]:
        """The packets of each kind that have the wanted stream, and how many lack it."""
        request, stream = self._request, parser.stream
        tallies: dict[Kind, Tally] = defaultdict(Tally)
        lacking: Counter[int] = Counter()
        for packets in self._batches(parser):
            lacking.update([packet.streams for packet in packets if packet.streams <= stream])
            for kind, own in by_kind([p for p in packets if p.streams > stream]).items():
                tallies[kind].add(own)
            if self._witness and packets:
                self._witness(packets)
        for note in parser.losses().values():
            request.note(note)
        if lacking and not tallies:
            raise request.error(
                f"no packet has stream {stream}; streams count from 0 to {max(lacking) - 1} here"
            )
        if not tallies:
            raise no_packets(request, parser)
        if lacking:
            request.note(f"left out {lacking.total():,} packets that lack stream {stream}")
        return tallies, lacking.total()


def no_packets(request: Request, parser: Framer[Any]) -> CaptureError:
    """The error for a capture that ended without one usable packet."""
    if parser.variants:
        names = "; and ".join(name for name, _ in parser.variants.most_common(2))
        return request.error(f"caim does not read its {parser.title} records: {names}")
    causes = "".join(f" ({note.removeprefix(f'{request.path}: ')})" for note in request.notes)
    return request.error(
        f"it holds no whole {parser.title} packet with CSI{causes}; check the capture"
    )


def read_packets(request: Request, parser_type: type[Parser]) -> Capture:
    """Read the commonest kind of packet among those that the options allow."""
    request.check_bytes(request.path.stat().st_size, MAX_FILE_BYTES)
    file = PacketFile(request, parser_type)
    ((kind, tally),) = file.tallies.items()
    count = len(range(tally.count)[request.packets])
    shape = (len(kind.antennas), kind.subcarriers, count)
    request.check_samples(shape)
    columns: dict[str, NDArray[Any]] = {"csi": np.empty(shape, np.complex64)}
    if tally.is_timed:
        columns["timestamps"] = np.empty(count)
    if tally.is_numbered:
        columns["sequence"] = np.empty(count, int)
    address = np.array(kind.transmitter.hex(":"))
    addresses = np.broadcast_to(address, count) if kind.transmitter else None
    filled = 0
    for pieces in file.pieces():
        for piece in pieces:
            part = slice(filled, filled := filled + piece.csi.shape[2])
            for name, column in columns.items():
                column[..., part] = getattr(piece, name)
            if piece.transmitter is not None and not kind.transmitter:
                addresses = np.zeros(count, "U17") if addresses is None else addresses
                addresses[part] = piece.transmitter
    if filled < count:
        raise _changed(request)
    return replace(piece, transmitter=addresses, **columns)  # type: ignore[arg-type]


def _changed(request: Request) -> CaptureError:
    return request.error("it changed while being read; stop the capture tool first, or follow it")
