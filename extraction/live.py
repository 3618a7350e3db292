"""Feeds records to the methods. A run, a replay and a folder of files all come through here."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hbtlab.data.record import Record, Site, Target
from hbtlab.extraction.advice import advise
from hbtlab.extraction.deembedding import NoDummy, deembed
from hbtlab.extraction.estimate import Estimate, Findings, NotApplicable, Skipped
from hbtlab.extraction.fitting import SAME_TEMPERATURE
from hbtlab.extraction.inputs import Input
from hbtlab.extraction.leads import latest_leads
from hbtlab.extraction.method import Given, Method, all_methods, find_methods
from hbtlab.extraction.reference import change

_MOST_CURRENT = 1.5  # A: more than a probe needle carries.

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Batch:
    """The records of one call of a method, and its answer while that is up to date."""

    method: Method
    site: Site
    temperature: float | None
    records: list[Record] = field(default_factory=list)
    answer: list[Estimate] | Skipped | None = None
    inputs: dict[str, Input] = field(default_factory=dict)  # Those that the answer rests on.

    @property
    def conditions(self) -> dict[str, float | str]:
        known = {} if self.temperature is None else {"temperature": self.temperature}
        return {**known, **self.site.conditions()}


class Extraction:
    """Takes records one by one. Only the methods whose data or inputs have changed run again."""

    def __init__(self, given: Given | None = None, methods: Iterable[str] = ()) -> None:
        self._given = given or Given()
        self._shown = find_methods(methods)
        # Methods that were not asked for still work for those that borrow from them.
        lending = any(method.borrows for method in self._shown)
        self._methods = [
            m for m in all_methods() if m in self._shown or (lending and not m.on_request)
        ]
        self._batches: list[_Batch] = []
        self._dummies: list[Record] = []
        self._references: dict[int | None, Record] = {}  # The latest of each touchdown.
        self._unchecked: list[Record] = []  # Measured since the latest reference point.
        self._doubts: dict[Record, str] = {}
        self._devices: set[str] = set()
        self._obstacles: dict[str, str] = {}  # By method

    def add(self, record: Record) -> None:
        record = record.as_npn()
        if record.reference:
            self._compare(record)
        elif record.target is not Target.DEVICE:
            self._dummies.append(record)
            for batch in self._batches:
                if record.s is None or batch.method.rf or batch.method.dummies:
                    batch.answer = None
        elif (usable := record.where(record.good)).size:  # Flagged points stay out of every fit.
            self._unchecked.append(usable)
            self._devices.update(filter(None, [record.site.device]))
            if doubt := record.notes.get("doubt") or _unit_slip(usable):
                self._doubts[usable] = str(doubt)
            for method in self._methods:
                with np.errstate(all="ignore"):
                    if method.takes(usable):
                        batch = self._batch(method, usable)
                        batch.records.append(usable)
                        batch.answer = None
        else:
            for method in self._shown:
                if method.obstacle and (obstacle := method.obstacle(record)):
                    self._obstacles[method.name] = obstacle

    def findings(self) -> Findings:
        estimates: list[Estimate] = []
        skipped: list[Skipped] = []
        answers: dict[_Batch, list[Estimate] | Skipped] = {}
        for batch in self._batches:
            if batch.method in self._shown:
                answer = self._current(batch, answers)
                if isinstance(answer, Skipped):
                    skipped.append(answer)
                else:
                    estimates += answer
        fed = {batch.method.name for batch in self._batches}
        device = {"device": self._devices.copy().pop()} if len(self._devices) == 1 else {}
        skipped += [
            Skipped(
                m.name,
                self._obstacles.get(m.name, f"needs {m.needs}"),
                device,
                unfed=m.name not in self._obstacles,
            )
            for m in self._shown
            if m.name not in fed
        ]
        estimates.sort(key=lambda estimate: float(estimate.conditions.get("temperature", 0)))
        return advise(Findings(estimates, skipped), {m.name: m.rank for m in self._methods})

    def _current(
        self, batch: _Batch, answers: dict[_Batch, list[Estimate] | Skipped]
    ) -> list[Estimate] | Skipped:
        """The batch's answer, brought up to date. `answers` holds those of this round."""
        if batch in answers:
            return answers[batch]
        if batch.temperature is None and any(
            b.method is batch.method and b.site == batch.site and b.temperature is not None
            for b in self._batches
        ):
            files = ", ".join(dict.fromkeys(record.label for record in batch.records))
            reason = f"left out what states no temperature, since other data do: {files}"
            answers[batch] = Skipped(batch.method.name, reason, batch.conditions)
            return answers[batch]
        found = {name: self._borrow(name, batch, answers) for name in batch.method.borrows}
        inputs = {name: known for name, known in found.items() if known}
        if batch.answer is None or inputs != batch.inputs:
            batch.inputs = inputs
            batch.answer = self._answer(batch)
        answers[batch] = batch.answer
        return batch.answer

    def _borrow(
        self, quantity: str, batch: _Batch, answers: dict[_Batch, list[Estimate] | Skipped]
    ) -> Input | None:
        offers = [
            (lender.method.rank, estimate)
            for lender in self._batches
            if _may_lend(lender, quantity, batch)
            and isinstance(answer := self._current(lender, answers), list)
            for estimate in answer
            if estimate.quantity == quantity and estimate.trusted and estimate.interval
        ]

        def foreign(estimate: Estimate) -> bool:
            return estimate.conditions.get("structure") not in (None, batch.site.structure)

        if quantity in self._given.inputs and all(foreign(e) for _, e in offers):
            return self._given.inputs[quantity]
        if not offers:
            return None
        _, best = min(offers, key=lambda o: (foreign(o[1]), o[0], o[1].half_width, o[1].method))
        caveat = (
            f"This borrows {quantity} from another transistor, the structure "
            f"{best.conditions.get('structure')}."
        )
        return Input(best.value, best.half_width, best.method, caveat * foreign(best))

    def _batch(self, method: Method, record: Record) -> _Batch:
        temperature = record.temperature if method.per_temperature else None
        site = record.site if method.per_structure else replace(record.site, structure=None)
        for batch in self._batches:
            if (
                batch.method is method
                and batch.site == site
                and _same(batch.temperature, temperature)
            ):
                return batch
        self._batches.append(_Batch(method, site, temperature))
        return self._batches[-1]

    def _compare(self, reference: Record) -> None:
        """A reference point that has moved casts doubt on the sweeps since the one before."""
        before = self._references.get(reference.touchdown)
        self._references[reference.touchdown] = reference
        between = {record for record in self._unchecked if record.touchdown == reference.touchdown}
        self._unchecked.clear()
        if before is None or (moved := change(before, reference)) is None:
            return
        if not moved.lost:
            self._doubts |= dict.fromkeys(between, f"During these sweeps {moved.text}.")
        for batch in self._batches:
            if between.intersection(batch.records):
                batch.records = [r for r in batch.records if not (moved.lost and r in between)]
                batch.answer = None
        self._batches = [batch for batch in self._batches if batch.records]

    def _answer(self, batch: _Batch) -> list[Estimate] | Skipped:
        method = batch.method
        doubts = [self._doubts[record] for record in batch.records if record in self._doubts]
        remarks: list[str] = []
        dummies = [d for d in self._dummies if d.s is not None] if method.dummies else []
        given = replace(self._given, inputs=batch.inputs, dummies=dummies)
        try:
            with np.errstate(all="ignore"):
                records = list(self._corrected(batch, doubts, remarks))
                estimates = list(method.function(records, given))
        except NotApplicable as reason:
            return Skipped(method.name, str(reason), batch.conditions)
        except Exception as error:  # A fault in a method must not end a night's measurement.
            log.debug("%s failed", method.name, exc_info=True)
            return Skipped(method.name, f"it failed on these data ({error!r})", batch.conditions)
        answer = [
            replace(e, method=method.name, conditions={**e.conditions, **batch.conditions})
            for e in estimates
            if all(map(math.isfinite, (e.value, *(e.interval or ()))))
        ]
        return [e.doubting(*doubts).noting(*remarks) for e in answer] or Skipped(
            method.name, "the data fix no value", batch.conditions
        )

    def _corrected(self, batch: _Batch, doubts: list[str], remarks: list[str]) -> Iterator[Record]:
        leads: dict[str | None, dict[str, float] | None] = {}
        for record in batch.records:
            if record.leads is None:
                if record.probing not in leads:
                    leads[record.probing] = latest_leads(self._dummies, record.probing)
                record = replace(record, leads=leads[record.probing])
            if batch.method.rf and not batch.method.dummies:
                try:
                    record = deembed(record, self._dummies)
                except NoDummy as cause:
                    doubts.append(
                        f"The pads were not de-embedded: {cause}. "
                        "Name the dummies with --open and --short."
                    )
                doubts += filter(None, [record.notes.get("doubt")])
                remarks += filter(None, [record.notes.get("remark")])
            yield record


def _unit_slip(record: Record) -> str | None:
    if (np.abs(record.i("collector")) > _MOST_CURRENT).any():
        return f"IC is above {_MOST_CURRENT:g} A. If it is in mA, name the column ic (mA)."
    return None


def _same(one: float | None, other: float | None) -> bool:
    return abs((one or 0.0) - (other or 0.0)) <= SAME_TEMPERATURE


def _may_lend(lender: _Batch, quantity: str, borrower: _Batch) -> bool:
    method = lender.method
    return (
        method is not borrower.method
        and (not method.borrows or quantity in method.lends)
        and replace(lender.site, structure=None) == replace(borrower.site, structure=None)
        and (not method.per_temperature or _same(lender.temperature, borrower.temperature))
    )
