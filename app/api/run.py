"""The jobs that talk to a station, real or simulated."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from hbtlab import templates
from hbtlab.api import run_metadata
from hbtlab.api.emulate import SimulatedStation, Simulation, Yaml, as_simulation, station_or_default
from hbtlab.core.clock import Clock, SimulatedClock, WallClock
from hbtlab.core.document import Document
from hbtlab.core.errors import InputError, RunError
from hbtlab.data.run.entries import POSTPONED, Ended
from hbtlab.data.run.store import RunStore, read_run, require_free
from hbtlab.data.simulated import ran_on_emulators
from hbtlab.extraction.estimate import Estimate
from hbtlab.instruments.driver import Tracer
from hbtlab.instruments.rack import Emulation, connected
from hbtlab.instruments.station import Station, load_station
from hbtlab.instruments.trace import Playback, tracing
from hbtlab.results.result import Result
from hbtlab.results.simulated import as_simulated
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Listener, Operator, Prompt
from hbtlab.sequences.gummel import Gummel
from hbtlab.sequences.journal.logbook import Logbook
from hbtlab.sequences.planning.plan import Plan
from hbtlab.sequences.planning.planner import make_plan
from hbtlab.sequences.recipe.one_sweep import one_sweep
from hbtlab.sequences.recipe.recipe import Recipe, load_recipe
from hbtlab.sequences.run.dry_run_verdict import Truths, Verdict, limit_hits, overheating
from hbtlab.sequences.run.runner import Runner
from hbtlab.sequences.run.station_check import Checkup, check_station
from hbtlab.sequences.selftest.recording import replayed
from hbtlab.sequences.selftest.verdicts import SelfTest
from hbtlab.views.terminal.prompt import ask_at_console


@dataclass(frozen=True)
class Setup:
    """A station as a job sees it: the real one, emulators, or a trace."""

    station: Station
    clock: Clock
    operator: Operator
    emulation: Emulation | None = None
    tracer: Tracer | None = None
    simulated: SimulatedStation | None = None
    sim: Simulation | None = None


def run(
    recipe: Yaml,
    *,
    out: str | Path,
    station: Yaml | None = None,
    sim: str | Path | Simulation | None = None,
    listener: Listener | None = None,
    operator: Operator = ask_at_console,
    trace: str | Path | None = None,
    control: Control | None = None,
) -> Result:
    """Measures a recipe and stores the run. With `sim` it is a dry run.

    Args:
        recipe: A recipe file, or a mapping with its content.
        out: A new folder for the run.
        station: A station file or mapping. A dry run defaults to the one that `init` writes.
        sim: A model card, or a `Simulation`, that stands in for the wafer.
        listener: Is called with each `Progress`, `Measured` and `Warned` event.
        operator: Is called with each `Prompt`, and returns when the job is done. The default asks
            at the console.
        trace: A new file for all bus traffic.
        control: Lets another thread pause or stop the run.

    Raises:
        InputError: The recipe or the station is wrong. No output was switched on.
        RunError: The run could not go on. What it measured is stored.

    Example:
        result = hbtlab.run("recipe.yaml", sim="sige-hs", out="rehearsal")
        print(result.best("rcx").value)
    """
    loaded = load_recipe(recipe)
    return run_recipe(loaded, Path(out), station, sim, listener, operator, trace, control)


def sweep(
    *,
    ic_max: str = "1 mA",
    limits: Mapping[str, str] | None = None,
    polarity: str | None = None,
    rth: str | None = None,
    temperature: str | None = None,
    out: str | Path | None = None,
    station: Yaml | None = None,
    sim: str | Path | Simulation | None = None,
    listener: Listener | None = None,
    operator: Operator = ask_at_console,
    trace: str | Path | None = None,
    control: Control | None = None,
    **keys: Any,
) -> Result:
    """Takes one sweep now, with no recipe. The chuck and the probes stay as they are.

    Args:
        keys: Those of a recipe's plain sweep, such as `base`, `collector`, `vcb`, `compliance`,
            `hold`, `delay`, `range`, `double`, `label` and `probing`. Values carry their units.
        ic_max: The limit on IC. The default limits on the other currents follow from it.
        limits: Other limits, such as {"vce": "2 V"}.
        polarity, rth: As for a recipe's device.
        temperature: The chuck's, such as "27 C". Without it, the chuck is read or the operator
            is asked.
        out: A new folder for the run. The default is runs/DATE-TIME.
        station, sim, listener, operator, trace, control: As in `run`.

    Example:
        result = hbtlab.sweep(base="0.5V:0.85V:10mV", vcb="0 V", ic_max="4 mA", sim="sige-hs")
        print(hbtlab.read(result.folder).table())
    """
    recipe = one_sweep(keys, ic_max, limits or {}, {"polarity": polarity, "rth": rth}, temperature)
    folder = Path(out) if out else dated_folder()
    return run_recipe(recipe, folder, station, sim, listener, operator, trace, control)


def dated_folder() -> Path:
    """For a run that is given none. Runs within one second are numbered."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}"
    folders = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


