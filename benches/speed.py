"""Time and memory of estimate and locate, beside doa_py's MUSIC and plain NumPy.

Usage: OPENBLAS_NUM_THREADS=1 python benches/speed.py [peers] [threads] [scaling]
"""

import multiprocessing.forkserver
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import count
from typing import Any

import cases
import numpy as np
import walks
from cases import Case

import caim
from caim._types import Floats
from caim.channel import simulate
from caim.channel.layouts import CARRIER
from caim.geometry import SPEED_OF_LIGHT
from caim.tables import markdown_table

HALF_WAVE = SPEED_OF_LIGHT / CARRIER / 2
Solver = Callable[[Case], object]


def median_ms(solvers: Sequence[Solver], frames: Sequence[Case]) -> Floats:
    """Solvers take turns at ten frames, so that a busy machine slows them alike."""
    frames, times = [replace(each, arrays=frames[0].arrays) for each in frames], []
    for start in [0, *range(0, len(frames), 10)]:
        for solve in solvers:
            began, part = time.perf_counter(), frames[start : start + 10]
            for frame in part:
                solve(frame)
            times.append((time.perf_counter() - began) / len(part))
    return 1e3 * np.median(np.reshape(times, (-1, len(solvers)))[1:], axis=0)


def doa_py_music(case: Case) -> list[int]:
    from doa_py.algorithm import music
    from doa_py.arrays import UniformLinearArray

    line, angles = UniformLinearArray(m=8, dd=HALF_WAVE), np.arange(-180, 180, 0.25)
    return [music(csi[..., 0], 1, line, CARRIER, angles).argmax() for csi in case.csi]


def numpy_beams(site: Case, by_covariance: bool) -> Solver:
    """Summed beams with cached complex64 steering, every 0.25 degrees or 0.1 m."""
    if site.region is None:
        angles = [np.arange(0, 360, 0.25) - array.orientation for array in site.arrays]
    else:
        ticks = [np.arange(*limits, 0.1) + 0.05 for limits in site.region[:2]]
        points = np.stack(np.meshgrid(*ticks, site.region[2][0]), -1).reshape(-1, 3)
        angles = [array.angle_to(points) for array in site.arrays]
    tables = [
        array.steering(own, CARRIER).astype(np.complex64)
        for array, own in zip(site.arrays, angles, strict=True)
    ]
    conjugates = [table.conj() for table in tables]

    def solve(case: Case) -> int:
        total = np.zeros(len(tables[0]), np.float32)
        for table, conjugate, csi in zip(tables, conjugates, case.csi, strict=True):
            columns = (csi.reshape(len(csi), -1) / np.linalg.norm(csi)).astype(np.complex64)
            if by_covariance:
                total += np.einsum("nm,nm->n", conjugate @ (columns @ columns.conj().T), table).real
            else:
                total += (np.abs(conjugate @ columns) ** 2).sum(axis=1)
        return int(total.argmax())

    return solve


def peers() -> None:
    far, near = list(cases.drawn(300, 0)), list(cases.rooms(200, 0, snapshots=1))
    rows = []
    for name, frames in (("estimate", far), ("locate", near)):
        others = {
            "NumPy summed beams": numpy_beams(frames[0], by_covariance=False),
            "the same through the covariance": numpy_beams(frames[0], by_covariance=True),
        } | ({"doa_py's MUSIC": doa_py_music} if frames is far else {})
        ours, *theirs = median_ms([Case.solve, *others.values()], frames)
        for peer, taken in zip(others, theirs, strict=True):
            rows.append([name, f"{ours:.2f}", peer, f"{taken:.2f}", f"{ours / taken:.2f}"])
    (route,), clock = walks.rooms(1, 0), count(0, 0.1)
    walk = [Case(route.arrays, csi, route.frequency, [], route.region) for _, csi in route.frames]
    tracker = caim.Tracker(route.arrays, route.frequency, region=route.region)
    solvers = [lambda case: tracker.update(next(clock), case.csi), numpy_beams(walk[0], True)]
    ours, taken = median_ms(solvers, (walk + walk[::-1]) * 2)
    peer = "NumPy summed beams through the covariance"
    rows.append(["a tracked frame", f"{ours:.2f}", peer, f"{taken:.2f}", f"{ours / taken:.2f}"])
    print(markdown_table(["call", "ms", "peer", "peer ms", "ratio"], rows), end="\n\n")


