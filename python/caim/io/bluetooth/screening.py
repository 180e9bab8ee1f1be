"""Which packets are saturated or corrupt."""

from collections import defaultdict
from collections.abc import Hashable
from statistics import median

import numpy as np

from caim._types import Complexes, Flags, Floats

# The largest values of converters with 8 to 16 bits.
_FULL_SCALES = 2 ** np.arange(7, 16) - 1
# A few samples at the limit do no harm, and some receivers scale each packet to reach it.
_CLIPPED_SHARE = 0.1
# Fewer steps than this tie at a packet's peak without any clipping.
_LEAST_STEPS = 16
# Shares of a packet's power that its tone leaves. Noise alone leaves about 0.9.
_TONELESS, _HARMLESS = 0.7, 0.05
_TIMES_THE_MEDIAN = 5


def are_saturated(iq: Complexes, misfit: Floats) -> Flags:
    """Whether I or Q stands at a limit, which need not be known."""
    parts = np.abs([iq.real, iq.imag])
    larger, smaller = parts.max(axis=0), parts.min(axis=0)
    peak = larger.max(axis=1, keepdims=True)
    is_whole = bool((parts == parts.round()).all())
    if is_whole and (scales := _FULL_SCALES[np.isin(peak.max() - _FULL_SCALES, (0, 1))]).size:
        # Controllers report a saturated sample as the most negative number.
        is_marked = (np.minimum(iq.real, iq.imag) < -scales[0]).any(axis=1)
        return np.asarray(is_marked | ((larger >= scales[0]).mean(axis=1) > _CLIPPED_SHARE))
    at_peak = larger == peak
    just_below = (larger > 0.9 * peak) & ~at_peak
    piled = at_peak.mean(axis=1) > np.maximum(_CLIPPED_SHARE, 2 * just_below.mean(axis=1))
    # A clean tone repeats its peak too, but always at one phase.
    others = np.where(at_peak, smaller / peak, np.nan)
    lowest, highest = np.nanmin(others, axis=1), np.nanmax(others, axis=1)
    is_flattened = (highest - lowest > 0.3) | ((highest == 1) & (misfit > _HARMLESS / 5))
    return np.asarray(piled & is_flattened & (peak[:, 0] >= _LEAST_STEPS * is_whole))


def are_corrupt(misfit: Floats, links: list[Hashable]) -> Flags:
    """Whether a packet holds no steady tone, or a far worse one than others of its link."""
    toneless, peers = misfit > _TONELESS, defaultdict[Hashable, list[float]](list)
    for link, own in zip(links, misfit.tolist(), strict=True):
        peers[link] += [own] * (own <= _TONELESS)
    usual = {link: median(own or [1.0]) for link, own in peers.items()}
    limits = _TIMES_THE_MEDIAN * np.array([usual[link] for link in links])
    return toneless | (misfit > np.maximum(_HARMLESS, limits))
