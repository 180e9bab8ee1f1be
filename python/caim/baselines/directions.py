"""The directions in which one array hears sources, among those that lead into a region."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from caim._types import Flags, Floats
from caim.arrays import Array
from caim.baselines.snapshots import Snapshots, Spectrum
from caim.geometry import wavefronts, wavefronts_to

# Points share a bin if their phases differ by less than about this many radians rms.
BIN_PHASE = 0.12
# A peak outdoes every bin within so many bins of it.
PEAK_REACH = 2.5
MOST_BINS = 3000
ZOOMS = 4


@dataclass(frozen=True)
class Bins:
    """An array's distinct wavefronts: (B, 4) `fronts`, and their (B, R) `phases` in bins."""

    array: Array
    fronts: Floats
    phases: Floats
    widths: Floats

    @classmethod
    def of(cls, data: Snapshots, points: Floats) -> "Bins":
        """Those of the points in view. A line has bins of its cone's angle, and a panel of two."""
        array, scale = data.array, data.wavenumber / BIN_PHASE
        seen = sees(array, points)
        fronts = wavefronts_to((points[seen] if seen.any() else points) - array.centre)
        bending = np.minimum(fronts[:, 3], 1 / array.radius) * (array.axes**2).sum() / 2
        phases = np.vstack([array.axes @ fronts[:, :3].T, bending]) * scale
        keys = np.zeros(len(fronts), dtype=np.int64)
        for row in np.rint(phases).astype(np.int64):
            keys = keys * (np.ptp(row) + 1) + row - row.min()
        first = np.unique(keys, return_index=True)[1]
        widths = 1 / (scale * np.linalg.norm(array.axes, axis=1))
        return cls(array, fronts[first], phases[:-1, first].T, widths)

    def peaks(self, spectrum: Spectrum) -> Iterator[Floats]:
        """The wavefronts of the local maxima, highest first and refined off the bins."""
        order = np.argsort(-spectrum(self.fronts), kind="stable")
        outdone = np.zeros(len(order), dtype=bool)
        for index in order[:MOST_BINS].tolist():
            if not outdone[index]:
                yield self._refined(spectrum, self.fronts[index])
            outdone |= np.abs(self.phases - self.phases[index]).max(axis=1) < PEAK_REACH

    def _refined(self, spectrum: Spectrum, front: Floats) -> Floats:
        axes = self.array.unit_axes[:2]
        across = axes - np.outer(axes @ front[:3], front[:3])
        # Towards the array's own line or plane, a direction must turn farther to move the phases.
        turns = across / np.maximum((across**2).sum(axis=1, keepdims=True), 0.05)
        if len(self.array.axes) == 3:
            turns = np.linalg.svd(front[None, :3])[2][1:]
        turns = turns * np.minimum(self.widths[: len(turns), None], 0.1)
        moves = np.array(list(product(np.linspace(-2, 2, 13), repeat=len(turns)))) @ turns
        for zoom in range(ZOOMS):
            tried = front[:3] + moves / 4**zoom
            tried /= np.linalg.norm(tried, axis=1, keepdims=True)
            fronts = wavefronts(tried, front[3])
            seen = sees(self.array, self.array.centre + tried)
            front = fronts[np.where(seen | ~seen.any(), spectrum(fronts), -np.inf).argmax()]
        return front


def sees(array: Array, points: Floats) -> Flags:
    """Whether (N, 3) points lie in the array's field of view."""
    if array.field_of_view is None:
        return np.ones(len(points), dtype=bool)
    return array.sees(array.angle_to(points))


def separations(array: Array, first: Floats, second: Floats) -> Floats:
    """(L, N) degrees from L unit vectors to N others, as far as the array tells them apart."""
    own, others = first @ array.unit_axes.T, second @ array.unit_axes.T
    # What lies outside the array's line or plane counts by its length alone.
    outside = [np.sqrt(np.maximum(1 - (each**2).sum(axis=1), 0)) for each in (own, others)]
    return np.degrees(np.arccos(np.clip(own @ others.T + np.outer(*outside), -1, 1)))


def misses(array: Array, heard: Floats, points: Floats) -> Floats:
    """The same to N points. One out of view misses by at least its angle from the view's edge."""
    apart = separations(array, heard, wavefronts_to(points - array.centre)[:, :3])
    if array.field_of_view is None:
        return apart
    low, high = array.field_of_view
    turned = (array.angle_to(points) - low) % 360
    return np.maximum(apart, np.minimum(turned - (high - low), 360 - turned))
