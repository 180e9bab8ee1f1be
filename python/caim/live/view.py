"""What the page shows. Trackers only leave references here; the server's thread does the work."""

import json
import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.calibration.model import CalibrationLike, as_calibration
from caim.earth import Origin
from caim.live.base import KEPT_ROWS, BaseView
from caim.live.evidence import Evidence, evidence_of
from caim.live.tags import Pulse, Tag
from caim.live.tiles import Tiles
from caim.observations import Frequency
from caim.picture import Picture
from caim.plan import Plan, as_plan
from caim.position.rays import as_mounted
from caim.region import RegionLike, as_region
from caim.tracking.points import Point

MOST_TAGS = 10_000
# Samples are large, so only the tags heard last keep their frame. Angles are kept for all.
MOST_SAMPLED_FRAMES = 256
# With more tags than this, only the picked one's trail is sent.
MOST_TRAILS = 30
# The least seconds after which an array counts as silent, and those over which rates count.
SILENT, RATE_SPAN = 2.0, 3.0


@dataclass(slots=True)
class _Frame:
    csi: Any
    frequency: Frequency | None
    evidence: Evidence | None = None


class View(BaseView):
    """The latest state of a run of trackers.

    Args:
        arrays, region, calibration: As the trackers have them.
        picture: The floor plan. It is read and checked at once.
        names: Gives a label's name, or "".
        count: The sources in a frame without a label; None if the data decide.
        origin: Where the site's metres lie on the Earth. Tags then show latitude and longitude.
        tiles: A map to lie under the site. It needs an origin.
        plan: As the trackers have it. Its walls are drawn, with the picked tag's paths.

    Attributes:
        count: As given.
        counts: Gives the packets so far, as {"used": ..., "dropped": ...}.
        truth: (K, 3) where the sources are, in a simulation.
    """

    page = "page.html"

    def __init__(
        self,
        arrays: Sequence[Array],
        region: RegionLike | None,
        *,
        picture: Picture | None = None,
        names: Callable[[str], str] | None = None,
        calibration: CalibrationLike = None,
        count: int | None = 1,
        origin: Origin | None = None,
        tiles: Tiles | None = None,
        plan: Plan | None = None,
    ) -> None:
        super().__init__(tiles)
        if tiles and not origin:
            raise ValueError(
                "map tiles need to know where the site is on the Earth; give its places as "
                "latitude and longitude, or leave the tiles out"
            )
        self._arrays, self._region, self._names = arrays, region, names
        self._calibration = as_calibration(calibration)
        self._mounted = as_mounted(arrays, self._calibration)
        self._walls = as_plan(plan)
        self._layout = _layout(self._mounted, region, picture, plan) | self._ground(origin)
        self._most_frames = MOST_TAGS if all(a.is_locator for a in arrays) else MOST_SAMPLED_FRAMES
        self._updates: deque[float] = deque(maxlen=KEPT_ROWS)
        # Both have the one heard last at the end.
        self._tags: OrderedDict[str, Tag] = OrderedDict()
        self._frames: OrderedDict[str | None, _Frame] = OrderedDict()
        self._unlabelled: set[str] = set()
        self._heard = [-math.inf] * len(arrays)
        self._pulse: Pulse | None = None
        self.count, self.plan = count, picture.read() if picture else None
        self.counts: Callable[[], dict[str, int]] = lambda: {"used": 0, "dropped": 0}
        self.truth: Floats | None = None

    def show(
        self,
        points: Sequence[Point],
        label: str | None,
        csi: Sequence[Any],
        frequency: Frequency | None,
    ) -> None:
        """Take a frame with its points. It is kept, not copied, so leave it unchanged."""
        with self._lock:
            now, tags, frames = time.monotonic(), self._tags, self._frames
            self._updates.append(now)
            self._pulse = self._pulse or Pulse(now)
            self._pulse.beat(now)
            for index, own in enumerate(csi):
                if own is not None and getattr(own, "size", True) and len(own):
                    self._heard[index] = now
            if label is None:
                self._keep_unlabelled({point.label for point in points})
            for point in points:
                if point.label not in tags:
                    tags[point.label] = Tag(point, Pulse(now))
                tags[point.label].move(point, now)
                tags.move_to_end(point.label)
            frames[label] = _Frame(csi, frequency)
            frames.move_to_end(label)
            while len(tags) > MOST_TAGS:
                tags.popitem(last=False)
            if len(frames) > self._most_frames:
                frames.popitem(last=False)

    def forget(self, label: str | None) -> None:
        """Take a tag off the page; None takes the sources without a label."""
        with self._lock:
            self._frames.pop(label, None)
            if label is None:
                self._keep_unlabelled(set())
            else:
                self._tags.pop(label, None)

    def _keep_unlabelled(self, labels: set[str]) -> None:
        """Each live track of that kind has a point in each frame, so the others have ended."""
        for ended in self._unlabelled - labels:
            self._tags.pop(ended, None)
        self._unlabelled = labels

    def state(self, picked: str | None = None) -> str:
        """All that the page draws, as JSON, with the rays and the likelihood of one label."""
        with self._lock:
            tags, updates, heard = list(self._tags.values()), list(self._updates), self._heard[:]
            chosen = None if picked is None else self._tags.get(picked)
            chosen = tags[0] if len(tags) == 1 else chosen
            label = chosen.point.label if chosen else None
            label = None if label in self._unlabelled else label
            frame = self._frames.get(label)
        now = updates[-1] if self.has_ended and updates else time.monotonic()
        patience = self._pulse.patience(SILENT) if self._pulse else SILENT
        recent = [moment for moment in updates if moment > now - max(RATE_SPAN, patience)]
        evidence = self._evidence(frame, self.count if label is None else 1)
        arrays = [
            _receiver(index, array, now - heard[index], patience, evidence, chosen)
            for index, array in enumerate(self._mounted)
        ]
        state = self._layout | self.counts()
        state |= {
            "arrays": arrays,
            "picked": chosen.point.label if chosen else None,
            "paths": evidence.paths(chosen.point) if chosen else [],
            "map": evidence.shades,
            "truth": [] if self.truth is None else self.truth[:, :2].tolist(),
            "rate": (len(recent) - 1) / max(now - recent[0], 1e-3) if recent else 0,
            "age": round(now - updates[-1], 1) if updates else None,
            "silent": bool(updates) and now - updates[-1] >= patience,
            "ended": self.has_ended,
        }
        for tag in tags:
            if tag.name is None:
                tag.name = self._names(tag.point.label) if self._names else ""
        has_trails = len(tags) <= MOST_TRAILS
        if has_trails:
            tags.sort(key=lambda tag: tag.point.label)
        tracks = ",".join([tag.json(now, has_trails or tag is chosen) for tag in tags])
        return f'{json.dumps(state)[:-1]}, "tracks": [{tracks}]}}'

    def _evidence(self, frame: _Frame | None, count: int | None) -> Evidence:
        if frame is None:
            return Evidence()
        if frame.evidence is None:
            inputs = self._arrays, frame.csi, frame.frequency, self._region
            frame.evidence = evidence_of(*inputs, self._calibration, count, self._walls)
        return frame.evidence


