"""One bearing from angles that the arrays measured separately."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.bearing.focus import Focus
from caim.bearing.options import Options
from caim.bearing.ring import Ring
from caim.fit.hearing import hear
from caim.geometry import wrap_angle
from caim.observations import Observation
from caim.results import Finding

# Methods without an error model count an array as agreeing within this many degrees, and a bearing
# as a twin if the responses lose about 1 % of their likeness.
AGREEMENT = 5.0
TWIN_WEIGHT = 200.0


def plain_ring(observations: Sequence[Observation], options: Options) -> Ring:
    """The arrays' beams with every subcarrier as a snapshot, and no search over elevation."""
    hearings = [hear(observation, use_delay=False) for observation in observations]
    return Ring(hearings, Focus(options.elevation or 0.0), options.step)


def separate_finding(
    ring: Ring, angles: Floats, support: Sequence[Floats], weights: Floats | None = None
) -> Finding:
    """Fuse own angles by their median, or by least squares if `weights` are given."""
    rays = _rays(ring, angles)
    tried = rays.ravel()
    errors = wrap_angle(rays - tried[:, None, None])
    errors = np.where(np.abs(errors[:, 0]) <= np.abs(errors[:, 1]), errors[:, 0], errors[:, 1])
    if weights is None:
        shifts = np.median(errors, axis=1)
        costs = np.abs(errors - shifts[:, None]).sum(axis=1)
    else:
        shifts = errors @ weights / weights.sum()
        costs = (errors - shifts[:, None]) ** 2 @ weights
    # Rounding leaves ties to the first candidates, which are the arrays' own.
    best = costs.round(6).argmin()
    return finding_at(ring, float(tried[best] + shifts[best]), angles, support, separate=True)


def finding_at(
    ring: Ring, bearing: float, own_angles: Floats, support: Sequence[Floats], separate: bool
) -> Finding:
    """A finding without an error model. `separate` reports the own angles as the final ones."""
    agree = np.abs(wrap_angle(_rays(ring, own_angles) - bearing)).min(axis=0) <= AGREEMENT
    return Finding(
        bearing,
        own_angles,
        tuple(support),
        angles=own_angles if separate else None,
        agree=agree,
        detected=ring.detects(bearing),
        ambiguities=ring.twins(bearing, np.full(len(agree), TWIN_WEIGHT)),
    )


def _rays(ring: Ring, angles: Floats) -> Floats:
    """(2, P) each array's bearing, and its mirror image where that is in view."""
    rays = np.tile(angles + [array.orientation for array in ring.arrays], (2, 1))
    for index, array in enumerate(ring.arrays):
        mirrored = array.mirrored(rays[0, index])
        if array.sees(mirrored - array.orientation):
            rays[1, index] = mirrored
    return rays
