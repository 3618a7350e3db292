"""Extraction beside a run: slow, crashing and hanging methods, listeners and subscribers."""

import sys
import threading
from functools import cache

import pytest

import hbtlab
from hbtlab import extend
from hbtlab.core.clock import SimulatedClock, WallClock
from hbtlab.extraction.engine import background, method_threads
from hbtlab.extraction.engine.extraction import Extraction
from hbtlab.sequences.execution.live_extraction import Evaluation
from hbtlab.sequences.journal.logbook import Logbook
from support.devices.thermal import Ideal, findings
from support.registry import own_registry  # noqa: F401
from support.stations.runs import SHORT_FOUR, dry_run, recipe

pytestmark = pytest.mark.usefixtures("own_registry")
SHORT = recipe(SHORT_FOUR[:1], ["27 C"])


@cache
def curves():
    return Ideal().measure("forced-ib-output", (300, 340, 380), curves=3, points=13)


def evaluating(clock=None):
    events = []
    book = Logbook(clock or SimulatedClock(), None, events.append)
    return Evaluation(Extraction(), book), events


def counter(name, gate=None):
    """Registers a method that counts its sweeps. Returns the counts that it was called with."""
    calls = []

    @extend.method(name, takes=lambda r: True, gives={name: ""}, per_temperature=False)
    def count(records, given):
        calls.append(len(records))
        assert gate is None or gate.wait(60)
        return extend.Estimate(name, len(records))

    return calls


def counted(found, name):
    return next((e.value for e in found.results if e.quantity == name), None)


@pytest.fixture
def gate():
    gate = threading.Event()
    yield gate
    gate.set()


def test_a_slow_method_skips_to_the_newest_data_and_delays_no_other(gate):
    slow, _ = counter("blocked", gate), counter("quick")
    evaluation, events = evaluating()
    for record in curves():
        evaluation.add(record)
    assert [e.record for e in events] == curves()
    assert [counted(e.findings, "quick") for e in events] == list(range(1, 13))
    assert counted(evaluation.findings(), "blocked") is None
    evaluation.close()
    gate.set()
    final = evaluation.findings()
    assert slow == [1, 12]
    assert final == findings(curves())


def test_a_borrower_passes_over_small_moves_during_the_run_but_not_at_its_end():
    @extend.method("lender", takes=lambda r: True, gives={"x": ""}, per_temperature=False)
    def lender(records, given):
        return extend.Estimate("x", len(records), (len(records) - 500, len(records) + 500))

    @extend.method("borrower", takes=lambda r: r.temperature < 310, gives={"y": ""}, borrows=("x",))
    def borrower(records, given):
        return extend.Estimate("y", given.inputs["x"].value if given.inputs else 0)

    evaluation, _ = evaluating()
    for record in curves():
        evaluation.add(record)
    assert counted(evaluation.findings(), "y") == 4
    evaluation.close()
    assert counted(evaluation.findings(), "y") == 12


def test_a_method_that_computes_long_rests_until_the_run_is_over(monkeypatch):
    monkeypatch.setattr(method_threads, "_CREDIT", -1.0)  # Every call counts as a long one.
    monkeypatch.setattr(method_threads, "_REST", 1e9)
    monkeypatch.setattr(method_threads, "_LONGEST_REST", 600.0)
    calls = counter("costly")
    evaluation, _ = evaluating()
    for record in curves():
        evaluation.add(record)
        evaluation.thermal()
    evaluation.close()
    assert counted(evaluation.findings(), "costly") == 12
    assert len(calls) == 2


def test_on_a_real_clock_the_run_goes_on_and_the_listener_hears_later(gate, monkeypatch):
    monkeypatch.setattr(method_threads, "_CREDIT", 60.0)  # So that it counts as a quick one.
    counter("blocked", gate)
    evaluation, events = evaluating(WallClock())
    heard = threading.Event()
    with extend.subscribe(estimates=lambda e: counted(e.findings, "rth0") and heard.set()):
        for record in curves():
            evaluation.add(record)
            evaluation.thermal()
        assert heard.wait(30)
    assert not events
    gate.set()
    evaluation.close()
    assert [e.record for e in events] == curves()
    assert all(counted(e.findings, "blocked") >= n for n, e in enumerate(events, start=1))


