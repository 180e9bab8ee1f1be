"""Walks past locators that report angles: recorded ones, simulated ones, and least squares."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import caim
from caim._types import Floats
from caim.geometry import azimuth_of, wrap_angle


class Case(NamedTuple):
    """Angles are (frames, locators) in each locator's own frame, and NaN where none was heard."""

    locators: list[caim.Array]
    region: Any
    top_speed: float | None
    run: Floats
    time: Floats
    truth: Floats
    azimuth: Floats
    elevation: Floats

    def frames(self, with_elevation: bool) -> list[list[caim.Angles | None]]:
        def angles(azimuth: float, elevation: float) -> caim.Angles | None:
            own = elevation if with_elevation else None
            return None if math.isnan(azimuth) else caim.Angles(azimuth, own)

        pairs = zip(self.azimuth.tolist(), self.elevation.tolist(), strict=True)
        return [list(map(angles, *pair)) for pair in pairs]

    def part(self, kept: Any) -> "Case":
        return Case(*self[:3], *(column[kept] for column in self[3:]))

    def runs(self) -> Iterator[Any]:
        return (np.flatnonzero(self.run == run) for run in np.unique(self.run))

    def is_fitted(self) -> Any:
        """The frames that the fit sees: every second walk, and of a long one the first half."""
        long = [run[len(run) // 2 :] for run in self.runs() if np.ptp(self.time[run]) > 120]
        seen = np.isin(self.run, np.unique(self.run)[::2])
        return seen & ~np.isin(np.arange(len(seen)), long)

    def again(self, laps: int) -> "Case":
        """One walk, so many times with pauses between."""
        whole = self.part(np.tile(np.arange(len(self.time)), laps))
        return whole._replace(time=(self.time + 1e3 * np.arange(laps)[:, None]).ravel())

    def is_one_by_one(self) -> bool:
        return bool(np.isfinite(self.azimuth).sum(axis=1).max() == 1)

    def one_by_one(self) -> "Case":
        """The locators take turns, so that each frame holds one."""
        turns = np.arange(len(self.time))[:, None] % len(self.locators)
        is_heard = turns == np.arange(len(self.locators))
        return self._replace(azimuth=np.where(is_heard, self.azimuth, np.nan))


def recorded(data: Path, name: str) -> Case:
    """The set "bluetooth" or "uwb", without the frames that fewer than two locators hear."""
    stored = dict(np.load(data / "angles" / f"{name}.npz"))
    if name == "bluetooth":
        run, seconds, anchor, _, elevation = stored["packets"].T[:5]
        windows = (
            (run == r) & (abs(seconds - t) <= 0.25)
            for r, t in zip(stored["run"], stored["time"], strict=True)
        )
        stored["elevation"] = np.array(
            [[np.median(elevation[own & (anchor == at)]) for at in range(4)] for own in windows]
        )
    mounts = zip(stored["anchors"], stored["orientation"], strict=True)
    locators = [caim.Array.locator(position=at, orientation=to) for at, to in mounts]
    margin, corners = 5 * (name == "uwb"), stored["anchors"][:, :2].T
    region = (
        *((own.min() - margin, own.max() + margin) for own in corners),
        stored["truth"][:, 2].mean(),
    )
    stored["azimuth"] = wrap_angle(stored["bearing"] - stored["orientation"])
    kept = np.isfinite(stored["azimuth"]).sum(axis=1) > 1
    return Case(
        locators,
        region,
        8.0 if name == "uwb" else None,
        *(stored[key][kept] for key in Case._fields[3:]),
    )


def recordings(data: Path) -> dict[str, Case]:
    bluetooth = recorded(data, "bluetooth")
    return {
        "Bluetooth": bluetooth,
        "Bluetooth, no stops": bluetooth.part(bluetooth.run < bluetooth.run.max()),
        "Bluetooth, each packet": packets(data),
        "UWB": recorded(data, "uwb"),
    }


def packets(data: Path) -> Case:
    """The Bluetooth walks without stops, where each packet of each locator is a frame."""
    case = recorded(data, "bluetooth")
    rows, parts = np.load(data / "angles" / "bluetooth.npz")["packets"].astype(float), []
    for run in [*case.runs()][:-1]:
        times = case.time[run]
        own = rows[
            (rows[:, 0] == case.run[run[0]]) & (times[0] < rows[:, 1]) & (rows[:, 1] < times[-1])
        ]
        own = own[own[:, 1].argsort(kind="stable")]
        truth = np.transpose([np.interp(own[:, 1], times, axis) for axis in case.truth[run].T])
        heard = np.where(own[:, 2:3] == np.arange(4), 1, np.nan)
        azimuth = wrap_angle(own[:, 3:4] - [each.orientation for each in case.locators])
        parts.append((own[:, 0], own[:, 1], truth, heard * azimuth, heard * own[:, 4:5]))
    return Case(*case[:3], *map(np.concatenate, zip(*parts, strict=True)))


def simulated(
    seed: int,
    error: float,
    memory: float,
    outliers: float = 0.0,
    ceiling: bool = False,
    count: int = 4,
    walks: int = 6,
    seconds: float = 0.5,
    size: float = 1.0,
    turn: float = 0.0,
) -> Case:
    """Walks of 60 frames, `seconds` apart, in a room of `size` times 14 x 9 m. The errors are
    Gaussian at all angles and distances, of `error` degrees in azimuth and twice that in elevation,
    as the recorded locators' are worse there too. Each keeps `memory` of the last.
    Some reports are any angle at all, and the locators are turned by `turn` degrees rms.
    """
    rng, frames = np.random.default_rng(seed), 60
    spots = [(0, 0), (14, 9), (14, 0), (0, 9), (7, 0), (7, 9)][:count]
    if ceiling:
        mounts = [
            {
                "position": (size * (3.5 + x / 2), size * (2.2 + y / 2), 3),
                "orientation": rng.uniform(0, 360),
                "roll": 180,
            }
            for x, y in spots
        ]
    else:
        mounts = [
            {
                "position": (size * x, size * y, 2.5),
                "orientation": azimuth_of(np.array([7 - x, 4.5 - y])),
            }
            for x, y in spots
        ]
    locators = [caim.Array.locator(**own) for own in mounts]
    time = np.tile(np.arange(frames) * seconds, walks)
    phases, paces = (
        np.repeat(rng.uniform(*span, (walks, 2)), frames, 0) for span in ((0, 7), (0.1, 0.25))
    )
    swings = np.sin(phases + paces * time[:, None] / size)
    truth = np.c_[size * ([7, 4.5] + [6, 3.5] * swings), np.ones(len(time))]
    azimuth, elevation = own_angles(locators, truth)
    noise = rng.normal(0, error, (len(time), 2, count))
    for at in range(1, len(time)):
        noise[at] = memory * noise[at - 1] + np.sqrt(1 - memory**2) * noise[at]
    noise[:, 0] += turn * np.random.default_rng([seed, 1]).normal(size=count)
    is_stray = rng.random(azimuth.shape) < outliers
    azimuth = np.where(is_stray, rng.uniform(-90, 90, azimuth.shape), azimuth + noise[:, 0])
    elevation = (elevation + 2 * noise[:, 1]).clip(-90, 90)
    return Case(
        locators,
        ((0, 14 * size), (0, 9 * size), 1),
        None,
        np.repeat(np.arange(walks), frames),
        time,
        truth,
        azimuth,
        elevation,
    )


def own_angles(locators: list[caim.Array], places: Floats) -> tuple[Floats, Floats]:
    """The true azimuths and elevations, each (places, locators)."""
    rays = np.stack([(places - own.position) @ own.rotation for own in locators], axis=1)
    return azimuth_of(rays), np.degrees(np.arcsin(rays[..., 2] / np.linalg.norm(rays, axis=2)))


def bearings(case: Case) -> Floats:
    """Radians from +x, for level locators that are upright or upside down."""
    sides = np.array([(own.orientation, own.rotation[2, 2]) for own in case.locators])
    return np.radians(sides[:, 0] + sides[:, 1] * case.azimuth)


def least_squares(places: Floats, radians: Floats) -> Floats:
    """The point nearest to the lines from (P, 2) places."""
    heard = np.isfinite(radians)
    normals = np.column_stack([-np.sin(radians[heard]), np.cos(radians[heard])])
    return np.linalg.lstsq(normals, (normals * places[heard]).sum(axis=1), rcond=None)[0]


class Kalman:
    """Constant velocity, with an acceleration of `kick` times a fix's error."""

    def __init__(self, first: Floats, seconds: float, kick: float) -> None:
        self.state, self.covariance = np.r_[first, 0, 0], np.diag([1.0, 1, 25, 25])
        self._move = np.kron([[1, seconds], [0, 1]], np.eye(2))
        spans = [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        self._noise = kick**2 * np.kron(spans, np.eye(2))

    def step(self, fix: Floats) -> Floats:
        state = self._move @ self.state
        covariance = self._move @ self.covariance @ self._move.T + self._noise
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + np.eye(2))
        self.state = state + gain @ (fix - state[:2])
        self.covariance = covariance - gain @ covariance[:2]
        return self.state[:2]
