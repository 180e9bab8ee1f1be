"""The delay gate by itself, for the baselines and the spectra."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caim import _core
from caim._types import Complexes
from caim.observations import Observation


class GatedSnapshot(NamedTuple):
    """The first arrival of packets that measured one channel. Its power grows with their number.

    Attributes:
        values: (M,).
        frequency: The middle of its band. An array that is large for the bandwidth has several.
        variance: The noise and scatter expected in each value.
    """

    values: Complexes
    frequency: float
    variance: float


def gated_snapshots(observation: Observation, *, steered: bool = False) -> list[GatedSnapshot]:
    """Within each band, the commonest channel first. Empty where the samples resolve no delay.

    A `steered` gate looks for a plane wave, as the estimator's does. That takes calibrated chains.
    """
    if observation.samples.shape[1] == 1:
        return []
    offsets = observation.array.offsets if steered else None
    found = _core.gate(observation, observation.array.radius, offsets)
    return [GatedSnapshot(*each) for each in found]


def gated(observation: Observation) -> Observation:
    """The gated snapshots in the samples' place, where there are any."""
    if not (found := gated_snapshots(observation, steered=True)):
        return observation
    samples = np.column_stack([each.values for each in found])[:, None]
    return replace(observation, samples=samples, frequency=np.array([[s.frequency for s in found]]))
