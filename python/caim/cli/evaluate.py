"""`caim evaluate`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from caim.cli import say
from caim.cli.shared.options import (
    BEARING_METHODS,
    POSITION_METHODS,
    add_output,
    add_settings,
    add_trials,
    given_settings,
)
from caim.cli.shared.output import check_outputs, check_plot, draw, emit, format_of
from caim.cli.shared.trials import check_store, resumable
from caim.tables import csv_table

if TYPE_CHECKING:
    from caim import evaluation


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--task", help="bearing or position (bearing; position for a room)")
    parser.add_argument(
        "--methods",
        nargs="+",
        default=["caim", "summed-beams"],
        metavar="M",
        help=f"{BEARING_METHODS}; for a position, {POSITION_METHODS}; for either, "
        "caim-without-coupling, -delay, -refinement or -annealing (caim summed-beams)",
    )
    parser.add_argument("--bearings", help="near-175, grid or circle (near-175)")
    parser.add_argument("--count", nargs="+", help="of the sources: given, or auto (given)")
    add_settings(parser, several=True)
    parser.add_argument(
        "--read", type=Path, metavar="STORE", help="run nothing; show all its trials, of any caim"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the errors")
    add_output(parser)
    group = add_trials(parser, "200")
    group.add_argument(
        "--store",
        type=Path,
        default=Path("caim-trials.jsonl"),
        metavar="FILE",
        help="keeps finished trials, so that a rerun resumes (caim-trials.jsonl)",
    )


def run(arguments: Namespace) -> None:
    """Sweep settings, or read a store, and print each method's errors."""
    check_plot(arguments.plot)
    form, store = format_of(arguments), arguments.read or arguments.store
    outputs = {"result": arguments.output, "figure": arguments.plot}
    if not arguments.read:
        check_store(store)
    if any(path and path.resolve() == store.resolve() for path in outputs.values()):
        raise ValueError(f"{store} keeps the trials; choose another name for the output")
    check_outputs(**outputs, inputs=[store], force=arguments.force)
    runs = _read(arguments) if arguments.read else [_run(arguments)]
    records = [record for run in runs for record in run.records()]
    forms: dict[str, Callable[[], str]] = {
        "table": lambda: "\n\n".join(run.table() for run in runs),
        "csv": lambda: csv_table(list(records[0]), [list(each.values()) for each in records]),
        "json": lambda: "\n".join(map(json.dumps, records)),
    }
    emit(forms[form](), arguments.output)
    if arguments.plot:
        found = runs[-1]
        if len(runs) > 1:
            say("the figure shows the last run: caim {caim}, seed {seed}".format(**found.origin))
        counts = {key: len({getattr(each, key) for each in found.settings}) for key in found.swept}
        widest = max(counts, key=counts.__getitem__, default=None)
        draw(
            arguments.plot,
            lambda plots: (
                plots.error_sweep(found, widest) if widest else plots.error_distribution(found)
            ),
        )


def _run(arguments: Namespace) -> evaluation.Evaluation:
    from caim import evaluation
    from caim._checks import choose
    from caim.channel.simulation import GEOMETRIC
    from caim.evaluation.setting import TASKS

    in_room = GEOMETRIC in [name.lower() for name in arguments.scenario or ()]
    task = choose(arguments.task or ("position" if in_room else "bearing"), TASKS, "task")
    if in_room and task != "position":
        raise ValueError("a room holds no far-field source; leave out --task")
    settings = evaluation.sweep(task=task, **given_settings(arguments))
    with resumable(arguments, arguments.store) as options:
        return evaluation.evaluate(settings, arguments.methods, **options)


def _read(arguments: Namespace) -> list[evaluation.Evaluation]:
    from caim import evaluation

    if given := [key for key, value in given_settings(arguments).items() if value]:
        raise ValueError(f"--read shows every trial; leave out --{given[0].replace('_', '-')}")
    if runs := evaluation.read_trials(arguments.read):
        return runs
    raise ValueError(f"{arguments.read} holds no finished trial; run caim evaluate first")
