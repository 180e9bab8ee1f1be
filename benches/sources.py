"""Several sources: the share found beside the baselines, and what annealing adds.

Usage: python benches/sources.py [--scenes 100] [--seed 0] [--data FOLDER]
"""

import argparse
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cases
import numpy as np
from cases import Case
from instances import SHARED_DATA
from scipy.optimize import linear_sum_assignment

import caim
from caim._types import Floats
from caim.estimation.sites import SHARED_SITES
from caim.estimation.spaces import Positions
from caim.observations import observe
from caim.region import as_region
from caim.tables import markdown_table

RIVALS = ("summed-music", "root-music")


class Score(NamedTuple):
    """Shares of the sources found and of the scenes counted rightly, and false sources a scene."""

    found: float
    false: float
    right: float

    def __str__(self) -> str:
        return f"{self.found:.0%}, {self.false:.2f}"


def errors_of(case: Case, results: Sequence[Any], reach: float) -> Floats:
    """Each truth's distance from the answer that matches it; infinite if there is none."""
    truths = range(len(case.truths))
    apart = np.reshape(
        [[case.error(each, k) for k in truths] for each in results], (-1, len(truths))
    )
    answers, matched = linear_sum_assignment(np.minimum(apart, reach))
    errors = np.full(len(truths), np.inf)
    errors[matched] = apart[answers, matched]
    return errors


def score(scenes: Sequence[Case], counted: bool, reach: float = 1.0, **options: Any) -> Score:
    rows = []
    for case in scenes:
        count = len(case.truths)
        results = case.solve_all(count=count if counted else None, **options)
        found = np.count_nonzero(errors_of(case, results, reach) < reach)
        rows.append([found / count, len(results) - found, len(results) == count])
    return Score(*np.mean(rows, axis=0))


def ablation(scenes: Sequence[Case]) -> list[str]:
    """For greedy selection, descent and annealing: at the lowest energy, found, and time."""
    solvers: tuple[str | int, ...] = ("greedy", "descent", 0)
    measured = np.zeros((len(scenes), len(solvers), 3))
    for case, rows in zip(scenes, measured, strict=True):
        observations = observe(case.arrays, case.csi, case.frequency)[0]
        space = Positions.of(as_region(case.region, case.arrays), None)
        site = SHARED_SITES.site(observations, space)
        for solver, row in zip(solvers, rows, strict=True):
            began = time.process_time()
            found, _, energy, *_ = site.core.solve(
                observations, len(case.truths), (1, 1), (True, True), solver
            )
            row[0], row[2] = energy, time.process_time() - began
            points = np.array([point for point, *_ in found])
            apart = np.linalg.norm(points[:, None] - case.truths, axis=2).clip(max=1)
            row[1] = np.count_nonzero(apart[linear_sum_assignment(apart)] < 1) / len(case.truths)
    measured[..., 0] = measured[..., 0] < measured[..., 0].min(axis=1, keepdims=True) + 1e-3
    return [f"{low:.0%}, {found:.1%}, {1e3 * s:.0f} ms" for low, found, s in measured.mean(axis=0)]


def simulated(count: int, seed: int) -> None:
    rows, ablated = [], []
    for sources, arrays, counted in ((1, 6, False), (3, 6, False), (3, 4, True), (5, 6, True)):
        name = f"{sources}, {arrays}, {'given' if counted else 'open'}"
        scenes = list(cases.mixtures(count, seed, sources, arrays))
        apart = list(cases.unsynchronised(iter(scenes)))
        plain = list(cases.mixtures(count, seed, sources, arrays, room=cases.PLAIN))
        ours, *others = (score(each, counted) for each in (scenes, apart, plain))
        rivals = [score(scenes[: count // 3], counted, method=method) for method in RIVALS]
        rows.append([name, ours, f"{ours.right:.0%}", *others, *rivals])
        if counted:
            ablated += [[name, *ablation(scenes)], [f"{name}, out of step", *ablation(apart)]]
    header = ["caim", "count right", "out of step", "sparse room", *RIVALS]
    print(markdown_table(["sources, arrays, count", *header], rows), end="\n\n")
    print(markdown_table(["scene", "greedy", "descent", "annealing"], ablated), end="\n\n")
    turns = list(cases.rooms(count, seed, 4, 4, 3, snapshots=12))
    print(f"3 in turn, 4 arrays of 4, 12 packets, count open: {score(turns, False)}\n")


def recorded(data: Path, count: int, seed: int) -> None:
    office = list(cases.office_mixtures(data, count, seed, 5))
    print(f"5 at once in the ray-traced office, 6 arrays, count given: {score(office, True)}")
    pairs = list(cases.bluetooth_pairs(data))
    for method in ("caim", "summed-beams"):
        found = score(pairs, method != "caim", 0.5, method=method)
        print(f"Bluetooth, {len(pairs)} pairs, {method}: {found}; count right {found.right:.0%}")
    talkers = list(cases.talkers(data))
    for method in ("caim", "summed-music"):
        errors = [
            errors_of(c, c.solve_all(count=len(c.truths), method=method), 90) for c in talkers
        ]
        medians = [np.median([own[k] for own in errors if k < len(own)]) for k in range(3)]
        print(f"Talkers, {method}: median errors {np.round(medians, 1)} deg")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    simulated(arguments.scenes, arguments.seed)
    recorded(arguments.data, arguments.scenes, arguments.seed)
