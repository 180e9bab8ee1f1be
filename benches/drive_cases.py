"""Drives with their truth, from two simulators, and the rivals that work on their spectra."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

import caim
from caim._types import Floats
from caim.channel import simulate_drive
from caim.geometry import azimuth_of, direction, wrap_angle

DEGREES = np.arange(360)


@dataclass(frozen=True)
class Case:
    """Metres, compass degrees, and spectra in dB as a KrakenSDR logs them."""

    times: Floats
    points: Floats
    headings: Floats
    spectra: Floats
    powers: Floats
    sources: Floats
    turn: float

    def log(self) -> caim.BearingLog:
        return caim.BearingLog.from_spectra(
            self.points, self.headings, self.spectra, times=self.times, powers=self.powers
        )


def town(seed: int, **options: object) -> Case:
    """`simulate_drive`, whose spectra come from the samples of waves."""
    drive = simulate_drive(seed=seed, origin=(0, 0), **options)
    return Case(
        drive.times,
        drive.points,
        drive.headings,
        drive.spectra,
        drive.powers,
        drive.sources,
        drive.turn,
    )


def sketch(seed: int, seconds: int = 900, roughness: float = 1.0) -> Case:
    """Winding roads and drawn lobes. It shares no code with `town`, and its sizes are random."""
    rng = np.random.default_rng([seed, 1])
    stands = _stretches(rng, np.arange(seconds), 150, 40)
    speeds = rng.uniform(6, 16) * ~stands
    corners = (rng.random(seconds) < 0.025) * rng.choice([-90, 90], seconds)
    courses = rng.uniform(0, 360) + np.cumsum((corners + rng.normal(0, 1.5, seconds)) * ~stands)
    steps = speeds * np.exp(1j * np.radians(courses))
    points, way = np.cumsum(steps)[:, None].view(float), np.cumsum(speeds)
    source = points.mean(axis=0) + rng.normal(0, 800, 2)
    reflectors = source + rng.normal(0, 700, (rng.integers(2, 6), 2))
    length = rng.uniform(150, 500)
    hidden = _stretches(rng, way, 1.5 * length, length)
    # A hidden stretch hears one reflector, or a direction of its own.
    stretch = np.cumsum(np.diff(hidden, prepend=False))
    chosen = reflectors[rng.integers(len(reflectors), size=seconds)[stretch]]
    is_stray = (rng.random(seconds) < 0.3)[stretch]
    echo = np.where(is_stray, rng.uniform(0, 360, seconds)[stretch], azimuth_of(chosen - points))
    lasting, memory = roughness * rng.uniform(1, 5), 10 * 15 ** rng.random()
    errors = [
        lasting * _lasting(rng, way, memory) + rng.normal(0, rng.uniform(1, 4), seconds)
        for _ in "ab"
    ]
    turn = rng.normal(0, 6)
    angles = (
        np.array([azimuth_of(source - points) + errors[0], echo + 1.5 * errors[1]]) - courses + turn
    )
    gains = [np.where(hidden, rng.choice([0, 0.1]), 1), np.where(hidden, 1, rng.uniform(0, 0.3))]
    width = rng.uniform(6, 25)
    lobes = np.exp(-((wrap_angle(DEGREES - angles[..., None]) / width) ** 2) / 2)
    spectra = 10 * np.log10(0.01 + np.einsum("pn,pna->na", gains, lobes))
    headings = (
        90
        - courses
        + np.where(stands, 40 * _lasting(rng, np.arange(seconds), 20), rng.normal(0, 1.5, seconds))
    )
    points = points + rng.normal(0, 2, points.shape)
    # Shadowing hides how much weaker hidden stretches are, and half of the logs do not show it.
    powers = 4 * _lasting(rng, way, 100) - rng.choice([0, 10]) * hidden
    powers -= 20 * np.log10(np.linalg.norm(source - points, axis=1))
    spectra -= spectra.min(axis=1, keepdims=True)
    return Case(np.arange(seconds), points, headings % 360, spectra, powers, source[None], turn)


def _stretches(rng: np.random.Generator, along: Floats, off: float, on: float) -> Floats:
    """Flags that are off and on in turn, for those mean lengths."""
    return np.searchsorted(np.cumsum(rng.exponential(np.resize([off, on], 2000))), along) % 2 == 1


def _lasting(rng: np.random.Generator, along: Floats, memory: float) -> Floats:
    values, keeps = rng.normal(size=len(along)), np.exp(-np.diff(along) / memory)
    for at, keep in enumerate(keeps):
        values[at + 1] = keep * values[at] + np.sqrt(1 - keep**2) * values[at + 1]
    return values


def summed_spectra(case: Case, *, in_db: bool = True, is_helped: bool = False) -> Floats:
    """Where the sum of the lines' spectra, each scaled to its top, is highest.

    If `is_helped` it leaves out the lines at rest, and also takes the best turn of the antenna.
    """
    spectra = case.spectra if in_db else 10 ** (case.spectra / 10)
    spectra = spectra / spectra.max(axis=1, keepdims=True)
    spectra, lines = np.column_stack([spectra, spectra[:, 0]]), np.arange(len(spectra))
    if is_helped:
        later, earlier = (case.points[(lines + own).clip(0, lines[-1])] for own in (3, -3))
        lines = lines[np.linalg.norm(later - earlier, axis=1) > 12]

    def sums(points: Floats, turn: float, some: Floats) -> Floats:
        bearings = azimuth_of(points[:, None] - case.points[some])
        angles = (bearings - 90 + case.headings[some] + turn) % 360 % 360
        low, rest = angles.astype(int), angles % 1
        return (spectra[some, low] * (1 - rest) + spectra[some, low + 1] * rest).sum(axis=1)

    middle, reach = case.points.mean(axis=0), np.ptp(case.points, axis=0).max() / 2 + 2500
    ticks = np.linspace(-reach, reach, 70)
    grid = middle + np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    turns = range(-15, 16, 5) if is_helped else [0]
    table = np.array([sums(grid, turn, lines[:: max(len(lines) // 200, 1)]) for turn in turns])
    row, cell = np.unravel_index(table.argmax(), table.shape)

    def loss(at: Floats) -> float:
        point = at[None, :2].clip(middle - reach, middle + reach)
        return -sums(point, at[2] * is_helped, lines)[0]

    start = np.append(grid[cell], turns[row]) + np.diag([100, 100, 3, 0])[:, :3]
    found = minimize(
        loss, start[3], method="Nelder-Mead", options={"initial_simplex": start, "xatol": 0.5}
    )
    return found.x[:2].clip(middle - reach, middle + reach)


def compasses(seed: int, std: float, is_stated: bool) -> caim.BearingLog:
    """Three to five bearings with Gaussian errors, from one side of a source at (0, 0)."""
    rng = np.random.default_rng([seed, 2])
    count = rng.integers(3, 6)
    sides = (
        rng.uniform(0, 360) + np.linspace(0, rng.uniform(60, 200), count) + rng.normal(0, 8, count)
    )
    places = direction(sides)[:, :2] * rng.uniform(150, 600) * rng.lognormal(0, 0.3, (count, 1))
    return hand_held(places, sides + 180 + rng.normal(0, std, count), std if is_stated else np.nan)


def hand_held(places: Floats, bearings: Floats, std: float) -> caim.BearingLog:
    """From bearings counter-clockwise from +x, with NaN for none."""
    taken = np.flatnonzero(np.isfinite(bearings))
    return caim.BearingLog(places[taken], (90 - bearings[taken]) % 360, std=std, stations=taken)
