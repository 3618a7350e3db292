"""Takes the leads and the pads off each sweep, once, for all the methods that use it."""

import numpy as np

from hbtlab.data.record import Record, Target
from hbtlab.extraction.engine.leads import Leads, latest_leads
from hbtlab.extraction.rf.deembedding import checked_against_leads, without_pads


class Dummies:
    """Those of a whole source. What was measured on one die serves the others."""

    def __init__(self) -> None:
        self.with_s: tuple[Record, ...] = ()
        self.leads: dict[str | None, Leads | None] = {}  # By probing
        self._shorts: list[Record] = []

    def add(self, dummy: Record) -> None:
        if dummy.s is not None:
            self.with_s += (dummy,)
        elif dummy.target is Target.SHORT:
            self._shorts.append(dummy)
            self.leads[dummy.probing] = latest_leads(self._shorts, dummy.probing)


class CorrectedSweep:
    """A sweep's unflagged points. A corrected record stays the same object until it changes.

    Its dummies are among those measured before it, or later on its own die. Only where these leave
    a doubt do later ones of other dies count, so that a new dummy costs no work on finished dies.
    """

    def __init__(self, raw: Record, dummies: Dummies, doubt: str | None) -> None:
        self.raw, self.doubt = raw, doubt
        self.wants_dummies = False
        self._dummies = dummies
        self._first_choice = len(dummies.with_s)  # So many of them
        self._tried: int | None = None
        self._inner = raw
        self._corrected: dict[bool, tuple[Record, Leads | None, Record]] = {}

    def offer_dummies(self) -> None:
        self._first_choice, self._tried = len(self._dummies.with_s), None

    def corrected(self, *, deembedded: bool) -> Record:
        record = self._without_pads() if deembedded else self.raw
        leads = self._dummies.leads.get(record.probing)
        if record.leads is not None or leads is None:
            return record
        before, used, after = self._corrected.get(deembedded, (None, None, record))
        if before is not record or (used is not leads and used != leads):
            after = checked_against_leads(leads.correcting(record))
            self._corrected[deembedded] = record, leads, after
        return after

    def _without_pads(self) -> Record:
        inner = self._inner
        if self._tried is None:
            inner = self._deembedded(self._first_choice)
            self.wants_dummies = inner.notes.get("doubt") != self.raw.notes.get("doubt")
        if self.wants_dummies and self._tried != len(self._dummies.with_s):
            inner = self._deembedded(len(self._dummies.with_s))
        if inner is not self._inner and not _alike(inner, self._inner):
            self._inner = inner
        return self._inner

    def _deembedded(self, dummies: int) -> Record:
        inner = without_pads(self.raw, self._dummies.with_s[:dummies])
        self._tried = dummies
        return inner


def _alike(one: Record, other: Record) -> bool:
    return one.notes == other.notes and np.array_equal(np.asarray(one.s), np.asarray(other.s))
