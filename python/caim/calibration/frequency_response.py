"""Each chain's delay and frequency response. They need no places, and ignore constant phases.

Over many captures every element of an array sees the same spread of delays, with a sharp leading
edge. A chain's response blurs that edge, so the fit is the one that makes the captures likeliest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caim import _core
from caim._types import Complexes, Floats
from caim.calibration.signatures import first_arrival
from caim.geometry import SPEED_OF_LIGHT
from caim.observations import Observation

# Chosen: the captures and the subcarriers that a fit needs, and the most captures that it uses.
FEWEST_CAPTURES, FEWEST_TONES, MOST_CAPTURES = 4, 12, 120
# A response is a sum of this many Legendre polynomials, and is stored at so many frequencies.
TERMS, TICKS = 4, 17
# Runs of captures, whose scatter gives the estimate's own error.
BLOCKS = 10
# A kind of term counts where its power is this many times that of its error.
SIGNIFICANT = 4.0


def fit_response(observations: Sequence[Observation]) -> dict[str, Any]:
    """The fields of a `Correction` that depend on frequency; none where the data show none."""
    some = observations[:: -(-len(observations) // MOST_CAPTURES)]
    hertz = some[0].frequency
    if hertz.shape[0] < FEWEST_TONES:
        return _cable_delays(some)
    gated = (_core.aligned_tones(each) for each in some if np.array_equal(each.frequency, hertz))
    if len(alike := list(filter(None, gated))) < FEWEST_CAPTURES:
        return {}
    low, high = float(hertz.min()), float(hertz.max())
    across, tones = np.array(alike[0][0]), np.array([own for _, own in alike])
    shapes = np.polynomial.legendre.legvander(2 * across - 1, TERMS)[:, 1:]
    runs = np.array_split(tones.transpose(1, 2, 0), min(BLOCKS, len(alike)), axis=2)
    blocks = np.array([own @ own.transpose(0, 2, 1).conj() for own in runs])
    whole = blocks.sum(axis=0)
    terms = _relative_terms(whole, shapes, np.zeros((len(whole), TERMS), complex), 12)
    without = np.array([_relative_terms(whole - block, shapes, terms, 2) for block in blocks])
    doubts = (len(blocks) - 1) * without.var(axis=0)
    # The linear term's phase is the delay. A source to one side delays the far elements too.
    geometric = np.pi * (high - low) * some[0].array.radius / SPEED_OF_LIGHT
    slopes = _shrunk(
        terms[:, 0].imag, (len(blocks) - 1) * without[..., 0].imag.var(axis=0) + geometric**2 / 3
    )
    terms[:, 0] = terms[:, 0].real
    terms = _shrunk(terms, doubts)
    found: dict[str, Any] = {}
    if slopes.any():
        found["delays"] = tuple((-slopes / np.pi / (high - low)).tolist())
    if terms.any():
        logs = terms @ np.polynomial.legendre.legvander(np.linspace(-1, 1, TICKS), TERMS)[:, 1:].T
        found["response_gains"] = tuple(map(tuple, (20 / np.log(10) * logs.real).round(3).tolist()))
        found["response_phases"] = tuple(map(tuple, np.degrees(logs.imag).round(2).tolist()))
    return found | {"band": (low, high)} if found else {}


def _shrunk(values: Any, doubts: Any) -> Any:
    """Values as far as they stand out from the variances of their errors."""
    power, doubt = np.mean(np.abs(values) ** 2), np.mean(doubts) + 1e-5
    return values * (1 - doubt / power) * (power > SIGNIFICANT * doubt) if power else values


def _relative_terms(
    covariances: Complexes, shapes: Floats, terms: Complexes, steps: int
) -> Complexes:
    """(M, TERMS) the logarithms of the responses that make the chains' covariances most alike."""
    count = len(shapes)
    shapes = shapes - shapes.mean(axis=0)
    for _ in range(steps):
        undoing = np.exp(-terms @ shapes.T)
        own = covariances * undoing[:, :, None] * undoing[:, None].conj()
        own /= np.trace(own, axis1=1, axis2=2).real[:, None, None] / count + 1e-300
        inverse = np.linalg.inv(own.mean(axis=0) + 1e-3 * np.eye(count))
        forms = inverse * own.transpose(0, 2, 1)
        pulls = forms.sum(axis=2) @ shapes
        terms = (
            terms
            + np.linalg.solve(shapes.T @ forms @ shapes + np.eye(TERMS), pulls[..., None])[..., 0]
        )
        terms -= terms.mean(axis=0)
    return terms


def _cable_delays(observations: Sequence[Observation]) -> dict[str, Any]:
    """The delays alone, from how the phases between chains turn as the carrier hops."""
    slopes, limits = [], []
    for each in observations:
        if each.frequency.size < FEWEST_TONES or not np.ptp(each.frequency):
            continue
        columns, hertz = each.snapshots()
        rows = columns / np.abs(columns).max() * first_arrival(each)[0].conj()[:, None]
        rows *= rows.sum(axis=0).conj()
        offsets, weights = hertz - hertz.mean(), np.abs(rows)
        moments = (weights * offsets**2).sum(axis=1) + 1e-300
        slopes.append((weights * offsets * np.angle(rows)).sum(axis=1) / moments)
        limits += [float(hertz.min()), float(hertz.max())]
    if len(slopes) < FEWEST_CAPTURES:
        return {}
    delays = -np.array(slopes) / (2 * np.pi) * 1e9
    delays -= delays.mean(axis=1, keepdims=True)
    geometric = 1e9 * observations[0].array.radius / SPEED_OF_LIGHT
    doubts = delays.var(axis=0, ddof=1) / min(len(delays), 4 * BLOCKS) + geometric**2 / 3
    found = 1e-9 * _shrunk(delays.mean(axis=0), doubts)
    return (
        {"band": (min(limits), max(limits)), "delays": tuple(found.tolist())} if found.any() else {}
    )
