"""`caim.track` and `caim.track_bearings`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from caim._types import Time
from caim.arrays import Array
from caim.calibration.model import CalibrationLike
from caim.observations import Csi, Frequency
from caim.plan import Plan
from caim.region import RegionLike
from caim.tracking.points import BearingPoint, TrackPoint
from caim.tracking.tracker import Tracker

Frames = Iterable[tuple[Time, Csi] | tuple[Time, Csi, object]]


def track(
    arrays: Array | Sequence[Array],
    frames: Frames,
    frequency: Frequency | None = None,
    *,
    region: RegionLike,
    smooth: bool = False,
    count: int | None = 1,
    top_speed: float | None = None,
    calibration: CalibrationLike = None,
    step: float | None = None,
    seed: int = 0,
    confirm: int | None = None,
    patience: Time | None = None,
    plan: Plan | None = None,
) -> Iterator[TrackPoint]:
    """Follow moving sources, by carrying the likelihood over the region from frame to frame.

    Args:
        arrays, frequency, region, calibration, step, seed, plan: As in `locate`.
        frames: Any iterable of (seconds, csi), in order of time, with `csi` as in `locate` and
            None for an array that heard nothing. A frame (seconds, csi, label) holds the one
            source of that label, such as a transmitter's address. Dates and durations, of Python,
            NumPy or pandas, may stand for the seconds.
        smooth: Use later frames too. Points then come in batches, up to 750 frames late.
        count: How many sources the frames without a label hold; None leaves that to the data.
        top_speed: Metres a second. The default, 2.5, suits a walker.
        confirm: The detections from which a source is reported. By default that is at once, but 3
            for a source that no count or label announced.
        patience: Seconds after its last detection at which a track ends. By default one source or a
            label is predicted for ever, and one of several for 2 s.

    Returns:
        A point for each source in each frame, as soon as that frame is in.

    Raises:
        ValueError, TypeError: The input is malformed. The message names the frame and the fix.

    Example:
        >>> from caim.channel import Room, simulate_walk
        >>> route = [(4 + 0.1 * frame, 6, 1) for frame in range(21)]
        >>> walk = simulate_walk(Room().arrays(6, 8), positions=route)
        >>> *_, last = track(walk.arrays, walk, walk.frequency, region=walk.region)
        >>> last.time, last.position.round(), round(last.velocity[0])
        (2.0, array([6., 6., 1.]), 1)
    """
    if region is None:
        raise TypeError("track needs a region; for far sources, use caim.track_bearings")
    tracker = Tracker(
        arrays, frequency, region=region, count=count, smooth=smooth, top_speed=top_speed,
        calibration=calibration, step=step, seed=seed, confirm=confirm,
        patience=patience, plan=plan,
    )  # fmt: skip
    return _points(tracker, iter(frames))


def track_bearings(
    arrays: Array | Sequence[Array],
    frames: Frames,
    frequency: Frequency | None = None,
    *,
    smooth: bool = False,
    count: int | None = 1,
    top_speed: float | None = None,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    step: float | None = None,
    seed: int = 0,
    confirm: int | None = None,
    patience: Time | None = None,
) -> Iterator[BearingPoint]:
    """Follow the bearings of far sources, across 0 and 360 degrees too.

    Args:
        arrays, frequency, calibration, elevation, step, seed: As in `estimate`.
        frames, smooth, count, confirm, patience: As in `track`.
        top_speed: Degrees a second; the default is 45.

    Returns:
        A point for each source in each frame, as soon as that frame is in.

    Example:
        >>> from caim.channel import paper_arrays, simulate
        >>> scenes = [simulate(paper_arrays(), bearing=350 + n, snr=20, seed=n) for n in range(21)]
        >>> frames = [(0.1 * n, scene.csi) for n, scene in enumerate(scenes)]
        >>> *_, last = track_bearings(scenes[0].arrays, frames, scenes[0].frequency)
        >>> round(last.bearing / 5) * 5, round(last.rate / 5) * 5
        (10, 10)
    """
    tracker = Tracker(
        arrays, frequency, count=count, smooth=smooth, top_speed=top_speed,
        calibration=calibration, elevation=elevation, step=step, seed=seed, confirm=confirm,
        patience=patience,
    )  # fmt: skip
    return _points(tracker, iter(frames))


def _points(tracker: Tracker, frames: Iterator[Any]) -> Iterator[Any]:
    try:
        for index, frame in enumerate(frames):
            yield from _updated(tracker, index, frame)
    except Exception:
        yield from tracker.finish()
        raise
    yield from tracker.finish()


def _updated(tracker: Tracker, index: int, frame: Any) -> list[Any]:
    try:
        if not isinstance(frame, tuple | list) or len(frame) not in {2, 3}:
            raise TypeError("a frame is (seconds, csi); pass zip(times, frames)")
        return tracker.update(*frame)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"frame {index}: {error}") from error
