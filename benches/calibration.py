"""Calibration by walking, against its targets. docs/calibration.md has the figures.

Usage: python benches/calibration.py [PART ...] [--rooms N] [--seed S] [--data FOLDER]
Every part together takes about six minutes; with --rooms 3, about two.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cases
import numpy as np
import walks
from cases import Case

import caim
from caim.calibration.model import Correction
from caim.channel import Radios, Room, simulate, simulate_walk
from caim.tables import text_table

RAW = Radios(phase=np.inf, orientation=2, response=0)
SIZES = ((14, 9, 3), (10, 8, 3), (18, 10, 3))
LATER_FIXES = 40
HALF_WAVE = 0.0285


@dataclass(frozen=True)
class Trial:
    """A walk's captures, later cases through the same radios, and those with perfect chains."""

    captures: Sequence[Any]
    later: Sequence[Case]
    perfect: Sequence[Case]

    def calibrate(self) -> caim.Calibration:
        site = self.later[0]
        return caim.calibrate(site.arrays, self.captures, site.frequency, region=site.region)


def median_error(scenes: Sequence[Case], calibration: caim.Calibration | None = None) -> float:
    return float(np.median([c.error(replace(c, calibration=calibration).solve()) for c in scenes]))


def room_trial(
    seed: int,
    layout: str = "line",
    metres: float = 48,
    partitions: int = 0,
    radios: Radios = RAW,
    count: int = 4,
    frames: int = 120,
    spare: int = 0,
    **options: Any,
) -> Trial:
    room, radios = Room(size=SIZES[seed % 3], seed=seed), replace(radios, seed=seed)
    room = room.partitioned(partitions) if partitions else room
    arrays = list(room.arrays(count, 3 + seed % 2))
    for index, line in enumerate(arrays):
        mounting: Any = {"position": line.position, "orientation": line.orientation}
        if layout == "circle":
            arrays[index] = caim.Array.uca(6, HALF_WAVE, **mounting)
        elif layout == "panel":
            arrays[index] = caim.Array.ura(3, 3, HALF_WAVE, field_of_view=180, **mounting)
    options = {"scenario": room, "snr": 20, "subcarriers": 30, "snapshots": 3} | options
    pace = {"frames": frames, "rate": frames / metres}
    walk = simulate_walk(arrays, radios=radios, seed=seed, **pace, **options)

    def scenes(heard_by: Radios) -> list[Case]:
        seeds = range(1000 * seed + 1, 1000 * seed + 1 + spare + LATER_FIXES)
        places = ((own, room.places(1, seed=own)[0]) for own in seeds)
        drawn = (simulate(arrays, source=p, radios=heard_by, seed=s, **options) for s, p in places)
        return list(map(cases.of_scene, drawn))

    perfect = replace(radios, phase=0, gain=0, cable=0, chain_response=0)
    return Trial([csi for _, csi in walk], scenes(radios), scenes(perfect))


def office_trial(data: Path, seed: int) -> Trial:
    """120 of the office's places calibrate, and the other 30 are located."""
    stored, rng = dict(np.load(data / "rooms" / "office.npz")), np.random.default_rng(seed)
    size, radios = 3 + seed % 2, replace(RAW, seed=seed)
    kept, hertz = slice(2, 2 + size), stored["frequency"][16:48]
    arrays = [radios.mounted(i, cases.array_at(stored["elements"][i, kept])) for i in range(4)]

    def case(point: int, heard_by: Radios) -> Case:
        own, csi = np.random.default_rng([seed, point]), []
        for index in range(4):
            channel = stored["csi"][point, index, kept, 16:48] * heard_by.chains(index, size, hertz)
            late = np.outer(hertz - hertz.mean(), own.uniform(0, radios.timing, 3))
            clean = channel[..., None] * np.exp(2j * np.pi * (own.random(3) - late))
            clean /= np.sqrt(np.mean(np.abs(clean) ** 2))
            csi.append(clean + own.normal(0, 0.1 / 2**0.5, (*clean.shape, 2)) @ [1, 1j])
        source = stored["source"][point]
        return Case(arrays, csi, hertz, [source], ((0, 16), (0, 10), source[2]))

    walked, later = np.split(rng.permutation(len(stored["source"])), [120])
    return Trial(
        [case(point, radios).csi for point in walked],
        [case(point, radios) for point in later],
        [case(point, replace(radios, phase=0, gain=0)) for point in later],
    )


def ratios(kinds: dict[str, Callable[[int], Trial]], seeds: range) -> None:
    rows = []
    for name, make in kinds.items():
        found = []
        for trial in map(make, seeds):
            calibration = trial.calibrate()
            error, perfect = median_error(trial.later, calibration), median_error(trial.perfect)
            expected = (calibration.expected_error or np.nan) / error
            found.append([error, error / perfect, expected, bool(calibration.warnings)])
        errors, over, foreseen, warned = np.transpose(found)
        figures = (np.median(errors), np.median(over), over.max(), np.median(foreseen))
        counts = (over > 2, (over > 2) & (warned == 0), warned > 0)
        rows.append([name, len(seeds), *(f"{x:.2f}" for x in figures), *(c.sum() for c in counts)])
    header = ["site", "rooms", "error (m)", "ratio", "worst", "expected/real", "over 2"]
    print(text_table([*header, "of them silent", "warned"], rows), flush=True)


