"""A frame's likelihood of one source, wherever it is asked for."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from caim import _core
from caim._types import Floats
from caim.arrays import Array
from caim.bands import Band, split_bands, unit_power
from caim.estimation.gating import gated
from caim.estimation.sites import Site
from caim.estimation.solving import log_likelihood
from caim.geometry import wavefronts_to, wavenumber
from caim.observations import Observation
from caim.region import Region

# The log-likelihood at (N, 3) points, each of which stands for a cell of some width.
LogLikelihood = Callable[[Floats, float], Floats]

# A distributed array has so many elements, and a radius of this share of the region's diagonal.
MANY_ELEMENTS, WIDE = 12, 0.15
# The share of its power that no beam is expected to hold, through errors and between cells.
UNEXPLAINED = 0.05


def position_likelihood(
    observations: Sequence[Observation],
    region: Region,
    site_of: Callable[[Sequence[Observation]], Site],
) -> LogLikelihood:
    """The estimator's likelihood, but the whole beam for antennas that are spread over the room.

    The estimator keeps an array's few best peaks. Spread antennas have hundreds about as high,
    among which only motion can choose.
    """
    diagonal = math.dist(*region.limits.T.tolist())
    compact, parts = [], []
    for each in observations:
        if len(each.array) >= MANY_ELEMENTS and each.array.radius > WIDE * diagonal:
            columns, hertz = gated(each, steered=False).snapshots()
            bands = split_bands(unit_power(columns), hertz, each.array.radius)
            parts.append(partial(_beam, each.array, bands))
        else:
            compact.append(each)
    if compact:
        parts.append(partial(log_likelihood, site_of(compact), compact))
    if len(parts) == 1:
        return parts[0]
    return lambda points, width: np.sum([part(points, width) for part in parts], axis=0)


def _beam(array: Array, bands: Sequence[Band], points: Floats, _width: float) -> Floats:
    """Of one wave in white scatter of unknown power, which more snapshots do not average out."""
    fronts = wavefronts_to(points - array.centre)
    scans = [_core.scan(array.offsets, fronts, wavenumber(b.frequency), b.snapshots) for b in bands]
    shares = np.sum(scans, axis=0, dtype=float) * array.sees(array.angle_to(points))
    return (1 - len(array)) * np.log(1 + UNEXPLAINED - shares)
