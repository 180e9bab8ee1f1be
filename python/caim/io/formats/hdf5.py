"""HDF5 files, which include MATLAB's v7.3 files."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caim.errors import require
from caim.io.capture import Capture
from caim.io.isolation import read_isolated
from caim.io.request import Axes, Request, as_axes
from caim.io.variables import MAX_UNPACKED_BYTES, Index, Variable, capture_from, join

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_MAX_OBJECTS = 100_000


def recognise(head: bytes) -> bool:
    """Whether the signature stands at the start, or after a user block."""
    return any(head.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048, 4096))


def read(request: Request) -> Capture:
    """Read only the wanted packets, in a child process."""
    return read_isolated(_read, request, "HDF5 file")


def _read(request: Request) -> Capture:
    h5py = require("h5py", "hdf5", "Reading HDF5 and MATLAB v7.3 files")
    variables: dict[str, Variable] = {}

    def add_attributes(name: str, node: Any) -> None:
        for key in node.attrs:
            # Attributes of types that h5py lacks cannot be the numbers that are sought.
            with suppress(OSError, TypeError):
                values = np.asarray(node.attrs[key])
                if values.dtype.kind in "fiu" and not key.startswith("MATLAB_"):
                    variables[f"{name}/{key}".lstrip("/")] = Variable.of(values)

    def visit(name: str, node: Any) -> None:
        if len(variables) > _MAX_OBJECTS:
            raise request.error(f"it exceeds the limit of {_MAX_OBJECTS:,} arrays; split it")
        # MATLAB keeps the contents of cell arrays under "#refs#".
        if name.startswith("#"):
            return
        add_attributes(name, node)
        if isinstance(node, h5py.Dataset) and (variable := _variable(request, node)):
            variables[name] = variable

    with h5py.File(request.path, "r") as file:
        add_attributes("", file)
        file.visititems(visit)
        return capture_from(request, variables)


def _variable(request: Request, dataset: Any) -> Variable | None:
    # Datasets that point into other files are not followed.
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return None
    fields = {name.lower(): name for name in dataset.dtype.names or ()}
    pair = next((pair for pair in _PART_NAMES if set(pair) == set(fields)), None)
    if pair is None and dataset.dtype.kind not in "cfiu":
        return None
    parts = [fields[name] for name in pair or ()]
    # MATLAB stores its column-major arrays with the axes reversed.
    is_reversed = "MATLAB_class" in dataset.attrs
    return Variable(
        dataset.shape[::-1] if is_reversed else dataset.shape,
        bool(parts) or dataset.dtype.kind == "c",
        partial(_load, request, dataset, parts, is_reversed),
        _stated_axes(dataset),
    )


def _stated_axes(dataset: Any) -> Axes | None:
    """From an attribute named axes or from dimension labels, if they use known names."""
    labels = np.ravel(dataset.attrs.get("axes", dataset.attrs.get("DIMENSION_LABELS", ())))
    with suppress(ValueError):
        return as_axes(",".join(x.decode() if isinstance(x, bytes) else str(x) for x in labels))
    return None


def _load(
    request: Request, dataset: Any, parts: list[str], is_reversed: bool, index: Index
) -> NDArray[Any]:
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    request.check_bytes(chunk_bytes, MAX_UNPACKED_BYTES, f"each chunk of {dataset.name}")
    values = np.asarray(dataset[index[::-1] if is_reversed else index])
    if parts:
        values = join(values[parts[0]], values[parts[1]])
    return values.T if is_reversed else values
