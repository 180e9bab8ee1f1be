"""The `caim` method's sources as bearings."""

import math
from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.estimation.options import Options
from caim.estimation.solving import Answer, solve
from caim.estimation.spaces import Bearings
from caim.estimation.warnings import more_sources_note, worded
from caim.geometry import wrap_bearing
from caim.observations import Live
from caim.results import UNIFORM_STD, Estimate


def find_bearings(
    observations: Sequence[Live], options: Options, count: int | None
) -> list[Estimate]:
    """For the live arrays, the strongest first. A count of 1 gives exactly one, detected or not."""
    site = options.sites.site(observations, Bearings(options.step, options.elevation))
    return estimates_of(solve(site, observations, options, count), observations, count)


def estimates_of(answer: Answer, observations: Sequence[Live], count: int | None) -> list[Estimate]:
    """Those results, from the core's answer."""
    sources, detected, _, support, doubts = answer
    names = tuple([each.name for each in observations])
    if not sources:
        return [Estimate._unheard("caim", names)]
    notes = worded(doubts, observations)
    if count == 1 and len(sources) > 1 and detected:
        others = [f"{_bearing(each.point):.1f} deg" for each in sources[1:]]
        notes.append(more_sources_note(others, "estimate_sources"))
    return [
        Estimate._of(
            method="caim",
            detected=detected,
            direct=detected and bool(np.count_nonzero(each.agree)),
            power=each.power,
            bearing=_bearing(each.point),
            std=min(_std(each.covariance, 0), UNIFORM_STD) if detected else UNIFORM_STD,
            elevation=math.degrees(each.point.item(1)),
            elevation_std=_std(each.covariance, 1) or math.nan,
            angles=each.angles,
            own_angles=each.own_angles,
            agree=each.agree,
            support=tuple(support),
            ambiguities=tuple(sorted(map(_bearing, each.ambiguities))),
            names=names,
            warnings=(*notes, *worded(each.doubts, observations)),
        )
        for each in sources[:count]
    ]


def _bearing(point: Floats | Sequence[float]) -> float:
    return wrap_bearing(math.degrees(point[0]))


def _std(covariance: Floats, axis: int) -> float:
    return math.degrees(math.sqrt(covariance.item(axis, axis)))
