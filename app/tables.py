"""Estimates as one tidy table: a row for each, in SI units."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hbtlab.data.record import Site
from hbtlab.data.spreadsheet import write_table
from hbtlab.extraction.estimate import Estimate

if TYPE_CHECKING:
    import pandas

_SITE = tuple(vars(Site()))
_BIAS = ("temperature", "vcb", "vce", "ic")


def results_table(estimates: Sequence[Estimate]) -> "pandas.DataFrame":
    import pandas

    names, rows = _rows(estimates)
    numbers = dict.fromkeys((*_BIAS, "value", "low", "high"), float)
    return pandas.DataFrame(rows, columns=names).astype(numbers)


def write_results(estimates: Sequence[Estimate], path: Path) -> None:
    """As .csv or .xlsx. An existing file is refused."""
    names, rows = _rows(estimates)
    write_table(path, [names, *rows])


def _rows(estimates: Sequence[Estimate]) -> tuple[list[str], list[list[object]]]:
    conditions = dict.fromkeys([*_SITE, *_BIAS, *(n for e in estimates for n in e.conditions)])
    own = "quantity method value unit low high recommended trusted warnings basis"
    rows: list[list[object]] = [
        [
            *map(e.conditions.get, conditions),
            e.quantity,
            e.method,
            float(e.value),
            e.unit,
            *(map(float, e.interval) if e.interval else (None, None)),
            bool(e.recommended),
            bool(e.trusted),
            " ".join(e.warnings),
            e.basis,
        ]
        for e in estimates
    ]
    return [*conditions, *own.split()], rows
