"""A site's captures as the lines of a `BearingLog`, for `caim.hunt`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from caim._types import Floats
from caim.bearing_log import BearingLog
from caim.outdoors.moving import Reading, log_of
from caim.stream.frames import Frame, NoTimesError, Windowing
from caim.stream.recording import Recording

# Seconds. A car covers a few metres in one window.
USUAL_WINDOW = 0.5
_NO_TIMES = (
    "a moving array needs them to find its poses; for raw samples, give read = { rate = ... }"
)


def windowing_of(seconds: float | None, packets: int | None) -> Windowing:
    """Each line is one array's and keeps that array's clock, so packets need no pairing."""
    if packets is not None:
        return Windowing(packets=packets, match="order")
    return Windowing(USUAL_WINDOW if seconds is None else seconds, None, "start", _NO_TIMES)


def bearing_log(
    site: Recording,
    frames: Iterable[Frame],
    count: int | None = 1,
    seed: int = 0,
    workers: int | None = None,
) -> BearingLog:
    """A line for each array in each window. Arrays without a route stand, and tags are labels."""
    log = log_of(
        site.arrays, _readings(frames), site.routes or [None] * len(site.arrays),
        origin=site.origin, calibration=site.calibration, count=count, seed=seed, workers=workers,
    )  # fmt: skip
    # Frequencies tell signals apart only where all arrays are tuned alike.
    stations = set(log.stations.tolist())
    if any(set(own.stations.tolist()) == stations for own in log.signals()):
        return log
    return replace(log, frequencies=np.full(len(log), math.nan))


def times_of(recording: Recording, index: int) -> Floats:
    """Those of an array's packets. Only one that stands can do without."""
    times = recording.captures[index].timestamps
    if times is None and recording.routes and recording.routes[index]:
        name = recording.arrays[index].name
        raise NoTimesError(f"the capture of array {name!r} lacks timestamps; {_NO_TIMES}")
    return np.full(1, math.nan) if times is None else times


def _readings(frames: Iterable[Frame]) -> Iterator[Reading]:
    for number, frame in enumerate(frames):
        own = frame.recording
        for index, (capture, data) in enumerate(zip(own.captures, own.csi, strict=True)):
            if not capture.packets:
                continue
            time = float(times_of(own, index).mean())
            carrier = (capture.packet_frequency is None and capture.carrier) or math.nan
            label = frame.transmitter or ""
            yield Reading(index, number, time, label, data, own.frequency[index], carrier)
