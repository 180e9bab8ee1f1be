"""How far chains and mountings are expected to be off. The data choose among a few such priors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caim._types import Floats
from caim.calibration.problem import PHASES, STRETCH, Equations, Problem, State

# Chosen. A room's near reflections bias all its captures alike, so no walk is worth more than this.
MOST_INDEPENDENT = 150
# A spread that holds a parameter at its nominal value, and one that leaves a phase free.
HELD, FREE = 1e-7, 30.0
# Radians rms by which a panel is tilted.
TILT = np.radians(2)
# Each spread's choices, with minus the logarithm of their prior odds.
CHOICES = {
    "phase": {FREE: 0.0, 0.3: 0.0, 0.1: 0.0, 0.03: 0.0, 0.01: 0.0},
    "turn": {np.radians(2): 0.0, np.radians(6): 2.0},
    "shared_stretch": {HELD: 0.0, 0.06: 2.0},
    "stretch": {HELD: 0.0, 0.04: 3.0},
    "shift": {HELD: 0.0, 0.1: 3.0, 0.3: 4.0},
}


@dataclass(frozen=True)
class Spreads:
    """Standard deviations, in radians, metres, and shares of the spacing.

    Attributes:
        unturned: The arrays that keep their stated orientation.
    """

    phase: float = FREE
    turn: float = float(np.radians(2))
    shared_stretch: float = HELD
    stretch: float = HELD
    shift: float = HELD
    unturned: tuple[int, ...] = ()

    def precision(self, problem: Problem) -> Floats:
        """(P, P) the inverse covariance of all parameters."""
        stds = []
        for index, array in enumerate(problem.arrays):
            turn = HELD if index in self.unturned else self.turn
            stds += [self.phase] * len(array) + [turn, self.stretch, self.shift, self.shift]
        precision = np.diag(np.power(stds, -2.0))
        for array, heard, span in zip(problem.arrays, problem.heard, problem.spans, strict=True):
            # A panel's error of tilt has no parameter, so it shows as a ramp in its phases.
            ramps = array.offsets * heard.wavenumbers[0] * TILT * (not array.is_line)
            phases = precision[span, span][PHASES, PHASES]
            phases[:] = np.linalg.inv(self.phase**2 * np.eye(len(array)) + ramps @ ramps.T)
        at = [span.stop + STRETCH for span in problem.spans]
        own = max(self.stretch, self.shared_stretch / 30) ** 2
        precision[np.ix_(at, at)] = np.linalg.inv(own * np.eye(len(at)) + self.shared_stretch**2)
        return precision


def likeliest(problem: Problem, state: State, found: Equations, worth: float) -> Spreads:
    """The spreads with the most evidence, where each capture is worth this share of a new one."""
    information = worth * found.information
    pull = worth * found.scores.sum(axis=0) + information @ state.parameters
    chains = sum(len(array) - 1 for array in problem.arrays)
    phases = np.concatenate([state.parameters[span][PHASES] for span in problem.spans])

    def surprise(spreads: Spreads) -> float:
        precision = spreads.precision(problem)
        whole = information + precision
        volume = np.linalg.slogdet(whole)[1] - np.linalg.slogdet(precision)[1]
        # A free phase is uniform over a circle, and not over its wide Gaussian.
        wrapped = chains * np.log(FREE / np.sqrt(2 * np.pi)) * (spreads.phase == FREE)
        odds = sum(choices[getattr(spreads, name)] for name, choices in CHOICES.items())
        return float((volume - pull @ np.linalg.solve(whole, pull)) / 2 - wrapped + odds)

    best = Spreads()
    for name, choices in [*CHOICES.items()] * 2:
        if name != "phase" or phases.std() < 0.7:
            best = min((replace(best, **{name: each}) for each in choices), key=surprise)
    return best


def capture_worth(found: Equations) -> float:
    """The share of a capture's error that is its own, and not its neighbours' too."""
    scores = found.scores / (found.scores.std(axis=0) + 1e-30)
    power, repeated = (scores**2).sum() + 1e-300, 1.0
    for lag in range(1, min(len(scores) // 4, 200)):
        if (likeness := (scores[lag:] * scores[:-lag]).sum() / power) <= 0:
            break
        repeated += 2 * likeness
    return 1 / (repeated + len(scores) / MOST_INDEPENDENT)
