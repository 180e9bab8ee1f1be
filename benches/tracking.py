"""The tracker's accuracy, labels, speed, latency and memory, beside its peers.

python benches/tracking.py [rooms still techtile crossings speed latency memory] [--quick]
python benches/tracking.py --fit    # on other seeds than those reported
"""

import argparse
import sys
import tempfile
import threading
import time
import warnings
from dataclasses import fields, replace
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np
import walks
from scipy.stats import trim_mean

import caim
from caim.channel import Room
from caim.stream.frames import Windowing
from caim.stream.live import LiveFeed
from caim.stream.whole import load_inputs
from caim.tables import text_table

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REPORTED, FITTED = 0, 1


def scored(routes, results):
    """Each frame's error, and whether it is covered."""
    pairs = [(own, route.truth) for own, route in zip(results, routes, strict=True)]
    return [np.concatenate([score(*p) for p in pairs]) for score in (walks.errors, walks.covered)]


def rooms(count):
    routes = list(walks.rooms(count, REPORTED))
    fixes = [route.locate() for route in routes]
    beams = [walks.errors(r.locate(3, method="summed-beams"), r.truth[::3]) for r in routes]
    found = {"summed beams, each frame": (np.concatenate(beams), None)}
    found["caim, each frame"] = scored(routes, fixes)
    truth = np.concatenate([route.truth[:, 0, :2] for route in routes])
    for stage, name in enumerate(("live", "smoothed")):
        # The peer gets the best of its settings on these very walks.
        tried = [
            np.concatenate([walks.kalman(own, *setting)[stage] for own in fixes])
            for setting in product((0.03, 0.1, 0.3, 1, 3), (False, True))
        ]
        best = min((np.linalg.norm(each - truth, axis=1) for each in tried), key=np.median)
        found[f"FilterPy on caim's fixes, {name}"] = best, None
        found[f"caim.track, {name}"] = scored(routes, [r.track(smooth=bool(stage)) for r in routes])
    report(found, np.median(np.concatenate(beams)))


def still(count):
    routes = list(walks.rooms(2 * count, REPORTED, speed=0, frames=30))
    found = {"caim, each frame": scored(routes, [route.locate() for route in routes])}
    found["caim.track, live"] = scored(routes, [route.track() for route in routes])
    report(found, np.median(found["caim, each frame"][0]))


def report(found, unit):
    rows = [
        [
            name,
            f"{np.median(errors):.2f}",
            f"{np.median(errors) / unit:.2f}",
            f"{np.percentile(errors, 90):.2f}",
            "-" if covered is None else f"{covered.mean():.0%}",
        ]
        for name, (errors, covered) in found.items()
    ]
    print(text_table(["method", "median m", "ratio", "90th m", "covered"], rows))


def techtile(count):
    if not DATA.is_dir():
        print(f"skipped: {DATA} is absent")
        return
    for run in (2, 3, 1)[: 1 if count < 10 else 3]:
        route = walks.techtile(DATA, run)
        within = [walks.errors(route.track(smooth=s), route.truth) < 0.3 for s in (False, True)]
        print(
            f"run {run}: {within[0].mean():.1%} within 0.3 m, and {within[1].mean():.1%} smoothed"
        )


def crossings(count):
    routes = [walks.crossing(100_000 * REPORTED + index) for index in range(count)]
    for sources in (3, None):
        kept = [k for r in routes for k in walks.crossings_kept(r, r.track(count=sources))]
        print(f"count={sources}: labels kept through {sum(kept)} of {len(kept)} crossings")


def speed(_):
    routes = list(walks.rooms(3, REPORTED))
    routes[0].track()
    for name, work in (("track", walks.Route.track), ("locate", walks.Route.locate)):
        began = time.process_time()
        frames = sum(len(work(route)) for route in routes)
        print(f"{name}: {frames / (time.process_time() - began):.0f} frames a second")


def latency(_):
    """From the last packet of a window reaching growing files to its point, in windows of five."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from moving_captures import CAPTURES, intel_records, write_site

    written, lags = [], []
    with tempfile.TemporaryDirectory() as folder:
        inputs = load_inputs(write_site(Path(folder)))

        def write():
            for packets in zip(*intel_records(300, rate=50), strict=True):
                time.sleep(0.02)
                for name, packet in zip(CAPTURES, packets, strict=True):
                    with Path(folder, name).open("ab") as file:
                        file.write(packet)
                written.append(time.monotonic())

        threading.Thread(target=write).start()
        tracker = caim.Tracker(inputs.site.arrays, region=inputs.site.region)
        for frame in islice(LiveFeed(inputs, Windowing(packets=5), follow=True).frames(), 60):
            tracker.update(frame.time, frame.recording.csi, frequency=frame.recording.frequency)
            lags.append(
                1e3 * (time.monotonic() - written[min(5 * len(lags) + 4, len(written) - 1)])
            )
    print(f"window to point: median {np.median(lags):.0f} ms, most {max(lags):.0f} ms")


def memory(count):
    import resource

    (route,) = walks.rooms(1, REPORTED)
    total, csi = 100_000 if count >= 10 else 4000, [csi for _, csi in route.frames]
    frames = zip(0.1 * np.arange(total), cycle(csi + csi[::-1]))
    points = caim.track(route.arrays, frames, route.frequency, region=route.region, smooth=True)
    for index, _ in enumerate(points, 1):
        if not index % (total // 4):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{index:,} frames, smoothed: peak {peak:.0f} MB")


def fit(count):
    """Halve and double each constant of the model."""
    routes, usual = list(walks.rooms(count, FITTED)), caim.Tracker.model
    standing = [walks.walked(Room(seed=n), n, speed=0, frames=20) for n in range(900, 900 + count)]
    names = [each.name for each in fields(usual)]
    for change in [{}, *({n: f * getattr(usual, n)} for n in names for f in (0.5, 2))]:
        caim.Tracker.model = replace(usual, **change)
        errors, covered = scored(routes, [route.track() for route in routes])
        held = scored(standing, [route.track() for route in standing])[1].mean()
        print(
            f"{trim_mean(errors, 0.1):.3f} m, {covered.mean():.0%} covered, {held:.0%} still",
            change,
        )


def main():
    parts = {f.__name__: f for f in (rooms, still, techtile, crossings, speed, latency, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="in under two minutes")
    parser.add_argument("--fit", action="store_true", help=fit.__doc__)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caim.CaimWarning)
    for part in [fit] if arguments.fit else [parts[name] for name in arguments.parts]:
        print(f"\n{part.__name__}", flush=True)
        part(6 if arguments.quick else 20)


if __name__ == "__main__":
    main()
