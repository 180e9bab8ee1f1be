"""Checks on what users pass to the estimators, and the one form that estimators work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim import _core
from caim._types import Complexes, Flags, Floats
from caim.angles import Angles, Report
from caim.arrays import Array
from caim.geometry import SPEED_OF_LIGHT

MAX_ARRAYS = 256
MAX_SAMPLES = 50_000_000
# Limits in wavelengths, beyond which a unit is the likelier cause than the hardware.
MIN_APERTURE = 0.02
MAX_APERTURE = 500.0
MAX_SPACING = 20.0

Csi = Sequence[ArrayLike | Angles | None] | Complexes
Frequency = ArrayLike | Sequence[ArrayLike]


@dataclass(slots=True)
class Live:
    """An array that heard something, with its place in the user's list."""

    index: int
    array: Array

    @property
    def name(self) -> str:
        """The array as results name it."""
        return self.array.name or str(self.index)

    @property
    def label(self) -> str:
        """The array as messages name it."""
        return label_of(self.array, self.index)


@dataclass(slots=True)
class Sighting(Live):
    """A locator with its angles, and with what a calibration found.

    Attributes:
        stretch: The share by which it overstates the sine of an azimuth.
        errors: Degrees, the scales of its errors in azimuth and elevation.
    """

    reports: list[Report]
    stretch: float = 0.0
    errors: tuple[float, ...] | None = None


@dataclass(slots=True)
class Observation(Live):
    """An array, less any dead elements, with its good samples.

    Attributes:
        samples: (M, F, T), finite and unscaled. Snapshots without subcarriers have F = 1.
        frequency: Hertz, broadcastable to (F, T): (F, 1), (1, T) or (1, 1).
        elements: Which of the user's elements are live.
        highest_frequency: That at which the beam is narrowest.
    """

    samples: Complexes
    frequency: Floats
    elements: Flags
    highest_frequency: float

    @property
    def carrier(self) -> float:
        """The mean frequency."""
        return float(self.frequency.mean())

    def snapshots(self) -> tuple[Complexes, Floats]:
        """All samples as (M, F * T) columns, with each column's frequency."""
        frequency = np.broadcast_to(self.frequency, self.samples.shape[1:]).ravel()
        return self.samples.reshape(len(self.array), -1), frequency


class NoSignalError(ValueError):
    """An array has nothing usable, which is fatal only if no other has."""


@cache
def _all_live(count: int) -> Flags:
    flags = np.ones(count, dtype=bool)
    flags.flags.writeable = False
    return flags


def label_of(array: Array, index: int) -> str:
    """Name an array for a message."""
    return f"array {array.name!r}" if array.name else f"array {index}"


def as_arrays(arrays: Array | Sequence[Array]) -> tuple[Array, ...]:
    """Check the list of arrays; one array alone stands for a list of one."""
    if isinstance(arrays, Array):
        return (arrays,)
    try:
        listed = tuple(arrays)
    except TypeError:
        raise TypeError(f"arrays must be a list of caim.Array, not {arrays!r}") from None
    if not listed:
        raise ValueError("no arrays were given; pass a list of at least one caim.Array")
    if len(listed) > MAX_ARRAYS:
        raise ValueError(f"{len(listed)} arrays exceed the limit of {MAX_ARRAYS}; pass fewer")
    for index, array in enumerate(listed):
        if not isinstance(array, Array):
            raise TypeError(
                f"array {index} is a {type(array).__name__}; "
                "describe it with caim.Array(elements) or caim.Array.ula(count, spacing)"
            )
    return listed


