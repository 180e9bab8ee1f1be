"""What each part of the estimator is worth.

Usage: OPENBLAS_NUM_THREADS=1 python benches/ablation.py [--data FOLDER]
"""

import argparse
import warnings
from multiprocessing import get_context
from pathlib import Path

import cases
import numpy as np
from cases import Case
from instances import SHARED_DATA

import caim
from caim._types import Floats
from caim.channel import Radios
from caim.estimation.sites import SHARED_SITES
from caim.tables import markdown_table

# The constants that leave each part out.
PARTS: dict[str, dict[str, float]] = {
    "nothing": {},
    "the plane wave in the search for the onset": {"coherent_ray": 0},
    "the receiver's frequency response": {"ripple": 0},
    "the early ray": {"early_share": 1e9},
    "the beam over all delays": {"ungated": 0},
    "all paths but the strongest": {"most_paths": 1},
    "fading and leakage in the error": {"per_fading": 0, "per_leakage": 0},
    "the other maxima of a path's beam": {"image_doubt": 1e-6},
    "the stretch of the cosines": {"stretch": 0},
    "the centre of scattered power": {"stray": 1},
    "the first arrival's place in the scatter": {"centrality": 0},
    "blocked arrays": {"blocked_if_clear": 1e-6, "blocked_if_obstructed": 1e-6},
    "errors of mounting": {"misaligned": 0},
    "the step from the mode": {"core": 1e-3},
}
# Forked workers inherit each family's sets of scenes.
FAMILIES: dict[str, list[list[Case]]] = {}


def gather(data: Path) -> None:
    sizes = ((4, 3), (4, 4), (6, 8))
    rooms = [cases.office(data, *size, 40, range(150)) for size in sizes]
    rooms += [cases.rooms(100, 0, radios=Radios())]
    drawn = [cases.drawn(200, 0, **each) for each in ({}, {"blocked": 2}, {"subcarriers": 1})]
    drawn += [cases.drawn(100, 0, scenario=name) for name in ("B3-NLoS", "TGn-D", "TGn-E")]
    real = [cases.intel(data), cases.massive_mimo(data), cases.bluetooth(data)]
    real += [cases.wifi_bearings(data, "los", parts) for parts in (1, 4)]
    real += [cases.circles(data, 1), cases.circles(data, 10, 4), cases.circles(data, 10, 8, False)]
    for name, sets in (("rooms", rooms), ("WINNER II and TGn", drawn), ("recordings", real)):
        FAMILIES[name] = [list(scenes) for scenes in sets]


def measured(changes: dict[str, float]) -> list[list[Floats]]:
    """For each set, each scene's error and whether it is covered."""

    def outcome(case: Case) -> list[float]:
        return [case.error(result := case.solve()), case.is_covered(result)]

    SHARED_SITES.change_model(changes)
    return [[np.array(list(map(outcome, own))).T for own in sets] for sets in FAMILIES.values()]


def ratio(errors: Floats, usual: Floats) -> float:
    """The geometric mean, with a floor so that one lucky hit does not decide."""
    floor = np.median(usual) / 4
    return float(np.exp(np.log((errors + floor) / (usual + floor)).mean()))


def parts(data: Path) -> None:
    gather(data)
    with get_context("fork").Pool() as pool:
        found = pool.map(measured, PARTS.values(), 1)
    rows = [[name] for name in PARTS]
    for row, families in zip(rows, found, strict=True):
        for sets, whole in zip(families, found[0], strict=True):
            rises = [ratio(own[0], usual[0]) - 1 for own, usual in zip(sets, whole, strict=True)]
            covered = np.mean([own[1].mean() for own in sets])
            row.append(f"{np.mean(rises):+.1%} ({max(rises):+.0%}), {covered:.0%}")
    print(markdown_table(["left out", *FAMILIES], rows), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    warnings.simplefilter("ignore", caim.CaimWarning)
    parts(parser.parse_args().data)
