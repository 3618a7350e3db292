"""Carries out a plan. Whatever happens, it leaves the outputs off."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TypeVar, cast

from hbtlab.core.errors import HbtlabError, RunError
from hbtlab.data.record import Record, Target
from hbtlab.data.store import RunStore
from hbtlab.extraction.live import Extraction
from hbtlab.extraction.method import Given
from hbtlab.instruments.driver import AnalyzerConnection
from hbtlab.instruments.rack import Rack
from hbtlab.instruments.roles import Chuck
from hbtlab.sequences import touchdown
from hbtlab.sequences.acquisition import Acquisition
from hbtlab.sequences.calibration import Calibrator
from hbtlab.sequences.evaluation import Evaluation
from hbtlab.sequences.events import Warned
from hbtlab.sequences.gummel import Gummel
from hbtlab.sequences.interrupts import interruptible
from hbtlab.sequences.logbook import Logbook
from hbtlab.sequences.mechanics import Mechanics
from hbtlab.sequences.outputs import NotProvenOff, Outputs
from hbtlab.sequences.planner import Plan, Task, Visit
from hbtlab.sequences.pursuit import Pursuit
from hbtlab.sequences.ratings import check_ratings
from hbtlab.sequences.request import Sweep

T = TypeVar("T")
_TOUCHDOWNS = 3  # On one set of pads, before the run gives up.
_GENTLE = 0.02  # Of ipk, for a first contact.


class Runner:
    def __init__(self, plan: Plan, rack: Rack, book: Logbook) -> None:
        self.plan, self.book, self._rack = plan, book, rack
        self._outputs = Outputs(rack, plan.station)
        self._mechanics = Mechanics(rack, plan.station, self._outputs, book)
        self.evaluation = Evaluation(Extraction(Given(plan.station.accuracy)), book)
        self.acquisition = Acquisition(plan, self._outputs, self._mechanics, self.evaluation, book)
        self.pursuit = (
            Pursuit(plan, self.acquisition, book, self._dew_point) if plan.steered else None
        )
        self._calibrators = {
            name: Calibrator(
                analyzer, cast(AnalyzerConnection, rack.drivers[name].settings).power, book
            )
            for name, analyzer in self._outputs.analyzers.items()
        }
        self._verified_at: float | None = None

    def run(self, open_store: Callable[[], RunStore]) -> None:
        """The store is made only once the instruments have been found fit for the plan."""
        with self._safely():
            pursuit = self.pursuit
            self.book.open(open_store(), 0.0 if pursuit else self.plan.seconds)
            for warning in self.plan.warnings:
                self.book.warn(warning)
            for stage in pursuit.stages() if pursuit else self.plan.stages:
                self._mount(stage.visits[0])  # First, while the operator is still there.
                self.book.begin(stage.overhead)
                start = self.book.elapsed
                self._mechanics.reach(stage.temperature)
                if pursuit:
                    pursuit.settled_after(self.book.elapsed - start)
                for visit in stage.visits:
                    self._visit(visit)

    def probe(self) -> Gummel:
        """A gentle first contact with the plan's first transistor, at the chuck's temperature."""
        devices = [visit for visit in self.plan.visits if visit.target is Target.DEVICE]
        visit = next((visit for visit in devices if visit.transistor), devices[0])
        with self._safely():
            self._mount(visit)
            self._mechanics.land(visit)
            try:
                return self._drive(
                    visit, touchdown.first_contact(visit, _GENTLE * visit.structure.ipk)
                )
            except touchdown.BadContact as finding:
                raise RunError(f"No working transistor at {visit.pads}: {finding}.") from None

    @property
    def touchdowns(self) -> dict[str, int]:
        return dict(self._mechanics.touchdowns)

    @contextmanager
    def _safely(self) -> Iterator[None]:
        """Whatever happens inside, the outputs go off and are read back as off."""
        finished = False
        with closing(self.evaluation), interruptible() as interrupts:
            try:
                try:
                    self._take_over()
                    yield
                    finished = True
                finally:
                    interrupts.shielded = True
            finally:
                self._outputs.require_off()
                interrupts.shielded = not finished  # The operator may be asked once more.
                self._park(may_ask=finished)
            if interrupts.received:
                raise KeyboardInterrupt

    def _take_over(self) -> None:
        self._outputs.survey()
        if live := self._outputs.adopt_live():
            self.book.warn(
                f"Outputs were on at connect, and were ramped down: {', '.join(map(str, live))}."
            )
        self._outputs.require_off()
        check_ratings(self.plan, self._outputs.ratings)
        for driver in self._rack.drivers.values():
            driver.retrying(driver.pending_errors)  # They are the last user's.
            driver.prepare()

    def _park(self, *, may_ask: bool) -> None:
        if self.plan.recipe.park and self._mechanics.mounted:
            try:
                self._mechanics.park(may_ask=may_ask)
            except NotProvenOff:
                raise
            except HbtlabError as error:
                self.book.warn(f"The station could not be parked: {error}")

    def _dew_point(self) -> float | None:
        driver = self._rack.drivers.get(self.plan.station.chuck or "")
        return driver.retrying(driver.dew_point) if isinstance(driver, Chuck) else None

    def _mount(self, visit: Visit) -> None:
        if self._mechanics.mount(visit.probing.name):
            self.acquisition.calibration = None

    def _visit(self, visit: Visit) -> None:
        self.book.begin(visit.overhead)
        self._mount(visit)
        if visit.rf:
            self._verify_calibration(visit)
        tasks, remark = deque(visit.tasks), ""
        for _ in range(_TOUCHDOWNS):
            self._mechanics.land(visit, remark)
            steps = touchdown.on_pads(visit, tasks, lambda: self.acquisition.bound(visit).watts)
            try:
                return self._drive(visit, steps)
            except touchdown.BadContact as finding:
                remark = f"On {visit.pads} at {self.acquisition.chuck()}: {finding}."
            self.book.warn(remark)
            self._mechanics.leave_pads()
        raise RunError(f"{remark} The run stops after {_TOUCHDOWNS} touchdowns.")

    def _verify_calibration(self, visit: Visit) -> None:
        if self.acquisition.calibration and self._verified_at == self._mechanics.set_point:
            return
        self._mechanics.leave_pads()
        calibrator = self._calibrators[str(visit.probing.analyzer)]
        self.acquisition.calibration = found = calibrator.verify(
            visit.probing.name, new_probes=not self.acquisition.calibration
        )
        self._verified_at = self._mechanics.set_point
        air = Record({}, frequency=found.frequency, s=found.air[None])
        self.acquisition.keep(replace(visit, target=Target.AIR), air, "calibration check", {})

    def _drive(self, visit: Visit, steps: touchdown.Steps[T]) -> T:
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
                        answer = self.acquisition.measure(visit, step)
                    case Task():
                        self.book.begin(step.seconds)
                    case Warned():
                        self.book.warn(step.text)
