"""`caim check`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import caim
from caim.cli import say
from caim.cli.shared.options import add_no_walls
from caim.cli.shared.output import check_outputs, check_plot, draw
from caim.tables import text_table

if TYPE_CHECKING:
    from caim.cli.shared.checkup import Checkup
    from caim.stream.recording import Recording


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", default=Path("site.toml"), help="(site.toml)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="(the site's name, with .png)")
    add_no_walls(parser)


def run(arguments: Namespace) -> None:
    """Print what each array holds and hears, and draw the site."""
    from caim.cli.shared import reports
    from caim.cli.shared.checkup import check_site, walls_lines
    from caim.cli.shared.inputs import with_walls
    from caim.cli.shared.locator_check import fullest_windows, mirrors_that_help
    from caim.stream.whole import load_inputs, refuse_live, whole_of

    figure = arguments.plot or arguments.file.with_name(f"{arguments.file.stem}.png")
    check_plot(arguments.plot)
    inputs, doubts = with_walls(load_inputs(arguments.file), not arguments.no_walls), []
    if inputs.has_locators:
        refuse_live(inputs)
        frames = fullest_windows(inputs)
        recording, doubts = (
            frames[0].recording,
            mirrors_that_help([own.recording for own in frames]),
        )
        print(
            f"one window of {frames[0].transmitter or 'the source'}, from {frames[0].start:.14g}\n"
        )
    else:
        recording = whole_of(inputs)
    check_outputs(figure=figure, inputs=recording.files, force=arguments.force)
    check_plot(arguments.plot, recording.picture)
    found = check_site(recording)
    lines = [*walls_lines(recording), *reports.answer(found.together, recording)]
    print(_array_table(recording, found), "", *lines, sep="\n")
    for doubt in found.doubts + doubts:
        say(f"warning: {doubt}")
    position = found.together.position if isinstance(found.together, caim.Fix) else None
    shown = {
        "heard": found.alone,
        "position": position if found.together.detected else None,
        "picture": recording.picture,
        "plan": recording.plan,
    }
    draw(figure, lambda plots: plots.site_plan(recording.arrays, region=recording.region, **shown))


def _array_table(recording: Recording, found: Checkup) -> str:
    from caim.geometry import from_compass
    from caim.site.places import north_among

    bearing = "compass" if recording.compass else "bearing"
    header = ["array", "format", "antennas", "subcarriers", "packets", "MHz", "spacing (wl)"]
    rows = []
    for index, (capture, own) in enumerate(zip(recording.captures, found.alone, strict=True)):
        heard = ["-", "-"]
        if own is not None and own.detected:
            north = north_among([recording.arrays[index]], recording.origin)
            towards = from_compass(own.bearing + north) if recording.compass else own.bearing
            heard = [f"{own.angles[0]:.1f}", f"{towards:.1f}"]
        name, megahertz = found.together.names[index], f"{(capture.carrier or 0) / 1e6:g}"
        facts = [*capture.csi.shape, megahertz, f"{found.spacings[index]:.2f}"]
        if capture.angles is not None:
            facts = ["-", "-", capture.packets, "-", "-"]
        agrees = "yes" if found.together.detected and found.together.agree[index] else "no"
        rows.append(
            [name, capture.format or ("scene" if capture.packets else "-"), *facts, *heard, agrees]
        )
    return text_table([*header, "own angle", bearing, "agrees"], rows)
