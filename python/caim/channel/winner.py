"""One WINNER II link, in azimuth and one polarisation, as an access point hears it."""

from dataclasses import dataclass

import numpy as np

from caim._types import Floats
from caim.channel.scenarios import Scenario

RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
# What the two strongest clusters add to the delay of each of their rays.
SUBCLUSTER_DELAYS = np.repeat([0, 5e-9, 10e-9, 5e-9, 0], [8, 4, 4, 2, 2])
UNIFORM_DELAY_RANGE = 800e-9
# The report's constant C by cluster count; counts between are interpolated.
ANGLE_SCALING = {
    4: 0.779, 5: 0.860, 8: 1.018, 10: 1.090, 11: 1.123,
    12: 1.146, 14: 1.190, 15: 1.211, 16: 1.226, 20: 1.289,
}  # fmt: skip
# The report's cubics in the Rice factor were fitted near this range, and one turns negative below.
RICE_FIT_RANGE = (-15.0, 35.0)


@dataclass(frozen=True)
class Link:
    """The rays of one link. With line of sight, ray 0 is the direct one.

    Attributes:
        angles: Degrees from the direction of the source.
        delays: Seconds after the first ray.
        powers: They sum to 1.
        shadowing: Decibels, which the SNR of a scene does not include.
        rice_factor: Decibels; minus infinity without line of sight.
    """

    angles: Floats
    delays: Floats
    powers: Floats
    shadowing: float
    rice_factor: float


def draw_link(
    scenario: Scenario,
    rng: np.random.Generator,
    clusters: int | None = None,
    rice_factor: float | None = None,
) -> Link:
    """Draw a link by steps 1 to 8 of the report, overriding the cluster count or Rice factor."""
    count = scenario.clusters if clusters is None else clusters
    log_delay_spread, log_angle_spread, _, shadowing, rice_db = scenario.draw_large_scale(rng)
    direct = scenario.line_of_sight or rice_factor is not None
    rice_db = rice_db if rice_factor is None else rice_factor
    direct_share = 1 - 1 / (1 + 10 ** (min(rice_db, 300) / 10)) if direct else 0.0
    fitted = np.clip(rice_db, *RICE_FIT_RANGE)

    delays, powers = _cluster_delays(scenario, 10**log_delay_spread, count, rng)
    powers *= 1 - direct_share
    scaling = float(np.interp(count, list(ANGLE_SCALING), list(ANGLE_SCALING.values())))
    if direct:
        delays /= np.polyval([0.000017, 0.0002, -0.0433, 0.7705], fitted)
        scaling *= float(np.polyval([0.0001, -0.002, -0.028, 1.1035], fitted))

    with_direct = np.maximum(powers + direct_share * (np.arange(count) == 0), 1e-300)
    spread = 10**log_angle_spread / 1.4
    magnitudes = 2 * spread * np.sqrt(-np.log(with_direct / with_direct.max())) / scaling
    angles = rng.choice([-1, 1], count) * magnitudes + rng.normal(0, spread / 5, count)
    if direct:
        angles -= angles[0]

    split = np.isin(np.arange(count), np.argsort(powers)[-2:])
    rays = np.stack(
        [
            (angles[:, None] + scenario.cluster_spread * RAY_OFFSETS).ravel(),
            (delays[:, None] + split[:, None] * SUBCLUSTER_DELAYS).ravel(),
            np.repeat(powers / len(RAY_OFFSETS), len(RAY_OFFSETS)),
        ]
    )
    if direct:
        rays = np.column_stack([[0.0, 0.0, direct_share], rays])
    return Link(rays[0], rays[1], rays[2], shadowing, rice_db if direct else -np.inf)


def _cluster_delays(
    scenario: Scenario, spread: float, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Sorted delays from 0, and powers that sum to 1."""
    scaling = scenario.delay_scaling
    if scaling is None:
        delays, decay = rng.uniform(0, UNIFORM_DELAY_RANGE, count), 1 / spread
    else:
        delays, decay = rng.exponential(scaling * spread, count), (scaling - 1) / scaling / spread
    delays = np.sort(delays) - delays.min()
    powers = np.exp(-decay * delays) * 10 ** (rng.normal(0, scenario.cluster_shadowing, count) / 10)
    return delays, powers / powers.sum()
