"""`caim.angle_spectrum`: the beams and the likelihood round the horizon, as arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from caim.arrays import Array
from caim.baselines.snapshots import Snapshots
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.estimation.gating import gated
from caim.estimation.options import Options, checked_options
from caim.estimation.solving import log_likelihood
from caim.estimation.spaces import Bearings
from caim.geometry import direction, wavefronts
from caim.observations import Csi, Frequency, as_arrays
from caim.results import Spectrum


def angle_spectrum(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    step: float | None = None,
) -> Spectrum:
    """Each array's beam, and the `caim` likelihood of one source, at every bearing.

    Args:
        arrays, csi, frequency, calibration, step: As in `estimate`.
        elevation: Degrees at which the circle is scanned; the default is 0.

    Returns:
        The bearings with their values. A dead array's rows are NaN.

    Example:
        >>> from caim.channel import paper_arrays, simulate
        >>> scene = simulate(paper_arrays(), bearing=175, subcarriers=30, snr=10)
        >>> spectrum = angle_spectrum(scene.arrays, scene.csi, scene.frequency)
        >>> spectrum.beams.shape, round(spectrum.bearings[spectrum.log_likelihood.argmax()])
        ((5, 1440), 175)
    """
    options = checked_options(step=step, elevation=elevation)
    return spectrum_of(arrays, csi, frequency, calibration, options)


def spectrum_of(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    calibration: CalibrationLike,
    options: Options,
) -> Spectrum:
    """`angle_spectrum` for checked options."""
    observations, sightings, _ = observe_calibrated(arrays, csi, frequency, calibration)
    live, elevation = [*observations, *sightings], options.elevation or 0.0
    site = options.sites.site(live, Bearings(options.step, elevation))
    bearings = 360 * np.arange(site.counts) / site.counts
    fronts = wavefronts(direction(bearings, elevation))
    beams = np.full((2, len(as_arrays(arrays)), len(bearings)), np.nan)
    for each in observations:
        beams[:, each.index] = [Snapshots.of(own).beams(fronts) for own in (each, gated(each))]
    points = np.radians(np.column_stack(np.broadcast_arrays(bearings, elevation, 0.0)))
    logs = log_likelihood(site, live, points, 2 * np.pi / site.counts)
    return Spectrum(bearings, beams[0], beams[1], logs)
