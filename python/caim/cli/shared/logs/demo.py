"""`caim demo --drive`."""

import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from caim._checks import as_count
from caim.channel.drive import Drive, simulate_drive
from caim.cli import say
from caim.cli.shared.logs.fixes import linger
from caim.cli.shared.logs.options import refuse
from caim.cli.shared.logs.rows import text_of
from caim.cli.shared.options import USUAL_ADDRESS
from caim.cli.shared.output import check_outputs, check_plot, draw
from caim.errors import holding_notes
from caim.outdoors.hunt import hunt

USUAL_SECONDS = 900
# The page replays so many lines at each step of so many seconds.
REPLAY_LINES, REPLAY_STEP = 10, 0.5


def drive_demo(arguments: Namespace) -> None:
    """Hunt in a simulated town, and hold the result against the truth."""
    refuse(arguments, ["room", "walls", "blocked", "snr"], "does not apply to --drive")
    if arguments.method != "caim" or arguments.count not in {None, "given", "auto"}:
        raise ValueError("--drive takes no --method, and --count is given or auto")
    figure = arguments.plot or Path("caim-demo-drive.png")
    log = Path(arguments.drive) if arguments.drive else None
    check_plot(arguments.plot)
    check_outputs(figure=figure, result=log, force=arguments.force)
    senders = as_count(1 if arguments.sources is None else arguments.sources, "--sources", most=8)
    seconds = USUAL_SECONDS if arguments.seconds is None else arguments.seconds
    drive = simulate_drive(seconds, sources=senders, seed=arguments.seed)
    count = None if arguments.count == "auto" else senders
    say(
        f"{seconds / 60:.3g} minutes through a town with {len(drive.reflectors)} large reflectors; "
        f"the source is hidden in {drive.hidden.mean() * senders:.0%} of its lines"
    )
    if log:
        drive.write(log)
        say(f"wrote {log}, a KrakenSDR's log for caim locate")
    fixes = hunt(drive.log, count=count, origin=drive.origin)
    print(text_of(fixes, "table", None), end="\n\n")
    for point, place in zip(drive.sources, drive.origin.places(drive.sources), strict=True):
        gaps = [np.linalg.norm(own.position - point) for own in fixes if own.has_range]
        error = f", {min(gaps):.0f} m from the {'nearest ' * (len(gaps) > 1)}fix" if gaps else ""
        print(f"truth: {place[0]:.6f}, {place[1]:.6f}{error}")
    print(f"the antenna's true turn: {drive.turn:+.1f} deg", flush=True)
    draw(figure, lambda plots: plots.hunt_figure(fixes, truth=drive.sources))
    if arguments.live or arguments.serve:
        _replay(drive, count, arguments.serve or USUAL_ADDRESS)


def _replay(drive: Drive, count: int | None, address: str) -> None:
    from caim.live.hunt_view import HuntView
    from caim.live.server import serving

    view = HuntView()
    view.truth = drive.origin.places(drive.sources)
    with serving(view, address) as url:
        say(f"showing the drive at {url}")
        for lines in range(REPLAY_LINES, len(drive.log) + REPLAY_LINES, REPLAY_LINES):
            with holding_notes():
                view.show(hunt(drive.log[:lines], count=count, origin=drive.origin))
            time.sleep(REPLAY_STEP)
        linger(view, "lines")
