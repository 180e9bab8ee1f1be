"""Running methods on simulated scenes, and scoring them against the truth."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caim._checks import choose
from caim.bearing.estimate import METHODS as BEARING_METHODS
from caim.bearing.estimate import estimate
from caim.bearing.options import STAGES
from caim.bounds import cramer_rao
from caim.channel.simulation import Scene, true_angles
from caim.errors import CaimWarning
from caim.evaluation.setting import Setting
from caim.fit.posterior import CHI_SQUARE_95
from caim.geometry import wrap_angle
from caim.position.locate import METHODS as POSITION_METHODS
from caim.position.locate import locate

ABLATIONS = {f"caim-without-{stage}": stage for stage in STAGES}
METHODS = {"bearing": (*BEARING_METHODS, *ABLATIONS), "position": POSITION_METHODS}


@dataclass(frozen=True)
class Trial:
    """One method's outcome on one scene.

    Attributes:
        number: With the seed, it fixes the scene.
        error: Degrees of bearing or metres of position. Without a detection the best guess is
            scored, and without one of those the largest possible error.
        angle_errors: Degrees, for each array's angle.
        covered: Whether the truth is in the reported 95 % region; None without an error model.
        blocked, disagreeing: The arrays that were blocked, and those that the result named.
        bound: The Cramer-Rao bound on the bearing's standard deviation, if the direct path
            had all the power.
    """

    method: str
    number: int
    error: float
    angle_errors: tuple[float, ...]
    detected: bool
    covered: bool | None
    blocked: tuple[int, ...]
    disagreeing: tuple[int, ...]
    bound: float | None


class Job(NamedTuple):
    """A worker's share: trial numbers, each with the methods that it still lacks."""

    setting: Setting
    seed: int
    wanted: tuple[tuple[int, tuple[str, ...]], ...]


def checked_method(method: str, task: str) -> str:
    """Match the name of a method that can do the task."""
    return choose(method, METHODS[task], f"{task} method")


def run_job(job: Job) -> tuple[Setting, list[Trial]]:
    """Simulate and score. The outcome depends on the job alone."""
    trials = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaimWarning)
        for number, methods in job.wanted:
            scene = job.setting.scene(job.seed, number)
            for method in methods:
                score = _bearing_score if scene.source is None else _position_score
                scored = score(job.setting, scene, method)
                trials.append(Trial(method, number, blocked=scene.blocked, **scored))
    return job.setting, trials


def _bearing_score(setting: Setting, scene: Scene, method: str) -> dict[str, Any]:
    truth = true_angles(scene)
    assert scene.bearing is not None and truth is not None
    name, without = ("caim", [ABLATIONS[method]]) if method in ABLATIONS else (method, [])
    result = estimate(scene.arrays, scene.csi, scene.frequency, method=name, without=without)
    error = _angle_errors(np.array([result.bearing - scene.bearing]))[0]
    bound = cramer_rao(
        scene.arrays,
        scene.bearing,
        scene.frequency,
        setting.snr,
        snapshots=setting.snapshots,
        known_phase=setting.known_phase,
    )
    return {
        "error": error,
        "angle_errors": _angle_errors(result.angles - truth),
        "detected": result.detected,
        "covered": error <= 1.96 * result.std if name == "caim" else None,
        "disagreeing": result.disagreeing,
        "bound": min(bound.joint, 180.0),
    }


def _position_score(setting: Setting, scene: Scene, method: str) -> dict[str, Any]:
    truth = true_angles(scene)
    assert scene.source is not None and scene.region is not None and truth is not None
    fix = locate(scene.arrays, scene.csi, scene.frequency, region=scene.region, method=method)
    miss = (fix.position - scene.source)[:2]
    farthest = float(np.linalg.norm(np.ptp(fix.region, axis=1)))
    covered = None
    if method == "caim":
        covered = bool(miss @ np.linalg.solve(fix.covariance[:2, :2], miss) <= CHI_SQUARE_95[2])
    return {
        "error": float(np.nan_to_num(np.linalg.norm(miss), nan=farthest)),
        "angle_errors": _angle_errors(fix.angles - truth),
        "detected": fix.detected,
        "covered": covered,
        "disagreeing": fix.disagreeing,
        "bound": None,
    }


def _angle_errors(differences: Any) -> tuple[float, ...]:
    return tuple(np.nan_to_num(np.abs(wrap_angle(differences)), nan=180.0).tolist())
