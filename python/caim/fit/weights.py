"""The QUBO's weights, from the data. Energies count in units of one atom's sparsity cost."""

import numpy as np

from caim._types import Floats
from caim.fit.reliability import Reliability

# An atom must explain the noise in one beam and this many of its standard deviations, but between
# these shares of the array's strongest path. Any lower, spare atoms push the direct one aside.
NOISE_MARGIN = 1.2
ATOM_SHARES = (0.08, 0.45)
# Among many paths, weak atoms would line up by chance.
CLUTTER_MARGIN = 0.25
# What an array pays for standing apart from all the others. At 1 or more it would pay to add an
# atom that the data do not support.
DISSENT_COST = 0.9
# Breaks ties between mirror images and aliases in favour of the broadside.
BEHIND_COST = 0.04
OUT_OF_VIEW_COST = 1e4


def fit_weights(strongest: Reliability) -> Floats:
    """(P,) gamma for unit-power data."""
    noise = strongest.noise * (strongest.snapshots + NOISE_MARGIN * np.sqrt(strongest.snapshots))
    shares = np.clip(np.maximum(noise, CLUTTER_MARGIN * strongest.clutter), *ATOM_SHARES)
    return 1 / (np.maximum(strongest.power, 1e-12) * shares)
