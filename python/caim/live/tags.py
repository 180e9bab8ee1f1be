"""What the page remembers of each tag, in forms that are cheap to keep and to send."""

import json
from dataclasses import dataclass, field

import numpy as np

from caim.tracking.points import Point, TrackPoint

TRAIL = 100
# A tag is silent after so many seconds, or after so many of its usual pauses if that is longer.
SILENT_TAG, MISSED = 5.0, 3
# Seconds of traffic in which the memory of a long pause halves.
PAUSE_MEMORY = 10.0
_PLACE_BYTES = np.zeros(3).nbytes
# Five times as fast as json.dumps, and half as long.
_TRACK_POINT = (
    '"time":%r,"detected":%s,"std":%.4g,"position":[%.3f,%.3f,%.3f],"velocity":[%.3f,%.3f,%.3f],'
    '"covariance":[[%.5g,%.5g,%.5g],[%.5g,%.5g,%.5g],[%.5g,%.5g,%.5g]]'
)


@dataclass(slots=True)
class Pulse:
    """When something was last heard, and how long it has paused of late, in seconds."""

    last: float
    pause: float = 0.0

    def beat(self, now: float) -> None:
        """Note that it is heard."""
        gap, self.last = now - self.last, now
        self.pause = max(gap, self.pause * 0.5 ** (gap / PAUSE_MEMORY))

    def patience(self, least: float) -> float:
        """The seconds from which silence is unusual."""
        return max(least, MISSED * self.pause)


@dataclass(slots=True)
class Tag:
    """A track's latest point, and the places before it as bytes: a thirtieth of their points."""

    point: Point
    pulse: Pulse
    name: str | None = None
    _trail: bytearray = field(default_factory=bytearray)
    _written: tuple[Point | None, str] = (None, "")

    def move(self, point: Point, now: float) -> None:
        """Take its next point."""
        self.point = point
        if point.detected:
            self.pulse.beat(now)
        if isinstance(point, TrackPoint):
            self._trail += point.position.tobytes()
            del self._trail[: -TRAIL * _PLACE_BYTES]

    def json(self, now: float, with_trail: bool) -> str:
        """Its entry in the state. A point is written out once, however often it is asked for."""
        point, age, trail = self.point, max(now - self.pulse.last, 0), []
        if self._written[0] is not point:
            self._written = point, f'{{"name":{json.dumps(self.name)},{_fields(point)}'
        if with_trail:
            trail = np.frombuffer(bytes(self._trail)).reshape(-1, 3)[:, :2].round(3).tolist()
        silent = "true" if age > self.pulse.patience(SILENT_TAG) else "false"
        return f'{self._written[1]},"age":{age:.1f},"silent":{silent},"trail":{trail}}}'


def _fields(point: Point) -> str:
    if not isinstance(point, TrackPoint):
        return json.dumps(point.to_dict())[1:-1]
    spreads = point.covariance.ravel().tolist()
    values = (
        float(point.time), "true" if point.detected else "false", sum(spreads[::4]) ** 0.5,
        *point.position.tolist(), *point.velocity.tolist(), *spreads,
    )  # fmt: skip
    fields = f'"label":{json.dumps(point.label)},{_TRACK_POINT % values}'
    if point.ambiguities:
        fields += f',"ambiguities":{np.round(point.ambiguities, 3).tolist()}'
    return fields
