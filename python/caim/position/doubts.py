"""Warnings about a position: what its geometry cannot tell, and what else fits."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

from caim.estimation import THRESHOLDS
from caim.estimation.notes import agreeing
from caim.estimation.solving import Source
from caim.observations import Observation
from caim.region import Region
from caim.results import Placing


def point_text(point: Iterable[float]) -> str:
    """A position as messages give it."""
    return f"({', '.join(f'{value:.2f}' for value in point)})"


def geometry_doubts(source: Source, observations: Sequence[Observation], needed: int) -> list[str]:
    """What the agreeing arrays leave loose or unchecked. `needed` of them fit any position."""
    doubts, agree = [], sum(agreeing(source))
    leverage = max(source["leverages"])
    if agree and source["dilution"] > THRESHOLDS["poor_dilution"]:
        doubts.append(
            f"poor geometry: the rays of the {agree} agreeing array(s) barely cross, so "
            "the position is loose along them; add an array to one side, or fix the height"
        )
    elif (
        agree > needed
        and leverage > THRESHOLDS["unchecked_leverage"]
        and _others_in_line(source, observations)
    ):
        label = observations[source["leverages"].index(leverage)].label
        doubts.append(
            f"along one direction the fix rests on {label} alone: the other rays are in line, so "
            "an error in its orientation would go unnoticed; check it, or add an array"
        )
    if agree and source["height_slope"] > THRESHOLDS["telling_slope"]:
        doubts.append(
            f"the fix rests on the given height of {source['point'][2]:g} m, which no array "
            f"checks: each metre of error in it moves the fix by {source['height_slope']:.1f} m"
        )
    return doubts


def _others_in_line(source: Source, observations: Sequence[Observation]) -> bool:
    """Whether the agreeing rays barely cross, once that with the most leverage is left out."""
    most = max(source["leverages"])
    kept = zip(observations, agreeing(source), source["leverages"], strict=True)
    rays = [
        source["point"] - each.array.centre for each, agrees, own in kept if agrees and own < most
    ]
    turns = [math.atan2(y, x) for x, y, _ in rays]
    crossings = [abs(math.sin(first - second)) for first, second in combinations(turns, 2)]
    # A single other array is a panel, which fixes a point by itself.
    return bool(crossings) and max(crossings) < THRESHOLDS["in_line"]


def region_doubts(placing: Placing, region: Region) -> list[str]:
    """Whether another place fits as well, or the best fit lies outside the region."""
    doubts = []
    if placing.ambiguities:
        doubts.append(
            f"a mirror image or competing mode at {point_text(placing.ambiguities[0])} m fits "
            "about as well, so the position is ambiguous; narrow the region or set the arrays' "
            "field_of_view"
        )
    variances = [0.0] * 3 if placing.covariance is None else placing.covariance.diagonal().tolist()
    edges = []
    for axis, (low, high), value, variance in zip(
        "xyz", region.limits.tolist(), placing.position.tolist(), variances, strict=True
    ):
        least = 1e-3 * (high - low)
        if min(value - low, high - value) < max(least, min(math.sqrt(variance), 20 * least)):
            edges.append(axis)
    if edges:
        doubts.append(
            f"the best fit is at the region's edge in {' and '.join(edges)}; the source may lie "
            "outside it"
        )
    return doubts
