"""Solving and printing, for `caim estimate` and `caim locate`."""

import json
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import caim
from caim.cli import say
from caim.cli.shared import reports
from caim.cli.shared.checkup import outside_region, uncalibrated_note
from caim.cli.shared.inputs import source_count, wants_every_address
from caim.cli.shared.output import draw, emit, format_of, geojson_text
from caim.cli.shared.reports import Result
from caim.cli.shared.solver import Solver
from caim.cli.shared.windows import least_addresses, solve_frames, solve_windows
from caim.outdoors import geojson
from caim.position.rays import as_mounted
from caim.stream.frames import Frame
from caim.stream.recording import Recording
from caim.stream.reports import has_moved
from caim.stream.site_sources import Inputs
from caim.stream.whole import recordings_of, whole_of
from caim.tables import csv_table


def draw_result(path: Any, recording: Recording, result: Result | Sequence[Result]) -> None:
    """Save the figure that goes with one result, or with those of several sources."""
    results = list(result) if isinstance(result, Sequence) else [result]
    scene, is_fix = recording.truth, isinstance(results[0], caim.Fix)
    truth: Any = None
    if scene is not None:
        truth = (
            (None if scene.source is None else scene.sources) if is_fix else scene.bearings or None
        )
    inputs = (recording.arrays, recording.csi, recording.frequency, results)
    options = {"truth": truth, "calibration": recording.calibration}
    if is_fix:
        options |= {"picture": recording.picture, "plan": recording.plan}
        draw(path, lambda plots: plots.floor_plan(*inputs, **options))
    else:
        draw(path, lambda plots: plots.bearing_figure(*inputs, **options))


def solve_and_print(arguments: Namespace, inputs: Inputs, options: dict[str, Any]) -> None:
    """Whole or in windows, with these keywords of `caim.estimate` or `caim.locate`."""
    options |= {"method": arguments.method, "seed": arguments.seed}
    solver = Solver(options, source_count(arguments.sources), arguments.sources is not None)
    if arguments.window is not None or arguments.packets is not None:
        solve_windows(arguments, inputs, solver)
        return
    for option in ("match", "follow", "scheduler"):
        if getattr(arguments, option):
            raise ValueError(f"--{option} applies to windows; add --window SECONDS or --packets N")
    each: dict[str | None, Recording]
    if inputs.described is None or not wants_every_address(arguments, inputs):
        each, is_labelled = {None: whole_of(inputs)}, False
    else:
        each, is_labelled = recordings_of(inputs, True, least_addresses(inputs)), True
    if moved := [
        a for a, own in each.items() if (a or not own.is_mixed) and has_moved(own.captures)
    ]:
        who = (moved[0] or "the source") + f" and {len(moved) - 1:,} more" * (len(moved) > 1)
        say(
            f"warning: {who} moved during the captures, so one place means little; "
            "use caim track, or --window"
        )
    if len(each) > 1:
        frames = (Frame(0.0, None, address, own) for address, own in each.items())
        solve_frames(arguments, inputs, solver, frames)
    else:
        ((address, own),) = each.items()
        labels = reports.labels(address, own) if is_labelled else {}
        _solve_whole(arguments, own, solver.of_address(address), labels)


def _solve_whole(
    arguments: Namespace, recording: Recording, solver: Solver, labels: dict[str, str]
) -> None:
    results, form = solver(recording), format_of(arguments)
    if note := uncalibrated_note(recording):
        say(f"warning: {note}")
    if len(results) == 1 and (hint := outside_region(recording, results[0])):
        say(f"warning: {hint}")
    plain = zip(solver.rows(results, form, recording.compass), results, strict=True)
    rows = [reports.on_earth(row | labels, result, recording) for row, result in plain]
    if form == "json":
        text = "\n".join(json.dumps(row, allow_nan=False) for row in rows)
    elif form == "geojson":
        text = _map_of(recording, results, labels)
    elif form == "csv":
        text = csv_table(list(rows[0]), [list(row.values()) for row in rows])
    elif solver.count == 1:
        text = reports.described(results[0], recording)
    else:
        text = reports.described_all(results, recording)
    emit(text, arguments.output)
    if arguments.plot:
        draw_result(arguments.plot, recording, results)


def _map_of(recording: Recording, fixes: Sequence[Any], labels: dict[str, str]) -> str:
    """GeoJSON of the arrays, and of each fix with its ellipse and rays."""
    origin, arrays = recording.origin, as_mounted(recording.arrays, recording.calibration)
    assert origin is not None
    features = geojson.station_features(origin, arrays)
    for number, fix in enumerate(fixes, 1):
        features += geojson.site_features(origin, arrays, fix, source=number, **labels)
    return geojson_text(geojson.collection(features))
