"""The sweeps that one method gets together, and a call of the method on them."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hbtlab.data.record import Record, Site
from hbtlab.extraction.engine.corrected_sweep import CorrectedSweep
from hbtlab.extraction.engine.obstacles import with_what_is_there
from hbtlab.extraction.estimate import Estimate, NotApplicable, Skipped
from hbtlab.extraction.inputs import Input, nearly_same
from hbtlab.extraction.method import Given, Method
from hbtlab.extraction.rf.deembedding import without_raw_ones

Answer: TypeAlias = list[Estimate] | Skipped

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Batch:
    method: Method
    site: Site
    temperature: float | None
    sweeps: list[CorrectedSweep] = field(default_factory=list)
    answer: Answer | None = None  # The latest. It lags while a slow method is at work.
    corrected: list[Record] = field(default_factory=list)  # Emptied when their dummies change
    call: "Call | None" = None  # The latest.

    @property
    def conditions(self) -> dict[str, float | str]:
        known = {} if self.temperature is None else {"temperature": self.temperature}
        return {**known, **self.site.conditions()}

    def next_call(self, given: Given, inputs: Mapping[str, Input], slack: float) -> "Call | None":
        """None, where the method would get what it got the last time.

        With `slack`, an input that has moved by no more than that share of its error is the same.
        """
        if self.call and len(self.corrected) == len(self.sweeps):
            last = self.call.given
            if (last.dummies, last.results) == (given.dummies, given.results) and (
                last.inputs == inputs or (slack and nearly_same(last.inputs, inputs, slack))
            ):
                return None
        given = replace(given, inputs=inputs)
        inner, new = self.method.rf and not self.method.dummies, self.sweeps[len(self.corrected) :]
        self.corrected += [sweep.corrected(deembedded=inner) for sweep in new]
        records = tuple(self.corrected)
        doubts = [sweep.doubt for sweep in self.sweeps]
        remarks = []
        if inner:
            records = without_raw_ones(records)
            doubts += [record.notes.get("doubt") for record in records]
            remarks = [record.notes.get("remark") for record in records]
        call = Call(
            self,
            records,
            given,
            tuple(map(str, filter(None, doubts))),
            tuple(map(str, filter(None, remarks))),
        )
        if call == self.call:
            return None
        self.call = call
        return call

    def fail(self, error: BaseException) -> None:
        self.answer = failure(self.method, error, self.conditions)


@dataclass(frozen=True)
class Call:
    """It holds all that the method needs, so any thread can make it."""

    batch: Batch = field(repr=False)
    records: tuple[Record, ...]
    given: Given
    doubts: tuple[str, ...]
    remarks: tuple[str, ...]

    def make(self) -> None:
        batch, method = self.batch, self.batch.method
        try:
            with np.errstate(all="ignore"):
                estimates = [
                    self._labelled(estimate)
                    for estimate in method.function(list(self.records), self.given)
                    if all(map(math.isfinite, (estimate.value, *(estimate.interval or ()))))
                ]
        except NotApplicable as reason:
            told = with_what_is_there(str(reason), method, self.records)
            batch.answer = Skipped(method.name, told, batch.conditions)
        except (Exception, SystemExit) as error:  # It must not end a night's measurement.
            batch.fail(error)
        else:
            nothing = Skipped(method.name, "the data fix no value", batch.conditions)
            batch.answer = estimates or nothing

    @cached_property
    def _removed(self) -> list[str]:
        return [r.notes["removed"]["text"] for r in self.records if "removed" in r.notes]

    def _labelled(self, estimate: Estimate) -> Estimate:
        labelled = replace(
            estimate,
            method=self.batch.method.name,
            conditions={**estimate.conditions, **self.batch.conditions},
            basis="; ".join(filter(None, dict.fromkeys([estimate.basis, *self._removed]))),
        )
        if labelled.trusted and not labelled.possible:
            labelled = labelled.doubting("No transistor has a negative value of this.")
        return labelled.doubting(*self.doubts).noting(*self.remarks)


def failure(method: Method, error: BaseException, conditions: Mapping[str, float | str]) -> Skipped:
    log.debug("%s failed", method.name, exc_info=error)
    return Skipped(method.name, f"it failed on these data ({error!r})", conditions, failed=True)
