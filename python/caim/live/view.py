"""What the page shows. The solver only leaves references here; viewers' threads do the work."""

import base64
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.geometry import azimuth_of, wrap_angle
from caim.region import RegionLike, as_region
from caim.results import Estimate, Fix
from caim.tracking.points import Point
from caim.tracking.tracker import Tracker

KEPT_ROWS, KEPT_POINTS, TRAIL = 2000, 600, 100
# Seconds after which an array counts as silent, and a track as gone; and over which rates count.
SILENT, GONE, RATE_SPAN = 2.0, 5.0, 3.0
# The shades span this much log-likelihood, on at most so many cells across.
MAP_RANGE, MAP_CELLS = 10.0, 200


class View:
    """The latest state of a run, and its latest rows.

    Attributes:
        truth: (K, 3) where the sources are, in a simulation.
    """

    def __init__(self, arrays: Sequence[Array], region: RegionLike | None) -> None:
        self._arrays = arrays
        self._limits = None if region is None else as_region(region, arrays).limits[:2].tolist()
        self._lock = threading.Lock()
        self._rows: deque[dict[str, Any]] = deque(maxlen=KEPT_ROWS)
        self._points: deque[Point] = deque(maxlen=KEPT_POINTS)
        self._updates: deque[float] = deque(maxlen=KEPT_ROWS)
        self._heard = [-math.inf] * len(arrays)
        self._answers: Sequence[Fix | Estimate] = ()
        self._surface: Floats | None = None
        self._offered = self._dropped = 0
        self.has_ended = self._was_seen = False
        self.truth: Floats | None = None

    def show(
        self, tracker: Tracker, points: Sequence[Point], heard: Sequence[bool], dropped: int
    ) -> None:
        """Take a frame's outcome."""
        now, is_seen = time.monotonic(), tracker.wants_answers or self._surface is None
        surface = tracker.surface if is_seen else self._surface
        with self._lock:
            self._points.extend(points)
            self._updates.append(now)
            self._heard = [
                now if own else last for own, last in zip(heard, self._heard, strict=True)
            ]
            self._answers, self._surface, self._dropped = tracker.answers, surface, dropped

    def is_due(self) -> bool:
        """Whether a viewer has looked since this was last asked, and so would like fresh rays."""
        was_seen, self._was_seen = self._was_seen, False
        return was_seen

    def offer(self, row: dict[str, Any]) -> None:
        """Add a row to the stream."""
        with self._lock:
            self._rows.append(row)
            self._offered += 1

    def end(self) -> None:
        """Note that no more frames will come."""
        self.has_ended = True

    def rows_from(self, number: int) -> tuple[list[dict[str, Any]], int]:
        """The rows from this number on that are still kept, and the number of the next."""
        with self._lock:
            fresh = list(islice(reversed(self._rows), self._offered - number))
            return fresh[::-1], self._offered

    def state(self) -> dict[str, Any]:
        """All that the page draws, for JSON."""
        with self._lock:
            points, updates, heard = list(self._points), list(self._updates), self._heard
            answers, surface, self._was_seen = self._answers, self._surface, True
        now = updates[-1] if self.has_ended and updates else time.monotonic()
        recent = [moment for moment in updates if moment > now - RATE_SPAN]
        arrays = [self._array(index, now - last, answers) for index, last in enumerate(heard)]
        return {
            "region": self._limits,
            "arrays": arrays,
            "tracks": _tracks(points),
            "truth": [] if self.truth is None else self.truth[:, :2].tolist(),
            "map": None if surface is None or self._limits is None else _shades(surface),
            "rate": (len(recent) - 1) / max(recent[-1] - recent[0], 1e-3) if recent else 0,
            "dropped": self._dropped,
            "ended": self.has_ended,
        }

    def _array(
        self, index: int, silence: float, answers: Sequence[Fix | Estimate]
    ) -> dict[str, Any]:
        array, rays = self._arrays[index], []
        for answer in answers if silence < SILENT else ():
            own, agrees = answer.own_angles[index], bool(answer.agree[index])
            if answer.detected and np.isfinite(own) and (agrees or len(answers) == 1):
                rays.append({"bearing": _ray(array, own, answer), "agrees": agrees})
        state = "agrees" if any(ray["agrees"] for ray in rays) else "disagrees" if rays else "heard"
        return {
            "name": array.name or str(index),
            "position": array.centre[:2].tolist(),
            "orientation": array.orientation,
            "state": "waiting" if math.isinf(silence) else "silent" if silence >= SILENT else state,
            "rays": rays,
        }


def _ray(array: Array, own: float, answer: Fix | Estimate) -> float:
    """Of a line's two mirror images, the one towards the answer."""
    towards = (
        azimuth_of(answer.position - array.centre) if isinstance(answer, Fix) else answer.bearing
    )
    rays = np.array([own + array.orientation, array.mirrored(own + array.orientation)])
    return float(rays[np.abs(wrap_angle(rays - towards)).argmin()])


def _tracks(points: Sequence[Point]) -> list[dict[str, Any]]:
    histories: dict[str, list[Point]] = {}
    for point in points:
        histories.setdefault(point.label, []).append(point)
    tracks = []
    for _, own in sorted(histories.items()):
        if points[-1].time - own[-1].time < GONE:
            places = [getattr(point, "position", np.empty(0)) for point in own[-TRAIL:]]
            trail = np.round(places, 3)[:, :2].tolist()
            tracks.append(own[-1].to_dict() | {"std": own[-1].std, "trail": trail})
    return tracks


def _shades(surface: Floats) -> dict[str, Any]:
    """The log-likelihood from above as bytes, y varying fastest."""
    plan = surface.reshape(*surface.shape[:2], -1).max(axis=2)
    for axis, count in enumerate(plan.shape):
        plan = np.maximum.reduceat(plan, np.arange(0, count, -(-count // MAP_CELLS)), axis=axis)
    shares = 1 + np.log(plan / plan.max() + 1e-300) / MAP_RANGE
    shades = (255 * shares.clip(0) ** 2).astype(np.uint8)
    return {"shape": shades.shape, "shades": base64.b64encode(shades.tobytes()).decode()}
