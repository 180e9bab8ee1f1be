"""How a receiver switches its antennas during a constant tone extension, and its channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim._checks import as_count, as_finite
from caim._types import Floats

REFERENCE_SAMPLES = 8
UNUSED = -1


@dataclass(frozen=True)
class Switching:
    """A receiver's antenna switching; `caim.bluetooth_snapshots` documents the fields."""

    pattern: tuple[int, ...]
    slot: float | None = None
    polarisations: int = 1

    def __post_init__(self) -> None:
        ports = max(self.pattern) + 1
        ports += -ports % self.polarisations
        if missing := sorted(set(range(ports)) - set(self.pattern)):
            raise ValueError(
                f"pattern never visits element {missing[0]}; number the elements from 0 in the "
                "array's order, not by the switch's codes, and give -1 for a sample to leave out"
            )


def as_pattern(value: Any) -> tuple[int, ...]:
    """Check a switching pattern."""
    if isinstance(value, str | bytes | dict | set) or not np.iterable(value):
        raise TypeError(f"pattern must list element numbers, as [0, 1, 2, 3] does, not {value!r}")
    pattern = tuple(as_count(entry, "an entry of pattern", UNUSED, 4095) for entry in value)
    if len(set(pattern) - {UNUSED}) < 2:
        raise ValueError("pattern must visit at least two elements, as [0, 1] does")
    return pattern


def as_slot(value: object) -> float:
    """Check a slot's length. Half a microsecond describes receivers that sample every one."""
    slot = as_finite(value, "slot")
    if not np.isclose(slot * 1e6, (0.5, 1, 2)).any():
        raise ValueError(f"slot is {slot:g}; give it in seconds, as 1e-6 or 2e-6")
    return slot


def as_polarisations(value: object) -> int:
    """Check the number of ports of each element."""
    return as_count(value, "polarisations", most=2)


def bluetooth_frequency(channel: ArrayLike) -> Floats:
    """The carriers of Bluetooth LE channels.

    Args:
        channel: Indexes as controllers report them: 0 to 36 for data, 37 to 39 for advertising.

    Returns:
        Hertz, in the shape of `channel`.

    Example:
        >>> (bluetooth_frequency([37, 0, 38, 11, 39]) / 1e6).tolist()
        [2402.0, 2404.0, 2426.0, 2428.0, 2480.0]
    """
    index = np.asarray(channel)
    wrong = index.ravel() if index.dtype.kind not in "iuf" else index[~np.isin(index, range(40))]
    if wrong.size:
        raise ValueError(f"a Bluetooth channel index runs from 0 to 39, and {wrong[0]} is none")
    megahertz = np.r_[2404:2426:2, 2428:2480:2, 2402, 2426, 2480]
    return np.asarray(1e6 * megahertz[index.astype(int)])