def demo(
    *,
    out: str | Path | None = None,
    seed: int = 0,
    speed: float | None = None,
    listener: Listener | None = None,
    control: Control | None = None,
) -> Result:
    """Measures the recipe that `init` writes, on a simulated station. It writes no report.

    Args:
        out: A new folder for the run. Without one, the run is not kept.
        seed: The same seed gives the same run.
        speed: Times real time. By default it runs as fast as it can.
        listener, control: As in `run`.

    Example:
        print(hbtlab.demo().best("rth0").interval)
    """
    recipe = load_recipe(templates.document("recipe.yaml"))
    sim = Simulation(seed=seed, speed=speed)
    with tempfile.TemporaryDirectory(prefix="hbtlab-", ignore_cleanup_errors=True) as scratch:
        result = run_recipe(
            recipe, Path(out or scratch), None, sim, listener, ask_at_console, None, control
        )
    return result if out else replace(result, folder=None)


def probe(
    recipe: Yaml,
    *,
    station: Yaml | None = None,
    sim: str | Path | Simulation | None = None,
    listener: Listener | None = None,
    operator: Operator = ask_at_console,
    trace: str | Path | None = None,
) -> Gummel:
    """Makes a gentle first contact, up to 2 % of ipk, and returns the Gummel curve.

    Args:
        recipe: A recipe file or mapping, which gives ipk and the limits.
        station, sim, listener, operator, trace: As in `run`.

    Raises:
        RunError: There is no transistor under the probes.

    Example:
        print(hbtlab.probe("recipe.yaml", sim="sige-hs").gain)
    """
    loaded = load_recipe(recipe)
    with set_up("probe", station, sim, operator, trace, loaded) as setup:
        return _probe(make_plan(loaded, setup.station), setup, listener)


def check(
    station: Yaml, *, sim: str | Path | Simulation | None = None, trace: str | Path | None = None
) -> list[Checkup]:
    """Identifies each instrument and says what is wrong with it. No output goes on.

    Args:
        station: A station file, or a mapping with its content.
        sim, trace: As in `run`.

    Example:
        for instrument in hbtlab.check("station.yaml", sim="sige-hs"):
            print(instrument.identity, instrument.problems)
    """
    with set_up("check", station, sim, ask_at_console, trace) as setup:
        return check_station(setup.station, setup.tracer, setup.emulation)


def replay_trace(trace: str | Path) -> Result | Gummel | list[Checkup] | SelfTest:
    """Repeats the job that wrote a trace, with the trace in place of the instruments.

    It returns or raises what the job did. An AssertionError says where the drivers now differ.

    Args:
        trace: A file that `selftest`, `check`, `probe` or `run` wrote.

    Example:
        hbtlab.probe("recipe.yaml", sim="sige-hs", trace="probe.trace")
        print(hbtlab.replay_trace("probe.trace").gain)
    """
    playback = Playback(Path(trace))
    with playback.checked():
        return _play(playback)


def _play(playback: Playback) -> Result | Gummel | list[Checkup] | SelfTest:
    station = load_station(Document.parse(playback.header["station"], name="the traced station"))
    emulation = Emulation({name: playback.adapter(name) for name in station.instruments})
    if playback.header["job"] == "check":
        return check_station(station, None, emulation)
    if playback.header["job"] == "selftest":
        return replayed(station, playback, emulation)
    recipe = load_recipe(Document.parse(playback.header["recipe"], name="the traced recipe"))
    plan, setup = make_plan(recipe, station), Setup(station, playback, lambda _: None, emulation)
    if playback.header["job"] == "probe":
        return _probe(plan, setup, None)
    with tempfile.TemporaryDirectory(prefix="hbtlab-", ignore_cleanup_errors=True) as scratch:
        return replace(carry_out(plan, Path(scratch), setup, None), folder=None)


@contextmanager
def set_up(
    job: str,
    station: Yaml | Station | None,
    sim: str | Path | Simulation | None,
    operator: Operator,
    trace: str | Path | None,
    recipe: Recipe | None = None,
) -> Iterator[Setup]:
    if station is None and sim is None:
        raise InputError("Name a station with --station, or a card for a dry run with --sim.")
    loaded = station if isinstance(station, Station) else station_or_default(station)
    setup = Setup(loaded, WallClock(), operator)
    with ExitStack() as stack:
        if sim is not None:
            sim = as_simulation(sim)
            clock = SimulatedClock(sim.speed)
            made = stack.enter_context(closing(SimulatedStation(setup.station, sim, clock)))
            setup = Setup(made.station, clock, made.operator, made.emulation, None, made, sim)
        header = {"job": job, **run_metadata.sources(setup.station, recipe)}
        tracer = stack.enter_context(tracing(Path(trace) if trace else None, setup.clock, **header))
        yield replace(setup, tracer=tracer)


