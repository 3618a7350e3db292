"""Goes through a plan's stages and visits. What is done already, it asks of the history."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import TypeVar, cast

from hbtlab.core.errors import RunError
from hbtlab.data.record import Record, Site, Target
from hbtlab.sequences import sequel, touchdown
from hbtlab.sequences.acquisition import Acquisition
from hbtlab.sequences.calibration import Calibrations
from hbtlab.sequences.events import Warned
from hbtlab.sequences.history import FINISHED, History, Past
from hbtlab.sequences.logbook import Logbook
from hbtlab.sequences.mechanics import Mechanics
from hbtlab.sequences.planner import Stage, Task, Visit
from hbtlab.sequences.request import Sweep

T = TypeVar("T")
_TOUCHDOWNS = 3  # On one set of pads, before the run gives up.


class Visitor:
    def __init__(
        self,
        mechanics: Mechanics,
        acquisition: Acquisition,
        calibrations: Calibrations,
        history: History,
        book: Logbook,
    ) -> None:
        self._mechanics, self._acquisition = mechanics, acquisition
        self._calibrations, self._history, self._book = calibrations, history, book
        self._recognized: set[Site] = set()  # Transistors that read as the history says.

    def stage(self, stage: Stage, settled: Callable[[float], None] | None) -> None:
        """`settled` is told the seconds that the chuck took, if it had to go there."""
        ahead, dummies = [], []
        for visit in stage.visits:
            past = self._history.past(stage.temperature, visit)
            if past.finished:
                self._book.revise(-visit.overhead - _seconds(visit.tasks))
                if visit.rf and visit.target is not Target.DEVICE:
                    dummies.append((visit, past))
            else:
                self._book.revise(-_seconds(visit.tasks[: past.done]))
                ahead.append((visit, past))
        if not ahead:
            self._book.revise(-stage.overhead)
            return
        self.mount(ahead[0][0])  # First, while the operator is still there.
        self._book.begin(stage.overhead)
        seconds = self._mechanics.reach(stage.temperature)
        if settled:
            settled(seconds)
        for visit, past in ahead:
            if visit.rf and dummies:
                self._renew([dummy for dummy in dummies if dummy[0].probing is visit.probing])
                dummies = [dummy for dummy in dummies if dummy[0].probing is not visit.probing]
            self._visit(visit, past)
            self._book.note(FINISHED, **past.place.as_notes(), seconds=self._book.seconds)

    def _renew(self, dummies: list[tuple[Visit, Past]]) -> None:
        """Finished dummies are of no use if the analyzer has other frequencies by now."""
        for visit, past in dummies:
            self.mount(visit)
            self._calibrations.verify(visit)
            stored = self._history.s_parameters(past.place)
            if stored and not self._calibrations.covers(stored):
                self._book.warn(
                    "The analyzer has new frequencies, so the dummies were measured again."
                )
                self._visit(visit, past)

    def mount(self, visit: Visit) -> None:
        if self._mechanics.mount(visit.probing.name):
            self._acquisition.calibration = None

    def _visit(self, visit: Visit, past: Past) -> None:
        self._book.begin(visit.overhead)
        self.mount(visit)
        if visit.rf:
            self._calibrations.verify(visit)
        tasks, remark = deque(visit.tasks[past.done :]), ""
        for _ in range(_TOUCHDOWNS):
            self._mechanics.land(visit, remark)
            try:
                return self.drive(visit, self._on_pads(visit, past, tasks))
            except touchdown.BadContact as finding:
                remark = f"On {visit.pads} at {self._acquisition.chuck()}: {finding}."
            self._book.warn(remark)
            self._mechanics.leave_pads()
        raise RunError(f"{remark} The run stops after {_TOUCHDOWNS} touchdowns.")

    def _on_pads(self, visit: Visit, past: Past, tasks: deque[Task]) -> touchdown.Steps[None]:
        site = past.place.site
        if visit.target is Target.DEVICE and visit.transistor and site not in self._recognized:
            if reference := self._history.reference(past.place):
                yield from sequel.recheck(visit, past, reference)
            self._recognized.add(site)
        yield from touchdown.on_pads(
            visit,
            tasks,
            lambda: self._acquisition.bound(visit).watts,
            partial(sequel.missing, visit, past),
        )

    def drive(self, visit: Visit, steps: touchdown.Steps[T]) -> T:
        answer = None
        with closing(steps):
            while True:
                try:
                    step = steps.send(answer)
                except StopIteration as end:
                    return cast(T, end.value)
                answer = None
                match step:
                    case Sweep():
                        answer = self._acquisition.measure(visit, step)
                    case touchdown.Glance():
                        answer = self._acquisition.glance(visit, step.sweep)
                    case Record():
                        self._acquisition.add(step)
                    case Task():
                        self._book.begin(step.seconds)
                    case Warned():
                        self._book.warn(step.text)


def _seconds(tasks: Iterable[Task]) -> float:
    return sum(task.seconds for task in tasks)
