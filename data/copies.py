"""One measurement that a folder holds in several formats must count once."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from hbtlab.core.arrays import Floats
from hbtlab.data.exported import EXPORTED
from hbtlab.data.readers import SUFFIXES
from hbtlab.data.record import Record, concatenated

Files = Mapping[Path, list[Record]]


def gathered(files: Files) -> tuple[list[tuple[dict[str, Any], list[Record]]], Files]:
    """What describes each exported run, with its sweeps in their order. And all other files."""
    runs: dict[str, dict[tuple[object, ...], dict[object, Record]]] = {}
    others = {}
    for path, records in files.items():
        if foreign := [record for record in records if EXPORTED not in record.notes]:
            others[path] = foreign
        for record in records:
            if about := record.notes.get(EXPORTED):
                key = about["number"], record.site, record.temperature
                points = runs.setdefault(about["origin"], {}).setdefault(key, {})
                points.setdefault(about.get("point"), record)  # Touchstone has a file per point.
    exports = []
    for sweeps in runs.values():
        records = [points.get(None) or _joined(points) for points in sweeps.values()]
        records.sort(key=lambda record: record.notes[EXPORTED]["number"])
        plain = [
            replace(r, notes={k: v for k, v in r.notes.items() if k != EXPORTED}) for r in records
        ]
        exports.append((records[0].notes[EXPORTED], plain))
    return exports, others


def _joined(points: Mapping[Any, Record]) -> Record:
    """A file that has lost frequencies is left out."""
    whole = max((point.frequency for point in points.values()), key=np.size)  # type: ignore[arg-type]
    parts = [points[n] for n in sorted(points) if np.array_equal(points[n].frequency, whole)]  # type: ignore[arg-type]
    doubt = f"{len(points) - len(parts)} of its files are cut short, and were left out."
    return concatenated(parts).doubting(*[doubt] * (len(parts) < len(points)))


def without_copies(files: Files) -> tuple[Files, list[str]]:
    """Files of one name and with the same readings, such as gummel.csv and gummel.xlsx."""
    namesakes: dict[tuple[Path, str], list[Path]] = {}
    for path in sorted(files, key=_rank):
        namesakes.setdefault((path.parent, path.name.split(" [")[0].rpartition(".")[0]), []).append(
            path
        )
    copies: dict[Path, Path] = {}
    for paths in namesakes.values():
        for first, second in combinations(paths[:20], 2):
            if _rank(first) != _rank(second) and _same(files[first], files[second]):
                copies.setdefault(second, first)
    warnings = [f"{copy} repeats {first.name}, and was left out." for copy, first in copies.items()]
    return {path: records for path, records in files.items() if path not in copies}, warnings


def _rank(path: Path) -> int:
    suffix = Path(path.name.split(" [")[0]).suffix.lower()
    return SUFFIXES.index(suffix) if suffix in SUFFIXES else len(SUFFIXES)


def _same(first: list[Record], second: list[Record]) -> bool:
    one, other = _readings(first), _readings(second)
    return one.shape == other.shape and bool(one.any()) and np.allclose(one, other, 1e-4, 1e-12)


def _readings(records: list[Record]) -> Floats:
    parts = [r.i("collector") if r.s is None else np.abs(r.s[..., 1, 1]).ravel() for r in records]
    return np.sort(np.nan_to_num(np.concatenate(parts)))
