"""The arrays and what they heard, with the core's model of them (rust/core/src/calibrate)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caim import _core
from caim._types import Complexes, Flags, Floats
from caim.arrays import Array
from caim.calibration.correction import Correction
from caim.calibration.signatures import Signatures
from caim.geometry import wrap_angle
from caim.region import Region

# An array's parameters are its chain phases, and then these.
PHASES, TURN, STRETCH, SHIFT, MOUNTING = slice(-4), -4, -3, slice(-2, None), 4
LOSS_FLOOR = _core.thresholds()["loss_floor"]


class State(NamedTuple):
    """All arrays' parameters in radians and metres, and (C, 3) the places."""

    parameters: Floats
    places: Floats

    def of(self, captures: Any) -> State:
        """With only some captures' places."""
        return State(self.parameters, self.places[captures])


class Equations(NamedTuple):
    """The normal equations about a state, with the places eliminated.

    Attributes:
        information: (P, P).
        scores: (C, P) each capture's pull on the parameters.
        response: (C, 3, P) how far each place gives way to them.
        variances: (C,) square metres of each place, given the parameters.
    """

    information: Floats
    scores: Floats
    response: Floats
    variances: Floats


@dataclass(frozen=True)
class Problem:
    """The arrays as stated, what they heard, and (C, 3) the known places, NaN elsewhere."""

    arrays: tuple[Array, ...]
    heard: tuple[Signatures, ...]
    region: Region
    known: Floats

    def __getitem__(self, captures: Any) -> Problem:
        heard = tuple(own[captures] for own in self.heard)
        return replace(self, heard=heard, known=self.known[captures])

    def __len__(self) -> int:
        return len(self.known)

    @cached_property
    def core(self) -> _core.Walk:
        """The same in the core."""
        each = zip(self.arrays, self.heard, strict=True)
        arrays = [(array.offsets, array.centre, *vars(own).values()) for array, own in each]
        return _core.Walk(arrays, self.region.limits, self.known)

    @cached_property
    def sought(self) -> Flags:
        """(C,) the captures whose place is unknown."""
        return np.isnan(self.known[:, 0])

    @cached_property
    def live(self) -> Flags:
        """(A, C) the captures that each array has."""
        return np.array([own.live for own in self.heard])

    @cached_property
    def spans(self) -> list[slice]:
        """Where each array's parameters lie among all."""
        ends = np.cumsum([0, *(len(array) + MOUNTING for array in self.arrays)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @property
    def nominal(self) -> Floats:
        """The parameters of the arrays as stated."""
        return np.zeros(self.spans[-1].stop)

    def with_responses(self, responses: list[Complexes]) -> Problem:
        """As if each array had heard these (C, M)."""
        each = zip(self.heard, responses, strict=True)
        return replace(self, heard=tuple(replace(own, responses=new) for own, new in each))

    def ideal(self, state: State) -> Problem:
        """Captures that match the model at a state's places, which they do not know."""
        like = self[np.zeros(len(state.places), int)]
        heard = like.with_responses(like.core.modelled(state))
        return replace(heard, known=np.full_like(state.places, np.nan))

    def departures(self, state: State) -> list[Complexes]:
        """Each array's (C, M) signatures over the model's. A perfect row sums to length 1."""
        each = zip(self.heard, self.core.modelled(state), strict=True)
        return [own.responses * model.conj() for own, model in each]

    def losses(self, state: State) -> Floats:
        """(A, C) the share of each signature's power that the model misses; 1 without one."""
        return np.maximum(1 - np.abs([own.sum(axis=1) for own in self.departures(state)]) ** 2, 0)

    def cost(self, state: State) -> float:
        """The mean logarithm of the losses, which no outlier can sway."""
        return float(np.log(LOSS_FLOOR + self.losses(state))[self.live].mean())

    def equations(self, state: State, careful: bool = True) -> Equations:
        """Careful weights are inverse variances. The others follow `cost`, and converge better."""
        (information, scores, response), variances = self.core.equations(state, careful)
        return Equations(
            information, scores.T, response.reshape(len(self), 3, -1), np.array(variances)
        )

    def adjusted(
        self, state: State, precision: Floats | None, steps: int, careful: bool = True
    ) -> State:
        """After Gauss-Newton steps under a prior. With none, only the places move."""
        return State(*self.core.adjust(state, precision, steps, careful))

    def reseated(self, state: State) -> State:
        """With each array's phases those that suit the places best."""
        return State(self.core.reseated(state), state.places)

    def placed(self, parameters: Floats, cells: Floats) -> State:
        """Every capture in the best of (N, 3) cells, or at its known place."""
        best = cells[self.core.best_cells(parameters, cells)[0]]
        return State(parameters, np.where(self.sought[:, None], best, self.known))

    def corrections(self, parameters: Floats) -> list[Correction]:
        """What some parameters say of each array, with unit gains."""
        return [
            Correction(
                array.name,
                tuple(wrap_angle(np.degrees(own[PHASES])).tolist()),
                (1.0,) * len(array),
                turn=float(np.degrees(own[TURN])),
                scale=float(1 + own[STRETCH]),
                shift=tuple(own[SHIFT].tolist()),
            )
            for array, own in zip(self.arrays, (parameters[at] for at in self.spans), strict=True)
        ]
