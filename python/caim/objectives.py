"""`caim.build_qubo`: the QUBO that the estimator solves, or the paper's."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from caim._checks import choose
from caim.arrays import Array
from caim.bands import ring_angles
from caim.baselines.objectives import SPANS, joint_objective
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.errors import warn
from caim.estimation.options import as_source_count, checked_options
from caim.estimation.solving import objective
from caim.estimation.spaces import USUAL_STEP, Bearings, Positions
from caim.observations import Csi, Frequency, as_arrays, refuse_angles
from caim.qubo import Qubo
from caim.region import RegionLike, checked_region

MODELS = ("caim", *SPANS)
# The model that each of the Ising methods of `estimate` solves.
_MODEL_OF = {"caim": "caim", "caim-paper": "paper", "aim-paper": "paper"}


class _UsualStep(float):
    """The default step, which the "caim" model may change to suit the arrays."""


def build_qubo(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    model: str = "matched",
    gamma: float | None = None,
    mu: float | None = None,
    step: float | None = _UsualStep(USUAL_STEP),
    method: str | None = None,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    without: str | Iterable[str] = (),
    region: RegionLike | None = None,
    count: int | None = None,
) -> Qubo:
    """Write the arrays' joint sparse fit as a QUBO. docs/method.md gives the equations.

    Variable p * N + i is atom i of array p. A dead array has no variables.

    Args:
        arrays, csi, frequency, calibration: As in `estimate`.
        model: "caim" is the very QUBO that `estimate` solves, or with a `region` the one that
            `locate` does. Atom i is at -180 + i * step degrees, or in cell i of the region, and N
            variables for the sources follow the arrays' blocks.
            The others are the paper's sparsity + gamma * misfit + mu * XOR of aligned supports,
            where atom i of array p aligns with atom i + round((orientation_p - orientation_q) /
            step) of each array q > p. "paper" gives every atom gain 1 with element 0 as the phase
            reference, uses `csi` unscaled, and puts atom i at -90 + i * step degrees. "matched"
            scales each array's `csi` to a Frobenius norm of 1, gives each atom its own
            least-squares gains, and puts atom i at -180 + i * step degrees. Both fit each column
            at its own frequency; past 128 distinct ones, neighbours share a steering vector.
        gamma, mu: The weights of the fit and of the arrays' agreement. The defaults are 1 for
            "caim", and for the others scale with the array size, the SNR and the array count.
        step: Degrees between atoms, or metres in a region. For "caim" the default is that of
            `estimate` or `locate`.
        method: In place of `model`, the method of `estimate` whose QUBO is wanted: "caim",
            "caim-paper" or "aim-paper".
        elevation, without, region, count: As in `estimate`, `locate` and their `_sources` forms.
            Giving one chooses the "caim" model in place of "matched".

    Returns:
        The problem, for `anneal` or for another solver through `.to_bqm()`.

    Example:
        >>> from caim import anneal
        >>> from caim.channel import paper_arrays, simulate
        >>> scene = simulate(paper_arrays(), bearing=175, subcarriers=30, snr=10)
        >>> qubo = build_qubo(scene.arrays, scene.csi, scene.frequency, model="caim")
        >>> sources = anneal(qubo).state[-len(qubo.angles) :]
        >>> qubo.size, qubo.angles[sources == 1].round()
        (8640, array([175.]))
    """
    given_step = None if isinstance(step, _UsualStep) else step
    options = checked_options(
        step=given_step, elevation=elevation, gamma=gamma, mu=mu, without=without
    )
    model = choose(model, MODELS, "model")
    if method is not None:
        method = choose(method, _MODEL_OF, "method with one QUBO")
        model, mu = _MODEL_OF[method], 0.0 if method == "aim-paper" else mu
    if options.without or any(each is not None for each in (elevation, region, count)):
        if model == "paper":
            raise ValueError("elevation, without, region and count need model='caim'")
        model = "caim"
    observations, sightings, notes = observe_calibrated(arrays, csi, frequency, calibration)
    for note in notes:
        warn(note)
    if model != "caim":
        refuse_angles(sightings, f"the model {model}")
        return joint_objective(observations, model, gamma, mu, USUAL_STEP if step is None else step)
    live = [*observations, *sightings]
    if region is not None:
        space = Positions.of(checked_region(region, as_arrays(arrays)), options.step)
        site = options.sites.site(live, space)
        return objective(site, live, options, as_source_count(count))
    site = options.sites.site(live, Bearings(options.step, options.elevation))
    qubo = objective(site, live, options, as_source_count(count))
    return replace(qubo, angles=ring_angles(360.0, site.counts))
