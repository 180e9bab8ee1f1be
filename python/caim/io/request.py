"""One call of `caim.read`: its file, its checked options and the notes it gathers."""

import math
import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_count, as_finite, choose
from caim._text import read_text
from caim._types import Floats
from caim.io.axis_names import Axes, as_axes
from caim.io.bluetooth.switching import as_pattern, as_polarisations, as_slot
from caim.io.sdr.datatypes import as_datatype

MAX_SAMPLES = 100_000_000
# Below these, the number was surely meant in GHz or MHz.
MIN_CARRIER = 1e6
MIN_BANDWIDTH = 5e3
MIN_RATE = 500


class CaptureError(ValueError):
    """A file cannot be read as asked; the message names the file, the cause and the fix."""


@dataclass(frozen=True)
class Request:
    """The file and options of one read; `caim.read` documents the options."""

    path: Path
    carrier: float | None = None
    packets: slice = field(default_factory=lambda: slice(None))
    bandwidth: float | None = None
    stream: int | None = None
    transmitter: bytes | None = None
    antennas: int | None = None
    subcarriers: int | None = None
    chip: str | None = None
    variable: tuple[str, ...] | None = None
    axes: Axes | None = None
    frequency: Floats | str | None = None
    encoding: str | None = None
    decimal: str | None = None
    pattern: tuple[int, ...] | None = None
    slot: float | None = None
    polarisations: int | None = None
    datatype: np.dtype[Any] | None = None
    rate: float | None = None
    remove_dc: bool | None = None
    band: tuple[float, float] | None = None
    annotation: int | str | None = None
    speed: float | None = None
    tag: str | None = None
    locator: str | None = None
    baud: int | None = None
    more_paths: tuple[Path, ...] = ()
    notes: list[str] = field(default_factory=list)

    def error(self, message: str) -> CaptureError:
        """An error that names the file."""
        return CaptureError(f"{self.path}: {message}")

    def note(self, message: str) -> None:
        """Queue a warning that names the file."""
        self.notes.append(f"{self.path}: {message}")

    def text(self, limit: int) -> str:
        """The file as text."""
        return read_text(self.path, encoding=self.encoding, limit=limit, notify=self.notes.append)

    def packet_range(self, count: int) -> slice:
        """The wanted part of `count` packets, with its bounds resolved."""
        wanted = slice(*self.packets.indices(count))
        if wanted.start >= wanted.stop:
            raise self.error(f"packets selects none of its {count:,} packets; widen the range")
        return wanted

    def check_samples(self, shape: Sequence[int]) -> None:
        """Refuse a result too large to hold."""
        if math.prod(shape) > MAX_SAMPLES:
            raise self.error(
                f"{math.prod(shape):,} samples exceed the limit of {MAX_SAMPLES:,}; "
                "read it in parts with packets=(start, stop)"
            )

    def check_antennas(self, stated: int) -> None:
        """Refuse an `antennas` option that the file's header contradicts."""
        if self.antennas not in {None, stated}:
            raise self.error(
                f"its header gives {stated} antenna{'s' * (stated != 1)}, not {self.antennas}; "
                "leave out antennas"
            )

    def check_bytes(self, size: int, limit: int, what: str = "it") -> None:
        """Refuse a file, or a part of one, that is too large."""
        if size > limit:
            raise self.error(
                f"{what} holds {size:,} bytes, beyond the limit of {limit:,}; "
                "save the capture in several files"
            )

    @contextmanager
    def blaming_damage(self, kind: str) -> Iterator[None]:
        """Report whatever another library raises on a damaged file as one kind of error."""
        try:
            yield
        except (CaptureError, ImportError):
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0][:200] or type(error).__name__
            raise self.error(
                f"not a readable {kind} ({cause}); mend it, or save it again"
            ) from error


def checked_request(path: Path, options: dict[str, object]) -> Request:
    """Check the value of each option."""
    try:
        return Request(path, **{name: OPTIONS[name](value) for name, value in options.items()})
    except (TypeError, ValueError) as error:
        raise type(error)(f"{path}: {error}") from None


