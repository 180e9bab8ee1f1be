"""`caim calibrate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import caim
from caim._files import is_stream
from caim.cli import say
from caim.cli.shared.options import add_no_walls, add_progress
from caim.cli.shared.output import check_outputs, check_plot, draw

if TYPE_CHECKING:
    from caim.site.model import Site
    from caim.stream.recording import Recording

# More packets of a standing source add nothing to a calibration.
CALIBRATION_PACKETS = 2000
# Nor do more windows of a walk, or more packets in each.
MOST_WINDOWS, WINDOW_PACKETS = 2000, 32
# A capture's position and its bearing, either or both None.
Place = tuple[Any, Any]


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a site file, whose captures are of a walk or which has [[reference]] tables; "
        "or scenes that hold their truth",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="(calibration.json)")
    add_no_walls(parser)
    add_progress(parser)
    group = parser.add_argument_group("a walk", "Any [[reference]] places are mixed in.")
    length = group.add_mutually_exclusive_group()
    length.add_argument(
        "--window", type=float, metavar="SECONDS", help="one place in each; try 0.2"
    )
    length.add_argument("--packets", type=int, metavar="N", help="one place in every N packets")
    group.add_argument(
        "--match",
        help="pair packets by timestamp, sequence, start or order (chosen from the data)",
    )
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="the walk's figure (the output's name, with .png)"
    )


def run(arguments: Namespace) -> None:
    """Fit and save a calibration, and print how well it does on captures left out."""
    from caim.io.scene import is_scene
    from caim.plots.walk import walk_plan

    files, is_walk = arguments.files, (arguments.window, arguments.packets) != (None, None)
    if not is_walk and (arguments.match or arguments.plot):
        raise ValueError("--match and --plot apply to a walk; add --window SECONDS or --packets N")
    check_plot(arguments.plot)
    is_scenes = all(map(is_scene, files))
    if is_scenes and is_walk:
        raise ValueError("a scene holds one place; for a walk, give a site file")
    recordings, places = _scenes(files) if is_scenes else _site(arguments, is_walk)
    path = arguments.output or files[0].with_name("calibration.json")
    figure = arguments.plot or (
        path.with_suffix(".png") if is_walk and not is_stream(path) else None
    )
    inputs = {file for recording in recordings for file in recording.files}
    check_outputs(calibration=path, figure=figure, inputs=inputs, force=arguments.force)
    arrays, region, picture = recordings[0].arrays, recordings[0].region, recordings[0].picture
    plan = None if arguments.no_walls else recordings[0].plan
    if arguments.plot:
        check_plot(arguments.plot, picture)
    elif figure and picture:
        picture.read()
    calibration = caim.calibrate(
        arrays,
        [recording.csi for recording in recordings],
        [recording.frequency for recording in recordings],
        region=region if is_walk else None,
        positions=[position for position, _ in places],
        bearings=[bearing for _, bearing in places],
        per_capture=True,
        progress=arguments.progress,
        plan=plan,
    )
    calibration.save(path)
    print(calibration.report(), flush=True)
    if figure:
        shown: dict[str, Any] = {"region": region, "picture": picture, "plan": plan}
        draw(figure, lambda _: walk_plan(arrays, calibration, **shown))
    advice = "name it under calibration in the site file, or pass --calibration"
    say(f"wrote {path}; {advice if calibration.recommended else 'it is not recommended'}")


def _scenes(files: Sequence[Path]) -> tuple[list[Recording], list[Place]]:
    from caim.stream.whole import read_site

    recordings = [read_site(file) for file in files]
    for file, recording in zip(files, recordings, strict=True):
        if repr(recording.arrays) != repr(recordings[0].arrays):
            raise ValueError(f"{file} has other arrays than {files[0]}; calibrate one site")
    truths = [recording.truth for recording in recordings if recording.truth]
    return recordings, [
        (each.source, each.bearing if each.source is None else None) for each in truths
    ]


def _site(arguments: Namespace, is_walk: bool) -> tuple[list[Recording], list[Place]]:
    """The windows of the walk, if there is one, and then the references."""
    from caim.io.bearings.reading import refuse_log
    from caim.site.model import load_site
    from caim.stream.whole import recording_of

    if len(arguments.files) > 1:
        raise ValueError("give one site file that lists the captures, or else scenes alone")
    refuse_log(arguments.files[0])
    site, walk = load_site(arguments.files[0]), []
    if any(receiver.route for receiver in site.receivers):
        raise ValueError(
            f"{site.path} has a route, and a moving array cannot be calibrated; record it parked, "
            "and describe that in a site file without the route, under the same name"
        )
    if is_walk:
        if site.region is None:
            raise ValueError(f"{site.path} has no region; add the one that the walk stayed in")
        walk = _walk(site, arguments)
    elif not site.references:
        raise ValueError(
            f"{site.path} lists no known places. If its captures are of a walk, add --window 0.2; "
            "or add a [[reference]] table for each place, with position = [x, y, z] and captures "
            '= ["FILE", ...]'
        )
    references = site.references
    known = [recording_of(site, r.captures).thinned(CALIBRATION_PACKETS) for r in references]
    places: list[Place] = [
        (r.position, None if r.bearing is None else (r.bearing, r.elevation)) for r in references
    ]
    return [*walk, *known], [*[(None, None)] * len(walk), *places]


def _walk(site: Site, arguments: Namespace) -> list[Recording]:
    """Evenly spread windows: of every tag that locators hear, and else of one transmitter."""
    from caim.cli.shared.inputs import Sample, reporting_losses
    from caim.stream.frames import Frame, Windowing
    from caim.stream.recorded import Feed
    from caim.stream.recording import unread
    from caim.stream.site_sources import Inputs
    from caim.stream.whole import refuse_live

    inputs = Inputs(unread(site, [receiver.capture for receiver in site.receivers]), site)
    refuse_live(inputs)
    windowing = Windowing(arguments.window, arguments.packets, arguments.match)
    some: Sample[Frame] = Sample(MOST_WINDOWS)
    with reporting_losses(Feed(inputs, windowing, inputs.has_locators)) as frames:
        for frame in frames:
            some.add(frame)
    walks = sorted(some.items(), key=lambda frame: frame.transmitter or "")
    return [frame.recording.thinned(WINDOW_PACKETS) for frame in walks]
