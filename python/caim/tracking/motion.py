"""How sources move: a velocity that wanders, in one of a few manners, and a rare jump."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from caim._types import Floats

GENTLE = 10.0


@dataclass(frozen=True)
class Model:
    """The tracker's constants. `benches/tracking.py --fit` weighs each against its neighbours.

    Attributes:
        speed: The rms speed along an axis, as a share of the top speed.
        steady, turning: Seconds for which a velocity is remembered in each manner of moving.
        straight, turn: Seconds for which each manner lasts.
        jumps: How often in a second a source reappears anywhere.
        outliers: The share of frames that say nothing of the source.
        lasting: The share of a fix's error variance that a moving source does not average out.
        slow: The share of the top speed at which half of the rest lasts too.
    """

    speed: float = 0.25
    steady: float = 30.0
    turning: float = 1.0
    straight: float = 8.0
    turn: float = 1.0
    jumps: float = 1e-5
    outliers: float = 0.05
    lasting: float = 0.18
    slow: float = 0.08


class Step(NamedTuple):
    """The passing of some time. A state is a place, then a velocity.

    Attributes:
        moves, noises: (manners, 2 D, 2 D) what multiplies a state, and the covariance added.
        switches: (manners, manners) the chance of each manner after each.
        jump: The chance of reappearing anywhere.
    """

    moves: Floats
    noises: Floats
    switches: Floats
    jump: float


@dataclass(frozen=True)
class Motion:
    """Integrated Ornstein-Uhlenbeck velocities, with a top speed for each free coordinate."""

    top_speeds: tuple[float, ...]
    model: Model

    @property
    def variances(self) -> Floats:
        """(D,) of a velocity of which nothing is known."""
        return (self.model.speed * np.array(self.top_speeds)) ** 2

    @property
    def shares(self) -> Floats:
        """How much of the time goes to each manner."""
        lengths = np.array([self.model.straight, self.model.turn])
        return lengths / lengths.sum()

    def step(self, seconds: float) -> Step:
        """What so many seconds do."""
        return _step(self, round(seconds, 6))

    def straightened(self) -> "Motion":
        """The same, with turns that are gentle."""
        return replace(self, model=replace(self.model, turning=GENTLE * self.model.turning))

    def lasting_share(self, velocity: Floats) -> float:
        """Multipath errors change only as the source moves, and the radios' errors never."""
        pace = (math.hypot(*(velocity / self.top_speeds)) / self.model.slow) ** 2
        return self.model.lasting + (1 - self.model.lasting) / (1 + pace)


@lru_cache(maxsize=64)
def _step(motion: Motion, seconds: float) -> Step:
    model, variances = motion.model, np.diag(motion.variances)
    moves, noises = np.array(
        [_along_axis(seconds, t) for t in (model.steady, model.turning)]
    ).swapaxes(0, 1)
    kept = math.exp(-seconds * (1 / model.straight + 1 / model.turn))
    return Step(
        _for_each_axis(moves, np.eye(len(variances))),
        _for_each_axis(noises, variances),
        kept * np.eye(2) + (1 - kept) * motion.shares,
        -math.expm1(-model.jumps * seconds),
    )


def _for_each_axis(blocks: Floats, scales: Floats) -> Floats:
    size = 2 * len(scales)
    return np.einsum("mij,ab->miajb", blocks, scales).reshape(-1, size, size)


def _along_axis(seconds: float, memory: float) -> tuple[list[list[float]], list[list[float]]]:
    """The move and the noise of one coordinate whose velocity has unit variance."""
    span = seconds / memory
    lost = -math.expm1(-span)
    # The closed form cancels to nothing over short spans.
    drift = 2 * span**3 / 3 if span < 1e-3 else 2 * (span - lost) - lost**2
    shared = memory * lost**2
    noise = [[memory**2 * drift, shared], [shared, lost * (2 - lost)]]
    return [[1, memory * lost], [0, 1 - lost]], noise
