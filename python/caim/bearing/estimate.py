"""`caim.estimate`: checks, the choice of method, and the result."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from caim._checks import as_finite, as_seed, choose
from caim.arrays import Array
from caim.bearing import beams, cooperative, ising, music, roarray
from caim.bearing.options import STAGES, Options
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.errors import warn
from caim.geometry import wrap_angle, wrap_bearing
from caim.observations import Csi, Frequency, Observation, as_arrays, per_array
from caim.results import Estimate, Finding

METHODS: dict[str, Callable[[Sequence[Observation], Options], Finding]] = {
    "caim": cooperative.cooperate,
    "caim-paper": ising.caim_paper,
    "aim": ising.aim,
    "aim-paper": ising.aim_paper,
    "roarray": roarray.roarray,
    "music": music.music,
    "bartlett": beams.bartlett,
    "summed-beams": beams.summed_beams,
}
# The methods that each keyword applies to.
_SCOPES = {
    "gamma": ("caim", "caim-paper", "aim", "aim-paper"),
    "sampler": ("caim", "caim-paper", "aim", "aim-paper"),
    "mu": ("caim", "caim-paper"),
    "without": ("caim", "aim"),
}
UNIFORM_STD = 360 / 12**0.5


def estimate(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency,
    *,
    method: str = "caim",
    seed: int = 0,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    step: float | None = None,
    gamma: float | None = None,
    mu: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
) -> Estimate:
    """Estimate the bearing of a far-field source that the arrays hear.

    Args:
        arrays: The receivers. Each may have its own unknown gain, phase and timing.
        csi: One complex array per receiver. (M,) or (M, T) holds snapshots with no phase relation,
            and (M, F, T) holds F subcarriers of T packets.
        frequency: Hertz: a number, (T,) for snapshots on hopping carriers, or (F,) for
            subcarriers. Where receivers differ, a list with one vector each.
        method: "caim", or one of the baselines in docs/method.md: "caim-paper", "aim",
            "aim-paper", "roarray", "music", "bartlett" and "summed-beams".
        seed: For the annealer.
        calibration: A `Calibration`, or the path of a saved one.
        elevation: The source's, in degrees. By default `caim` fits it where the arrays can tell
            it, and the baselines take 0.
        step: Degrees between atoms. The default is 0.25, or finer for a narrow beam.
        gamma, mu: The QUBO's weights, in place of those derived from the data.
        sampler: A dimod sampler to solve the QUBO in the annealer's place.
        without: For ablations, stages to leave out: "coupling", "delay", "refinement" or
            "annealing" (greedy descent takes its place).

    Raises:
        ValueError, TypeError: The input is malformed. The message names the array and the fix.
    """
    method = choose(method, METHODS, "method")
    stages = [without] if isinstance(without, str) else without
    options = Options(
        seed=as_seed(seed),
        step=step,
        elevation=None if elevation is None else as_finite(elevation, "elevation", -89, 89),
        gamma=None if gamma is None else as_finite(gamma, "gamma", 0),
        mu=None if mu is None else as_finite(mu, "mu", 0),
        sampler=sampler,
        without=frozenset(choose(stage, STAGES, "stage") for stage in stages),
    )
    for keyword, scope in _SCOPES.items():
        if method not in scope and getattr(options, keyword) not in (None, frozenset()):
            raise ValueError(f"{keyword} applies to {', '.join(scope)}; leave it out for {method}")
    observations, notes = observe_calibrated(arrays, csi, frequency, calibration)
    listed = as_arrays(arrays)
    finding = METHODS[method](observations, options)

    notes += finding.warnings * finding.detected
    for note in notes:
        warn(note)
    orientations = np.array([each.array.orientation for each in observations])
    angles = finding.bearing - orientations if finding.angles is None else finding.angles
    support = {each.index: atoms for each, atoms in zip(observations, finding.support, strict=True)}
    return Estimate(
        method=method,
        detected=bool(finding.detected),
        bearing=wrap_bearing(float(finding.bearing)),
        std=min(finding.std, UNIFORM_STD) if finding.detected else UNIFORM_STD,
        angles=per_array(wrap_angle(angles), observations, listed),
        own_angles=per_array(finding.own_angles, observations, listed),
        agree=per_array(finding.agree, observations, listed) == 1,
        support=tuple(support.get(index, np.empty(0)) for index in range(len(listed))),
        ambiguities=finding.ambiguities,
        names=tuple(array.name or str(index) for index, array in enumerate(listed)),
        warnings=tuple(notes),
    )
