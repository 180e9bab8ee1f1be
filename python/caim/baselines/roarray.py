"""RoArray-style estimation (after Gong and Liu): l1 recovery per array, then a weighted mean.

The original fuses positions, weighted by received power. For a far-field source we take the
weighted least-squares bearing, which is our reading and not theirs.
"""

from collections.abc import Sequence

import numpy as np

from caim._checks import ensure_fits
from caim._types import Complexes, Floats
from caim.bands import unit_power
from caim.baselines.azimuths import AzimuthGrid
from caim.baselines.findings import Finding
from caim.baselines.fusion import separate_finding
from caim.baselines.lasso import correlate, group_lasso
from caim.estimation.options import Options
from caim.geometry import steering, wrap_angle
from caim.observations import Observation

# The l1 weight, as a share of the one that leaves no atom.
L1_SHARE = 0.5
# The direct path is the earliest with this share of the strongest one's amplitude.
STRONG_SHARE = 0.3
SINGULAR_VECTORS = 2
FEWEST_SUBCARRIERS = 4
# The direct path leads the strongest by at most so many seconds, and a third of the delays'
# period, beyond which late echoes wrap round.
LONGEST_LEAD = 500e-9
MOST_TONES = 5e6


def roarray(observations: Sequence[Observation], options: Options) -> Finding:
    """Recover each array's paths by l1-SVD, over angle and delay where there are subcarriers."""
    grid = AzimuthGrid(observations, options)
    found = [_recover(grid, index, each) for index, each in enumerate(observations)]
    angles, weights, support = zip(*found, strict=True)
    return separate_finding(grid, np.array(angles), support, np.array(weights))


def _recover(
    grid: AzimuthGrid, index: int, observation: Observation
) -> tuple[float, float, Floats]:
    """The direct path's angle, its weight in the fusion, and the angles of all atoms."""
    array, samples = observation.array, unit_power(observation.samples)
    tried = grid.own[index, grid.searched[index]]
    responses = steering(array.centred, grid.fronts_at(tried), observation.carrier)
    hertz = observation.frequency[:, 0]
    delays, period = _delays(hertz)
    if len(delays) == 1:
        samples, hertz = samples.reshape(len(array), 1, -1), hertz[:1]
    tones = np.exp(-2j * np.pi * np.outer(delays, hertz - hertz.mean()))
    ensure_fits(100 * len(tried) * len(delays), "roarray's dictionary", "use a coarser step")
    data = _leading_components(samples)
    weight = L1_SHARE * correlate(responses, tones, data).max()
    angle, delay, rows = group_lasso(responses, tones, data, weight, tolerance=5e-3)

    # A path between grid points is shared among neighbouring atoms.
    sizes = np.linalg.norm(rows, axis=1)
    likeness = np.abs(responses[angle].conj() @ responses[angle].T) / len(array)
    likeness *= np.abs(tones[delay].conj() @ tones[delay].T) / tones.shape[1]
    shares = (likeness > 0.6) * sizes
    strength = shares.sum(axis=1)
    direct = strength.argmax()
    if len(delays) > 1:
        lead = (delays[delay[direct]] - delays[delay]) % period
        early = lead <= min(period / 3, LONGEST_LEAD)
        direct = np.where(early & (strength >= STRONG_SHARE * strength.max()), lead, -1).argmax()
    apart = wrap_angle(tried[angle] - tried[angle[direct]])
    near = shares[direct] * (np.abs(apart) < 30)
    best = wrap_angle(float(tried[angle[direct]] + near @ apart / near.sum()))
    # The inverse of the variance: the path's power times the aperture that faces it.
    across = grid.fronts_at(np.array([best + 90]))[0, :3]
    facing = ((array.centred @ across) ** 2).sum() + 1e-3 * array.radius**2
    return (
        best,
        float(strength[direct] ** 2 * facing * samples[..., 0].size),
        np.unique(tried[angle]),
    )


def _delays(hertz: Floats) -> tuple[Floats, float]:
    """Seconds, two to each that the band resolves, and their period; 0 alone for too few tones."""
    distinct = np.unique(hertz)
    if len(distinct) < FEWEST_SUBCARRIERS:
        return np.zeros(1), np.inf
    period, step = 1 / float(np.median(np.diff(distinct))), 0.5 / float(np.ptp(distinct))
    reach = min(period / step, MOST_TONES / len(hertz)) / 2
    return step * np.arange(-np.ceil(reach - 1e-6), reach - 1e-6), period


def _leading_components(samples: Complexes) -> Complexes:
    """The reduction of l1-SVD (Malioutov, Cetin and Willsky 2005)."""
    if samples.shape[2] <= SINGULAR_VECTORS:
        return samples
    left, values, _ = np.linalg.svd(samples.reshape(-1, samples.shape[2]), full_matrices=False)
    return (left * values)[:, :SINGULAR_VECTORS].reshape(*samples.shape[:2], -1)
