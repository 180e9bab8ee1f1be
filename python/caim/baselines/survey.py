"""The grid of positions that the baselines search."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from caim._types import Floats
from caim.baselines.detection import is_detected
from caim.baselines.directions import Bins, misses, sees
from caim.baselines.findings import Placing
from caim.baselines.fusion import AGREEMENT
from caim.baselines.snapshots import Snapshots, Spectrum
from caim.baselines.spectra import Analysis
from caim.geometry import wavefronts_to
from caim.region import Region

# A grid cell should turn the phases by no more than this, from a typical distance.
CELL_PHASE = 0.25
ZOOMS = 5

# From (N, 3) points to (N,) values that peak at sources.
Score = Callable[[Floats], Floats]


class Survey:
    """A grid over the region, with what each array hears from it by itself.

    Attributes:
        points: (N, 3).
        heard: For each array, (L, 3) unit vectors in order of beam power.
        powers: For each array, (L,) those powers.
    """

    def __init__(
        self,
        data: Sequence[Snapshots],
        region: Region,
        step: float | None,
        analysis: Analysis,
        count: int,
    ) -> None:
        self.data, self.region = data, region
        self.step = step or region.affordable_step(self._wanted_step())
        self.points = region.grid(self.step, len(data))
        self.heard, self.powers = [], []
        for each in data:
            bins = Bins.of(each, self.points)
            fronts = np.vstack([each.leading(bins.peaks(s), n) for s, n in analysis(each, count)])
            powers = each.beams(fronts)
            order = np.argsort(-powers, kind="stable")
            self.heard.append(fronts[order, :3])
            self.powers.append(powers[order])

    def over_points(self, spectra: Sequence[Spectrum], points: Floats) -> Floats:
        """(P, N) each array's spectrum at the points, and 0 out of its view."""
        return np.array(
            [
                spectrum(wavefronts_to(points - each.array.centre)) * sees(each.array, points)
                for each, spectrum in zip(self.data, spectra, strict=True)
            ]
        )

    def shares(self, points: Floats) -> Floats:
        """(P, N) each array's share of power from each point."""
        return self.over_points([each.beams for each in self.data], points)

    def misses(self, points: Floats) -> list[Floats]:
        """For each array, (L, N) degrees between its directions and the points."""
        pairs = zip(self.data, self.heard, strict=True)
        return [misses(each.array, heard, points) for each, heard in pairs]

    def maxima(self, score: Score, most: int) -> Floats:
        """The grid's highest local maxima, as (at most `most`, 3) points."""
        shape = [len(np.unique(axis)) for axis in self.points.T]
        values = around = score(self.points).reshape(shape)
        for axis in np.flatnonzero(np.array(shape) > 1):
            index = np.arange(shape[axis])
            sides = [around.take(index + shift, axis, mode="clip") for shift in (-1, 0, 1)]
            around = np.max(sides, axis=0)
        tops = np.flatnonzero(values >= around)
        return self.points[tops[np.argsort(-values.flat[tops], kind="stable")[:most]]]

    def climbed(self, score: Score, starts: Floats) -> Floats:
        """(K, 3) the peaks next to some points, found on finer and finer grids."""
        ticks = [np.linspace(-2, 2, 13) if free else [0.0] for free in self.region.free]
        moves = self.step * np.array(list(product(*ticks)))
        for zoom in range(ZOOMS):
            tried = (starts[:, None] + moves / 3**zoom).clip(*self.region.limits.T)
            values = score(tried.reshape(-1, 3)).reshape(len(starts), -1)
            starts = tried[np.arange(len(starts)), values.argmax(axis=1)]
        return starts

    def placing(self, point: Floats, *, strongest: bool) -> Placing:
        """The answer at a point, with each array's strongest direction or else its nearest."""
        apart = [each[:, 0] for each in self.misses(point[None])]
        picks = [0 if strongest else int(each.argmin()) for each in apart]
        best = np.array([powers[0] for powers in self.powers])
        shared, dimensions = self.shares(point[None])[:, 0], len(self.region.bounds)
        return Placing(
            point,
            np.array([heard[pick] for heard, pick in zip(self.heard, picks, strict=True)]),
            np.array([each[pick] <= AGREEMENT for each, pick in zip(apart, picks, strict=True)]),
            detected=is_detected(self.data, shared, best, dimensions),
        )

    def _wanted_step(self) -> float:
        """The cell width that the typical array's beam calls for."""
        steps = []
        for each in self.data:
            corners = np.abs(self.region.limits - each.array.centre[:, None]).max(axis=1)
            aperture = each.wavenumber * np.linalg.norm(each.array.axes[0])
            steps.append(np.linalg.norm(corners) / 2 * CELL_PHASE / aperture)
        return float(np.median(steps))
