"""How much is left to gain: caim beside an exhaustive plain likelihood, and beside an oracle.

Usage: OPENBLAS_NUM_THREADS=1 python benches/limits.py [--data FOLDER]
"""

import argparse
import warnings
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import cases
import numpy as np
from ablation import ratio
from cases import Case
from instances import SHARED_DATA
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp

import caim
from caim._types import Complexes, Floats
from caim.geometry import direction, wavenumber, wrap_angle
from caim.region import as_region
from caim.tables import markdown_table

COSINES = np.linspace(-1, 1, 401)
# Relative to the direct ray: the scatter, its decay in seconds, and the noise.
SCATTERS, DECAYS, NOISES = (0.1, 0.4, 1.6), (15e-9, 40e-9), (0.004, 0.02, 0.1, 0.5, 2)
# The share of a flat density, and the blur in cosine for perfect radios and for others.
FLAT, BLURS = 0.05, (0.004, 0.015)


def aligned_sum(csi: Complexes, hertz: Floats) -> Complexes:
    """(M, F) the packets, each laid over the first by its best delay and phase."""
    turns, total = (
        np.exp(2j * np.pi * np.outer(np.arange(-1e-7, 1e-7, 2.5e-10), hertz)),
        csi[..., 0],
    )
    for packet in csi.transpose(2, 0, 1)[1:]:
        sums = turns @ (packet * total.conj()).sum(axis=0)
        best = np.abs(sums).argmax()
        total = total + packet * turns[best] * np.exp(-1j * np.angle(sums[best]))
    return total


def log_density(channel: Complexes, offsets: Floats, steering: Complexes) -> Floats:
    """Of each cosine: a Gaussian channel of unknown scale, summed over onsets and delay models."""
    (size, tones), span = channel.shape, max(np.ptp(offsets), 1.0)
    onsets = np.arange(-60e-9, 160e-9, 1 / (16 * span))
    turns = np.exp(2j * np.pi * np.outer(onsets, offsets))
    strongest = onsets[np.linalg.norm(turns @ channel.T, axis=1).argmax()]
    advanced = (
        turns[(onsets > strongest - 60e-9) & (onsets < strongest + 0.75 / span), None] * channel
    )
    models = []
    for decay in DECAYS:
        powers, axes = np.linalg.eigh(1 / (1 + 2j * np.pi * decay * (offsets[:, None] - offsets)))
        parts, ray = advanced @ axes.conj(), axes.sum(axis=0)
        for scatter, noise in product(SCATTERS, NOISES):
            variances = scatter * powers + noise
            gain = 1 + size * (np.abs(ray) ** 2 / variances).sum()
            whole, passed = (
                (np.abs(parts) ** 2).sum(axis=1) @ (1 / variances),
                parts @ (ray / variances),
            )
            models.append(
                (whole, passed / gain**0.5, size * np.log(variances).sum() + np.log(gain))
            )
    # No beam can beat the snapshot's own power, which rules out most onsets.
    bounds = [
        -size * tones * np.log(w - size * np.linalg.norm(p, axis=1) ** 2) - v for w, p, v in models
    ]
    logs = [
        -size * tones * np.log(whole[kept, None] - np.abs(passed[kept] @ steering.conj()) ** 2)
        - volume
        for (whole, passed, volume), kept in zip(
            models, np.greater(bounds, np.max(bounds) - 40), strict=True
        )
    ]
    return np.asarray(logsumexp(np.concatenate(logs), axis=0))


def plain_error(case: Case) -> float:
    """That of the posterior mean near the maximum, for lines of elements."""
    hertz, bearings = np.atleast_1d(case.frequency), np.arange(0, 360, 0.05)
    is_far = case.region is None
    points = 1e9 * direction(bearings) if is_far else as_region(case.region, case.arrays).grid(0.06)
    logs = np.zeros(len(points))
    for array, csi in zip(case.arrays, case.csi, strict=True):
        axis, rays, offsets = array.unit_axes[0], points - array.centre, hertz - hertz.mean()
        steering = np.exp(1j * wavenumber(hertz.mean()) * np.outer(array.offsets @ axis, COSINES))
        own = log_density(
            aligned_sum(csi.reshape(len(csi), len(hertz), -1), offsets), offsets, steering
        )
        density = gaussian_filter1d(np.exp(own - own.max()), BLURS[not is_far] / 0.005)
        density = np.log((1 - FLAT) * density / density.mean() + FLAT)
        logs += np.interp(rays @ axis / np.linalg.norm(rays, axis=1), COSINES, density)
    gaps = np.linalg.norm(points - points[logs.argmax()], axis=1)
    x, y, z = np.average(
        points, axis=0, weights=np.exp(logs - logs.max()) * (gaps < (5e7 if is_far else 1))
    )
    if is_far:
        return float(abs(wrap_angle(np.degrees(np.arctan2(y, x)) - case.truths[0])))
    return float(np.linalg.norm([x, y, z] - case.truths[0]))


def told(case: Case, limit: float) -> Case:
    """Without the arrays whose own angle is further from the truth than a limit, if two remain."""
    result, truth = case.solve(), case.truths[0]
    arrays, true = case.arrays, [truth - array.orientation for array in case.arrays]
    if case.region is not None:
        true = [array.angle_to(truth) for array in arrays]
    kept = np.flatnonzero(np.abs((result.own_angles - true + 180) % 360 - 180) < limit)
    if len(kept) < 2:
        return case
    return replace(case, arrays=[arrays[at] for at in kept], csi=[case.csi[at] for at in kept])


def errors(case: Case) -> list[float]:
    limit = 8 if case.region or np.size(case.frequency) == 1 else 2
    solved = case.solve(method="summed-beams"), case.solve(), told(case, limit).solve()
    return [*map(case.error, solved), plain_error(case)]


def main(data: Path) -> None:
    sets = {
        f"office, {arrays} arrays of {count}": [
            case
            for seed in (0, 1)
            for case in cases.office(data, arrays, count, 40, range(150), seed)
        ]
        for arrays, count in ((4, 3), (4, 4), (6, 8))
    }
    sets["WINNER II, two of five blocked"] = list(cases.drawn(300, 0, blocked=2))
    sets["WINNER II, one snapshot"] = list(cases.drawn(1500, 0, subcarriers=1))
    rows = []
    with get_context("fork").Pool() as pool:
        for name, scenes in sets.items():
            beams, ours, helped, plain = np.transpose(pool.map(errors, scenes))
            rows.append(
                [name, len(scenes), *(f"{ratio(e, beams):.2f}" for e in (ours, plain, helped))]
            )
    columns = [
        "error over summed beams'",
        "scenes",
        "caim",
        "plain likelihood",
        "told the wrong arrays",
    ]
    print(markdown_table(columns, [list(map(str, row)) for row in rows]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    warnings.simplefilter("ignore", caim.CaimWarning)
    main(parser.parse_args().data)
