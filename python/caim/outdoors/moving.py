"""`caim.locate_moving`: frames of arrays that move, as the lines of a `BearingLog`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import enu2geodetic

from caim._checks import as_seconds
from caim._frames import map_frames
from caim._types import Floats, Time
from caim.angles import Angles
from caim.arrays import Array
from caim.bearing.estimate import estimates
from caim.bearing_log import BearingLog
from caim.calibration.model import Calibration, CalibrationLike, as_calibration
from caim.earth import Origin
from caim.errors import blaming, holding_notes
from caim.estimation.options import Options, as_source_count, checked_options
from caim.estimation.sites import SiteCache
from caim.geometry import from_compass, wrap_angle
from caim.observations import (
    Csi,
    Frequency,
    NoSignalError,
    as_arrays,
    label_of,
    names_of,
    one_capture_each,
    one_frequency_each,
)
from caim.outdoors.fix import OutdoorFix
from caim.outdoors.hunt import hunt
from caim.region import RegionLike
from caim.route import Route, span_text
from caim.tracking.warnings import kind_of

MOST_AZIMUTHS = 6
# A doubt about single frames is passed on if it comes with this share of an array's.
_USUAL = 0.75
# Those about one frame's echoes and sources are settled by the whole log.
_PASSING = ("no direct path", "the arrays", "the data hold")
NO_HEADINGS = "its route has no headings, and does not move enough to show a course; add headings"
# A route, (N, 3) a pose for each frame, (3,) one for all, or None for the array's own position.
Way = Route | ArrayLike | None


class Reading(NamedTuple):
    """What one array heard in one frame; `carrier` is NaN if it is not to tell signals apart."""

    array: int
    frame: int
    time: float
    label: str
    data: Any
    frequency: Any
    carrier: float = math.nan


class _Line(NamedTuple):
    """A reading without its data, and its own angles with their heights; none if undetected."""

    reading: Reading
    peaks: list[tuple[float, float]]
    std: float
    notes: list[str]


def locate_moving(
    arrays: Array | Sequence[Array],
    frames: Iterable[tuple[Time, Csi | Angles] | tuple[Time, Csi | Angles, object]],
    route: Way | Sequence[Way],
    frequency: Frequency | None = None,
    *,
    count: int | None = 1,
    region: RegionLike | None = None,
    origin: Origin | None = None,
    is_geographic: bool = False,
    calibration: CalibrationLike = None,
    seed: int = 0,
) -> list[OutdoorFix]:
    """Locate standing transmitters from an array that moves, or from several that move or stand.

    Args:
        arrays: One, or a list. A moving array's `position` and `orientation` are its mounting on
            the vehicle, whose +x points ahead and +y to the left.
        frames: Any iterable of (seconds, csi) or (seconds, csi, label), as in `track`. `csi` holds
            samples, or `Angles` for a locator.
        route: A `Route`, matched to the frames by time. Or an (N, 3) pose for each frame: metres
            east, metres north and the compass heading, with NaN for unknown. For a list of
            arrays, a list of these; one that stands has a single pose, or None for its own
            `position` and `orientation`. A single `Route` carries all the arrays.
        frequency, calibration: As in `estimate`.
        count, region, origin, seed: As in `hunt`. With an `origin`, metres count from it.
        is_geographic: Whether poses begin with latitude and longitude instead of metres.

    Returns:
        As `hunt` does. Frames without a pose are left out, with a warning that counts them.

    Example:
        >>> import caim
        >>> route = caim.Route([0, 60], [(0, 0), (1200, 0)])
        >>> frames = [(t, Angles(math.degrees(math.atan2(400, 600 - 20 * t)))) for t in range(60)]
        >>> (fix,) = locate_moving(caim.Array.locator(), frames, route)
        >>> fix.position.round(-2)
        array([600., 400.])
    """
    listed, sought = as_arrays(arrays), as_source_count(count)
    is_lone = isinstance(arrays, Array)
    if origin is not None and not isinstance(origin, Origin):
        raise TypeError(f"origin must be a caim.Origin(latitude, longitude), not {origin!r}")
    ways: list[Any] = list(route) if np.iterable(route) and not isinstance(route, str) else []
    if is_lone or isinstance(route, Route) or len(listed) == 1 != len(ways):
        ways = [route] * len(listed)
    if len(ways) != len(listed):
        raise ValueError(
            f"give a list with a route, poses or None for each of {len(listed)} arrays"
        )
    drawn: Counter[str] = Counter()
    readings = _readings(listed, frames, frequency, is_lone, drawn)
    checked = [_checked_way(way, label_of(listed[i], i)) for i, way in enumerate(ways)]
    lines = _lines(listed, readings, calibration, sought, seed, None)
    for index, way in enumerate(checked):
        if isinstance(way, np.ndarray) and way.ndim == 2 and len(way) != drawn["frames"]:
            raise ValueError(
                f"{label_of(listed[index], index)} has {len(way):,} poses for {drawn['frames']:,} "
                "frames; give one for each, or a caim.Route to match them by time"
            )
    log = _placed(listed, lines, checked, origin, is_geographic)
    return hunt(log, count=count, region=region, origin=origin, seed=seed)


def log_of(
    arrays: Sequence[Array],
    readings: Iterable[Reading],
    routes: Sequence[Route | None],
    *,
    origin: Origin | None,
    calibration: CalibrationLike,
    count: int | None,
    seed: int,
    workers: int | None,
) -> BearingLog:
    """A line for each reading that hears something from a known pose."""
    lines = _lines(arrays, readings, calibration, count, seed, workers)
    return _placed(arrays, lines, routes, origin, False)


def _checked_way(way: Way, label: str) -> Route | Floats | None:
    if way is None or isinstance(way, Route):
        return way
    if isinstance(way, str) or hasattr(way, "__fspath__"):
        raise TypeError(f"{label}: for a route in a file, pass caim.read_route(path)")
    with blaming(f"the poses of {label}"):
        poses = np.array(way, dtype=float)
        if poses.ndim not in {1, 2} or poses.shape[-1] != 3:
            raise ValueError(
                f"each is a place and a compass heading, so the shape is (N, 3), not "
                f"{poses.shape}; to derive headings from places, pass caim.Route(times, places)"
            )
    return poses


def _readings(
    arrays: Sequence[Array], frames: Any, frequency: Any, is_lone: bool, drawn: Counter[str]
) -> Iterator[Reading]:
    hertz: list[Any] = [None] * len(arrays)
    if not all(array.is_locator for array in arrays):
        hertz = [own for own, _ in one_frequency_each(arrays, frequency)]
    for number, frame in enumerate(frames):
        with blaming(f"frame {number}"):
            if not isinstance(frame, tuple | list) or len(frame) not in {2, 3}:
                raise TypeError("a frame is (seconds, csi); pass zip(times, frames)")
            time, csi = as_seconds(frame[0], "its time"), frame[1]
            each = [] if csi is None else one_capture_each(arrays, csi, lone=is_lone)
        label = "" if len(frame) < 3 or frame[2] is None else str(frame[2])
        drawn["frames"] += 1
        for index, data in enumerate(each):
            if data is not None:
                yield Reading(index, number, time, label, data, hertz[index])


def _lines(
    arrays: Sequence[Array],
    readings: Iterable[Reading],
    calibration: CalibrationLike,
    count: int | None,
    seed: int,
    workers: int | None,
) -> list[_Line]:
    calibrations: list[Calibration | None] = [None] * len(arrays)
    if loaded := as_calibration(calibration):
        corrections = (loaded.correction_for(a, i, len(arrays)) for i, a in enumerate(arrays))
        calibrations = [replace(loaded, corrections=(own,)) for own in corrections]
    options = checked_options(seed=seed, sites=SiteCache())
    line_of = partial(_line, arrays, calibrations, options, count)
    # Angles are mostly Python's work, which threads do not share.
    workers = 1 if all(array.is_locator for array in arrays) else workers
    try:
        with closing(map_frames(line_of, readings, workers)) as solved:
            return [line for _, line in solved]
    except (TypeError, ValueError) as error:
        # The pool numbers readings, and the cause has the user's own number.
        raise (error.__cause__ or error) from None


def _line(
    arrays: Sequence[Array],
    calibrations: Sequence[Calibration | None],
    options: Options,
    count: int | None,
    reading: Reading,
) -> _Line:
    array, calibration, data = arrays[reading.array], calibrations[reading.array], reading.data
    peaks: list[tuple[float, float]] = []
    std, parts = math.nan, [data]
    if array.is_locator and isinstance(data, Angles):
        std = next((own for _, _, own in data._reports), math.nan)
        parts, count = [Angles._of([report]) for report in data._reports], 1
        if not (array.tilt or array.roll or array.field_of_view or calibration):
            peaks, parts = [(azimuth, 1.0) for azimuth, _, _ in data._reports], []
    with holding_notes() as notes, blaming(f"frame {reading.frame}"):
        for part in parts:
            try:
                inputs = [array], [part], reading.frequency, calibration
                found = estimates(*inputs, "caim", options, 1 if reading.label else count)
            except NoSignalError:
                continue
            for own in found:
                height = own.power / found[0].power if found[0].power > 0 else 1.0
                if own.detected:
                    peaks += [(b - array.orientation, min(height, 1.0)) for b in own.candidates]
    return _Line(reading._replace(data=None, frequency=None), peaks[:MOST_AZIMUTHS], std, notes)


def _placed(
    arrays: Sequence[Array],
    lines: Sequence[_Line],
    ways: Sequence[Route | Floats | None],
    origin: Origin | None,
    is_geographic: bool,
) -> BearingLog:
    names, logs = names_of(arrays), []
    if len(set(names)) < len(names):
        raise ValueError("two arrays have one name; give each its own")
    for index, (array, way) in enumerate(zip(arrays, ways, strict=True)):
        if own := [line for line in lines if line.reading.array == index]:
            with blaming(label_of(array, index)):
                logs.append(_station(array, index, own, way, origin, is_geographic))
    if len({log.is_geographic for log in logs}) > 1:
        raise ValueError(
            "some arrays are placed in degrees and others in metres; give all in one form, or pass "
            "the origin that the metres count from"
        )
    if not any(map(len, logs)):
        causes = "; ".join(note for log in logs for note in log.notes) or "there is no frame"
        raise ValueError(f"no frame gives a bearing: {causes}")
    return BearingLog.joined(logs)


def _station(
    array: Array,
    index: int,
    lines: Sequence[_Line],
    way: Route | Floats | None,
    origin: Origin | None,
    is_geographic: bool,
) -> BearingLog:
    """One array's lines."""
    readings = [line.reading for line in lines]
    times = np.array([own.time for own in readings])
    if isinstance(way, Route):
        check_overlap(way, times)
        (places, headings), is_geographic = way.poses(times), way.is_geographic
    else:
        # An array without a way is mounted on a vehicle that stands at zero and faces +x.
        poses = np.array([0.0, 0.0, from_compass(0)]) if way is None else way
        poses = poses[[own.frame for own in readings] if poses.ndim == 2 else None]
        poses, is_geographic = np.resize(poses, (len(lines), 3)), is_geographic and way is not None
        places, headings = poses[:, :2], poses[:, 2]
    is_placed = np.isfinite(places).all(axis=1)
    is_posed = is_placed & np.isfinite(headings)
    if is_placed.any() and not is_posed.any():
        raise ValueError(NO_HEADINGS)
    is_heard = np.array([bool(line.peaks) for line in lines])
    notes = [] if way is None or is_geographic else _unit_notes(places[is_posed])
    if lost := int((~is_posed).sum()):
        where = "lie beyond its route's ends or in its gaps" if isinstance(way, Route) else ""
        notes.append(
            f"{lost:,} of {len(lines):,} frames {where or 'have no pose'}, and are left out"
        )
    if not is_heard.any():
        notes.append("it hears nothing that stands out from noise")
    notes = [f"{label_of(array, index)}: {note}" for note in notes] + _usual_notes(lines)
    kept = np.flatnonzero(is_posed & is_heard).tolist()
    places, headings = _mounted(array, places[kept], headings[kept], is_geographic)
    if origin and not is_geographic and len(kept):
        places = origin.places(places)
        headings = headings - origin.north(places)
    width = max(len(line.peaks) for line in lines) or 1
    peaks = np.full((len(kept), width, 2), np.nan)
    for row, at in zip(peaks, kept, strict=True):
        row[: len(lines[at].peaks)] = lines[at].peaks
    return BearingLog(
        places, wrap_angle(headings), wrap_angle(peaks[..., 0]), heights=peaks[..., 1],
        std=[lines[at].std for at in kept], times=times[kept], stations=array.name or str(index),
        labels=[readings[at].label for at in kept],
        frequencies=[readings[at].carrier for at in kept],
        is_geographic=is_geographic or origin is not None, notes=notes,
    )  # fmt: skip


