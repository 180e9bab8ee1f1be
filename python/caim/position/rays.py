"""The rays of a result, as the page and the figures draw them."""

from collections.abc import Sequence

import numpy as np

from caim.arrays import Array
from caim.calibration.model import Calibration
from caim.geometry import azimuth_of, wrap_angle
from caim.results import Estimate, Fix


def as_mounted(arrays: Sequence[Array], calibration: Calibration | None) -> Sequence[Array]:
    """The arrays as a calibration found them to stand. Results' own angles refer to these."""
    if calibration is None:
        return arrays
    return [
        calibration.correction_for(array, index, len(arrays)).corrected_array(array)
        for index, array in enumerate(arrays)
    ]


def ray_of(array: Array, own_angle: float, result: Fix | Estimate) -> float:
    """The bearing that an array heard: of a line's two mirror images, that towards the result."""
    heard = own_angle + array.orientation
    towards = (
        azimuth_of(result.position - array.centre) if isinstance(result, Fix) else result.bearing
    )
    rays = np.array([heard, array.mirrored(heard)])
    return float(rays[np.abs(wrap_angle(rays - towards)).argmin()])
