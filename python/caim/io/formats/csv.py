"""CSV files, wide (a column for each antenna) or long (a row for each sample)."""

import csv
import unicodedata
from dataclasses import replace

import numpy as np

from caim._text import is_text, preview
from caim._types import Complexes, Floats, Integers
from caim.io.axis_names import AXIS_ORDER
from caim.io.capture import Capture
from caim.io.formats.csv_columns import COMPLEX_CELL, Columns, interpret, numbered_order
from caim.io.formats.csv_table import Table, find_data
from caim.io.request import Request
from caim.io.stored import Variable, join
from caim.io.variables import capture_from


def recognise(head: bytes) -> bool:
    """Whether the file is text with rows of numbers."""
    return is_text(head) and find_data(preview(head).replace("\r", "\n"))[2] is not None


def read(request: Request) -> Capture:
    """Read a table by its column names, or as a bare matrix if it has none."""
    table = Table(request)
    try:
        columns = interpret(request, table.header, table.first_row) if table.header else Columns()
        if columns.values:
            return _read_named(request, table, columns)
        if table.header and not request.axes and not any(map(COMPLEX_CELL.match, table.first_row)):
            raise request.error(
                f"none of its columns ({', '.join(table.header)[:200]}) holds complex samples; "
                "name them re and im, or write samples like 1+2j"
            )
        return _read_matrix(request, table)
    except csv.Error as error:
        raise request.error(f"it is not valid CSV ({error}); check its quotation marks") from None


def _read_matrix(request: Request, table: Table) -> Capture:
    width = len(table.first_row)
    matrix = np.concatenate(
        [
            np.stack([table.numbers(piece, column) for column in range(width)], axis=1)
            for piece in table.pieces(width)
        ]
    )
    if not np.nan_to_num(matrix.imag).any():
        matrix = matrix.real
        if request.axes and request.axes[2:] == ("iq",) and width % 2 == 0:
            matrix = matrix.reshape(len(matrix), -1, 2)
    return capture_from(request, {"table": Variable.of(matrix)})


