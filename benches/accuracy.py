"""Accuracy on simulated channels: the headline settings, the ablation, and other channels.

Usage: python benches/accuracy.py [--trials 1000] [--seed 0] [--store FILE]
"""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from caim.evaluation import ABLATIONS, Setting, evaluate, sweep
from caim.tables import markdown_table

HEADLINE = {
    "30 subcarriers": Setting(),
    "source anywhere": Setting(bearings="circle"),
    "two of five blocked": Setting(blocked=2),
    "one snapshot": Setting(subcarriers=1),
}
BASELINES = ("summed-beams", "aim", "roarray", "music", "bartlett")
OTHER_CHANNELS = ("B3-LoS", "C2-LoS", "A1-NLoS", "B3-NLoS", "C2-NLoS", "TGn-B", "TGn-D", "TGn-E")


def show(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(markdown_table(header, rows), end="\n\n", flush=True)


def against_yardstick(title: str, settings: Mapping[Any, Setting], options: dict[str, Any]) -> None:
    found, rows = evaluate(settings.values(), **options), []
    for name, setting in settings.items():
        ours, theirs = (found.summary(setting, method) for method in found.methods)
        errors = [f"{ours.median:.3f} ({ours.low:.3f}-{ours.high:.3f})", f"{theirs.median:.3f}"]
        bound = f"{ours.median / ours.bound:.2f}" if ours.bound else "-"
        shares = (ours.coverage, ours.detected, ours.blocked_named, ours.clear_named)
        percents = ["-" if share is None else f"{share:.1%}" for share in shares]
        rows.append([name, *errors, f"{ours.ratio:.2f}", bound, *percents])
    header = ["caim", "summed beams", "ratio", "x bound", "covered", "detected"]
    show([f"{title} ({found.unit})", *header, "blocked named", "clear named"], rows)


def side_by_side(
    settings: Mapping[str, Setting], methods: Sequence[str], options: dict[str, Any]
) -> None:
    found = evaluate(settings.values(), methods, **options)
    rows = [
        [
            method,
            *(
                "{0.median:.3f} / {0.p90:.2f}".format(found.summary(s, method))
                for s in found.settings
            ),
        ]
        for method in methods
    ]
    show([f"median / 90th percentile ({found.unit})", *settings], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store")
    options = vars(parser.parse_args())
    against_yardstick("setting", HEADLINE, options)
    side_by_side(HEADLINE, ["caim", *ABLATIONS, *BASELINES], options)
    fewer = options | {"trials": options["trials"] // 2}
    against_yardstick("arrays", {s.arrays: s for s in sweep(arrays=[1, 2, 3, 5, 10, 20])}, fewer)
    against_yardstick("channel", {s.scenario: s for s in sweep(scenario=OTHER_CHANNELS)}, fewer)
    rooms = {
        "two of six blocked": Setting(task="position", blocked=2),
        "none blocked": Setting(task="position"),
        "one snapshot, none blocked": Setting(task="position", subcarriers=1),
    }
    unseen = {"no direct path (B3 NLoS)": Setting(task="position", scenario="B3-NLoS")}
    against_yardstick("room", rooms | unseen, options)
    side_by_side(rooms, ["caim", "summed-beams", "triangulation"], options)


if __name__ == "__main__":
    main()
