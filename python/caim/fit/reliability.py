"""How far the direction that an array measures can be trusted.

A *loss* is the share of a path's power that an array gives up by placing the path somewhere other
than where it hears it. Noise and nearby scatterers make the loss at the true direction about half
of a *variance*. That is unknown, and differs between arrays by orders of magnitude, so each array
gets a distribution over it from the signs of scatter in its own data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim import _core
from caim._types import Floats
from caim.fit.hearing import Hearing
from caim.geometry import steering, wavenumber

# The prior on power scattered near the direct path grows with each sign of multipath. The figures
# come from a maximum-likelihood fit to WINNER II links of several scenarios, SNRs and array sizes.
SCATTER_WIDTH = np.radians(5.0)
PER_ECHO, PER_OTHER_PATH, SATURATION = 2.0, 4.0, 8.0
PER_NOISE = 0.6
PER_BLIND_RESIDUAL = 0.15
PER_DIFFUSE = 1.0
PER_FADING = 1.0
# Scatterers arrive after the direct ray, so they give the path's gain a *ramp* across the band and
# its tilt across the array a *twist*. The twist is correlated with the error, and corrects it.
RAMP_SHARE, TWIST_SHARE, TWIST_COVARIANCE = 0.12, 0.5, 0.37
LARGEST_BIAS = np.radians(2.0)
# Seven log-normal levels about the prior, and one for a path with no scatterers at all.
_QUANTILES = np.linspace(-2.4, 2.4, 7)
_LEVELS = np.r_[np.exp(1.4 * _QUANTILES), 0.0]
_LEVEL_PRIORS = np.r_[-(_QUANTILES**2) / 2, -9.0]
LEAST_VARIANCE = 1e-22


@dataclass(frozen=True)
class Reliability:
    """The error models of one path per array. Powers are over that path's, unless stated.

    Attributes:
        power: (P,) the path's share of its array's power.
        other_power: (P,) the other paths'.
        clutter: (P,) those, and a part of what no path explains.
        noise, snapshots: (P,) noise per sample, and how many snapshots there are.
        sharpness: (P, 2) loss per square radian along each axis.
        variances, chances: (P, K) the possible variances and their probabilities.
        scatter: (P,) the expected power scattered near the path.
        bias: (P,) the expected error of the azimuth, in radians.
    """

    power: Floats
    other_power: Floats
    clutter: Floats
    noise: Floats
    snapshots: Floats
    sharpness: Floats
    variances: Floats
    chances: Floats
    scatter: Floats
    bias: Floats

    @property
    def variance(self) -> Floats:
        """(P,) the typical variance."""
        return np.exp((self.chances * np.log(self.variances)).sum(axis=1))

    @property
    def angle_std(self) -> Floats:
        """(P,) degrees along each array's sharpest axis."""
        # Towards endfire the loss grows with the fourth power, so the error stays bounded.
        return np.degrees(np.sqrt(self.variance / (2 * self.sharpness[:, 0] + 1e-12))).clip(max=30)


def assess(hearings: Sequence[Hearing], looks: Sequence[_core.Look]) -> Reliability:
    """Weigh the symptoms of one look per array."""
    symptoms = np.array([look.symptoms for look in looks]).T
    power, sharpness = symptoms[0], symptoms[1:3].T
    residual, coherent, tilt, bend, other_paths, other_power = symptoms[3:]
    facts = [(len(h.array), h.snapshots, h.noise or 0.0, h.echoes) for h in hearings]
    elements, snapshots, known_noise, echoes = np.array(facts).T
    spare = np.maximum(elements - 1.5 * (1 + other_paths), 0.5)

    # Noise shows at empty delays, or between snapshots, or else only mixed with multipath.
    gated = known_noise > 0
    blind = ~gated & (snapshots == 1)
    between = (residual - coherent) / np.maximum((snapshots - 1) * (spare + 0.5), 1)
    noise = np.where(gated, known_noise / power, np.where(blind, residual / spare, between))
    noise = np.maximum(noise, LEAST_VARIANCE)
    if blind.sum() > 1:
        noise[blind] = _pooled((noise * power)[blind], spare[blind]) / power[blind]
    # Part of a faint path's power is the noise's own.
    noise /= np.maximum(1 - noise * np.where(blind, 0, snapshots), 0.2)

    multipath = (
        PER_ECHO * echoes / (1 + SATURATION * echoes)
        + PER_OTHER_PATH * other_power / (1 + SATURATION * other_power)
        + np.where(blind, PER_BLIND_RESIDUAL * residual, PER_NOISE * noise * np.sqrt(elements))
    )
    # The share of scattered power that tilts the wavefront, for this beam width.
    reach = sharpness[:, 0] * SCATTER_WIDTH**2
    tilting = np.maximum(reach / (1 + reach) ** 1.5, 1e-3)
    diffuse = np.maximum(coherent / spare - noise, 0) * ~blind
    # Multipath that changes between snapshots is not white, and averages out far more slowly.
    white = np.array([1.0 if h.noise else h.white for h in hearings]) * (1 - 1 / elements) / power
    fading = PER_FADING * np.maximum(residual - coherent - white, 0) / spare
    scatter = np.outer(tilting * multipath + PER_DIFFUSE * diffuse, _LEVELS)
    variances = (noise + fading)[:, None] + scatter

    draws = np.where(elements > 2, 1.5, 0.5)[:, None]
    logs = _LEVEL_PRIORS - draws * np.log(variances) - (tilt + bend)[:, None] / variances
    lag = np.zeros_like(scatter)
    if gated.any():
        slopes = np.array([_slopes(*each) for each in zip(hearings, looks, strict=True)])
        ramp, twist, turn = (slopes.T / power)[:, :, None]
        ramps = noise[:, None] + scatter * (RAMP_SHARE / tilting)[:, None]
        twists = noise[:, None] + scatter * TWIST_SHARE
        surprise = np.log(ramps * twists**2) / 2 + ramp**2 / ramps + twist**2 / twists
        logs -= gated[:, None] * surprise
        lag = TWIST_COVARIANCE * turn * scatter / twists
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    bias = (chances * lag).sum(axis=1).clip(-LARGEST_BIAS, LARGEST_BIAS)
    clutter = other_power + coherent / 4
    nearby = (chances * scatter).sum(axis=1) / tilting
    return Reliability(
        power, other_power, clutter, noise, snapshots, sharpness, variances, chances, nearby, bias
    )


def _slopes(hearing: Hearing, look: _core.Look) -> tuple[float, float, float]:
    """The path's power times its ramp, its twist's size, and its twist as an azimuth."""
    if hearing.slope is None:
        return 0, 0, 0
    front, middle = np.array(look.front), hearing.bands[len(hearing.bands) // 2].frequency
    response = steering(hearing.elements, front, middle)
    each = response.conj() * (hearing.slope @ response) / len(response)
    phases = wavenumber(middle) * (hearing.elements[:, :2] @ [-front[1], front[0]])
    sharpness, twist = phases @ phases / len(phases) + 1e-12, each @ phases
    return each.sum().real, abs(twist) / np.sqrt(sharpness), twist.real / sharpness


def _pooled(shares: Floats, spare: Floats) -> Floats:
    """Draw noise levels together as far as their scatter is mere sampling error."""
    logs = np.log(shares)
    sampling = 1 / spare
    # Among few arrays, chance alone often doubles the scatter.
    by_chance = sampling.mean() * (1 + 2 / np.sqrt(len(logs) - 1))
    real = max(logs.var(ddof=1) - by_chance, 0.01)
    return np.exp(logs + (logs.mean() - logs) * sampling / (sampling + real))
