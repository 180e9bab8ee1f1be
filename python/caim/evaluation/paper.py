"""The paper's evaluation (Akbari and Valaee, arXiv 2104.13296, section IV), beside ours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from caim._types import Floats
from caim.bounds import MEDIAN_PER_STD, cramer_rao
from caim.evaluation.runner import evaluate
from caim.evaluation.setting import Setting
from caim.evaluation.summary import Evaluation, bootstrap_interval

# The paper gives neither its snapshot count nor how it removes the unknown gain.
READINGS = {
    "one snapshot, known phase and gain": Setting(subcarriers=1, known_phase=True),
    "one snapshot, unknown phase": Setting(subcarriers=1),
    "30 subcarriers over 40 MHz, unknown phase": Setting(),
}
# Each table's bearings, and the array whose errors the paper draws for it.
GRIDS = {"on-grid": ("grid", 1), "off-grid": ("near-175", 4)}
# Tables I and II: median degrees at AP1 to AP5, then their average as the text gives it.
PUBLISHED = {
    "on-grid": {
        "CAIM": (0.25, 0.28, 0.27, 0.28, 0.3, 0.27),
        "AIM": (1.56, 0.81, 0.5, 0.62, 0.8, 0.85),
        "RoArray": (1.67, 1.98, 2.9, 2.25, 1.69, 2.1),
    },
    "off-grid": {
        "CAIM": (0.32, 0.35, 0.33, 0.3, 0.34, 0.33),
        "AIM": (0.74, 0.4, 2.0, 0.56, 1.01, 0.94),
        "RoArray": (4.25, 0.98, 1.41, 2.8, 1.71, 2.23),
    },
}
COUNTERPARTS = {"CAIM": "caim-paper", "AIM": "aim-paper", "RoArray": "roarray"}
METHODS = (*COUNTERPARTS.values(), "caim", "aim", "summed-beams")
COUNTS = (1, 2, 3, 5, 8)


class Row(NamedTuple):
    """Median errors at each array, their average, and its 95 % interval."""

    reading: str
    method: str
    trials: int | None
    medians: tuple[float, ...]
    average: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Reproduction:
    """The trials behind the two tables, and behind the figure against the array count."""

    tables: Evaluation
    counts: Evaluation

    @cached_property
    def measured(self) -> dict[tuple[str, str, str], Row]:
        """Our lines of the tables, by grid, reading and method."""
        return {key: self._row(*key) for key in product(GRIDS, READINGS, METHODS)}

    def _row(self, grid: str, reading: str, method: str) -> Row:
        trials = self.tables.trials[table_setting(reading, grid), method]
        errors = np.array([trial.angle_errors for trial in trials])

        def average(sample: Floats) -> float:
            return float(np.median(sample, axis=0).mean())

        medians, interval = np.median(errors, axis=0), bootstrap_interval(errors, average)
        return Row(reading, method, len(trials), tuple(medians.tolist()), average(errors), interval)

    def rows(self, grid: str) -> Iterator[Row]:
        """A whole table: the published lines, then ours and the bounds for each reading."""
        for name, (*medians, average) in PUBLISHED[grid].items():
            yield Row("published", name, None, tuple(medians), average)
        for reading in READINGS:
            yield from (self.measured[grid, reading, method] for method in METHODS)
            yield from bounds(grid, reading)


def reproduce(trials: int = 400, counts: tuple[int, ...] = COUNTS, **options: Any) -> Reproduction:
    """Run the tables with `trials`, and the counts with half. `options` go to `evaluate`."""
    tables = [table_setting(reading, grid) for grid in GRIDS for reading in READINGS]
    swept = [count_setting(reading, count) for reading in READINGS for count in counts]
    return Reproduction(
        evaluate(tables, METHODS, trials=trials, **options),
        evaluate(swept, METHODS, trials=-(-trials // 2), **options),
    )


def table_setting(reading: str, grid: str) -> Setting:
    """What one part of a table simulates."""
    return replace(READINGS[reading], orientations=grid, bearings=GRIDS[grid][0])


def count_setting(reading: str, count: int) -> Setting:
    """The on-grid setting with another number of arrays."""
    return replace(table_setting(reading, "on-grid"), arrays=count)


def bounds(grid: str, reading: str) -> tuple[Row, Row]:
    """The median errors at the Cramer-Rao bound at 175 degrees: jointly, and per array."""
    setting = table_setting(reading, grid)
    scene = setting.scene(0)
    bound = cramer_rao(
        scene.arrays, 175.0, scene.frequency, setting.snr, known_phase=setting.known_phase
    )
    joint, single = MEDIAN_PER_STD * bound.joint, MEDIAN_PER_STD * bound.single
    return (
        Row(reading, "bound, joint", None, (joint,) * len(single), joint),
        Row(reading, "bound, one array", None, tuple(single.tolist()), float(single.mean())),
    )
