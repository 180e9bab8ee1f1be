"""The paper's objective as published, and the same for one array at a time (AIM)."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats
from caim.annealer import solve
from caim.bands import PHASE_TOLERANCE
from caim.baselines.azimuths import AzimuthGrid
from caim.baselines.findings import Finding
from caim.baselines.fusion import finding_at, rays_of, separate_finding
from caim.baselines.objectives import joint_objective
from caim.estimation.options import Options
from caim.estimation.spaces import USUAL_STEP
from caim.geometry import direction, steering, wavefronts, wrap_angle
from caim.observations import Observation

RUNS = 8


def caim_paper(observations: Sequence[Observation], options: Options) -> Finding:
    """The published objective. The paper gives no read-out: we take the most shared atom."""
    support, fits = _paper_atoms(observations, options, options.mu)
    orientations = np.array([each.array.orientation for each in observations])
    bearings = np.concatenate(
        [atoms + turn for atoms, turn in zip(support, orientations, strict=True)]
    )
    # The paper's shifts wrap at 180 degrees, and round separately for each pair of arrays.
    apart = wrap_angle(2 * (bearings - bearings[:, None])) / 2
    aligned = np.abs(apart) <= 1.5 * (options.step or USUAL_STEP)
    best = np.lexsort((aligned @ np.concatenate(fits), aligned.sum(axis=1)))[-1]
    bearing = bearings[best] + apart[best, aligned[best]].mean()
    facing = np.cos(np.radians(bearing - orientations)) >= 0
    views = [
        each.array.sees(bearing + np.array([0, 180]) - each.array.orientation)
        for each in observations
    ]
    ahead, behind = np.sum(views, axis=0)
    bearing += 180 * (behind > ahead or (behind == ahead and facing.mean() < 0.5))
    own = zip(support, bearing - orientations, strict=True)
    angles = np.array([atoms[np.abs(wrap_angle(2 * (atoms - aim))).argmin()] for atoms, aim in own])
    return finding_at(AzimuthGrid(observations, options), bearing, angles, support, separate=True)


def aim_paper(observations: Sequence[Observation], options: Options) -> Finding:
    """The published objective with mu = 0: each array's best-fitting atom, fused by the median."""
    support, fits = _paper_atoms(observations, options, 0.0)
    angles = np.array([atoms[fit.argmax()] for atoms, fit in zip(support, fits, strict=True)])
    return separate_finding(AzimuthGrid(observations, options), angles, support)


def _paper_atoms(
    observations: Sequence[Observation], options: Options, mu: float | None
) -> tuple[list[Floats], list[Floats]]:
    """Each array's chosen angles, and how well each fits by itself.

    An array for which the annealer chose nothing in view gets its best single atom.
    """
    step = options.step or USUAL_STEP
    qubo = joint_objective(observations, "paper", options.gamma, mu, step, PHASE_TOLERANCE)
    assert qubo.angles is not None
    state = solve(qubo, options.seed, options.sampler, runs=RUNS, sweeps=None)
    support, fits = [], []
    for observation, on in zip(observations, state.reshape(len(observations), -1), strict=True):
        array = observation.array
        # The objective has no place for a field of view, so the read-out applies it.
        in_view = wrap_angle(rays_of(array, qubo.angles)[0] - array.orientation)
        seen = array.sees(in_view)
        on = on & seen
        angles = in_view[on if on.any() else seen | ~seen.any()]
        centred = array.centred
        responses = steering(
            centred - centred[0], wavefronts(direction(angles)), observation.carrier
        )
        fit = (responses.conj() @ observation.samples.sum(axis=(1, 2))).real
        kept = slice(None) if on.any() else [fit.argmax()]
        support.append(angles[kept])
        fits.append(fit[kept])
    return support, fits
