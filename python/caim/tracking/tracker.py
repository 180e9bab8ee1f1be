"""`caim.Tracker`: frames in, one at a time, and points out."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim._types import Floats
from caim.arrays import Array
from caim.calibration.model import CalibrationLike, as_calibration, observe_calibrated
from caim.errors import holding_notes
from caim.estimation.options import as_source_count, checked_options
from caim.estimation.sites import Site
from caim.observations import Csi, Frequency, NoSignalError, Observation, as_arrays
from caim.region import RegionLike, checked_region
from caim.results import Estimate, Fix
from caim.tracking.association import Crowd
from caim.tracking.motion import Model, Motion
from caim.tracking.notes import Notes
from caim.tracking.points import Point
from caim.tracking.source import Moment, Source
from caim.tracking.spaces import BearingSpace, Frame, PositionSpace, Sighting

# Smoothing looks at least so many frames ahead, for so many labels, and holds thrice as many.
LAG, MOST_SMOOTHED = 250, 16
# A frame is also solved alone, for its error bar and to tell noise: every so many frames, and
# whenever the track is in doubt. Noise gathers this much evidence about once in e^DETECTING tries.
CHECK_EVERY, DETECTING = 8, 7.0
MOST_LABELS = 1000


class Tracker:
    """What `track` runs on, for frames that you are handed one by one.

    Args:
        arrays, frequency, count, smooth, top_speed, calibration, step, seed: As in `track`.
        region: As in `track`. Without one, bearings are tracked as by `track_bearings`.
        elevation: As in `track_bearings`.

    Attributes:
        answers: The results of the latest frame that was solved alone, which some are.
        wants_answers: Set it to have every frame solved alone, which changes no point.
        surface: A recent frame's likelihood in each cell, of mean 1; None with several sources.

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
    ) -> None:
        self._arrays, self._is_lone = as_arrays(arrays), isinstance(arrays, Array)
        self._frequency, self._calibration = frequency, as_calibration(calibration)
        self._count, self._smooth = as_source_count(count), smooth
        options = checked_options(seed=seed, step=step, elevation=elevation)
        speed = None if top_speed is None else as_finite(top_speed, "top_speed", 1e-6, 1e6)
        self._space: PositionSpace | BearingSpace = BearingSpace(options, speed)
        if region is not None:
            if elevation is not None:
                raise ValueError("elevation applies to bearings; give a height in the region")
            self._space = PositionSpace(checked_region(region, self._arrays), options, speed)
        self._labelled: OrderedDict[str, Source] = OrderedDict()
        self._crowd, self._notes = Crowd(self._count), Notes()
        self._held: list[tuple[Source, Moment]] = []
        self._times: dict[str | None, float] = {}
        self._has_site = self._has_jumps = False
        self._use_grid(None)
        self.answers: Sequence[Fix | Estimate] = ()
        self.surface: Floats | None = None
        self.wants_answers = False

    def update(
        self, seconds: float, csi: Csi, label: object = None, *, frequency: Frequency | None = None
    ) -> list[Point]:
        """Take one frame.

        Args:
            seconds, csi, label: A frame, as in `track`.
            frequency: This frame's, if it differs from the tracker's.

        Returns:
            The frame's points. With `smooth`, earlier points in batches, and mostly none.
        """
        time, name = as_finite(seconds, "a frame's time"), None if label is None else str(label)
        if time < self._times.get(name, time):
            raise ValueError(
                f"its time, {time} s, is before the last, {self._times[name]} s; sort the frames"
            )
        frame = self._frame(csi, self._frequency if frequency is None else frequency)
        try:
            observations, notes = observe_calibrated(*frame)
        except NoSignalError as error:
            observations, notes = [], [f"a frame is left out, and tracks are predicted: {error}"]
        if observations and not self._has_site:
            self._use_grid(self._space.site(observations))
        self._times[name] = time
        self._notes.say(notes)
        if name is None and self._count != 1:
            sight = partial(self._sightings, frame if observations else None)
            sources = self._crowd.follow(time, sight, self._grid, self._motion)
        else:
            sources = [self._source("1" if name is None else name, time)]
            self._follow(sources[0], frame, observations)
        if not self._smooth:
            return [self._point(source, source.moment()) for source in sources]
        self._held += [(source, source.moment()) for source in sources]
        lag = LAG * max(len(sources), min(len(self._labelled), MOST_SMOOTHED), 1)
        return self._release(2 * lag) if len(self._held) >= 3 * lag else []

    def finish(self) -> list[Point]:
        """The points that smoothing still holds."""
        return self._release(len(self._held))

    def _frame(self, csi: Any, frequency: Frequency | None) -> Frame:
        if frequency is None:
            raise ValueError("no frequency was given; pass it in hertz")
        if self._is_lone and isinstance(csi, np.ndarray) and csi.shape[:1] != (1,):
            csi = [csi]
        if csi is None:
            csi = [None] * len(self._arrays)
        if isinstance(csi, list | tuple) and len(csi) == len(self._arrays):
            pairs = zip(self._arrays, csi, strict=True)
            csi = [np.empty((len(a), 0), complex) if own is None else own for a, own in pairs]
        return self._arrays, csi, frequency, self._calibration

    def _use_grid(self, site: Site | None) -> None:
        """The first frame with a signal tells the wavelength, and so how fine cells must be."""
        self._grid, self._has_site = self._space.grid(site), site is not None
        self._motion = Motion(tuple(self._space.top_speeds[self._grid.free]), self.model)
        for label, old in self._labelled.items():
            fresh = Source(label, old.time, self._grid, self._motion)
            self._labelled[label] = fresh
            self._held = [
                (fresh, fresh.moment()._replace(time=moment.time, detected=False))
                if source is old
                else (source, moment)
                for source, moment in self._held
            ]

    def _source(self, label: str, time: float) -> Source:
        source = self._labelled.pop(label, None) or Source(label, time, self._grid, self._motion)
        self._labelled[label] = source
        if len(self._labelled) > MOST_LABELS:
            self._times.pop(self._labelled.popitem(last=False)[0], None)
        source.advance(max(time, source.time))
        return source

    def _follow(self, source: Source, frame: Frame, observations: list[Observation]) -> None:
        if not observations:
            self.surface = None
            return source.miss()
        is_due = self._has_jumps or not (source.hits + source.misses) % CHECK_EVERY
        if is_due and self._calibration and isinstance(self._space, PositionSpace):
            steady, notes = self._space.steadied(frame)
            pairs = zip(steady, observations, strict=True)
            self._has_jumps = not all(np.array_equal(a.samples, b.samples) for a, b in pairs)
            self._notes.say(notes)
            observations = steady
        update = source.take(self._space.likelihood(observations))
        if update.surface is not None:
            self.surface = update.surface.reshape(self._grid.shape)
        # Frames that are each as faint as noise may still add up to a track.
        is_heard = source.evidence > DETECTING
        if not is_heard or update.support < 1 or not source.hits % CHECK_EVERY:
            found = self._solved(frame, 1)
            if found:
                source.note_error(self._space.sighting(found[0], self._grid).covariance)
            is_heard = is_heard or bool(found)
        elif self.wants_answers:
            self._solved(frame, 1)
        return source.hit() if is_heard else source.miss()

    def _sightings(self, frame: Frame | None, count: int | None) -> list[Sighting]:
        found = self._solved(frame, count) if frame else []
        return [self._space.sighting(each, self._grid) for each in found]

    def _solved(self, frame: Frame, count: int | None) -> list[Fix | Estimate]:
        with holding_notes() as notes:
            self.answers = self._space.solve(frame, count)
        self._notes.doubt(notes)
        return [each for each in self.answers if each.detected]

    def _point(self, source: Source, moment: Moment) -> Point:
        common = {"time": moment.time, "label": source.label, "detected": moment.detected}
        return self._space.point(source.reported(moment), source.grid, **common)

    def _release(self, count: int) -> list[Point]:
        """Smooth all that is held, and let go of the oldest."""
        histories: dict[Source, list[Moment]] = {}
        for source, moment in self._held:
            histories.setdefault(source, []).append(moment)
        stacks = {source: list(source.smoothed(own)) for source, own in histories.items()}
        released, self._held = self._held[:count], self._held[count:]
        return [self._point(source, stacks[source].pop()) for source, _ in released]
