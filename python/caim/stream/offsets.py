"""How far the clocks of finished captures lie apart, from the packets that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from caim._types import Floats, Integers
from caim.errors import warn
from caim.io.capture import Capture
from caim.stream.clocks import SAME_CLOCK, SAME_PACKET, UNIX_TIME
from caim.stream.survey import NUMBER, PLACE, STAMP, TAG, Survey

# Seconds: by which copies of a packet scatter, by number and by rhythm, and that deserve a note.
_SCATTER, _FINE_SCATTER, _NOTICEABLE = SAME_PACKET / 2, 0.002, 1.0
_TRIED_ROWS, _FEW_ROWS, _LEAST_RHYTHM = 512, 15, 12
_LONGEST_START = 300.0


@dataclass
class _Step:
    """A clock leapt after the stamp `before`; `seconds` are to be added from there on."""

    before: float
    leap: float
    seconds: float
    latest: float = -np.inf
    is_past: bool = False

    def undone(self, stamps: Floats) -> Floats:
        if self.leap > 0:
            return stamps + self.seconds * (stamps > self.before + self.leap / 2)
        latest = np.maximum(np.maximum.accumulate(stamps), self.latest)
        is_past = np.logical_or.accumulate(stamps < latest + self.leap / 2) | self.is_past
        self.latest, self.is_past = latest[-1], bool(is_past[-1])
        return stamps + self.seconds * is_past


class Offsets:
    """Chooses between numbers and clocks, and says where either contradicts the other.

    Args:
        surveys: Of the arrays whose packets have times.
        names: Of all arrays.
        match: What the user chose, if anything.
        period: That of the packet numbers.
        slack: Seconds by which captures may miss each other and still share a window.

    Attributes:
        seconds: To add to each array's clock.
        numbered: The arrays whose numbers name the same packets as the others'.
    """

    def __init__(
        self,
        surveys: Mapping[int, Survey],
        names: Sequence[str],
        match: str | None,
        period: int,
        slack: float,
    ) -> None:
        self._surveys, self._names, self._match = surveys, names, match
        self._period, self._slack = period, slack
        self.seconds: dict[int, float] = {}
        self.numbered: set[int] = set()
        self._steps: dict[int, list[_Step]] = {}
        for index, survey in surveys.items():
            if match in {"start", "order"} or not self.seconds:
                first = next(iter(surveys.values())).span[0]
                self.seconds[index] = first * (match != "start") - survey.span[0]
                self.numbered.add(index)
            else:
                self.seconds[index] = self._found(index)
        for index in self.numbered if match in {None, "sequence"} else ():
            self._find_steps(index)
        self._check_overlap()

    def stepped(self, index: int, piece: Capture) -> Capture:
        """An array's next piece, with the steps of its clock taken out."""
        for step in self._steps.get(index, ()):
            assert piece.timestamps is not None
            piece = replace(piece, timestamps=step.undone(piece.timestamps))
        return piece

    def _find_steps(self, index: int) -> None:
        """A leap is a step if the packets after it are found at the others only without it."""
        own = self._surveys[index]
        for place in sorted(at for at, _, _ in own.breaks):
            _, before, leap = next(each for each in own.breaks if each[0] == place)
            rows = _numbered(own, self._period)
            rows = rows[rows[:, PLACE] >= place][: 4 * _FEW_ROWS]
            found: list[Floats] = [np.empty(0)]
            for other in self.numbered - {index}:
                theirs = _numbered(self._surveys[other], self._period)
                gaps = _pairs(_keys(theirs), theirs[:, STAMP], _keys(rows), rows[:, STAMP])[1]
                found.append(gaps + self.seconds[other] - self.seconds[index])
            gaps = np.sort(np.concatenate(found))
            agreed = gaps[_support(gaps, _SCATTER) >= _FEW_ROWS]
            # A receiver that starts again is deaf for a while.
            deaf = _LONGEST_START if leap < 0 else min(max(leap / 10, 2), _LONGEST_START)
            fitting = agreed[(agreed + leap > -_SCATTER) & (agreed + leap < deaf)]
            if len(fitting) and (abs(gaps) < 2 * SAME_PACKET).sum() < _FEW_ROWS / 4:
                seconds = float(np.median(fitting[fitting < fitting[0] + _SCATTER]))
                self._steps.setdefault(index, []).append(_Step(before, leap, seconds))
                own.shift(seconds, place)
                warn(
                    f"array {self._names[index]!r}: by packet numbers, its clock has stepped by "
                    f"{-seconds:.1f} s; that is corrected"
                )

    def _found(self, index: int) -> float:
        own, name, shares_numbers = self._surveys[index], self._names[index], False
        for other, base in self.seconds.items():
            offset, is_shared = _by_numbers(self._surveys[other], own, self._period)
            shares_numbers |= is_shared
            if offset is not None:
                self.numbered |= {index, other}
                return self._adopted(index, base + offset, "packet numbers")
        if shares_numbers and self._match != "timestamp":
            is_forced = self._match == "sequence"
            warn(
                f"array {name!r}: its packet numbers do not fit the others' times, as if each "
                "receiver counted for itself; "
                + ("leave out --match" if is_forced else "its packets are paired by time")
            )
            if is_forced:
                self.numbered.add(index)
                return next(iter(self._surveys.values())).span[0] - own.span[0]
        for other, base in self.seconds.items():
            if (offset := _by_rhythm(self._surveys[other], own)) is not None:
                return self._adopted(index, base + offset, "the rhythm of the packets")
        start, end = np.subtract(next(iter(self._surveys.values())).span, own.span)
        length = own.span[1] - own.span[0]
        if _NOTICEABLE < abs(start) < length and abs(end - start) < _SCATTER and not self._match:
            warn(
                f"array {name!r}: its capture both begins and ends {_apart(start)} the first, and "
                "nothing shows which packets are the same; if its clock is off, set "
                f"clock_offset = {start:.3f}, or pass --match start"
            )
        return 0.0

    def _adopted(self, index: int, offset: float, evidence: str) -> float:
        own, first = self._surveys[index].span, next(iter(self._surveys.values())).span
        is_kept = self._match == "timestamp"
        # Clocks that count from each receiver's start are known to differ.
        overlap = own[0] < first[1] and first[0] < own[1]
        overlap &= min(own[0], first[0]) > UNIX_TIME or abs(offset) < 10 * SAME_CLOCK
        least = max(self._slack, _SCATTER) if is_kept else _NOTICEABLE
        if overlap and abs(offset) > least and self._match != "sequence":
            way = "behind" if offset > 0 else "ahead of"
            done = "--match timestamp pairs it wrongly" if is_kept else "that is corrected"
            warn(
                f"array {self._names[index]!r}: by {evidence}, its clock is {abs(offset):.1f} s "
                f"{way} the first array's; {done}"
            )
        return 0.0 if is_kept else offset

    def _check_overlap(self) -> None:
        """Refuse captures of which no two overlap, as receivers' own clocks never do."""
        spans = {i: np.add(own.span, self.seconds[i]) for i, own in self._surveys.items()}
        apart = [
            index
            for index, (low, high) in spans.items()
            if all(
                low > last + self._slack or high < first - self._slack
                for other, (first, last) in spans.items()
                if other != index
            )
        ]
        fix = "set each array's clock_offset, or match by start if they began together"
        if 1 < len(spans) == len(apart):
            ranges = (f"{self._names[i]} {a:.10g} to {b:.10g}" for i, (a, b) in spans.items())
            by = self._match or "timestamp"
            raise ValueError(f"by {by}, no two captures overlap ({', '.join(ranges)}); {fix}")
        for index in apart if len(spans) > 1 else ():
            warn(f"array {self._names[index]!r}: its capture overlaps no other in time; {fix}")


