"""An evaluation's trials, and statistics of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from caim._types import Floats
from caim.bounds import MEDIAN_PER_STD
from caim.evaluation.setting import FIELDS, Setting
from caim.evaluation.trials import Trial
from caim.tables import csv_table, text_table

YARDSTICK = "summed-beams"
RESAMPLES = 1000


@dataclass(frozen=True)
class Summary:
    """One method in one setting. Errors are in degrees or metres; what does not apply is None.

    Attributes:
        median, low, high: The median error, and its 95 % bootstrap interval.
        ratio: The median over that of summed beams on the same scenes.
        bound: The median error at the Cramer-Rao bound.
        coverage: The share of trials with the truth in the reported 95 % region.
        detected: The share with a detection.
        blocked_named, clear_named: The shares of blocked and of clear arrays said to disagree.
    """

    setting: Setting
    method: str
    trials: int
    median: float
    low: float
    high: float
    mean: float
    p90: float
    ratio: float | None
    bound: float | None
    coverage: float | None
    detected: float
    blocked_named: float | None
    clear_named: float | None


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `evaluate` returns. `trials` maps each (setting, method) to its trials, in order."""

    trials: Mapping[tuple[Setting, str], tuple[Trial, ...]]

    @property
    def settings(self) -> tuple[Setting, ...]:
        """In the order given."""
        return tuple(dict.fromkeys(setting for setting, _ in self.trials))

    @property
    def methods(self) -> tuple[str, ...]:
        """In the order given."""
        return tuple(dict.fromkeys(method for _, method in self.trials))

    @property
    def swept(self) -> tuple[str, ...]:
        """The fields in which the settings differ."""
        settings = self.settings
        return tuple(key for key in FIELDS if len({getattr(s, key) for s in settings}) > 1)

    @property
    def unit(self) -> str:
        """Of the errors."""
        return "deg" if self.settings[0].task == "bearing" else "m"

    def errors(self, setting: Setting, method: str, array: int | None = None) -> Floats:
        """Each trial's error, or that of one array's angle."""
        trials = self.trials[setting, method]
        return np.array([t.error if array is None else t.angle_errors[array] for t in trials])

    def summary(self, setting: Setting, method: str) -> Summary:
        """The statistics of one method in one setting."""
        trials, errors = self.trials[setting, method], self.errors(setting, method)
        median, ratio = float(np.median(errors)), None
        if (setting, YARDSTICK) in self.trials:
            ratio = median / max(float(np.median(self.errors(setting, YARDSTICK))), 1e-300)
        bounds = [trial.bound for trial in trials if trial.bound is not None]
        named = [
            (index in trial.blocked, index in trial.disagreeing)
            for trial in trials
            for index in range(len(trial.angle_errors))
        ]
        low, high = bootstrap_interval(errors)
        return Summary(
            setting,
            method,
            len(trials),
            median,
            low,
            high,
            mean=float(errors.mean()),
            p90=float(np.quantile(errors, 0.9)),
            ratio=ratio,
            bound=MEDIAN_PER_STD * float(np.median(bounds)) if bounds else None,
            coverage=_share([trial.covered for trial in trials if trial.covered is not None]),
            detected=float(np.mean([trial.detected for trial in trials])),
            blocked_named=_share([said for blocked, said in named if blocked]),
            clear_named=_share([said for blocked, said in named if not blocked]),
        )

    def summaries(self) -> list[Summary]:
        """Those of every setting and method."""
        return [self.summary(setting, method) for setting, method in self.trials]

    def records(self) -> list[dict[str, Any]]:
        """The summaries as flat dictionaries, with every field of the setting."""
        rows = [asdict(summary) for summary in self.summaries()]
        return [row.pop("setting") | row for row in rows]

    def csv(self) -> str:
        """`records` as CSV."""
        records = self.records()
        return csv_table(list(records[0]), [list(record.values()) for record in records])

    def table(self) -> str:
        """The summaries as aligned text."""
        records, swept = self.records(), self.swept
        columns = {
            "trials": "{trials}",
            f"median ({self.unit})": "{median:.3f}",
            "95 % interval": "{low:.3f}-{high:.3f}",
            "p90": "{p90:.3f}",
        }
        optional = {"ratio": "x summed", "bound": "bound", "coverage": "coverage"}
        optional |= {"detected": "detected"}
        if any(setting.blocked for setting in self.settings):
            optional |= {"blocked_named": "blocked named", "clear_named": "clear named"}
        shown = [key for key in optional if any(record[key] is not None for record in records)]
        rows = [
            [
                *(record[key] for key in ("method", *swept)),
                *(form.format(**record) for form in columns.values()),
                *("-" if record[key] is None else f"{record[key]:.2f}" for key in shown),
            ]
            for record in records
        ]
        return text_table(["method", *swept, *columns, *(optional[key] for key in shown)], rows)

    def __repr__(self) -> str:
        return self.table()


def bootstrap_interval(
    values: Floats, statistic: Callable[[Floats], Any] = np.median
) -> tuple[float, float]:
    """The 95 % percentile interval of a statistic, resampling the first axis with a fixed seed."""
    rng = np.random.default_rng(0)
    draws = [
        statistic(values[rng.integers(len(values), size=len(values))]) for _ in range(RESAMPLES)
    ]
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(low), float(high)


def _share(flags: Sequence[bool]) -> float | None:
    return float(np.mean(flags)) if flags else None
