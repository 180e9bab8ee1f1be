"""`caim.Route`: where a vehicle was and which way it faced, at any time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import rcurve

from caim._checks import as_seconds
from caim._types import Flags, Floats, Time
from caim.geometry import wrap_angle, wrap_bearing

# A gap is long beyond so many seconds, and so many of the route's usual intervals.
LONG_GAP, GAP_INTERVALS = 20.0, 5
# A course is the direction of the first chord over these seconds either way that is long enough.
_REACHES = (0.5, 1.0, 2.0, 3.0, 5.0, 8.0)
# That is more metres than GPS drifts meanwhile, and so many times the fixes' scatter.
_LEAST_CHORD, _SCATTERS = 8.0, 8.0
# A small route in metres, such as a robot's, is not from GPS: a share of its extent is enough.
_SMALL_SHARE = 0.02
# Times between these are taken for dates, from 1973 to 2286.
_DATES = (1e8, 1e10)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Route:
    """The poses of a vehicle or a walker at N times, in any order.

    Args:
        times: (N,) seconds, or dates, which are in UTC unless they have a zone.
        places: (N, 2) latitude and longitude if `is_geographic`, or else metres east and north.
            Rows with NaN are left out.
        headings: (N,) the compass bearing that the vehicle faces, in degrees clockwise from true
            north, or from +y for metres. Where it is None or NaN, the vehicle faces the way that
            it moves, or that it last moved.
        courses: (N,) the direction of travel as GPS reports it. It counts only while moving.
        is_geographic: Whether `places` are on the Earth.
        longest_gap: Seconds between two poses beyond which nothing is interpolated. The default
            is 20, or five of the route's usual intervals if that is more.

    Example:
        >>> route = Route([0, 10, 20], [(0, 0), (100, 0), (100, 100)])
        >>> places, headings = route.poses([4, 15, 30])
        >>> places[:2].tolist(), headings.tolist()
        ([[40.0, 0.0], [100.0, 50.0]], [90.0, 0.0, nan])
    """

    times: Floats
    places: Floats
    headings: Floats
    courses: Floats
    is_geographic: bool
    longest_gap: float

    def __init__(
        self,
        times: Any,
        places: ArrayLike,
        headings: ArrayLike | None = None,
        *,
        courses: ArrayLike | None = None,
        is_geographic: bool = False,
        longest_gap: Time | None = None,
    ) -> None:
        seconds, points = seconds_of(times), np.array(places, dtype=float)
        if points.shape != (len(seconds), 2):
            raise ValueError(
                f"there are {len(seconds)} times, so places must have shape ({len(seconds)}, 2), "
                f"not {points.shape}"
            )
        columns = {"times": seconds, "places": points}
        for name, given in (("headings", headings), ("courses", courses)):
            angles = np.array(math.nan if given is None else given, dtype=float)
            if angles.shape not in {(), seconds.shape} or (np.abs(angles) > 720).any():
                raise ValueError(f"{name} must be degrees, one for each of {len(seconds)} times")
            columns[name] = np.broadcast_to(angles, seconds.shape)
        known = np.flatnonzero(np.isfinite(seconds) & np.isfinite(points).all(axis=1))
        kept = known[np.unique(seconds[known], return_index=True)[1]]
        if len(kept) < 2:
            raise ValueError("a route needs places at two different times at least")
        for name, column in columns.items():
            vars(self)[name] = own = column[kept]
            own.flags.writeable = False
        if (np.abs(self.places) > ([90, 360] if is_geographic else 1e8)).any():
            form = "latitude and then longitude, in degrees" if is_geographic else "metres"
            raise ValueError(f"a route's places must be {form}; check their order and unit")
        usual = max(LONG_GAP, GAP_INTERVALS * float(np.median(np.diff(self.times))))
        gap = usual if longest_gap is None else as_seconds(longest_gap, "longest_gap", 0)
        vars(self).update(is_geographic=bool(is_geographic), longest_gap=gap)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"Route({len(self):,} poses, {span_text(self.times)})"

    def poses(self, times: Any) -> tuple[Floats, Floats]:
        """The (T, 2) places and (T,) headings at T times; NaN beyond the ends and in long gaps.

        A heading is NaN too if none is given and the vehicle does not move between two such gaps.
        """
        seconds = seconds_of(times)
        first, last = self._stretch(seconds)
        is_known = (first <= seconds) & (seconds <= last)
        places, headings = self._places(seconds), self._between(self.headings, seconds)
        if len(lacking := np.flatnonzero(is_known & np.isnan(headings))):
            headings[lacking] = self._facing(seconds[lacking])
        if self.is_geographic:
            places[:, 1] = wrap_angle(places[:, 1])
        places[~is_known] = headings[~is_known] = np.nan
        return places, wrap_bearing(headings)

    @cached_property
    def _unwrapped(self) -> Floats:
        """(2, N) the places without a leap at the date line."""
        first, second = self.places.T
        return np.array([first, np.unwrap(second, period=360) if self.is_geographic else second])

    def _places(self, seconds: Floats) -> Floats:
        return np.column_stack([np.interp(seconds, self.times, own) for own in self._unwrapped])

    @cached_property
    def _stretches(self) -> tuple[Floats, Floats]:
        """The first and last times of each run of poses without a long gap."""
        is_gap: Flags = np.diff(self.times) > self.longest_gap
        return self.times[np.append(True, is_gap)], self.times[np.append(is_gap, True)]

    def _stretch(self, seconds: Floats) -> tuple[Floats, Floats]:
        firsts, lasts = self._stretches
        at = (np.searchsorted(firsts, seconds, "right") - 1).clip(0)
        return firsts[at], lasts[at]

    def _between(self, angles: Floats, seconds: Floats) -> Floats:
        """The shorter way round; NaN beside a pose that has none."""
        index = np.interp(seconds, self.times, np.arange(len(self)))
        index = np.nan_to_num(index)
        before, after = angles[np.floor(index).astype(int)], angles[np.ceil(index).astype(int)]
        return before + index % 1 * wrap_angle(after - before)

    def _steps(self, start: Floats, end: Floats) -> Floats:
        """(T, 2) metres east and north between nearby places."""
        if not self.is_geographic:
            return end - start
        latitudes, (north, east) = (start[:, 0] + end[:, 0]) / 2, np.radians(end - start).T
        return np.c_[east * rcurve.parallel(latitudes), north * rcurve.meridian(latitudes)]

    @cached_property
    def _least_chord(self) -> float:
        steps = self._steps(self._unwrapped.T[:-1], self._unwrapped.T[1:])
        extent = np.ptp(steps.cumsum(axis=0), axis=0).max() if len(steps) > 1 else math.inf
        least = _LEAST_CHORD if self.is_geographic else min(_LEAST_CHORD, _SMALL_SHARE * extent)
        # Between poses that are seconds apart, a change of speed would pass for scatter.
        intervals = np.diff(self.times)
        is_even = (intervals[1:] < 2.5) & (abs(np.diff(intervals)) < 0.1 * intervals[1:])
        bends = np.linalg.norm(np.diff(steps, axis=0)[is_even], axis=1)
        # Of independent errors of 1 m along each axis, the median bend is 2.9 m.
        scatter = np.median(bends) / 2.9 if len(bends) >= 8 else 0.0
        return float(max(least, _SCATTERS * scatter, 1e-6))

    def _course(self, seconds: Floats) -> Floats:
        """The compass direction of travel; NaN while standing."""
        courses, at = np.full(len(seconds), np.nan), np.arange(len(seconds))
        for reach in _REACHES:
            now = seconds[at]
            first, last = self._stretch(now)
            start, end = np.maximum(now - reach, first), np.minimum(now + reach, last)
            here = self._places(now)
            came, goes = (
                self._steps(self._places(start), here),
                self._steps(here, self._places(end)),
            )
            east, north = (came + goes).T
            length = np.hypot(east, north)
            # Both halves must move, or a standing car would face the way that it leaves by.
            is_moving, least = length > self._least_chord, np.maximum(length / 2, self._least_chord)
            for half, span in ((came, now - start), (goes, end - now)):
                is_moving &= np.hypot(*half.T) * (end - start) >= least * span
            courses[at[is_moving]] = np.degrees(np.arctan2(east, north))[is_moving]
            at = at[~is_moving]
        stated = self._between(self.courses, seconds)
        return np.where(np.isnan(courses) | np.isnan(stated), courses, stated)

    @cached_property
    def _travel(self) -> tuple[Floats, Floats]:
        """The times at which the vehicle moves, of its poses and between them, and its courses."""
        seconds = np.sort(np.append(self.times, (self.times[1:] + self.times[:-1]) / 2))
        seconds = seconds[seconds <= self._stretch(seconds)[1]]
        courses = self._course(seconds)
        return seconds[np.isfinite(courses)], courses[np.isfinite(courses)]

    def _facing(self, seconds: Floats) -> Floats:
        """The course, or else the last one, or before the first move the first one."""
        headings, (moments, courses) = self._course(seconds), self._travel
        first, last = self._stretch(seconds)
        latest = np.searchsorted(moments, seconds, "right") - 1
        for at in (latest, latest + 1) if len(moments) else ():
            near = at.clip(0, len(moments) - 1)
            fits = np.isnan(headings) & (first <= moments[near]) & (moments[near] <= last)
            headings[fits] = courses[near[fits]]
        return headings


def seconds_of(times: Any) -> Floats:
    """(N,) from numbers, durations or dates."""
    given = np.atleast_1d(times)
    if given.ndim != 1:
        raise ValueError(f"times must be a flat list, not of shape {given.shape}")
    if given.dtype.kind in "fiu":
        return given.astype(float)
    return np.array([as_seconds(each, "a time") for each in given])


def span_text(seconds: Floats) -> str:
    """From the earliest to the latest, as dates if they look like Unix time."""
    ends = np.unique([seconds.min(), seconds.max()]).round(3).tolist()
    if not _DATES[0] < ends[0] <= ends[-1] < _DATES[1]:
        return " to ".join(f"{own:.14g}" for own in ends) + " s"
    first, *others = (str(datetime(1970, 1, 1) + timedelta(seconds=round(own))) for own in ends)
    return " to ".join([first, *(own.removeprefix(first[:11]) for own in others)]) + " UTC"