def _apart(seconds: float) -> str:
    return f"{abs(seconds):.1f} s {'before' if seconds > 0 else 'after'}"


def _by_numbers(other: Survey, own: Survey, period: int) -> tuple[float | None, bool]:
    """The offset on which equal numbers agree, if they do, and whether any are equal."""
    theirs, mine = (_numbered(each, period) for each in (other, own))
    if not (theirs[:, TAG].any() and mine[:, TAG].any()):
        theirs[:, TAG], mine[:, TAG] = 0, 0
    mine = mine[np.isin(_keys(mine), _keys(theirs))]
    mine = mine[:: len(mine) // _TRIED_ROWS + 1]
    if not len(mine):
        return None, False
    if _count_for_themselves(other, own):
        return None, True
    rows, gaps = _pairs(_keys(theirs), theirs[:, STAMP], _keys(mine), mine[:, STAMP])
    support = _support(gaps, _SCATTER)

    def is_borne_out(offset: float) -> bool:
        times = mine[:, STAMP] + offset
        due = (times >= other.span[0] - _SCATTER) & (times <= other.span[1] + _SCATTER)
        # Clocks drift apart by up to a ten-thousandth.
        width = _SCATTER + 1e-4 * (own.span[1] - own.span[0])
        return len(np.unique(rows[abs(gaps - offset) <= width])) > due.sum() / 4

    # A counter that wraps gives many offsets. Clocks that agree decide, or else a common start.
    is_near = abs(gaps) < (SAME_CLOCK if min(other.span[0], own.span[0]) > UNIX_TIME else _SCATTER)
    for pool, usual in ((is_near, 0.0), (support > 0, other.span[0] - own.span[0])):
        if pool.any():
            strong = gaps[pool & (support >= 0.8 * support[pool].max())]
            if is_borne_out(offset := strong[abs(strong - usual).argmin()]):
                leaps = [leap for *_, leap in own.breaks] + [-leap for *_, leap in other.breaks]
                return _at_the_start(rows, gaps, offset, leaps), True
    return None, True


def _at_the_start(rows: Integers, gaps: Floats, offset: float, leaps: list[float]) -> float:
    """Follow an offset back along the clocks' drift, and across a step if it ends at one."""
    for _ in range(50):
        near = np.flatnonzero(abs(gaps - offset) <= SAME_PACKET)
        first = near[np.argsort(rows[near])[:_FEW_ROWS]]
        offset = float(np.sort(gaps[first])[len(first) // 2])
    before = gaps[rows < min(rows[first[0]], 2 * _FEW_ROWS)]
    agreed = before[_support(before, _SCATTER) >= _FEW_ROWS]
    fitting = [
        gap for leap in leaps for gap in agreed[abs(agreed - offset - leap) < 2 * _NOTICEABLE]
    ]
    return float(np.median(fitting)) if fitting else offset


def _count_for_themselves(other: Survey, own: Survey) -> bool:
    """Whether both number their rows without a gap, and end together by their clocks alone."""
    firsts = [each.head[0, NUMBER] for each in (other, own)]
    counts = [each.last[0, NUMBER] - firsts[0] + 1 for each in (other, own)]
    start, end = np.subtract(other.span, own.span)
    is_gapless = firsts[0] == firsts[1] and counts == [other.count, own.count]
    return bool(is_gapless and other.count != own.count and abs(end) < abs(end - start) / 2)


def _by_rhythm(other: Survey, own: Survey) -> float | None:
    """The one offset at which packets coincide. Senders wait at random, so it stands out."""
    theirs, mine = (np.unique(each.head[:, [TAG, STAMP]], axis=0) for each in (other, own))
    if min(len(theirs), len(mine)) < _LEAST_RHYTHM:
        return None
    _, gaps = _pairs(theirs[:, 0], theirs[:, 1], mine[:, 0], mine[:, 1])
    # A burst of samples coincides with any other.
    if not len(gaps) or np.ptp(gaps) < 100 * _FINE_SCATTER:
        return None
    support = _support(gaps, _FINE_SCATTER)
    offset = float(np.median(gaps[abs(gaps - gaps[support.argmax()]) <= _FINE_SCATTER]))
    rival = support[abs(gaps - offset) > 5 * _FINE_SCATTER].max(initial=0)
    is_clear = support.max() >= max(_LEAST_RHYTHM, 1.5 * rival + 3 * rival**0.5)
    return (offset if abs(offset) > 5 * _FINE_SCATTER else 0.0) if is_clear else None


def _numbered(survey: Survey, period: int) -> Floats:
    rows = survey.rows[np.isfinite(survey.rows[:, NUMBER])]
    rows[:, NUMBER] %= period
    is_stuck = len(rows) > 1 and len(np.unique(_keys(rows))) == 1
    return rows[:0] if is_stuck else rows


def _keys(rows: Floats) -> Floats:
    """Complex numbers sort by one part and then the other."""
    return rows[:, TAG] + 1j * rows[:, NUMBER]


def _pairs(
    their_keys: Floats, their_stamps: Floats, keys: Floats, stamps: Floats
) -> tuple[Integers, Floats]:
    """For all pairs with equal keys, in order of their gaps in time: the own row, and the gap."""
    order = np.argsort(their_keys)
    low, high = (np.searchsorted(their_keys[order], keys, side) for side in ("left", "right"))
    rows = np.repeat(np.arange(len(keys)), high - low)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(high - low) - (high - low), high - low)
    gaps = their_stamps[order[low[rows] + within]] - stamps[rows]
    return rows[by_gap := np.argsort(gaps)], gaps[by_gap]


def _support(gaps: Floats, width: float) -> Integers:
    return np.searchsorted(gaps, gaps + width, "right") - np.searchsorted(gaps, gaps - width)
