"""Faults that no smooth correction mends: a wrong convention, and chain phases that jump."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from caim._types import Floats
from caim.calibration.solver import Fit, Signature, departures, fit_geometry, moved
from caim.geometry import wrap_angle

# Another convention must leave at most this share of the stated one's misfit.
CLEARLY_BETTER = 0.6
NEGLIGIBLE_MISFIT = 0.01
POOR_MISFIT = 0.5
# A jump is within this many degrees of a multiple of 90.
JUMP_TOLERANCE = 22.0


@dataclass(frozen=True)
class Diagnosis:
    """How one array's samples depart from what was stated.

    Attributes:
        signatures, offsets: With the convention put right.
        steady: Those signatures without jumps.
        fit: To the steady ones.
        remarks: What to tell the user.
    """

    conjugate: bool
    reverse: bool
    signatures: list[Signature]
    offsets: Floats
    steady: list[Signature]
    fit: Fit
    remarks: tuple[str, ...] = ()


def diagnose(offsets: Floats, signatures: Sequence[Signature]) -> Diagnosis:
    """Try each convention, and keep the stated one unless another is clearly better."""
    # In a point-symmetric layout, reversing the order is the same as conjugating.
    symmetric = np.abs(offsets + offsets[::-1]).max() < 0.05 * np.abs(offsets).max()
    others = [(True, False)] if symmetric else [(True, False), (False, True), (True, True)]
    stated = _under(offsets, signatures, False, False)
    rival = min((_under(offsets, signatures, *each) for each in others), key=lambda d: d.fit.misfit)
    misfits = [max(each.fit.misfit, NEGLIGIBLE_MISFIT / 2) for each in (stated, rival)]
    chosen, remarks = stated, []
    if misfits[1] < min(CLEARLY_BETTER * misfits[0], POOR_MISFIT):
        chosen = rival
        faults = ["conjugated"] * rival.conjugate + ["in reversed element order"] * rival.reverse
        alike = " or in reversed element order, which this layout cannot tell apart"
        what = " and ".join(faults) + (alike if symmetric else "")
        remarks.append(f"its samples are {what}; this is corrected")
    elif misfits[0] > CLEARLY_BETTER * misfits[1]:
        remarks.append("the captures cannot confirm its sign convention and element order")
    if chosen.fit.misfit > POOR_MISFIT:
        remarks.append(
            f"the fit leaves {chosen.fit.misfit:.0%} of the power unexplained; check the known "
            "places, the layout and the line of sight, and that the chain phases do not drift"
        )
    return replace(chosen, remarks=(*chosen.remarks, *remarks))


def _under(offsets: Floats, raw: Sequence[Signature], conjugate: bool, reverse: bool) -> Diagnosis:
    signatures = [replace(s, response=s.response.conj()) if conjugate else s for s in raw]
    offsets = offsets[::-1] if reverse else offsets
    fit = fit_geometry(offsets, signatures)
    plain = Diagnosis(conjugate, reverse, signatures, offsets, signatures, fit)
    jumps = _quarter_turns(offsets, signatures) if fit.misfit > NEGLIGIBLE_MISFIT else None
    if jumps is None:
        return plain
    undone = zip(signatures, np.exp(-1j * np.radians(jumps)), strict=True)
    steady = [replace(each, response=each.response * turns) for each, turns in undone]
    steady_fit = fit_geometry(offsets, steady)
    if steady_fit.misfit > fit.misfit / 3:
        return plain
    sizes = " and ".join(f"{size:.0f}" for size in np.unique(np.abs(wrap_angle(jumps[jumps > 0]))))
    remark = (
        f"its chain phases jump by {sizes} deg between captures (elements "
        f"{np.flatnonzero(jumps.any(axis=0)).tolist()}), as when a receiver locks anew at each "
        "start. The calibration holds for the first capture's state only: calibrate and measure "
        "without restarting or retuning the receiver"
    )
    return replace(plain, steady=steady, fit=steady_fit, remarks=(remark,))


def _quarter_turns(offsets: Floats, signatures: Sequence[Signature]) -> Floats | None:
    """(C, M) degrees by which chains jump from the first capture, if whole quarter turns explain
    differences between captures that the geometry does not."""
    if len(signatures) < 2:
        return None
    best: tuple[float, Floats] | None = None
    for scale in (1.0, 0.95, 1.05):
        for turn in np.radians([0, -3, 3]):
            rows = departures(moved(offsets, turn, scale), signatures)
            rows = rows * rows[0].conj()
            # The fourth power removes the jumps, leaving each capture's common phase.
            rows *= np.exp(
                -0.25j * np.angle(np.exp(4j * np.angle(rows)).sum(axis=1, keepdims=True))
            )
            degrees = np.degrees(np.angle(rows))
            jumps = 90 * np.rint(degrees / 90)
            worst = float(np.quantile(np.abs(degrees - jumps)[1:], 0.95))
            if best is None or worst < 0.7 * best[0]:
                best = (worst, (jumps - jumps[:, :1]) % 360)
    assert best is not None
    return best[1] if best[0] < JUMP_TOLERANCE and best[1].any() else None
