"""One frame solved by itself, for the rays, the paths and the likelihood that the page draws."""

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
from caim.plan import Plan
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
        answers = self.answers if point is None else self._nearest(point)
        return [
            {"bearing": ray_of(array, own, answer), "agrees": bool(answer.agree[index])}
            for answer in answers
            if np.isfinite(own := answer.own_angles[index])
            and (answer.agree[index] or len(self.answers) == 1)
        ]

    def paths(self, point: Point) -> list[dict[str, Any]]:
        """The paths of the answer nearest to a point, from above."""
        return [
            {"points": path.points[:, :2].round(3).tolist(), "power": round(path.power, 4)}
            for answer in self._nearest(point)
            if isinstance(answer, Fix)
            for path in answer.paths
        ]

    def _nearest(self, point: Point) -> list[Fix | Estimate]:
        return sorted(self.answers, key=lambda answer: _distance(answer, point))[:1]


def evidence_of(
    arrays: Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    region: RegionLike | None,
    calibration: Calibration | None,
    count: int | None,
    plan: Plan | None = None,
) -> Evidence:
    """Solve quietly: the tracker has already said what is wrong with this frame."""
    answers: Sequence[Fix | Estimate]
    shades, inputs = None, (arrays, csi, frequency)
    with holding_notes(), suppress(ValueError):
        if region is None:
            answers = estimate_sources(*inputs, count=count, calibration=calibration)
        else:
            site: Any = {"region": region, "calibration": calibration}
            answers = fixes = locate_sources(*inputs, count=count, plan=plan, **site)
            if count == 1:
                # A fix without paths rests on the direct rays alone, and so must its likelihood.
                used = plan if any(fix.paths for fix in fixes) else None
                found = likelihood_map(*inputs, plan=used, **site)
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
