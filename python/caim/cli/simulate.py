"""`caim simulate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import caim
from caim.cli import say
from caim.cli.shared.options import add_settings, given_settings
from caim.cli.shared.output import check_outputs

if TYPE_CHECKING:
    from caim.scene import Scene
    from caim.site.model import Site


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="the scene to write (scene.npz)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the same")
    parser.add_argument("--site", type=Path, metavar="FILE", help="take the arrays of a site file")
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--room",
        action="store_true",
        help="random places among wall arrays; for walls that reflect, use --scenario room",
    )
    each = "; repeat it for several sources"
    place.add_argument(
        "--bearing", type=float, action="append", metavar="DEG", help=f"far away (near 175){each}"
    )
    place.add_argument(
        "--source", type=float, action="append", nargs="+", metavar="X", help=f"x y [z] in m{each}"
    )
    parser.add_argument(
        "--site-seed", type=int, metavar="N", help="of the room and radios, for scenes to share"
    )
    add_settings(parser, several=False)
    parser.add_argument("--clusters", type=int, help="in place of the scenario's count")
    parser.add_argument("--rice-factor", type=float, metavar="DB", help="in place of a random one")


def run(arguments: Namespace) -> None:
    """Write a scene file."""
    from caim._checks import as_seed
    from caim.evaluation.setting import Setting
    from caim.site.model import load_site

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


def _scene_at_site(
    site: Site, given: dict[str, Any], seed: int, overrides: dict[str, Any]
) -> Scene:
    from caim.channel.room import Room
    from caim.evaluation.setting import Setting
    from caim.region import as_region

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
