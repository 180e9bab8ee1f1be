"""`caim.estimate` and `caim.estimate_sources`: checks, the choice of method, and the results."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from caim._checks import choose
from caim.arrays import Array
from caim.baselines import BEARING_METHODS, layout_notes
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.calibration.phase_jumps import without_jumps
from caim.estimation.bearings import find_bearings
from caim.estimation.options import Options, as_source_count, checked_options
from caim.estimation.spaces import Bearings
from caim.observations import Csi, Frequency, as_arrays, refuse_angles
from caim.results import Estimate, delivered

METHODS = ("caim", *BEARING_METHODS)
# The methods that each keyword applies to.
_SCOPES = {
    "gamma": ("caim", "caim-paper", "aim", "aim-paper"),
    "sampler": ("caim", "caim-paper", "aim", "aim-paper"),
    "mu": ("caim", "caim-paper"),
    "without": ("caim", "aim"),
}


def estimate(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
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
            and (M, F, T) holds F subcarriers of T packets. A locator takes `Angles`, and None
            stands for nothing heard.
        frequency: Hertz: a number, (T,) for snapshots on hopping carriers, or (F,) for
            subcarriers. Where receivers differ, a list with one vector each. Angles need none.
        method: "caim", or one of the baselines in docs/baselines.md: "caim-paper", "aim",
            "aim-paper", "roarray", "music", "root-music", "esprit", "mvdr", "bartlett",
            "summed-beams", "gated-beams" and "summed-music".
        seed: For the annealer.
        calibration: A `Calibration`, or the path of a saved one.
        elevation: The source's, in degrees. By default `caim` fits it where the arrays can tell
            it, and the baselines take 0.
        step: Degrees between atoms. The default is 0.25, or finer for a narrow beam.
        gamma, mu: The QUBO's weights on the fit and on the arrays' agreement. For `caim` both
            default to 1.
        sampler: A dimod sampler to solve the QUBO in the annealer's place.
        without: For ablations, stages to leave out: "coupling", "delay", "refinement" or
            "annealing" (descent takes its place).

    Returns:
        The bearing with its error bar. Of several sources it is the strongest, with a warning.

    Raises:
        ValueError, TypeError: The input is malformed. The message names the array and the fix.

    Example:
        >>> from caim.channel import paper_arrays, simulate
        >>> scene = simulate(paper_arrays(), bearing=175, subcarriers=30, snr=10)
        >>> result = estimate(scene.arrays, scene.csi, scene.frequency)
        >>> round(result.bearing), result.direct
        (175, True)
    """
    options = checked_options(
        seed=seed, step=step, elevation=elevation, gamma=gamma, mu=mu, sampler=sampler,
        without=without,
    )  # fmt: skip
    return estimates(arrays, csi, frequency, calibration, method, options, 1)[0]


def estimate_sources(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    count: int | None = None,
    method: str = "caim",
    seed: int = 0,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    step: float | None = None,
    gamma: float | None = None,
    mu: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
) -> list[Estimate]:
    """Estimate the bearings of several far-field sources, which send at once or take turns.

    Args:
        count: How many there are, at most. By default the data decide.
        arrays, csi, frequency, method, seed, calibration, elevation, step, gamma, mu, sampler,
            without: As in `estimate`.

    Returns:
        A result for each source, the strongest first; none for noise.

    Example:
        >>> from caim.channel import paper_arrays, simulate
        >>> scene = simulate(
        ...     paper_arrays(), bearings=[160, 190], powers=[0, -6], sending="together",
        ...     scenario="free-space", snapshots=200, snr=20,
        ... )
        >>> [round(e.bearing) for e in estimate_sources(scene.arrays, scene.csi, scene.frequency)]
        [160, 190]
    """
    options = checked_options(
        seed=seed, step=step, elevation=elevation, gamma=gamma, mu=mu, sampler=sampler,
        without=without,
    )  # fmt: skip
    found = estimates(arrays, csi, frequency, calibration, method, options, as_source_count(count))
    return [each for each in found if each.detected]


def estimates(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    calibration: CalibrationLike,
    method: str,
    options: Options,
    count: int | None,
) -> list[Estimate]:
    """The results for checked options, undetected ones included."""
    method = method if method == "caim" else choose(method, METHODS, "method")
    options.check_scopes(method, _SCOPES)
    observations, sightings, notes = observe_calibrated(arrays, csi, frequency, calibration)
    if method != "caim":
        refuse_angles(sightings, f"the method {method}")
        notes += layout_notes(method, observations)
    if calibration is not None and count == 1 and observations:
        site = options.sites.site(observations, Bearings(options.step, options.elevation))
        observations = without_jumps(site, observations, notes)
    live = [*observations, *sightings]
    if method == "caim":
        found = find_bearings(live, options, count)
    else:
        findings = BEARING_METHODS[method](observations, options, count)
        found = [each.result(method, observations, options.elevation or 0.0) for each in findings]
    return delivered(found, live, as_arrays(arrays), notes)
