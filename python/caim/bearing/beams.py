"""Bartlett beams: per array, and summed over the arrays."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.bearing.fusion import finding_at, plain_ring, separate_finding
from caim.bearing.options import Options
from caim.bearing.ring import Ring
from caim.observations import Observation
from caim.results import Finding


def bartlett(observations: Sequence[Observation], options: Options) -> Finding:
    """Each array's strongest beam, fused by the median."""
    ring = plain_ring(observations, options)
    angles = _strongest(ring)
    return separate_finding(ring, angles, list(angles[:, None]))


def summed_beams(observations: Sequence[Observation], options: Options) -> Finding:
    """The peak of the arrays' power-normalised spectra, added after alignment."""
    ring = plain_ring(observations, options)
    total, behind = np.zeros(ring.bins), np.zeros(ring.bins)
    for hearing, array in zip(ring.hearings, ring.arrays, strict=True):
        own = ring.angles - array.orientation
        total += hearing.scan(ring.focus.fronts(own)) * array.sees(own)
        behind += np.cos(np.radians(own)) < 0
    # Of two mirror images, report the one that more arrays face.
    bearing = ring.summit(total, int((total * (1 - 1e-3 * behind / len(ring.arrays))).argmax()))
    angles = _strongest(ring)
    return finding_at(ring, bearing, angles, list(angles[:, None]), separate=False)


def _strongest(ring: Ring) -> Floats:
    spectra = zip(ring.beams, ring.searched, strict=True)
    return np.array([ring.summit(beam, int((beam * where).argmax())) for beam, where in spectra])
