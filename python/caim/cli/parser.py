"""The command line. Each command is a module with `add_options` and `run`.

Those modules import the library inside their functions, so that --help needs no NumPy.
"""

import argparse
import re
from importlib import import_module
from typing import Any

from caim._core import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        # By default argparse takes -1e3 and -5,0 for options.
        self._negative_number_matcher = re.compile(r"^-\.?\d")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="caim",
        description="Find a transmitter's bearing or position from several antenna arrays.",
        epilog="Start with 'caim demo'. For your own captures, start with 'caim init'.",
    )
    parser.add_argument("--version", action="version", version=f"caim {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in (
        ("demo", "simulate, solve, and draw the result"),
        ("init", "write a commented site file"),
        ("check", "hold a site file against its captures, and draw it"),
        ("estimate", "the bearing of a far source"),
        ("locate", "the position of a source, from a site file or from logs of bearings"),
        ("track", "follow moving sources, in recorded or live captures"),
        ("calibrate", "fit the arrays to a walk, or to known places"),
        ("simulate", "write a simulated scene"),
        ("evaluate", "compare methods over many simulated scenes"),
        ("reproduce", "write the paper's tables and figures beside ours"),
    ):
        command = commands.add_parser(name, help=summary, description=f"caim {name}: {summary}.")
        module = import_module(f"caim.cli.{name}")
        command.set_defaults(run=module.run)
        module.add_options(command)
        command.add_argument(
            "--force",
            action="store_true",
            help="replace even an input, a read-only file or a file of another kind",
        )
    return parser
