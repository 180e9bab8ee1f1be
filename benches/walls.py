"""Fixes and tracks with a plan, wrong plans, refined walls and the cost; and the fit of constants.

Usage: python benches/walls.py [TABLE ...] [--traced FOLDER] [--fit STAGE ...]

FOLDER holds the rooms of traced_rooms.py. Without it, only the office is ray-traced.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from angles import Score, improved
from fit_model import stage_constants
from instances import SHARED_DATA
from scipy.optimize import minimize
from wall_cases import GEOMETRIC, Setup, Traced, WallCase, geometric, wrong_plans

import caim
from caim.channel import Radios, Room, simulate
from caim.estimation.sites import SHARED_SITES
from caim.estimation.spaces import Positions
from caim.observations import observe
from caim.region import as_region
from caim.tables import markdown_table

# The fit sees the even points of all ray-traced rooms but these, and seeds of its own.
BLIND_ROOMS, FIT_SEED, SEED = ("classroom", "suite"), 5, 11
# Each goes on from the values of the last. Write the final ones to constants.rs.
STAGES = ("fixes", "misfit", "error-bars", "tracks")
# Metres below which a smaller error gains little.
LEAST_ERROR = 0.07
OF_MISFIT = ("per_moved", "per_unexplained", "usual_explained", "plan_trust")
OF_ERROR_BARS = (
    "wall_sharing",
    "wall_temper",
    "doubt_temper",
    "wall_error_bar",
    "plan_error",
    "ray_worth",
    "wrong_error",
)
OF_TRACKS = ("tracked_weight", "tracked_error")
# The share of frames with a right plan that may fall back to the direct rays.
FALSE_FALLBACKS = 0.035
Sets = dict[str, list[WallCase]]
Row = list[Any]
_WORK: list[Callable[[], Any]] = []


@dataclass(frozen=True)
class Rooms:
    """The scenes of the fit, or those of the report."""

    traced: dict[str, Traced]
    is_fit: bool

    @property
    def seed(self) -> int:
        return FIT_SEED if self.is_fit else SEED

    def scenes(self, setup: Setup, count: int = 120) -> Sets:
        sets = {name: list(geometric(name, setup, count, self.seed)) for name in GEOMETRIC}
        for name, room in self.traced.items():
            points = np.arange(len(room.stored["source"]))
            points = points if name in BLIND_ROOMS else points[1 - self.is_fit :: 2]
            if "inner" in room.stored or not setup.inner:
                sets[name] = list(room.points(setup, points[:count].tolist(), self.seed))
        return sets

    def walks(self, setup: Setup, count: int = 6) -> Sets:
        sets = {name: list(geometric(name, setup, count, self.seed, True)) for name in GEOMETRIC}
        for name, room in self.traced.items():
            seeds = range(self.seed, self.seed + count // 2)
            if name == "office":
                sets[name] = [] if self.is_fit else [room.tour(setup, own) for own in seeds]
            else:
                sets[name] = [walk for own in seeds for walk in room.walks(setup, own)]
        return {name: own for name, own in sets.items() if own}


def _run(index: int) -> Any:
    return _WORK[index]()


def each(work: Callable[[WallCase], Any], sets: Sets) -> dict[str, list[Any]]:
    """On all cores. Forked workers see the present constants."""
    _WORK[:] = [partial(work, case) for cases in sets.values() for case in cases]
    with get_context("fork").Pool() as pool:
        results = iter(pool.map(_run, range(len(_WORK))))
    return {name: [next(results) for _ in cases] for name, cases in sets.items()}


def pooled(sets: dict[str, list[Any]]) -> list[Any]:
    return list(chain(*sets.values()))


def located(case: WallCase) -> list[caim.Fix]:
    return [case.solve(plan=case.plan)]


def tracked(case: WallCase) -> list[caim.TrackPoint]:
    return list(
        caim.track(case.arrays, case.csi, case.frequency, region=case.region, plan=case.plan)
    )


def scores(how: Callable[[WallCase], list[Any]], sets: Sets) -> dict[str, tuple[Score, list[Any]]]:
    found = {name: list(chain(*own)) for name, own in each(how, sets).items()}
    truths = {name: np.vstack([case.truths for case in own]) for name, own in sets.items()}
    return {name: (Score.of(own, truths[name]), own) for name, own in found.items()}


def with_plans(sets: Sets, plan: Callable[[WallCase], Any]) -> Sets:
    return {name: [replace(own, plan=plan(own)) for own in cases] for name, cases in sets.items()}


def spread(score: Score) -> str:
    return "{:.2f} / {:.2f}".format(*np.percentile(score.errors, [50, 90]))


def compared(how: Callable[[WallCase], list[Any]], sets: Sets) -> Iterator[Row]:
    plain = scores(how, with_plans(sets, lambda _: None))
    for name, (score, results) in scores(how, sets).items():
        listed = np.array([bool(own.ambiguities) for own in results])
        shares = [score.reaches < 1, listed]
        shares += [[not own.paths for own in results]] if how is located else []
        ratio = np.median(score.errors) / np.median(plain[name][0].errors)
        shown = [spread(plain[name][0]), spread(score), f"{ratio:.2f}"]
        yield [name, *shown, *(f"{np.mean(own):.0%}" for own in shares)]


def fixes(rooms: Rooms) -> Iterator[Row]:
    yield ["arrays", "room", "without", "with", "ratio", "covered", "mode listed", "fell back"]
    for setup in (Setup(), Setup(1, 4), Setup(2, 4), Setup(4, 4), Setup(4, 8)):
        label = f"{setup.arrays} of {setup.elements}"
        yield from ([label, *row] for row in compared(located, rooms.scenes(setup)))


def tracks(rooms: Rooms) -> Iterator[Row]:
    yield ["room", "without", "with", "ratio", "covered", "mode listed"]
    yield from compared(tracked, rooms.walks(Setup()))


def conditions(rooms: Rooms) -> Iterator[Row]:
    yield ["one array of 8, in all rooms", "median / 90th percentile", "covered", "fell back"]
    changes: dict[str, dict[str, Any]] = {
        "as above": {}, "exact walls": {"error": 0}, "walls 30 cm off": {"error": 0.3},
        "inner walls given": {"inner": True}, "no ripple": {"ripple": 0}, "10 dB": {"snr": 10},
        "0 dB": {"snr": 0}, "40 dB": {"snr": 40}, "40 MHz": {"megahertz": 40},
        "20 MHz": {"megahertz": 20}, "3 elements": {"elements": 3},
        "the second array's place": {"first": 1},
    }  # fmt: skip
    for label, change in changes.items():
        sets = {"": pooled(rooms.scenes(Setup(**change), 60))}
        score, results = scores(located, sets)[""]
        shares = np.mean(score.reaches < 1), np.mean([not own.paths for own in results])
        yield [label, spread(score), *(f"{own:.0%}" for own in shares)]


def is_doubted(case: WallCase) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tracked(case)
    return any("fit the" in str(own.message) for own in caught)


def wrong(rooms: Rooms) -> Iterator[Row]:
    yield ["plan", "a fix, 1 of 8", "a fix, 2 of 4", "a fix, 4 of 4", "a walk, 1 of 8"]
    scenes = [rooms.scenes(own, 50) for own in (Setup(), Setup(2, 4), Setup(4, 4))]
    tests = [(lambda case: not located(case)[0].paths, sets) for sets in scenes]
    tests.append((is_doubted, rooms.walks(Setup(), 2)))
    for kind, plan in wrong_plans().items():
        found = (pooled(each(test, with_plans(sets, plan))) for test, sets in tests)
        yield [kind, *(f"{np.mean(own):.0%}" for own in found)]


def calibrated(pair: tuple[WallCase, WallCase]) -> list[float]:
    """The walls' rms errors before and after, and the median errors on another walk."""
    (case, other), exact = pair, pair[1].plan
    captures = [csi for _, csi in case.csi]
    found = caim.calibrate(
        case.arrays, captures, case.frequency, region=case.region, plan=case.plan
    )
    plans = case.plan, found.plan or case.plan
    gaps = [np.subtract(own.walls, exact.walls).mean(axis=1) * exact.normals for own in plans]
    later = [csi for _, csi in other.csi[::2]]
    common = {"region": case.region, "workers": 1}
    places = (
        [
            fix.position
            for fix in caim.locate_many(other.arrays, later, case.frequency, plan=own, **common)
        ]
        for own in plans
    )
    errors = [np.median(np.linalg.norm(own - other.truths[::2], axis=1)) for own in places]
    return [*(np.sqrt(np.mean(own.sum(axis=1) ** 2)) for own in gaps), *errors]


