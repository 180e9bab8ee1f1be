"""Fit the estimator's constants, and write them into rust/core/src/constants.rs.

Usage: python benches/fit_model.py one|several [--rounds 15] [--only NAME ...] [--write]

The loss is a sum of proper scores: the logarithm of the error for the answer, and the quantile
score for its 95 % region; or, for several sources, the OSPA distance. It falls by simultaneous
perturbation (Spall, 1992) in the constants' logarithms, from their present values. Simulated scenes
have seeds that no reported figure uses, and only the office's first half takes part.
"""

import argparse
import re
import warnings
from collections.abc import Iterable, Iterator
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import cases
import numpy as np
from cases import Case
from instances import SHARED_DATA
from scipy.optimize import linear_sum_assignment

import caim
from caim import _core
from caim._types import Floats
from caim.channel import Radios
from caim.estimation.sites import SHARED_SITES
from caim.results import CHI_SQUARE_95

CONSTANTS = Path(__file__).parents[1] / "rust" / "core" / "src" / "constants.rs"
SEED = 11
# Beside the logarithm of the error: the error bar's weight, and a false warning's cost.
HONESTY, FALSE_WARNING = 1.5, 0.25
# In logarithms: a perturbation, the step for a unit of slope, and the longest step.
PROBE, PACE, LONGEST_STEP = 0.25, 8.0, 0.2
# A scene that jumps to another mode must not decide a round.
WORST_CHANGE = 1.5
# Pairs of evaluations in a round.
PAIRS = {"one": 3000, "several": 600}
# Shares, which must stay below 1.
SHARES = ("blocked_", "stray", "core_share", "_cost", "_likeness", "_strength")


class Group(NamedTuple):
    """Scenes of one kind. `clean` ones give no cause for a warning."""

    weight: float
    scenes: Iterable[Case]
    clean: bool = False


def one_source_groups(data: Path) -> Iterator[Group]:
    split = {"partitions": cases.PARTITIONS, "scatterers": 10}
    yield Group(1.5, cases.rooms(200, SEED), True)
    yield Group(1, cases.rooms(150, SEED + 1, 4, 3, room=split, radios=Radios()))
    yield Group(1, cases.rooms(100, SEED + 2, 6, 8, room=split))
    yield Group(0.5, cases.rooms(100, SEED + 3, 4, 8, subcarriers=1, snapshots=20))
    for size in ((4, 3), (4, 4), (6, 8)):
        drawn = (cases.office(data, *size, 40, range(75), SEED + more) for more in range(4))
        yield Group(2, [case for scenes in drawn for case in scenes], True)
    channels = ("B3-LoS", "C2-LoS", "A1-NLoS", "B3-NLoS", "C2-NLoS", "TGn-B", "TGn-D", "TGn-E")
    settings: list[tuple[float, dict[str, Any]]] = [
        (2, {"bearings": "circle"}), (3, {"blocked": 2}), (3, {"subcarriers": 1}),
        (1, {"arrays": 1}), (1, {"snr": 20}), (0.5, {"scenario": "free-space", "snr": 10}),
        (1, {"task": "position", "blocked": 2}), (0.5, {"task": "position", "scenario": "B3-NLoS"}),
        *((0.7, {"scenario": name}) for name in channels),
    ]  # fmt: skip
    for index, (weight, setting) in enumerate(settings):
        yield Group(weight, cases.drawn(int(300 * weight), SEED + index, **setting))
    yield Group(0.7, cases.intel(data), True)
    yield Group(1, cases.massive_mimo(data), True)
    yield Group(1, cases.bluetooth(data, parts=2), True)
    yield Group(0.3, cases.bluetooth(data, (0, 2.5), calibrated=True, parts=2))
    yield Group(0.5, cases.bluetooth_panels(data), True)
    for packets in (1, 30):
        yield Group(0.5, cases.circles(data, packets), True)
    yield Group(1, cases.circles(data, 10, 4, count=60, seed=SEED), True)
    yield Group(1.5, cases.circles(data, 10, 8, False, count=60, seed=SEED))
    for name in ("los", "nlos"):
        for parts in (1, 4):
            yield Group(0.8 / parts, cases.wifi_bearings(data, name, parts), name == "los")


def several_source_groups(data: Path) -> Iterator[Group]:
    for index, (sources, arrays) in enumerate(((3, 6), (3, 4), (5, 6))):
        yield Group(2, cases.mixtures(120, SEED + index, sources, arrays))
        apart = cases.unsynchronised(cases.mixtures(80, SEED + 3 + index, sources, arrays))
        yield Group(1, apart)
        yield Group(1, cases.mixtures(80, SEED + index, sources, arrays, room=cases.PLAIN))
    yield Group(1, cases.mixtures(60, SEED, 1, 4))
    yield Group(1, cases.rooms(120, SEED, 4, 4, 3, snapshots=12))
    yield Group(0.5, cases.mixtures(40, SEED, 3, 6, sending="turns"))
    yield Group(0.3, cases.bluetooth_pairs(data))
    yield Group(0.5, cases.talkers(data))
    alone = [cases.bluetooth(data), cases.bluetooth_panels(data), cases.circles(data, 200)]
    alone += [cases.circles(data, 10, 4, seed=SEED), cases.circles(data, 10, 8, False, seed=SEED)]
    yield from (Group(0.3, scenes) for scenes in alone)


