"""`caim evaluate` and `caim reproduce`."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from caim import evaluation
from caim.cli import say
from caim.cli.output import check_outputs, check_plot, draw, emit, format_of
from caim.cli.scenes import given_settings
from caim.errors import MissingExtraError
from caim.evaluation import paper, paper_report
from caim.tables import text_table

QUICK = {"trials": 10, "counts": (1, 3, 5)}


def evaluate(arguments: Namespace) -> None:
    """Sweep settings, and print each method's errors."""
    check_plot(arguments.plot)
    check_outputs(arguments.store, arguments.output, arguments.plot)
    settings = evaluation.sweep(task=arguments.task, **given_settings(arguments))
    with _resumable(arguments, arguments.store) as options:
        found = evaluation.evaluate(settings, arguments.methods, **options)
    forms: dict[str, Callable[[], str]] = {
        "table": found.table,
        "csv": found.csv,
        "json": lambda: "\n".join(map(json.dumps, found.records())),
    }
    emit(forms[format_of(arguments)](), arguments.output)
    if arguments.plot:
        counts = {key: len({getattr(each, key) for each in settings}) for key in found.swept}
        widest = max(counts, key=counts.__getitem__, default=None)
        draw(
            arguments.plot,
            lambda plots: (
                plots.error_sweep(found, widest) if widest else plots.error_distribution(found)
            ),
        )


def reproduce(arguments: Namespace) -> None:
    """Write the paper's tables and figures, and print which of its figures come out."""
    folder = arguments.output
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with _resumable(arguments, folder / "trials.jsonl") as options:
        chosen: dict[str, Any] = (QUICK if arguments.quick else {}) | options
        reproduction = paper.reproduce(**chosen)
    paper_report.write_tables(reproduction, folder)
    print(text_table(*paper_report.verdicts(reproduction)), flush=True)
    try:
        paper_report.write_figures(reproduction, folder)
    except MissingExtraError as error:
        say(f"no figures were drawn. {error}")
    if arguments.quick:
        say("so few trials give wide intervals; leave out --quick for figures to quote")
    say(f"wrote {folder / 'report.md'}, with its tables as CSV beside it")


@contextmanager
def _resumable(arguments: Namespace, store: Path) -> Iterator[dict[str, Any]]:
    """The options of `evaluate`, and a word on resuming after Ctrl-C."""
    keys = ("trials", "seed", "workers", "scheduler", "progress")
    given = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    try:
        yield given | {"store": store}
    except KeyboardInterrupt:
        say(f"finished trials are in {store}; run the same command to resume")
        raise
