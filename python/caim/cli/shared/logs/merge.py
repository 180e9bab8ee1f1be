"""The lines of several live logs, in order of time."""

import math
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

from caim.bearing_log import BearingLog
from caim.cli import say
from caim.cli.shared.logs.sources import NAP, Followed, Following
from caim.io.bearings.screening import renamed

# Seconds for which a silent source holds the others back, and by which clocks may differ.
PATIENCE, CLOCK_ERROR = 2.0, 10.0
# Seconds of arrivals over which two clocks must differ for a warning.
CLOCK_WATCH = 5.0
MOST_WAITING = 50_000


class _Queue:
    """One source's lines that wait for those of the others."""

    def __init__(self, source: Followed) -> None:
        self.source, self.lines = source, BearingLog(np.empty((0, 2)), [])
        self.latest, self.heard = -math.inf, time.monotonic()

    def holds_back(self, now: float) -> bool:
        is_talking = now - self.heard < PATIENCE and not self.source.has_ended
        return is_talking or self.source.is_behind


def in_order(feed: Following, seconds: float) -> Iterator[BearingLog]:
    """Whole windows of so many seconds, each once every source that talks has passed its end."""
    queues, done, late = list(map(_Queue, feed.each)), -math.inf, Counter[str]()
    owners: dict[str, str] = {}
    agreed, has_warned = time.monotonic(), False
    try:
        while not feed.has_ended:
            for queue in queues:
                if len(queue.lines) < MOST_WAITING // 2 or not queue.source.is_behind:
                    late[queue.source.parser.name] += _read(queue, done * seconds, owners)
            now = time.monotonic()
            talking = [own.latest for own in queues if own.holds_back(now)]
            ends = [own.latest // seconds for own in queues if len(own.lines)]
            full = [own for own in queues if len(own.lines) > MOST_WAITING]
            end = min(talking) / seconds if talking else max(ends, default=done) + 1
            end = max([end, done, *(float(np.median(own.lines.times)) / seconds for own in full)])
            done = math.floor(end) if math.isfinite(end) else done
            heard = [own for own in talking if own > -math.inf]
            if feed.is_behind or len(heard) < 2 or np.ptp(heard) < CLOCK_ERROR:
                agreed = now
            elif now - agreed > CLOCK_WATCH and not has_warned:
                has_warned = True
                say(
                    f"warning: the stations' clocks differ by {np.ptp(heard):,.0f} s, so bearings "
                    "of different moments are crossed; set them by GPS or NTP"
                )
            if ready := [own for queue in queues if len(own := _taken(queue, done, seconds))]:
                yield BearingLog.joined(ready)
            time.sleep(0 if feed.is_behind else NAP)
        if rest := [queue.lines for queue in queues if len(queue.lines)]:
            yield BearingLog.joined(rest)
    finally:
        for name, count in (+late).items():
            say(
                f"warning: {name}: {count:,} line(s) came too late or had no time, and are left out"
            )


def _read(queue: _Queue, earliest: float, owners: dict[str, str]) -> int:
    """Add a source's new lines, and count those whose window has gone."""
    if not (fresh := queue.source.read()):
        return 0
    log, source = BearingLog.joined(fresh), queue.source.parser.name
    # Two sources at one time are two stations, even if both are called NOCALL.
    taken = [n for n in set(log.stations.tolist()) if owners.setdefault(n, source) != source]
    log = renamed(log, np.isin(log.stations, taken), source)
    if len(times := log.times[np.isfinite(log.times)]):
        queue.latest, queue.heard = float(times[-1]), time.monotonic()
    is_due = log.times >= earliest
    queue.lines = BearingLog.joined([queue.lines, log[is_due]])
    return int((~is_due).sum())


def _taken(queue: _Queue, end: float, seconds: float) -> BearingLog:
    is_ready = queue.lines.times // seconds < end
    ready, queue.lines = queue.lines[is_ready], queue.lines[~is_ready]
    return ready
