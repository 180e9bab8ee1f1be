"""From the named arrays of a NumPy, MATLAB or HDF5 file to a capture."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Floats
from caim.io.axes import resolve_axes
from caim.io.capture import Capture
from caim.io.frequencies import are_hertz, on_grid
from caim.io.request import AXIS_ORDER, MAX_SAMPLES, MIN_CARRIER, Axes, Request

# The most that a compressed variable may unpack to.
MAX_UNPACKED_BYTES = 2 * 2**30
# The names under which files and tables keep each quantity.
NAMES = {
    "frequency": ("frequency", "frequencies", "freq", "freqs"),
    "carrier": ("carrier", "fc", "carrier_frequency", "center_frequency", "centre_frequency"),
    "timestamps": ("timestamps", "timestamp", "time"),
    "sequence": ("sequence", "seq"),
}
Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    """A stored array of numbers, of which `load` reads a part."""

    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[Index], NDArray[Any]]
    axes: Axes | None = None

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Variable":
        """Wrap an array that is in memory, or mapped to it."""
        return cls(values.shape, values.dtype.kind == "c", lambda index: values[index])


def capture_from(request: Request, variables: Mapping[str, Variable]) -> Capture:
    """Find the samples and what describes them, and bring the axes into caim's order."""
    parts = _sample_variables(request, variables)
    shape = parts[0].shape
    if not shape or not math.prod(shape):
        raise request.error(f"its array has shape {shape}, so it holds no capture")
    grid = _frequency_variable(request, variables)
    axes = resolve_axes(request, shape, parts[0].axes, max(grid.shape, default=1) if grid else None)
    count = shape[axes.index("packet")] if "packet" in axes else 1
    wanted = request.packet_range(count)
    csi = _samples(request, parts, axes, wanted)

    def per_packet(quantity: str) -> Floats | None:
        values = _vector(_find(variables, NAMES[quantity]), axes)
        fits = values is not None and len(values) == count and np.isfinite(values).all()
        return values[wanted] if fits and values is not None else None

    hertz = _vector(grid, axes)
    if request.frequency is None:
        hertz = _if_hertz(request, hertz, "frequency")
    elif hertz is None:
        raise request.error("frequency must be a vector of real numbers, in hertz")
    if hertz is not None and csi.shape[1] == 1 and len(hertz) == count:
        hertz = hertz[wanted]
    carriers = _if_hertz(request, _vector(_find(variables, NAMES["carrier"]), axes), "carrier")
    steady = carriers is not None and carriers.max() == carriers.min() >= MIN_CARRIER
    if hertz is None and carriers is not None and csi.shape[1] == 1 and len(carriers) == count:
        hertz = carriers[wanted]
    numbers = per_packet("sequence")
    capture = Capture(
        csi,
        carrier=float(carriers[0]) if steady and carriers is not None else None,
        timestamps=per_packet("timestamps"),
        sequence=None if numbers is None else numbers.astype(np.int64),
    )
    return on_grid(request, capture, hertz)


def _sample_variables(request: Request, variables: Mapping[str, Variable]) -> list[Variable]:
    """The complex array, or its real and imaginary parts."""
    if request.variable:
        parts = [_named(request, variables, name) for name in request.variable]
        if parts[0].shape != parts[-1].shape:
            raise request.error("the real and imaginary parts differ in shape; check variable")
        return parts
    if len(variables) == 1:
        return list(variables.values())
    if named := _find(variables, ("csi",)):
        return [named]
    arrays = [each for each in variables.values() if each.is_complex and math.prod(each.shape) > 1]
    if len(arrays) != 1:
        raise request.error(
            f"it holds {len(arrays)} complex arrays; name one with variable, "
            f'or real and imaginary parts with variable=["re", "im"]. {_listing(variables)}'
        )
    return arrays


def _frequency_variable(request: Request, variables: Mapping[str, Variable]) -> Variable | None:
    if isinstance(request.frequency, str):
        return _named(request, variables, request.frequency)
    if request.frequency is not None:
        return Variable.of(request.frequency)
    return _find(variables, NAMES["frequency"])


def _named(request: Request, variables: Mapping[str, Variable], name: str) -> Variable:
    found = variables.get(name.strip("/")) or _find(variables, (name.lower(),))
    if found is None:
        nearest = difflib.get_close_matches(name, variables, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
        raise request.error(f"it has no array named {name!r}{hint} {_listing(variables)}")
    return found


def _find(variables: Mapping[str, Variable], names: Iterable[str]) -> Variable | None:
    """The one variable that has one of these names, in any letter case, group or struct."""
    for name in names:
        found = [key for key in variables if key.replace(".", "/").split("/")[-1].lower() == name]
        if len(found) == 1:
            return variables[found[0]]
    return None


def _listing(variables: Mapping[str, Variable]) -> str:
    shown = [f"{name} {variable.shape}" for name, variable in list(variables.items())[:12]]
    return f"Its arrays of numbers: {', '.join(shown) or 'none'}{', ...' * (len(variables) > 12)}"


def _samples(request: Request, parts: list[Variable], axes: Axes, wanted: slice) -> Complexes:
    if not (parts[0].is_complex or len(parts) == 2 or "iq" in axes):
        raise request.error(
            "its array is real-valued, and amplitudes alone hold no direction; save complex "
            'samples, or mark the axis of real and imaginary parts as "iq" in axes'
        )
    index = tuple(
        axis if isinstance(axis, int) else wanted if axis == "packet" else slice(0, size)
        for axis, size in zip(axes, parts[0].shape, strict=True)
    )
    roles = [axis for axis in axes if isinstance(axis, str)]
    spans = [part for part in index if isinstance(part, slice)]
    request.check_samples([len(range(span.start, span.stop, span.step or 1)) for span in spans])
    values = [np.asarray(part.load(index)) for part in parts]
    if "iq" in roles:
        values = list(np.moveaxis(values[0], roles.index("iq"), 0))
        roles.remove("iq")
    samples = join(*values) if len(values) == 2 else values[0]
    samples = samples.transpose([roles.index(role) for role in AXIS_ORDER if role in roles])
    samples = np.expand_dims(samples, [i for i, role in enumerate(AXIS_ORDER) if role not in roles])
    # The copy also detaches the result from a mapped file.
    return np.array(samples, np.complex64 if samples.itemsize == 8 else np.complex128, order="C")


def join(real: NDArray[Any], imaginary: NDArray[Any]) -> Complexes:
    """Complex numbers from their parts, in the least precision that holds them."""
    joined = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    joined.real, joined.imag = real.real, imaginary.real
    return joined


def _vector(variable: Variable | None, axes: Axes) -> Floats | None:
    """A companion of the samples; indexes picked in `axes` apply to its leading axes too."""
    if variable is None or variable.is_complex or not 0 < math.prod(variable.shape) <= MAX_SAMPLES:
        return None
    values = np.asarray(variable.load(()), dtype=float).squeeze()
    for axis in axes:
        if values.ndim > 1 and isinstance(axis, int) and axis < len(values):
            values = values[axis]
    return values.reshape(-1) if values.ndim <= 1 else None


def _if_hertz(request: Request, values: Floats | None, what: str) -> Floats | None:
    """What the user did not ask for is ignored, not refused, when its unit is doubtful."""
    if values is None or are_hertz(values):
        return values
    request.note(f"ignored its {what}, {values[0]:g}, which is not in hertz; pass {what} in hertz")
    return None
