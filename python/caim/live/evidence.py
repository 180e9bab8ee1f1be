"""One frame solved by itself, for the rays and the likelihood that the page draws."""

import base64
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from caim._types import Floats
from caim.arrays import Array
from caim.bearing.estimate import estimate_sources
from caim.calibration.model import Calibration
from caim.errors import holding_notes
from caim.geometry import wrap_angle
from caim.observations import Csi, Frequency
from caim.position.likelihood import likelihood_map
from caim.position.locate import locate_sources
from caim.position.rays import ray_of
from caim.region import RegionLike
from caim.results import Estimate, Fix
from caim.tracking.points import Point

# The shades span this much log-likelihood, on at most so many cells across.
MAP_RANGE, MAP_CELLS = 10.0, 200


class Evidence(NamedTuple):
    """A frame's detections, and the likelihood of its source if it has just one."""

    answers: Sequence[Fix | Estimate] = ()
    shades: dict[str, Any] | None = None

    def rays(self, index: int, array: Array, point: Point | None) -> list[dict[str, Any]]:
        """An array's rays: those of all answers, or of the one nearest to a point."""
        answers = self.answers
        if point is not None and answers:
            answers = [min(answers, key=lambda answer: _distance(answer, point))]
        return [
            {"bearing": ray_of(array, own, answer), "agrees": bool(answer.agree[index])}
            for answer in answers
            if np.isfinite(own := answer.own_angles[index])
            and (answer.agree[index] or len(self.answers) == 1)
        ]


def evidence_of(
    arrays: Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    region: RegionLike | None,
    calibration: Calibration | None,
    count: int | None,
) -> Evidence:
    """Solve quietly: the tracker has already said what is wrong with this frame."""
    answers: Sequence[Fix | Estimate]
    shades, inputs = None, (arrays, csi, frequency)
    with holding_notes(), suppress(ValueError):
        if region is None:
            answers = estimate_sources(*inputs, count=count, calibration=calibration)
        else:
            answers = locate_sources(*inputs, region=region, count=count, calibration=calibration)
            if count == 1:
                found = likelihood_map(*inputs, region=region, calibration=calibration)
                shades = shades_of(found.log_likelihood.max(axis=2))
        return Evidence(answers, shades)
    return Evidence()


def _distance(answer: Fix | Estimate, point: Any) -> float:
    if isinstance(answer, Fix):
        return float(np.linalg.norm(answer.position - point.position))
    return abs(wrap_angle(answer.bearing - point.bearing))


def shades_of(plan: Floats) -> dict[str, Any]:
    """An (X, Y) log-likelihood as bytes, y varying fastest."""
    for axis, count in enumerate(plan.shape):
        plan = np.maximum.reduceat(plan, np.arange(0, count, -(-count // MAP_CELLS)), axis=axis)
    shares = 1 + (plan - plan.max()) / MAP_RANGE
    shades = (255 * shares.clip(0) ** 2).astype(np.uint8)
    return {"shape": shades.shape, "shades": base64.b64encode(shades.tobytes()).decode()}
