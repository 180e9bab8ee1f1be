"""Fixes outdoors: drives beside summed spectra, and hand-held bearings beside least squares.

Usage: python benches/drives.py [TABLE ...] [--fit [CONSTANT ...]] [--trials N] [--data FOLDER]

The tables are drives, sources, samples, compasses and speed. `--fit` tries each constant of the
stage "drives", or those named, at other values. It has seeds of its own, and the score of
benches/angles.py.
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from angle_cases import least_squares
from angles import Score, improved
from drive_cases import Case, compasses, hand_held, sketch, summed_spectra, town
from fit_model import stage_constants
from instances import SHARED_DATA

import caim
from caim._types import Floats
from caim.batch import map_frames
from caim.channel import simulate_drive
from caim.estimation.sites import SHARED_SITES
from caim.geometry import wrap_angle
from caim.outdoors.hunt import fixes_of
from caim.outdoors.turns import with_one_turn
from caim.tables import markdown_table

DRIVES: dict[str, Callable[[int], Case]] = {
    "town, 15 min, MUSIC": town,
    "town, 15 min, Bartlett": partial(town, estimator="bartlett"),
    "town, 4 min, Capon": partial(town, seconds=240, estimator="capon"),
    "town, 15 min, antenna 30 deg off": partial(town, turn=30),
    "town, 15 min, antenna 72 deg off": partial(town, turn=72),
    "town, 15 min, antenna straight": partial(town, turn=0),
    "town, 10 min, source 2.2 km out": partial(town, seconds=600, sources=[(2200, 0)]),
    "sketch, 15 min": sketch,
    "sketch, 5 min": partial(sketch, seconds=300),
    "sketch, 15 min, errors three times as large": partial(sketch, roughness=3),
}
# How many of each the fit sees.
FITTED = (70, 0, 70, 15, 10, 0, 50, 70, 70, 70)
FIT_SEED, FIT_FACTORS = 1000, (1.6,)
# Metres: the error of a drive that gives no fix, and within which a source is found.
LOST, FOUND = 3000.0, 200.0


def scored(fixes: Sequence[caim.OutdoorFix], truths: Sequence[Floats]) -> Score:
    """A fix without a detection claims nothing, so it is far off and covered."""
    detected = np.array([own.detected for own in fixes])
    columns = np.array([[LOST], [2 * LOST], [0.5]]) * np.ones(len(fixes))
    if detected.any():
        kept = [own for own in fixes if own.detected]
        columns[:, detected] = Score.of(kept, np.array(truths)[detected])
    return Score(*columns)


def quantiles(errors: Any) -> str:
    return "{:.0f} / {:.0f}".format(*np.quantile(errors, [0.5, 0.9]))


def honesty(score: Score) -> list[str]:
    """The share covered, and the median ellipse over that which the errors would need."""
    return [f"{100 * np.mean(score.reaches < 1):.0f} %", f"{0.481 / np.median(score.reaches):.1f}"]


def drives(trials: int, _: Path) -> str:
    def solved(make: Callable[[int], Case], seed: int) -> tuple[Any, ...]:
        case, ways = make(seed), ({}, {"in_db": False}, {"is_helped": True})
        (fix,), (truth,) = caim.hunt(case.log()), case.sources
        rivals = [np.linalg.norm(summed_spectra(case, **own) - truth) for own in ways]
        return fix, truth, rivals, abs(wrap_angle(fix.turns.get("", (0,))[0] - case.turn))

    rows = []
    for name, make in DRIVES.items():
        results = (own for _, own in map_frames(partial(solved, make), range(trials // 2)))
        fixes, truths, rivals, turns = zip(*results, strict=True)
        score, (*plain, helped) = scored(fixes, truths), np.transpose(rivals)
        best = min(plain, key=np.median)
        ratio = f"{np.median(score.errors) / np.median(best):.2f}"
        errors = map(quantiles, (score.errors, best, helped))
        rows.append([name, *errors, ratio, *honesty(score), f"{np.median(turns):.1f}"])
    header = ["drive", "caim (m)", "summed spectra (m)", "those with a turn, no stops (m)"]
    header += ["caim's median over summed spectra's", "covered", "slack", "error of turn (deg)"]
    return markdown_table(header, rows)


def sources(trials: int, _: Path) -> str:
    rows = []
    for count in (1, 2, 3):
        cases = [town(seed, seconds=1800, sources=count) for seed in range(trials // 4)]
        for given, solver in ((count, 0), (count, "descent"), (None, 0)):
            gaps, extra, covered = [], 0, []
            for case in cases:
                fixes = with_one_turn(fixes_of(case.log(), given, solver=solver))
                fixes = [own for own in fixes if own.detected]
                apart = np.array(
                    [[np.linalg.norm(f.position - at) for at in case.sources] for f in fixes]
                )
                gaps += [*apart.reshape(-1, count).min(axis=0, initial=LOST)]
                extra += max(len(fixes) - count, 0)
                nearest = [case.sources[own.argmin()] for own in apart]
                covered.extend(scored(fixes, nearest).reaches < 1)
            how = "auto" if given is None else "given, by descent" if solver else "given"
            shares = (f"{100 * np.mean(own):.0f} %" for own in (np.array(gaps) < FOUND, covered))
            rows.append(
                [count, how, f"{np.median(gaps):.0f}", *shares, f"{extra / len(cases):.2f}"]
            )
    header = ["sources", "count", "median error (m)", f"found within {FOUND:g} m", "covered"]
    return markdown_table([*header, "fixes too many, per drive"], rows)


def samples(trials: int, _: Path) -> str:
    """The same drives from the antennas' samples and from their spectra."""
    found: dict[str, list[caim.OutdoorFix]] = {"samples": [], "MUSIC spectra": []}
    truths = []
    for seed in range(trials // 4):
        drive = simulate_drive(seed=seed)
        route = caim.Route(drive.times, drive.log.places, drive.headings, is_geographic=True)
        inputs = drive.array, zip(drive.times, drive.samples, strict=True), route, drive.frequency
        found["samples"] += caim.locate_moving(*inputs, origin=drive.origin)
        found["MUSIC spectra"] += caim.hunt(drive.log, origin=drive.origin)
        truths.append(drive.sources[0])
    scores = {name: scored(own, truths) for name, own in found.items()}
    rows = [[name, quantiles(own.errors), *honesty(own)] for name, own in scores.items()]
    return markdown_table(["input", "caim (m)", "covered", "slack"], rows)


def hand_held_table(trials: int, data: Path) -> str:
    sets = {
        f"simulated, {std} deg rms{', stated' * is_stated}": [
            compasses(seed, std, is_stated) for seed in range(2 * trials)
        ]
        for std in (5, 15)
        for is_stated in (True, False)
    }
    if (path := data / "angles" / "collars.npz").exists():
        stored = np.load(path)
        pairs = list(zip(stored["stations"], stored["bearing"], strict=True))
        for std in (np.nan, 15, 20, 25):
            name = "collars" + f", {std} deg stated" * (std > 0)
            sets[name] = [hand_held(*own, std) for own in pairs]
    rows = []
    for name, logs in sets.items():
        score = scored([caim.hunt(log)[0] for log in logs], np.zeros((len(logs), 2)))
        plain = [
            np.hypot(*least_squares(log.places, np.radians(90 - log.headings))) for log in logs
        ]
        rows.append([name, quantiles(score.errors), quantiles(plain), *honesty(score)])
    return markdown_table(["bearings", "caim (m)", "least squares (m)", "covered", "slack"], rows)


def speed(_: int, __: Path) -> str:
    """The whole command, beside a program that only loads the log's numbers."""
    load = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', usecols=range(17, 377))"
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "drive.csv")
        for hours, rate in ((1, 1), (1, 10), (10, 1), (10, 10)):
            simulate_drive(3600 * hours, rate=rate).write(path)
            commands = (["-m", "caim", "locate", path, "--json"], ["-c", load, path])
            ours, theirs = np.min([[*map(seconds_of, commands)] for _ in range(3)], axis=0)
            size = f"{path.stat().st_size / 1e6:.0f}"
            rows.append([hours, rate, size, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.1f}"])
    header = [
        "hours",
        "lines a second",
        "MB",
        "caim locate (s)",
        "numpy.loadtxt alone (s)",
        "ratio",
    ]
    return markdown_table(header, rows)


def seconds_of(command: list[Any]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    return time.perf_counter() - began


def fit(names: list[str]) -> None:
    sets = []
    for make, count in zip(DRIVES.values(), FITTED, strict=True):
        cases = map(make, range(FIT_SEED, FIT_SEED + count))
        sets += [[(own.log(), own.sources[0]) for own in cases]] * (count > 0)
    values = stage_constants("drives")

    def loss(model: dict[str, float]) -> float:
        SHARED_SITES.change_model(model)
        scores = []
        for logs, truths in (zip(*own, strict=True) for own in sets):
            fixes = map_frames(lambda log: caim.hunt(log)[0], logs)
            scores.append(scored([own for _, own in fixes], truths))
        return float(np.average([own.loss() for own in scores], weights=[*map(len, sets)]))

    print(improved(values, names or [*values], loss, FIT_FACTORS))


TABLES = {
    "drives": drives,
    "sources": sources,
    "samples": samples,
    "compasses": hand_held_table,
    "speed": speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tables", nargs="*", default=TABLES)
    parser.add_argument("--fit", nargs="*", metavar="CONSTANT")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    if arguments.fit is not None:
        return fit(arguments.fit)
    for name in arguments.tables:
        print(TABLES[name](arguments.trials, arguments.data), end="\n\n", flush=True)
    return None


if __name__ == "__main__":
    main()
