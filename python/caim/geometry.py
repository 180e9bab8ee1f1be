"""Angles, directions and steering vectors, in the conventions of docs/conventions.md."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Complexes, Floats

SPEED_OF_LIGHT = 299_792_458.0

Real = TypeVar("Real", float, Floats)


def wrap_angle(degrees: Real) -> Real:
    """Wrap to [-180, 180)."""
    return wrap_bearing(degrees + 180.0) - 180.0


def wrap_bearing(degrees: Real) -> Real:
    """Wrap to [0, 360)."""
    # A tiny negative value rounds to 360 itself the first time.
    return degrees % 360.0 % 360.0


def from_compass(degrees: float) -> float:
    """A compass bearing (x east, y north) as one of ours. The map is its own inverse."""
    return wrap_bearing(90.0 - degrees)


def wavenumber(frequency: Real) -> Real:
    """Radians per metre at a frequency in hertz."""
    return frequency * (2 * np.pi / SPEED_OF_LIGHT)


def direction(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Floats:
    """Unit vectors (..., 3) for angles in degrees."""
    across, up = np.radians(azimuth), np.radians(elevation)
    level = np.cos(up)
    forward = np.cos(across) * level
    unit = np.empty((*forward.shape, 3))
    unit[..., 0] = forward
    unit[..., 1] = np.sin(across) * level
    unit[..., 2] = np.sin(up)
    return unit


def azimuth_of(vectors: Floats) -> Floats:
    """Degrees counter-clockwise from +x of vectors (..., 2 or 3)."""
    return np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0]))


def wavefronts(directions: Floats, curvature: Floats | float = 0.0) -> Floats:
    """(..., 4) rows of a unit vector towards the source and one over its distance."""
    fronts = np.empty((*directions.shape[:-1], 4))
    fronts[..., :3], fronts[..., 3] = directions, curvature
    return fronts


def wavefronts_to(vectors: Floats) -> Floats:
    """The wavefronts of sources at (..., 3) metres from an array's centre."""
    inverse = 1 / np.maximum(np.sqrt(np.einsum("...i,...i", vectors, vectors)), 1e-9)
    return wavefronts(vectors * inverse[..., None], inverse)


def leads(elements: Floats, fronts: Floats) -> Floats:
    """(..., M) metres by which wavefronts (..., 4) reach elements (M, 3) before the origin."""
    along, curvature = fronts[..., :3] @ elements.T, fronts[..., 3:]
    if not curvature.any():
        return along
    # r - |r u - p|, in a form that holds at r = infinity too.
    twice = 2 * along - curvature * (elements**2).sum(axis=1)
    return twice / (1 + np.sqrt(np.abs(1 - curvature * twice)))


def steering(elements: Floats, fronts: Floats, frequency: float) -> Complexes:
    """The responses (..., M) of elements (M, 3) to wavefronts (..., 4)."""
    return np.exp(1j * wavenumber(frequency) * leads(elements, fronts))
