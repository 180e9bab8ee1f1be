"""The `caim` method: weigh the arrays, anneal the matched QUBO, and refine what it chose."""

from collections.abc import Sequence

import numpy as np

from caim import _core
from caim._types import Flags, Floats
from caim.annealer import solve
from caim.bearing.focus import find_focus
from caim.bearing.options import Options
from caim.bearing.parallax import parallax_warnings
from caim.bearing.refinement import WINDOW_LIMITS, diffuse_peaks, direct_peak, error_bar
from caim.bearing.ring import Ring
from caim.fit import diffuse, weights
from caim.fit.detection import lone_warnings
from caim.fit.evidence import Evidence
from caim.fit.hearing import hear
from caim.geometry import azimuth_of, wrap_angle
from caim.observations import Observation
from caim.qubo import Qubo
from caim.results import Finding

# Groups of atoms with this share of the best one's votes are refined too, and compared.
RIVAL_VOTES = 0.45
MOST_GROUPS = 3


def cooperate(observations: Sequence[Observation], options: Options) -> Finding:
    """Estimate the shared bearing."""
    hearings = [hear(each, "delay" not in options.without) for each in observations]
    ring = Ring(hearings, find_focus(hearings, options.elevation), options.step)
    paths = [
        hearing.paths(manifolds, "azimuth")
        for hearing, manifolds in zip(ring.hearings, ring.manifolds, strict=True)
    ]
    # Of two mirror images, the one in front.
    facing = ring.visible * (1 - 1e-6 * np.abs(ring.angles))
    strongest = ring.angles[(ring.beams * facing).argmax(axis=1)]
    alone = Evidence(ring.hearings, paths, ring.focus.fronts(strongest), np.full(len(paths), True))
    gamma = weights.fit_weights(alone.reliability)
    gamma = gamma if options.gamma is None else np.full_like(gamma, options.gamma)

    moves = "greedy" if "annealing" in options.without else "auto"
    state = solve(_objective(ring, gamma, options), options.seed, options.sampler, moves=moves)
    state = state.reshape(ring.beams.shape)
    support = tuple(ring.angles[on] for on in state)
    if not state.any():
        return Finding(np.nan, strongest, support, agree=np.full(len(state), False), detected=False)

    orientations = np.array([array.orientation for array in ring.arrays])
    tried = []
    for bearing, members in _groups(ring, state, gamma):
        evidence = Evidence(
            ring.hearings, paths, ring.focus.fronts(bearing - orientations), members
        )
        tried.append((direct_peak(ring, evidence, bearing, members), evidence, bearing, members))
    tried.sort(key=lambda group: -group[0].log_mass)
    peak, evidence, bearing, agree = tried[0]
    peaks = [group[0] for group in tried]
    if "refinement" not in options.without:
        prior = diffuse.log_prior(hearings, alone.reliability)
        peaks = diffuse.ranked(peaks + diffuse_peaks(observations, ring, peaks, prior))
        peak = peaks[0]
        bearing, agree = float(peak.point[0]), peak.hears > 0.5
    if peak.direct:
        agree[peak.hears.argmax()] |= not agree.any()
        twins = ring.twins(bearing, agree / evidence.reliability.variance)
    else:
        twins = ring.twins(bearing, np.full(len(agree), 1 / diffuse.LOSSES[0]))
    own_angles = wrap_angle(azimuth_of(np.where(agree[:, None], evidence.heard, alone.heard)))
    near = parallax_warnings(
        ring.arrays, azimuth_of(alone.heard), alone.reliability.angle_std, bearing
    )
    return Finding(
        bearing,
        own_angles,
        support,
        std=error_bar(peaks, evidence, bearing, twins),
        agree=agree,
        detected=ring.detects(bearing),
        ambiguities=twins,
        warnings=near or (lone_warnings(agree, 1) if peak.direct else (diffuse.WARNING,)),
    )


def _objective(ring: Ring, gamma: Floats, options: Options) -> Qubo:
    costs = 1 + weights.BEHIND_COST * np.abs(ring.angles) / 180
    blocks = [
        (hearing.terms(manifolds), weight, np.where(visible, costs, weights.OUT_OF_VIEW_COST))
        for hearing, manifolds, weight, visible in zip(
            ring.hearings, ring.manifolds, gamma, ring.visible, strict=True
        )
    ]
    mu = weights.DISSENT_COST / max(len(blocks) - 1, 1) if options.mu is None else options.mu
    # Differences of rounded turns, unlike rounded differences, agree round every loop of arrays.
    shifts = np.subtract.outer(ring.turns, ring.turns).ravel().astype(np.int64)
    return Qubo(_core.Qubo.aligned(blocks, True, mu * ("coupling" not in options.without), shifts))


def _groups(ring: Ring, state: Flags, gamma: Floats) -> list[tuple[float, Flags]]:
    """The state's best few groups of aligned atoms: the bearing of each, and its arrays."""
    array, atom = np.nonzero(state)
    place = (atom + ring.turns[array]) % ring.bins
    # The logarithm lets many weak atoms outvote a few strong reflections.
    votes = np.bincount(place, np.log1p(gamma[array] * ring.beams[array, atom]) + 1e-9)
    leading = np.flatnonzero(votes >= RIVAL_VOTES * votes.max())
    groups: list[tuple[float, Flags]] = []
    for best in leading[np.argsort(-votes[leading], kind="stable")]:
        bearing = float(ring.angles[best])
        if all(abs(wrap_angle(bearing - other)) > WINDOW_LIMITS[0] for other, _ in groups):
            groups.append((bearing, np.bincount(array[place == best], minlength=len(state)) > 0))
        if len(groups) == MOST_GROUPS:
            break
    return groups
