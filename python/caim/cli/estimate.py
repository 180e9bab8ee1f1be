"""`caim estimate`."""

from argparse import ArgumentParser, Namespace

from caim.cli.shared.options import BEARING_METHODS, add_solving


def add_options(parser: ArgumentParser) -> None:
    add_solving(parser, BEARING_METHODS)
    parser.add_argument("--elevation", type=float, metavar="DEG", help="the source's, if known")


def run(arguments: Namespace) -> None:
    """Print the bearings, whole or in windows."""
    from caim.cli.shared.inputs import checked_inputs
    from caim.cli.shared.solving import solve_and_print

    solve_and_print(arguments, checked_inputs(arguments), {"elevation": arguments.elevation})
