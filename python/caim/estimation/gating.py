"""The delay gate by itself, for the baselines and the spectra."""

from dataclasses import replace

import numpy as np

from caim import _core
from caim.observations import Observation


def gated(observation: Observation) -> Observation:
    """The gated snapshots in the samples' place, where subcarriers resolve delay."""
    array = observation.array
    if observation.samples.shape[1] == 1 or not (
        found := _core.gate(observation, array.radius, array.offsets)
    ):
        return observation
    snapshots, hertz, _ = zip(*found, strict=True)
    samples = np.column_stack(snapshots)[:, None]
    return replace(observation, samples=samples, frequency=np.array([hertz]))
