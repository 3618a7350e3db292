"""Extraction from stored runs and from files, at once or sweep by sweep."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Unpack

from hbtlab.core import units
from hbtlab.core.errors import InputError, quoted
from hbtlab.data.record import Record, Target
from hbtlab.data.sources import Source
from hbtlab.extraction.estimate import Findings
from hbtlab.extraction.live import Extraction
from hbtlab.extraction.method import Given, find_methods
from hbtlab.given import Stated, parse_inputs
from hbtlab.loading import Reading, read_sources
from hbtlab.result import Result
from hbtlab.sequences.events import Listener, Measured, Progress

_SENSITIVITIES = (-5e-3, -0.2e-3)  # V/K: no junction lies outside.


def extract(
    *paths: str | Path,
    methods: Iterable[str] = (),
    dvbe_dt: str | float | None = None,
    given: Mapping[str, Stated] | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """Every method that the data allow, or those in `methods`, on runs, files or folders.

    `dvbe_dt` ("-1.2 mV/K", or a number in V/K) gives Rth from a single chuck temperature.
    `given` holds inputs that the data lack, such as {"re": "2.4 ohm +- 5 %", "msf": (1.02, 0.01)}.
    """
    return replay(*paths, methods=methods, dvbe_dt=dvbe_dt, given=given, **reading)


def replay(
    *paths: str | Path,
    listener: Listener | None = None,
    pause: float = 0.0,
    methods: Iterable[str] = (),
    dvbe_dt: str | float | None = None,
    given: Mapping[str, Stated] | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """Like `extract`, and `listener` hears of each sweep as in a run, `pause` seconds apart."""
    names = [
        method.name for method in find_methods([methods] if isinstance(methods, str) else methods)
    ]
    sensitivity = None if dvbe_dt is None else _sensitivity(dvbe_dt)
    inputs = parse_inputs(given or {})
    sources, warnings = read_sources(paths, reading)
    done = Findings()
    for source in sources:
        extraction = Extraction(Given(source.accuracy, sensitivity, inputs), names)
        for record in _in_order(source):
            extraction.add(record)
            if listener:
                listener(_progress(source, record))
                listener(Measured(record, _joined(done, extraction.findings())))
                time.sleep(pause)
        done = _joined(done, extraction.findings())
    return Result(
        done.results,
        done.skipped,
        done.advice,
        warnings + [warning for source in sources for warning in source.warnings],
        points=sum(record.size for source in sources for record in source.records),
        station_seconds=sum((source.station_seconds or 0.0 for source in sources), 0.0),
    )


def _sensitivity(given: str | float) -> float:
    try:
        value = units.parse(given, "V/K") if isinstance(given, str) else float(given)
    except ValueError as error:
        raise InputError(f"--dvbe-dt: {error}") from None
    if not _SENSITIVITIES[0] <= value <= _SENSITIVITIES[1]:
        raise InputError(
            f"--dvbe-dt: {quoted(given)} is not how a junction behaves. VBE falls with "
            "temperature, by about -1.2 mV/K."
        )
    return value


def _in_order(source: Source) -> list[Record]:
    """A run keeps its order. Among files, the dummies go first, as they would at the station."""
    return sorted(source.records, key=lambda r: r.time is not None or r.target is Target.DEVICE)


def _progress(source: Source, record: Record) -> Progress:
    elapsed = record.time or 0.0
    remaining = source.station_seconds and source.station_seconds - elapsed
    return Progress(record.label, elapsed, remaining, record.temperature, record.chuck_reading)


def _joined(first: Findings, second: Findings) -> Findings:
    advice = list(dict.fromkeys(first.advice + second.advice))
    return Findings(first.results + second.results, first.skipped + second.skipped, advice)
