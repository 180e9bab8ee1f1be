"""Several logs as one: without repeats and wild places, and with their stations told apart."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from caim._types import Flags, Floats, Integers
from caim.bearing_log import BearingLog
from caim.earth import FARTHEST
from caim.geometry import direction

EARTH_RADIUS = 6.371e6
# No station steps farther than so many metres, and so many more for each second.
LONGEST_STEP, TOP_SPEED = 300.0, 100.0
# Where more of a station's lines seem to jump, it is the times that are wrong.
MOST_WILD = 0.2
# Seconds. A station that stays so long where it jumped to was moved by its owner.
LONGEST_JUMP = 60.0
LEAST_REWIND, MOST_PARTS, LONGEST_SOURCE = 5.0, 16, 40
CROWDED_METRES, CROWDED_HERTZ = 50.0, 5e3


def merged(logs: Mapping[str, BearingLog], notes: list[str]) -> BearingLog:
    """One log of those of several files, which are given by name."""
    logs = {name: part for file, log in logs.items() for name, part in _parts(file, log)}
    whole = BearingLog.joined(list(logs.values())) if len(logs) > 1 else next(iter(logs.values()))
    files = np.repeat(np.arange(len(logs)), [len(own) for own in logs.values()])
    if not (is_first := _is_first(whole)).all():
        whole, files = whole[is_first], files[is_first]
    is_shared = _is_shared(whole, files, len(logs))
    for file, name in enumerate(logs):
        whole = renamed(whole, is_shared & (files == file), name)
    is_wild = np.zeros(len(whole), dtype=bool)
    if whole.is_geographic:
        names, counts = np.unique(whole.stations, return_counts=True)
        for own in (whole.stations == name for name in names[counts > 2]):
            is_wild[own] = _is_wild(whole.places[own], whole.times[own])
    if is_wild.any():
        notes = [*notes, f"{is_wild.sum():,} line(s) lie where GPS jumped, and are left out"]
        whole = whole[~is_wild]
    return replace(whole, notes=tuple(notes))


def renamed(log: BearingLog, lines: Flags, source: str) -> BearingLog:
    """With the name of their source in that of some lines' stations."""
    if not lines.any():
        return log
    longer = np.char.strip(np.char.add(log.stations, f" ({source[-LONGEST_SOURCE:]})"))
    return replace(log, stations=np.where(lines, longer, log.stations))


def thinned(log: BearingLog, count: int) -> BearingLog:
    """So many lines. Crowded places lose theirs first, so a long stop does not push out a drive."""
    cells = (on_sphere(log.places) if log.is_geographic else log.places) // CROWDED_METRES
    keys = np.column_stack([cells, np.nan_to_num(log.frequencies) // CROWDED_HERTZ])
    _, of_line, crowds = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    ranks = np.random.default_rng(len(log)).random(len(log)) * crowds[of_line.ravel()]
    ranks[-1] = -1
    return log[np.sort(np.argsort(ranks)[:count])]


def on_sphere(places: Floats) -> Floats:
    """(..., 3) metres, for distances that need be right only to a percent."""
    return EARTH_RADIUS * direction(places[..., 1], places[..., 0])


def _parts(name: str, log: BearingLog) -> list[tuple[str, BearingLog]]:
    """Where files were put end to end, one name goes back in time and on at another place."""
    ends = np.flatnonzero((np.diff(log.times) < 0) & (log.stations[1:] == log.stations[:-1]))
    steps = np.linalg.norm(on_sphere(log.places[ends + 1]) - on_sphere(log.places[ends]), axis=1)
    seconds = log.times[ends] - log.times[ends + 1]
    ends = ends[(steps > LONGEST_STEP) & (seconds > LEAST_REWIND)]
    if not (log.is_geographic and 0 < len(ends) < MOST_PARTS):
        return [(name, log)]
    spans = enumerate(pairwise([0, *(ends + 1), len(log)]), 1)
    return [(f"{name}, part {number}", log[first:end]) for number, (first, end) in spans]


def _is_first(log: BearingLog) -> Flags:
    """A line is repeated if its station has spoken there, then and on that frequency before."""
    names = [np.unique(own, return_inverse=True)[1] for own in (log.stations, log.labels)]
    pose = *log.places.T, log.headings
    keys = np.array([*names, *pose, np.nan_to_num(log.frequencies), log.times])
    order = np.lexsort(keys)
    is_first = np.ones(len(log), dtype=bool)
    # NaN equals nothing, so lines without a time all stay.
    is_first[order[1:]] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    return is_first


def _is_shared(log: BearingLog, files: Integers, count: int) -> Flags:
    """One name in files that follow each other is one station's. At one time, it is several's."""
    is_shared, of_line = np.zeros(len(log), bool), np.unique(log.stations, return_inverse=True)[1]
    for name in np.flatnonzero(np.bincount(np.unique(of_line * count + files) // count) > 1):
        is_named = of_line == name
        times = (log.times[is_named & (files == file)] for file in np.unique(files[is_named]))
        spans = [(own.min(), own.max()) for own in times]
        if not all(a[1] < b[0] or b[1] < a[0] for a, b in combinations(spans, 2)):
            is_shared |= is_named
    return is_shared


def _is_wild(places: Floats, times: Floats) -> Flags:
    """Of one station's lines, the short runs that it cannot have reached from its longest."""
    points = on_sphere(places)

    def is_jump(one: Integers | int, other: Integers | int) -> Flags:
        seconds = np.nan_to_num(abs(times[one] - times[other]), nan=LONGEST_JUMP)
        distance = np.linalg.norm(points[one] - points[other], axis=-1)
        return distance > np.minimum(LONGEST_STEP + TOP_SPEED * seconds, FARTHEST)

    lines = np.arange(len(points))
    starts = [0, *(np.flatnonzero(is_jump(lines[:-1], lines[1:])) + 1).tolist()]
    runs = list(zip(starts, [*starts[1:], len(points)], strict=True))
    is_wild = np.zeros(len(points), dtype=bool)
    main = max(range(len(runs)), key=lambda at: runs[at][1] - runs[at][0])
    if len(runs) == 1 or len(runs) > 3 + 2 * MOST_WILD * len(points):
        return is_wild
    forwards = [(first, end - 1) for first, end in runs[main:]]
    backwards = [(end - 1, first) for first, end in runs[main::-1]]
    for (_, last), *later in (forwards, backwards):
        for near, far in later:
            is_long = abs(times[far] - times[near]) > LONGEST_JUMP
            if is_jump(last, near) and not is_long:
                is_wild[min(near, far) : max(near, far) + 1] = True
            else:
                last = far
    if is_wild.mean() <= MOST_WILD:
        return is_wild
    return is_wild & (np.linalg.norm(points - points[runs[main][0]], axis=1) > FARTHEST)
