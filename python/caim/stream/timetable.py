"""Times for the packets of a finished capture that has no clock."""

from collections import Counter
from dataclasses import replace

import numpy as np

from caim._types import Floats, Integers
from caim.io.capture import Capture
from caim.stream.clocks import period_of
from caim.stream.survey import NUMBER, PLACE, STAMP, TAG, Survey, codes_of, numbers_of


class Timetable:
    """When another array had the packets of each number or, `by_order`, of each place."""

    def __init__(self, survey: Survey, by_order: bool) -> None:
        rows = np.vstack([survey.head[:1], survey.rows, survey.last])
        self._rows, self._by_order = rows, by_order
        self._counts: Counter[int] = Counter()
        self._wraps: dict[tuple[int, int], int] = {}

    def timed(self, index: int, piece: Capture) -> Capture:
        """An array's next piece; still without times if nothing ties it to the other's."""
        rows, numbers = self._rows, numbers_of(piece)
        if self._by_order:
            places = self._counts[index] + np.arange(piece.packets)
            self._counts[index] += piece.packets
            return replace(piece, timestamps=_extended(places, rows[:, PLACE], rows[:, STAMP]))
        stamps, period = np.empty(piece.packets), period_of(piece)
        tags = np.broadcast_to(codes_of(piece), piece.packets)
        for tag in np.unique(tags).tolist():
            is_alike = (rows[:, TAG] == tag) | (rows[:, TAG] * tag == 0)
            if numbers is None or not len(own := rows[is_alike & np.isfinite(rows[:, NUMBER])]):
                return piece
            known, asked = np.unwrap(own[:, NUMBER], period=period), numbers[tags == tag]
            wraps = self._wraps.setdefault((index, tag), round((known[0] - asked[0]) / period))
            stamps[tags == tag] = _extended(asked + period * wraps, known, own[:, STAMP])
        return replace(piece, timestamps=stamps)


def _extended(asked: Integers, known: Floats, times: Floats) -> Floats:
    """Interpolate, and go on at the mean pace beyond the ends."""
    known, first = np.unique(known, return_index=True)
    beyond = asked - asked.clip(known[0], known[-1])
    return np.interp(asked, known, times[first]) + beyond * np.ptp(times) / max(np.ptp(known), 1)
