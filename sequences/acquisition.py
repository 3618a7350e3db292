"""Takes one sweep for the runner: holds it to the limits, then stores, evaluates and publishes."""

import math
from contextlib import suppress
from dataclasses import replace

from hbtlab.core import units
from hbtlab.core.errors import RunError
from hbtlab.data.record import TERMINALS, Record, Site, Target
from hbtlab.sequences.calibration import Calibration
from hbtlab.sequences.evaluation import Evaluation
from hbtlab.sequences.junction import PowerBound, power_bound
from hbtlab.sequences.limits import LimitError, check_readings, compliances
from hbtlab.sequences.logbook import Logbook
from hbtlab.sequences.mechanics import Mechanics
from hbtlab.sequences.outputs import Outputs
from hbtlab.sequences.planner import ROOM_TEMPERATURE, Plan, Visit
from hbtlab.sequences.recipe import Structure
from hbtlab.sequences.request import Sweep
from hbtlab.sequences.sweeper import Sweeper


class Acquisition:
    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        mechanics: Mechanics,
        evaluation: Evaluation,
        book: Logbook,
    ) -> None:
        self._plan, self._outputs, self._mechanics = plan, outputs, mechanics
        self.evaluation, self._book = evaluation, book
        self.points = 0
        self.calibration: Calibration | None = None  # Of the probes that are mounted.

    def bound(self, visit: Visit) -> PowerBound:
        if visit.target is not Target.DEVICE or not visit.transistor:
            return PowerBound(math.inf, "no junction")
        chuck = self._mechanics.set_point or self._mechanics.reading or ROOM_TEMPERATURE
        return self.bound_at(visit.structure, chuck)

    def bound_at(self, structure: Structure, chuck: float) -> PowerBound:
        twins = [s for s in self._plan.structures if s is not structure and s.ipk == structure.ipk]
        return power_bound(structure, chuck, self.evaluation.thermal(), twins)

    def measure(self, visit: Visit, sweep: Sweep) -> Record:
        self._book.control.heed()
        self._book.show(f"{sweep.label} on {visit.pads}")
        self._mechanics.read_chuck()
        bound = self.bound(visit)
        stated = sweep.limits or visit.structure.limits
        power = min(stated["power"], bound.watts)
        limits = {**stated, "power": power}
        try:
            compliance = compliances(sweep, limits)
        except LimitError as error:
            self._book.note(
                "refused",
                label=sweep.label,
                temperature=self._mechanics.set_point,
                cause=str(error),
                points=sweep.size,
            )
            heat = f", which keeps tj by {bound.source}" * (
                error.limit == "power" and power == bound.watts
            )
            self._book.warn(
                f"A sweep of {sweep.label} at {self.chuck()} was left out: {error}{heat}."
            )
            return Record({})
        notes = {"asked": sweep.size, "compliance": compliance, "seeks_limit": sweep.seeks_limit}
        notes |= sweep.notes
        self._book.note(
            "request",
            label=sweep.label,
            forced={t: [sweep.source(t).is_current, sweep.levels(t).tolist()] for t in TERMINALS},
            compliance=compliance,
            nplc=sweep.nplc,
            rf=sweep.rf,
            spot=sweep.spot,
            power=power,
            rth_source=bound.source,
        )
        frequency = self.calibration.frequency if self.calibration else None
        if frequency is not None and sweep.spot is not None:
            frequency = frequency[[abs(frequency - sweep.spot).argmin()]]
        sweeper = Sweeper(
            self._outputs,
            visit.probing,
            self._plan.station.backside,
            sweep,
            compliance,
            limits,
            frequency,
        )
        try:
            with self._book.charging("rf" if sweep.rf else "dc"):
                sweeper.run()
        except BaseException:
            self._salvage(visit, sweeper, notes)
            raise
        assert sweeper.record is not None
        record = self.keep(visit, sweeper.record, sweep.label, notes)
        try:
            check_readings(record, limits)
        except LimitError as error:
            raise RunError(
                f"A reading of {sweep.label} passed a limit in spite of its compliance: {error}."
            ) from None
        return record

    def _salvage(self, visit: Visit, sweeper: Sweeper, notes: dict[str, object]) -> None:
        """Store the points that a broken sweep has already taken."""
        if (record := sweeper.record) is not None and self._book.store:
            with suppress(RunError):
                self._book.store.add(self._labelled(visit, record, sweeper.sweep.label, notes))

    def _labelled(
        self, visit: Visit, record: Record, label: str, notes: dict[str, object]
    ) -> Record:
        calibration = self.calibration if record.s is not None else None
        if calibration and calibration.doubt:
            notes = {**notes, "doubt": calibration.doubt}
        return replace(
            record,
            temperature=self._mechanics.set_point,
            chuck_reading=self._mechanics.reading,
            time=self._book.elapsed,
            site=Site(self._plan.recipe.device, visit.structure.name),
            target=visit.target,
            leads=visit.probing.leads,
            label=label,
            probing=visit.probing.name,
            touchdown=self._mechanics.touchdowns.total(),
            calibration=calibration.name if calibration else None,
            notes=notes,
        )

    def keep(self, visit: Visit, record: Record, label: str, notes: dict[str, object]) -> Record:
        record = self._labelled(visit, record, label, notes)
        if self._book.store:
            self._book.store.add(record)
        self.points += record.size
        self.evaluation.add(record)
        return record

    def chuck(self) -> str:
        return units.show(self._mechanics.set_point or ROOM_TEMPERATURE, units.TEMPERATURE)
