"""Forward-active points, sorted by what was held, and the pairs of temperatures among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from hbtlab.core.arrays import Floats, Ints, Mask
from hbtlab.data.record import Drive, Record
from hbtlab.extraction.fitting import levels
from hbtlab.extraction.memo import per_record
from hbtlab.extraction.regions import (
    substrate_idle,
    unsaturated_conditions,
    vcb_or_estimate,
)
from hbtlab.extraction.takes import Takes, forced
from hbtlab.extraction.thermal.output_curves import OutputCurves, columns

WIDEST_PAIR = 21.0  # K
PAIRS = "two pairs of chuck temperatures 10 K apart"
FAMILIES_KEPT = 6  # In a cache: a dozen methods get the same sweeps, one after the other.
_COLDEST = 220.0  # K
# The published methods have no term for avalanche, so they keep to the lowest VCB.
_SAFE_VCB, _VCB_SPAN = 0.31, 0.51
_MEDIUM = 0.2  # Of the highest current: below it, there is too little heating.
_BY_VOLTAGE = (Drive.VOLTAGE, Drive.GROUND)
_usable = Takes(*unsaturated_conditions("IB", "VBE")).points  # Of a sweep that was taken


class Held(Enum):
    """What stays the same along a curve, and the sequence that measures such curves."""

    IB = "output curves at the same forced IB", "same-ib-output"
    IE = "VCB sweeps at the same forced IE", "forced-ie-output"
    VBE = "Gummel curves at several VCB", "gummel-vcb"

    def needs(self, temperatures: str = PAIRS) -> str:
        curves, sequence = self.value
        return f"{curves}, at {temperatures} ({sequence})"

    @cached_property
    def takes(self) -> Takes:
        return self._takes()

    @cached_property
    def takes_by_ic(self) -> Takes:
        """For a method that reads only IC, and so does without the base's other column."""
        return self._takes("VBE" if self is Held.IB else "IB")

    def _takes(self, *unneeded: str) -> Takes:
        return Takes(
            lambda record: record.s is None,
            substrate_idle,
            forced("emitter", *((Drive.CURRENT,) if self is Held.IE else _BY_VOLTAGE)),
            forced("base", *((Drive.CURRENT,) if self is Held.IB else _BY_VOLTAGE)),
            forced("collector", *_BY_VOLTAGE),
            *unsaturated_conditions(*unneeded),
        )


def _as_set(record: Record, terminal: str) -> Floats:
    """What was forced there. Readings and the leads' drops would blur its levels."""
    trace = record.terminals.get(terminal)
    if trace and trace.forced is not None:
        return trace.forced
    by_current = record.drive(terminal) is Drive.CURRENT
    return record.i(terminal) if by_current else record.source_voltage(terminal)


def _set_levels(record: Record, held: Held) -> tuple[Floats, Floats]:
    """The held value, on a scale on which 1e-3 is the least step that counts, and VCB."""
    base, collector, emitter = (_as_set(record, t) for t in ("base", "collector", "emitter"))
    if held is Held.IB:
        return np.log(base), vcb_or_estimate(record)
    return np.log(-emitter) if held is Held.IE else 40 * (base - emitter), collector - base


@per_record
def _active_columns(record: Record, held: Held) -> Floats:
    active = record.where(_usable(record))
    return np.vstack([columns(active), *_set_levels(active, held)])


@dataclass(frozen=True, eq=False)
class Family(OutputCurves):
    level: Ints  # Numbers the held values, alike at all temperatures.
    set_vcb: Floats

    @staticmethod
    def at(held: Held, records: Sequence[Record]) -> "Family":
        """Where no record states a temperature, `chuck` is zero."""
        return _family(held, tuple(records))

    @property
    def temperature(self) -> float:
        return float(self.chuck.mean())

    @property
    def ie(self) -> Floats:
        return self.ic + self.ib

    def steps(self) -> list[Self]:
        """The points of each temperature at which the thermal law holds, coolest first."""
        warm = np.unique(self.step[self.chuck > _COLDEST])
        return [self.where(self.step == step) for step in warm]

    def gummels(self) -> list[Self]:
        """The points of each VCB, lowest first."""
        bias = levels(self.set_vcb, 2e-3)
        return [self.where(bias == number) for number in np.unique(bias)]

    def heated(self, among: Mask | bool = True) -> list[Self]:
        """The curves at medium injection that have enough points for a slope."""
        medium = self.where(among & (self.means(self.ic) > _MEDIUM * self.ic.max()))
        return [curve for curve in medium.curves() if len({*curve.vce.tolist()}) >= 3]


@lru_cache(maxsize=FAMILIES_KEPT)
def _family(held: Held, records: tuple[Record, ...]) -> Family:
    chuck, vbe, vce, ib, ic, power, value, set_vcb = np.hstack(
        [_active_columns(record, held) for record in records]
    )
    step, level = levels(chuck, 1.0), levels(value, 1e-3)
    curve = step * (level.max() + 1) + level
    points = Family(chuck, vbe, vce, ib, ic, power, step, step, curve, level, set_vcb)
    return points.where(set_vcb <= max(_SAFE_VCB, set_vcb.min() + _VCB_SPAN))


@lru_cache(maxsize=FAMILIES_KEPT)
def twins_in(points: Family) -> tuple[tuple[Family, Family], ...]:
    """Curves at which the same value was held, at two temperatures that lie close together."""
    held_again = np.bincount(points.level[np.unique(points.curve, return_index=True)[1]]) > 1
    steps = [step for step in points.steps() if held_again[step.level].any()]
    if all(warm.chuck.min() - cold.chuck.max() > WIDEST_PAIR for cold, warm in pairwise(steps)):
        return ()
    curves = [curve for step in steps for curve in step.heated(held_again[step.level])]
    curves.sort(key=lambda curve: curve.level[0])
    return tuple(
        (cold, warm)
        for cold, warm in pairwise(curves)
        if cold.level[0] == warm.level[0] and warm.temperature - cold.temperature <= WIDEST_PAIR
    )
