"""The results of one die. Advisors compare within a die, and methods borrow within it.

Only what holds for a whole process comes from other dies as well.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from operator import is_
from typing import TypeAlias

from hbtlab.data.die import TYPICAL
from hbtlab.data.geometry import Emitter
from hbtlab.data.record import Site
from hbtlab.extraction.engine.batch import Answer, Batch, Call
from hbtlab.extraction.engine.corrected_sweep import CorrectedSweep, Dummies
from hbtlab.extraction.engine.recommend import advise
from hbtlab.extraction.estimate import Estimate, Findings, Skipped
from hbtlab.extraction.fitting import SAME_TEMPERATURE
from hbtlab.extraction.inputs import PROCESS_WIDE, Input
from hbtlab.extraction.method import Given, Method
from hbtlab.extraction.wafer.emitter_sizes import size_of

# Sees to it that the call is made, now or later.
Caller: TypeAlias = Callable[[Call], None]
_OTHER_DIE = 1000  # The rank of what another die lends: behind every method of this one


class DieResults:
    """Calls the methods on one die's sweeps, lenders before borrowers, and keeps their findings."""

    def __init__(self, given: Given, dummies: Dummies, shown: Mapping[str, Method]) -> None:
        self._given, self._dummies, self._shown = given, dummies, shown
        self.sweeps: list[CorrectedSweep] = []
        self._emitters: dict[str | float | None, Emitter] = {}  # By structure
        self.batches: list[Batch] = []
        self._lenders: dict[Batch, list[tuple[Batch, tuple[str, ...]]]] = {}  # By borrower
        self.findings = Findings()
        self.process_wide: list[Estimate] = []  # What it may borrow from the run's other dies
        self.guarding: list[Estimate] = []
        self.slack = 0.0  # Of the latest update, as in `Batch.next_call`
        self._advised: dict[bool, list[Answer | None]] = {}  # What each of these two rests on

    def add(self, sweep: CorrectedSweep, methods: Iterable[Method]) -> None:
        self.sweeps.append(sweep)
        if size := size_of(sweep.raw):
            self._emitters.setdefault(sweep.raw.site.structure, size)
        for method in methods:
            self._batch(method, sweep).sweeps.append(sweep)

    def revise(self, changed: set[CorrectedSweep], *, drop: bool) -> None:
        """The answers that rest on these sweeps are void at once, even a slow method's."""
        for number, old in enumerate(self.batches):
            if not changed.isdisjoint(old.sweeps):
                kept = [sweep for sweep in old.sweeps if not (drop and sweep in changed)]
                self.batches[number] = Batch(old.method, old.site, old.temperature, kept)
        self.batches = [batch for batch in self.batches if batch.sweeps]
        self._lenders.clear()

    def update(self, caller: Caller, slack: float) -> None:
        self.slack = slack
        answers: dict[Batch, Answer | None] = {}
        shown = [b for b in self.batches if b.method.name in self._shown]
        if findings := self._judged([self._current(b, answers, caller) for b in shown], False):
            results = list(map(self._sized, findings.results))
            if any(sweep.raw.notes.get("part") == TYPICAL for sweep in self.sweeps):
                results = [replace(estimate, on_typical_die=True) for estimate in results]
            self.findings = replace(findings, results=results)

    def lent_to_process(self) -> list[Estimate]:
        """Its own trusted results that hold for other dies too."""
        answers = (b.answer for b in self.batches if any(q in PROCESS_WIDE for q in b.method.lends))
        estimates = (e for answer in answers if isinstance(answer, list) for e in answer)
        return [e for e in estimates if e.quantity in PROCESS_WIDE and e.trusted and e.interval]

    def _sized(self, estimate: Estimate) -> Estimate:
        size = self._emitters.get(estimate.conditions.get("structure"))
        return replace(estimate, emitter=size) if size else estimate

    def update_guards(self) -> None:
        answers: dict[Batch, Answer | None] = {}
        guards = [batch for batch in self.batches if batch.method.guards]
        if findings := self._judged([self._current(b, answers, Call.make) for b in guards], True):
            self.guarding = findings.results

    def _judged(self, answers: list[Answer | None], guards: bool) -> Findings | None:
        """None, where the advisors have seen these very answers."""
        before = self._advised.get(guards)
        if before is not None and len(before) == len(answers) and all(map(is_, before, answers)):
            return None
        self._advised[guards] = answers
        estimates = [e for answer in answers if isinstance(answer, list) for e in answer]
        estimates.sort(key=lambda estimate: float(estimate.conditions.get("temperature", 0)))
        ranks = {batch.method.name: batch.method.rank for batch in self.batches}
        skipped = [answer for answer in answers if isinstance(answer, Skipped)]
        skipped += [unfed(method) for name, method in self._shown.items() if name not in ranks]
        findings = advise(Findings(estimates, skipped), ranks)
        return replace(findings, skipped=[skip for skip in findings.skipped if not skip.unfed])

    def _current(
        self, batch: Batch, answers: dict[Batch, Answer | None], caller: Caller
    ) -> Answer | None:
        """The batch's answer, brought up to date. `answers` holds those of this round."""
        if batch in answers:
            return answers[batch]
        method = batch.method
        undated = method.per_temperature and batch.temperature is None
        if undated and any(other.temperature is not None for other in self._kin(batch)):
            files = ", ".join(dict.fromkeys(sweep.raw.label for sweep in batch.sweeps))
            reason = f"left out what states no temperature, since other data do: {files}"
            answers[batch] = Skipped(method.name, reason, batch.conditions)
            return answers[batch]
        inputs = self._inputs(batch, answers, caller) if method.borrows else {}
        given = self._given
        if method.dummies:
            given = replace(given, dummies=self._dummies.with_s)
        if method.follows:
            given = replace(given, results=self._recommended(answers, caller))
        try:
            call = batch.next_call(given, inputs, self.slack)
        except Exception as error:
            batch.call = None
            batch.fail(error)
        else:
            if call:
                caller(call)
        answers[batch] = batch.answer
        return answers[batch]

    def _recommended(
        self, answers: dict[Batch, Answer | None], caller: Caller
    ) -> tuple[Estimate, ...]:
        """Of the usual methods, whether they are shown or not."""
        usual = [b for b in self.batches if b.method.shown and not b.method.on_request]
        found = [self._current(batch, answers, caller) for batch in usual]
        estimates = [e for answer in found if isinstance(answer, list) for e in answer]
        ranks = {batch.method.name: batch.method.rank for batch in usual}
        return tuple(e for e in advise(Findings(estimates), ranks).results if e.recommended)

    def _inputs(
        self, batch: Batch, answers: dict[Batch, Answer | None], caller: Caller
    ) -> dict[str, Input]:
        offers: dict[str, list[tuple[int, Estimate]]] = {q: [] for q in batch.method.borrows}
        if batch not in self._lenders:
            self._lenders[batch] = list(_lending(self.batches, batch))
        for lender, lent in self._lenders[batch]:
            if isinstance(answer := self._current(lender, answers, caller), list):
                for estimate in answer:
                    if estimate.quantity in lent and estimate.trusted and estimate.interval:
                        offers[estimate.quantity].append((lender.method.rank, estimate))
        for estimate in self.process_wide:
            if estimate.quantity in offers:
                offers[estimate.quantity].append((_OTHER_DIE, estimate))
        found = {name: self._best(name, own, batch.site) for name, own in offers.items()}
        return {name: known for name, known in found.items() if known}

    def _best(self, quantity: str, offers: list[tuple[int, Estimate]], site: Site) -> Input | None:
        def foreign(estimate: Estimate) -> bool:
            return estimate.conditions.get("structure") not in (None, site.structure)

        own = (e for rank, e in offers if not foreign(e) and rank != _OTHER_DIE)
        if quantity in self._given.inputs and not any(own):
            return self._given.inputs[quantity]
        if not offers:
            return None
        _, best = min(offers, key=lambda o: (foreign(o[1]), o[0], o[1].half_width, o[1].method))
        caveat = (
            f"This borrows {quantity} from another transistor, the structure "
            f"{best.conditions.get('structure')}."
        )
        fitted = best.fitted if quantity in PROCESS_WIDE else None
        return Input(
            best.value, best.half_width, best.method, caveat if foreign(best) else "", fitted
        )

    def _batch(self, method: Method, sweep: CorrectedSweep) -> Batch:
        temperature, site = sweep.raw.temperature, sweep.raw.site
        new = Batch(
            method,
            site if method.per_structure else replace(site, structure=None),
            temperature if method.per_temperature else None,
        )
        for batch in self._kin(new):
            if _same(batch.temperature, new.temperature):
                return batch
        self.batches.append(new)
        for borrower, lenders in self._lenders.items():
            lenders.extend(_lending([new], borrower))
        return new

    def _kin(self, batch: Batch) -> Iterable[Batch]:
        return (b for b in self.batches if b.method is batch.method and b.site == batch.site)


def unfed(method: Method) -> Skipped:
    return Skipped(method.name, f"needs {method.needs}", unfed=True)


def _same(one: float | None, other: float | None) -> bool:
    return abs((one or 0.0) - (other or 0.0)) <= SAME_TEMPERATURE


def _lending(batches: Iterable[Batch], borrower: Batch) -> Iterator[tuple[Batch, tuple[str, ...]]]:
    """Those that may lend to it, each with the quantities."""
    wanted = borrower.method.borrows
    for lender in batches:
        method = lender.method
        limited = method.borrows or method.lends
        lent = tuple(name for name in method.lends if name in wanted) if limited else wanted
        in_time = not method.per_temperature or _same(lender.temperature, borrower.temperature)
        if lent and in_time and method is not borrower.method and not method.follows:
            yield lender, lent