def observe(
    arrays: Array | Sequence[Array], csi: Csi, frequency: Frequency | None
) -> tuple[list[Observation], list[Sighting], list[str]]:
    """Check the input, and drop bad packets, dead elements and dead arrays.

    Returns:
        What the live arrays heard, what the locators did, and a note on everything dropped.
    """
    listed = as_arrays(arrays)
    captures = one_capture_each(listed, csi, lone=isinstance(arrays, Array))
    frequencies: list[tuple[Floats, float]] = []
    observations: list[Observation] = []
    sightings: list[Sighting] = []
    notes: list[str] = []
    dead: list[str] = []
    for index, (array, samples) in enumerate(zip(listed, captures, strict=True)):
        if array.is_locator or isinstance(samples, Angles):
            if samples is not None and (reports := _reports(array, index, samples)):
                sightings.append(Sighting(index, array, reports))
            continue
        label, size = label_of(array, index), len(array.elements)
        try:
            if samples is None:
                raise NoSignalError("it has no packets")
            frequencies = frequencies or one_frequency_each(listed, frequency)
            hertz, highest = frequencies[index]
            is_sound = _core.is_sound(samples, size, len(hertz))
            samples = samples if is_sound else _checked_samples(array, label, samples)
            shaped = _with_frequency(label, samples, hertz)
            check_aperture(array, label, highest)
            raw = Observation(index, array, *shaped, _all_live(size), highest)
            observations.append(raw if is_sound else _cleaned(raw, notes))
        except NoSignalError as error:
            dead.append(f"{label}: {error}")
    if not (observations or sightings):
        causes = "; ".join(dead[:3]) or "no locator reports an angle"
        raise NoSignalError(f"{causes}. No array has a signal: check the captures")
    return observations, sightings, notes + [f"{reason}, so it is left out" for reason in dead]


def refuse_angles(sightings: Sequence[Sighting], what: str) -> None:
    """Say that something works on samples alone, if there are angles."""
    if sightings:
        raise ValueError(
            f"{what} needs samples, and {sightings[0].label} is a locator, which reports angles; "
            "leave it out, or use the method caim"
        )


def _reports(array: Array, index: int, angles: object) -> list[Report]:
    if not isinstance(angles, Angles):
        raise TypeError(
            f"{label_of(array, index)} is a locator, so it takes caim.Angles(azimuth) or None, "
            f"not a {type(angles).__name__}"
        )
    if not array.is_locator:
        raise TypeError(
            f"{label_of(array, index)} has elements, so it takes samples; for Angles, describe "
            "it with caim.Array.locator(position=...)"
        )
    return angles._reports


def names_of(arrays: Sequence[Array]) -> tuple[str, ...]:
    """Each array's name, or its index where it has none."""
    return tuple(array.name or str(index) for index, array in enumerate(arrays))


def one_capture_each(arrays: Sequence[Array], csi: Csi, lone: bool) -> list[Any]:
    if isinstance(csi, Angles) and not lone:
        raise TypeError(
            "Angles holds what one locator reports; pass a list with one for each, as in "
            "[caim.Angles(12.5), None, caim.Angles(-40)]"
        )
    is_one = isinstance(csi, Angles) or (csi is None and arrays[0].is_locator)
    if lone and (is_one or (isinstance(csi, np.ndarray) and csi.shape[:1] != (1,))):
        return [csi]
    if isinstance(csi, str | bytes | dict) or not np.iterable(csi):
        raise TypeError(
            "csi must be a list with one complex array per Array, or Angles for a locator, "
            f"not a {type(csi).__name__}; for a file, pass [caim.read(path).csi]"
        )
    captures = list(csi)
    if len(captures) != len(arrays):
        hint = "pass one capture per array, in the same order"
        if len(arrays) == 1 and len(captures) == len(arrays[0]):
            hint = "wrap a single array's capture in a list: [csi]"
        elif len(captures) < len(arrays):
            hint = f"{label_of(arrays[len(captures)], len(captures))} has none; {hint}"
        raise ValueError(f"got {len(captures)} captures for {len(arrays)} arrays: {hint}")
    return captures


