"""Snapshots grouped by carrier, and the manifolds that go with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from caim import _core
from caim._checks import as_finite, ensure_fits
from caim._types import Complexes, Floats
from caim.geometry import direction, wavefronts, wavenumber

# Carriers share a band while no element's phase is off by more than this many radians. The errors
# cancel to first order about the band's power-weighted centre.
PHASE_TOLERANCE = 0.1
MAX_BANDS = 128
CACHED_MANIFOLD_ENTRIES = 500_000


@dataclass(frozen=True)
class Band:
    """Snapshots that one steering vector serves.

    Attributes:
        frequency: The power-weighted mean, for exact fits.
        nominal: The middle of the range. It depends on no data, so manifolds can be reused.
        snapshots: (M, K).
    """

    frequency: float
    nominal: float
    snapshots: Complexes


def unit_power(samples: Complexes) -> Complexes:
    """Scale to a Frobenius norm of 1, without overflow or underflow."""
    scaled = samples / np.abs(samples).max()
    return scaled / np.linalg.norm(scaled)


def band_indices(frequency: Floats, radius: float, tolerance: float = PHASE_TOLERANCE) -> Floats:
    """Number each frequency's band. With no tolerance, only equal ones share, while bands last."""
    if tolerance == 0:
        distinct, index = np.unique(frequency, return_inverse=True)
        if len(distinct) <= MAX_BANDS:
            return index.astype(float)
    low, span = frequency.min(), float(np.ptp(frequency))
    wanted = np.ceil(wavenumber(span) * radius / (2 * tolerance)) if tolerance else MAX_BANDS
    if wanted <= 1:
        return np.zeros(len(frequency))
    count = min(wanted, MAX_BANDS)
    return np.minimum((frequency - low) / span * count // 1, count - 1)


def split_bands(
    columns: Complexes,
    frequency: Floats,
    radius: float,
    *,
    tolerance: float = PHASE_TOLERANCE,
    compress: bool = True,
) -> list[Band]:
    """Group (M, T) columns by their (T,) frequencies, for an array of this radius."""
    index = band_indices(frequency, radius, tolerance)
    groups = [index == value for value in np.unique(index)] if index.any() else [slice(None)]
    bands = []
    for group in groups:
        snapshots, hertz = columns[:, group], frequency[group]
        power = (snapshots.real**2 + snapshots.imag**2).sum(axis=0) + 1e-300
        mean = hertz[0] + (hertz - hertz[0]) @ power / power.sum()
        snapshots = compressed(snapshots) if compress else snapshots
        bands.append(Band(float(mean), float(hertz.min() + hertz.max()) / 2, snapshots))
    return bands


def compressed(snapshots: Complexes) -> Complexes:
    """At most M columns with the same Y Y^H."""
    if snapshots.shape[1] <= len(snapshots):
        return snapshots
    powers, vectors = np.linalg.eigh(snapshots @ snapshots.conj().T)
    return vectors * np.sqrt(np.maximum(powers, 0))


def grid_size(step: float, span: float, elements: Sequence[int], bands: Sequence[int]) -> int:
    """How many steps fill `span` degrees, if the arrays' manifolds on them fit in memory."""
    if not 0 < as_finite(step, "step") <= 45:
        raise ValueError(f"step must lie in (0, 45] degrees, not {step}")
    per_bin = sum(400 + count * (8 * m + 32) for m, count in zip(elements, bands, strict=True))
    ensure_fits(per_bin * span / step, f"a grid with step {step:g} deg", "use a coarser step")
    if abs(round(span / step) * step - span) > 1e-6 * step:
        raise ValueError(
            f"step must divide {span:g} degrees, as shifts wrap round the grid; "
            f"use {span:g} / {round(span / step)} in place of {step}"
        )
    return round(span / step)


def ring_manifold(elements: Floats, frequency: float, span: float, bins: int) -> _core.Manifold:
    """Responses at `bins` angles from -span / 2. Calls and arrays with one geometry share it."""
    build = _cached_ring if len(elements) * bins <= CACHED_MANIFOLD_ENTRIES else _ring
    return build(elements.tobytes(), frequency, span, bins)


def ring_angles(span: float, bins: int) -> Floats:
    """The angles of `ring_manifold`."""
    return span * np.arange(bins) / bins - span / 2


def _ring(elements: bytes, frequency: float, span: float, bins: int) -> _core.Manifold:
    fronts = wavefronts(direction(ring_angles(span, bins)))
    return _core.Manifold(np.frombuffer(elements).reshape(-1, 3), fronts, wavenumber(frequency))


_cached_ring = lru_cache(maxsize=32)(_ring)
