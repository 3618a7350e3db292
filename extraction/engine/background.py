"""Extraction beside a run, on other threads. The run only puts records in and looks at results."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from hbtlab.data.record import Record
from hbtlab.extraction.engine.batch import Batch
from hbtlab.extraction.engine.extraction import LIVE_SLACK, Extraction
from hbtlab.extraction.engine.method_threads import Lanes
from hbtlab.extraction.estimate import Estimate, Findings, Skipped

T = TypeVar("T")
HANGS_AFTER = 60.0  # s in one call. A choice, far above what any shipped method takes.
_POLL = 0.05  # s. On Windows, Ctrl-C does not end an endless wait.
# After each exchange with an instrument, the run waits this long for a method that computes to
# let go of the interpreter. Python's own 5 ms would be several times the run's time per point.
_SWITCH_INTERVAL = 5e-5


@dataclass(frozen=True)
class AsOf(Generic[T]):
    """A result, and how far the run had come when it was found."""

    records: int  # How many it takes into account
    value: T


class Background:
    """The run's thread holds no lock of this class, so Ctrl-C can strike it anywhere.

    `changed` is called on the extraction's thread with the newest record and new findings.
    """

    def __init__(self, extraction: Extraction, changed: Callable[[Record, Findings], None]) -> None:
        self.added = 0
        self.guarding: AsOf[list[Estimate]] = AsOf(0, [])
        self.settled = AsOf(0, Findings())  # Only slow methods lag in it.
        self.error: Exception | None = None
        self._extraction, self._changed = extraction, changed
        self._inbox: SimpleQueue[list[Record] | Batch | None] = SimpleQueue()
        self._news: SimpleQueue[None] = SimpleQueue()
        self._lanes = Lanes(self._inbox.put)
        self._thread = threading.Thread(target=self._work, name="extraction", daemon=True)
        self._taken = 0
        self._newest: Record | None = None
        self._findings = Findings()
        self._stopped = False

    def add(self, records: Iterable[Record]) -> None:
        if not self._thread.ident:
            self._thread.start()
        records = list(records)
        self._inbox.put(records)
        self.added += len(records)

    def wait(self, until: Callable[[], bool], seconds: float = _POLL) -> None:
        """Returns once `until` holds, after this long at most."""
        end = time.monotonic() + seconds
        while not (until() or self.error) and (left := end - time.monotonic()) > 0:
            with suppress(Empty):
                self._news.get(timeout=min(left, _POLL))

    def stop(self) -> None:
        """The threads end with the calls that they are in. Nothing waits for that."""
        self._stopped = True
        self._inbox.put(None)

    def finish(self) -> Findings:
        """After `stop`: the findings of every method, but for one that hangs."""
        while self._thread.is_alive():
            self._thread.join(_POLL)
        self._lanes.hold(False)
        self._take(0.0)
        self._extract()
        while True:
            busy = self._lanes.busy()
            if self._inbox.empty() and all(seconds > HANGS_AFTER for seconds in busy.values()):
                break
            self._round(_POLL)
        self._lanes.hold(True)
        for name in busy:
            for batch in self._lanes.unanswered(name):
                reason = f"it gave no answer within {HANGS_AFTER:g} s"
                batch.answer = Skipped(name, reason, batch.conditions, failed=True)
                self._inbox.put(batch)
        self._round(0.0)
        return self._findings

    def _work(self) -> None:
        try:
            with _yielding():
                while not self._stopped:
                    unsettled = self.settled.records < self._taken
                    self._round(self._lanes.due() - time.monotonic() if unsettled else None)
        except Exception as error:
            self.error = error
            self._news.put(None)
        finally:
            self._lanes.hold(True)

    def _round(self, timeout: float | None) -> None:
        """Takes all that has come, so that extraction skips to the newest data."""
        if self._take(timeout):
            self._extract()
        if self._lanes.due() <= time.monotonic() and self._inbox.empty():
            self.settled = AsOf(self._taken, self._findings)
            self._news.put(None)

    def _extract(self) -> None:
        self.guarding = AsOf(self._taken, self._extraction.guarding())
        self._news.put(None)
        slack = 0.0 if self._stopped else LIVE_SLACK
        self._findings = self._extraction.findings(self._lanes.call, slack)
        if self._newest:
            self._changed(self._newest, self._findings)

    def _take(self, timeout: float | None) -> bool:
        items = []
        with suppress(Empty):
            items.append(self._inbox.get(timeout=timeout and max(timeout, 0.0)))
            while True:
                items.append(self._inbox.get_nowait())
        for item in items:
            if isinstance(item, Batch):
                self._extraction.touch(item.site)
            elif item:
                for record in item:
                    self._extraction.add(record)
                self._taken, self._newest = self._taken + len(item), item[-1]
        return any(items)


_lock = threading.Lock()
_intervals: list[float] = []  # One for each run under way. The first is the program's own.


@contextmanager
def _yielding() -> Iterator[None]:
    with _lock:
        _intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(min(_SWITCH_INTERVAL, _intervals[0]))
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_intervals.pop())
