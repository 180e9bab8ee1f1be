"""A second search, for antennas spread over a room, where multipath outweighs the direct ray.

One anchor then says too little. But the captures near it resemble it whatever its place is, so the
walk's shape can be grown outwards from it, and then slid to where it fits best.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from caim._types import Flags, Floats
from caim.calibration.problem import Problem, State
from caim.calibration.search import cell_width, spread

# Chosen for cost: the captures that are used, those that patches grow from, and the patches slid.
MOST_CAPTURES, ANCHORS, SLID = 400, 5, 3
# In cells: the radii that a patch grows through, and the strides by which it slides.
RADII, STRIDES = (4, 6, 9, 12, 16, 22), (24, 12, 6, 3, 1.5)
# The share of the captures that sets a whole patch's phases.
TRUSTED = 0.6
# A capture is left out if it has this share of its power in common with this share of the others.
ALIKE, COMMON = 0.4, 0.15


class Patch(NamedTuple):
    """The cost of all captures within a disc, the parameters, and the trusted ones' places."""

    cost: float
    centre: Floats
    parameters: Floats
    trusted: NDArray[np.intp]
    places: Floats


def distinct(problem: Problem) -> Problem:
    """Captures spread over the walk, less those of a steady signal, which any place explains."""
    some = problem[spread(len(problem), MOST_CAPTURES)]
    likeness = np.mean(
        [np.abs(own.responses @ own.responses.conj().T) ** 2 for own in some.heard], 0
    )
    rare: Flags = (likeness > ALIKE).mean(axis=1) < COMMON
    return some[rare] if rare.mean() > 0.25 else some


def grown(problem: Problem, cells: Floats) -> Floats:
    """The parameters of the best patch."""
    region, step = problem.region, cell_width(problem)
    centres = region.grid(float(np.ptp(region.bounds, axis=1).max()) / 3)[:9]
    anchors = ((np.arange(ANCHORS) + 0.5) * len(problem) / ANCHORS).astype(int)
    axes = np.eye(3)[region.free]

    def refit(patch: Patch, radius: float) -> Patch:
        """Twice: chains from the trusted captures, and all captures' places within the disc."""
        _, centre, _, trusted, places = patch
        near = cells[np.linalg.norm(cells - centre, axis=1) <= radius * step]
        for _ in range(2):
            parameters = problem[trusted].reseated(State(problem.nominal, places)).parameters
            found, costs = problem.core.best_cells(parameters, near)
            share = TRUSTED * (radius / RADII[-1]) ** 2
            trusted = np.argsort(costs)[: max(6, int(share * len(costs)))]
            places = near[found][trusted]
        centre = np.median(places, axis=0) if radius == RADII[-1] else centre
        return Patch(float(np.mean(costs)), centre, parameters, trusted, places)

    def shifted(patch: Patch, move: Floats) -> Patch:
        centre = (patch.centre + move).clip(*region.limits.T)
        return refit(patch._replace(centre=centre, places=patch.places + move), RADII[-1])

    def slid(patch: Patch) -> Patch:
        for stride in STRIDES:
            for _ in range(8):
                moves = step * stride * np.vstack([axes, -axes])
                best = min((shifted(patch, move) for move in moves), key=_cost)
                if best.cost >= patch.cost:
                    break
                patch = best
        return patch

    seeds = (Patch(0, at, at, np.array([own]), at[None]) for own in anchors for at in centres)
    patches = sorted((reduce(refit, RADII, seed) for seed in seeds), key=_cost)
    return min(map(slid, patches[:SLID]), key=_cost).parameters


def _cost(patch: Patch) -> float:
    return patch.cost
