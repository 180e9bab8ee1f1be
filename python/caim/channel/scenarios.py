"""The parameters of WINNER II (IST-4-027756 D1.1.2 V1.2, Table 4-5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caim._types import Floats


@dataclass(frozen=True)
class Scenario:
    """One column of the table.

    The large-scale parameters are, in order: log10 of the delay spread in seconds, log10 of the
    angle spread in degrees at the access point and at the mobile, shadowing in dB, and the Rice
    factor in dB. The table is written for the downlink, so an access point sees the departure
    spreads (ASD).

    Attributes:
        correlations: The lower triangle of their correlation matrix, row by row.
        delay_scaling: None where delays are uniform instead of exponential.
        cluster_spread: Degrees rms within a cluster, at the access point.
        cluster_shadowing: Decibels rms between clusters.
    """

    line_of_sight: bool
    mean: tuple[float, ...]
    std: tuple[float, ...]
    correlations: tuple[float, ...]
    delay_scaling: float | None
    clusters: int
    cluster_spread: float
    cluster_shadowing: float

    def draw_large_scale(self, rng: np.random.Generator) -> Floats:
        """Draw the five correlated large-scale parameters of one link."""
        return np.add(self.mean, self.std * (self._correlation_root @ rng.standard_normal(5)))

    @cached_property
    def _correlation_root(self) -> Floats:
        lower = np.zeros((5, 5))
        lower[np.tril_indices(5, -1)] = self.correlations
        return np.linalg.cholesky(lower + lower.T + np.eye(5))


SCENARIOS = {
    "A1-LoS": Scenario(
        line_of_sight=True,
        mean=(-7.42, 1.64, 1.65, 0, 7),
        std=(0.27, 0.31, 0.26, 3, 6),
        correlations=(0.7, 0.8, 0.6, -0.6, -0.5, -0.5, -0.6, -0.6, -0.6, 0.4),
        delay_scaling=3,
        clusters=12,
        cluster_spread=5,
        cluster_shadowing=6,
    ),
    "A1-NLoS": Scenario(
        line_of_sight=False,
        mean=(-7.6, 1.73, 1.69, 0, 0),
        std=(0.19, 0.23, 0.14, 4, 0),
        correlations=(-0.1, 0.3, -0.3, -0.5, 0, -0.4, 0, 0, 0, 0),
        delay_scaling=2.4,
        clusters=16,
        cluster_spread=5,
        cluster_shadowing=3,
    ),
    "B1-LoS": Scenario(
        line_of_sight=True,
        mean=(-7.44, 0.40, 1.40, 0, 9),
        std=(0.25, 0.37, 0.20, 3, 6),
        correlations=(0.5, 0.8, 0.4, -0.4, -0.5, -0.5, -0.7, -0.3, -0.3, 0.5),
        delay_scaling=3.2,
        clusters=8,
        cluster_spread=3,
        cluster_shadowing=3,
    ),
    "B1-NLoS": Scenario(
        line_of_sight=False,
        mean=(-7.12, 1.19, 1.55, 0, 0),
        std=(0.12, 0.21, 0.20, 4, 0),
        correlations=(0.2, 0.4, 0.1, -0.7, 0, -0.4, 0, 0, 0, 0),
        delay_scaling=None,
        clusters=16,
        cluster_spread=10,
        cluster_shadowing=3,
    ),
    "B3-LoS": Scenario(
        line_of_sight=True,
        mean=(-7.53, 1.22, 1.58, 0, 2),
        std=(0.12, 0.18, 0.23, 3, 3),
        correlations=(-0.3, -0.4, 0.3, -0.1, 0.3, -0.2, -0.3, 0.2, -0.1, 0.6),
        delay_scaling=1.9,
        clusters=10,
        cluster_spread=5,
        cluster_shadowing=3,
    ),
    "B3-NLoS": Scenario(
        line_of_sight=False,
        mean=(-7.41, 1.05, 1.7, 0, 0),
        std=(0.13, 0.22, 0.1, 4, 0),
        correlations=(-0.1, 0, -0.3, -0.2, -0.3, 0.2, 0, 0, 0, 0),
        delay_scaling=1.6,
        clusters=15,
        cluster_spread=6,
        cluster_shadowing=3,
    ),
    "C2-LoS": Scenario(
        line_of_sight=True,
        mean=(-7.39, 1, 1.70, 0, 7),
        std=(0.63, 0.25, 0.19, 4, 3),
        correlations=(0.4, 0.8, 0.3, -0.4, -0.5, -0.5, -0.4, 0.1, -0.2, 0.3),
        delay_scaling=2.5,
        clusters=8,
        cluster_spread=6,
        cluster_shadowing=3,
    ),
    "C2-NLoS": Scenario(
        line_of_sight=False,
        mean=(-6.63, 0.93, 1.72, 0, 0),
        std=(0.32, 0.22, 0.14, 8, 0),
        correlations=(0.4, 0.6, 0.4, -0.4, -0.6, -0.3, 0, 0, 0, 0),
        delay_scaling=2.3,
        clusters=20,
        cluster_spread=2,
        cluster_shadowing=3,
    ),
    "D1-LoS": Scenario(
        line_of_sight=True,
        mean=(-7.80, 0.78, 1.20, 0, 7),
        std=(0.57, 0.21, 0.18, 4, 6),
        correlations=(-0.1, 0.2, -0.3, -0.5, 0.2, -0.2, 0, 0, 0.1, 0),
        delay_scaling=3.8,
        clusters=11,
        cluster_spread=2,
        cluster_shadowing=3,
    ),
    "D1-NLoS": Scenario(
        line_of_sight=False,
        mean=(-7.60, 0.96, 1.52, 0, 0),
        std=(0.48, 0.45, 0.27, 8, 0),
        correlations=(-0.4, 0.1, -0.2, -0.5, 0.6, 0.1, 0, 0, 0, 0),
        delay_scaling=1.7,
        clusters=10,
        cluster_spread=2,
        cluster_shadowing=3,
    ),
}
