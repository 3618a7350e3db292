"""Keeps a run's books: the journal, the warnings, the station time and the time left."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Literal

from hbtlab.core.clock import Clock
from hbtlab.core.errors import RunError
from hbtlab.data.store import RunStore
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Event, Listener, Operator, Progress, Prompt, Warned

Account = Literal["chuck", "dc", "rf", "prober", "operator"]

log = logging.getLogger(__name__)


class Logbook:
    def __init__(
        self,
        clock: Clock,
        operator: Operator,
        listener: Listener | None,
        control: Control | None = None,
    ) -> None:
        self.clock, self.control = clock, control or Control()
        self.store: RunStore | None = None
        self.warnings: list[str] = []
        self.seconds: dict[str, float] = defaultdict(float)  # Station time by account.
        self._operator, self._listener = operator, listener
        self._publishing = threading.RLock()
        self._start = clock.now()
        self._progress = Progress("Connecting", 0.0, None)
        self._after_step: float | None = None  # Planned seconds after the present step.
        self._step_ends = 0.0

    @property
    def elapsed(self) -> float:
        return self.clock.now() - self._start

    def open(self, store: RunStore, planned: float) -> None:
        self.store, self._after_step = store, planned
        for text in self.warnings:
            self.note("warning", text=text)

    def publish(self, event: Event) -> None:
        """From any thread. The listener gets one event at a time."""
        with self._publishing:
            try:
                if self._listener:
                    self._listener(event)
            except Exception:  # A broken display must not end the run or cut the power-down.
                log.exception("A listener failed, and gets no more events")
                self._listener = None

    def note(self, kind: str, **body: Any) -> None:
        if self.store:
            # A request shares the commit of its sweep.
            self.store.log(self.elapsed, kind, body, wait=kind == "request")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.publish(Warned(text))
            with suppress(RunError):  # It may be the full disk that is being reported.
                self.note("warning", text=text)

    def ask(self, prompt: Prompt) -> None:
        self.show(prompt.text)
        with self.charging("operator"):
            answer = self._operator(prompt)
        self.note("prompt", asked=prompt.kind, text=prompt.text, answer=answer or "")

    def begin(self, planned: float) -> None:
        """A step of the plan begins, for which the planner allowed this many seconds."""
        if self._after_step is not None:
            self._after_step = max(self._after_step - planned, 0.0)
            self._step_ends = self.elapsed + planned

    def revise(self, seconds: float) -> None:
        """The plan has grown by this many seconds, or shrunk."""
        if self._after_step is not None:
            self._after_step = max(self._after_step + seconds, 0.0)

    def show(self, activity: str | None = None, **chuck: float) -> None:
        elapsed, remaining = self.elapsed, self._after_step
        if remaining is not None:
            remaining += max(self._step_ends - elapsed, 0.0)
        activity = activity or self._progress.activity
        self._progress = replace(
            self._progress, activity=activity, elapsed=elapsed, remaining=remaining, **chuck
        )
        self.publish(self._progress)

    @contextmanager
    def charging(self, account: Account) -> Iterator[None]:
        start = self.clock.now()
        try:
            yield
        finally:
            self.seconds[account] += self.clock.now() - start
