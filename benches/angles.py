"""Fixes and tracks from locators' angles, beside least squares with a Kalman filter.

Usage: OPENBLAS_NUM_THREADS=1 python benches/angles.py [--fit] [--data FOLDER]

`--fit` tries each constant of the stage "angles" at other values, on simulated walks with seeds of
their own and on half of the recorded frames. It prints those that lower a proper score, with a
penalty for each set whose ellipses hold the truth in under 90 or over 96 % of its frames, or
have a slack over 1.8.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from angle_cases import Case, Kalman, bearings, least_squares, recordings, simulated
from fit_model import HONESTY, stage_constants
from instances import SHARED_DATA

import caim
from caim._types import Floats
from caim.estimation.sites import SHARED_SITES
from caim.geometry import wrap_angle
from caim.results import CHI_SQUARE_95
from caim.tables import markdown_table

KICKS = (0.1, 0.3, 1, 3, 10, 30)
# The fit tries each constant over and times these factors, round by round. The optimum is flat, and
# smaller gains than this are those of chance.
FIT_SEED, FIT_FACTORS, LEAST_GAIN = 100, (1.4, 1.2), 0.005
COVERED, MISCOVERED, SLACK = (0.9, 0.96), 4.0, 1.8
OF_TRACKS = (
    "repetition",
    "track_error_bar",
    "unsettled",
    "lesson",
)


class Score(NamedTuple):
    """Each frame's error, its 95 % radius, and the error in units of its ellipse."""

    errors: Floats
    radii: Floats
    reaches: Floats

    @classmethod
    def of(cls, results: list[Any], truth: Floats) -> "Score":
        gaps = np.array([each.position[:2] for each in results]) - truth[:, :2]
        spreads = np.array([each.covariance[:2, :2] for each in results])
        squares = np.einsum("ni,nij,nj->n", gaps, np.linalg.inv(spreads), gaps)
        radii = np.sqrt(3 * np.trace(spreads, axis1=1, axis2=2))
        return cls(np.linalg.norm(gaps, axis=1), radii, np.sqrt(squares / CHI_SQUARE_95[2]))

    def part(self, kept: Any) -> "Score":
        return Score(*(column[kept] for column in self))

    def loss(self) -> float:
        excess = np.log(self.reaches + 1e-9)
        honesty = HONESTY * np.maximum(0.95 * excess, -0.05 * excess)
        covered = np.mean(self.reaches < 1)
        score = np.mean(np.log(self.errors + np.median(self.errors) / 4) + honesty)
        slack = np.median(self.radii) / np.quantile(self.errors, 0.95)
        penalty = MISCOVERED * abs(covered - np.clip(covered, *COVERED)) + max(slack - SLACK, 0)
        return float(score + penalty)


def plain_fixes(case: Case) -> Floats:
    """Where locators report one by one, each gives its median of the last half second, or its
    latest angle.
    """
    places, radians = np.array([own.position[:2] for own in case.locators]), bearings(case)
    if case.is_one_by_one():
        heard = radians.copy()
        for run, locator in product(case.runs(), range(len(places))):
            own = run[np.isfinite(heard[run, locator])]
            for at in run[run >= own[0]]:
                before = own[own <= at]
                recent = before[
                    case.time[before] >= min(case.time[at] - 0.5, case.time[before[-1]])
                ]
                radians[at, locator] = np.median(heard[recent, locator])
    return np.array([least_squares(places, own) for own in radians])


def filtered(case: Case, fixes: Floats) -> Floats:
    """The errors of the Kalman filter whose setting is best on these very walks."""

    def errors(kick: float) -> Iterator[float]:
        for run in case.runs():
            kalman = Kalman(fixes[run[0]], float(np.median(np.diff(case.time[run]))), kick)
            yield from (np.hypot(*kalman.step(fixes[at]) - case.truth[at, :2]) for at in run)

    return min((np.array([*errors(kick)]) for kick in KICKS), key=np.median)