def calibrations(rooms: Rooms) -> Iterator[Row]:
    yield ["walls drawn off by", "their error before", "after", "a fix's before", "after"]
    exact = rooms.walks(Setup(error=0), 2)
    for error in (0.1, 0.5):
        walks = rooms.walks(Setup(error=error), 2)
        pairs: Any = {
            name: [(own[0], exact[name][1])] for name, own in walks.items() if len(own) > 1
        }
        found = pooled(each(calibrated, pairs))  # type: ignore[arg-type]
        yield [f"{error} m", *(f"{own:.2f}" for own in np.median(found, axis=0))]


def solvers(rooms: Rooms) -> Iterator[Row]:
    yield [
        "sources",
        "arrays",
        "found without",
        "with, descent",
        "annealing",
        "lower energy",
        "higher",
    ]

    def solved(case: WallCase) -> list[float]:
        count = len(case.truths)
        ways = [{}, {"plan": case.plan, "without": "annealing"}, {"plan": case.plan}]
        found = [case.solve_all(count=count, **way) for way in ways]
        hits = [
            np.mean([any(case.error(fix, at) < 1 for fix in own) for at in range(count)])
            for own in found
        ]
        site, heard = site_of(case)
        descent, annealing = (
            site.solve(heard, count, (1, 1), (True, True), own)[2] for own in ("descent", 0)
        )
        return [*hits, annealing < descent - 1e-3, annealing > descent + 1e-3]

    for count, setup in [
        (1, Setup()),
        (2, Setup()),
        (3, Setup()),
        (3, Setup(2, 4)),
        (5, Setup(2, 8)),
    ]:
        options = {"sources": count, "snapshots": 3 * count}
        sets = {name: list(geometric(name, setup, 40, rooms.seed, **options)) for name in GEOMETRIC}
        means = np.mean(pooled(each(solved, sets)), axis=0)
        yield [count, f"{setup.arrays} of {setup.elements}", *(f"{own:.0%}" for own in means)]