def one_source_loss(case: Case, typical: float, clean: bool) -> float:
    """The quantile score is of the logarithm of the error in units of the 95 % region."""
    result = case.solve()
    error = case.error(result)
    radius = error / result.std / CHI_SQUARE_95[1] ** 0.5
    if case.region is not None:
        miss = (result.position - case.truths[0])[:2]
        radius = (miss @ np.linalg.solve(result.covariance[:2, :2], miss) / CHI_SQUARE_95[2]) ** 0.5
    excess = float(np.log(radius + 1e-9)) * result.detected
    honesty = HONESTY * max(0.95 * excess, -0.05 * excess)
    return np.log(error + typical / 4) + honesty + FALSE_WARNING * (clean and bool(result.warnings))


def several_source_loss(case: Case, typical: float, clean: bool) -> float:
    """The OSPA distance with the count left open, and with it given, over its cut-off."""
    reach, truths, losses = 15.0 if case.region is None else 1.5, len(case.truths), []
    for count in (None, truths)[:truths]:
        found = case.solve_all(count=count)
        errors = [[case.error(each, k) for k in range(truths)] for each in found]
        apart = np.minimum(np.reshape(errors, (-1, truths)) / reach, 1)
        missing = abs(len(found) - truths)
        losses.append(
            (apart[linear_sum_assignment(apart)].sum() + missing) / max(len(found), truths)
        )
    return 4 * float(np.mean(losses))


STAGES = {
    "one": (one_source_groups, one_source_loss),
    "several": (several_source_groups, several_source_loss),
}
# No second source pays while the constants of one are fitted.
HELD: dict[str, dict[str, float]] = {"one": {"source_cost": 1.0}, "several": {}}
# Forked workers inherit the scenes, each with its group's median error and whether it is clean.
SCENES: list[tuple[Case, float, bool]] = []


def probe(job: tuple[str, int, dict[str, float], dict[str, float]]) -> Floats:
    """One scene's loss under each of two models."""
    stage, scene, *models = job
    losses = []
    for model in models:
        SHARED_SITES.change_model(model | HELD[stage])
        losses.append(STAGES[stage][1](*SCENES[scene]))
    return np.array(losses)


def fit(stage: str, values: dict[str, float], chances: Floats, rounds: int) -> dict[str, float]:
    """The mean, in logarithms, over the last third of the rounds."""
    rng, logs, path = np.random.default_rng(SEED), np.log(list(values.values())), []
    is_share = [any(part in name for part in SHARES) for name in values]
    highest = np.where(is_share, -PROBE - 0.02, np.inf)

    def model(at: Floats) -> dict[str, float]:
        return dict(zip(values, np.exp(at).tolist(), strict=True))

    with get_context("fork").Pool() as pool:
        for turn in range(rounds):
            probes = rng.choice([-PROBE, PROBE], (PAIRS[stage], len(logs)))
            drawn = zip(rng.choice(len(SCENES), len(probes), p=chances), probes, strict=True)
            jobs = [(stage, at, model(logs + own), model(logs - own)) for at, own in drawn]
            losses = np.array(pool.map(probe, jobs, 20))
            changes = np.clip(losses @ [1, -1], -WORST_CHANGE, WORST_CHANGE)
            slopes = changes @ probes / (2 * PROBE**2 * len(probes))
            logs = np.minimum(logs - np.clip(PACE * slopes, -LONGEST_STEP, LONGEST_STEP), highest)
            path.append(logs)
            print(f"round {turn + 1}: loss {losses.mean():.3f}", flush=True)
    mean = model(np.mean(path[2 * rounds // 3 :], axis=0))
    return {name: float(f"{value:.2g}") for name, value in mean.items()}


def stage_constants(stage: str) -> dict[str, float]:
    """Those that constants.rs lists under a stage, with their present values."""
    text = CONSTANTS.read_text(encoding="utf-8")
    section = text.partition(f"// Stage: {stage}.")[2].partition("// Stage:")[0]
    return {n: v for n, v in _core.model_parameters().items() if f"    {n} = " in section}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("stage", choices=STAGES)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="hold the other constants")
    parser.add_argument("--write", action="store_true", help="put the values in constants.rs")
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    text, chances = CONSTANTS.read_text(encoding="utf-8"), []
    values = stage_constants(arguments.stage)
    values = {name: values[name] for name in arguments.only or values}
    for weight, scenes, clean in STAGES[arguments.stage][0](arguments.data):
        listed = list(scenes)
        typical = float(np.median([case.error(case.solve()) for case in listed[:60]]))
        SCENES.extend((case, typical, clean) for case in listed)
        chances += [weight / len(listed)] * len(listed)
    fitted = fit(arguments.stage, values, np.divide(chances, sum(chances)), arguments.rounds)
    for name, value in fitted.items():
        print(f"{name}: {values[name]} -> {value}")
        text = re.sub(rf"(?m)^    {name} = .*,$", f"    {name} = {value},", text)
    if arguments.write:
        CONSTANTS.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
