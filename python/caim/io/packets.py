"""What the readers of Wi-Fi captures share: framing, choice of packets and assembly.

A reader passes over its file twice. The first pass checks every packet and notes only where it
is; the second decodes the chosen packets a piece at a time. So compiled decoders never see
unchecked bytes, and memory follows the result rather than the file.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from caim._types import Complexes, Floats, Integers
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.frequencies import CARRIER_TOLERANCE
from caim.io.request import Request

MAX_FILE_BYTES = 4 * 2**30
_PIECE_SAMPLES = 2**15
_CLOCK_PERIOD = 2**32


class Kind(NamedTuple):
    """What packets must share to form one array of samples.

    Attributes:
        antennas: The receiver's antennas that have samples, in rising order.
        megahertz: The packet's bandwidth.
        subcarriers: How many the result will have.
        carrier: Hertz, if stated.
        transmitter: The MAC address, if stated.
        layout: Whatever else the format needs in order to decode the packet.
    """

    antennas: tuple[int, ...]
    megahertz: int
    subcarriers: int
    carrier: float | None = None
    transmitter: bytes = b""
    layout: tuple[int, ...] = ()

    def __str__(self) -> str:
        text = (
            f"{len(self.antennas)} antenna{'s' * (len(self.antennas) > 1)}, "
            f"{self.subcarriers} subcarriers, {self.megahertz} MHz wide"
        )
        if self.carrier:
            text += f" at {self.carrier / 1e6:g} MHz"
        return text + (f", from {self.transmitter.hex(':')}" if self.transmitter else "")


class Packet(NamedTuple):
    """One checked packet; `start` and `size` locate the bytes that its decoder needs."""

    kind: Kind
    start: int
    size: int
    streams: int
    microseconds: int
    sequence: int = -1


class Chosen(NamedTuple):
    """The packets to decode, as columns."""

    kind: Kind
    starts: Integers
    sizes: Integers
    timestamps: Floats | None
    sequence: Integers | None


class Records:
    """Walks a file of length-prefixed records, and reports what it has to skip."""

    def __init__(self, request: Request, stream: BinaryIO) -> None:
        self.request = request
        self.stream = stream
        self.size = request.path.stat().st_size
        self.skipped = 0
        request.check_bytes(self.size, MAX_FILE_BYTES)

    def walk(
        self, start: int, prefix_bytes: int, length_of: Callable[[bytes], int]
    ) -> Iterator[tuple[int, bytes]]:
        """Yield each whole record, prefix included, with its position.

        Args:
            start: The position of the first record.
            prefix_bytes: How much of a record `length_of` needs.
            length_of: A record's whole length, or 0 if these bytes cannot begin a record.
        """
        read = self.stream.read
        self.stream.seek(start)
        while start < self.size:
            prefix = read(prefix_bytes)
            length = length_of(prefix) if len(prefix) == prefix_bytes else prefix_bytes
            if length < prefix_bytes:
                self.request.note(
                    f"it is damaged at byte {start:,} of {self.size:,}; "
                    "only the packets before that are read"
                )
                break
            record = prefix + read(min(length, self.size - start + prefix_bytes) - prefix_bytes)
            if len(record) < length:
                self.request.note(
                    f"it is cut off within a packet; its last {len(record):,} bytes are ignored"
                )
                break
            yield start, record
            start += length
        if self.skipped:
            self.request.note(f"skipped {self.skipped:,} damaged or unusable records")

    def fetch(self, start: int, size: int) -> bytes:
        """Read again what the first pass checked."""
        self.stream.seek(start)
        data = self.stream.read(size)
        if len(data) < size:
            raise self.request.error("it shrank while being read; stop the capture tool first")
        return data

    def decode(
        self, chosen: Chosen, offsets: Floats, decoder: Callable[[list[bytes]], Complexes]
    ) -> Capture:
        """Build the capture; `decoder` turns records into (packets, subcarriers, antennas)."""
        kind = chosen.kind
        shape = (len(kind.antennas), kind.subcarriers, len(chosen.starts))
        csi = np.empty(shape, np.complex64)
        step = max(1, _PIECE_SAMPLES // (shape[0] * shape[1]))
        for first in range(0, shape[2], step):
            piece = slice(first, first + step)
            places = zip(chosen.starts[piece].tolist(), chosen.sizes[piece].tolist(), strict=True)
            csi[:, :, piece] = decoder([self.fetch(*place) for place in places]).T
        return assemble(chosen, csi, offsets)


def assemble(chosen: Chosen, csi: Complexes, offsets: Floats) -> Capture:
    """Join decoded samples with what the first pass found."""
    wifi.undo_quarter_turns(csi, offsets, chosen.kind.megahertz)
    return Capture(
        csi,
        offsets=offsets,
        carrier=chosen.kind.carrier,
        timestamps=chosen.timestamps,
        sequence=chosen.sequence,
    )


def choose_packets(request: Request, packets: Iterable[Packet], name: str) -> Chosen:
    """Keep the commonest kind of packet among those that the options allow."""
    columns: dict[Kind, array[int]] = {}
    stream = request.stream or 0
    lacking = most_streams = 0
    for kind, start, size, streams, microseconds, sequence in packets:
        if streams <= stream:
            lacking, most_streams = lacking + 1, max(most_streams, streams)
            continue
        if kind not in columns:
            columns[kind] = array("q")
        columns[kind].extend((start, size, microseconds % 2**63, sequence))
    if not columns:
        if lacking:
            raise request.error(
                f"no packet has stream {stream}; streams count from 0 to {most_streams - 1} here"
            )
        causes = "".join(f" ({note.removeprefix(f'{request.path}: ')})" for note in request.notes)
        raise request.error(f"it holds no whole {name} packet with CSI{causes}; check the capture")
    if lacking:
        request.note(f"left out {lacking:,} packets that lack stream {stream}")
    kind = _commonest(request, Counter({kind: len(rows) // 4 for kind, rows in columns.items()}))
    starts, sizes, clock, numbers = np.frombuffer(columns[kind], np.int64).reshape(-1, 4).T
    wanted = request.packet_range(len(starts))
    request.check_samples((len(kind.antennas), kind.subcarriers, len(starts[wanted])))
    ticks = unwrap(clock, _CLOCK_PERIOD) if clock.max() < _CLOCK_PERIOD else clock
    return Chosen(
        kind,
        starts[wanted],
        sizes[wanted],
        ticks[wanted] / 1e6 if _counts(clock) else None,
        unwrap(numbers, wifi.SEQUENCE_PERIOD)[wanted] if _counts(numbers) else None,
    )


def _counts(values: Integers) -> bool:
    """Whether a counter is present and runs; injected frames often all carry one number."""
    return bool(values.min() >= 0 and (len(values) == 1 or np.ptp(values) > 0))


def unwrap(counts: Integers, period: int) -> Integers:
    """Undo a counter's wrap-around; small steps back, as from retries, stay steps back."""
    slack = period // 16
    steps = (np.diff(counts) + slack) % period - slack
    return counts[0] + np.concatenate(([0], np.cumsum(steps)))


