"""Hands each stored sweep to the extraction, and tells the listeners."""

from collections.abc import Iterable

from hbtlab.data.record import Record
from hbtlab.extraction.estimate import Estimate, Findings
from hbtlab.extraction.live import Extraction
from hbtlab.sequences.events import Measured
from hbtlab.sequences.logbook import Logbook


class Evaluation:
    def __init__(self, extraction: Extraction, book: Logbook) -> None:
        self._extraction, self._book = extraction, book
        self._findings = Findings()

    def add(self, record: Record) -> None:
        self._extraction.add(record)
        self._findings = self._extraction.findings()
        self._book.publish(Measured(record, self._findings))

    def restore(self, records: Iterable[Record]) -> None:
        """Takes the sweeps of an interrupted run, with no event for each."""
        for record in records:
            self._extraction.add(record)
        self._findings = self._extraction.findings()

    def thermal(self) -> list[Estimate]:
        """What guards the junction. It depends on the records alone, never on timing."""
        return self._findings.results

    def findings(self) -> Findings:
        """Up to date with every record."""
        return self._findings

    def close(self) -> None:
        """No record follows."""
