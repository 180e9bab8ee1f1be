"""`caim init`, `caim check` and `caim calibrate`."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import caim
from caim._files import write_text
from caim.cli import reports, say
from caim.cli.output import check_outputs, check_plot, draw
from caim.geometry import from_compass
from caim.io.scene import is_scene
from caim.site import template
from caim.site.checking import Checkup, check_site
from caim.site.model import load_site
from caim.site.recording import Recording, read_site, recording_of
from caim.tables import text_table

# More packets of a standing source add nothing to a calibration.
CALIBRATION_PACKETS = 2000


def init(arguments: Namespace) -> None:
    """Write a site file, and with --example captures for it."""
    path, captures = arguments.file, arguments.captures or []
    examples = [path.parent / name for name in template.EXAMPLE_FILES * arguments.example]
    check_outputs(path, *examples, inputs=captures)
    for file in (path, *examples):
        if file.exists() and not arguments.force:
            raise FileExistsError(f"{file} exists; choose another name, or pass --force")
    text = template.site_text(path.parent, captures)
    if arguments.example:
        template.write_example_captures(path.parent)
        say(f"wrote {', '.join(map(str, examples))}, of a source at {template.EXAMPLE_SOURCE}")
    write_text(path, text)
    todo = "" if arguments.example else "enter each array's layout, position and orientation, then "
    say(f"wrote {path}; {todo}run: caim check {path}")


def check(arguments: Namespace) -> None:
    """Print what each array holds and hears, and draw the site."""
    figure = arguments.plot or arguments.file.with_name(f"{arguments.file.stem}.png")
    check_plot(arguments.plot)
    recording = read_site(arguments.file)
    check_outputs(figure, inputs=recording.files)
    found = check_site(recording)
    print(_array_table(recording, found), "", *reports.answer(found.together, recording), sep="\n")
    for doubt in found.doubts:
        say(f"warning: {doubt}")
    position = found.together.position if isinstance(found.together, caim.Fix) else None
    shown = {"heard": found.alone, "position": position if found.together.detected else None}
    draw(figure, lambda plots: plots.site_plan(recording.arrays, region=recording.region, **shown))


def calibrate(arguments: Namespace) -> None:
    """Fit and save a calibration, and print how well it does on captures left out."""
    files = arguments.files
    recordings, places = _scenes(files) if all(map(is_scene, files)) else _references(files)
    path = arguments.output or files[0].with_name("calibration.json")
    check_outputs(path, inputs=[file for recording in recordings for file in recording.files])
    known = {key: [place[key] for place in places] for key in ("positions", "bearings")}
    known = {key: own for key, own in known.items() if all(each is not None for each in own)}
    if len(known) != 1:
        raise ValueError("give a known position for every capture, or else a bearing for every one")
    calibration = caim.calibrate(
        recordings[0].arrays,
        [recording.csi for recording in recordings],
        [recording.frequency for recording in recordings],
        per_capture=True,
        **known,
    )
    calibration.save(path)
    print(calibration.report(), flush=True)
    say(f"wrote {path}; name it under calibration in the site file, or pass --calibration")


def _scenes(files: Sequence[Path]) -> tuple[list[Recording], list[dict[str, Any]]]:
    recordings = [read_site(file) for file in files]
    for file, recording in zip(files, recordings, strict=True):
        if repr(recording.arrays) != repr(recordings[0].arrays):
            raise ValueError(f"{file} has other arrays than {files[0]}; calibrate one site")
    truths = [recording.truth for recording in recordings if recording.truth]
    return recordings, [{"positions": each.source, "bearings": each.bearing} for each in truths]


def _references(files: Sequence[Path]) -> tuple[list[Recording], list[dict[str, Any]]]:
    if len(files) > 1:
        raise ValueError("give one site file that lists the captures, or else scenes alone")
    site = load_site(files[0])
    if not site.references:
        raise ValueError(
            f"{site.path} lists no known places; add a [[reference]] table for each, "
            'with position = [x, y, z] and captures = ["FILE", ...]'
        )
    references = site.references
    recordings = [recording_of(site, r.captures).thinned(CALIBRATION_PACKETS) for r in references]
    return recordings, [{"positions": r.position, "bearings": r.bearing} for r in references]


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