def milliseconds(estimator: caim.Estimator, scenes: list[Any]) -> float:
    start = time.perf_counter()
    for scene in scenes:
        estimator.locate(scene.csi)
    return 1e3 * (time.perf_counter() - start) / len(scenes)


def costs(_: Rooms) -> Iterator[Row]:
    yield [
        "room",
        "arrays",
        "walls",
        "without (ms)",
        "with",
        "ratio",
        "first fix (ms)",
        "peak (MB)",
    ]
    small, large = Room(), Room((20, 20, 3))
    for room, arrays, elements, pieces in [
        (small, 1, 8, 1), (small, 1, 4, 1), (small, 4, 4, 1), (large, 1, 8, 1), (large, 4, 8, 1),
        (large, 1, 8, 10), (large, 1, 8, 50),
    ]:  # fmt: skip
        corners = np.vstack(
            [np.linspace(*own, pieces, endpoint=False) for own in room.plan().walls]
        )
        listed, heard = room.arrays(arrays, elements), Setup().band | {"radios": Radios()}
        scenes = [
            simulate(listed, source=at, scenario=room, snapshots=3, **heard)
            for at in room.places(40, apart=0)
        ]
        both = [
            caim.Estimator(listed, scenes[0].frequency, region=room.region, plan=plan)
            for plan in (None, caim.Plan.polygon(corners))
        ]
        first = milliseconds(both[1], scenes[:1])
        plain, own = np.min([[milliseconds(own, scenes) for own in both] for _ in range(8)], axis=0)
        figures = (f"{each:.1f}" for each in (plain, own, own / plain, first))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield [
            "{:g} x {:g} m".format(*room.size),
            f"{arrays} of {elements}",
            len(corners),
            *figures,
            peak,
        ]


