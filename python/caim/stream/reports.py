"""A locator's reports in one window, as the `Angles` of one frame."""

import math
from collections.abc import Sequence
from itertools import combinations, starmap
from statistics import median

import numpy as np

from caim.angles import MOST_REPORTS, Angles, Report
from caim.geometry import wrap_angle
from caim.io.capture import Capture

# Degrees within which reports without a tag are of one source.
_SAME_SOURCE = 8.0
# Degrees by which the medians of a standing tag's reports do not differ, given so many.
_MOVED, _LEAST_REPORTS = 15.0, 40


def angles_of(capture: Capture, is_mixed: bool) -> Angles | None:
    """One tag's reports repeat its error, so their median stands for them.

    Args:
        capture: The reports.
        is_mixed: Whether those without a tag may be of several sources.
    """
    if capture.angles is None or not capture.packets:
        return None
    reports: list[Report] = list(map(tuple, capture.angles.tolist()))
    if len(reports) == 1:
        return Angles._of(reports)
    if capture.transmitter is not None and capture.transmitter[0]:
        return Angles._of([_middle(reports)])
    instants = capture.sequence if capture.timestamps is None else capture.timestamps
    if not is_mixed and (instants is None or len(set(instants.tolist())) == len(reports)):
        return Angles._of([_middle(reports)])
    return Angles._of(map(_middle, _clusters(reports)))


def has_moved(captures: Sequence[Capture]) -> bool:
    """Whether most locators' angles differ between the quarters of a tag's reports."""
    shifts = []
    for capture in captures:
        if capture.angles is not None and capture.packets >= _LEAST_REPORTS:
            quarters = np.array_split(capture.angles[:: capture.packets // 2000 + 1], 4)
            middles = [_middle(list(map(tuple, own.tolist()))) for own in quarters]
            shifts.append(max(starmap(_gap, combinations(middles, 2))))
    return bool(shifts) and median(shifts) > _MOVED


def _clusters(reports: list[Report]) -> list[list[Report]]:
    """The largest first. One that is rare beside it is of outliers."""
    clusters: list[list[Report]] = []
    for report in reports[:: len(reports) // 2000 + 1]:
        gaps = [_gap(report, own[len(own) // 2]) for own in clusters]
        if gaps and min(gaps) < _SAME_SOURCE:
            clusters[gaps.index(min(gaps))].append(report)
        else:
            clusters.append([report])
    clusters.sort(key=len, reverse=True)
    return [own for own in clusters[:MOST_REPORTS] if 5 * len(own) > len(clusters[0])]


def _gap(one: Report, other: Report) -> float:
    rise = one[1] - other[1]
    return math.hypot(wrap_angle(one[0] - other[0]), 0 if math.isnan(rise) else rise)


def _middle(reports: list[Report]) -> Report:
    radians = [math.radians(report[0]) for report in reports]
    mean = math.degrees(math.atan2(sum(map(math.sin, radians)), sum(map(math.cos, radians))))
    elevations, stds = ([own[k] for own in reports if not math.isnan(own[k])] for k in (1, 2))
    return (
        wrap_angle(mean + median(wrap_angle(report[0] - mean) for report in reports)),
        median(elevations) if elevations else math.nan,
        median(stds) if stds else math.nan,
    )