def _commonest(request: Request, counts: Counter[Kind]) -> Kind:
    allowed = [kind for kind, _ in counts.most_common() if _is_allowed(request, kind)]
    if not allowed:
        raise request.error(f"no packet fits the options; it holds {_listing(counts)}")
    # In a capture of several channels, the carrier selects one.
    carrier = request.carrier or np.inf
    tuned = [kind for kind in allowed if abs((kind.carrier or 0) - carrier) <= CARRIER_TOLERANCE]
    kept, *others = tuned or allowed
    if others:
        request.note(
            f"its packets differ; kept {counts[kept]:,} ({kept}) and left out "
            f"{_listing(Counter({kind: counts[kind] for kind in others}))}. "
            f"Choose with {_deciding_options([kept, *others])}"
        )
    return kept


def _is_allowed(request: Request, kind: Kind) -> bool:
    return (
        request.transmitter in {None, kind.transmitter}
        and request.antennas in {None, len(kind.antennas)}
        and request.subcarriers in {None, kind.subcarriers}
        and request.bandwidth in {None, kind.megahertz * 1e6}
    )


def _deciding_options(kinds: list[Kind]) -> str:
    values: dict[str, set[object]] = {
        "transmitter": {kind.transmitter for kind in kinds},
        "antennas": {len(kind.antennas) for kind in kinds},
        "bandwidth": {kind.megahertz for kind in kinds},
        "subcarriers": {kind.subcarriers for kind in kinds},
        "carrier": {kind.carrier for kind in kinds},
    }
    deciding = [option for option, distinct in values.items() if len(distinct) > 1]
    return " or ".join(deciding) or "the capture tool's settings"


def _listing(counts: Counter[Kind]) -> str:
    shown = [f"{count:,} ({kind})" for kind, count in counts.most_common(4)]
    return ", ".join(shown) + (f" and {len(counts) - 4} more kinds" if len(counts) > 4 else "")
