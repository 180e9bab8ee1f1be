"""Isolating the first arrival, where subcarriers resolve delay."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from caim import _core
from caim._types import Complexes, Flags, Floats

MIN_SUBCARRIERS = 4
# At most this many taps, no more alike than this, each with this log-likelihood ratio.
TAP_LIMITS = (6, 0.6, 7.0)
# The first arrival is the earliest tap with this share of the strongest one's power. It leads that
# one by at most so many seconds, and a third of the period, beyond which late echoes wrap round.
WEAKEST_FIRST_TAP = 0.05
LONGEST_LEAD = 500e-9
# How far the clock may jump between packets, in seconds.
LONGEST_JITTER = 600e-9
SHIFT_SIGNIFICANCE = 9.0
OVERSAMPLING = 4
MAX_GRID_ENTRIES = 1e7
SAMPLED_PACKETS = 64


@dataclass(frozen=True)
class Arrival:
    """How to keep one array's first arrival.

    Attributes:
        samples: (M, F, T), with the packets' clocks aligned.
        gate: (F,) the first tap's response.
        ramp: (F,) the frequencies, with mean 0 and variance 1.
        later: (F, L) the other taps' responses.
        weights: (F, L) what estimates those taps from the samples.
        noise: Power per sample.
        echoes: The other taps' power over the first one's.
    """

    samples: Complexes
    gate: Complexes
    ramp: Floats
    later: Complexes
    weights: Complexes
    noise: float
    echoes: float

    def keep(self, subcarriers: Flags) -> tuple[Complexes, Complexes]:
        """The first tap's (M, T) snapshots from some subcarriers, at unchanged noise.

        Also returns their slopes across the band. A lone ray has none; scatterers a few
        nanoseconds behind it do.
        """
        matched = (self.gate * subcarriers).conj()
        filters = np.array([matched, matched * self.ramp])
        filters -= filters @ self.later @ self.weights.T
        kept = (filters / np.linalg.norm(filters[0])) @ self.samples
        return kept[:, 0], kept[:, 1]


class DelayGrid:
    """Delays in units of one over the bandwidth, for one set of subcarriers."""

    def __init__(self, frequency: Floats) -> None:
        self.bandwidth = float(np.ptp(frequency))
        self.offsets = (frequency - frequency.mean()) / self.bandwidth
        self.ramp = self.offsets / self.offsets.std()
        self.period = 1 / float(np.median(np.diff(np.unique(self.offsets))))
        self.longest_lead = min(self.period / 3, LONGEST_LEAD * self.bandwidth)
        reach = min(self.period, MAX_GRID_ENTRIES / OVERSAMPLING / len(frequency)) / 2
        self.delays = np.arange(-np.ceil(reach * OVERSAMPLING), reach * OVERSAMPLING) / OVERSAMPLING
        self.elements = np.pad(self.offsets[:, None], ((0, 0), (0, 2)))
        fronts = np.pad(self.delays[:, None], ((0, 0), (0, 3)))
        self.manifold = _core.Manifold(self.elements, fronts, -2 * np.pi)

    def responses(self, delays: Floats) -> Complexes:
        """(F, D) the subcarriers' responses."""
        return np.exp(-2j * np.pi * self.offsets[:, None] * delays)


def delay_grid(frequency: Floats) -> DelayGrid | None:
    """The grid for these subcarriers; None if they are too few to resolve delay."""
    return _grid_of(frequency.tobytes())


@lru_cache(maxsize=4)
def _grid_of(frequency: bytes) -> DelayGrid | None:
    hertz = np.frombuffer(frequency)
    return DelayGrid(hertz) if len(np.unique(hertz)) >= MIN_SUBCARRIERS else None


