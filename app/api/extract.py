"""Extraction from stored runs and from files, at once or sweep by sweep."""

import logging
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self, Unpack

from hbtlab.api.options.files import Readable, Reading, read_sources
from hbtlab.api.options.given import Stated, parse_inputs
from hbtlab.api.options.overrides import PinsFile, Sweeps, Windows, overridden, overrides_of
from hbtlab.api.parallel import Workers
from hbtlab.core import units
from hbtlab.core.errors import InputError, quoted
from hbtlab.core.spread import Spread, in_turn
from hbtlab.data.importing.sources import Source
from hbtlab.data.record import Record, Target
from hbtlab.data.simulated import any_simulated
from hbtlab.extraction.engine.extraction import LIVE_SLACK, Extraction
from hbtlab.extraction.estimate import Findings
from hbtlab.extraction.hicum.input.pins import Pins
from hbtlab.extraction.inputs import Input
from hbtlab.extraction.method import Given, all_methods, find_methods, usual_methods
from hbtlab.results.result import Result
from hbtlab.results.simulated import as_simulated
from hbtlab.sequences.events import Listener, Measured, Progress

_SENSITIVITIES = (-5e-3, -0.2e-3)  # V/K: no junction lies outside.

log = logging.getLogger(__name__)


def extract(
    *paths: Readable,
    methods: Iterable[str] = (),
    dvbe_dt: str | float | None = None,
    given: Mapping[str, Stated] | None = None,
    leave_out: Sweeps = (),
    windows: Windows | None = None,
    pins: PinsFile | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> Result:
    """Runs every method that the data allow, and returns a `Result`.

    Args:
        paths: Runs, measured files, or folders of them; or a `Data`, or a pandas table.
        methods: The names of the only methods to run.
        dvbe_dt: "-1.2 mV/K", or a number in V/K. It gives Rth from one chuck temperature.
        given: Inputs that the data lack, such as {"re": "2.4 ohm +- 5 %", "msf": (1.02, 0.01)}.
        leave_out: Sweeps by the numbers or labels that `hbtlab list` shows: [7, "9-12", "cold*"].
        windows: The biases that a method may use, such as {"joint": {"vce": ("0.8 V", "1.2 V")}}.
        pins: A YAML file, or its content, with `leave_out` and `windows`.
        jobs: The number of processes for many devices. None takes all cores, where that pays.
        executor: Workers to use in place of new processes. They need hbtlab and the same paths.
        progress: Shows a bar on standard error.
        reading: The options for files, as in `read`.

    Example:
        rth0 = hbtlab.extract("my-files").best("rth0")
        print(rth0.value, rth0.interval)
    """
    request = Request.of(methods, dvbe_dt, given, overrides_of(pins, leave_out, windows))
    return request.answer(paths, reading, Workers(executor, jobs, progress))[0]


def replay(
    *paths: Readable,
    listener: Listener | None = None,
    pause: float = 0.0,
    methods: Iterable[str] = (),
    dvbe_dt: str | float | None = None,
    given: Mapping[str, Stated] | None = None,
    leave_out: Sweeps = (),
    windows: Windows | None = None,
    pins: PinsFile | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """Extracts sweep by sweep, as a run would, and returns a `Result`.

    Args:
        paths, methods, dvbe_dt, given, leave_out, windows, pins, reading: As in `extract`.
        listener: Is called with each event, as in `run`.
        pause: Seconds between sweeps.

    Example:
        hbtlab.replay("runs/first", listener=lambda event: print(type(event).__name__))
    """
    request = Request.of(methods, dvbe_dt, given, overrides_of(pins, leave_out, windows))
    sources, warnings = request.read(paths, reading)
    done: list[Findings | str] = []
    for source in sources:
        extraction, before = request.extraction(source), _joined(done)
        for record in _in_order(source):
            extraction.add(record)
            if listener:
                listener(_progress(source, record))
                listener(Measured(record, _joined([before, extraction.findings(slack=LIVE_SLACK)])))
                time.sleep(pause)
        done.append(_findings(extraction, source))
    return _result(sources, done, warnings)


@dataclass(frozen=True)
class Request:
    """What the user asks of an extraction. It travels to the worker processes."""

    methods: list[str]
    sensitivity: float | None
    inputs: dict[str, Input]
    pins: Pins

    @classmethod
    def of(
        cls,
        methods: Iterable[str],
        dvbe_dt: str | float | None,
        given: Mapping[str, Stated] | None,
        pins: Pins,
    ) -> Self:
        names = [methods] if isinstance(methods, str) else list(methods)
        found = find_methods(names) if names else []
        sensitivity = None if dvbe_dt is None else _sensitivity(dvbe_dt)
        return cls([method.name for method in found], sensitivity, parse_inputs(given or {}), pins)

    def read(
        self, paths: Iterable[Readable], reading: Reading, spread: Spread = in_turn
    ) -> tuple[list[Source], list[str]]:
        sources, warnings = read_sources(paths, reading, spread)
        sources, overrides = overridden(sources, self.pins)
        return sources, overrides + warnings

    def answer(
        self, paths: Iterable[Readable], reading: Reading, workers: Workers
    ) -> tuple[Result, list[Source]]:
        """The result, and the very data that it rests on."""
        with workers as spread:
            sources, warnings = self.read(paths, reading, spread)
            # Another process would not know the user's own methods.
            each = spread if all(method.shipped for method in all_methods()) else in_turn
            return _result(sources, each(self.findings, sources, "Extracting"), warnings), sources

    def extraction(self, source: Source) -> Extraction:
        methods = self.methods or usual_methods(source.methods)
        given = Given(source.accuracy, self.sensitivity, self.inputs)
        return Extraction(given, methods, self.pins.method_windows)

    def findings(self, source: Source) -> Findings | str:
        """Or a warning: one device's data must not cost the results of all others."""
        try:
            extraction = self.extraction(source)
            for record in _in_order(source):
                extraction.add(record)
            return _findings(extraction, source)
        except Exception as error:
            log.debug("%s failed", source.name, exc_info=True)
            return f"{source.name}: extraction failed on these data ({error!r})."


def _findings(extraction: Extraction, source: Source) -> Findings:
    findings = extraction.findings()
    return as_simulated(findings) if any_simulated(source.records) else findings


def _result(sources: list[Source], findings: list[Findings | str], warnings: list[str]) -> Result:
    done, failures = _joined(findings), [text for text in findings if isinstance(text, str)]
    if len(failures) == len(findings):
        raise InputError(failures[0])
    return Result(
        done.results,
        done.skipped,
        done.advice,
        warnings + [warning for source in sources for warning in source.warnings] + failures,
        points=sum(record.size for source in sources for record in source.records),
        station_seconds=sum((source.station_seconds or 0.0 for source in sources), 0.0),
        simulated=any(any_simulated(source.records) for source in sources),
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


def _joined(answers: Iterable[Findings | str]) -> Findings:
    parts = [part for part in answers if isinstance(part, Findings)]
    return Findings(
        [estimate for part in parts for estimate in part.results],
        [skipped for part in parts for skipped in part.skipped],
        list(dict.fromkeys(advice for part in parts for advice in part.advice)),
    )
