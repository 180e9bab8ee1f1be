"""Holding a site of locators against its log, in which tags may move."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from caim._types import Floats
from caim.errors import holding_notes
from caim.position.locate import locate
from caim.stream.frames import Frame, Windowing
from caim.stream.recorded import Feed
from caim.stream.recording import Recording
from caim.stream.site_sources import Inputs
from caim.stream.whole import whole_of

_WINDOW, _READ_WINDOWS, _TRIED_WINDOWS = 0.5, 5000, 60
# Mirroring is advised if it lessens the rays' misses by so many standard errors, and by this share.
_SURE, _GAIN, _LEAST_WINDOWS = 3.0, 0.15, 8


def fullest_windows(inputs: Inputs) -> list[Frame]:
    """Some of the first windows that the most arrays heard, spread over time and tags."""
    if inputs.site.routes:
        whole = whole_of(inputs)
        return [Frame(whole.moment or 0.0, whole.moment, None, whole)]
    inputs = replace(inputs, site=inputs.site.with_region())
    try:
        frames = _first_windows(inputs, Windowing(_WINDOW))
    except ValueError:
        # A log without times has windows of packets; its other faults show again there.
        frames = _first_windows(inputs, Windowing(packets=1))
    heard = [sum(bool(own.packets) for own in frame.recording.captures) for frame in frames]
    fullest = [frame for frame, count in zip(frames, heard, strict=True) if count == max(heard)]
    return fullest[:: len(fullest) // _TRIED_WINDOWS + 1]


def _first_windows(inputs: Inputs, windowing: Windowing) -> list[Frame]:
    with closing(Feed(inputs, windowing, by_address=True).frames()) as windows:
        return list(islice(windows, _READ_WINDOWS))


def mirrors_that_help(recordings: Sequence[Recording]) -> list[str]:
    """Doubts about the sense of the azimuths: of all locators, or else of single ones."""
    arrays = recordings[0].arrays
    heard = {i for own in recordings for i, c in enumerate(own.captures) if c.packets}
    locators = sorted(index for index in heard if arrays[index].is_locator)
    if recordings[0].region is None or len(heard) < 3:
        return []
    stated, gains = _misses(recordings, []), {}
    for mirrored in [locators, *([index] for index in locators)]:
        changes = np.nanmean(stated - _misses(recordings, mirrored), axis=1)
        is_sure = changes.mean() * len(changes) ** 0.5 > _SURE * changes.std()
        if (
            is_sure
            and len(changes) >= _LEAST_WINDOWS
            and changes.mean() > _GAIN * np.nanmean(stated)
        ):
            gains[tuple(mirrored)] = changes.mean()
    if not gains:
        return []
    if len(best := max(gains, key=gains.__getitem__)) > 1:
        return ["the rays meet better with every azimuth mirrored; try switching sign = -1"]
    return [
        f"the rays meet better with array {arrays[best[0]].name!r} mirrored; "
        "try switching its sign = -1, or check that it is not mounted upside down"
    ]


def _misses(recordings: Sequence[Recording], mirrored: Sequence[int]) -> Floats:
    """(windows, arrays) degrees by which each ray misses the fix."""
    misses = []
    for recording in recordings:
        captures = tuple(
            replace(own, angles=own.angles * [-1, 1, 1])
            if i in mirrored and own.angles is not None
            else own
            for i, own in enumerate(recording.captures)
        )
        own = replace(recording, captures=captures)
        options: dict[str, Any] = {"region": own.region, "calibration": own.calibration}
        with holding_notes():
            misses.append(np.abs(locate(own.arrays, own.csi, own.frequency, **options).residuals))
    return np.array(misses)