def _layout(
    arrays: Sequence[Array], region: RegionLike | None, picture: Picture | None, plan: Plan | None
) -> dict[str, Any]:
    """The part of the state that never changes. `bounds` is what the page shows at first."""
    points = np.array([array.centre[:2] for array in arrays])
    limits = None if region is None else as_region(region, arrays).limits[:2]
    walls = plan.walls if plan else ()
    if limits is None:
        reach = max(1, np.ptp(points, axis=0).max())
        points = np.vstack([points - reach, points + reach])
    else:
        points = np.vstack([points, limits.T])
    points = np.vstack([points, *walls])
    points = picture.framing(points) if picture else points
    return {
        "region": None if limits is None else limits.tolist(),
        "bounds": np.column_stack([points.min(axis=0), points.max(axis=0)]).tolist(),
        "picture": picture and {"x": picture.x, "y": picture.y},
        "walls": np.round(walls, 3).tolist(),
    }


def _receiver(
    index: int, array: Array, age: float, patience: float, evidence: Evidence, chosen: Tag | None
) -> dict[str, Any]:
    rays = evidence.rays(index, array, chosen.point if chosen else None)
    state = "agrees" if any(ray["agrees"] for ray in rays) else "disagrees" if rays else "heard"
    return {
        "name": array.name or str(index),
        "position": array.centre[:2].tolist(),
        "orientation": array.orientation,
        "tilt": array.tilt,
        "state": "waiting" if math.isinf(age) else "silent" if age >= patience else state,
        "age": None if math.isinf(age) else round(age, 1),
        "rays": rays,
    }
