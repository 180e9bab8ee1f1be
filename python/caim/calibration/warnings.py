"""What captures cannot determine: reasons to refuse them, to reject their fit, or to warn."""

from collections.abc import Sequence

import numpy as np

from caim._types import Flags, Floats
from caim.calibration.cross_validation import Assessment
from caim.calibration.problem import Problem, State
from caim.observations import label_of

# All are chosen by hand. benches/calibration.py counts the warnings that they give.
FEWEST_CAPTURES = 5
# A source stood still if no array's captures differ by more than this share of their power, and so
# many times their uneven amplitudes, with a little noise, up to a limit.
STILL, PER_UNEVENNESS, MOST_STILL = 0.003, 7.0, 0.25
# An array this large for its distance measures range as well as direction.
NEAR = 0.15
FEWEST_PLACES = 20
# A calibration is loose if it adds this share of a single fix's error, and fails at this one.
LOOSE, TOO_LOOSE = 0.75, 2.5
# A walk is straight if it is this many times as long as it is wide.
STRAIGHT = 5.0
# And it is no walk if it is shorter than this many errors of one fix.
SHORT = 4.0
# The typical share of power that a poor fit leaves, and the degrees by which its arrays disagree.
POOR_LOSS, POOR_ANGLE = 0.5, 8.0
# Differences of `cost`: one that is clearly worse, and, times the root of the captures, one that
# could be chance.
WORSE, CHANCE = 0.1, 0.5
# Radians rms of parameters that ought to gain more than that.
LARGE = 0.5
# Left-out captures are worse if their angles' error grows by this factor, and by so many degrees.
WORSE_ANGLE, NOTICEABLE = 1.25, 0.01
NEVER_MOVED = "the source never moved, or hardly, so the captures do not determine a calibration"
WALK_AGAIN = "walk a wide loop round the whole room and across it, or add captures at known places"


def has_too_few_arrays(problem: Problem) -> bool:
    """Whether no place is known, and the arrays measure no more angles than a place takes."""
    limits, angles = problem.region.limits, 0
    for array in problem.arrays:
        squares = (limits.mean(axis=1) - array.centre) ** 2 + np.ptp(limits, axis=1) ** 2 / 12
        distance = np.sqrt(squares.sum())
        angles += len(array) - 1 if array.radius > NEAR * distance else min(len(array.axes), 2)
    return bool(problem.sought.all() and angles <= problem.region.free.sum())


def refuse_hopeless(problem: Problem) -> None:
    """Refuse captures that no search could make a calibration of."""
    if not problem.sought.all():
        return
    remedy = "or give some captures' positions"
    if has_too_few_arrays(problem):
        raise ValueError(
            f"{len(problem.arrays)} array(s) alone cannot calibrate one another, as their rays "
            "meet whatever the chain phases are; walk among three or more (four if the height "
            f"is unknown), {remedy}. To refine the walls alone, give a plan"
        )
    if len(problem) < FEWEST_CAPTURES:
        raise ValueError(
            f"{len(problem)} capture(s) at unknown places do not determine a calibration; "
            f"record a hundred or so along a walk, {remedy}"
        )
    still = []
    for each, uneven in zip(problem.heard, problem.core.unevenness(), strict=True):
        own, unevenness = each[each.live], np.array(uneven)[each.live]
        usual = np.linalg.eigh(own.responses.T @ own.responses.conj())[1][:, -1]
        change = np.quantile(1 - np.abs(own.responses @ usual.conj()) ** 2, 0.7)
        still.append(
            change
            < min(STILL + np.median(PER_UNEVENNESS * unevenness + own.noise / 10), MOST_STILL)
        )
    if all(still):
        raise ValueError(f"{NEVER_MOVED}; {WALK_AGAIN}")


