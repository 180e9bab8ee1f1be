"""The `caim` method's sources as positions."""

from collections.abc import Sequence

import numpy as np

from caim.estimation.options import Options
from caim.estimation.solving import Answer, Source, solve
from caim.estimation.spaces import Positions
from caim.estimation.warnings import (
    height_notes,
    more_sources_note,
    point_text,
    region_notes,
    worded,
)
from caim.observations import Live
from caim.plan import RayPath
from caim.region import Region
from caim.results import Fix, read_only


def find_positions(
    observations: Sequence[Live], region: Region, options: Options, count: int | None
) -> list[Fix]:
    """For the live arrays, the strongest first. A count of 1 gives exactly one, detected or not."""
    site = options.sites.site(observations, Positions.of(region, options.step, options.plan))
    return fixes_of(solve(site, observations, options, count), observations, region, count)


def fixes_of(
    answer: Answer, observations: Sequence[Live], region: Region, count: int | None
) -> list[Fix]:
    """Those results, from the core's answer."""
    sources, detected, _, _, doubts = answer
    names = tuple([each.name for each in observations])
    if not sources:
        return [Fix._unheard("caim", names, region)]
    notes = worded(doubts, observations) + height_notes(observations, region)
    if count == 1 and len(sources) > 1 and detected:
        others = [f"{point_text(each.point)} m" for each in sources[1:]]
        notes.append(more_sources_note(others, "locate_sources"))

    def fix(source: Source) -> Fix:
        others = tuple(map(read_only, source.ambiguities + source.competing))
        own = worded(source.doubts, observations)
        if detected:
            own += region_notes(source.point, source.covariance, others, region, bool(source.paths))
        return Fix._of(
            method="caim",
            detected=detected,
            direct=detected and bool(np.count_nonzero(source.agree)),
            power=source.power,
            position=source.point,
            covariance=source.covariance if detected else read_only(region.uniform_covariance),
            angles=source.angles,
            own_angles=source.own_angles,
            residuals=source.residuals,
            agree=source.agree,
            ambiguities=others,
            region=region.limits,
            names=names,
            warnings=(*notes, *own),
            paths=tuple(
                RayPath(observations[at].index, tuple(surfaces), points.reshape(-1, 3), *rest)
                for at, surfaces, points, *rest in source.paths
            ),
        )

    return list(map(fix, sources[:count]))
