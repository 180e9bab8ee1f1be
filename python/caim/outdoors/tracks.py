"""A moving transmitter, from several stations' logs: each station is a locator of the tracker."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caim._types import Floats, Integers
from caim.angles import Angles
from caim.arrays import Array
from caim.bearing_log import SAME_FREQUENCY, BearingLog, Texts
from caim.earth import Origin
from caim.errors import holding_notes
from caim.geometry import azimuth_of, wrap_angle
from caim.region import RegionLike, as_region
from caim.tracking.points import TrackPoint
from caim.tracking.tracker import Model, Tracker
from caim.tracking.warnings import Notes

# Seconds in a frame, and metres a second of a vehicle.
WINDOW, DRIVING = 1.0, 30.0
MOST_STATIONS, MOST_CHANNELS, MOST_COMPARED = 64, 1000, 32
# A peak as high as this is as likely as the highest, as the mirror image of a line of antennas is.
RIVAL = 0.9
# Degrees within which two bearings are of one path.
SAME_PATH = 20.0
# Metres a second, over at least so many seconds. A station that has driven at the first keeps its
# heading below the second, where that of GPS wanders.
DRIVES, STANDS, COURSE_SECONDS = 3.0, 0.5, 2.0
# Degrees rms of the stations' lasting errors that a track cannot show: where two stations hear it,
# whose rays always meet, and where more do. Chosen on benches/stations.py.
UNSEEN_OF_TWO, UNSEEN = 3.2, 2.0
# Seconds for which a station's bearing supports a track.
SUPPORT = 30.0
# A doubt is voiced if it holds for this share of at least so many frames.
DOUBTED_SHARE, DOUBTED_FRAMES = 0.8, 120
# The frames in a row, within this share of the region's size from its edge, that get a warning.
EDGE_FRAMES, EDGE = 10, 0.01


class Ray(NamedTuple):
    """What a station heard in a frame. Its bearings are counter-clockwise from +x."""

    point: Floats
    bearings: Floats
    std: float


class Frame(NamedTuple):
    """One signal in one window, with a ray under the number of each station that heard it."""

    time: float
    label: str
    rays: dict[int, Ray]


class _Course(NamedTuple):
    time: float
    point: Floats
    heading: float = math.nan
    stands: bool = False


class Stations:
    """Cuts logs into frames. A later log must have later windows.

    Attributes:
        origin: Of the metres; None if the places are metres.
        names, points: Of each station so far, and where it was last.
    """

    def __init__(self, origin: Origin | None, seconds: float = WINDOW) -> None:
        self.origin, self.seconds = origin, seconds
        self.names: list[str] = []
        self.points: list[Floats] = []
        self._channels: list[float] = []
        self._courses: dict[int, _Course] = {}

    def meet(self, log: BearingLog) -> Floats:
        """Note the stations of a log, and give (N, 2) the points of its lines."""
        points = self.origin.points(log.places) if self.origin else log.places
        names, firsts = np.unique(log.stations, return_index=True)
        for first in np.sort(firsts[~np.isin(names, self.names)]):
            self.names.append(str(log.stations[first]))
            self.points.append(points[first])
        if len(self.names) > MOST_STATIONS:
            raise ValueError(
                f"a track takes up to {MOST_STATIONS} stations, and these are {len(self.names):,}; "
                "for hand-held bearings, caim locate gives a row for each fix"
            )
        return points

    def arrays(self) -> list[Array]:
        """A locator that faces +x for each station."""
        placed = zip(self.points, self.names, strict=True)
        return [Array.locator(position=point, name=name or None) for point, name in placed]

    def frames(self, log: BearingLog) -> Iterator[Frame]:
        """One for each signal in each window that has a line."""
        log = log[np.isfinite(log.times) & np.isfinite(log.azimuths).any(axis=1)]
        if not len(log):
            return
        log = log[np.argsort(log.times, kind="stable")]
        points, labels = self.meet(log), self._labels(log)
        numbers = {name: index for index, name in enumerate(self.names)}
        stations = np.array([numbers[own] for own in log.stations.tolist()])
        headings = log.headings + (self.origin.north(log.places) if self.origin else 0)
        headings = self._held(stations, log.times, points, headings)
        heights = np.where(np.isnan(log.azimuths), 0, np.nan_to_num(log.heights, nan=1))
        is_high = heights >= RIVAL * heights.max(axis=1, keepdims=True)
        bearings = np.where(is_high, log.azimuths + 90 - headings[:, None], np.nan)
        for window in _groups(log.times // self.seconds, np.arange(len(log))):
            for signal in _groups(labels[window], window):
                rays = {}
                for lines in _groups(stations[signal], signal):
                    middle = lines[len(lines) // 2]
                    ray = Ray(points[middle], _typical(bearings[lines]), float(log.std[middle]))
                    rays[int(stations[middle])], self.points[stations[middle]] = ray, ray.point
                yield Frame(float(log.times[signal].mean()), str(labels[signal[0]]), rays)

    def _labels(self, log: BearingLog) -> Texts:
        """A frequency keeps the label that it first had, however each station is tuned."""
        known, of_line = np.unique(np.nan_to_num(log.frequencies), return_inverse=True)
        names = []
        for hertz in known.tolist():
            channel = next((c for c in self._channels if abs(c - hertz) <= SAME_FREQUENCY), None)
            if channel is None:
                self._channels = [*self._channels[-MOST_CHANNELS:], channel := hertz]
            names.append(f"{channel / 1e6:.4f} MHz" if channel else "1")
        return np.where(log.labels == "", np.array(names)[of_line], log.labels)

    def _held(self, stations: Integers, times: Floats, points: Floats, headings: Floats) -> Floats:
        held = headings.copy()
        for line, (index, time) in enumerate(zip(stations.tolist(), times.tolist(), strict=True)):
            last = self._courses.setdefault(index, _Course(time, points[line]))
            if time - last.time >= COURSE_SECONDS:
                speed = math.dist(last.point, points[line]) / (time - last.time)
                has_driven = not math.isnan(last.heading)
                is_sound = speed > DRIVES or (has_driven and speed >= STANDS)
                heading = headings[line] if is_sound else last.heading
                last = _Course(time, points[line], heading, has_driven and not is_sound)
                self._courses[index] = last
            if last.stands:
                held[line] = last.heading
        return held


class _VehicleTracker(Tracker):
    """A vehicle keeps its course for longer than a walker, and is nearer its top speed."""

    model = Model(speed=0.35, turning=4.0, straight=25.0, turn=3.0)


class StationTracker:
    """A track for each signal, from the stations met so far. Keywords are those of `Tracker`."""

    def __init__(
        self,
        stations: Stations,
        region: RegionLike,
        top_speed: float | None = None,
        **options: Any,
    ) -> None:
        self._arrays, self._names = stations.arrays(), stations.names[:]
        speed = DRIVING if top_speed is None else top_speed
        self._tracker = _VehicleTracker(self._arrays, region=region, top_speed=speed, **options)
        self._limits = as_region(region, self._arrays).limits[:2]
        # Each signal's latest rays with their times, and those behind each point that is to come.
        self._latest: dict[str, dict[int, tuple[float, Ray]]] = {}
        self._behind: dict[tuple[str, float], tuple[Frame, list[Ray]]] = {}
        self._counts: Counter[object] = Counter()
        self._notes = Notes()

    def __len__(self) -> int:
        return len(self._arrays)

    def update(self, frame: Frame) -> list[TrackPoint]:
        """The points that are ready."""
        angles: list[Angles | None] = [None] * len(self)
        for index, (point, bearings, std) in frame.rays.items():
            # A station hears all round alike, as a locator does only at its broadside.
            self._arrays[index] = Array.locator(position=point, orientation=bearings[0])
            angles[index] = Angles(wrap_angle(bearings - bearings[0]), std=std)
        self._tracker.move(self._arrays)
        latest = self._latest.pop(frame.label, {})
        latest |= {index: (frame.time, ray) for index, ray in frame.rays.items()}
        self._latest[frame.label] = latest
        if len(self._latest) > MOST_CHANNELS:
            del self._latest[oldest := next(iter(self._latest))]
            self._tracker.forget(oldest)
        recent = [ray for time, ray in latest.values() if frame.time - time <= SUPPORT]
        self._behind[frame.label, frame.time] = frame, recent
        # The tracker's own doubts are about rooms, and name remedies that stations lack.
        with holding_notes():
            points: Any = self._tracker.update(frame.time, angles, frame.label)
        return list(map(self._delivered, points))

    def finish(self) -> list[TrackPoint]:
        """Those that smoothing still holds."""
        points: Any = self._tracker.finish()
        return list(map(self._delivered, points))

    def _delivered(self, point: TrackPoint) -> TrackPoint:
        """Points come in the order of their frames, so those before this one's will have none."""
        while (key := next(iter(self._behind))) != (point.label, point.time):
            del self._behind[key]
        frame, rays = self._behind.pop(key)
        self._notes.say(self._doubts(point, frame, len(rays)))
        offsets = point.position[:2] - np.array([ray.point for ray in rays])
        slopes = offsets[:, ::-1] * [-1, 1] / np.maximum((offsets**2).sum(axis=1), 1)[:, None]
        unseen = np.fmin([ray.std for ray in rays], UNSEEN if len(rays) > 2 else UNSEEN_OF_TWO)
        slopes /= np.radians(unseen)[:, None]
        anywhere = np.diag(12 / np.ptp(self._limits, axis=1) ** 2)
        covariance = point.covariance.copy()
        covariance[:2, :2] += np.linalg.inv(slopes.T @ slopes + anywhere)
        return replace(point, covariance=covariance)

    def _doubts(self, point: TrackPoint, frame: Frame, supporting: int) -> Iterator[str]:
        if self._is_usual(point.label, supporting < 2):
            yield f"mostly one station hears {point.label}, so its track has little or no range"
        for index, ray in frame.rays.items():
            towards = azimuth_of(point.position[:2] - ray.point)
            if self._is_usual(index, abs(wrap_angle(ray.bearings - towards)).min() > SAME_PATH):
                yield (
                    f"the bearings do not meet, and those of {self._names[index]!r} mostly miss "
                    "the track by tens of degrees; check every station's heading and line of sight"
                )
        gaps = abs(self._limits - point.position[:2, None]) / np.ptp(self._limits, axis=1)[:, None]
        key = "edge", point.label
        self._counts[key] = (self._counts[key] + 1) * (gaps.min() < EDGE and supporting > 1)
        if self._counts[key] >= EDGE_FRAMES:
            yield f"the track of {point.label} is at the edge of the region; give a wider one"

    def _is_usual(self, whose: object, holds: bool) -> bool:
        self._counts["all", whose] += 1
        self._counts["holds", whose] += bool(holds)
        frames = self._counts["all", whose]
        return frames >= DOUBTED_FRAMES and self._counts["holds", whose] >= DOUBTED_SHARE * frames


