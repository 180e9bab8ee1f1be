"""The angle events of u-blox anchors, whose azimuth grows clockwise."""

import math
import re
from collections import deque

MARK = "+UUDF:"
_WHOLE = r"\s*(-?\d+)\s*"
# The tag, RSSI, azimuth, elevation, RSSI, channel, anchor, the user's text, ms and a counter.
_EVENT = re.compile(
    rf'\+UUDF:\s*(\w+),{_WHOLE},{_WHOLE},{_WHOLE},[^,]*,[^,]*,\s*"([^"]*)",\s*".*",{_WHOLE}'
    rf"(?:,{_WHOLE})?"
)
# The same as loggers store it: Unix ms, tag, RSSI, azimuth, elevation, RSSI, channel, anchor.
ROW = re.compile(
    rf"\s*(\d{{13}})([,;\t])\s*(\w+)\2\s*-\d+\2{_WHOLE}\2{_WHOLE}\2\s*-?\d+\2\s*\d\d?\2\s*(\w+)[\s,;]*"
)
# An anchor's clock is drawn towards the arrivals by this share of the time that passes.
_SLEW = 0.05
# The share by which two anchors' clocks may run apart.
_DRIFT = 2e-4
# Seconds: a step back that is a restart, and a delay that is.
_RESTART, _STALLED = 1.0, 10.0
_REMEMBERED_LINES, _MOST_ANCHORS = 16, 1024

_UNHEARD = math.inf, 0.0, deque[float](maxlen=1)

Event = tuple[str, str, float, int, tuple[float, float, float]]


def row(found: re.Match[str]) -> Event:
    """The anchor, tag, seconds, number and angles of a logger's row."""
    milliseconds, _, tag, azimuth, elevation, anchor = found.groups()
    return anchor, tag, int(milliseconds) / 1e3, -1, (-int(azimuth), int(elevation), math.nan)


class Events:
    """Reads +UUDF lines. Each anchor counts from its own start, so their clocks are joined here.

    Live lines are put on the clock of their arrival. In a log, the first anchor keeps the time, and
    each other's lines are as late as those of the first that stand before them.
    """

    def __init__(self) -> None:
        # Each anchor's latest reading, its offset, and what its latest lines say of that.
        self._clocks: dict[str, tuple[float, float, deque[float]]] = {}
        self._keeper, self._latest = "", 0.0

    def read(self, line: str, arrival: float) -> Event:
        """As `row`, for a line that holds the mark. `arrival` is NaN for a log."""
        found = _EVENT.fullmatch(line, line.rindex(MARK))
        if not found:
            raise ValueError(f"{line.strip()[:60]!r} is no whole +UUDF event")
        tag, _, azimuth, elevation, anchor, milliseconds, counter = found.groups()
        seconds = self._time(anchor, int(milliseconds) / 1e3, arrival)
        return anchor, tag, seconds, int(counter or -1), (-int(azimuth), int(elevation), math.nan)

    def _time(self, anchor: str, reading: float, arrival: float) -> float:
        last, offset, recent = self._clocks.pop(anchor, _UNHEARD)
        has_restarted = reading < last - _RESTART
        if arrival == arrival:
            error, most = arrival - reading - offset, _SLEW * max(reading - last, 0)
            offset += error if has_restarted or error > _STALLED else min(max(error, -most), most)
        elif not self._keeper or anchor == self._keeper:
            offset = self._latest - reading if has_restarted and self._keeper else offset
            self._keeper, self._latest = anchor, reading + offset
        elif has_restarted:
            offset, recent = self._latest - reading, deque(maxlen=_REMEMBERED_LINES)
        else:
            # A line that comes just before the keeper's, or in its absence, gives too little.
            recent.append(self._latest - reading)
            offset = max(sorted(recent)[len(recent) * 4 // 5], offset - _DRIFT * (reading - last))
        self._clocks[anchor] = reading, offset, recent
        if len(self._clocks) > _MOST_ANCHORS:
            del self._clocks[next(iter(self._clocks))]
        return reading + offset
