"""The likelihood of a source that no array hears directly.

Reflections then arrive from all round the source's direction. Any one of them is far off, and
arrays agree only by chance, but the centre of each array's power over all delays still points near.
"""

from collections.abc import Sequence

import numpy as np

from caim._types import Flags, Floats
from caim.arrays import Array
from caim.bands import Band, unit_power
from caim.fit.hearing import Hearing
from caim.fit.posterior import Peak
from caim.fit.reliability import Reliability
from caim.observations import Observation

# The spectrum is smoothed over so many beam widths, within these radians rms.
SMOOTHING_BEAMS = 3.0
SMOOTHING_LIMITS = np.radians([5.0, 15.0])
# The share of its smoothed peak that an array typically gives up at the truth; a site has one.
LOSSES = np.array([0.03, 0.1, 0.3])
STRAY_SHARE = 0.05
# The prior lies between these, halfway where so much power is scattered round the typical path.
PRIOR_LIMITS = (0.003, 0.3)
TELLING_SCATTER = 0.25
# Power at later delays counts as this much scatter.
PER_ECHO = 0.05
# A smoothed lobe seldom lifts an array's likelihood by more than this.
USUAL_LIFT = 5.0
# Smoothing costs the cube of the element count. Larger arrays rely on their haze.
MOST_ELEMENTS = 1024
# A direct answer, when right, is far better, so a diffuse one must lead by this log-likelihood.
DIRECT_LEAD = 1.0
WARNING = (
    "no direct path stands out, so the answer is the centre of the scattered power; if there is a "
    "line of sight, check the arrays' mounting, element order and calibration"
)


def log_prior(hearings: Sequence[Hearing], strongest: Reliability) -> float:
    """The log of the chance that there is no direct path, by how scattered the strongest are."""
    echoes = np.array([hearing.echoes for hearing in hearings])
    typical = np.exp(np.log(strongest.scatter + PER_ECHO * echoes + 0.02).mean())
    low, high = PRIOR_LIMITS
    return float(np.log(low + (high - low) / (1 + (TELLING_SCATTER / typical) ** 4)))


def could_rival(hearings: Sequence[Hearing], direct: Peak, prior: float, volume: float) -> bool:
    """Whether a diffuse source within this volume might reach into the 95 % region."""
    if max(len(hearing.array) for hearing in hearings) > MOST_ELEMENTS:
        return False
    most = prior + np.log(volume) + len(direct.hears) * np.log(USUAL_LIFT)
    return bool(most > direct.log_mass + np.log(0.05))


def ranked(peaks: Sequence[Peak]) -> list[Peak]:
    """Direct and diffuse peaks, with the one to answer by first."""
    return sorted(peaks, key=lambda peak: -peak.log_mass - DIRECT_LEAD * peak.direct)


class Diffuse:
    """The arrays' smoothed spectra, as evidence of the source's direction.

    Args:
        observations, hearings: The arrays' samples, and the frames of their wavefronts.
        around: (N, 4) wavefronts spread evenly over all that a source could have.
        prior: From `log_prior`.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        hearings: Sequence[Hearing],
        around: Floats,
        prior: float,
    ) -> None:
        self._prior = prior
        self._smoothed = [_smoothed(*each) for each in zip(observations, hearings, strict=True)]
        spectra = np.array([hearing.scan(around) for hearing in self._smoothed], dtype=float)
        self._tops = spectra.max(axis=1, keepdims=True)
        self._depths = self._tops - spectra.min(axis=1, keepdims=True) + 1e-6 * self._tops
        ranges = np.array([[_range_share(hearing.array, around)] for hearing in hearings])
        self._widths = self._lobes(spectra).mean(axis=2, keepdims=True) / ranges

    def _lobes(self, spectra: Floats) -> Floats:
        return np.exp(np.minimum(spectra - self._tops, 0) / self._depths / LOSSES[:, None, None])

    def pool(
        self, fronts: Floats, visible: Flags, blur: Floats, unknowns: int
    ) -> tuple[Floats, Floats]:
        """As `Evidence.pool`. The lobes are too wide to need blurring, and no array hears."""
        spectra = np.array([h.scan(own) for h, own in zip(self._smoothed, fronts, strict=True)])
        ratios = STRAY_SHARE + (1 - STRAY_SHARE) * visible * self._lobes(spectra) / self._widths
        logs = np.logaddexp.reduce(np.log(ratios).sum(axis=1)) - np.log(len(LOSSES))
        return logs + self._prior, np.zeros(visible.shape)


def _range_share(array: Array, around: Floats) -> float:
    """The share of wavefronts in the 60 degrees over which a direct path's ratio has mean 1."""
    if not array.is_line:
        return 1 / 6
    along = around[:, :3] @ array.axes[0] / np.linalg.norm(array.axes[0])
    return max(float(np.mean(np.abs(along) < 0.5)), 1 / 6)


def _smoothed(observation: Observation, hearing: Hearing) -> Hearing:
    """Snapshots whose beams are those of the samples, smoothed over direction."""
    array, wavenumber = hearing.array, hearing.wavenumber
    beam = 1 / (np.sqrt(2) * wavenumber * np.linalg.norm(array.axes[0]))
    width = np.clip(SMOOTHING_BEAMS * beam, *SMOOTHING_LIMITS)
    columns = unit_power(observation.samples).reshape(len(array), -1)
    # Smoothing fades the correlation of distant elements. So one carrier serves the whole band.
    apart = np.linalg.norm(array.offsets[:, None] - array.offsets, axis=2)
    covariance = columns @ columns.conj().T * np.exp(-((width * wavenumber * apart) ** 2) / 2)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(array)))
    band = Band(observation.carrier, observation.carrier, root)
    return Hearing(array, [band], hearing.snapshots, hearing.samples, own_frame=hearing.own_frame)