def _read_named(request: Request, table: Table, columns: Columns) -> Capture:
    samples, keys, facts, lines = _load(table, columns)
    if not np.nan_to_num(samples.imag).any() and np.nan_to_num(samples.real).any():
        raise request.error(
            "its samples are real-valued, and amplitudes alone hold no direction; "
            "save real and imaginary parts"
        )
    if not keys and any("*" in str(axis) for axis in request.axes or ()):
        described = {quantity: Variable.of(values) for quantity, values in facts.items()}
        return capture_from(request, {"csi": Variable.of(samples), **described})
    places = _places(request, columns, keys, facts, lines)
    shape = tuple(int(places[role].max()) + 1 for role in AXIS_ORDER)
    request.check_samples(shape)
    cells = np.broadcast_to(
        np.ravel_multi_index([places[r] for r in AXIS_ORDER], shape), samples.shape
    )
    filled = np.zeros(shape, bool)
    filled.flat[cells] = True
    if filled.sum() < cells.size:
        is_first = np.zeros(cells.shape, bool)
        is_first.flat[np.unique(cells, return_index=True)[1]] = True
        raise request.error(
            f"line {lines[is_first.all(axis=1).argmin()]}: an earlier sample has the same "
            f"{'sample' if request.pattern else 'antenna, subcarrier'} and packet; "
            "remove repeated rows, or add the column that tells them apart"
        )
    csi = np.zeros(shape, complex)
    csi.flat[cells] = samples
    whole = np.asarray(filled.all(axis=(0, 1)))
    if not whole.any():
        # A misspelt antenna or frequency has fewer rows than the others.
        antennas, subcarriers, _ = np.unravel_index(cells[:, 0], shape)
        peers = np.bincount(antennas)[antennas] * np.bincount(subcarriers)[subcarriers]
        rarest = lines[peers.argmin()]
        raise request.error(
            f"no packet has a row for each of its {shape[0]} antennas and {shape[1]} subcarriers; "
            f"look for missing rows and misspelt names, first in line {rarest}"
        )
    if not whole.all():
        request.note(f"dropped {(~whole).sum():,} of {len(whole):,} packets that lack rows")
    variables = {"csi": Variable.of(csi[:, :, whole])}
    for quantity, values in facts.items():
        role = "subcarrier" if quantity == "frequency" and shape[1] > 1 else "packet"
        index, spread = np.broadcast_arrays(places[role], values[:, None])
        # Each subcarrier or packet takes the value in its first row that has one.
        order = np.argsort(~np.isfinite(spread), axis=None, kind="stable")
        firsts = order[np.unique(index.flat[order], return_index=True)[1]]
        firsts = firsts[whole] if role == "packet" else firsts
        known = np.isfinite(spread.flat[firsts])
        if known.any() and not known.all():
            line = lines[firsts[known.argmin()] // spread.shape[1]]
            problem = f"line {line}: it has no {quantity}"
            if quantity == "frequency":
                raise request.error(f"{problem}; fill it in")
            request.note(f"{problem}, so that column is ignored")
        else:
            variables[quantity] = Variable.of(spread.flat[firsts])
    frequency = "frequency" if isinstance(request.frequency, str) else request.frequency
    return capture_from(replace(request, axes=AXIS_ORDER, frequency=frequency), variables)


def _load(
    table: Table, columns: Columns
) -> tuple[Complexes, dict[str, Integers], dict[str, Floats], list[int]]:
    """The samples as (rows, columns), and each row's ranks by key, its facts and its line."""
    used = [
        *columns.keys.values(),
        *(c for c, _ in columns.facts.values()),
        *map(max, columns.values),
    ]
    samples: list[Complexes] = []
    lines: list[int] = []
    codes: dict[str, list[int]] = {role: [] for role in columns.keys}
    names: dict[str, dict[str, int]] = {role: {} for role in columns.keys}
    facts: dict[str, list[Floats]] = {quantity: [] for quantity in columns.facts}
    for piece in table.pieces(max(used) + 1):
        parts = [[table.numbers(piece, column) for column in pair] for pair in columns.values]
        samples.append(np.stack([join(*p) if len(p) == 2 else p[0] for p in parts], axis=1))
        lines += [line for line, _ in piece]
        for role, column in columns.keys.items():
            if blank := next((line for line, row in piece if not row[column]), None):
                name = (table.header or [])[column]
                raise table.request.error(f"line {blank}: its {name!r} is empty; fill it in")
            seen = names[role]
            codes[role] += [seen.setdefault(row[column].lower(), len(seen)) for _, row in piece]
        for quantity, (column, unit) in columns.facts.items():
            parse = table.times if quantity == "timestamps" else table.numbers
            facts[quantity].append(parse(piece, column).real * unit)
    joined = {quantity: np.concatenate(pieces) for quantity, pieces in facts.items()}
    if "channel" in joined and not (known := np.isin(joined["channel"], range(40))).all():
        raise table.request.error(f"line {lines[known.argmin()]}: its channel is not 0 to 39")
    if "timestamps" in joined and not np.isfinite(joined["timestamps"]).all():
        del joined["timestamps"]
        table.request.note("ignored its time column; write every time in seconds or as ISO 8601")
    keys = {role: _ranks(list(names[role]))[codes[role]] for role in codes}
    return np.concatenate(samples), keys, joined, lines


def _ranks(names: list[str]) -> Integers:
    """Numbers and numbered names sort by value; others keep the order of the file."""
    names = [unicodedata.normalize("NFKC", name) for name in names]
    try:
        numbers = [float(name.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for name in names]
    except ValueError:
        ranks: dict[str, int] = {}
        for index in numbered_order(names):
            ranks.setdefault(names[index], len(ranks))
        return np.array([ranks[name] for name in names])
    return np.unique(numbers, return_inverse=True)[1]


def _places(
    request: Request,
    columns: Columns,
    keys: dict[str, Integers],
    facts: dict[str, Floats],
    lines: list[int],
) -> dict[str, Integers]:
    """Each sample's antenna, subcarrier and packet, broadcastable to (rows, columns)."""
    places, rows = {role: ranks[:, None] for role, ranks in keys.items()}, len(lines)
    for role in AXIS_ORDER:
        if role not in places and all(role in label for label in columns.labels):
            numbers = [label[role] for label in columns.labels]
            places[role] = np.unique(numbers, return_inverse=True)[1][None]
    down, across = _table_axes(request)
    if request.pattern and len(columns.values) == 1 and "antenna" not in places:
        if "packet" not in places:
            raise request.error("it has one sample a row; add a column named packet or sample")
        down = "antenna"
    if len(columns.values) > 1 and len(places) == len(keys):
        if across in places:
            raise request.error(
                f"it has a column named {across} and several columns of samples; say what rows "
                'and columns stand for, as in axes="antenna,packet" or axes="antenna,subcarrier"'
            )
        places[across] = np.arange(len(columns.values))[None]
    if "subcarrier" not in places and "frequency" in facts:
        if (known := np.isfinite(facts["frequency"])).any() and not known.all():
            raise request.error(f"line {lines[known.argmin()]}: it has no frequency; fill it in")
        ranks = np.unique(facts["frequency"], return_inverse=True)[1]
        if down == "subcarrier" or _is_wideband(request, keys, facts, ranks):
            places["subcarrier"] = ranks[:, None]
            down = "packet"
    if down not in places:
        # The n-th row with the same keys is the n-th packet.
        group = np.zeros(rows, np.int64)
        for place in places.values():
            if place.shape == (rows, 1):
                group = group * (place.max() + 1) + place[:, 0]
        order = np.argsort(group, kind="stable")
        turn = np.empty(rows, np.int64)
        turn[order] = np.arange(rows) - np.searchsorted(group[order], group[order])
        places[down] = turn[:, None]
        # With a time on each row, a missing row does not shift the later ones.
        if down == "packet" and "timestamps" in facts:
            moments = np.unique(facts["timestamps"], return_inverse=True)[1]
            distinct = len(np.unique(group * (moments.max() + 1) + moments)) == rows
            if distinct and moments.max() < 2 * turn.max() + 1 and group.any():
                places[down] = moments[:, None]
    return {role: places.get(role, np.zeros((1, 1), np.int64)) for role in AXIS_ORDER}


def _table_axes(request: Request) -> tuple[str, str]:
    """What rows and columns stand for, where no name says so."""
    axes = [axis for axis in request.axes or ("packet", "antenna") if axis != "iq"]
    axes = ["antenna" if axis == "sample" and request.pattern else axis for axis in axes]
    if len(axes) != 2 or not set(axes) <= set(AXIS_ORDER):
        raise request.error('axes must name its rows and columns, as in axes="packet,antenna"')
    return str(axes[0]), str(axes[1])


def _is_wideband(
    request: Request, keys: dict[str, Integers], facts: dict[str, Floats], ranks: Integers
) -> bool:
    """Whether a frequency column tells subcarriers apart, rather than hops of the carrier."""
    packets = keys.get("packet", facts.get("timestamps", facts.get("sequence")))
    if packets is not None:
        return len(np.unique(np.c_[packets, ranks], axis=0)) > len(np.unique(packets))
    if ranks.any() and not request.axes:
        raise request.error(
            "its frequency column may list subcarriers or a hopping carrier; add a packet column, "
            'or pass axes="subcarrier,antenna" or axes="packet,antenna"'
        )
    return False
