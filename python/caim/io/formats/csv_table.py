"""The rows and numbers of a CSV file, however a spreadsheet or a script wrote them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, zip_longest

import numpy as np

from caim._text import unix_time_of
from caim._types import Complexes, Floats
from caim.io.request import Request

MAX_CSV_BYTES = 256 * 2**20
_PIECE_CELLS = 100_000
_SAMPLE_LINES = 200
_DELIMITERS = ";\t|, "
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}(\s]*([.,]?\d[-+\d.,eE\s*\N{MINUS SIGN}]*[ijIJ]?|nan)\)?")
_UNIT = re.compile(r"[\[(]?(-*|[kmg]?hz|[mun\N{MICRO SIGN}]?s|dbm?|v|a\.u\.)[\])]?", re.IGNORECASE)
# A spreadsheet's errors begin with the same sign, as in #DIV/0! and #N/A.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
# NumPy writes 1+-2j, MATLAB 1 + 2i, and word processors a true minus sign.
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "i": "j", "I": "j"} | dict.fromkeys(" \xa0*"))

Row = tuple[int, list[str]]


class Table:
    """A file's header, if it has one, and its rows of data with their line numbers."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._text = request.text(MAX_CSV_BYTES)
        self.delimiter, top, start = find_data(self._text)
        if start is None:
            raise request.error(
                "it has no rows of numbers, so it is no capture; a CSV file needs complex "
                "samples such as 1+2j, or columns named re and im"
            )
        self._first_line, self.first_row = top[start]
        while not self.first_row[-1]:
            self.first_row.pop()
        self._above = [row for _, row in top[:start]]
        self.header = self._header()
        self._decimal = self._decimal_mark(top[start:])

    def pieces(self, width: int) -> Iterator[list[Row]]:
        """The rows of data, a few thousand at a time, each with at least `width` cells."""
        rows = self._whole_rows(width)
        count = 0
        while piece := list(islice(rows, max(1, _PIECE_CELLS // width))):
            count += 1
            yield piece
        if not count:
            raise self.request.error("it has no whole row; check the capture")

    def numbers(self, piece: list[Row], column: int) -> Complexes:
        """One column of a piece; missing values are NaN."""
        joined = "\n".join([cells[column] for _, cells in piece])
        try:
            numbers = np.array([complex(cell) for cell in self._plain(joined).split("\n")])
            return numbers.reshape(len(piece))
        except ValueError:
            return np.array([self._number(line, cells[column]) for line, cells in piece])

    def times(self, piece: list[Row], column: int) -> Floats:
        """One column of numbers or ISO 8601 dates; all NaN if none of its cells is either."""
        try:
            times = self.numbers(piece, column).real
        except ValueError:
            times = np.array([self._time(row[column]) for _, row in piece])
        valid = np.isfinite(times)
        if valid.any() and not valid.all():
            line, row = piece[valid.argmin()]
            raise self.request.error(
                f"line {line}: {row[column][:40]!r} is not a time; mend or delete the row"
            )
        return times

    def _time(self, cell: str) -> float:
        with suppress(ValueError):
            return float(self._plain(cell))
        with suppress(ValueError):
            return unix_time_of(cell)
        return np.nan

    def _header(self) -> list[str] | None:
        """The names above the data, with any row of units joined to them."""
        rows, units = list(self._above), list[str]()
        if len(rows) > 1 and all(map(_UNIT.fullmatch, rows[-1])):
            units = rows.pop()
        if not rows or len(rows[-1]) < min(len(self.first_row), 2):
            return None
        names = [" ".join(pair).strip() for pair in zip_longest(rows[-1], units, fillvalue="")]
        # numpy.savetxt writes its header as a comment.
        names[0] = names[0].lstrip("#% ")
        return names[1:] if self.delimiter == " " and not names[0] else names

    def _plain(self, cells: str) -> str:
        if self.request.decimal:
            # Once the user has named the decimal mark, the other can only group thousands.
            mark = "." if self._decimal == "," else ","
            grouped = rf"(?<![\d.,])[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?![\d{mark}])"
            cells = re.sub(grouped, lambda found: found[0].replace(mark, ""), cells)
        if self._decimal == ",":
            if "." in cells:
                raise ValueError("two decimal marks")
            cells = cells.replace(",", ".")
        cells = cells.translate(_SPELLINGS).replace("+-", "-")
        if re.search(r"\d\)", cells):
            raise ValueError("a spreadsheet's brackets mean a negative number, Python's do not")
        return cells

    def _number(self, line: int, cell: str) -> complex:
        if cell.lower() in _MISSING or re.search("nan|inf", cell, re.IGNORECASE):
            return complex(np.nan, np.nan)
        try:
            return complex(self._plain(cell))
        except ValueError:
            raise self.request.error(
                f"line {line}: {cell[:40]!r} is not a number; write it like "
                f"{'1.5 or 1.5+2j'.replace('.', self._decimal)}, "
                "without brackets or thousands separators"
            ) from None

    def _whole_rows(self, width: int) -> Iterator[Row]:
        short = None
        unended_line = self._text.count("\n") + 1
        for line, cells in _rows(self._text, self.delimiter):
            if line < self._first_line or _COMMENT.match(cells[0]) or cells in self._above:
                continue
            if short:
                raise self.request.error(short)
            if any(cells[len(self.header or self.first_row) :]):
                raise self.request.error(
                    f"line {line} has more cells than there are columns; if numbers have "
                    "decimal commas, separate the columns with semicolons"
                )
            if len(cells) >= width and not (line == unended_line and self._is_cut(cells, width)):
                yield line, cells
            else:
                short = f"line {line} has {len(cells)} cells instead of {width}; mend or delete it"
        if short:
            self.request.note("its last row is cut off, and is ignored")

    def _is_cut(self, cells: list[str], width: int) -> bool:
        """Whether the last needed cell ends the file, and ends unlike a number of its column."""
        model = self.first_row[width - 1 : width]
        endings = "ijJI)" if model and model[0].endswith(tuple("ijJI)")) else "0123456789"
        return len(cells) == width and not cells[-1].endswith((*endings, "N", "n"))

    def _decimal_mark(self, rows: list[Row]) -> str:
        if self.request.decimal:
            return self.request.decimal
        cells = [(line, cell) for line, row in rows for cell in row if _NUMERIC.fullmatch(cell)]
        with_point, with_comma = ([each for each in cells if mark in each[1]] for mark in ".,")
        if not with_point and not with_comma:
            # The first rows hold whole numbers only.
            found = None if self.delimiter == "," else re.search(r"\d,\d", self._text)
            found = found or (re.search(r"\d\.\d", self._text) if self.delimiter == ";" else None)
            later = [
                (line, cell)
                for line, row in (_rows(self._text, self.delimiter) if found else ())
                for cell in row
                if ("." in cell or "," in cell) and line >= rows[0][0] and _NUMERIC.fullmatch(cell)
            ]
            with_point, with_comma = ([each for each in later if mark in each[1]] for mark in ".,")
        mark, marked = (
            (".", with_point) if len(with_point) >= len(with_comma) else (",", with_comma)
        )
        # Semicolons go with decimal commas, but whole numbers among those suggest thousands.
        is_suspect = mark == ","
        if self.delimiter == ";":
            is_suspect = mark == "." or len(marked) != len(cells)
        if is_suspect and marked and all(_could_be_thousands(cell) for _, cell in marked):
            line, cell = marked[0]
            raise self.request.error(
                f"line {line}: the {'point' if mark == '.' else 'comma'} in {cell!r} may mark "
                f'decimals or thousands; pass decimal="{mark}" for decimals, or '
                f'decimal="{".,".replace(mark, "")}" for thousands'
            )
        return mark


def _could_be_thousands(cell: str) -> bool:
    numbers = re.findall(r"[\d.,]+[eE]?", cell)
    return all(re.fullmatch(r"\d{1,3}|[1-9]\d{0,2}([.,]\d{3})+", each) for each in numbers)


def find_data(text: str) -> tuple[str, list[Row], int | None]:
    """The delimiter, the first rows, and which of them is the first with data."""
    best: tuple[str, list[Row], int | None] = ",", [], None
    most = 0.0
    for delimiter in _DELIMITERS:
        try:
            top = list(islice(_rows(text, delimiter), _SAMPLE_LINES))
        except csv.Error:
            continue
        numeric = [index for index, (_, row) in enumerate(top) if _is_data(row)]
        if not numeric:
            continue
        widths = [len(top[index][1]) for index in numeric]
        width = max(set(widths), key=lambda size: (widths.count(size), size))
        # A comma may be a decimal mark and a space may be padding, so earlier delimiters win ties.
        score = widths.count(width) * (1 if width > 1 else 0.4)
        if score > 1.2 * most:
            start = numeric[widths.index(width)]
            # A faulty first row is data to complain about, not a header.
            while start and len(row := top[start - 1][1]) > 1 and all(map(_NUMERIC.fullmatch, row)):
                start -= 1
            best, most = (delimiter, top, start), score
    return best


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    # pandas heads unnamed columns with their numbers, after an empty cell.
    if not row[0] and filled == [str(number) for number in range(len(filled))]:
        return False
    return 2 * sum(map(_is_number, filled)) >= len(filled)


def _is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or cell.lower() in _MISSING


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, without padding."""
    lines = (line[0] for line in re.finditer(".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells
