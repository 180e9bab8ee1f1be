"""Errors in rooms and on the public recordings, beside the baselines.

Usage: python benches/recordings.py [rooms] [real] [--seed 0] [--data FOLDER]
"""

import argparse
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import cases
import numpy as np
from cases import Case
from instances import SHARED_DATA

import caim
from caim._types import Floats
from caim.channel import Radios
from caim.tables import markdown_table

Sets = Iterator[tuple[str, Iterable[Case], Sequence[str]]]
BEAMS = ("summed-beams", "gated-beams")
# Without subcarriers a gate changes nothing.
BEARING_RIVALS = ("summed-beams", "music")
POSITION_RIVALS = ("summed-beams", "triangulation")


def errors(scenes: Iterable[Case], method: str = "caim") -> Floats:
    """Degrees or metres for each scene."""
    return np.array([case.error(case.solve(method=method)) for case in scenes])


def rooms(data: Path, seed: int) -> Sets:
    for arrays, elements, band in ((4, 3, 40), (4, 4, 40), (4, 3, 80), (4, 4, 80), (6, 8, 40)):
        scenes = cases.office(data, arrays, elements, band, range(150), seed)
        yield f"office, {arrays} x {elements}, {band} MHz", scenes, BEAMS
    yield (
        "office's second half, 4 x 4, 40 MHz",
        cases.office(data, 4, 4, 40, range(75, 150), seed),
        BEAMS,
    )
    yield "geometric, 4 x 4", cases.rooms(300, seed), BEAMS
    yield "geometric, 6 x 8", cases.rooms(150, seed, 6, 8), BEAMS
    split = cases.rooms(150, seed, room={"partitions": cases.PARTITIONS}, radios=Radios())
    yield "geometric, 4 x 4, two partitions, 1 dB of ripple", split, BEAMS


def real(data: Path, seed: int) -> Sets:
    yield "Intel 5300 (deg)", cases.intel(data), (*BEAMS, "music")
    yield "massive MIMO line (deg)", cases.massive_mimo(data), (*BEAMS, "music")
    for name in ("los", "nlos"):
        yield f"Wi-Fi {name}, whole arcs (deg)", cases.wifi_bearings(data, name, 1), BEARING_RIVALS
        yield f"Wi-Fi {name}, in four (deg)", cases.wifi_bearings(data, name, 4), BEARING_RIVALS
        yield f"Wi-Fi {name}, ten arcs (m)", cases.wifi_positions(data, name), POSITION_RIVALS
    yield "Bluetooth (m)", cases.bluetooth(data), POSITION_RIVALS
    yield "Bluetooth, calibrated (m)", cases.bluetooth(data, calibrated=True), POSITION_RIVALS
    yield "Bluetooth, calibrated, 3-D (m)", cases.bluetooth(data, (0, 2.5), True), POSITION_RIVALS
    yield "Bluetooth circle, 150 packets (deg)", cases.circles(data, 200), BEARING_RIVALS
    yield "Bluetooth circles, 4 places (m)", cases.circles(data, 10, 4), POSITION_RIVALS
    crooked = cases.circles(data, 10, 8, headings=False)
    yield "Bluetooth circles, 8 with wrong headings (m)", crooked, POSITION_RIVALS
    yield "Techtile (m)", cases.techtile(data, every=2), BEAMS[:1]


def row(name: str, scenes: Sequence[Case], rivals: Sequence[str]) -> list[str]:
    """Medians and 90th percentiles. The best rival is that with the lowest median."""
    results = [case.solve() for case in scenes]
    found = np.array([case.error(each) for case, each in zip(scenes, results, strict=True)])
    ours, *theirs = (
        np.quantile(each, [0.5, 0.9]) for each in (found, *(errors(scenes, m) for m in rivals))
    )
    best = int(np.argmin([each[0] for each in theirs]))
    covered = np.mean([case.is_covered(each) for case, each in zip(scenes, results, strict=True)])
    beyond = np.mean(found > [4 * each.std for each in results])
    pairs = ["{:.3g} / {:.3g}".format(*each) for each in (ours, theirs[0])]
    ratios = "{:.2f} / {:.2f}".format(*ours / theirs[0])
    rival = f"{ours[0] / theirs[best][0]:.2f} ({rivals[best]})"
    return [name, str(len(scenes)), *pairs, ratios, rival, f"{covered:.0%}", f"{beyond:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=["rooms", "real"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    header = [
        "scenes",
        "caim",
        "summed beams",
        "ratio",
        "to the best rival",
        "covered",
        "beyond 4 std",
    ]
    for part in arguments.parts:
        sets = {"rooms": rooms, "real": real}[part](arguments.data, arguments.seed)
        rows = [row(name, list(scenes), rivals) for name, scenes, rivals in sets]
        print(markdown_table(["median / 90th percentile", *header], rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