def site_of(case: WallCase) -> tuple[Any, Any]:
    """The core's site, and the frame as it takes it."""
    heard = observe(case.arrays, case.csi, case.frequency)[0]
    space = Positions.of(as_region(case.region, case.arrays), None, case.plan)
    return SHARED_SITES.site(heard, space).core, heard


def fitted_scenes(rooms: Rooms) -> Sets:
    counts = {
        Setup(): 75,
        Setup(ripple=0): 40,
        Setup(4, 8, ripple=0): 15,
        Setup(inner=True, first=1): 20,
        Setup(1, 4): 25,
        Setup(2, 4): 25,
        Setup(4, 4): 12,
    }
    return {
        f"{setup} {name}": cases
        for setup, count in counts.items()
        for name, cases in rooms.scenes(setup, count).items()
    }


def log_error(score: Score) -> float:
    return float(np.mean(np.log(score.errors + LEAST_ERROR)))


def loss(of: Callable[[Score], float], how: Any, sets: Sets, values: dict[str, float]) -> float:
    SHARED_SITES.change_model(values)
    found = [own[0] for own in scores(how, sets).values()]
    return float(np.average([*map(of, found)], weights=[len(own.errors) for own in found]))


def fit_misfit(rooms: Rooms) -> dict[str, float]:
    """A logistic regression of wrong plans against as many right ones."""

    def signs(case: WallCase) -> list[float]:
        site, heard = site_of(case)
        return [*site.misfit(heard)[1:], len(heard)]

    scenes = fitted_scenes(rooms)
    right, *others = (
        np.array(pooled(each(signs, with_plans(scenes, plan)))) for plan in wrong_plans().values()
    )

    def odds(values: Any, rows: Any) -> Any:
        return values[0] * rows[:, 0] + values[1] * (values[2] - rows[:, 1]) * rows[:, 2] ** 0.5

    def cost(values: Any) -> float:
        parts = odds(values, right), -odds(values, np.vstack(others))
        return sum(np.logaddexp(0, own).mean() for own in parts)

    best = minimize(cost, [0.6, 5, 0.4]).x
    trust = np.quantile(odds(best, right), 1 - FALSE_FALLBACKS)
    return {name: float(f"{own:.2g}") for name, own in zip(OF_MISFIT, [*best, trust], strict=True)}


def fit(rooms: Rooms, stage: str, values: dict[str, float]) -> dict[str, float]:
    SHARED_SITES.change_model(values)
    if stage == "misfit":
        return fit_misfit(rooms)
    if stage == "tracks":
        walks = rooms.walks(Setup(), 2)
        return improved(values, list(OF_TRACKS), partial(loss, Score.loss, tracked, walks))
    scenes = fitted_scenes(rooms)
    if stage == "error-bars":
        return improved(
            values, list(OF_ERROR_BARS), partial(loss, Score.loss, located, scenes), (1.5,)
        )
    names = [name for name in values if name not in OF_MISFIT + OF_ERROR_BARS + OF_TRACKS]
    # With no fallback, which has a fit of its own.
    trusting = values | {"plan_trust": 1e3}
    found = improved(trusting, names, partial(loss, log_error, located, scenes), (1.6,))
    return {name: found[name] for name in names}


def main() -> None:
    tables = {
        own.__name__: own
        for own in (costs, fixes, tracks, conditions, wrong, calibrations, solvers)
    }
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--fit", nargs="+", choices=STAGES, default=[])
    parser.add_argument("--traced", type=Path)
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    files = [arguments.data / "rooms" / "office.npz"]
    files += sorted(arguments.traced.glob("*.npz")) if arguments.traced else []
    files = [own for own in files if not arguments.fit or own.stem not in BLIND_ROOMS]
    rooms = Rooms({own.stem: Traced(own) for own in files}, bool(arguments.fit))
    values = stage_constants("walls")
    for stage in arguments.fit:
        print(values := values | fit(rooms, stage, values), flush=True)
    for name in [] if arguments.fit else arguments.tables or tables:
        header, *rows = tables[name](rooms)
        print(markdown_table(header, rows), "\n", flush=True)


if __name__ == "__main__":
    main()
