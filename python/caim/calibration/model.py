"""A calibration: what it holds, how it is stored, and how it is applied."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_finite, check_version
from caim._files import StrPath, write_text
from caim._types import Complexes
from caim.arrays import Array
from caim.errors import blaming
from caim.observations import Csi, Frequency, Observation, as_arrays, label_of, observe
from caim.tables import text_table

FORMAT, VERSION = "caim-calibration", 1


@dataclass(frozen=True)
class Correction:
    """One array's calibration. Angles are in degrees.

    Attributes:
        name: The array's name, if it has one.
        phases, gains: What each receive chain adds to the samples, and multiplies them by.
        turn: What to add to the surveyed orientation.
        scale: The effective element spacing over the nominal one.
        conjugate: The samples have the opposite sign convention.
        reverse: The samples list the elements in the opposite order.
        error_before: The median angle error on the calibration captures, uncalibrated.
        error_left_out: The same for each capture with a calibration fitted to the others.
    """

    name: str | None
    phases: tuple[float, ...]
    gains: tuple[float, ...]
    turn: float = 0.0
    scale: float = 1.0
    conjugate: bool = False
    reverse: bool = False
    error_before: float | None = None
    error_left_out: float | None = None

    def corrected_array(self, array: Array) -> Array:
        """The array with its true orientation and spacing. Its elements stay in sample order."""
        middle = array.elements.mean(axis=0)
        elements = middle + self.scale * (array.elements - middle)
        turned = replace(
            array,
            elements=elements[::-1] if self.reverse else elements,
            orientation=array.orientation + self.turn,
        )
        return replace(turned, position=turned.position + array.centre - turned.centre)

    def corrected_samples(self, samples: Complexes, live: Any = slice(None)) -> Complexes:
        """Undo the chains' errors in (M, ...) samples of the `live` elements."""
        chains = (self.gains * np.exp(1j * np.radians(self.phases)))[live]
        return ((samples.conj() if self.conjugate else samples).T / chains).T


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `caim.calibrate` found; pass it, or its file's path, to `estimate` and `locate`.

    Attributes:
        corrections: One per array. They match arrays by name, or by order without names.
        frequency: The mean frequency of the captures, in hertz.
        warnings: What was detected, and what the captures could not determine.
    """

    corrections: tuple[Correction, ...]
    frequency: float
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Calibration({len(self.corrections)} arrays at {self.frequency / 1e9:.4g} GHz)"

    def report(self) -> str:
        """A table of the corrections, with median angle errors before them and on left-out data."""
        header = ["array", "phases (deg rms)", "turn (deg)", "spacing", "error before", "left out"]
        rows = [
            [
                own.name or index,
                f"{np.sqrt(np.mean(np.square(own.phases))):.1f}",
                f"{own.turn:+.2f}",
                f"x{own.scale:.3f}",
                *("-" if e is None else f"{e:.2f}" for e in (own.error_before, own.error_left_out)),
            ]
            for index, own in enumerate(self.corrections)
        ]
        return text_table(header, rows)

    def save(self, path: StrPath) -> None:
        """Write a versioned JSON file, atomically."""
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: StrPath) -> Calibration:
        """Read a file that `save` wrote."""
        from caim.io.text import read_text

        again = "make one with caim calibrate"
        try:
            content = json.loads(read_text(Path(path), limit=50_000_000))
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path} is not a calibration file ({error}); {again}") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError(f"{path} is not a calibration file; {again}")
        with blaming(path):
            check_version(content.get("version"), VERSION, "calibration")
        try:
            corrections = tuple(_correction(**entry) for entry in content["corrections"])
            frequency = as_finite(content["frequency"], "frequency", 1e-9)
            return cls(corrections, frequency, tuple(map(str, content["warnings"])))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is a damaged calibration ({error}); {again}") from None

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
    arrays: Array | Sequence[Array], csi: Csi, frequency: Frequency, calibration: CalibrationLike
) -> tuple[list[Observation], list[str]]:
    """`observe`, then apply a calibration if there is one, with a note on any doubt about it."""
    observations, notes = observe(arrays, csi, frequency)
    loaded = as_calibration(calibration)
    if loaded is None:
        return observations, notes
    listed = as_arrays(arrays)
    corrected = []
    for each in observations:
        correction = loaded.correction_for(listed[each.index], each.index, len(listed))
        array = correction.corrected_array(listed[each.index])
        if not each.elements.all():
            array = replace(array, elements=array.elements[each.elements])
        samples = correction.corrected_samples(each.samples, each.elements)
        corrected.append(replace(each, array=array, samples=samples))
    farthest = max((each.carrier for each in observations), key=lambda f: abs(f - loaded.frequency))
    if not math.isclose(farthest, loaded.frequency, rel_tol=0.05):
        notes.append(
            f"the calibration is for {loaded.frequency / 1e9:.3f} GHz but the data are at "
            f"{farthest / 1e9:.3f} GHz, where chain phases differ; calibrate on this channel"
        )
    return corrected, notes


def _correction(
    name: object, phases: Sequence[object], gains: Sequence[object], **rest: Any
) -> Correction:
    correction = Correction(
        None if name is None else str(name),
        tuple(as_finite(phase, "a phase") for phase in phases),
        tuple(as_finite(gain, "a gain", 1e-6) for gain in gains),
        **rest,
    )
    as_finite(correction.turn, "turn")
    as_finite(correction.scale, "scale", 0.1, 10)
    flags = (correction.conjugate, correction.reverse)
    if len(phases) != len(gains) or not all(isinstance(flag, bool) for flag in flags):
        raise ValueError("phases and gains must match, and flags must be true or false")
    return correction
