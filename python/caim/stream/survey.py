"""What a first pass over a finished capture keeps, so that its packets can be paired."""

import hashlib
from collections import Counter
from functools import lru_cache

import numpy as np

from caim._types import Floats, Integers
from caim.io.addresses import identity_of
from caim.io.capture import Capture, with_packets
from caim.io.counters import MAX_TRANSMITTERS

TAG, NUMBER, STAMP, PLACE = range(4)
_MOST_ROWS, _HEAD_ROWS, _WIDEST_STRIDE = 8192, 400, 256
# Seconds between neighbours that may be a clock's step, and how many of those are kept.
_LEAP, _MOST_BREAKS = 1.0, 8


@lru_cache(maxsize=2**14)
def code_of(address: str) -> int:
    """A number that a float holds, for all spellings of an address; 0 for none."""
    digest = hashlib.blake2b(identity_of(address).encode(errors="replace"), digest_size=6).digest()
    return int.from_bytes(digest, "little") if address else 0


def codes_of(piece: Capture) -> Integers | int:
    """Those of each packet's transmitter, or one for all."""
    if piece.transmitter is None:
        return 0
    if piece.packets == 1 or piece.transmitter.strides == (0,):
        return code_of(str(piece.transmitter[0]))
    return np.array(list(map(code_of, piece.transmitter.tolist())))


def numbers_of(piece: Capture) -> Integers | None:
    """The numbers that the transmitters gave the packets."""
    return None if piece.counts_rows else piece.sequence


class Survey:
    """One receiver's packets in bounded memory, as rows of tag, number, stamp and place.

    Attributes:
        census: The packets of each address.
        head, last: The first rows, and the last.
        rows: A thinning that keeps the same transmissions at every receiver.
        breaks: Its widest leaps in time: the place after each, the stamp before, and its size.
        span: The least and greatest stamp.
    """

    def __init__(self) -> None:
        self.census: Counter[str] = Counter()
        self.head: Floats = np.empty((0, 4))
        self.rows: Floats = self.head
        self.last: Floats = self.head
        self.breaks: list[tuple[float, float, float]] = []
        self.span, self.count, self._stride = (np.inf, -np.inf), 0, 1

    @property
    def is_timed(self) -> bool:
        """Whether its clock runs."""
        return self.span[1] > self.span[0] or (self.count == 1 and self.span[0] < np.inf)

    def add_piece(self, piece: Capture) -> None:
        """Count the next packets."""
        names = None if piece.transmitter is None else piece.transmitter.tolist()
        self.add(piece.packets, names, numbers_of(piece), piece.timestamps)

    def add(
        self, count: int, names: list[str] | None, numbers: Integers | None, stamps: Floats | None
    ) -> None:
        """The same, by columns. A negative number stands for none."""
        rows = np.full((count, 4), np.nan)
        rows[:, TAG] = list(map(code_of, names)) if names else 0
        rows[:, PLACE] = self.count + np.arange(count)
        self.census.update(map(identity_of, names) if names else {"": count})
        if len(self.census) > 2 * MAX_TRANSMITTERS:
            self.census = Counter(dict(self.census.most_common(MAX_TRANSMITTERS)))
        if numbers is not None:
            rows[:, NUMBER] = np.where(numbers < 0, np.nan, numbers)
        if stamps is not None:
            rows[:, STAMP] = stamps
            self._note_breaks(rows)
            self.span = min(self.span[0], stamps.min()), max(self.span[1], stamps.max())
        self.head = np.vstack([self.head, rows[: _HEAD_ROWS - len(self.head)]])
        self.last, self.count = rows[-1:].copy(), self.count + count
        self.rows = np.vstack([self.rows, self._thinned(rows)])
        while len(self.rows) > _MOST_ROWS:
            self._stride *= 2
            self.rows = self._thinned(self.rows)

    def shift(self, seconds: float, since: float = 0) -> None:
        """Move its clock, from some place on."""
        for rows in (self.head, self.rows, self.last):
            rows[rows[:, PLACE] >= since, STAMP] += seconds
        self.breaks = [(at, t + seconds * (at > since), leap) for at, t, leap in self.breaks]
        self.span = self.span[0] + seconds * (not since), self.span[1] + seconds
        if since:
            self.span = self.head[0, STAMP], max(self.rows[:, STAMP].max(), self.last[0, STAMP])

    def _note_breaks(self, rows: Floats) -> None:
        rows = np.vstack([self.last, rows])
        leaps = np.diff(rows[:, STAMP])
        wide = np.flatnonzero(abs(leaps) > _LEAP)
        wide = wide[np.argsort(-abs(leaps[wide]))[:_MOST_BREAKS]]
        found = zip(rows[wide + 1, PLACE], rows[wide, STAMP], leaps[wide], strict=True)
        self.breaks = sorted([*self.breaks, *found], key=lambda own: -abs(own[2]))[:_MOST_BREAKS]

    def _thinned(self, rows: Floats) -> Floats:
        """By number as far as every counter's period allows, and then by place."""
        by_place = rows[:, PLACE] % self._stride == 0
        by_number = (rows[:, NUMBER] + rows[:, TAG]) % min(self._stride, _WIDEST_STRIDE) == 0
        if self._stride > _WIDEST_STRIDE:
            by_number &= rows[:, PLACE] // _MOST_ROWS % (self._stride // _WIDEST_STRIDE) == 0
        return rows[np.where(np.isnan(rows[:, NUMBER]), by_place, by_number)]


class Surveys(dict[str, Survey]):
    """A survey for each locator of one source; under "" if it names none.

    Attributes:
        disorder: The most seconds by which a packet precedes one that stands before it.
    """

    disorder, _latest = 0.0, -np.inf

    def add_piece(self, piece: Capture) -> None:
        """Count the next packets."""
        for name, part in by_locator(piece):
            self.setdefault(identity_of(name), Survey()).add_piece(part)
        if piece.timestamps is not None:
            self.note_order(piece.timestamps)

    def note_order(self, stamps: Floats) -> None:
        """Take the next packets' times."""
        latest = np.maximum(np.maximum.accumulate(stamps), self._latest)
        self.disorder, self._latest = max(self.disorder, (latest - stamps).max()), latest[-1]


def by_locator(piece: Capture) -> list[tuple[str, Capture]]:
    """The packets of each locator that a piece names."""
    if piece.locator is None:
        return [("", piece)]
    places: dict[str, list[int]] = {}
    for place, name in enumerate(piece.locator.tolist()):
        places.setdefault(name, []).append(place)
    if len(places) == 1:
        return [(next(iter(places)), piece)]
    return [(name, with_packets(piece, np.array(own))) for name, own in places.items()]
