"""One frame through the core, for any search space."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from caim._types import Flags, Floats
from caim.annealer import solve as sample
from caim.estimation.options import Options
from caim.estimation.sites import Site
from caim.estimation.warnings import Doubt
from caim.observations import Live
from caim.qubo import Qubo


class Source(NamedTuple):
    """Metres or radians, with a read-only entry for each live array in the vectors of degrees."""

    point: Floats
    covariance: Floats
    power: float
    agree: Flags
    angles: Floats
    own_angles: Floats
    residuals: Floats
    ambiguities: list[list[float]]
    competing: list[list[float]]
    doubts: list[Doubt]
    paths: list[tuple[int, list[int | str], Floats, float, float]]


class Answer(NamedTuple):
    """The strongest source comes first. Bearings have the own angles of each array's atoms."""

    sources: list[Source]
    detected: bool
    energy: float
    support: list[Floats]
    doubts: list[Doubt]


def solve(site: Site, observations: Sequence[Live], options: Options, count: int | None) -> Answer:
    """Find the sources, the strongest first. With a count of 1 there may still be more."""
    solver: Any = "descent" if "annealing" in options.without else options.seed
    if options.sampler is not None:
        solver = sample(objective(site, observations, options, count), 0, options.sampler)
    stages = ("delay" not in options.without, "refinement" not in options.without)
    return as_answer(site.core.solve(observations, count, _weights(options), stages, solver))


def as_answer(reply: tuple[Any, ...]) -> Answer:
    """The core's reply, with its fields named."""
    return Answer(list(map(Source._make, reply[0])), *reply[1:])


def objective(
    site: Site, observations: Sequence[Live], options: Options, count: int | None
) -> Qubo:
    """The QUBO that `solve` anneals."""
    weights, use_delay = _weights(options), "delay" not in options.without
    return Qubo(site.core.qubo(observations, count, weights, use_delay), *weights)


def log_likelihood(
    site: Site,
    observations: Sequence[Live],
    points: Floats,
    width: float = 0.0,
) -> Floats:
    """(N,) the log-likelihood of one source at each of (N, 3) points, over that of none.

    It averages over errors of mounting that the whole site may share, as the error bar does.

    Args:
        site, observations: As for `solve`.
        points: Metres, or radians of azimuth and elevation and a zero.
        width: Each point stands for a cell this wide, so that no peak falls between points.
    """
    return site.core.log_likelihood(observations, points, width)


def _weights(options: Options) -> tuple[float, float]:
    mu = 1.0 if options.mu is None else options.mu
    return 1.0 if options.gamma is None else options.gamma, mu * ("coupling" not in options.without)
