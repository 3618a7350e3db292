"""Feeds records to the methods. A run, a replay and a folder of files all come through here."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from hbtlab.data.double_sweep import legs
from hbtlab.data.record import Record, Site, Target
from hbtlab.extraction.engine.batch import Call, failure
from hbtlab.extraction.engine.corrected_sweep import CorrectedSweep, Dummies
from hbtlab.extraction.engine.die_results import Caller, DieResults, unfed
from hbtlab.extraction.engine.obstacles import Obstacles
from hbtlab.extraction.engine.recommend import advise
from hbtlab.extraction.engine.reference_point import change
from hbtlab.extraction.estimate import Estimate, Findings, Skipped, meets
from hbtlab.extraction.method import Given, Method, all_methods, find_methods
from hbtlab.extraction.wafer.maps import DEAD
from hbtlab.extraction.windows import Window, windowed

_MOST_CURRENT = 1.5  # A: more than a probe needle carries.
# Of a borrowed value's error. A choice: every sweep moves Rth0 a little, and a smaller move is not
# worth running its borrowers again at every temperature. The run's last findings have no slack.
LIVE_SLACK = 0.1


class Extraction:
    """Takes records one by one. Only the methods whose data or inputs have changed run again."""

    def __init__(
        self,
        given: Given | None = None,
        methods: Iterable[str] = (),
        windows: Mapping[str, Window] | None = None,
    ) -> None:
        self._given = given or Given()
        self._shown = {method.name: method for method in find_methods(methods)}
        # Methods that were not asked for still work for those that borrow from them.
        lending = any(method.borrows or method.follows for method in self._shown.values())
        self._methods = [
            windowed(m, windows[m.name]) if windows and m.name in windows else m
            for m in all_methods()
            if m.name in self._shown or (lending and not m.on_request)
        ]
        self._dummies = Dummies()
        self._dies: dict[Site, DieResults] = {}
        # Dies whose findings, and whose guarding estimates, are out of date. Ordered sets.
        self._changed: dict[DieResults, None] = {}
        self._unguarded: dict[DieResults, None] = {}
        self._lent: dict[DieResults, list[Estimate]] = {}  # What each offers to the other dies
        self._references: dict[int | None, Record] = {}  # The latest of each touchdown.
        self._unchecked: list[CorrectedSweep] = []  # Measured since the latest reference point.
        self._devices: set[str] = set()
        self._fed: set[str] = set()
        self._obstacles = Obstacles()
        self._failures: dict[str, Skipped] = {}  # Of methods that broke while looking at a sweep
        self._dead: dict[tuple[Site, float | None], Skipped] = {}  # By site and temperature
        self._lost: set[tuple[int | None, float | None]] = set()  # Touchdown and time

    def add(self, record: Record) -> None:
        record = self._given.accuracy.at_wafer_temperature(record.as_npn())
        if cause := record.notes.get("dead"):
            self._give_up(record, cause)
        elif record.reference:
            self._compare(record)
        elif record.target is not Target.DEVICE:
            self._add_dummy(record)
        elif (record.site, record.temperature) not in self._dead:
            for curve in legs(record):
                self._add_curve(curve)

    def _add_curve(self, record: Record) -> None:
        if (usable := record.where(record.good)).size:  # Flagged points stay out of every fit.
            doubt = record.notes.get("doubt") or _unit_slip(usable)
            sweep, takers = CorrectedSweep(usable, self._dummies, doubt), list(self._takers(usable))
            self._unchecked.append(sweep)
            self._devices.update(filter(None, [record.site.device]))
            self._fed.update(method.name for method in takers)
            self._obstacles.look_at(usable, self._waiting())
            self.touch(record.site).add(sweep, takers)
        else:
            self._obstacles.look_at(record, self._waiting())

    def findings(self, caller: Caller = Call.make, slack: float = 0.0) -> Findings:
        """A `caller` that leaves a call for later must `touch` its site once it is made.

        With `slack`, a result stands while what it borrowed moves by that share of its error.
        """
        self._changed |= {die: None for die in self._dies.values() if die.slack > slack}
        self._update(caller, slack)
        self._share_within_process()
        self._update(caller, slack)
        results: list[Estimate] = []
        skipped: list[Skipped] = []
        advice: list[str] = []
        for die in self._dies.values():
            results += die.findings.results
            skipped += die.findings.skipped
            advice += die.findings.advice if die.sweeps else []
        skipped += [*self._dead.values(), *self._failures.values(), *self._unfed()]
        if not self._dies:
            return advise(Findings([], skipped), {})
        return Findings(results, skipped, list(dict.fromkeys(advice)))

    def guarding(self) -> list[Estimate]:
        """The results of the methods that guard the junction. No other method runs for this."""
        for die in self._unguarded:
            die.update_guards()
        self._unguarded.clear()
        return [estimate for die in self._dies.values() for estimate in die.guarding]

    def corrected(self) -> list[list[Record]]:
        """Each die's sweeps as the methods get them: an npn's, de-embedded, with their doubts."""
        return [list(map(_with_doubt, die.sweeps)) for die in self._dies.values()]

    def has_set_aside(self, record: Record) -> bool:
        """Whether no method uses this sweep, since the device died or the contact was lost."""
        temperature = self._given.accuracy.at_wafer_temperature(record).temperature
        dead = (record.site, temperature) in self._dead
        return dead or (record.touchdown, record.time) in self._lost

    def touch(self, site: Site) -> DieResults:
        """The results of the site's die, which will be looked at again."""
        key = replace(site, structure=None)
        if key not in self._dies:
            self._dies[key] = DieResults(self._given, self._dummies, self._shown)
        die = self._dies[key]
        self._changed[die] = self._unguarded[die] = None
        return die

    def _update(self, caller: Caller, slack: float) -> None:
        while self._changed:
            die = next(iter(self._changed))
            die.update(caller, slack)
            self._lent[die] = die.lent_to_process()
            del self._changed[die]

    def _share_within_process(self) -> None:
        """Offers every die of a device the narrowest process-wide result of each structure."""
        best: dict[object, dict[object, Estimate]] = {}  # By device
        every = (estimate for lent in self._lent.values() for estimate in lent)
        for e in sorted(every, key=lambda e: (e.half_width, str(e.conditions))):
            kind = e.quantity, e.conditions.get("structure")
            best.setdefault(e.conditions.get("device"), {}).setdefault(kind, e)
        for site, die in self._dies.items():
            place, narrowest = site.conditions(), best.get(site.device, {}).values()
            offered = [estimate for estimate in narrowest if not meets(estimate.conditions, place)]
            if offered != die.process_wide:
                die.process_wide = offered
                self._changed[die] = None

    def _takers(self, record: Record) -> Iterator[Method]:
        for method in self._methods:
            try:
                with np.errstate(all="ignore"):
                    takes = bool(method.takes(record))
            except Exception as error:
                self._failures.setdefault(method.name, failure(method, error, {}))
            else:
                if takes:
                    yield method

    def _unfed(self) -> Iterator[Skipped]:
        device = {"device": next(iter(self._devices))} if len(self._devices) == 1 else {}
        for method in self._waiting():
            obstacle = self._obstacles.of(method)
            skip = Skipped(method.name, obstacle) if obstacle else unfed(method)
            yield replace(skip, conditions=device)

    def _waiting(self) -> list[Method]:
        """The methods that have not taken a sweep yet."""
        return [m for n, m in self._shown.items() if n not in self._fed and n not in self._failures]

    def _add_dummy(self, dummy: Record) -> None:
        if dummy.target is Target.AIR:
            return
        self._dummies.add(dummy)
        if dummy.s is not None and (own := self._dies.get(replace(dummy.site, structure=None))):
            for sweep in own.sweeps:
                sweep.offer_dummies()
        else:
            own = None
        for die in self._dies.values():
            for batch in die.batches:
                if (
                    dummy.s is None
                    or batch.method.dummies
                    or (
                        batch.method.rf
                        and (die is own or any(sweep.wants_dummies for sweep in batch.sweeps))
                    )
                ):
                    batch.corrected.clear()
                    self._changed[die] = self._unguarded[die] = None

    def _give_up(self, mark: Record, cause: str) -> None:
        """A dead device's sweeps at this temperature are set aside."""
        key = mark.site, mark.temperature
        known = {} if mark.temperature is None else {"temperature": mark.temperature}
        self._dead[key] = Skipped(DEAD, cause, {**known, **mark.site.conditions()})
        die = self.touch(mark.site)
        void = {sweep for sweep in die.sweeps if (sweep.raw.site, sweep.raw.temperature) == key}
        die.revise(void, drop=True)
        die.sweeps = [sweep for sweep in die.sweeps if sweep not in void]

    def _compare(self, reference: Record) -> None:
        """A reference point that has moved casts doubt on the sweeps since the one before."""
        before = self._references.get(reference.touchdown)
        self._references[reference.touchdown] = reference
        between = [s for s in self._unchecked if s.raw.touchdown == reference.touchdown]
        self._unchecked.clear()
        if before is None or (moved := change(before, reference)) is None:
            return
        for sweep in between:
            sweep.doubt = f"During these sweeps {moved.text}."
            if moved.lost:
                self._lost.add((sweep.raw.touchdown, sweep.raw.time))
        for site in dict.fromkeys(sweep.raw.site for sweep in between):
            self.touch(site).revise(set(between), drop=moved.lost)
        self._fed = {batch.method.name for die in self._dies.values() for batch in die.batches}


def _with_doubt(sweep: CorrectedSweep) -> Record:
    record = sweep.corrected(deembedded=True)
    if sweep.doubt is None or sweep.doubt in (own := record.notes.get("doubt", "")):
        return record
    return replace(record, notes={**record.notes, "doubt": f"{own} {sweep.doubt}".strip()})


def _unit_slip(record: Record) -> str | None:
    if (np.abs(record.i("collector")) > _MOST_CURRENT).any():
        return f"IC is above {_MOST_CURRENT:g} A. If it is in mA, name the column ic (mA)."
    return None