def calibrations(case: Case, frames: list[Any]) -> list[caim.Calibration]:
    """For each walk, from the other walks' angles alone."""
    others = (np.flatnonzero(case.run != case.run[run[0]]) for run in case.runs())
    return [
        caim.calibrate(case.locators, [frames[at] for at in own], region=case.region)
        for own in others
    ]


def solved(case: Case, how: str, with_elevation: bool, is_calibrated: bool = False) -> Score:
    frames, results = case.frames(with_elevation), []
    known = calibrations(case, frames) if is_calibrated else [None] * len(case.run)
    for run, calibration in zip(case.runs(), known, strict=False):
        options: dict[str, Any] = {"region": case.region, "calibration": calibration}
        if how == "locate":
            results += [caim.locate(case.locators, frames[at], **options) for at in run]
        else:
            timed = [(case.time[at], frames[at]) for at in run]
            options |= {"top_speed": case.top_speed, "smooth": how == "smoothed"}
            results += caim.track(case.locators, timed, **options)
    return Score.of(results, case.truth)


def simulations(seed: int) -> dict[str, Case]:
    return {
        "1 deg": simulated(seed, 1, 0),
        "5 deg, 10 % stray": simulated(seed + 1, 5, 0, 0.1),
        "5 deg, lasting": simulated(seed + 2, 5, 0.9),
        "10 deg, six locators": simulated(seed + 3, 10, 0.5, count=6),
        "4 deg, on the ceiling": simulated(seed + 4, 4, 0.5, 0.03, ceiling=True),
        "2 deg, turned by 3": simulated(seed + 7, 2, 0, turn=3, count=6),
        "3 deg, one by one": simulated(seed + 8, 3, 0, seconds=0.25).one_by_one(),
        "3 deg, 70 x 45 m": simulated(seed + 5, 3, 0.5, count=6, size=5),
        "1 deg, a frame in 10 s": simulated(seed + 6, 1, 0, seconds=10, size=3),
    }


def accuracy(name: str, case: Case, is_real: bool) -> Iterator[list[str]]:
    """Rows for all frames. A recording's end with the figures of those that the fit never saw."""
    fixes, unseen = plain_fixes(case), ~case.is_fitted()
    plain = np.linalg.norm(fixes - case.truth[:, :2], axis=1)

    def figures(score: Score, plain: Floats) -> list[str]:
        slack = np.median(score.radii) / min(np.quantile([score.errors, plain], 0.95, axis=1))
        ratio = np.median(score.errors) / np.median(plain)
        return [f"{ratio:.2f}", f"{np.mean(score.reaches < 1):.0%}", f"{slack:.1f}"]

    for method, errors in (
        ("least squares", plain),
        ("with a Kalman filter", filtered(case, fixes)),
    ):
        median = np.median(errors)
        yield [name, method, f"{median:.2f}", f"{median / np.median(plain):.2f}", "", "", ""]
    kinds = ("locate", "track", "smoothed")[case.is_one_by_one() : 2 + is_real]
    calibrated = (False, True)[: 1 + (is_real and not case.is_one_by_one())]
    for how, is_calibrated, with_elevation in product(kinds, calibrated, (False, True)):
        score = solved(case, how, with_elevation, is_calibrated)
        method = how + ", elevation" * with_elevation + ", calibrated" * is_calibrated
        apart = " / ".join(figures(score.part(unseen), plain[unseen])) * is_real
        yield [name, method, f"{np.median(score.errors):.2f}", *figures(score, plain), apart]


def rotations(case: Case) -> list[str]:
    """Degrees by which a walk misses the turns that its true places give, from random starts."""
    rng, frames, cells = np.random.default_rng(0), case.frames(True), []
    known = caim.calibrate(case.locators, frames, positions=case.truth).corrections
    for spread in (5, 180):
        misses = []
        for turns in rng.normal(0, spread, (5, len(known))):
            pairs = zip(case.locators, turns, strict=True)
            stated = [replace(own, orientation=own.orientation - turn) for own, turn in pairs]
            found = caim.calibrate(stated, frames, region=case.region).corrections
            gaps = [own.turn - other.turn for own, other in zip(found, known, strict=True)]
            misses.append(np.abs(wrap_angle(gaps - turns)))
        cells.append(f"{np.median(misses):.1f} / {np.max(misses):.1f}")
    return cells


