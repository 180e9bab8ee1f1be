"""What each capture's first arrival looks like to an array, which needs no calibration to find."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caim import _core
from caim._types import Complexes, Flags, Floats
from caim.observations import Observation

Arrival = tuple[Complexes, float, float]


@dataclass(frozen=True)
class Signatures:
    """One array's first arrivals in C captures.

    Attributes:
        responses: (C, M) of unit length, or zero where the array lacks the capture.
        wavenumbers: (C,).
        noise: (C,) the share of each response's power that is expected to be noise or scatter.
    """

    responses: Complexes
    wavenumbers: Floats
    noise: Floats

    @classmethod
    def of(cls, arrivals: Sequence[Arrival | None]) -> Signatures:
        """Gather the results of `first_arrival`, of which there is at least one."""
        some = next(each for each in arrivals if each is not None)
        filled = [each or (0 * some[0], some[1], 1.0) for each in arrivals]
        return cls(*map(np.array, zip(*filled, strict=True)))

    def __getitem__(self, captures: Any) -> Signatures:
        return Signatures(*(each[captures] for each in vars(self).values()))

    @property
    def live(self) -> Flags:
        """(C,) which captures the array has."""
        return np.asarray(self.responses.any(axis=1))

    def gains(self) -> Floats:
        """Each chain's gain, as far as it stands out from its scatter between captures."""
        levels = np.log(np.abs(self.responses[self.live]) + 1e-9)
        gains = np.median(levels, axis=0)
        doubt = 1.5 * levels.var(axis=0).mean() / max(len(levels) - 1, 1)
        return np.exp((gains - gains.mean()) * max(1 - doubt / (gains.var() + 1e-12), 0))

    def over(self, chains: Complexes | Floats) -> Signatures:
        """With (M,) or (C, M) factors divided out."""
        responses = self.responses / chains
        lengths = np.linalg.norm(responses, axis=1, keepdims=True)
        return replace(self, responses=responses / np.maximum(lengths, 1e-300))


def first_arrival(observation: Observation) -> Arrival:
    """The dominant unit response, its wavenumber, and the share of its power that is doubtful."""
    return _core.first_arrival(observation, observation.array.radius)
