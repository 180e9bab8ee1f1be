"""`caim demo --live`."""

import heapq
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from caim._checks import as_count, as_finite, as_seed
from caim.channel import Radios, Room, simulate_walk
from caim.channel.drawing import write_room_plan
from caim.channel.walk import Walk
from caim.cli import say
from caim.cli.shared.options import USUAL_ADDRESS, WALLS_DEMO, WALLS_ERROR
from caim.cli.shared.output import check_outputs, check_plot
from caim.cli.shared.rows import Rows
from caim.cli.shared.tracking import Run, in_real_time, served
from caim.io.addresses import identity_of
from caim.live.view import View
from caim.site.example_tags import TAGS
from caim.stream.frames import Frame
from caim.stream.recording import from_scene
from caim.tracking.fleet import Fleet
from caim.tracking.tracker import Tracker

RATE, USUAL_SECONDS = 10, 3600


def walk_demo(arguments: Namespace) -> None:
    """Track named tags, or walkers without addresses, in a simulated room, in real time."""
    if arguments.blocked is not None or arguments.method != "caim":
        raise ValueError("--live runs the tracker in a room; leave out --blocked and --method")
    check_outputs(figure=arguments.plot, force=arguments.force)
    seed = as_seed(arguments.seed)
    has_tags = arguments.sources is None and not (arguments.count or arguments.walls)
    walkers = as_count(1 if arguments.sources is None else arguments.sources, "--sources", most=8)
    seconds = USUAL_SECONDS if arguments.seconds is None else arguments.seconds
    seconds = as_finite(seconds, "--seconds", 1 / RATE, 86_400)
    room = Room(seed=seed).partitioned(2 if has_tags else 0)
    layout = (6, 8) if has_tags or walkers > 1 else (4, 4)
    plan, band = None, {}
    if arguments.walls:
        layout, plan = (1, 8), room.plan(error=WALLS_ERROR, seed=seed)
        band = {key: WALLS_DEMO[key] for key in ("bandwidth", "subcarriers")}
    arrays, snr = room.arrays(*layout), 20 if arguments.snr is None else arguments.snr
    simulated = partial(
        simulate_walk, arrays, scenario=room, radios=Radios(seed=seed), snr=snr, **band
    )
    walks: dict[str | None, Walk] = {}
    if has_tags:
        for number, (label, (_, rate, speed)) in enumerate(TAGS.items()):
            frames = max(round(rate * seconds), 1)
            walks[label] = simulated(frames=frames, rate=rate, speed=speed, seed=seed ^ number)
    else:
        walks[None] = simulated(frames=round(RATE * seconds), rate=RATE, walkers=walkers, seed=seed)
    with ExitStack() as stack:
        site = replace(
            from_scene(next(iter(walks.values())).scene(0)),
            picture=write_room_plan(
                room, Path(stack.enter_context(TemporaryDirectory()), "room.svg")
            ),
            names={identity_of(label): name for label, (name, _, _) in TAGS.items()},
            plan=plan,
        )
        check_plot(arguments.plot, site.picture)
        view = served(stack, arguments.serve or USUAL_ADDRESS, site, room.region)
        view.count = None if arguments.count == "auto" else walkers
        say(
            f"{f'{len(TAGS)} tags' if has_tags else f'{walkers} walker(s)'}, "
            f"{'the walls and one array' if plan else f'{layout[0]} arrays'} of {layout[1]} "
            "elements, a concrete room of 14 x 9 x 3 m, imperfect radios; Ctrl-C ends it"
        )
        new_tracker = partial(Tracker, arrays, region=room.region, count=view.count, plan=plan)
        fleet = Fleet(new_tracker)
        run = Run(site, room.region, fleet, Rows("table", None), view, arguments.plot)
        run.follow(_frames(walks, view))


def _frames(walks: dict[str | None, Walk], view: View) -> Iterator[Frame]:
    """All the walks' frames at their own pace. The view learns the truth of each."""

    def frames_of(label: str | None) -> Iterator[Frame]:
        for index, time in enumerate(walks[label].times.tolist()):
            heard = from_scene(walks[label].scene(index))
            yield Frame(time, time, label, heard, sum(own.packets for own in heard.captures))

    places = {label: iter(walk.positions) for label, walk in walks.items()}
    truths = {}
    for frame in in_real_time(heapq.merge(*map(frames_of, walks), key=lambda frame: frame.start)):
        truths[frame.transmitter] = next(places[frame.transmitter])
        view.truth = np.vstack(list(truths.values()))
        yield frame
