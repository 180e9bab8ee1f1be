"""`caim locate`."""

from argparse import ArgumentParser, Namespace

from caim.cli.shared.options import (
    POSITION_METHODS,
    add_no_walls,
    add_outdoors,
    add_region,
    add_serve,
    add_solving,
)


def add_options(parser: ArgumentParser) -> None:
    add_solving(parser, POSITION_METHODS, takes_logs=True)
    add_region(parser)
    add_no_walls(parser)
    add_serve(parser)
    add_outdoors(parser)


def run(arguments: Namespace) -> None:
    """Print the positions, whole or in windows."""
    from caim.cli.shared.logs.options import are_logs, check_on_earth, refuse, tiles_of

    if are_logs(arguments):
        from caim.cli.shared.logs.fixes import locate_in_logs

        locate_in_logs(arguments)
        return
    from caim.cli.shared.inputs import checked_inputs, region_of
    from caim.cli.shared.logs.site import hunt_site, is_hunted
    from caim.cli.shared.solving import solve_and_print

    is_baseline = arguments.method.strip().lower() != "caim"
    inputs = checked_inputs(arguments, uses_walls=not (arguments.no_walls or is_baseline))
    check_on_earth(arguments, inputs.site.origin is not None)
    if is_hunted(arguments, inputs):
        tiles_of(arguments)
        hunt_site(arguments, inputs)
        return
    why = "shows logs and routes here, and caim track shows a site's arrays"
    refuse(arguments, ("serve", "tiles", "tiles_credit"), why)
    options = {"region": region_of(arguments, inputs), "plan": inputs.site.plan}
    solve_and_print(arguments, inputs, options)
