"""A calibration: what it holds and reports, and how it meets the estimators' input."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim._files import StrPath
from caim.arrays import Array
from caim.calibration import storage
from caim.calibration.correction import Correction as Correction
from caim.calibration.correction import Table
from caim.observations import (
    Csi,
    Frequency,
    NoSignalError,
    Observation,
    Sighting,
    as_arrays,
    label_of,
    observe,
)
from caim.plan import Plan
from caim.tables import text_table


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `caim.calibrate` found; pass it, or its file's path, to `estimate` and `locate`.

    Attributes:
        corrections: One per array. They match arrays by name, or by order without names.
        frequency: The mean frequency of the captures, in hertz; 0 if all are angles.
        warnings: What was detected, and what the captures could not determine.
        expected_error: After a walk, the median error of later fixes in metres, as predicted
            from captures that were left out of the fit.
        calibration_error: The part of it that a longer and wider walk would remove.
        walk: The (x, y, z) of each capture, as recovered or given.
        plan: If `calibrate` was given one, that plan with its walls moved and their strengths
            measured. Pass it as `plan=`. It is None if the reflections did not fit.
        stated_plan: The plan as it was given.
    """

    corrections: tuple[Correction, ...]
    frequency: float
    warnings: tuple[str, ...] = ()
    expected_error: float | None = None
    calibration_error: float | None = None
    walk: Table = ()
    plan: Plan | None = None
    stated_plan: Plan | None = None

    def __repr__(self) -> str:
        carrier = f" at {self.frequency / 1e9:.4g} GHz" if self.frequency else ""
        return f"Calibration({len(self.corrections)} arrays{carrier})"

    @property
    def recommended(self) -> bool:
        """False where it made left-out captures worse, or the walk did not settle it."""
        return all(own.recommended for own in self.corrections)

    def report(self) -> str:
        """A table of the corrections, with median angle errors before them and on left-out data."""
        rows = []
        for index, own in enumerate(self.corrections):
            row = {"array": own.name or str(index)}
            if any(each.phases for each in self.corrections):
                rms = f"{np.sqrt(np.mean(np.square(own.phases))):.1f}" if own.phases else "-"
                row["phases (deg rms)"] = rms
            row["turn (deg)"] = f"{own.turn:+.2f}"
            if any(each.tilt or each.roll for each in self.corrections):
                row |= {"tilt": f"{own.tilt:+.2f}", "roll": f"{own.roll:+.2f}"}
            row["spacing"] = f"x{own.scale:.3f}"
            if any(any(each.shift) for each in self.corrections):
                row["moved (m)"] = f"{math.hypot(*own.shift):.2f}"
            if any(each.delays for each in self.corrections):
                row["cables (ns)"] = f"{1e9 * np.ptp(own.delays or 0):.1f}"
            errors = {"error before": own.error_before, "left out": own.error_left_out}
            rows.append(row | {key: "-" if e is None else f"{e:.2f}" for key, e in errors.items()})
        table = text_table(list(rows[0]), [list(row.values()) for row in rows])
        if self.plan and self.stated_plan:
            moves = np.mean(np.subtract(self.plan.walls, self.stated_plan.walls), axis=1)
            shifts = (moves * self.stated_plan.normals).sum(axis=1, keepdims=True)
            each = zip(
                (shifts * self.stated_plan.normals).round(2) + 0,
                self.plan.strengths or (),
                strict=False,
            )
            walls = [
                [str(at), f"{x:+.2f}", f"{y:+.2f}", f"{own:.2f}"]
                for at, ((x, y), own) in enumerate(each)
            ]
            table += "\n\n" + text_table(["wall", "moved in x (m)", "in y", "strength"], walls)
        if self.expected_error is None or self.calibration_error is None:
            return table
        if not self.recommended:
            return (
                f"{table}\n\nnot recommended, and its position error is unknown; see the warnings"
            )
        return (
            f"{table}\n\nexpected position error {self.expected_error:.2f} m (median), from "
            f"captures left out; the calibration alone would cause {self.calibration_error:.2f} m"
        )

    def save(self, path: StrPath) -> None:
        """Write a versioned JSON file, atomically."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: StrPath) -> Calibration:
        """Read a file that `save` wrote, in this release or an earlier one."""
        return cls(**storage.load(path))

    def correction_for(self, array: Array, index: int, count: int) -> Correction:
        """The correction of the array at `index` among `count`."""
        names, label = [own.name for own in self.corrections], label_of(array, index)
        if array.name is not None and names.count(array.name) == 1:
            correction = self.corrections[names.index(array.name)]
        elif len(names) == count and names[index] in {None, array.name or names[index]}:
            correction = self.corrections[index]
        else:
            held = ", ".join(name or "(unnamed)" for name in names)
            raise ValueError(
                f"the calibration has nothing for {label}: it holds {held}; "
                "give the arrays the names or the order that they were calibrated with"
            )
        if len(correction.phases) != len(array):
            raise ValueError(
                f"{label} has {len(array)} elements but its calibration has "
                f"{len(correction.phases)}; calibrate it again"
            )
        return correction


CalibrationLike = Calibration | StrPath | None


def as_calibration(calibration: CalibrationLike) -> Calibration | None:
    """Load a calibration that is given by its path."""
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    if not isinstance(calibration, str) and not hasattr(calibration, "__fspath__"):
        raise TypeError(
            f"calibration must be a caim.Calibration or a path, not {calibration!r:.60}"
        )
    return Calibration.load(calibration)


def observe_calibrated(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    calibration: CalibrationLike,
) -> tuple[list[Observation], list[Sighting], list[str]]:
    """`observe`, then apply a calibration if there is one, with a note on any doubt about it."""
    observations, sightings, notes = observe(arrays, csi, frequency)
    loaded = as_calibration(calibration)
    if loaded is None:
        return observations, sightings, notes
    listed, corrected = as_arrays(arrays), []
    live = [*observations, *sightings]
    found = {
        at.index: loaded.correction_for(listed[at.index], at.index, len(listed)) for at in live
    }
    for each in observations:
        correction = found[each.index]
        if correction.dead and np.delete(each.elements, correction.dead).sum() < 2:
            notes.append(f"{each.label}: only one live antenna has a signal, so it is left out")
        else:
            corrected.append(correction.corrected(each, listed[each.index]))
    aligned = [found[each.index].aligned(each) for each in sightings]
    failed = [each.label for each in (*corrected, *aligned) if not found[each.index].recommended]
    if not (corrected or aligned):
        raise NoSignalError(f"{notes[-1]}. No array has a signal: check the captures")
    if failed:
        notes.append(
            f"the calibration of {', '.join(failed)} failed its own check and is not recommended; "
            "read its warnings, and calibrate again"
        )
    carriers = [(own.frequency.item(0) + own.frequency.item(-1)) / 2 for own in observations]
    farthest = max(
        carriers, key=lambda hertz: abs(hertz - loaded.frequency), default=loaded.frequency
    )
    if not math.isclose(farthest, loaded.frequency, rel_tol=0.05):
        notes.append(
            f"the calibration is for {loaded.frequency / 1e9:.3f} GHz but the data are at "
            f"{farthest / 1e9:.3f} GHz, where chain phases differ; calibrate on this channel"
        )
    return corrected, aligned, notes
