"""`caim init` and `caim check`."""

from argparse import Namespace

import caim
from caim._files import write_text
from caim.cli import reports, say
from caim.cli.output import check_outputs, check_plot, draw
from caim.geometry import from_compass
from caim.site import template
from caim.site.checkup import Checkup, check_site
from caim.site.recording import Recording, read_site
from caim.tables import text_table


def init(arguments: Namespace) -> None:
    """Write a site file, and with --example captures for it."""
    path, captures = arguments.file, arguments.captures or []
    names = (*template.EXAMPLE_FILES, *template.WALK_FILES, template.WALK_SITE)
    examples = [path.parent / name for name in names * arguments.example]
    check_outputs(site=path, inputs=captures, force=arguments.force)
    for file in examples:
        if file.exists() and not arguments.force:
            raise FileExistsError(f"{file} exists; choose another folder, or pass --force")
    check_outputs(*examples, site=path, force=True)
    text = template.site_text(path.parent, captures)
    if arguments.example:
        template.write_example_captures(path.parent)
        template.write_example_walk(path.parent)
        standing = ", ".join(map(str, examples[: len(template.EXAMPLE_FILES)]))
        say(f"wrote {standing}, of a source at {template.EXAMPLE_SOURCE}")
        say(f"wrote {examples[-1]} and its captures, of an uncalibrated walk; it says what to try")
    write_text(path, text)
    todo = "" if arguments.example else "enter each array's layout, position and orientation, then "
    say(f"wrote {path}; {todo}run: caim check {path}")


def check(arguments: Namespace) -> None:
    """Print what each array holds and hears, and draw the site."""
    figure = arguments.plot or arguments.file.with_name(f"{arguments.file.stem}.png")
    check_plot(arguments.plot)
    recording = read_site(arguments.file)
    check_outputs(figure=figure, inputs=recording.files, force=arguments.force)
    found = check_site(recording)
    print(_array_table(recording, found), "", *reports.answer(found.together, recording), sep="\n")
    for doubt in found.doubts:
        say(f"warning: {doubt}")
    position = found.together.position if isinstance(found.together, caim.Fix) else None
    shown = {"heard": found.alone, "position": position if found.together.detected else None}
    draw(figure, lambda plots: plots.site_plan(recording.arrays, region=recording.region, **shown))


def _array_table(recording: Recording, found: Checkup) -> str:
    bearing = "compass" if recording.compass else "bearing"
    header = ["array", "format", "antennas", "subcarriers", "packets", "MHz", "spacing (wl)"]
    rows = []
    for index, (capture, own) in enumerate(zip(recording.captures, found.alone, strict=True)):
        heard = ["-", "-"]
        if own is not None and own.detected:
            towards = from_compass(own.bearing) if recording.compass else own.bearing
            heard = [f"{own.angles[0]:.1f}", f"{towards:.1f}"]
        name, megahertz = found.together.names[index], f"{(capture.carrier or 0) / 1e6:g}"
        facts = [*capture.csi.shape, megahertz, f"{found.spacings[index]:.2f}"]
        agrees = "yes" if found.together.detected and found.together.agree[index] else "no"
        rows.append([name, capture.format or "scene", *facts, *heard, agrees])
    return text_table([*header, "own angle", bearing, "agrees"], rows)
