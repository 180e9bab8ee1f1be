"""The baselines for positions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from caim._types import Floats
from caim.baselines import spectra
from caim.baselines.findings import Placing
from caim.baselines.pairing import best_pairing, mismatch
from caim.baselines.snapshots import Snapshots
from caim.baselines.survey import Score, Survey
from caim.estimation.gating import gated
from caim.estimation.options import Options
from caim.estimation.positions import find_positions
from caim.observations import Observation
from caim.region import Region

Method = Callable[[Sequence[Observation], Region, float | None, int | None], list[Placing]]

# For each source, so many of the grid's maxima are refined, and so many crossings are paired.
MAXIMA, CROSSINGS = 3, 20


def summed(
    name: str,
    observations: Sequence[Observation],
    region: Region,
    step: float | None,
    count: int | None,
) -> list[Placing]:
    """The peaks of the arrays' Bartlett or log MUSIC spectra, added over position."""
    survey, wanted = _survey(name, observations, region, step, count)
    each = [spectra.log_music(d, wanted) if name == "music" else d.beams for d in survey.data]

    def score(points: Floats) -> Floats:
        return survey.over_points(each, points).sum(axis=0)

    peaks = survey.climbed(score, survey.maxima(score, MAXIMA * wanted))
    points = _distinct(score, peaks, survey.step, wanted)
    return _ranked(survey, points, count, strongest=False)


def separate(
    name: str,
    observations: Sequence[Observation],
    region: Region,
    step: float | None,
    count: int | None,
) -> list[Placing]:
    """Triangulate each array's own directions: the strongest for one source, or else paired."""
    spectra.layout_notes(name, observations)
    survey, wanted = _survey(name, observations, region, step, count)

    def least_angle(points: Floats) -> Floats:
        # Rounding the corner at zero keeps the sum from sticking to one ray.
        return -np.hypot([each[0] for each in survey.misses(points)], 1.0).sum(axis=0)

    def crossing(points: Floats) -> Floats:
        return -mismatch(np.array([each.min(axis=0) for each in survey.misses(points)])).sum(axis=0)

    if wanted == 1:
        point = survey.climbed(least_angle, survey.maxima(least_angle, 1))
        return _ranked(survey, point, count, strongest=True)
    tried = survey.maxima(crossing, CROSSINGS * wanted)
    chosen = tried[best_pairing(survey.misses(tried), survey.powers, wanted)]
    points = _distinct(crossing, survey.climbed(crossing, chosen), survey.step, wanted)
    return _ranked(survey, points, count, strongest=False)


def _survey(
    name: str,
    observations: Sequence[Observation],
    region: Region,
    step: float | None,
    count: int | None,
) -> tuple[Survey, int]:
    data = [Snapshots.of(observation) for observation in observations]
    wanted = count or spectra.source_count(data)
    return Survey(data, region, step, spectra.ANALYSES[name], wanted), wanted


def _distinct(score: Score, peaks: Floats, step: float, count: int) -> Floats:
    """The highest peaks that a dip parts from each higher one. A grid breaks a ridge into many."""
    heights = score(peaks)
    first, *others = np.argsort(-heights, kind="stable").tolist()
    kept, between = [first], np.linspace(0.1, 0.9, 9)[:, None, None]
    for index in others:
        if len(kept) == count:
            break
        gaps = peaks[kept] - peaks[index]
        dips = score((peaks[index] + between * gaps).reshape(-1, 3)).reshape(9, -1).min(axis=0)
        if (dips < heights[index]).all() and (np.linalg.norm(gaps, axis=1) > step).all():
            kept.append(index)
    return peaks[kept]


def gated_beams(
    observations: Sequence[Observation], region: Region, step: float | None, count: int | None
) -> list[Placing]:
    """Summed beams behind caim's gate, with caim's test against noise, as for bearings."""
    found = summed("bartlett", list(map(gated, observations)), region, step, count)
    detected = find_positions(observations, region, Options(step=step), 1)[0].detected
    return [replace(each, detected=detected) for each in found]


def _ranked(survey: Survey, points: Floats, count: int | None, *, strongest: bool) -> list[Placing]:
    """Strongest first. Without a count, a further source needs most of the arrays to agree."""
    order = np.argsort(-survey.shares(points).sum(axis=0), kind="stable")
    placings = [survey.placing(point, strongest=strongest) for point in points[order]]
    return [
        placing
        for rank, placing in enumerate(placings)
        if count or (placing.detected and (not rank or placing.agree.mean() > 0.5))
    ]


POSITION_METHODS: dict[str, Method] = {
    "summed-beams": partial(summed, "bartlett"),
    "summed-music": partial(summed, "music"),
    "triangulation": partial(separate, "bartlett"),
    **{name: partial(separate, name) for name in spectra.ANALYSES if name != "bartlett"},
    "gated-beams": gated_beams,
}