def speed(case: Case) -> list[str]:
    """Microseconds for a frame. The two take turns, so that a busy machine slows them alike."""
    places, radians = np.array([own.position[:2] for own in case.locators]), bearings(case)
    frames, run = case.frames(True), max(case.runs(), key=len)
    tracker = caim.Tracker(case.locators, region=case.region, top_speed=case.top_speed)
    kalman = Kalman(case.truth[run[0], :2], 0.5, 1)
    steps: list[Callable[[int], object]] = [
        lambda at: tracker.update(case.time[at], frames[at]),
        lambda at: kalman.step(least_squares(places, radians[at])),
    ]
    seconds = np.zeros(2)
    for part in np.array_split(run, len(run) // 20):
        for index, step in enumerate(steps):
            began = time.perf_counter()
            for at in part:
                step(at)
            seconds[index] += time.perf_counter() - began
    ours, theirs = 1e6 * seconds / len(run)
    return [f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.1f}"]


def improved(
    values: dict[str, float],
    names: list[str],
    loss: Callable[[dict[str, float]], float],
    factors: tuple[float, ...] = FIT_FACTORS,
) -> dict[str, float]:
    """With each of some constants changed by those factors that lower a loss."""
    best = loss(values)
    for factor, name in product(factors, names):
        for value in [float(f"{values[name] * own:.2g}") for own in (1 / factor, factor)]:
            if (tried := loss(values | {name: value})) < best - LEAST_GAIN:
                print(f"{name}: {values[name]} -> {value}, loss {tried:.3f}", flush=True)
                best, values = tried, values | {name: value}
                break
    return values


def fit(real: dict[str, Case]) -> None:
    """First what a fix depends on, and then what only tracks do."""
    seen = {name: case.part(case.is_fitted()) for name, case in real.items()}
    sets = [(case, 1) for case in simulations(FIT_SEED).values()]
    sets += [(case, 12 if name == "UWB" else 6) for name, case in seen.items()]
    # A tracker that runs for long has learned all that it ever will.
    sets.append((seen["UWB"].again(3), 4))
    values = stage_constants("angles")

    def loss(how: str, model: dict[str, float]) -> float:
        SHARED_SITES.change_model(model)
        thinned = slice(None, None, 2 if how == "locate" else 1)
        used = [
            (own.part(thinned), w) for own, w in sets if how == "track" or not own.is_one_by_one()
        ]
        losses = [[solved(own, how, up).loss() for up in (False, True)] for own, _ in used]
        return float(np.average(np.mean(losses, axis=1), weights=[weight for _, weight in used]))

    for how in ("locate", "track"):
        names = [name for name in values if (name in OF_TRACKS) == (how == "track")]
        values = improved(values, names, partial(loss, how))
    print(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    real = recordings(arguments.data)
    if arguments.fit:
        return fit(real)
    header = ["set", "method", "median (m)", "ratio", "covered", "slack", "those three, unseen"]
    cases = real | simulations(0)
    rows = [row for name, case in cases.items() for row in accuracy(name, case, name in real)]
    print(markdown_table(header, rows), end="\n\n")
    header = ["median / worst turn (deg)", "stated to 5 deg rms", "not stated"]
    rows = [[name, *rotations(cases[name])] for name in ("Bluetooth", "UWB", "5 deg, 10 % stray")]
    print(markdown_table(header, rows), end="\n\n")
    header = ["set", "tracked frame (us)", "least squares and a Kalman step (us)", "ratio"]
    rows = [[name, *speed(case)] for name, case in real.items() if not case.is_one_by_one()]
    return print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
