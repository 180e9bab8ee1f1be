"""What a large array says when scatter, not one path, carries most of its power.

A narrow beam resolves a cluster of scatterers into speckle, whose peaks fall at random. The
cluster as a whole still surrounds the source, so the smoothed spectrum points at it.
"""

import math
from dataclasses import dataclass

import numpy as np

from caim._types import Floats
from caim.fit.hearing import Hearing
from caim.geometry import azimuth_of

# Degrees rms of the smoothing. Arrays with a wider beam than this have no speckle.
WIDTH = 5.0
CONTRAST = 2.0


@dataclass(frozen=True)
class Haze:
    """A density over azimuth with mean 1, and the share of power that is not white noise."""

    density: Floats
    power: float

    def at(self, fronts: Floats) -> Floats:
        """The density at (N, 4) wavefronts."""
        circle = np.linspace(-180, 180, len(self.density) + 1)
        return np.interp(azimuth_of(fronts), circle, np.append(self.density, self.density[0]))


def haze_of(hearing: Hearing, front: Floats) -> Haze | None:
    """The smoothed spectrum at the elevation and distance of a path; None for a wide beam."""
    size = hearing.wavenumber * max(math.hypot(x, y) for x, y, _ in hearing.array.axes.tolist())
    level = math.hypot(front[0], front[1])
    if size * level * math.radians(WIDTH) < 1:
        return None
    azimuths = np.linspace(-np.pi, np.pi, int(360 + 12 * size), endpoint=False)
    fronts = np.tile(front, (len(azimuths), 1))
    fronts[:, 0], fronts[:, 1] = level * np.cos(azimuths), level * np.sin(azimuths)
    harmonics = np.fft.rfft(hearing.scan(fronts).astype(float))
    harmonics *= np.exp(-((np.arange(len(harmonics)) * np.radians(WIDTH)) ** 2) / 2)
    smooth = np.maximum(np.fft.irfft(harmonics, len(azimuths)), 1e-12)
    noise = np.quantile(smooth, 0.1) * len(hearing.array)
    return Haze(
        smooth**CONTRAST / np.mean(smooth**CONTRAST), max(float(hearing.power - noise), 0.0)
    )