def one_frequency_each(arrays: Sequence[Array], frequency: Any) -> list[tuple[Floats, float]]:
    """Each array's vector, with its highest entry. A locator's entry may be None."""
    if frequency is None:
        raise TypeError("samples need a frequency; pass it in hertz")
    count = len(arrays)
    is_table = isinstance(frequency, np.ndarray) and frequency.ndim > (frequency.dtype != "O")
    entries: Any = frequency if is_table or isinstance(frequency, list | tuple) else ()
    if len(entries) and any(own is None or np.iterable(own) for own in (entries[0], entries[-1])):
        if len(entries) != count:
            raise ValueError(
                f"frequency has {len(entries)} rows for {count} arrays; pass one number, "
                "one flat vector for all arrays, or one vector per array"
            )
        pairs = zip(arrays, entries, strict=True)
        return [_checked_hertz(1 if array.is_locator else own) for array, own in pairs]
    return [_checked_hertz(frequency)] * count


def checked_hertz(frequency: object) -> Floats:
    """Check one frequency or several, and return a vector."""
    return _checked_hertz(frequency)[0]


def _checked_hertz(frequency: object) -> tuple[Floats, float]:
    hertz = np.asarray(frequency)
    if hertz.dtype.kind not in "fiu" or hertz.ndim > 1:
        raise TypeError(f"frequency must be a number or a vector in hertz, not {frequency!r:.60}")
    # These are several times quicker than min() and max() on a short vector.
    if not (hertz.size and 0 < hertz.item(hertz.argmin()) <= hertz.item(hertz.argmax()) < np.inf):
        raise ValueError(
            "frequency must be positive and finite, in hertz; "
            "to subcarrier offsets, add the carrier frequency"
        )
    return hertz.astype(float).reshape(-1), float(hertz.item(hertz.argmax()))


def _checked_samples(array: Array, label: str, capture: ArrayLike) -> Complexes:
    try:
        samples = np.asarray(capture)
    except ValueError:
        raise ValueError(f"{label}: csi is ragged; give every element the same samples") from None
    if samples.dtype.kind not in "cfiub":
        raise TypeError(
            f"{label}: csi must be a complex array, not a {type(capture).__name__} "
            f"of {samples.dtype}; from caim.read, pass the capture's .csi"
        )
    if len(array) == 1 or (samples.shape[:1] == (1,) and len(array) not in samples.shape):
        raise ValueError(
            f"{label}: one antenna cannot tell direction, which shows in the phase between "
            "antennas; capture two or more on one receiver"
        )
    if not 1 <= samples.ndim <= 3 or len(samples) != len(array):
        hint = "check the element count, and that the shape is (M,), (M, T) or (M, F, T)"
        if len(array) in samples.shape[1:] and samples.ndim <= 3:
            axis = samples.shape.index(len(array), 1)
            hint = f"it looks transposed; put elements first with np.moveaxis(csi, {axis}, 0)"
        raise ValueError(
            f"{label} has {len(array)} elements but its csi has shape {samples.shape}: {hint}"
        )
    if samples.size > MAX_SAMPLES:
        raise ValueError(
            f"{label}: {samples.size:,} samples exceed the limit of {MAX_SAMPLES:,}; "
            "estimate in windows of fewer packets"
        )
    if samples.size == 0:
        raise NoSignalError("it has no packets")
    if samples.dtype.kind != "c" and np.nan_to_num(samples).any():
        raise TypeError(
            f"{label}: csi is real-valued, and amplitudes alone hold no direction; "
            "pass complex samples (I + 1j * Q)"
        )
    # The core cannot read in place a field of a record array, whose strides may be any.
    return np.require(samples, np.complex128, ["C", "A"])


def _with_frequency(label: str, samples: Complexes, hertz: Floats) -> tuple[Complexes, Floats]:
    """Bring samples to (M, F, T), and frequency to a shape that broadcasts to (F, T)."""
    if samples.ndim < 3:
        samples = samples.reshape(len(samples), 1, -1)
        if len(hertz) not in {1, samples.shape[2]}:
            raise ValueError(
                f"{label} has {samples.shape[2]} snapshots but frequency has {len(hertz)} "
                "entries; pass one number, or one per snapshot"
            )
        return samples, hertz[None, :]
    if len(hertz) != samples.shape[1]:
        hint = "pass one frequency per subcarrier"
        if len(hertz) == samples.shape[2] > 1:
            hint = "the last two axes look transposed; pass csi.swapaxes(1, 2)"
        raise ValueError(
            f"{label}: csi of shape {samples.shape} is (elements, subcarriers, packets), "
            f"but frequency has {len(hertz)} entries: {hint}"
        )
    return samples, hertz[:, None]


