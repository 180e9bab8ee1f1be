"""`caim demo`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import caim
from caim.cli import say
from caim.cli.shared.options import SWEEPS, WALLS_DEMO, WALLS_ERROR, add_serve, given_settings
from caim.cli.shared.output import check_outputs, check_plot, draw
from caim.errors import holding_notes
from caim.tables import text_table

if TYPE_CHECKING:
    from caim.cli.shared import reports
    from caim.evaluation.setting import Setting
    from caim.scene import Scene

ROOM_DEMO = {"scenario": "room", "snr": 20, "snapshots": 3, "blocked": 2}
SEVERAL_DEMO = {"snr": 20, "snapshots": 10, "blocked": 0}


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--room", action="store_true", help="a position in a geometric room")
    parser.add_argument(
        "--walls", action="store_true", help="a position from one array and that room's walls"
    )
    parser.add_argument(
        "--drive",
        nargs="?",
        const="",
        metavar="LOG.csv",
        help="a hunt by car through a town; a name saves its KrakenSDR log",
    )
    parser.add_argument("--blocked", type=int, help="arrays that hear a reflection (0; room: 2)")
    parser.add_argument("--snr", type=float, help="dB in one sample (0; in a room, or sources: 20)")
    parser.add_argument("--sources", type=int, metavar="N", help=SWEEPS["sources"][1])
    parser.add_argument("--count", help="the method is given that number, or auto (given)")
    parser.add_argument("--method", default="caim", help="as for estimate or locate (caim)")
    parser.add_argument("--seed", type=int, help="of the scene (1; walls: 3)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="(caim-demo[-MODE].png)")
    group = parser.add_argument_group("live")
    group.add_argument(
        "--live", action="store_true", help="show simulated tags, a walk or the drive on a page"
    )
    add_serve(group)
    group.add_argument("--seconds", type=float, help="of that walk (3600), or of the drive (900)")


def run(arguments: Namespace) -> None:
    """Solve one simulated scene, and hold the result against the truth."""
    from caim._checks import as_seed
    from caim.cli.shared import reports
    from caim.cli.shared.live_demo import walk_demo
    from caim.cli.shared.logs.demo import drive_demo
    from caim.cli.shared.solver import Solver
    from caim.cli.shared.solving import draw_result
    from caim.evaluation.setting import Setting
    from caim.evaluation.trials import checked_method, distances, solve
    from caim.stream.recording import from_scene

    if arguments.seed is None:
        # For one array, scene 1 has a competing mode, and scene 3 has about the median error.
        arguments.seed = 3 if arguments.walls else 1
    if arguments.drive is not None:
        return drive_demo(arguments)
    if arguments.walls and (arguments.blocked is not None or arguments.method != "caim"):
        raise ValueError("--walls has one array and one method; leave out --blocked and --method")
    if arguments.live or arguments.serve:
        return walk_demo(arguments)
    if arguments.seconds is not None:
        raise ValueError("--seconds applies to a walk; add --live or --drive")
    mode = "-walls" if arguments.walls else "-room" * arguments.room
    figure = arguments.plot or Path(f"caim-demo{mode}.png")
    check_plot(arguments.plot)
    check_outputs(figure=figure, force=arguments.force)
    usual: dict[str, Any] = ROOM_DEMO if arguments.room else {}
    usual = WALLS_DEMO if arguments.walls else usual
    usual = usual | SEVERAL_DEMO if (arguments.sources or 1) > 1 else usual
    setting = Setting(**usual | given_settings(arguments))
    seed, method = as_seed(arguments.seed), checked_method(arguments.method, setting.task)
    scene, plan = setting.scene(seed), None
    if arguments.walls:
        plan = setting.site(seed)["scenario"].plan(error=WALLS_ERROR, seed=seed)
    recording = replace(from_scene(scene), plan=plan)
    # With walls, the answer without them is only for comparison.
    with holding_notes() if plan else nullcontext():
        results = plain = solve(setting, scene, method)
    say(_caption(setting, scene))
    if plan:
        say(f"{setting.bandwidth / 1e6:g} MHz; the walls are given {WALLS_ERROR:g} m rms off")
        count = setting.sources if setting.count == "given" else None
        found = Solver({"region": scene.region, "plan": plan}, count, False)(recording)
        results = [each for each in found if each.detected or not setting.several]
    if not setting.several:
        print(reports.described(results[0], recording), flush=True)
        if plan:
            print(f"no walls  error {distances(scene, plain).item():.2f} m", flush=True)
        draw_result(figure, recording, results[0])
        return None
    print(_compared(setting, scene, results), flush=True)
    inputs = (scene.arrays, scene.csi, scene.frequency, results)
    if results and mode:
        draw(figure, lambda plots: plots.floor_plan(*inputs, truth=scene.sources, plan=plan))
    elif results:
        draw(figure, lambda plots: plots.bearing_figure(*inputs, truth=scene.bearings))
    return None


def _caption(setting: Setting, scene: Scene) -> str:
    from caim.channel.simulation import GEOMETRIC

    channel = f"WINNER II {setting.scenario}"
    if setting.scenario == GEOMETRIC:
        channel = f"a concrete room of 14 x 9 x 3 m, {setting.radios} radios"
    arrays = "one array" if setting.arrays == 1 else f"{setting.arrays} arrays"
    packets = scene.csi[0].shape[-1]
    sources = f"{setting.sources} sources taking turns, " * (setting.sources > 1)
    return (
        f"{arrays} of {setting.elements} elements, {channel}, {sources}"
        f"{setting.snr:g} dB, {'one packet' if packets == 1 else f'{packets} packets'} of "
        f"{setting.subcarriers} subcarriers{'' if setting.several else '; angles in degrees'}"
    )


def _compared(setting: Setting, scene: Scene, results: Sequence[reports.Result]) -> str:
    """A line for each answer with the source that it matches, then one for each source left."""
    import numpy as np

    from caim.cli.shared import reports
    from caim.evaluation.sets import REACH, score_set
    from caim.evaluation.trials import distances

    def shown(place: Any) -> str:
        return ", ".join(map(reports.number, np.atleast_1d(place)[:2]))

    apart, unit = distances(scene, results), "deg" if scene.source is None else "m"
    score, truths = score_set(apart, setting.task), list(scene.bearings or scene.sources)
    sources = {answer: source for source, answer in score.matches.items()}
    rows = []
    for index, result in enumerate(results):
        place = result.position if isinstance(result, caim.Fix) else result.bearing
        row = [shown(place), reports.number(result.std), int(result.agree.sum()), "-", "-"]
        if index in sources:
            row[3:] = shown(truths[sources[index]]), reports.number(apart[sources[index], index])
        rows.append(row)
    left = [truth for index, truth in enumerate(truths) if index not in score.matches]
    rows += [["-", "-", "-", shown(truth), "-"] for truth in left]
    header = [f"{setting.task} ({unit})", "std", "arrays agreeing", "truth", "error"]
    return (
        f"{text_table(header, rows)}\n\n{setting.sources - score.missed} of {setting.sources} "
        f"found within {REACH[setting.task][0]:g} {unit}, {score.false_sources} false, "
        f"OSPA {score.ospa:.2f} {unit}"
    )