def threads() -> None:
    far = list(cases.drawn(200, 0))
    frames, paces = [each.csi for each in far] * 3, []
    for workers in (1, 2) * 4:
        began = time.perf_counter()
        caim.estimate_many(far[0].arrays, frames, far[0].frequency, workers=workers)
        paces.append(len(frames) / (time.perf_counter() - began))
    one, two = np.median(np.reshape(paces, (-1, 2))[1:], axis=0)
    print(f"estimate_many: {one:.0f} frames/s on one thread, {two / one:.2f}x on two.\n")


def drawn(**setting: Any) -> Callable[[], Case]:
    return lambda: next(cases.drawn(1, 0, **setting))


def panels() -> Case:
    arrays = [caim.Array.ura(8, 8, HALF_WAVE, orientation=t) for t in (120, 225, 200, 150, 230)]
    return cases.of_scene(simulate(arrays, bearing=175, subcarriers=2048, bandwidth=160e6))


def hall() -> Case:
    rng = np.random.default_rng(0)
    arrays = [
        caim.Array.ula(8, HALF_WAVE, position=(*rng.uniform(0, 100, 2), 1), orientation=turn)
        for turn in rng.uniform(0, 360, 20)
    ]
    scene = simulate(arrays, source=(71, 23, 1), subcarriers=30)
    return replace(cases.of_scene(scene), region=((0, 100), (0, 100), 1.0))


SIZES: dict[str, tuple[Callable[[], Case], Solver]] = {
    "5 arrays of 8, 30 subcarriers": (drawn(), Case.solve),
    "50 arrays": (drawn(arrays=50), Case.solve),
    "80 elements": (drawn(elements=80), Case.solve),
    "300 subcarriers": (drawn(subcarriers=300), Case.solve),
    "0.025 degree grid": (drawn(), partial(Case.solve, step=0.025)),
    "1,000 packets": (drawn(snapshots=1000), Case.solve),
    "10,000 packets": (drawn(snapshots=10_000), Case.solve),
    "10,000 snapshots": (drawn(subcarriers=1, snapshots=10_000), Case.solve),
    "100,000 snapshots": (drawn(subcarriers=1, snapshots=100_000), Case.solve),
    "2048 subcarriers, 100 packets": (drawn(subcarriers=2048, snapshots=100), Case.solve),
    "five 64-element panels, 2048 subcarriers": (panels, Case.solve),
    "`locate`: 100 x 100 m, 20 arrays": (hall, Case.solve),
    "`locate_sources`: 5 sources, 6 arrays": (
        lambda: next(cases.mixtures(1, 0, 5, 6)),
        partial(Case.solve_all, count=5),
    ),
}


def measure(name: str, case: Case) -> list[str]:
    """In a fresh process: the first call, later ones, the input, and what solving adds to it."""
    warnings.simplefilter("ignore", caim.CaimWarning)
    import_module("caim.batch")
    solve, before = SIZES[name][1], resource.getrusage(resource.RUSAGE_SELF)
    began = time.perf_counter()
    solve(case)
    first, (later,) = 1e3 * (time.perf_counter() - began), median_ms([solve], [case] * 2)
    added = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before.ru_maxrss) / 1e3
    size = sum(csi.nbytes for csi in case.csi) / 1e6
    return [name, f"{first:.0f}", f"{later:.1f}", f"{size:.1f}", f"{added:.0f}"]


def load_and_measure(name: str, file: str) -> list[str]:
    """Loading straight into the arrays leaves no higher peak of memory to hide behind."""
    stored = np.load(file, allow_pickle=True)
    csi = [stored[key] for key in stored.files if key != "case"]
    return measure(name, replace(stored["case"].item(), csi=csi))


def scaling() -> None:
    rows = []
    for name, (make, _) in SIZES.items():
        case, context = make(), multiprocessing.get_context("forkserver")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as pool:
            file = f"{folder}/case.npz"
            np.savez(file, *case.csi, case=np.array(replace(case, csi=None)))
            rows.append(pool.submit(load_and_measure, name, file).result())
    print(markdown_table(["case", "first ms", "later ms", "input MB", "added MB"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", caim.CaimWarning)
    # The server must start while this process is small, as its children inherit its peak.
    multiprocessing.forkserver.ensure_running()
    for part in (peers, threads, scaling):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