def check_overlap(route: Route, times: Floats) -> None:
    """Refuse frames that all miss a route."""
    if np.isnan(route.poses(times)[0]).all():
        shift = (route.times[0] + route.times[-1] - times.min() - times.max()) / 2
        raise ValueError(
            f"its frames are from {span_text(times)}, and its route, from "
            f"{span_text(route.times)}, has no pose for any; check the time zone of each (dates "
            "without one are taken as UTC), and shift the frames' times or set clock_offset, here "
            f"by about {shift:.0f} s"
        )


def _mounted(
    array: Array, places: Floats, headings: Floats, is_geographic: bool
) -> tuple[Floats, Floats]:
    """The array's own places and headings, from the vehicle's."""
    # As complex numbers, east + j north.
    shifts = complex(*array.centre[:2]) * np.exp(1j * np.radians(90 - headings))
    if not is_geographic:
        return places + np.c_[shifts.real, shifts.imag], headings - array.orientation
    moved = (
        enu2geodetic(shifts.real, shifts.imag, 0, *places.T, 0)[:2] if shifts.any() else places.T
    )
    return np.column_stack(list(moved)), headings - array.orientation


def _unit_notes(points: Floats) -> list[str]:
    if len(points) and 0 < np.ptp(points, axis=0).max() < 0.5 < np.abs(points).max() <= 180:
        return [
            "it moves by under half a metre; if its places are latitude and longitude, pass "
            "is_geographic=True"
        ]
    return []


def _usual_notes(lines: Sequence[_Line]) -> list[str]:
    """The estimator's doubts that hold for most frames."""
    kinds = [{kind_of(note): note for note in line.notes} for line in lines if line.notes]
    counts = Counter(kind for own in kinds for kind in own)
    usual = (kind for kind, count in counts.items() if count >= _USUAL * len(lines))
    notes = (next(own[kind] for own in kinds if kind in own) for kind in usual)
    return [note for note in notes if not note.startswith(_PASSING)]
