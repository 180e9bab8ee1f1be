"""The IEEE 802.11 TGn indoor models, drawn by quadriga-lib."""

import numpy as np

from caim._types import Complexes, Floats
from caim.arrays import Array
from caim.errors import require

MODELS = {f"TGn-{letter}": letter for letter in "BCDEF"}


def draw_paths(
    model: str, array: Array, bearing: float, carrier: float, rng: np.random.Generator
) -> tuple[Complexes, Floats]:
    """An uplink's (M, paths) coefficients and their delays. Path 0 is direct; powers sum to 1."""
    quadriga = require("quadriga_lib", "quadriga", "A TGn channel")
    mobile = quadriga.arrayant.generate("omni", res=10)
    receiver = quadriga.arrayant.generate("ula", res=10, freq=carrier, N=len(array))
    # The library turns the uplink by half a circle, which mirroring the elements undoes.
    receiver["element_pos"] = np.ascontiguousarray(-array.offsets.T)
    # A static draw rescales each faded path to its nominal power at the array's centre, which
    # inflates the outer elements. The first snapshot of a longer observation is free of that.
    link = quadriga.channel.get_ieee_indoor(
        receiver,
        mobile,
        MODELS[model],
        carrier,
        uplink=True,
        seed=int(rng.integers(2**31)),
        offset_angles=np.array([[bearing], [bearing], [0.0], [0.0]]),
        observation_time=3.0,
        update_rate=0.1,
        Doppler_effect=0.0,
    )[0]
    coefficients, delays = link["coeff"][0][:, 0, :], link["delay"][0][:, 0, :].mean(axis=0)
    power = np.sum(np.abs(coefficients) ** 2) / len(array)
    return coefficients / np.sqrt(power), delays - delays[0]
