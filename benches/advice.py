"""Does the page's advice help? A car drives by it, towards the fix, straight on, or at random.

python benches/advice.py [TOWNS]
"""

import sys
import warnings

import numpy as np

import caim
from caim.channel import simulate_drive
from caim.geometry import azimuth_of, direction
from caim.outdoors.advice import advise

# Metres between two decisions, how many follow the first stretch, and metres a second.
STRETCH, DECISIONS, SPEED = 500.0, 4, 10.0
DRIVERS = ("advice", "towards the fix", "straight on", "at random")


def error_of(driver, town):
    """The error at the end of the drive. The source is 1 to 3 km from its start."""
    rng = np.random.default_rng(town)
    source = rng.uniform(1000, 3000) * direction(rng.uniform(0, 360))[:2]
    course = rng.uniform(0, 360)
    route = [np.zeros(2), STRETCH * direction(course)[:2]]

    def hunted():
        # One seed is one town: its shadows and reflectors do not depend on the route.
        seconds = (len(route) - 1) * STRETCH / SPEED
        drive = simulate_drive(seconds, route=route, sources=[source], seed=town)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", caim.CaimWarning)
            return caim.hunt(drive.log, origin=drive.origin)[0]

    for _ in range(DECISIONS):
        if driver == "at random":
            course = rng.uniform(0, 360)
        elif driver != "straight on" and (fix := hunted()).detected:
            goal = advise(fix).point if driver == "advice" else fix.position
            course = azimuth_of(goal - fix.viewpoint)
        route.append(route[-1] + STRETCH * direction(course)[:2])
    return np.linalg.norm(hunted().position - source)


if __name__ == "__main__":
    towns = range(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    print(f"{'error (m)':16} {'median':>7} {'90 %':>7}")
    for driver in DRIVERS:
        figures = np.percentile([error_of(driver, town) for town in towns], [50, 90])
        print(f"{driver:16}", *(f"{figure:7.0f}" for figure in figures))