def first_arrival(samples: Complexes, frequency: Floats) -> Arrival | None:
    """Find the taps of (M, F, T) samples; None if there are too few subcarriers."""
    grid = delay_grid(frequency)
    if grid is None:
        return None
    samples = _aligned(samples, grid) if samples.shape[2] > 1 else samples
    profiles = _main_profiles(samples)
    band = (grid.manifold, -2 * np.pi, profiles)
    taps = _core.Paths(grid.elements, [band], "delay", TAP_LIMITS, profiles.shape[1], None)
    delays, powers = np.array([(front[0], power) for front, power in taps.found]).T

    lead = (delays[powers.argmax()] - delays) % grid.period
    # The further a weak tap leads, the likelier it is a late echo that has wrapped round.
    needed = np.maximum(WEAKEST_FIRST_TAP, lead / grid.period)
    eligible = (lead <= grid.longest_lead) & (powers >= needed * powers.max())
    first = np.where(eligible, lead, -1.0).argmax()
    count, others = len(frequency), np.arange(len(delays)) != first
    floor = taps.left / (count - len(delays))
    responses = grid.responses(delays)
    # Least squares, but a tap barely above the noise is removed only in part.
    ridge = np.where(others, count * floor / powers, 0.0)
    weights = responses.conj() @ np.linalg.inv(responses.T @ responses.conj() + np.diag(ridge))
    noise = floor / profiles.shape[1]
    if samples.shape[2] > 1:
        noise = _power_outside(samples, responses)
    echoes = (powers[others] - floor).clip(0).sum() / powers[first]
    gate, later = responses[:, first], responses[:, others]
    return Arrival(samples, gate, grid.ramp, later, weights[:, others], noise, echoes)


def _power_outside(samples: Complexes, responses: Complexes) -> float:
    """The mean power per sample that the taps leave."""
    basis = np.linalg.qr(responses)[0]
    inside = basis.conj().T @ samples
    left = np.vdot(samples, samples).real - np.vdot(inside, inside).real
    return max(float(left), 0.0) / (samples.size - inside.size)


def _main_profiles(samples: Complexes) -> Complexes:
    """(F, K) frequency responses: each element's, for the few ways in which packets differ."""
    elements, count, packets = samples.shape
    if packets == 1:
        return samples[:, :, 0].T
    stacked = samples[:, :, :: -(-packets // SAMPLED_PACKETS)].reshape(elements * count, -1)
    powers, mixes = np.linalg.eigh(stacked.conj().T @ stacked)
    # The largest eigenvalue of noise, from the mean of all but the first few.
    rest = powers[: -min(4, len(powers) - 1)]
    edge = rest.mean() * (1 + np.sqrt(len(powers) / len(stacked))) ** 2
    kept = int(np.count_nonzero(powers[-4:] > max(1.3 * edge, WEAKEST_FIRST_TAP * powers[-1])))
    main = (stacked @ mixes[:, -max(kept, 1) :]).reshape(elements, count, -1)
    return main.transpose(1, 0, 2).reshape(count, -1)


def _aligned(samples: Complexes, grid: DelayGrid) -> Complexes:
    """Undo each packet's timing offset, where it stands out from the noise."""
    shifts = grid.delays[np.abs(grid.delays) <= max(LONGEST_JITTER * grid.bandwidth, 2)]
    responses = grid.responses(shifts).conj()
    powers = np.einsum("mft,mft->t", samples, samples.conj()).real
    reference = samples[:, :, powers.argmax()]
    # The first pass, on a few packets, only builds a reference with less noise.
    few = samples[:, :, :: -(-len(powers) // SAMPLED_PACKETS)]
    few = _shifted_onto(reference, few, grid, shifts, responses)
    reference = few @ np.tensordot(reference, few.conj(), 2)
    return _shifted_onto(reference, samples, grid, shifts, responses)


def _shifted_onto(
    reference: Complexes, samples: Complexes, grid: DelayGrid, shifts: Floats, responses: Complexes
) -> Complexes:
    moved = np.empty_like(samples)
    block = max(1, int(1e6 // len(shifts)))
    for start in range(0, samples.shape[2], block):
        packets = samples[:, :, start : start + block]
        products = np.einsum("mf,mft->tf", reference.conj(), packets)
        match = np.abs(products @ responses) ** 2
        best = match.argmax(axis=1).clip(1, len(shifts) - 2)
        before, peak, after = np.take_along_axis(match, best[:, None] + [-1, 0, 1], axis=1).T
        between = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-300))
        shift = shifts[best] + between.clip(-1, 1) / OVERSAMPLING
        # A shift must gain a log-likelihood ratio that noise seldom reaches.
        whole = np.vdot(reference, reference).real * (np.abs(packets) ** 2).sum(axis=(0, 1))
        unmoved = np.abs(products.sum(axis=1)) ** 2
        real = (peak - unmoved) * reference.size > SHIFT_SIGNIFICANCE * (whole - peak)
        moved[:, :, start : start + block] = packets * grid.responses(shift * real).conj()
    return moved