def rooms(data: Path, seeds: range) -> None:
    """Target: 1.1 times the error with perfect chains; over 2 in under 5 %, never silently."""
    kinds: dict[str, Callable[[int], Trial]] = {
        "48 m walk": room_trial,
        "12 m walk": lambda seed: room_trial(seed, metres=12),
    }
    ratios(kinds, seeds)
    kinds = {"two partitions": lambda seed: room_trial(seed, partitions=2)}
    kinds |= {"office": lambda seed: office_trial(data, seed)} if data.is_dir() else {}
    ratios(kinds, seeds[: -(-len(seeds) // 2)])


def variety(_: Path, seeds: range) -> None:
    """Other layouts, signals and radios."""
    uneven = replace(RAW, cable=2e-9, chain_response=1)
    kinds: dict[str, Callable[[int], Trial]] = {
        "circles of 6": lambda seed: room_trial(seed, "circle"),
        "3 x 3 panels": lambda seed: room_trial(seed, "panel"),
        "narrowband": lambda seed: room_trial(seed, subcarriers=1, snapshots=20),
        "cables and responses": lambda seed: room_trial(seed, radios=uneven),
    }
    ratios(kinds, seeds[: -(-len(seeds) // 5)])


def known_places(_: Path, seeds: range) -> None:
    """The error of later fixes over that with perfect chains, and the false claims of a fault."""
    rows = []
    for name, radios in (("random", RAW), ("5 deg rms", replace(RAW, phase=5))):
        trials = [room_trial(seed, radios=radios, frames=2, spare=20) for seed in seeds]
        for count in (1, 3, 6, 12, 20):
            found = []
            for trial in trials:
                known, site = trial.later[:count], trial.later[0]
                places = {"positions": [case.truths[0] for case in known]}
                own = caim.calibrate(site.arrays, [c.csi for c in known], site.frequency, **places)
                ratio = median_error(trial.later[20:], own) / median_error(trial.perfect[20:])
                faults = [note for note in own.warnings if "corrected" in note or "jump" in note]
                found.append([ratio, bool(faults), own.recommended])
            ratio, *counts = np.transpose(found)
            figures = (np.exp(np.log(ratio).mean()), ratio.max())
            rows.append([name, count, *(f"{x:.2f}" for x in figures), *np.sum(counts, 1, int)])
    header = ["chain phases", "places", "mean ratio", "worst", "false faults", "recommended"]
    print(text_table(header, rows))


def techtile(data: Path, _: range) -> None:
    """Aim: 1.5 times the error with a surveyed calibration. Run 2's odd stops are located."""
    stored = dict(np.load(data / "techtile" / "rover.npz"))
    surveyed = list(cases.techtile(data))
    raw = [
        replace(c, csi=[csi])
        for c, csi in zip(surveyed, stored["csi"][stored["run"] == 2], strict=True)
    ]
    calibration = Trial([case.csi for case in raw[::2]], raw, ()).calibrate()
    errors = median_error(raw[1::4], calibration), median_error(surveyed[1::4])
    print("walk {:.2f} m, surveyed {:.2f} m".format(*errors), *calibration.warnings, sep="\n")


def bluetooth(data: Path, _: range) -> None:
    """Target: right, or a warning that ten places do not determine it."""
    plain = list(cases.bluetooth(data))
    chains = np.exp(2j * np.pi * np.random.default_rng(0).random((5, 16, 1)))
    raw, site = [replace(case, csi=case.csi * chains) for case in plain], plain[0]
    captures, hertz = [case.csi for case in raw], [case.frequency for case in raw]
    found = caim.calibrate(site.arrays, captures, hertz, region=site.region, per_capture=True)
    errors = median_error(raw, found), median_error(plain)
    print("walk {:.2f} m, as recorded {:.2f} m".format(*errors), *found.warnings, sep="\n")


def jumps(_: Path, seeds: range) -> None:
    """Fixes after chains have jumped, and how often a jump is reported."""
    trials = [room_trial(seed) for seed in seeds[:4]]
    calibrations, rng, rows = [trial.calibrate() for trial in trials], np.random.default_rng(0), []
    for jumping, degrees in ((0, 180), (1, 180), (1, 90), (4, 180), (4, 90)):
        found = []
        for trial, calibration in zip(trials, calibrations, strict=True):
            for case in trial.later:
                csi = list(case.csi)
                for index in rng.permutation(4)[:jumping]:
                    turns = np.zeros(len(csi[index]))
                    while not np.ptp(turns):
                        turns = degrees * rng.integers(360 // degrees, size=len(turns))
                    csi[index] = csi[index] * np.exp(1j * np.radians(turns))[:, None, None]
                fix = replace(case, csi=csi, calibration=calibration).solve()
                found.append([case.error(fix), any("jump" in note for note in fix.warnings)])
        errors, reported = np.transpose(found)
        shares = (f"{share.mean():.0%}" for share in (errors > 1.5, reported))
        rows.append([jumping, degrees, f"{np.median(errors):.2f}", *shares])
    print(text_table(["arrays that jump", "deg", "error (m)", "over 1.5 m", "reported"], rows))


def jumping_walk(seed: int, degrees: int, start: int = 0) -> tuple[walks.Route, caim.Calibration]:
    """12 s among four lines, each of which jumps at one frame by random multiples of an angle."""
    room, rng = Room(size=SIZES[seed % 3], seed=seed), np.random.default_rng(seed)
    route, size = walks.walked(room, seed, (4, 3 + seed % 2)), 3 + seed % 2
    turns = np.exp(1j * np.radians(degrees * rng.integers(4, size=(4, size, 1, 1))))
    frames = route.frames[:start] + [(time, csi * turns) for time, csi in route.frames[start:]]
    nominal = (Correction(None, (0.0,) * size, (1.0,) * size),) * 4
    return replace(route, frames=frames), caim.Calibration(nominal, float(route.frequency.mean()))


def tracked_jumps(_: Path, seeds: range) -> None:
    """Points of a track that are over 1.5 m off, by the seconds since every array jumped."""
    rows = []
    for degrees, start in ((0, 0), (180, 0), (90, 0), (90, 40)):
        off = []
        for route, calibration in (jumping_walk(seed, degrees, start) for seed in seeds):
            off.append(walks.errors(route.track(calibration=calibration), route.truth) > 1.5)
        spans = np.split(np.array(off)[:, start:], [10, 30], axis=1)
        rows.append([degrees, start / 10, *(f"{own.mean():.0%}" for own in spans)])
    print(text_table(["deg", "at second", "first second", "to the third", "later"], rows))


def recognition(data: Path, seeds: range) -> None:
    """How often one frame is said to look uncalibrated."""
    seed, rng, rows = seeds[0], np.random.default_rng(0), []
    kinds: dict[str, Iterator[Case]] = {
        "4 x 3": cases.rooms(60, seed, elements=3),
        "4 x 4": cases.rooms(60, seed),
        "6 x 8": cases.rooms(30, seed, 6, 8),
        "4 x 4, narrowband": cases.rooms(60, seed, subcarriers=1, snapshots=20),
    }
    if data.is_dir():
        kinds["office"] = cases.office(data, 4, 4, 40, range(90, 150), seed)
        kinds |= {"Bluetooth": cases.bluetooth(data), "one Intel 5300": cases.intel(data)}
    for name, scenes in kinds.items():
        said = []
        for case in scenes:
            raw = [(own.T * np.exp(2j * np.pi * rng.random(len(own)))).T for own in case.csi]
            results = (case.solve(), replace(case, csi=raw).solve())
            said.append([any("uncalibrated" in note for note in r.warnings) for r in results])
        rows.append([name, *(f"{share:.0%}" for share in np.mean(said, axis=0))])
    print(text_table(["site", "calibrated", "random chain phases"], rows))


def timing(_: Path, seeds: range) -> None:
    """Target: under 10 s for 6 arrays and 500 captures, and linear in the captures."""
    trial = room_trial(seeds[0] | 1, count=6, frames=1000, metres=200)
    for count in (125, 500, 1000):
        start = time.process_time()
        calibration = replace(trial, captures=trial.captures[:count]).calibrate()
        print(f"{count} captures: {time.process_time() - start:.1f} s of CPU")
    spent = []
    for scenes, used in ((trial.perfect, None), (trial.later, calibration)) * 3:
        start = time.process_time()
        median_error(scenes, used)
        spent.append((time.process_time() - start) / len(scenes) * 1e3)
    print(f"locate: {min(spent[::2]):.2f} ms, and {min(spent[1::2]):.2f} ms with a calibration")


def main() -> None:
    fits = (rooms, variety, known_places, techtile, bluetooth)
    parts = {f.__name__: f for f in (*fits, jumps, tracked_jumps, recognition, timing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--rooms", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="the first room's; 100 to 130 tuned")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    for name in arguments.parts or parts:
        print(f"\n{name}: {parts[name].__doc__}", flush=True)
        if name in {"techtile", "bluetooth"} and not arguments.data.is_dir():
            print(f"skipped: the public recordings are not in {arguments.data}")
        else:
            parts[name](arguments.data, range(arguments.seed, arguments.seed + arguments.rooms))


if __name__ == "__main__":
    main()
