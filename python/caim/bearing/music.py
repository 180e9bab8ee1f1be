"""MUSIC per array (Schmidt 1986), with forward-backward spatial smoothing on uniform lines."""

from collections.abc import Sequence

import numpy as np

from caim._types import Complexes, Floats
from caim.bearing.fusion import plain_ring, separate_finding
from caim.bearing.options import Options
from caim.bearing.ring import Ring
from caim.fit.hearing import Hearing
from caim.geometry import steering
from caim.observations import Observation
from caim.results import Finding

# Subarrays span this share of a uniform line.
SUBARRAY_SHARE = 0.9
MOST_SOURCES = 4


def music(observations: Sequence[Observation], options: Options) -> Finding:
    """Each array's strongest MUSIC peak, fused by the median. Subcarriers count as snapshots."""
    ring = plain_ring(observations, options)
    support = [_peaks(ring, index) for index in range(len(observations))]
    return separate_finding(ring, np.array([peaks[0] for peaks in support]), support)


def null_spectrum(covariance: Complexes, responses: Complexes, sources: int) -> Floats:
    """The power of each (N, M) response in the noise subspace; MUSIC's spectrum is its inverse."""
    signal = np.linalg.eigh(covariance)[1][:, -sources:]
    return (np.abs(responses) ** 2).sum(axis=1) - (np.abs(responses.conj() @ signal) ** 2).sum(
        axis=1
    )


def _peaks(ring: Ring, index: int) -> Floats:
    """The array's MUSIC peaks, in order of beam power."""
    hearing, fronts = ring.hearings[index], ring.focus.fronts(ring.angles)
    nulls, sources = np.zeros(ring.bins), 1
    for band in hearing.bands:
        whole = band.snapshots @ band.snapshots.conj().T
        covariance, looks = _smoothed(hearing, whole, SUBARRAY_SHARE)
        count = _source_count(covariance, looks * hearing.snapshots / len(hearing.bands))
        if count == 1:
            # A lone path has none to be parted from, and is sharper on the whole aperture.
            covariance = _smoothed(hearing, whole, 1.0)[0]
        responses = steering(hearing.array.centred[: len(covariance)], fronts, band.frequency)
        nulls += null_spectrum(covariance, responses, count)
        sources = max(sources, count)
    seen = np.where(ring.searched[index], nulls, np.inf)
    dips = np.flatnonzero(
        (seen <= np.roll(seen, 1)) & (seen <= np.roll(seen, -1)) & (seen < np.inf)
    )
    deepest = dips[np.argsort(nulls[dips])[:sources]]
    return np.array(
        [ring.summit(-nulls, dip) for dip in deepest[np.argsort(-ring.beams[index, deepest])]]
    )


def _smoothed(hearing: Hearing, covariance: Complexes, share: float) -> tuple[Complexes, int]:
    """The covariance after smoothing, where the layout allows it, and the terms averaged."""
    steps = np.diff(hearing.array.centred, axis=0)
    if np.abs(steps - steps[0]).max() > 1e-3 * np.abs(steps[0]).max():
        return covariance, 1
    size = max(round(share * len(covariance)), min(len(covariance), 3))
    starts = range(len(covariance) - size + 1)
    forward = np.mean([covariance[at : at + size, at : at + size] for at in starts], axis=0)
    return (forward + forward[::-1, ::-1].conj()) / 2, 2 * len(starts)


def _source_count(covariance: Complexes, looks: float) -> int:
    """Minimum description length (Wax and Kailath 1985), over the eigenvalues that looks fill."""
    size = int(min(len(covariance), max(looks, 1)))
    values = np.linalg.eigvalsh(covariance)[::-1][:size]
    values = np.maximum(values, 1e-12 * values[0])

    def length(count: int) -> float:
        rest = values[count:]
        spread = np.log(rest.mean()) - np.log(rest).mean()
        return float(looks * len(rest) * spread + count * (2 * size - count) * np.log(looks) / 2)

    return min(range(1, min(size // 2, MOST_SOURCES) + 1), key=length, default=1)
