"""`caim.Tracker`: frames in, one at a time, and points out. The Rust core holds the tracks."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from caim import _core
from caim._checks import as_count, as_finite, as_seconds
from caim._types import Floats, Time
from caim.arrays import Array
from caim.calibration.model import CalibrationLike, as_calibration, observe_calibrated
from caim.calibration.phase_jumps import JumpHistory
from caim.errors import holding_notes
from caim.estimation.bearings import estimates_of
from caim.estimation.options import as_source_count, checked_options
from caim.estimation.positions import fixes_of
from caim.estimation.solving import as_answer
from caim.estimation.spaces import Bearings, Positions
from caim.estimation.warnings import MODES_REMEDY
from caim.observations import Csi, Frequency, Live, NoSignalError, Observation, Sighting, as_arrays
from caim.plan import Plan
from caim.region import RegionLike, checked_region
from caim.results import Estimate, Fix, delivered
from caim.tracking.points import Point, bearing_point, track_point
from caim.tracking.warnings import LocatorWatch, Notes

# The frames that smoothing looks ahead at least. It holds thrice as many.
LAG = 250
# One frame in so many is also solved alone, for its warnings: after one with a doubt, and without.
CHECK_EVERY, CALM_CHECK_EVERY = 8, 32
# Angles alone are tracked so much quicker that they are checked so many times less often.
RARER_CHECKS = 4
# Beyond so many labels, the one that has been unheard for longest is forgotten.
MOST_LABELS = 10_000
TOO_MANY_LABELS = (
    f"over {MOST_LABELS:,} tags are live, which is the limit; those unheard for longest are "
    "forgotten, and start a new track if they return"
)
WRONG_PLAN = (
    "the reflections along the track do not fit the plan, so it goes on with the direct rays; "
    "check that the walls are this room's, or run caim calibrate on a walk to find which are off"
)
# Metres and degrees a second: a brisk walker, and one a few metres away. Things climb more slowly.
WALKING, PASSING, CLIMB = 2.5, 45.0, 0.3


@dataclass(frozen=True)
class Model:
    """How sources move, and errors last. `benches/tracking.py --fit` weighs each constant.

    Attributes:
        speed: The rms speed along an axis, as a share of the top speed.
        steady, turning: Seconds for which a velocity is remembered in each motion mode.
        straight, turn: Seconds for which each motion mode lasts.
        jumps: How often in a second a source reappears anywhere.
        outliers: The share of frames that say nothing of the source.
        lasting: The share of a fix's error variance that a moving source does not average out.
        slow: The share of the top speed at which half of the rest lasts too.
        pointing: Radians rms of the arrays' lasting errors of direction, which tracks learn.
        blur: The factor on the estimator's variance of mounting, for errors that outlast a frame.
    """

    speed: float = 0.25
    steady: float = 30.0
    turning: float = 1.0
    straight: float = 8.0
    turn: float = 1.0
    jumps: float = 1e-5
    outliers: float = 0.05
    lasting: float = 0.12
    slow: float = 0.08
    pointing: float = 0.016
    blur: float = 8.0


class Tracker:
    """What `track` runs on, for frames that you are handed one by one.

    Args:
        arrays, frequency, count, smooth, top_speed, calibration, step, seed, confirm, patience: As
            in `track`.
        region, plan: As in `track`. Without a region, bearings are tracked as by `track_bearings`.
        elevation: As in `track_bearings`.

    Attributes:
        answers: The results of the latest frame that was solved alone, which some are.
        wants_answers: Set it to have every frame solved alone, which changes no point.

    Example:
        >>> from caim.channel import Room, simulate_walk
        >>> walk = simulate_walk(Room().arrays(), frames=3)
        >>> tracker = Tracker(walk.arrays, walk.frequency, region=walk.region)
        >>> [point.time for seconds, csi in walk for point in tracker.update(seconds, csi)]
        [0.0, 0.1, 0.2]
    """

    model = Model()

    def __init__(
        self,
        arrays: Array | Sequence[Array],
        frequency: Frequency | None = None,
        *,
        region: RegionLike | None = None,
        count: int | None = 1,
        smooth: bool = False,
        top_speed: float | None = None,
        calibration: CalibrationLike = None,
        elevation: float | None = None,
        step: float | None = None,
        seed: int = 0,
        confirm: int | None = None,
        patience: Time | None = None,
        plan: Plan | None = None,
    ) -> None:
        self._arrays, self._is_lone = as_arrays(arrays), isinstance(arrays, Array)
        self._frequency, self._calibration = frequency, as_calibration(calibration)
        self._count = as_source_count(count)
        self._options = options = checked_options(
            seed=seed, step=step, elevation=elevation, plan=plan
        )
        speed = None if top_speed is None else as_finite(top_speed, "top_speed", 1e-6, 1e6)
        self._region = None if region is None else checked_region(region, self._arrays)
        self._space: Bearings | Positions
        if self._region is None:
            if plan is not None:
                raise ValueError("a plan applies to positions; give a region too")
            self._space = Bearings(options.step, options.elevation)
            grid: Any = ([math.radians(options.elevation or 0)] * 2, 1)
            speeds = [math.radians(speed or PASSING) * share for share in (1, CLIMB, 0)]
        elif elevation is not None:
            raise ValueError("elevation applies to bearings; give a height in the region")
        else:
            self._space = Positions.of(self._region, options.step, options.plan)
            grid = (self._space.limits, [1, 1, 1])
            speeds = [(speed or WALKING) * share for share in (1, 1, CLIMB)]
        rules = (
            self._count,
            None if confirm is None else as_count(confirm, "confirm"),
            None if patience is None else as_seconds(patience, "patience", 0),
            LAG if smooth else None,
        )
        self._core = _core.Tracker(
            grid, [a.is_locator for a in self._arrays], speeds, self.model, rules, options.seed
        )
        self._notes, self._jumps, self._waiting = Notes(), JumpHistory(), 0
        self._watch = LocatorWatch(self._region)
        self._locators = sum(own.is_locator for own in self._arrays)
        self._times: OrderedDict[str | None, float] = OrderedDict()
        self._last: list[Live] = []
        self.answers: Sequence[Fix | Estimate] = ()
        self.wants_answers = False

    def update(
        self, seconds: Time, csi: Csi, label: object = None, *, frequency: Frequency | None = None
    ) -> list[Point]:
        """Take one frame.

        Args:
            seconds, csi, label: A frame, as in `track`.
            frequency: This frame's, if it differs from the tracker's.

        Returns:
            The frame's points. With `smooth`, earlier points in batches, and mostly none.
        """
        time, name = as_seconds(seconds, "a frame's time"), None if label is None else str(label)
        if time < self._times.get(name, time):
            raise ValueError(
                f"its time, {time} s, is before the last, {self._times[name]} s; sort the frames"
            )
        observations, sightings = self._observed(csi, frequency)
        live, frame = [*observations, *sightings], None
        is_one = name is not None or self._count == 1
        # Locators often report one at a time, and doubts about such a frame are not the track's.
        is_whole = bool(observations) or len(sightings) >= min(self._locators, 3)
        is_due = self._waiting <= 0 and is_whole
        if is_one and sightings:
            self._notes.say(self._watch.notes(time, name, sightings))
        if live:
            site = self._options.sites.site(live, self._space)
            if is_one and self._calibration and observations:
                notes: list[str] = []
                live = [*self._jumps.without_jumps(site, observations, time, notes), *sightings]
                self._notes.say(notes)
            frame = site.core, live, [each.index for each in live]
        own = ("1" if name is None else name) if is_one else None
        points, reply = self._core.update(time, own, frame, is_due or self.wants_answers)
        if self._options.plan and self._core.doubts_plan:
            self._notes.say([WRONG_PLAN])
        self._last = live if is_one else []
        self._times[name], self._waiting = time, self._waiting - 1
        self._times.move_to_end(name)
        if len(self._times) > MOST_LABELS:
            self._notes.say([TOO_MANY_LABELS])
            self.forget(next(iter(self._times)))
        if reply is not None:
            self._note_answers(reply, live, 1 if is_one else self._count, is_whole)
        return self._points(points)

    def move(self, arrays: Sequence[Array]) -> None:
        """Give the locators their poses for the next frames. What was learned of them stays."""
        moved = as_arrays(arrays)
        if len(moved) != len(self._arrays) or not all(
            a.is_locator for a in (*moved, *self._arrays)
        ):
            raise ValueError("only locators may move; give one for each that the tracker has")
        self._arrays = moved

    def forget(self, label: object) -> None:
        """End a label's track. A later frame with that label starts a new one."""
        name = None if label is None else str(label)
        if self._times.pop(name, None) is not None and name is not None:
            self._core.forget(name)

    def finish(self) -> list[Point]:
        """The points that smoothing still holds."""
        return self._points(self._core.finish())

    @property
    def surface(self) -> Floats | None:
        """The last frame's likelihood in each cell, of mean 1; None with several sources.

        It is worked out when asked for, so read it before you overwrite that frame's samples.
        """
        if not self._last:
            return None
        site = self._options.sites.site(self._last, self._space)
        cells = self._core.surface(site.core, self._last)
        return cells.reshape([n for n in cells.shape if n > 1] or [1])

    def _observed(
        self, csi: Any, frequency: Frequency | None
    ) -> tuple[list[Observation], list[Sighting]]:
        frequency = self._frequency if frequency is None else frequency
        if frequency is None and not self._arrays[0].is_locator:
            raise ValueError("no frequency was given; pass it in hertz")
        if csi is None:
            csi = [None] * len(self._arrays)
        arrays = self._arrays[0] if self._is_lone else self._arrays
        try:
            observations, sightings, notes = observe_calibrated(
                arrays, csi, frequency, self._calibration
            )
        except NoSignalError as error:
            observations, sightings = [], []
            is_usual = self._locators == len(self._arrays)
            notes = [] if is_usual else [f"a frame is left out, and tracks are predicted: {error}"]
        self._notes.say(notes)
        return observations, sightings

    def _note_answers(
        self, reply: Any, live: list[Live], count: int | None, is_whole: bool
    ) -> None:
        answer = as_answer(reply)
        found: list[Any] = (
            estimates_of(answer, live, count)
            if self._region is None
            else fixes_of(answer, live, self._region, count)
        )
        with holding_notes() as notes:
            self.answers = delivered(found, live, self._arrays, [])
        if is_whole:
            self._notes.doubt(note for note in notes if not note.endswith(MODES_REMEDY))
            calm = CALM_CHECK_EVERY * (RARER_CHECKS if isinstance(live[0], Sighting) else 1)
            self._waiting = (CHECK_EVERY if notes else calm) - 1

    def _points(self, rows: list[Any]) -> list[Point]:
        return [track_point(*row) if self._region else bearing_point(*row[:-1]) for row in rows]
