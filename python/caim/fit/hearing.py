"""One array's data, cut down to what bears on the direct path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caim import _core
from caim._types import Complexes, Floats
from caim.arrays import Array
from caim.bands import Band, band_indices, compressed, split_bands, unit_power
from caim.fit.delay import first_arrival
from caim.geometry import wavenumber
from caim.observations import Observation

MOST_PATHS = 4
# Removing a wave more alike than this would split the direct path's own cluster, and bias it.
PATH_COHERENCE = 0.1
# The log-likelihood ratio against noise that a further path needs.
PATH_SIGNIFICANCE = 9.0


@dataclass(frozen=True)
class Hearing:
    """Snapshots in bands. Powers are shares of all that the array received.

    Attributes:
        snapshots: How many the bands stand for.
        samples: How many values the array received.
        noise: Power per sample, where empty delays reveal it.
        echoes: Power at later delays, over the power at the first.
        slope: (M, M) the snapshots' slopes across the band times the snapshots' conjugates.
        delays: How many independent delays were tried.
        own_frame: Wavefronts are in the array's own frame, not the site's.
    """

    array: Array
    bands: list[Band]
    snapshots: int
    samples: int
    noise: float | None = None
    echoes: float = 0.0
    slope: Complexes | None = None
    delays: int = 1
    own_frame: bool = False

    @property
    def elements(self) -> Floats:
        """(M, 3) about the centroid, in the wavefronts' frame."""
        return self.array.centred if self.own_frame else self.array.offsets

    @property
    def power(self) -> float:
        """What the bands hold."""
        return sum(float(np.linalg.norm(band.snapshots)) ** 2 for band in self.bands)

    @cached_property
    def white(self) -> float:
        """An upper bound on the white noise's power, from the median eigenvalue; else 1."""
        count = len(self.array)
        if self.snapshots < 2 * count or count < 3:
            return 1.0
        together = np.hstack([band.snapshots for band in self.bands])
        median = np.median(np.linalg.svd(together, compute_uv=False) ** 2)
        # Sampling pulls the median of white noise's eigenvalues below their mean.
        return float(count * median / (1 - count / (3 * self.snapshots)))

    @property
    def wavenumber(self) -> float:
        """The largest of the bands'."""
        return wavenumber(self.bands[-1].nominal)

    def scan(self, fronts: Floats) -> Floats:
        """The share of power that each of (N, 4) wavefronts explains."""
        power = np.zeros(len(fronts), dtype=np.float32)
        for band in self.bands:
            power += _core.scan(self.elements, fronts, wavenumber(band.frequency), band.snapshots)
        return power

    def terms(self, manifolds: Sequence[_core.Manifold]) -> list[tuple[_core.Manifold, Complexes]]:
        """Each band's manifold with its snapshots, as the QUBO assembly takes them."""
        return [(each, band.snapshots) for each, band in zip(manifolds, self.bands, strict=True)]

    def paths(
        self,
        manifolds: Sequence[_core.Manifold],
        freedom: str,
        most: int = MOST_PATHS,
    ) -> _core.Paths:
        """Split the snapshots into paths, starting from the atoms of a manifold per band."""
        bands = [
            (manifold, wavenumber(band.frequency), band.snapshots)
            for manifold, band in zip(manifolds, self.bands, strict=True)
        ]
        limits = (most, PATH_COHERENCE, PATH_SIGNIFICANCE)
        return _core.Paths(self.elements, bands, freedom, limits, self.snapshots, self.noise)


def hear(observation: Observation, use_delay: bool = True) -> Hearing:
    """Scale to unit power and, where there are subcarriers, keep the first arrival."""
    array, samples = observation.array, unit_power(observation.samples)
    hertz = observation.frequency[:, 0]
    arrival = first_arrival(samples, hertz) if use_delay and len(hertz) > 1 else None
    if arrival is None:
        columns, each = samples.reshape(len(array), -1), observation.snapshots()[1]
        return Hearing(array, split_bands(columns, each, array.radius), len(each), samples.size)
    index = band_indices(hertz, array.radius)
    bands, slope = [], np.zeros((len(array), len(array)), dtype=complex)
    for value in np.unique(index) if index.any() else [0]:
        member = index == value
        centre = float(hertz[member].mean())
        snapshots, own_slope = arrival.keep(member)
        bands.append(Band(centre, centre, compressed(snapshots)))
        slope += own_slope @ snapshots.conj().T
    count, noise = len(bands) * samples.shape[2], max(arrival.noise, 1e-30)
    return Hearing(array, bands, count, samples.size, noise, arrival.echoes, slope, len(hertz))