def run_recipe(
    recipe: Recipe,
    out: Path,
    station: Yaml | None,
    sim: str | Path | Simulation | None,
    listener: Listener | None,
    operator: Operator,
    trace: str | Path | None,
    control: Control | None = None,
    *,
    ask: bool = False,
) -> Result:
    """With `ask`, a dry run waits for `operator` at each prompt, as the real one would."""
    require_free(out)
    with set_up("run", station, sim, operator, trace, recipe) as setup:
        seated = waiting_for(operator, setup) if ask else setup
        return carry_out(make_plan(recipe, setup.station), out, seated, listener, control)


def waiting_for(operator: Operator, setup: Setup) -> Setup:
    """A dry run in which a person answers each prompt before the simulation does the job."""

    def both(prompt: Prompt) -> str | None:
        note = operator(prompt)
        setup.operator(prompt)
        return note

    return replace(setup, operator=both)


def _probe(plan: Plan, setup: Setup, listener: Listener | None) -> Gummel:
    book = Logbook(setup.clock, setup.operator, listener)
    if setup.simulated:
        book.progress.simulated = True
        setup.simulated.prepare(plan)
    with connected(setup.station, setup.tracer, setup.emulation) as rack:
        return Runner(plan, rack, book).probe()


def carry_out(
    plan: Plan,
    out: Path,
    setup: Setup,
    listener: Listener | None,
    control: Control | None = None,
    resumed: RunStore | None = None,
) -> Result:
    """Into a new run in `out`, or on from where the run in `resumed` was interrupted."""
    earlier = read_run(resumed.file) if resumed else None
    book = Logbook(setup.clock, setup.operator, listener, control, earlier)
    if setup.simulated:
        book.progress.simulated = True
        setup.simulated.prepare(plan)
        for warning in [] if earlier else setup.simulated.warnings:
            book.warnings.add(warning)
    elif plan.recipe.thermometer:
        plan.recipe.thermometer.require_real()
    with connected(setup.station, setup.tracer, setup.emulation) as rack:
        runner = Runner(plan, rack, book, earlier)

        def open_store() -> RunStore:
            session = run_metadata.session(setup.station, rack, runner.channels)
            if not (resumed and earlier):
                store = RunStore(out, run_metadata.about(plan, rack, setup.sim))
                store.log(book.time.elapsed, session)
                return store
            run_metadata.require_same_instruments(earlier, rack, out)
            resumed.log(book.time.elapsed, run_metadata.resumed(session, setup.station, earlier))
            resumed.describe(outcome="running")
            return resumed

        with _ending(book):
            runner.run(open_store)
    findings = runner.evaluation.findings()
    simulated = ran_on_emulators({"simulation": setup.sim, "instruments": rack.identities})
    findings = as_simulated(findings) if simulated else findings
    return Result(
        findings.results,
        findings.skipped,
        findings.advice + runner.remarks,
        book.warnings.texts,
        runner.acquisition.points,
        book.time.elapsed,
        out,
        _verdict(setup.simulated, runner, findings.results) if setup.simulated else None,
        simulated=simulated,
        remarks=runner.remarks,
    )


@contextmanager
def _ending(book: Logbook) -> Iterator[None]:
    """Tells the store how the run ended, and closes it."""
    outcome, finished = "done", False
    try:
        yield
        outcome, finished = POSTPONED if book.progress.unfinished else "done", True
    except BaseException as error:
        outcome = "interrupted" if isinstance(error, KeyboardInterrupt) else f"failed: {error}"
        raise
    finally:
        if store := book.journal.store:
            with closing(store), suppress(*([] if finished else [RunError])):
                ended = Ended(outcome, book.time.seconds, book.progress.latest.outputs_off)
                store.log(book.time.elapsed, ended)
                store.describe(outcome=outcome, station_seconds=book.time.elapsed)


def _verdict(simulated: SimulatedStation, runner: Runner, results: list[Estimate]) -> Verdict:
    ledger, plan, book = simulated.bench.ledger, runner.plan, runner.book
    destroyed = [f"the transistor was destroyed: {ledger.destroyed}"] if ledger.destroyed else []
    too_hot = overheating(ledger.peaks["tj"], max(s.limits["tj"] for s in plan.structures))
    return Verdict(
        {
            account: book.time.seconds[account]
            for account in ("chuck", "dc", "rf", "prober", "operator")
        },
        ledger.peaks["tj"] or None,
        ledger.peaks["power"],
        limit_hits(runner.acquisition.records, runner.acquisition.refused),
        destroyed + too_hot + list(dict.fromkeys(ledger.abuses)),
        Truths(simulated.truth, results),
    )
