"""Whether the data could be noise alone, or the arrays' agreement mere chance."""

import math
from collections.abc import Sequence

import numpy as np

from caim._types import Flags, Floats
from caim.fit.hearing import Hearing

# The design rate for each of two tests: all arrays together, and the best one alone.
FALSE_ALARMS = 0.004


def is_detected(
    hearings: Sequence[Hearing], shared: Floats, best: Floats, dimensions: int = 1
) -> bool:
    """Test the arrays' beam powers against white noise.

    Args:
        hearings: The arrays' data.
        shared: (P,) each array's share of power in the beam towards the answer.
        best: (P,) its share in its own best beam.
        dimensions: How many coordinates the answer was searched over.
    """
    beams = [4 + 6 * hearing.wavenumber * hearing.array.radius for hearing in hearings]
    together = sum(_surprise(h, share) for h, share in zip(hearings, shared, strict=True))
    threshold = -np.log(FALSE_ALARMS)
    if _gamma_surprise(len(hearings), together) - dimensions * np.log(max(beams)) > threshold:
        return True
    return any(
        _surprise(hearing, share) - min(dimensions, 2) * np.log(count)
        > threshold + np.log(len(hearings))
        for hearing, share, count in zip(hearings, best, beams, strict=True)
    )


def lone_warnings(agree: Flags, needed: int) -> tuple[str, ...]:
    """A warning if no more arrays agree than any answer satisfies, while others dissent."""
    if agree.sum() > needed or agree.all():
        return ()
    return (
        f"only {agree.sum()} of {len(agree)} arrays agree, so nothing confirms the answer; check "
        "their mounting, element order and calibration, and the line of sight",
    )


def _surprise(hearing: Hearing, share: float) -> float:
    """Minus the log of the chance that noise puts this share into one beam, at any delay."""
    if hearing.noise and hearing.echoes:
        # Echoes at other delays are no part of the noise that the beam must stand out from.
        share /= min(hearing.power + hearing.noise * hearing.samples, 1)
    # The share is beta distributed, and that tail is a binomial sum.
    share = min(max(float(share), 1e-300), 1 - 1e-12)
    trials, below = hearing.samples - 1, np.arange(1, hearing.snapshots)
    log_tail = trials * math.log1p(-share)
    if len(below):
        steps = np.log((trials - below + 1) / below * (share / (1 - share)))
        log_tail += np.logaddexp.reduce(np.cumsum(steps), initial=0.0)
    tries = 1 if hearing.delays == 1 else 3 * hearing.delays
    return max(float(-log_tail - np.log(tries)), 0.0)


def _gamma_surprise(count: int, total: float) -> float:
    """Minus the log of the chance that `count` unit exponentials sum to more than `total`."""
    steps = np.log(max(total, 1e-300) / np.arange(1, count))
    return float(total - np.logaddexp.reduce(np.cumsum(steps), initial=0.0))
