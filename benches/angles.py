"""Fixes and tracks from locators' angles, beside least squares with a Kalman filter.

Usage: OPENBLAS_NUM_THREADS=1 python benches/angles.py [--fit] [--data FOLDER]

`--fit` tries each constant of the stage "angles" at other values, on simulated walks with seeds of
their own and on every second recorded walk, and prints those that lower a proper score.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from angle_cases import Case, Kalman, bearings, least_squares, recorded, simulated
from fit_model import HONESTY, stage_constants
from instances import SHARED_DATA

import caim
from caim._types import Floats
from caim.estimation.sites import SHARED_SITES
from caim.results import CHI_SQUARE_95
from caim.tables import markdown_table

KICKS = (0.1, 0.3, 1, 3, 10, 30)
FIT_SEED, FIT_FACTORS, FIT_ROUNDS = 100, (0.6, 1.5), 3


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

    def loss(self) -> float:
        excess = np.log(self.reaches + 1e-9)
        honesty = HONESTY * np.maximum(0.95 * excess, -0.05 * excess)
        return float(np.mean(np.log(self.errors + np.median(self.errors) / 4) + honesty))


def plain_fixes(case: Case) -> Floats:
    places = np.array([own.position[:2] for own in case.locators])
    return np.array([least_squares(places, own) for own in bearings(case)])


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
    }


def accuracy(name: str, case: Case, variants: list[tuple[bool, bool]]) -> list[list[str]]:
    fixes = plain_fixes(case)
    plain = np.linalg.norm(fixes - case.truth[:, :2], axis=1)

    def row(method: str, errors: Floats, *more: str) -> list[str]:
        median, tail = np.quantile(errors, [0.5, 0.9])
        return [
            name,
            method,
            f"{median:.2f}",
            f"{median / np.median(plain):.2f}",
            f"{tail:.2f}",
            *more,
        ]

    rows = [
        row("least squares", plain, "", ""),
        row("with a Kalman filter", filtered(case, fixes), "", ""),
    ]
    for how in ("locate", "track"):
        for with_elevation, is_calibrated in variants:
            errors, radii, reaches = solved(case, how, with_elevation, is_calibrated)
            slack = np.median(radii) / min(np.quantile(errors, 0.95), np.quantile(plain, 0.95))
            method = how + ", elevation" * with_elevation + ", calibrated" * is_calibrated
            rows.append(row(method, errors, f"{np.mean(reaches < 1):.0%}", f"{slack:.1f}"))
    return rows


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


FITTED: list[tuple[Case, float]] = []


def _loss(job: tuple[int, dict[str, float]]) -> float:
    SHARED_SITES.change_model(job[1])
    case, weight = FITTED[job[0]]
    kinds = [(how, up) for how in ("locate", "track") for up in (False, True)]
    return weight * float(np.mean([solved(case, *kind).loss() for kind in kinds]))


def fit(real: dict[str, Case]) -> None:
    FITTED.extend((case.some_runs(slice(0, 3)), 0.1) for case in simulations(FIT_SEED).values())
    FITTED.extend((case.some_runs(slice(None, None, 2)), 0.25) for case in real.values())
    values = stage_constants("angles")
    with get_context("fork").Pool() as pool:

        def loss(model: dict[str, float]) -> float:
            return sum(pool.map(_loss, [(at, model) for at in range(len(FITTED))][::-1], 1))

        best = loss(values)
        for name in [*values] * FIT_ROUNDS:
            for value in [float(f"{values[name] * factor:.2g}") for factor in FIT_FACTORS]:
                if (tried := loss(values | {name: value})) < best - 1e-3:
                    print(f"{name}: {values[name]} -> {value}, loss {tried:.3f}", flush=True)
                    best, values[name] = tried, value
                    break
    print(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    real = {name: recorded(arguments.data, name) for name in ("bluetooth", "uwb")}
    if arguments.fit:
        return fit(real)
    header = ["set", "method", "median (m)", "ratio", "90th percentile (m)", "covered", "slack"]
    variants = [(False, False), (True, False), (False, True), (True, True)]
    rows = [row for name, case in real.items() for row in accuracy(name, case, variants)]
    rows += [
        row for name, case in simulations(0).items() for row in accuracy(name, case, variants[:2])
    ]
    print(markdown_table(header, rows), end="\n\n")
    header = ["set", "tracked frame (us)", "least squares and a Kalman step (us)", "ratio"]
    return print(markdown_table(header, [[name, *speed(case)] for name, case in real.items()]))


if __name__ == "__main__":
    main()
