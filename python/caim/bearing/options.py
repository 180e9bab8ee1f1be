"""What a caller may set for a bearing method."""

from dataclasses import dataclass
from typing import Any

STAGES = ("coupling", "delay", "refinement", "annealing")


@dataclass(frozen=True)
class Options:
    """The checked keywords of `caim.estimate`."""

    seed: int = 0
    step: float | None = None
    elevation: float | None = None
    gamma: float | None = None
    mu: float | None = None
    sampler: Any = None
    without: frozenset[str] = frozenset()
