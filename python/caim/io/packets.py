"""What a Wi-Fi format's parser is: bytes go in as they come, and checked packets come out.

Whole files, growing files, pipes and sockets all feed the same parser. A packet keeps its samples
packed, so that only the wanted ones are decoded, many at a time.
"""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Floats, Integers
from caim.io.request import Request

# (packets, bytes): the data of packets that are equally long.
Rows = NDArray[np.uint8]
Item = TypeVar("Item")
_MAX_VARIANTS = 8
# Enough of a record to tell its start from other bytes; file headers are no longer.
_SIGNATURE_BYTES = 32


class Kind(NamedTuple):
    """What packets must share to form one array of samples.

    Attributes:
        antennas: The receiver's antennas that have samples, in rising order.
        megahertz: The packet's bandwidth.
        subcarriers: How many the result will have.
        carrier: Hertz, if stated.
        transmitter: The MAC address, if stated. Control frames are of one kind whoever sent them.
        layout: Whatever else the format needs in order to decode the packet.
        caveat: What a user of these packets must be told.
    """

    antennas: tuple[int, ...]
    megahertz: int
    subcarriers: int
    carrier: float | None = None
    transmitter: bytes = b""
    layout: tuple[Any, ...] = ()
    caveat: str = ""

    def __str__(self) -> str:
        text = (
            f"{len(self.antennas)} antenna{'s' * (len(self.antennas) > 1)}, "
            f"{self.subcarriers} subcarriers, {self.megahertz} MHz wide"
        )
        if self.carrier:
            text += f" at {self.carrier / 1e6:g} MHz"
        return text + (f", from {self.transmitter.hex(':')}" if self.transmitter else "")


class Packet(NamedTuple):
    """One checked packet.

    `data` is what its parser's `unpack` needs, and `sender` the address in its MAC header.
    """

    kind: Kind
    data: bytes
    streams: int
    microseconds: int
    sequence: int = -1
    sender: bytes = b""


class VariantError(Exception):
    """A sound record of a variant that caim does not read; the message names the variant."""


class Framer(ABC, Generic[Item]):
    """Turns one format's bytes into packets, however they are cut into chunks.

    Attributes:
        live: Whether to look for the next packet after damage, rather than stop.
        skipped: How many records were damaged.
        left_out: How many sound ones were not the wanted ones.
        variants: How many records there were of each variant that is not read.
    """

    title: ClassVar[str]
    damage = "damaged or unusable records"

    def __init__(self, request: Request, live: bool = False) -> None:
        self.request = request
        self.live = live
        self.stream = request.stream or 0
        self.skipped = self.left_out = 0
        self.variants: Counter[str] = Counter()
        self.packets: list[Item] = []

    @abstractmethod
    def feed(self, data: bytes) -> None:
        """Accept the next bytes; a packet that they leave unfinished waits for its rest."""

    @abstractmethod
    def finish(self) -> None:
        """Accept that no more bytes will come."""

    def pause(self) -> None:
        """Accept that no bytes have come for a while."""

    def take(self) -> list[Item]:
        """The packets completed since the last call."""
        packets, self.packets = self.packets, []
        return packets

    def pass_over(self, variant: VariantError) -> None:
        """Count a record that is sound, but not read."""
        name = str(variant)
        is_listed = name in self.variants or len(self.variants) < _MAX_VARIANTS
        self.variants[name if is_listed else "further variants"] += 1

    def losses(self) -> dict[str, str]:
        """Each cause for which records were dropped -> a note with their number."""
        notes = {
            name: f"left out {count:,} records that caim does not read: {name}"
            for name, count in self.variants.items()
        }
        if self.skipped:
            notes[self.damage] = f"skipped {self.skipped:,} {self.damage}"
        return notes


class Parser(Framer[Packet]):
    """A Wi-Fi format, whose packets hold packed samples."""

    @abstractmethod
    def offsets(self, kind: Kind) -> Floats:
        """Hertz from the carrier to each subcarrier."""

    @abstractmethod
    def unpack(self, kind: Kind, rows: Rows) -> Complexes:
        """Decode the wanted stream to (packets, antennas, subcarriers)."""


class RecordParser(Parser):
    """A parser of records that begin with their length."""

    # How much of a record `length_at` needs.
    prefix_bytes: int

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self.rest = bytearray()
        self._position = self._awaited = 0
        self._is_lost = False

    @abstractmethod
    def length_at(self, data: bytes, at: int) -> int:
        """A record's whole length, or 0 if none can begin here."""

    def begins_at(self, data: bytes, at: int) -> bool:
        """Whether a record surely begins here, in bytes that follow damage."""
        return self.length_at(data, at) > 0

    @abstractmethod
    def parse(self, record: bytes) -> None:
        """Add a whole record's packet to `packets`, or count it as skipped.

        Raises:
            VariantError: The record is sound, but not of a kind that is read.
        """

    def feed(self, data: bytes) -> None:
        """Parse the records that these bytes complete."""
        if self._is_lost and not self.live:
            return
        self.rest += data
        if len(self.rest) >= self._awaited:
            for record in self._split():
                try:
                    self.parse(record)
                except VariantError as variant:
                    self.pass_over(variant)

    def finish(self) -> None:
        """Report a last record that is not whole."""
        if self.rest and not self._is_lost:
            self.request.note(
                f"it is cut off within a packet; its last {len(self.rest):,} bytes are ignored"
            )

    def _split(self) -> list[bytes]:
        data, at, length_at = bytes(self.rest), 0, self.length_at
        records: list[bytes] = []
        self._awaited = 0
        while at + self.prefix_bytes <= len(data):
            if self._is_lost:
                if not self.live or at + _SIGNATURE_BYTES > len(data):
                    break
                if not self.begins_at(data, at):
                    at += 1
                    continue
                self._is_lost = False
            length = length_at(data, at)
            if not length:
                self._lose_place(self._position + at, records)
                at += 1
            elif at + length > len(data):
                self._awaited = length
                break
            else:
                records.append(data[at : at + length])
                at += length
        del self.rest[:at]
        self._position += at
        return records

    def _lose_place(self, position: int, records: list[bytes]) -> None:
        self._is_lost = True
        if not self.live:
            self.request.note(
                f"it is damaged at byte {position:,}; only the packets before that are read"
            )
            return
        self.skipped += 1
        # A writer that died within a record leaves one that ends in its successor's bytes.
        if records and len(records[-1]) > _SIGNATURE_BYTES:
            records.pop()


def signed_fields(rows: Rows, bits: Integers, width: int) -> NDArray[np.float32]:
    """Little-endian fields that start at the given bits and lie within two bytes each."""
    low = bits // 8
    words = rows[:, low + 1].astype(np.uint16) << 8 | rows[:, low]
    at_top = words << (16 - width - bits % 8).astype(np.uint16)
    return np.ascontiguousarray(at_top.view(np.int16) >> (16 - width), np.float32)


def as_complex(parts: NDArray[Any]) -> Complexes:
    """Join real and imaginary parts, which are the last axis."""
    return np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0]
