"""A grid over the region that is fine enough for the arrays' beams, and waves from its cells."""

from collections.abc import Sequence

import numpy as np

from caim._types import Complexes, Floats
from caim.geometry import leads, wavefronts_to
from caim.region import Region

USUAL_CELLS, MOST_CELLS = 1500, 16_000
AFFORDABLE_LOSS = 0.03
MOST_ENTRIES = 4_000_000


def waves(offsets: Floats, vectors: Floats, wavenumbers: Floats | float) -> Complexes:
    """(N, M) unit responses to sources at (N, 3) metres from the elements' centroid."""
    phases = np.reshape(wavenumbers, (-1, 1)) * leads(offsets, wavefronts_to(vectors))
    return np.asarray(np.exp(1j * phases) / np.sqrt(len(offsets)))


def cells_for(
    region: Region, layouts: Sequence[tuple[Floats, Floats, float]], loss: float
) -> tuple[Floats, float]:
    """(N, 3) cells and their width, at which the sharpest beam typically loses this share of power
    to the nearest. Each layout holds an array's offsets, centre and wavenumber."""
    extents = np.ptp(region.bounds, axis=1)
    probes, nudge = region.grid(float(extents.max()) / 7), 1e-4
    sharpest = 1e-12
    for offsets, centre, number in layouts:
        here = leads(offsets, wavefronts_to(probes - centre))
        moved = (probes + nudge * axis - centre for axis in np.eye(3)[region.free])
        slopes = sum((leads(offsets, wavefronts_to(each)) - here).var(axis=1) for each in moved)
        sharpest = max(sharpest, float(np.median(slopes)) * (number / nudge) ** 2)
    # Sharp beams cannot afford as small a loss as broad ones.
    fine, coarse = np.sqrt(12 * np.array([loss, max(loss, AFFORDABLE_LOSS)]) / sharpest)
    step = min(
        max(fine, (extents.prod() / USUAL_CELLS) ** (1 / len(extents))), coarse, extents.max() / 16
    )
    most = min(MOST_CELLS, MOST_ENTRIES / sum(len(layout[0]) for layout in layouts))
    while np.ceil(extents / step).prod() > most:
        step *= 1.1
    return region.grid(step), float(step)