def _groups(keys: Any, lines: Integers) -> list[Integers]:
    order = np.argsort(keys, kind="stable")
    ranked = keys[order]
    return np.split(lines[order], np.flatnonzero(ranked[1:] != ranked[:-1]) + 1)


def _typical(bearings: Floats) -> Floats:
    """Of (L, K) peaks of a station's lines, the mean of each path that most of the lines have."""
    bearings = bearings[:: math.ceil(len(bearings) / MOST_COMPARED)]
    peaks = bearings[np.isfinite(bearings)]
    if len(bearings) == 1:
        return peaks
    gaps = np.nan_to_num(wrap_angle(bearings - peaks[:, None, None]), nan=360)
    nearest = np.take_along_axis(gaps, abs(gaps).argmin(axis=2)[..., None], axis=2)[..., 0]
    is_near, found = abs(nearest) < SAME_PATH, list[float]()
    support = is_near.sum(axis=1)
    for at in np.argsort(np.minimum(abs(nearest), SAME_PATH).sum(axis=1)):
        is_new = all(abs(wrap_angle(peaks[at] - own)) >= SAME_PATH for own in found)
        if is_new and support[at] >= RIVAL * support.max():
            found.append(peaks[at] + nearest[at, is_near[at]].mean())
    return np.array(found)
