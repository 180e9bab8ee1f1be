"""What a caller may set for a method."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from caim._checks import as_count, as_finite, as_seed, choose
from caim.estimation.sites import SHARED_SITES, SiteCache
from caim.plan import Plan, as_plan

STAGES = ("coupling", "delay", "refinement", "annealing")
MOST_SOURCES = 32


class Options(NamedTuple):
    """The checked keywords of `caim.estimate` and `caim.locate`, and where sites are kept."""

    seed: int = 0
    step: float | None = None
    elevation: float | None = None
    gamma: float | None = None
    mu: float | None = None
    sampler: Any = None
    without: frozenset[str] = frozenset()
    sites: SiteCache = SHARED_SITES
    plan: Plan | None = None

    def check_scopes(self, method: str, scopes: Mapping[str, tuple[str, ...]]) -> None:
        """Refuse a keyword that the method would ignore; `scopes` lists the methods of each."""
        for keyword, scope in scopes.items():
            if method not in scope and getattr(self, keyword) not in (None, frozenset()):
                raise ValueError(
                    f"{keyword} applies to {', '.join(scope)}; leave it out for {method}"
                )


def checked_options(
    *,
    seed: int = 0,
    step: float | None = None,
    elevation: float | None = None,
    gamma: float | None = None,
    mu: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
    sites: SiteCache = SHARED_SITES,
    plan: Plan | None = None,
) -> Options:
    """Check the keywords. The search space checks the step's size."""
    stages = [without] if isinstance(without, str) else without
    return Options(
        as_seed(seed),
        None if step is None else as_finite(step, "step"),
        None if elevation is None else as_finite(elevation, "elevation", -89, 89),
        None if gamma is None else as_finite(gamma, "gamma", 0),
        None if mu is None else as_finite(mu, "mu", 0),
        sampler,
        frozenset([choose(stage, STAGES, "stage") for stage in stages]),
        sites,
        as_plan(plan),
    )


def as_source_count(count: int | None) -> int | None:
    """Check how many sources are sought; None leaves it to the data."""
    return None if count is None else as_count(count, "count", most=MOST_SOURCES)
