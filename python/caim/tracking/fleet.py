"""Many tags on several trackers, so that threads or a cluster can share them."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

from caim._checks import as_threads
from caim._cluster import Cluster
from caim._frames import Threads
from caim.errors import holding_notes
from caim.tracking.points import Point
from caim.tracking.tracker import MOST_LABELS, TOO_MANY_LABELS, Tracker
from caim.tracking.warnings import Notes

# Tags are dealt out by so many, in order of appearance. Those of one tracker share what it learns
# of the arrays. Neither number depends on the workers, and so no point does.
TRACKERS, DEAL = 16, 8
# Seconds: a step back in time that is only jitter, and the silence after which a tag is forgotten.
JITTER, EXPIRY = 1.0, 600.0
WENT_BACK = "the captures' time went back, so tracking starts afresh"


class Sighted(NamedTuple):
    """One frame of one tag, or of all the sources that have no label."""

    seconds: float
    label: str | None
    csi: Any
    frequency: Any


class _Task(NamedTuple):
    """A tracker's frames, each with its place in the round; or else the label of a tag to end."""

    tracker: Tracker
    new_tracker: Callable[[], Tracker]
    steps: list[tuple[int, Sighted | str | None]]


class Fleet:
    """Takes frames in rounds, and forgets the tags that have gone.

    Args:
        new_tracker: Makes one.
        workers, scheduler: As for `caim.locate_many`.
        forgotten: Is told each label that is.
    """

    def __init__(
        self,
        new_tracker: Callable[[], Tracker],
        workers: int | None = 1,
        scheduler: str | None = None,
        forgotten: Callable[[str | None], None] | None = None,
    ) -> None:
        if scheduler is not None and workers is not None:
            raise ValueError("a cluster has its own workers; give workers or scheduler, not both")
        threads = as_threads(workers, "workers")
        self._new_tracker, self._trackers = new_tracker, defaultdict[int, Tracker](new_tracker)
        self._pool: Cluster | Threads | None = Threads(threads) if threads > 1 else None
        self._pool = Cluster(scheduler) if scheduler else self._pool
        # Each tag's tracker and latest time, the longest unheard first.
        self._tags: OrderedDict[str | None, tuple[int, float]] = OrderedDict()
        self._notes, self._forgotten, self._dealt = Notes(), forgotten, count()

    @property
    def is_spread(self) -> bool:
        """Whether rounds of many frames go faster than single ones."""
        return isinstance(self._pool, Cluster) or bool(self._pool and len(self._trackers) > 1)

    def update(self, frames: Sequence[Sighted]) -> list[list[Point]]:
        """Each frame's points."""
        steps: dict[int, list[Any]] = defaultdict(list)
        for place, frame in enumerate(frames):
            seconds, tags = frame.seconds, self._tags
            own, last = tags.pop(frame.label, (-1, seconds))
            if own < 0:
                own = TRACKERS if frame.label is None else next(self._dealt) // DEAL % TRACKERS
            if seconds < last - JITTER:
                self._notes.say([WENT_BACK])
                steps[own].append((place, frame.label))
            elif seconds < last:
                frame = frame._replace(seconds=last)
            tags[frame.label] = own, frame.seconds
            steps[own].append((place, frame))
            while (oldest := next(iter(tags))) != frame.label:
                if seconds - tags[oldest][1] <= EXPIRY:
                    if len(tags) <= MOST_LABELS:
                        break
                    self._notes.say([TOO_MANY_LABELS])
                steps[tags.pop(oldest)[0]].append((place, oldest))
                if self._forgotten:
                    self._forgotten(oldest)
        tasks = [_Task(self._trackers[own], self._new_tracker, each) for own, each in steps.items()]
        if self._pool and (len(tasks) > 1 or isinstance(self._pool, Cluster)):
            outcomes = list(map(self._pool.result, [self._pool.submit(_run, t) for t in tasks]))
        else:
            outcomes = list(map(_run, tasks))
        points: list[list[Point]] = [[] for _ in frames]
        for own, (tracker, found, notes) in zip(steps, outcomes, strict=True):
            self._trackers[own] = tracker
            self._notes.say(notes)
            for place, each in found:
                points[place] += each
        return points

    def close(self) -> None:
        """Let the workers go."""
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    def finish(self) -> list[Point]:
        """Close, and give the points that smoothing still holds."""
        self.close()
        held = [point for tracker in self._trackers.values() for point in tracker.finish()]
        return sorted(held, key=lambda point: point.time)


def _run(task: _Task) -> tuple[Tracker, list[tuple[int, list[Point]]], list[str]]:
    tracker, found = task.tracker, []
    with holding_notes() as notes:
        for place, step in task.steps:
            if isinstance(step, Sighted):
                points = tracker.update(
                    step.seconds, step.csi, step.label, frequency=step.frequency
                )
                found.append((place, points))
            elif step is None:
                found.append((place, tracker.finish()))
                tracker = task.new_tracker()
            else:
                tracker.forget(step)
    return tracker, found, notes
