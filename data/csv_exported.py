"""Reads back the sweeps of a table that hbtlab wrote."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from hbtlab.core.arrays import Floats, Ints
from hbtlab.core.errors import InputError
from hbtlab.data import exported
from hbtlab.data.column_names import S_PARTS, SITE
from hbtlab.data.record import Record, Site
from hbtlab.data.table import Table
from hbtlab.data.temperatures import HOTTEST


def split_exported(table: Table) -> tuple[list[Record], Table | None]:
    """The sweeps that still have their details, and the rows of all others."""
    places = {name.lower().replace(" ", "_"): column for column, name in enumerate(table.names)}
    if not {"hbtlab", "sweep", "point"} <= places.keys():
        return [], table
    sheet = _Sheet(table, places)
    sweeps: dict[str, list[int]] = {}
    for row, label in enumerate(table.columns[places["sweep"]]):
        sweeps.setdefault(label, []).append(row)
    records, rest = [], []
    for rows in sweeps.values():
        text = next(filter(None, (table.columns[places["hbtlab"]][row] for row in rows)), "")
        with suppress(ValueError, TypeError, KeyError, InputError):
            if details := exported.parse_details(text):
                records.append(sheet.record(details, np.array(rows)).doubting(*table.doubts))
                continue
        rest += rows
    if not rest:
        return records, None
    table.doubts.append(exported.DAMAGED)
    return records, table.where(sorted(rest))


class _Sheet:
    def __init__(self, table: Table, places: Mapping[str, int]) -> None:
        self.table, self.places = table, places
        self.numbers = cache(lambda name: table.numbers(places[name]))

    def record(self, details: Mapping[str, Any], rows: Ints) -> Record:
        rows = rows[
            np.argsort(self.numbers("point")[rows], kind="stable")
        ]  # As before any sorting.
        labels = [self._only(name, rows) or None for name in SITE]
        temperature = float(self._only("temp_k", rows).replace(",", ".") or 0) or None
        if temperature is None and details["sweep"]["temperature"]:
            raise ValueError  # The column may have been renamed.
        if not 0 < (temperature or 1) <= HOTTEST:
            raise ValueError
        native = Record({}, temperature=temperature, site=Site(*labels))
        frequency = s = None
        if "s11_re" in self.places:
            counts = set(np.unique(self.numbers("point")[rows], return_counts=True)[1].tolist())
            (count,) = counts
            grid = rows.reshape(-1, count)
            frequency, rows = self.numbers("freq")[grid[0]], grid[:, 0]
            if (self.numbers("freq")[grid] != frequency).any():
                raise ValueError
            parts = np.stack([self.numbers(name)[grid] for name in S_PARTS], axis=-1)
            s = parts.view(complex).reshape(*grid.shape, 2, 2)
        wanted = {"status", "point", *dict(details["columns"]).values()} & self.places.keys()
        columns: dict[str, Floats] = {name: self.numbers(name)[rows] for name in wanted}
        return exported.restored(details, columns, native, frequency, s)

    def _only(self, name: str, rows: Ints) -> str:
        """Raises ValueError unless all these rows agree."""
        cells = self.table.columns[self.places[name]] if name in self.places else None
        (cell,) = {cells[row] for row in rows.tolist()} if cells else {""}
        return cell
