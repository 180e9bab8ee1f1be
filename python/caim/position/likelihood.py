"""`caim.likelihood_map`: the likelihood over a region, as an array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from caim.arrays import Array
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.estimation.options import Options, checked_options
from caim.estimation.solving import log_likelihood
from caim.estimation.spaces import Positions
from caim.observations import Csi, Frequency, as_arrays
from caim.plan import Plan
from caim.region import RegionLike, checked_region
from caim.results import LikelihoodMap


def likelihood_map(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    region: RegionLike,
    calibration: CalibrationLike = None,
    step: float | None = None,
    plan: Plan | None = None,
) -> LikelihoodMap:
    """The `caim` likelihood of one source in each cell of a region.

    Args:
        arrays, csi, frequency, region, calibration, plan: As in `locate`.
        step: The cells' largest width, in metres. The default is that of `locate`.

    Returns:
        The cells' centres with their log-likelihoods.

    Example:
        >>> from caim.channel import Room, simulate
        >>> room = Room()
        >>> scene = simulate(room.arrays(), source=(9, 6), scenario=room, subcarriers=30, snr=20)
        >>> found = likelihood_map(scene.arrays, scene.csi, scene.frequency, region=room.region)
        >>> round(found.x @ found.probability.sum(axis=(1, 2)))
        9
    """
    options = checked_options(step=step, plan=plan)
    return map_of(arrays, csi, frequency, calibration, region, options)


def map_of(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    calibration: CalibrationLike,
    region: RegionLike,
    options: Options,
) -> LikelihoodMap:
    """`likelihood_map` for checked options."""
    observations, sightings, _ = observe_calibrated(arrays, csi, frequency, calibration)
    box = checked_region(region, as_arrays(arrays))
    site = options.sites.site(observations, Positions.of(box, options.step, options.plan))
    width = float((np.ptp(box.limits, axis=1) / site.counts).max())
    x, y, z = box.ticks(width)
    logs = log_likelihood(site, [*observations, *sightings], box.grid(width), width)
    return LikelihoodMap(x, y, z, logs.reshape(len(x), len(y), len(z)))
