"""Scenes and walks with floor plans: in geometric rooms, and in ray-traced ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from cases import PARTITIONS, PLAIN, Case

import caim
from caim._types import Complexes, Floats
from caim.channel import Radios, Room, simulate, simulate_walk

# Metres rms by which the outer walls are drawn off their places.
WALL_ERROR = 0.1
GEOMETRIC: dict[str, dict[str, Any]] = {
    "furnished": {},
    "partitioned": PLAIN | {"partitions": PARTITIONS},
    "empty": {"scatterers": 0, "reflections": 2},
}


@dataclass(frozen=True)
class WallCase(Case):
    """For a walk, `csi` lists (seconds, csi), and `truths` has the place of each."""

    plan: Any = None


@dataclass(frozen=True)
class Setup:
    """Unless `inner` is set, a plan has the outer walls alone. The arrays start at `first`."""

    arrays: int = 1
    elements: int = 8
    megahertz: int = 80
    snr: float = 20
    inner: bool = False
    error: float = WALL_ERROR
    first: int = 0
    # Decibels rms of the receivers' frequency response.
    ripple: float = 1.0

    @property
    def band(self) -> dict[str, Any]:
        tones = self.megahertz * 4 // 5
        return {"bandwidth": self.megahertz * 1e6, "subcarriers": tones, "snr": self.snr}


def geometric(
    name: str, setup: Setup, count: int, seed: int, walks: bool = False, **options: Any
) -> Iterator[WallCase]:
    """Each in a room of its own, with three packets through imperfect radios."""
    for own in range(seed * 100_000, seed * 100_000 + count):
        room = Room(seed=own, **GEOMETRIC[name])
        arrays = room.arrays(setup.first + setup.arrays, setup.elements)[setup.first :]
        plan = room.plan(partitions=setup.inner, error=setup.error, seed=own)
        heard = (
            setup.band
            | {"scenario": room, "radios": Radios(seed=own, response=setup.ripple), "snapshots": 3}
            | options
        )
        if walks:
            walk = simulate_walk(arrays, frames=200, rate=5, seed=own, **heard)
            frames, places = list(walk), walk.positions[:, 0]
            yield WallCase(arrays, frames, walk.frequency, places, room.region, plan=plan)
        else:
            places = room.places(heard.pop("sources", 1), seed=own)
            scene = simulate(arrays, sources=places, seed=own, **heard)
            yield WallCase(arrays, scene.csi, scene.frequency, places, room.region, plan=plan)


def wrong_plans() -> dict[str, Callable[[WallCase], caim.Plan]]:
    """Ways to spoil a case's plan, after the one that leaves it right."""
    rng = np.random.default_rng(0)

    def slid(case: WallCase) -> caim.Plan:
        turn = rng.uniform(0, 2 * np.pi)
        return replace(case.plan, walls=np.add(case.plan.walls, [np.cos(turn), np.sin(turn)]))

    def other(case: WallCase) -> caim.Plan:
        factors = rng.choice([0.7, 1.35], 2) * rng.uniform(0.9, 1.1, 2)
        return replace(case.plan, walls=np.multiply(case.plan.walls, factors))

    return {
        "right": lambda case: case.plan,
        "slid by 1 m": slid,
        "the far wall 1 m off": lambda own: own.plan.moved(np.arange(len(own.plan.walls)) == 1),
        "each wall 1 m off": lambda own: own.plan.moved(rng.choice([-1, 1], len(own.plan.walls))),
        "each wall 1 m farther out": lambda case: case.plan.moved(-1),
        "of a room a third larger or smaller": other,
    }


class Traced:
    """A file of `traced_rooms.py`, or the office, which has a box for its walls and no walks."""

    def __init__(self, path: Path) -> None:
        self.stored = stored = dict(np.load(path))
        length, width, height = stored["size"].tolist()
        box = caim.Plan.polygon([(0, 0), (length, 0), (length, width), (0, width)])
        self.outer = caim.Plan(stored.get("walls", box.walls), ceiling=height)
        self.region = ((0, length), (0, width), float(stored["source"][0, 2]))

    def points(self, setup: Setup, points: Sequence[int], seed: int) -> Iterator[WallCase]:
        """Each with radios and a plan of its own."""
        for point in points:
            places = self.stored["source"][[point]]
            case = self._case(setup, self.stored["csi"][[point]], places, seed * 1000 + point)
            yield replace(case, csi=case.csi[0])

    def walks(self, setup: Setup, seed: int) -> Iterator[WallCase]:
        for at, channels in enumerate(self.stored["walk_csi"]):
            case = self._case(setup, channels, self.stored["walk_source"][at], seed * 1000 + at)
            yield replace(case, csi=list(zip(self.stored["walk_time"], case.csi, strict=True)))

    def tour(self, setup: Setup, seed: int) -> WallCase:
        """A walk through the points, each time to the nearest one left, at 1 m/s."""
        places, order = self.stored["source"], [seed]
        while len(order) < len(places):
            gaps = np.linalg.norm(places - places[order[-1]], axis=1)
            gaps[order] = np.inf
            order.append(int(gaps.argmin()))
        times = np.r_[0, np.linalg.norm(np.diff(places[order], axis=0), axis=1).cumsum()]
        case = self._case(setup, self.stored["csi"][order], places[order], seed)
        return replace(case, csi=list(zip(times, case.csi, strict=True)))

    def _case(self, setup: Setup, channels: Complexes, places: Floats, seed: int) -> WallCase:
        stored, rng = self.stored, np.random.default_rng(seed)
        radios = Radios(seed=seed, response=setup.ripple)
        kept = slice(4 - setup.elements // 2, 4 - setup.elements // 2 + setup.elements)
        tones = slice(32 - setup.megahertz * 2 // 5, 32 + setup.megahertz * 2 // 5)
        hertz, arrays, heard = stored["frequency"][tones], [], []
        for index in range(setup.first, setup.first + setup.arrays):
            arrays.append(radios.mounted(index, self._array(index, kept)))
            own = channels[:, index, kept, tones] * radios.chains(index, setup.elements, hertz)
            own /= np.sqrt(np.mean(np.abs(own) ** 2, axis=(1, 2), keepdims=True))
            late, phase = rng.random((2, len(own), 1, 1, 3))
            turns = phase - (hertz - hertz.mean())[:, None] * late * radios.timing
            noise = rng.normal(0, 10 ** (-setup.snr / 20) / 2**0.5, (*own.shape, 3, 2)) @ [1, 1j]
            heard.append(own[..., None] * np.exp(2j * np.pi * turns) + noise)
        plan = self.outer.moved(rng.normal(0, setup.error, len(self.outer.walls)))
        plan = replace(plan, walls=[*plan.walls, *(stored["inner"] if setup.inner else ())])
        return WallCase(
            arrays, list(zip(*heard, strict=True)), hertz, places, self.region, plan=plan
        )

    def _array(self, index: int, kept: slice) -> caim.Array:
        elements, facing = self.stored["elements"][index, kept], self.stored["orientation"][index]
        centre = elements.mean(axis=0)
        turn = caim.Array(elements - centre, orientation=facing).rotation
        own = (elements - centre) @ turn
        return caim.Array(own, position=centre, orientation=facing, field_of_view=180)
