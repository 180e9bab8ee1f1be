"""A car with a direction finder in a town: `simulate_drive`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from caim._checks import as_count, as_finite, as_seed, choose
from caim._files import StrPath, write_text
from caim._types import Complexes, Flags, Floats
from caim.arrays import Array
from caim.bearing_log import BearingLog
from caim.earth import Origin
from caim.geometry import SPEED_OF_LIGHT, azimuth_of, direction, wrap_bearing

FREQUENCY, START = 433.92e6, 1_750_000_000.0
# Five whips on a circle, 0.4 wavelengths from each other.
ANTENNA = Array.uca(5, 0.34 * SPEED_OF_LIGHT / FREQUENCY)
# Metres: between streets, of a stretch that is clear or hidden, and over which scatter changes.
BLOCK, STRETCH, SCATTER_LENGTH = 200.0, 250.0, 30.0
# Metres a second, the chance of a stop at a crossing, and its mean seconds.
SPEED, STOP_CHANCE, STOP = 10.0, 0.2, 40.0
# Amplitudes over that of the clear direct path: hidden, of a reflector, and of all local scatter.
HIDDEN_GAIN, REFLECTOR_GAIN, SCATTER_GAIN, NOISE = 0.08, 0.35, 0.3, 0.05
SCATTERERS, SNAPSHOTS = 6, 32
# The receiver's errors: GPS in metres and degrees, the heading's walk in a second of standing, the
# chains' phases, and the deviation that the car's body gives to each quadrant.
GPS_ERROR, HEADING_ERROR, WANDER, CHAIN_ERROR, DEVIATION = 3.0, 1.0, 15.0, 4.0, 1.5
# Seconds for which an error of GPS lasts.
GPS_MEMORY = 30.0
_ESTIMATORS = ("music", "capon", "bartlett")


@dataclass(frozen=True, eq=False, repr=False)
class Drive:
    """A simulated drive. Points are metres east and north of `origin`.

    Attributes:
        times, points, headings: (N,) seconds, (N, 2), and (N,) compass degrees, as GPS gives them.
        samples: (N, 5, 32) of `array`, at `frequency`.
        spectra: (N, 360) dB above each one's minimum, counter-clockwise from the broadside.
        sources, reflectors: (K, 2) and (R, 2) where those are.
        turn: Degrees by which the antenna points clockwise of the car.
        hidden: (N,) whether buildings hide the first source.
    """

    origin: Origin
    times: Floats
    points: Floats
    headings: Floats
    samples: Complexes
    spectra: Floats
    sources: Floats
    reflectors: Floats
    turn: float
    hidden: Flags
    array = ANTENNA
    frequency = FREQUENCY

    @property
    def powers(self) -> Floats:
        """(N,) decibels, which are 0 at 1 km from a source in the clear."""
        return 10 * np.log10((abs(self.samples) ** 2).mean(axis=(1, 2)))

    @cached_property
    def log(self) -> BearingLog:
        """What `caim.hunt` takes."""
        return BearingLog.from_spectra(
            self.origin.places(self.points), self.headings, self.spectra, times=self.times,
            powers=self.powers, stations="car", frequencies=self.frequency, is_geographic=True,
        )  # fmt: skip

    def write(self, path: StrPath, station: str = "car") -> None:
        """Write the log that a KrakenSDR would."""
        peaks = self.spectra.argmax(axis=1)
        mean = 10 * np.log10((10 ** (self.spectra / 10)).mean(axis=1))
        columns = (
            self.times * 1e3, 360.0 - peaks, self.spectra.max(axis=1) - mean,
            self.powers - 40,
            *self.origin.places(self.points).T, self.headings, self.headings,
        )  # fmt: skip
        name = station.replace("%", "%%")
        form = f"%d, %.1f, %.2f, %.1f, {FREQUENCY:.0f}, UCA, 436, {name}, %.7f, %.7f, %.1f, %.1f, "
        form += "GPS, R, R, R, R" + ", %.2f" * 360 + " \n"
        rows = np.column_stack([*columns, self.spectra])
        write_text(path, "".join(form % tuple(row.tolist()) for row in rows))


def simulate_drive(
    seconds: float = 900.0,
    *,
    rate: float = 1.0,
    route: ArrayLike | None = None,
    sources: int | ArrayLike = 1,
    hidden: float = 0.4,
    reflectors: int = 4,
    turn: float | None = None,
    estimator: str = "music",
    origin: tuple[float, float] = (47.0, 8.0),
    seed: int = 0,
) -> Drive:
    """Simulate a car that hunts transmitters with a circle of five antennas.

    Each line sums the direct path, the large reflectors that are in view and scatter near the car.
    All depend on the place alone, so a standing car repeats its error. docs/simulation.md has more.

    Args:
        seconds, rate: The drive's length, and its lines in a second.
        route: (M, 2) corners to drive through without a stop, in metres; one point for a station
            that stands. By default the car turns at random in a grid of streets 2 km across.
        sources: How many there are, or their (K, 2) points. They take turns of ten seconds.
        hidden: The share of the way on which buildings hide a source.
        reflectors: How many large ones there are.
        turn: Degrees by which the antenna points clockwise of the car; by default 6 rms.
        estimator: Of the spectra: "music", "capon" or "bartlett".
        origin: The latitude and longitude of the town's middle.
        seed: Of the town, the route and the noise.

    Example:
        >>> simulate_drive(60).spectra.shape
        (60, 360)
    """
    rng, rate = np.random.default_rng(as_seed(seed)), as_finite(rate, "rate", 1e-3, 100)
    count = as_count(round(as_finite(seconds, "seconds") * rate), "the lines", 2, 1_000_000)
    hidden, times = as_finite(hidden, "hidden", 0, 1), np.arange(count) / rate
    estimator, plane = choose(estimator, _ESTIMATORS, "estimator"), Origin(*origin)
    drawn = rng.normal(0, 6.0)
    turn = drawn if turn is None else as_finite(turn, "turn")
    if np.ndim(sources):
        senders = np.reshape(np.asarray(sources, dtype=float), (-1, 2))
    else:
        senders = rng.uniform(-1200, 1200, (as_count(sources, "sources", most=32), 2))
    mirrors = rng.uniform(-1500, 1500, (as_count(reflectors, "reflectors", 0, 64), 2))
    corners = _streets(rng, times[-1]) if route is None else _through(route, times[-1])
    points, courses, is_standing = _poses(*corners, times)
    samples = np.empty((count, len(ANTENNA), SNAPSHOTS), dtype=np.complex64)
    chains = np.exp(1j * np.radians(rng.normal(0, CHAIN_ERROR, len(ANTENNA))))
    body, are_hidden = rng.uniform(0, 2 * np.pi), np.zeros(count, dtype=bool)
    for index, sender in enumerate(senders):
        own = (times // 10).astype(int) % len(senders) == index
        bearings, gains, is_hidden = _paths(rng, points[own], sender, mirrors, hidden)
        angles = bearings - (courses[own] - turn)[:, None]
        angles += DEVIATION * np.sin(2 * np.radians(angles) + body)
        samples[own] = _received(rng, angles, gains, is_standing[own]) * chains[:, None]
        samples[own] *= 1e3 / (np.linalg.norm(points[own] - sender, axis=1)[:, None, None] + 10)
        are_hidden[own] = is_hidden & (index == 0)
    wander = np.cumsum(rng.normal(0, WANDER / math.sqrt(rate), count) * (route is None))
    wander -= wander[np.maximum.accumulate(np.where(is_standing, 0, np.arange(count)))]
    grid_headings = 90 - courses + wander + rng.normal(0, HEADING_ERROR, count) * ~is_standing
    drift = _field(rng, np.column_stack([times, times]), GPS_MEMORY, 2)
    points = points + GPS_ERROR / math.sqrt(2) * drift
    headings = wrap_bearing(grid_headings - plane.north(plane.places(points)))
    spectra = np.concatenate(
        [_spectra(samples[at : at + 4096], estimator) for at in range(0, count, 4096)]
    )
    return Drive(
        plane, START + times, points, headings, samples, spectra, senders, mirrors, turn, are_hidden
    )


def _streets(rng: Generator, seconds: float) -> tuple[Floats, Floats]:
    """The times and points of a random way through the grid, which has stops and no U-turns."""
    steps = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    crossings, times, way = [rng.integers(-5, 6, 2)], [0.0], int(rng.integers(4))
    while times[-1] <= seconds:
        ways = [(way + change) % 4 for change in (0, 0, 0, 1, -1)]
        way = rng.choice([own for own in ways if abs(crossings[-1] + steps[own]).max() <= 5])
        crossings.append(crossings[-1] + steps[way])
        times.append(times[-1] + BLOCK / SPEED / rng.uniform(0.6, 1.4))
        if rng.random() < STOP_CHANCE:
            crossings.append(crossings[-1])
            times.append(times[-1] + rng.exponential(STOP))
    angle = rng.uniform(0, 90)
    return np.array(times), BLOCK * np.array(crossings) @ direction([angle, angle + 90])[:, :2]


def _through(route: ArrayLike, seconds: float) -> tuple[Floats, Floats]:
    """The same for given corners, at one speed."""
    corners = np.reshape(np.asarray(route, dtype=float), (-1, 2))
    corners = np.vstack([corners, corners[-1:]]) if len(corners) == 1 else corners
    way = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1) + 1e-9))
    return way / way[-1] * seconds, corners


def _poses(moments: Floats, corners: Floats, times: Floats) -> tuple[Floats, Floats, Flags]:
    """The points, the directions that the car faces, and whether it stands."""
    points = np.column_stack([np.interp(times, moments, axis) for axis in corners.T])
    steps = np.diff(corners, axis=0)
    moves = np.linalg.norm(steps, axis=1) > 0
    last_move = np.maximum.accumulate(np.where(moves, np.arange(len(steps)), 0))
    current = (np.searchsorted(moments, times, "right") - 1).clip(0, len(steps) - 1)
    return points, azimuth_of(steps[last_move[current]]), ~moves[current]


def _field(rng: Generator, points: Floats, length: float, count: int = 1) -> Floats:
    """(N, count) smooth fields of unit variance, which change over about `length` metres."""
    waves = rng.normal(size=(count, 2, 16)) * 1.5 / length
    phases = rng.uniform(0, 2 * np.pi, (count, 16))
    each = [
        np.cos(points @ own + phase).sum(axis=1) for own, phase in zip(waves, phases, strict=True)
    ]
    return np.reshape(each, (count, len(points))).T / math.sqrt(8)


def _paths(
    rng: Generator, points: Floats, source: Floats, reflectors: Floats, hidden: float
) -> tuple[Floats, Complexes, Flags]:
    """(N, P) the bearings and gains of all paths, and (N,) whether the direct one is hidden."""
    from scipy.special import ndtr

    origins = np.vstack([source, reflectors])
    offsets = origins - points[:, None]
    # Each is hidden where its field is low, behind an edge of a few metres.
    shadows = ndtr(_field(rng, points, STRETCH, len(origins)))
    shares = np.append(hidden, np.full(len(reflectors), 0.5))
    clear = ((shadows - shares) / 0.02 + 0.5 + (shares == 0)).clip(0, 1)
    lengths = np.linalg.norm(offsets, axis=2) + np.linalg.norm(origins - source, axis=1) + 1.0
    levels = np.append(1, REFLECTOR_GAIN * rng.lognormal(0, 0.4, len(reflectors)))
    gains = levels * HIDDEN_GAIN ** (1 - clear) * lengths[:, :1] / lengths
    gains = gains * np.exp(-2j * np.pi * lengths * FREQUENCY / SPEED_OF_LIGHT)
    # Half of the scatter has come over the roofs from the source's side.
    spreads = np.resize([25.0, 120.0], SCATTERERS)
    bearings = azimuth_of(offsets)
    scattered = bearings[:, :1] + spreads * _field(rng, points, 3 * SCATTER_LENGTH, SCATTERERS)
    strengths = (
        SCATTER_GAIN / math.sqrt(SCATTERERS) * _field(rng, points, SCATTER_LENGTH, SCATTERERS)
    )
    strengths = strengths * 0.5 ** (1 - clear[:, :1])
    phases = np.exp(2j * np.pi * _field(rng, points, 1.0, SCATTERERS))
    is_hidden = clear[:, 0] < 0.5
    return np.hstack([bearings, scattered]), np.hstack([gains, strengths * phases]), is_hidden


def _received(rng: Generator, angles: Floats, gains: Complexes, is_standing: Flags) -> Complexes:
    """(N, M, T) samples. While the car moves, each path's phase turns at a rate of its own."""
    found = []
    for at in range(0, len(angles), 4096):
        part = slice(at, at + 4096)
        turns = np.cos(np.radians(angles[part])) * ~is_standing[part, None]
        waveforms = gains[part, :, None] * np.exp(0.1j * turns[..., None] * np.arange(SNAPSHOTS))
        clean = ANTENNA.steering(angles[part], FREQUENCY).swapaxes(1, 2) @ waveforms
        symbols = np.exp(2j * np.pi * rng.random((len(clean), 1, SNAPSHOTS)))
        noise = rng.normal(0, NOISE / math.sqrt(2), (*clean.shape, 2)).view(complex)[..., 0]
        found.append(clean * symbols + noise)
    return np.concatenate(found or [np.empty((0, len(ANTENNA), SNAPSHOTS))])


def _spectra(samples: Complexes, estimator: str) -> Floats:
    powers, vectors = np.linalg.eigh(samples @ samples.conj().swapaxes(1, 2))
    shares = abs(ANTENNA.steering(np.arange(360), FREQUENCY).conj() @ vectors) ** 2
    if estimator == "music":
        levels = 1 / shares[..., :-1].sum(axis=2)
    else:
        sign = 1 if estimator == "bartlett" else -1
        levels = (shares * powers[:, None] ** sign).sum(axis=2) ** sign
    return (10 * np.log10(levels / levels.min(axis=1, keepdims=True))).astype(np.float32)