def walk_doubts(
    problem: Problem, state: State, found: Assessment, rivals: Sequence[tuple[float, float]]
) -> tuple[list[str], list[str]]:
    """Reasons to reject the calibration, and lesser doubts.

    Each rival is another minimum's excess cost, and the metres by which it moves the walk.
    """
    grave: list[str] = []
    lesser: list[str] = []
    count, own, added = len(state.places), found.fix_error, found.calibration_error
    poor = [
        label_of(array, at)
        for at, array in enumerate(problem.arrays)
        if found.losses[at] > POOR_LOSS or found.left_out[at] > POOR_ANGLE
    ]
    if poor:
        (grave if 2 * len(poor) >= len(problem.arrays) else lesser).append(
            f"the fit is poor for {', '.join(poor)}; check the positions, orientations, layouts "
            "and lines of sight, that one transmitter moved inside the region, and that the "
            "chain phases do not drift or jump"
        )
    if found.gain < -WORSE:
        grave.append(
            "left-out captures fit worse than with no calibration; go without one if the chains "
            "are in phase"
        )
    elif found.gain < WORSE and np.std(state.parameters) > LARGE:
        grave.append(
            "its large phases make left-out captures fit hardly better than none; check the line "
            "of sight, and that the chain phases do not drift or jump"
        )
    far = max((moved for excess, moved in rivals if excess < CHANCE / np.sqrt(count)), default=0)
    if far > 3 * np.hypot(own, added):
        grave.append(
            f"another calibration fits about as well and puts the walk {far:.1f} m away, so the "
            f"captures do not determine it; {WALK_AGAIN}"
        )
    if added > LOOSE * own:
        (grave if added > TOO_LOOSE * own else lesser).append(
            f"the captures do not determine the calibration well: it may move fixes by "
            f"{added:.2f} m, beside their own error of {own:.2f} m; {WALK_AGAIN}"
        )
    width, length = _extents(state.places[:, :2])
    if problem.sought.all() and length < SHORT * own:
        grave.append(f"{NEVER_MOVED}; {WALK_AGAIN}")
    elif problem.sought.all() and length > STRAIGHT * width:
        lesser.append(
            "the walk is nearly straight, which hardly determines angles off its line; "
            + WALK_AGAIN
        )
    if problem.sought.all() and count < FEWEST_PLACES:
        lesser.append(
            f"{count} places do not determine a calibration reliably, and are too few to check "
            "it; record a hundred or more along a walk"
        )
    return grave, lesser


def survey_doubts(
    problem: Problem, found: Assessment, loose: Flags, confirmed: Sequence[bool]
) -> tuple[list[bool], list[str]]:
    """Where every place is known, each array stands alone: whether its fit fails, and notes."""
    failed, notes = [], []
    for at, (before, after, loss) in enumerate(zip(*found[:3], strict=True)):
        # Nothing can be left out of a single capture.
        after, loss = (after, loss) if problem.live[at].sum() > 1 else (before, 0)
        failed.append(after > max(WORSE_ANGLE * before, before + NOTICEABLE))
        names = " or ".join(np.array(["orientation", "spacing"])[loose[at]])
        remarks = {
            f"the fit leaves {loss:.0%} of the power unexplained; check the known places, the "
            "layout, the line of sight, and that the chain phases do not drift": loss > POOR_LOSS,
            "the captures cannot confirm its sign convention and element order": not confirmed[at],
            f"the calibration makes left-out captures worse ({after:.2f} deg against "
            f"{before:.2f}), so it is not recommended; go without it if the chains are in phase, "
            "or add captures": failed[at],
            f"the captures do not determine its {names}; add more directions": bool(names),
        }
        label = label_of(problem.arrays[at], at)
        notes += [f"{label}: {remark}" for remark, holds in remarks.items() if holds]
    return failed, notes


def _extents(places: Floats) -> tuple[float, float]:
    """A walk's width and length: by quantiles, as a few stray fixes widen nothing."""
    turns = np.radians(np.arange(0, 180, 3))
    along = places @ [np.cos(turns), np.sin(turns)]
    extents = np.ptp(np.quantile(along, [0.1, 0.9], axis=0), axis=0)
    return float(extents.min()), float(extents.max())
