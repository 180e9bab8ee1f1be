"""One frame through the core, for any search space."""

from collections.abc import Sequence
from typing import Any, TypedDict, cast

import numpy as np

from caim._types import Complexes, Floats
from caim.annealer import solve as sample
from caim.estimation.options import Options
from caim.estimation.sites import Site
from caim.observations import Observation
from caim.qubo import Qubo


class Source(TypedDict):
    """The fields of `Source` in rust/core/src/fusion/source.rs."""

    point: Floats
    covariance: Floats
    power: float
    mounting: float
    hears: list[float]
    heard: list[list[float]]
    spreads: list[float]
    ambiguities: list[list[float]]
    competing: list[list[float]]
    dilution: float
    leverages: list[float]
    height_slope: float


class Answer(TypedDict):
    """The fields of `Reply` in rust/bindings/src/estimate.rs."""

    sources: list[Source]
    detected: bool
    energy: float
    support: list[list[int]]
    waveforms: int
    distortions: list[float]
    faint_elements: list[tuple[int, float] | None]
    offsets_removed: list[bool]


def capture_of(observation: Observation) -> tuple[Complexes, Floats]:
    """An array's samples and frequencies as the core takes them."""
    return np.ascontiguousarray(observation.samples), observation.frequency.ravel()


def solve(
    site: Site, observations: Sequence[Observation], options: Options, count: int | None
) -> Answer:
    """Find the sources, the strongest first. With a count of 1 there may still be more."""
    solver: Any = "descent" if "annealing" in options.without else options.seed
    if options.sampler is not None:
        solver = sample(objective(site, observations, options, count), 0, options.sampler)
    stages = ("delay" not in options.without, "refinement" not in options.without)
    captures = list(map(capture_of, observations))
    return cast(Answer, site.core.solve(captures, count, _weights(options), stages, solver))


def objective(
    site: Site, observations: Sequence[Observation], options: Options, count: int | None
) -> Qubo:
    """The QUBO that `solve` anneals."""
    captures, weights = list(map(capture_of, observations)), _weights(options)
    return Qubo(site.core.qubo(captures, count, weights, "delay" not in options.without), *weights)


def log_likelihood(
    site: Site,
    observations: Sequence[Observation],
    points: Floats,
    width: float = 0.0,
    *,
    mounting: bool = False,
) -> Floats:
    """(N,) the log-likelihood of one source at each of (N, 3) points, over that of none.

    Args:
        site, observations: As for `solve`.
        points: Metres, or radians of azimuth and elevation and a zero.
        width: Each point stands for a cell this wide, so that no peak falls between points.
        mounting: Average over errors of mounting that the whole site may share, as the error bar
            does. It takes five times as long.
    """
    return site.core.log_likelihood(list(map(capture_of, observations)), points, width, mounting)


def _weights(options: Options) -> tuple[float, float]:
    mu = 1.0 if options.mu is None else options.mu
    return 1.0 if options.gamma is None else options.gamma, mu * ("coupling" not in options.without)