def as_band(value: object) -> tuple[float, float]:
    """Check a band's edges."""
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise TypeError(f"band must be (low, high) in hertz, not {value!r}")
    low, high = (as_finite(edge, "an edge of band") for edge in value)
    if low >= high:
        raise ValueError(f"band must rise, as (-50e3, 50e3) does, and {value!r} does not")
    return low, high


def _as_flag(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{what} must be true or false, not {value!r}")
    return value


def _as_hertz(value: object, what: str, least: float, example: str) -> float:
    hertz = as_finite(value, what, most=1e13)
    if hertz < least:
        raise ValueError(
            f"{what} is {hertz:g}; give it in hertz, not GHz or MHz, as in {what}={example}"
        )
    return hertz


def _as_packets(value: object) -> slice:
    parts = (value.start, value.stop, value.step) if isinstance(value, slice | range) else value
    if not isinstance(parts, list | tuple) or len(parts) not in {2, 3}:
        raise TypeError(f"packets must be (start, stop) or a slice, not {value!r}")
    least = (-(2**63), -(2**63), 1)
    return slice(
        *(
            None if part is None else as_count(part, f"the {name} of packets", bound)
            for part, name, bound in zip(parts, ("start", "stop", "step"), least, strict=False)
        )
    )


def _as_address(value: object) -> bytes:
    digits = re.sub("[:.-]", "", _as_text(value, "transmitter"))
    if not re.fullmatch("[0-9a-fA-F]{12}", digits):
        raise ValueError(f"transmitter must be an address like '00:16:ea:12:34:56', not {value!r}")
    return bytes.fromhex(digits)


def _as_text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{what} must be a string, not {value!r}")
    return value


def _as_name(value: object, what: str) -> str:
    return str(value) if type(value) is int else _as_text(value, what)


def _as_variable(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) and len(value) == 2 else [value]
    return tuple(_as_text(name, "variable") for name in names)


def _as_frequency(value: Any) -> Floats | str:
    if isinstance(value, str):
        return value
    entries = list(value) if np.iterable(value) else [value]
    if not entries or not all(isinstance(entry, numbers.Real) for entry in entries):
        raise TypeError(f"frequency must be a vector in hertz or a name, not {value!r:.60}")
    return np.array(entries, dtype=float)


OPTIONS: dict[str, Callable[[object], Any]] = {
    "carrier": lambda value: _as_hertz(value, "carrier", MIN_CARRIER, "5.32e9"),
    "packets": _as_packets,
    "bandwidth": lambda value: _as_hertz(value, "bandwidth", MIN_BANDWIDTH, "20e6"),
    "stream": lambda value: as_count(value, "stream", least=0),
    "transmitter": _as_address,
    "tag": lambda value: _as_name(value, "tag"),
    "locator": lambda value: _as_name(value, "locator"),
    "baud": lambda value: as_count(value, "baud", 50, 10**8),
    "antennas": lambda value: as_count(value, "antennas"),
    "subcarriers": lambda value: as_count(value, "subcarriers"),
    "chip": lambda value: str(value).lower().removeprefix("bcm"),
    "variable": _as_variable,
    "axes": as_axes,
    "frequency": _as_frequency,
    "encoding": lambda value: _as_text(value, "encoding"),
    "decimal": lambda value: choose(value, ".,", "decimal mark"),
    "pattern": as_pattern,
    "slot": as_slot,
    "polarisations": as_polarisations,
    "datatype": as_datatype,
    "rate": lambda value: _as_hertz(value, "rate", MIN_RATE, "2e6"),
    "remove_dc": lambda value: _as_flag(value, "remove_dc"),
    "band": as_band,
    "speed": lambda value: as_finite(value, "speed in metres a second", 10, 2e4),
    "annotation": lambda v: v if isinstance(v, str) else as_count(v, "annotation", least=0),
}