def neighbour_distances(array: Array) -> Floats:
    """Metres from each of the first 64 elements to its nearest neighbour."""
    distances = np.linalg.norm(array.offsets[:64, None] - array.offsets, axis=2)
    return np.where(distances > 0, distances, np.inf).min(axis=1)


def check_aperture(array: Array, label: str, hertz: float) -> None:
    """Refuse an array whose size is absurd for the wavelength."""
    if array.is_locator:
        raise ValueError(
            f"{label} is a locator, which has no elements and so no samples; describe its "
            "antennas with caim.Array(elements)"
        )
    aperture = 2 * array.radius * hertz / SPEED_OF_LIGHT
    too_wide = aperture > MAX_APERTURE
    if not too_wide and aperture > MAX_SPACING:
        too_wide = neighbour_distances(array).min() * hertz / SPEED_OF_LIGHT > MAX_SPACING
    if too_wide or aperture < MIN_APERTURE:
        fix = (
            "give element positions and spacing in metres, not millimetres or centimetres"
            if too_wide
            else "give the frequency in hertz, not GHz or MHz (5.32e9, not 5.32)"
        )
        raise ValueError(
            f"{label} is {2 * array.radius:.3g} m across, or {aperture:.3g} wavelengths "
            f"at a frequency of {hertz:.6g} Hz: {fix}"
        )


def _cleaned(raw: Observation, notes: list[str]) -> Observation:
    samples, hertz, array, elements = raw.samples, raw.frequency, raw.array, raw.elements
    if not (samples.all() and np.isfinite(samples).all()):
        finite = np.isfinite(samples)
        elements, subcarriers, packets = _good_parts(finite, finite & (samples != 0))
        for good, what in ((elements, "elements"), (packets, "packets")):
            if not good.all():
                notes.append(
                    f"{raw.label}: dropped {(~good).sum()} of {len(good)} {what} "
                    "that were all zero or held NaN or infinity"
                )
        if not (elements.all() and subcarriers.all() and packets.all()):
            samples = samples[np.ix_(elements, subcarriers, packets)]
        hertz = hertz[subcarriers] if len(hertz) > 1 else hertz
        hertz = hertz[:, packets] if hertz.shape[1] > 1 else hertz
        if not elements.all():
            array = replace(array, elements=array.elements[elements])
    if (
        not (samples.item(-1).imag or samples.imag.any())
        and (samples.real != samples.real[0]).any()
    ):
        raise ValueError(
            f"{raw.label}: csi is real-valued, with no imaginary part, and amplitudes alone hold "
            "no direction; pass complex samples (I + 1j * Q)"
        )
    if samples is raw.samples:
        return raw
    return Observation(raw.index, array, samples, hertz, elements, float(hertz.max()))


def _good_parts(finite: Flags, live: Flags) -> tuple[Flags, Flags, Flags]:
    """The elements, subcarriers and packets to keep."""
    if not live.any():
        raise NoSignalError(f"its csi is all {'zeros' if finite.all() else 'NaN or infinity'}")
    elements, subcarriers = live.any(axis=(1, 2)), live.any(axis=(0, 2))
    packets = live.any(axis=(0, 1)) & finite[np.ix_(elements, subcarriers)].all(axis=(0, 1))
    if elements.sum() < 2:
        raise NoSignalError("only one of its antennas has a signal, and direction takes two")
    if not packets.any():
        raise NoSignalError("every packet of its csi holds NaN or infinity")
    return np.asarray(elements), np.asarray(subcarriers), np.asarray(packets)
