"""A second search, for antennas spread over a room, where multipath outweighs the direct ray.

One anchor then says too little. But the captures near it resemble it whatever its place is, so the
walk's shape can be grown outwards from it, and then slid to where it fits best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Flags, Floats
from caim.calibration.adjustment import MOUNTING, Problem
from caim.calibration.search import Scanner, spread

MOST_CAPTURES, ANCHORS, SLID = 400, 5, 3
# In cells: the radii that a patch grows through, and the strides by which it slides.
RADII, STRIDES = (4, 6, 9, 12, 16, 22), (24, 12, 6, 3, 1.5)
# The share of the captures that sets a whole patch's phases.
TRUSTED = 0.6
# A capture is left out if it has this share of its power in common with this share of the others.
ALIKE, COMMON = 0.4, 0.15


class Patch(NamedTuple):
    """The cost of all captures within a disc, the chains, and the trusted captures' places."""

    cost: float
    centre: Floats
    chains: list[Complexes]
    trusted: NDArray[np.intp]
    places: Floats


def distinct(problem: Problem) -> Problem:
    """Captures spread over the walk, less those of a steady signal, which any place explains."""
    some = problem[spread(len(problem.known), MOST_CAPTURES)]
    likeness = np.mean(
        [np.abs(own.responses @ own.responses.conj().T) ** 2 for own in some.heard], 0
    )
    rare: Flags = (likeness > ALIKE).mean(axis=1) < COMMON
    return some[rare] if rare.mean() > 0.25 else some


def grown(problem: Problem, scanner: Scanner) -> Floats:
    """The parameters of the best patch."""
    region, count = problem.region, len(problem.known)
    centres = region.grid(float(np.ptp(region.bounds, axis=1).max()) / 3)[:9]
    anchors = ((np.arange(ANCHORS) + 0.5) * count / ANCHORS).astype(int)
    patches = [_grow(problem, scanner, anchor, centre) for anchor in anchors for centre in centres]
    slid = (_slide(problem, scanner, each) for each in sorted(patches, key=_cost)[:SLID])
    chains = min(slid, key=_cost).chains
    return np.concatenate([np.append(np.angle(own), [0] * MOUNTING) for own in chains])


def _cost(patch: Patch) -> float:
    return patch.cost


def _grow(problem: Problem, scanner: Scanner, anchor: int, centre: Floats) -> Patch:
    patch = Patch(0.0, centre, [], np.array([anchor]), centre[None])
    for radius in RADII:
        patch = _refit(problem, scanner, patch, radius)
    return patch


def _slide(problem: Problem, scanner: Scanner, patch: Patch) -> Patch:
    axes = np.eye(3)[problem.region.free]
    for stride in STRIDES:
        for _ in range(8):
            moves = scanner.step * stride * np.vstack([axes, -axes])
            limits = problem.region.limits.T
            shifted = (
                patch._replace(
                    centre=(patch.centre + move).clip(*limits), places=patch.places + move
                )
                for move in moves
            )
            best = min((_refit(problem, scanner, each, RADII[-1]) for each in shifted), key=_cost)
            if best.cost >= patch.cost:
                break
            patch = best
    return patch


def _refit(problem: Problem, scanner: Scanner, patch: Patch, radius: float) -> Patch:
    """Twice: chains from the trusted captures, and all captures' places within the disc."""
    near = scanner.near(patch.centre, radius * scanner.step)
    _, centre, _, trusted, places = patch
    for _ in range(2):
        chains = []
        for own, model in zip(problem.heard, scanner.waves(places), strict=True):
            rows = own.responses[trusted] * model.conj()
            chains.append(np.exp(1j * np.angle(np.linalg.eigh(rows.T @ rows.conj())[1][:, -1])))
        found, costs = near.best(
            [own.responses / g for own, g in zip(problem.heard, chains, strict=True)]
        )
        trusted = np.argsort(costs)[: max(6, int(TRUSTED * len(costs) * (radius / RADII[-1]) ** 2))]
        places = found[trusted]
    if radius == RADII[-1]:
        centre = np.median(places, axis=0)
    return Patch(float(costs.mean()), centre, chains, trusted, places)
