"""Writing a reproduction of the paper as CSV, Markdown and PNG."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from caim._files import write_text
from caim.evaluation import paper
from caim.evaluation.paper import COUNTERPARTS, GRIDS, PUBLISHED, READINGS, Reproduction, Row
from caim.evaluation.summary import bootstrap_interval
from caim.tables import csv_table, markdown_table

_FIGURES = ("array-count", *(f"ecdf-{grid}" for grid in GRIDS))
FILES = (
    "report.md",
    *(f"table-{grid}.csv" for grid in GRIDS),
    *(f"{stem}.{kind}" for stem in _FIGURES for kind in ("csv", "png")),
)
_ARRAYS = [f"AP{number}" for number in range(1, 6)]
_INTRODUCTION = """\
# The paper's evaluation, reproduced

Akbari and Valaee, arXiv 2104.13296. Five 8-element line arrays, WINNER II A1 LoS, 0 dB per sample,
a 0.25 deg grid, bearings from 170 to 180 deg. Figures are median errors in degrees, with 95 %
bootstrap intervals. The paper states neither its snapshot count nor how it removes each array's
unknown gain and phase, so three settings are run.

`caim-paper`, `aim-paper` and `roarray` stand for the paper's CAIM, AIM and RoArray. `caim` and
`aim` are this package's. The bounds are median errors at the Cramer-Rao bound for a lone path.
"""


def verdicts(reproduction: Reproduction) -> tuple[list[str], list[list[str]]]:
    """A table that holds each published average against ours in each setting."""
    rows = []
    for grid, table in PUBLISHED.items():
        for name, (*_, published) in table.items():
            for method in (COUNTERPARTS[name], *["caim"] * (name == "CAIM")):
                for reading in READINGS:
                    ours = reproduction.measured[grid, reading, method]
                    bound = paper.bounds(grid, reading)[name != "CAIM"].average
                    verdict = _verdict(ours, published, bound)
                    shown = [f"{published:.2f}", method, _with_interval(ours), verdict]
                    rows.append([f"{name}, {grid}", reading, *shown])
    return ["figure", "setting", "published", "method", "ours", "verdict"], rows


def write_tables(reproduction: Reproduction, folder: Path) -> None:
    """Write report.md, and the numbers behind each table and figure as CSV."""
    parts = [_INTRODUCTION, "## Which figures come out\n", markdown_table(*verdicts(reproduction))]
    for grid in GRIDS:
        rows = list(reproduction.rows(grid))
        header = ["setting", "method", "trials", *_ARRAYS, "average"]
        exact = [[*row[:3], *row.medians, row.average, *(row.interval or ("", ""))] for row in rows]
        write_text(folder / f"table-{grid}.csv", csv_table([*header, "low", "high"], exact))
        write_text(folder / f"ecdf-{grid}.csv", _distribution_csv(reproduction, grid))
        shown = [
            [*row[:2], row.trials or "", *(f"{m:.2f}" for m in row.medians), _with_interval(row)]
            for row in rows
        ]
        parts += [f"\n## Orientations {grid}\n", markdown_table(header, shown)]
        parts.append(f"\n![Errors at {_ARRAYS[GRIDS[grid][1]]}](ecdf-{grid}.png)")
    header = ["setting", "method", "arrays", "trials", "median", "mean", "mean low", "mean high"]
    counts = list(_count_rows(reproduction))
    write_text(folder / "array-count.csv", csv_table(header, counts))
    rounded = [[*row[:4], *(f"{value:.2f}" for value in row[4:])] for row in counts]
    parts += ["\n## Error at AP1 against the array count\n", "![Mean errors](array-count.png)\n"]
    write_text(folder / "report.md", "\n".join([*parts, markdown_table(header, rounded), ""]))


def write_figures(reproduction: Reproduction, folder: Path) -> None:
    """Write the two distributions, with the published medians, and the array-count figure."""
    from caim import plots

    for grid, (_, array) in GRIDS.items():
        panels = {reading: paper.table_setting(reading, grid) for reading in READINGS}
        figure = plots.error_distribution(reproduction.tables, panels, array=array)
        for axes in figure.axes:
            for line, medians in zip(axes.get_lines(), PUBLISHED[grid].values(), strict=False):
                axes.plot(medians[array], 0.5, "*", color=line.get_color(), mec="black", ms=12)
        figure.suptitle(f"Orientations {grid}; stars mark the published medians")
        plots.save(figure, folder / f"ecdf-{grid}.png")
    counts = sorted({setting.arrays or 0 for setting in reproduction.counts.settings})
    swept = {reading: [paper.count_setting(reading, n) for n in counts] for reading in READINGS}
    figure = plots.error_sweep(reproduction.counts, "arrays", swept, array=0, mean=True)
    plots.save(figure, folder / "array-count.png")


def _verdict(ours: Row, published: float, bound: float) -> str:
    assert ours.interval is not None
    if published < bound:
        return f"cannot come out: the bound is {bound:.2f}"
    if ours.interval[1] < published:
        return "bettered"
    return "within our interval" if ours.interval[0] <= published else "not reached"


def _with_interval(row: Row) -> str:
    interval = "" if row.interval is None else " ({:.2f}-{:.2f})".format(*row.interval)
    return f"{row.average:.2f}{interval}"


def _distribution_csv(reproduction: Reproduction, grid: str) -> str:
    rows = []
    for reading in READINGS:
        for method in paper.METHODS:
            setting = paper.table_setting(reading, grid)
            errors = sorted(reproduction.tables.errors(setting, method, GRIDS[grid][1]).tolist())
            rows += [[reading, method, e, n / len(errors)] for n, e in enumerate(errors, 1)]
    return csv_table(["setting", "method", "error", "share"], rows)


def _count_rows(reproduction: Reproduction) -> Iterator[list[Any]]:
    for setting, method in reproduction.counts.trials:
        count = setting.arrays or 0
        reading = next(each for each in READINGS if paper.count_setting(each, count) == setting)
        errors = reproduction.counts.errors(setting, method, 0)
        figures = [np.median(errors), errors.mean(), *bootstrap_interval(errors, np.mean)]
        yield [reading, method, count, len(errors), *map(float, figures)]
