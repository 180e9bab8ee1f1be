"""From the annealer's bearing to a continuous one with an error bar."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caim._types import Flags, Floats
from caim.bearing.ring import Ring
from caim.fit import diffuse
from caim.fit.evidence import Evidence, Pool
from caim.fit.posterior import Peak, find_peak, spread, unheard_peak
from caim.geometry import wrap_angle
from caim.observations import Observation

# How far, in degrees, the continuous fit may look from the annealer's bearing.
WINDOW_LIMITS = (6.0, 25.0)
DIFFUSE_WINDOW = 40.0
PRECISION = 1e-4


def direct_peak(ring: Ring, evidence: Evidence, bearing: float, members: Flags) -> Peak:
    """The likelihood's peak near a group of aligned atoms."""
    std = (np.maximum(evidence.reliability.angle_std[members], PRECISION) ** -2).sum() ** -0.5
    window = WINDOW_LIMITS[1] if evidence.hazy else np.clip(6 * std, *WINDOW_LIMITS)
    return _peak_near(ring, evidence.pool, evidence.reliability.sharpness[:, 0], bearing, window)


def diffuse_peaks(
    observations: Sequence[Observation], ring: Ring, direct: Sequence[Peak], prior: float
) -> list[Peak]:
    """The centres of scattered power round the direct peaks, if they could matter."""
    if not diffuse.could_rival(ring.hearings, direct[0], prior, DIFFUSE_WINDOW):
        return []
    around = ring.focus.fronts(np.linspace(0, 360, 180, endpoint=False))
    pool = diffuse.Diffuse(observations, ring.hearings, around, prior).pool
    found: list[Peak] = []
    for start in (float(peak.point[0]) for peak in direct):
        if all(abs(wrap_angle(start - peak.point[0])) > DIFFUSE_WINDOW for peak in found):
            found.append(_peak_near(ring, pool, np.zeros(1), start, DIFFUSE_WINDOW))
    return found


def error_bar(
    peaks: list[Peak], evidence: Evidence, bearing: float, twins: Sequence[float]
) -> float:
    """The spread about `bearing`. Twins are reported as ambiguities, so they do not count."""
    known = np.array([bearing, *twins])
    rivals = []
    for peak in peaks[1:]:
        gaps = np.abs(wrap_angle(known - peak.point[0]))
        # A direct and a diffuse peak in one place are two readings of it, and both count.
        if gaps.min() > 1 if peak.direct == peaks[0].direct else gaps.argmin() == 0:
            rivals.append(replace(peak, points=bearing + wrap_angle(peak.points - bearing)))
    circle = bearing + np.linspace(-175, 175, 36)[:, None]
    unheard = unheard_peak(peaks[0], circle, 360.0, evidence.floor)
    return float(np.sqrt(spread([peaks[0], *rivals], unheard, known[:1])[0, 0]))


def _peak_near(ring: Ring, pool: Pool, sharpness: Floats, bearing: float, window: float) -> Peak:
    orientations = np.array([[array.orientation] for array in ring.arrays])

    def likelihood(points: Floats, steps: Floats) -> tuple[Floats, Floats]:
        angles = points[:, 0] - orientations
        visible = np.array(
            [array.sees(own) for array, own in zip(ring.arrays, angles, strict=True)]
        )
        blur = sharpness * np.radians(steps[0, 0]) ** 2 / 2
        return pool(ring.focus.fronts(angles), visible, blur, 1)

    bounds = np.array([[bearing - window, bearing + window]])
    return find_peak(
        likelihood, np.array([bearing]), np.array([[0.999 * window]]), bounds, PRECISION
    )
