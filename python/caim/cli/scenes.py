"""`caim demo` and `caim simulate`."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import caim
from caim._checks import as_seed
from caim.channel.room import Room
from caim.channel.simulation import GEOMETRIC
from caim.cli import reports, say
from caim.cli.live_demo import walk_demo
from caim.cli.options.scenes import SWEEPS
from caim.cli.output import check_outputs, check_plot, draw
from caim.cli.solving import draw_result
from caim.evaluation.sets import REACH, score_set
from caim.evaluation.setting import Setting
from caim.evaluation.trials import checked_method, distances, solve
from caim.region import as_region
from caim.scene import Scene
from caim.site.model import Site, load_site
from caim.site.recording import from_scene
from caim.tables import text_table

ROOM_DEMO = {"scenario": GEOMETRIC, "snr": 20, "snapshots": 3, "blocked": 2}
SEVERAL_DEMO = {"snr": 20, "snapshots": 10, "blocked": 0}


def demo(arguments: Namespace) -> None:
    """Solve one simulated scene, and hold the result against the truth."""
    if arguments.live or arguments.serve:
        return walk_demo(arguments)
    if arguments.seconds is not None:
        raise ValueError("--seconds applies to a walk; add --live")
    figure = arguments.plot or Path("caim-demo-room.png" if arguments.room else "caim-demo.png")
    check_plot(arguments.plot)
    check_outputs(figure=figure, force=arguments.force)
    usual: dict[str, Any] = ROOM_DEMO if arguments.room else {}
    usual = usual | SEVERAL_DEMO if (arguments.sources or 1) > 1 else usual
    setting = Setting(**usual | given_settings(arguments))
    scene = setting.scene(as_seed(arguments.seed))
    results = solve(setting, scene, checked_method(arguments.method, setting.task))
    say(_caption(setting, scene))
    if not setting.several:
        recording = from_scene(scene)
        print(reports.described(results[0], recording), flush=True)
        draw_result(figure, recording, results[0])
        return None
    print(_compared(setting, scene, results), flush=True)
    inputs = (scene.arrays, scene.csi, scene.frequency, results)
    if results and arguments.room:
        draw(figure, lambda plots: plots.floor_plan(*inputs, truth=scene.sources))
    elif results:
        draw(figure, lambda plots: plots.bearing_figure(*inputs, truth=scene.bearings))
    return None


def _caption(setting: Setting, scene: Scene) -> str:
    channel = f"WINNER II {setting.scenario}"
    if setting.scenario == GEOMETRIC:
        channel = f"a concrete room of 14 x 9 x 3 m, {setting.radios} radios"
    packets = scene.csi[0].shape[-1]
    sources = f"{setting.sources} sources taking turns, " * (setting.sources > 1)
    return (
        f"{setting.arrays} arrays of {setting.elements} elements, {channel}, {sources}"
        f"{setting.snr:g} dB, {'one packet' if packets == 1 else f'{packets} packets'} of "
        f"{setting.subcarriers} subcarriers{'' if setting.several else '; angles in degrees'}"
    )


def _compared(setting: Setting, scene: Scene, results: Sequence[reports.Result]) -> str:
    """A line for each answer with the source that it matches, then one for each source left."""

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


def simulate(arguments: Namespace) -> None:
    """Write a scene file."""
    path = arguments.output or arguments.file or Path("scene.npz")
    if path.suffix.lower() == ".toml" and path.exists() and not arguments.force:
        raise FileExistsError(
            f"{path} would be overwritten by the scene; to simulate at a site, pass --site {path}"
        )
    site = None if arguments.site is None else load_site(arguments.site)
    check_outputs(scene=path, inputs=site.files if site else (), force=arguments.force)
    given = given_settings(arguments)
    overrides = {"clusters": arguments.clusters, "rice_factor": arguments.rice_factor}
    if places := arguments.source or arguments.bearing:
        overrides["sources" if arguments.source else "bearings"] = places
        if given.setdefault("sources", len(places)) != len(places):
            raise ValueError(f"{len(places)} source(s) are placed; leave out --sources")
    setting = Setting(task="position" if arguments.room or arguments.source else "bearing", **given)
    seed = as_seed(arguments.seed)
    overrides |= setting.site(seed if arguments.site_seed is None else as_seed(arguments.site_seed))
    if site is None:
        scene = setting.scene(seed, **overrides)
    else:
        scene = _scene_at_site(site, given, seed, overrides)
    caim.save_scene(scene, path)
    command = f"caim {'estimate' if scene.source is None else 'locate'} {path}"
    say(f"wrote {path}; try: {command}{' --sources auto' * setting.several}")


def given_settings(arguments: Namespace) -> dict[str, Any]:
    """The fields of `Setting` that the command line sets."""
    keys = (*SWEEPS, "known_phase", "hopping", "bearings", "count")
    values = {key: getattr(arguments, key, None) for key in keys}
    return {key: value for key, value in values.items() if value is not None}


def _scene_at_site(
    site: Site, given: dict[str, Any], seed: int, overrides: dict[str, Any]
) -> Scene:
    if clash := given.keys() & {"arrays", "elements", "orientations", "partitions"}:
        raise ValueError(f"the site file sets the layout; leave out --{clash.pop()}")
    if not overrides.keys() & {"bearings", "sources"}:
        raise ValueError("with --site, say where the source is: --source X Y [Z] or --bearing DEG")
    if "carrier" in site.receivers[0].options:
        overrides["carrier"] = site.receivers[0].options["carrier"]
    if isinstance(room := overrides["scenario"], Room):
        if site.region is None:
            raise ValueError("the room's walls are the site's region; add one to the site file")
        limits = as_region(site.region, site.arrays).limits
        highest = max(limits[2, 1], *(array.centre[2] for array in site.arrays))
        size = (limits[0, 1], limits[1, 1], max(room.size[2], highest + 0.1))
        overrides["scenario"] = replace(room, size=size)
        overrides["sources"] = [
            [*place, limits[2].mean()] if len(place) == 2 else place
            for place in overrides.get("sources", [])
        ] or None
    # The overrides hold the channel, and only a bearing's setting takes any number of arrays.
    setting = Setting(arrays=len(site.arrays), **given | {"scenario": "free-space"})
    return replace(setting.scene(seed, arrays=site.arrays, **overrides), region=site.region)