def test_the_thermal_estimates_follow_from_the_records_alone():
    @extend.method("wishful", takes=lambda r: True, per_temperature=False)
    def wishful(records, given):
        return extend.Estimate("rth0", 1.0, (0.9, 1.1), conditions={"temperature": 300})

    evaluation, _ = evaluating(WallClock())
    for count, record in enumerate(curves(), start=1):
        evaluation.add(record)
        if count in (3, 4, 12):
            expected = findings(curves()[:count], "joint", "vbe-slope").results
            assert evaluation.thermal() == expected != []
    restored, events = evaluating()
    restored.restore(curves())
    assert restored.thermal() == evaluation.thermal()
    evaluation.close()
    restored.close()
    assert restored.findings() == evaluation.findings()
    assert not events


def test_a_method_that_hangs_is_given_up_in_the_end(gate, monkeypatch):
    monkeypatch.setattr(background, "HANGS_AFTER", 0.1)
    counter("blocked", gate)
    interval = sys.getswitchinterval()
    evaluation, events = evaluating()
    evaluation.add(curves()[-1])
    evaluation.close()
    assert counted(evaluation.findings(), "dvbe_dp") < 0
    assert events[-1] == hbtlab.Warned("No result from blocked: it gave no answer within 0.1 s.")
    assert sys.getswitchinterval() == interval


def test_a_method_that_hangs_prevents_neither_ctrl_c_nor_the_power_down(tmp_path, gate):
    def interrupt(run, event):
        if isinstance(event, hbtlab.Measured) and event.record.label == "forced-ib-output":
            raise KeyboardInterrupt

    calls = counter("blocked", gate)
    run = dry_run(tmp_path / "run", SHORT, listener=interrupt, may_fail=True)
    assert isinstance(run.error, KeyboardInterrupt)
    run.assert_off()
    assert calls == [1]
    assert len(run.labelled("forced-ib-output")) == 1


def test_crashes_are_reported_once_and_the_run_goes_on(tmp_path):
    extend.method("divides", takes=lambda r: True)(lambda records, given: 1 / 0)
    extend.method("exits", takes=lambda r: True)(lambda records, given: sys.exit())
    extend.method("picky", takes=lambda r: r.no_such_field)(lambda records, given: [])
    threads, sweeps = set(), []

    def broken(event):
        raise ValueError

    def listener(run, event):
        threads.add(threading.current_thread())

    with extend.subscribe(sweeps=sweeps.append), extend.subscribe(estimates=broken):
        run = dry_run(tmp_path / "run", SHORT, listener=listener)
    again = hbtlab.extract(run.out)
    blamed = [w.split(":")[0] for w in again.warnings if w.startswith("No result")]
    assert sorted(blamed) == [f"No result from {name}" for name in ("divides", "exits", "picky")]
    assert run.result.best("dvbe_dp").value < 0
    assert (again.results, again.skipped) == (run.result.results, run.result.skipped)
    assert threads == {threading.current_thread()}
    assert [r.time for r in sweeps] == [r.time for r in run.stored.records]


def test_a_slow_subscriber_gets_every_sweep_and_the_newest_estimates(gate):
    sweeps, heard = [], []
    evaluation, _ = evaluating()
    with extend.subscribe(
        sweeps=lambda r: gate.wait(60) and sweeps.append(r), estimates=heard.append
    ):
        for record in curves()[:4]:
            evaluation.add(record)
        evaluation.close()
        final = evaluation.findings()
        gate.set()
    assert sweeps == curves()[:4]
    assert [(e.record, e.findings) for e in heard] == [(sweeps[-1], final)]
