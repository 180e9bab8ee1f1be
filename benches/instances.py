"""Public QUBO instances with their best published values, as minimisation problems."""

import csv
import gzip
import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def public_instances(data: Path = SHARED_DATA) -> Iterator[tuple[str, sparse.coo_array, float]]:
    """Each instance's name, its matrix Q of x'Qx, and the lowest published energy."""
    with (data / "qubo" / "best_known.csv").open(newline="") as table:
        for row in csv.DictReader(table):
            sense = 1 if row["sense"] == "min" else -1
            matrix = _read(data / "qubo" / row["file"], row["format"], int(row["n"]))
            name = row["file"].removesuffix(".gz").removesuffix(".xz").rsplit(".", 1)[0]
            yield name, sense * matrix, sense * float(row["best_value"])


def _read(path: Path, layout: str, size: int) -> sparse.coo_array:
    with {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)(path, "rt") as lines:
        table = np.loadtxt(lines, comments=("c", "p"), skiprows=int(layout != "qbsolv"))
    i, j = table[:, :2].T.astype(int) - (layout != "qbsolv")
    weight = table[:, 2]
    if layout == "sparse":
        weight = weight * np.where(i == j, 1, 2)
    if layout == "rudy":
        # An edge is cut where x_i + x_j - 2 x_i x_j is 1.
        i, j, weight = np.r_[i, j, i], np.r_[i, j, j], np.r_[weight, weight, -2 * weight]
    return sparse.coo_array((weight, (i, j)), shape=(size, size))
