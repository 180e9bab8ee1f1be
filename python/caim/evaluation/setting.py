"""What one point of an evaluation simulates."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

from caim._checks import as_count, as_finite, choose
from caim.arrays import MAX_ELEMENTS
from caim.channel.layouts import PAPER_ORIENTATIONS, ROOM, WALL_MOUNTS, paper_arrays, room_arrays
from caim.channel.simulation import CHANNELS, Scene, simulate
from caim.observations import MAX_ARRAYS

TASKS = ("bearing", "position")
BEARINGS = ("near-175", "grid", "circle")
# Metres that a source keeps from the room's walls.
WALL_MARGIN = 1.0
MOST_SETTINGS = 10_000


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A site and a channel. Fields not listed here are those of `caim.channel.simulate`.

    Attributes:
        task: "bearing" for the paper's arrays and a far source, or "position" for wall arrays
            and a source in a 20 x 12 m room.
        arrays, elements: How many line arrays, and how many elements each has. The default is
            five arrays for a bearing and six for a position.
        blocked: How many arrays, drawn afresh in each trial, hear a reflection in the direct
            path's place.
        orientations: The paper's "on-grid" or "off-grid" set.
        bearings: "near-175" is uniform from 170 to 180 degrees, "grid" rounds that to 0.25
            degrees, and "circle" is uniform all round.
    """

    task: str = "bearing"
    scenario: str = "A1-LoS"
    snr: float = 0.0
    arrays: int | None = None
    elements: int = 8
    subcarriers: int = 30
    snapshots: int = 1
    blocked: int = 0
    orientations: str = "on-grid"
    bearings: str = "near-175"
    known_phase: bool = False
    gain_spread: float = 6.0
    timing_offset: float = 50e-9

    def __post_init__(self) -> None:
        task = choose(self.task, TASKS, "task")
        usual, most = (5, MAX_ARRAYS) if task == "bearing" else (6, len(WALL_MOUNTS))
        count = as_count(usual if self.arrays is None else self.arrays, "arrays", most=most)
        vars(self).update(
            task=task,
            scenario=choose(self.scenario, CHANNELS, "scenario"),
            snr=as_finite(self.snr, "snr", -200, 300),
            arrays=count,
            elements=as_count(self.elements, "elements", 2, MAX_ELEMENTS),
            subcarriers=as_count(self.subcarriers, "subcarriers"),
            snapshots=as_count(self.snapshots, "snapshots"),
            blocked=as_count(self.blocked, f"blocked, among {count} arrays,", 0, count),
            orientations=choose(self.orientations, PAPER_ORIENTATIONS, "orientations"),
            bearings=choose(self.bearings, BEARINGS, "bearings"),
            known_phase=bool(self.known_phase),
            gain_spread=as_finite(self.gain_spread, "gain_spread", 0, 100),
            timing_offset=as_finite(self.timing_offset, "timing_offset in seconds", 0, 1e-3),
        )

    def scene(self, seed: int, trial: int = 0, **overrides: Any) -> Scene:
        """One trial's scene; `overrides` go to `simulate`. All settings share their draws."""
        assert self.arrays is not None
        rng = np.random.default_rng([seed, trial])
        link_seed, place = int(rng.integers(2**63)), rng.random(2)
        options: dict[str, Any] = {key: getattr(self, key) for key in _CHANNEL_FIELDS}
        options |= {"seed": link_seed, "blocked": rng.permutation(self.arrays)[: self.blocked]}
        if self.task == "position":
            low, high = (np.array(ROOM) + np.array([WALL_MARGIN, -WALL_MARGIN])).T
            options["arrays"] = room_arrays(count=self.arrays, elements=self.elements)
            options["source"] = low + place * (high - low)
            return replace(simulate(**options | overrides), region=ROOM)
        bearing = 360 * place[0] if self.bearings == "circle" else 170 + 10 * place[0]
        options["bearing"] = round(4 * bearing) / 4 if self.bearings == "grid" else bearing
        options["arrays"] = paper_arrays(
            self.orientations, count=self.arrays, elements=self.elements
        )
        return simulate(**options | overrides)


FIELDS = tuple(field.name for field in fields(Setting))
_CHANNEL_FIELDS = (
    "scenario", "snr", "subcarriers", "snapshots", "known_phase", "gain_spread", "timing_offset",
)  # fmt: skip


def sweep(**values: Any) -> list[Setting]:
    """Every combination of the fields of `Setting`, each given as one value or several."""
    axes = {
        choose(name, FIELDS, "setting"): (
            list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        )
        for name, value in values.items()
    }
    if not 0 < np.prod([float(len(axis)) for axis in axes.values()]) <= MOST_SETTINGS:
        raise ValueError(f"a sweep needs 1 to {MOST_SETTINGS:,} combinations of values")
    return [Setting(**dict(zip(axes, each, strict=True))) for each in product(*axes.values())]
