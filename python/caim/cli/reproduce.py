"""`caim reproduce`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from caim.cli import say
from caim.cli.shared.options import add_trials
from caim.cli.shared.output import check_outputs
from caim.cli.shared.trials import check_store, resumable
from caim.errors import MissingExtraError
from caim.tables import text_table

QUICK = {"trials": 10, "counts": (1, 3, 5)}


def add_options(parser: ArgumentParser) -> None:
    folder = Path("reproduction")
    parser.add_argument("-o", "--output", type=Path, default=folder, help=f"a folder ({folder})")
    parser.add_argument("--quick", action="store_true", help="a rough look, in seconds")
    parser.add_argument("--seed", type=int, default=0, help="of the scenes (0)")
    add_trials(parser, "400")


def run(arguments: Namespace) -> None:
    """Write the paper's tables and figures, and print which of its figures come out."""
    from caim.cli.shared import paper_report
    from caim.evaluation import paper

    folder = arguments.output
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    check_store(folder / "trials.jsonl")
    check_outputs(*(folder / name for name in paper_report.FILES), force=arguments.force)
    with resumable(arguments, folder / "trials.jsonl") as options:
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
