"""One array's correction, and how it is applied."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from caim._types import Complexes, Floats
from caim.arrays import Array
from caim.observations import Observation, Sighting

MOST_KEPT = 32
Table = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Correction:
    """One array's calibration. Angles are in degrees, and chains are in the samples' order.

    Attributes:
        name: The array's name, if it has one.
        phases, gains: What each receive chain adds to the samples, and multiplies them by.
        turn: What to add to the surveyed orientation.
        scale: The effective element spacing over the nominal one.
        conjugate: The samples have the opposite sign convention.
        reverse: The samples list the elements in the opposite order.
        error_before: The median angle error on the calibration captures, uncalibrated.
        error_left_out: The same for each capture with a calibration fitted to the others.
        shift: Metres to add to the surveyed x and y.
        order: The element of each chain, where cables are exchanged; otherwise empty.
        band: The lowest and highest hertz of `delays` and the responses; empty without them.
        delays: Seconds by which each chain is late, beyond its phase in the band's middle.
        response_gains, response_phases: For each chain, further decibels and degrees at evenly
            spaced frequencies across the band.
        recommended: False where the check on left-out captures failed.
        dead: The chains that hear no source. Their samples are left out.
        tilt, roll: What to add to a locator's. It has no chains.
        errors: The scales of a locator's errors in azimuth and elevation; empty if unknown.
    """

    name: str | None
    phases: tuple[float, ...]
    gains: tuple[float, ...]
    turn: float = 0.0
    scale: float = 1.0
    conjugate: bool = False
    reverse: bool = False
    error_before: float | None = None
    error_left_out: float | None = None
    shift: tuple[float, ...] = (0.0, 0.0)
    order: tuple[int, ...] = ()
    band: tuple[float, ...] = ()
    delays: tuple[float, ...] = ()
    response_gains: Table = ()
    response_phases: Table = ()
    recommended: bool = True
    dead: tuple[int, ...] = ()
    tilt: float = 0.0
    roll: float = 0.0
    errors: tuple[float, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def corrected_array(self, array: Array) -> Array:
        """The array as it really stands. Its elements are in the samples' order."""
        key = (array.name, array._fingerprint)
        if (found := self._kept.get(key)) is None:
            middle = array.elements.sum(axis=0) / max(len(array), 1)
            elements = (middle + self.scale * (array.elements - middle))[[*self.order] or ...]
            turned = replace(
                array,
                elements=elements[::-1] if self.reverse else elements,
                orientation=array.orientation + self.turn,
                tilt=array.tilt + self.tilt,
                roll=array.roll + self.roll,
            )
            moved = array.centre - turned.centre + [*self.shift, 0]
            found = self._keep(key, replace(turned, position=turned.position + moved))
        return found

    def aligned(self, own: Sighting) -> Sighting:
        """A locator's angles with its errors undone."""
        array = self.corrected_array(own.array)
        return Sighting(own.index, array, own.reports, self.scale - 1, self.errors or None)

    def chains(self, frequency: Floats) -> Complexes:
        """(M, F) what the chains multiply the channel by, at (F,) hertz."""
        logs = np.outer(np.log(self.gains) + 1j * np.radians(self.phases), np.ones(len(frequency)))
        if self.delays:
            logs -= 2j * np.pi * np.outer(self.delays, frequency - np.mean(self.band))
        if self.response_gains:
            table = np.log(10) / 20 * np.array(self.response_gains)
            ticks = np.linspace(self.band[0], self.band[1], table.shape[1])
            rows = table + 1j * np.radians(self.response_phases)
            logs += [np.interp(frequency, ticks, row) for row in rows]
        return np.exp(logs)

    def corrected(self, observation: Observation, array: Array) -> Observation:
        """An observation of this array with the errors undone."""
        hertz, live = observation.frequency, observation.elements
        key = (hertz.shape, hertz.tobytes()) if self.band else None
        if (factors := self._kept.get(key)) is None:
            shape = hertz.shape if self.band else (1, 1)
            undone = 1 / self.chains(hertz.ravel()[: np.prod(shape)])
            factors = self._keep(key, undone.reshape(-1, *shape))
        array, samples = self.corrected_array(array), observation.samples
        if self.dead:
            alive = ~np.isin(np.arange(len(live)), self.dead)
            samples, live = samples[alive[live]], live & alive
        if len(samples) < len(live):
            array, factors = replace(array, elements=array.elements[live]), factors[live]
        samples = (samples.conj() if self.conjugate else samples) * factors
        return Observation(
            observation.index, array, samples, hertz, live, observation.highest_frequency
        )

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        """Corrected arrays and chain factors, which every frame needs again."""
        return {}

    def _keep(self, key: Any, value: Any) -> Any:
        if len(self._kept) >= MOST_KEPT:
            self._kept.clear()
        self._kept[key] = value
        return value
