"""`caim demo --live`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from caim._checks import as_count, as_finite, as_seed
from caim.channel import Radios, Room, simulate_walk
from caim.cli import say
from caim.cli.shared.options import USUAL_ADDRESS
from caim.cli.shared.output import check_outputs, check_plot
from caim.cli.shared.rows import Rows
from caim.cli.shared.tracking import Run, in_real_time, served
from caim.stream.frames import Frame
from caim.stream.recording import from_scene
from caim.tracking.tracker import Tracker

RATE, USUAL_SECONDS = 10, 3600


def walk_demo(arguments: Namespace) -> None:
    """Track walkers in a simulated room, in real time, beside the truth."""
    if arguments.blocked is not None or arguments.method != "caim":
        raise ValueError("--live runs the tracker in a room; leave out --blocked and --method")
    check_plot(arguments.plot)
    check_outputs(figure=arguments.plot, force=arguments.force)
    seed = as_seed(arguments.seed)
    walkers = as_count(1 if arguments.sources is None else arguments.sources, "--sources", most=8)
    seconds = USUAL_SECONDS if arguments.seconds is None else arguments.seconds
    room, layout = Room(seed=seed), (4, 4) if walkers == 1 else (6, 8)
    walk = simulate_walk(
        room.arrays(*layout),
        scenario=room,
        radios=Radios(seed=seed),
        frames=round(RATE * as_finite(seconds, "--seconds", 1 / RATE, 86_400)),
        rate=RATE,
        walkers=walkers,
        snr=20 if arguments.snr is None else arguments.snr,
        seed=seed,
    )
    site, count = from_scene(walk.scene(0)), None if arguments.count == "auto" else walkers
    with ExitStack() as stack:
        view = served(stack, arguments.serve or USUAL_ADDRESS, site, walk.region)
        say(
            f"{walkers} walker(s), {layout[0]} arrays of {layout[1]} elements, a concrete room of "
            "14 x 9 x 3 m, imperfect radios; Ctrl-C ends it"
        )

        def frames() -> Iterator[Frame]:
            scenes = map(walk.scene, range(len(walk)))
            timed = zip(walk.times.tolist(), map(from_scene, scenes), strict=True)
            paced = in_real_time(Frame(time, time, None, part) for time, part in timed)
            for frame, view.truth in zip(paced, walk.positions, strict=True):
                yield frame

        new_tracker = partial(Tracker, walk.arrays, region=walk.region, count=count)
        run = Run(site, walk.region, new_tracker, Rows("table", None), view, arguments.plot)
        run.follow(frames())
