"""`caim locate`."""

from argparse import ArgumentParser, Namespace

from caim.cli.shared.options import POSITION_METHODS, add_region, add_solving


def add_options(parser: ArgumentParser) -> None:
    add_solving(parser, POSITION_METHODS)
    add_region(parser)


def run(arguments: Namespace) -> None:
    """Print the positions, whole or in windows."""
    from caim.cli.shared.inputs import checked_inputs, region_of
    from caim.cli.shared.solving import solve_and_print

    inputs = checked_inputs(arguments)
    solve_and_print(arguments, inputs, {"region": region_of(arguments, inputs)})
