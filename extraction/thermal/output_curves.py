"""The forward-active points of output curves at forced base current."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from hbtlab.core.arrays import Floats, Ints, Mask
from hbtlab.data.record import Drive, Record
from hbtlab.extraction.fitting import SAME_TEMPERATURE, levels, roughness
from hbtlab.extraction.memo import per_record
from hbtlab.extraction.regions import UNSATURATED, substrate_idle, unsaturated
from hbtlab.extraction.takes import Takes, forced

NEEDS = "output curves at forced IB, with VBE read and VCE swept above 0.6 V"
CALIBRATE_CHUCK = (
    "Measure the wafer's true temperature at each set point, and state that and its error under "
    "accuracy."
)
KELVIN_PROBES = "Use a Kelvin probe on the emitter, and state its scatter under accuracy."
ON_WAFER = "On a wafer, heat also leaves through the pads, so Rth is lower than in a circuit."
_RISEN = 1e-3  # V: avalanche then supplies 4 % of the base current.
_STRIDE, _TAKEN_OFF = 0.05, 0.5  # V, and the rise of d(ln IC)/dV over its lowest value, in 1/V.
_APART = 1e4  # More than any voltage, or any such growth


is_forced_ib = Takes(
    substrate_idle,
    lambda record: record.drive("collector") not in (Drive.CURRENT, Drive.OPEN),
    lambda record: record.drive("emitter") not in (Drive.CURRENT, Drive.OPEN),
    forced("base", Drive.CURRENT),
    *UNSATURATED,
)


def columns(record: Record) -> Floats:
    """The first fields of `OutputCurves`, as rows."""
    chuck = np.full(record.size, record.temperature or 0.0)
    return np.array(
        [chuck, record.vbe, record.vce, record.i("base"), record.i("collector"), record.power]
    )


@per_record
def _active_columns(record: Record) -> Floats:
    return columns(record)[:, unsaturated(record)]


@dataclass(frozen=True, eq=False)
class OutputCurves:
    chuck: Floats
    vbe: Floats
    vce: Floats
    ib: Floats
    ic: Floats
    power: Floats
    step: Ints  # Numbers the chuck temperatures.
    touchdown: Ints  # Numbers the landings of the probes. Each temperature has its own.
    curve: Ints  # Numbers the pairs of touchdown and base current.

    @classmethod
    def of(cls, records: Sequence[Record]) -> "OutputCurves":
        """Curves are put together anew, so it does not matter which loop was the inner one."""
        tables = [_active_columns(record) for record in records]
        chuck, vbe, vce, ib, ic, power = np.hstack(tables)
        landings = np.repeat([r.touchdown or 0 for r in records], [t.shape[1] for t in tables])
        step = levels(chuck, SAME_TEMPERATURE)
        touchdown = levels(step * (landings.max(initial=0) + 1) + landings, 0.5)
        curve = levels(100 * touchdown + np.log(ib), 0.01)
        return cls(chuck, vbe, vce, ib, ic, power, step, touchdown, curve)

    def where(self, points: Mask | Ints | slice) -> Self:
        return type(self)(*(values[points] for values in vars(self).values()))

    def curves(self) -> list[Self]:
        ordered = self.where(np.argsort(self.curve, kind="stable"))
        starts = np.unique(ordered.curve, return_index=True)[1].tolist()
        return [ordered.where(slice(*ends)) for ends in pairwise([*starts, self.size])]

    def avalanche_onset(self) -> float:
        """The lowest VCB at which VBE has risen again, or IC has taken off.

        Strong heating can hide the first sign, but not the second.
        """
        reverse = self.where(self.vcb > 0)
        if reverse.size < 3:
            return np.inf
        order = np.lexsort((reverse.vcb, reverse.curve))
        table = np.column_stack([reverse.vcb, reverse.vbe, np.log(reverse.ic)])[order]
        curve = reverse.curve[order]
        inner = curve[:-2] == curve[2:]  # Smoothing takes each curve's first point and its last.
        if not inner.any():
            return np.inf
        (vcb, vbe, log_ic), curve = _smoothed(table)[inner].T, curve[1:-1][inner]
        # Set far apart, all curves are searched in one pass.
        apart, last = _APART * curve, np.searchsorted(curve, curve, side="right") - 1
        ahead = np.interp(apart + np.minimum(vcb + _STRIDE, vcb[last]), apart + vcb, log_ic)
        vbe, growth = vbe - apart, (ahead - log_ic) / _STRIDE - apart
        risen = vbe > np.minimum.accumulate(vbe) + _RISEN
        risen |= growth > np.minimum.accumulate(growth) + _TAKEN_OFF
        return float(vcb[risen].min(initial=np.inf))

    def spans(self, values: Floats) -> Floats:
        """The range of the values on each curve."""
        ordered, starts = self._by_curve(values)
        return np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)

    def means(self, values: Floats) -> Floats:
        """For each point, their mean on its curve."""
        curve = np.unique(self.curve, return_inverse=True)[1]
        means: Floats = (np.bincount(curve, values) / np.bincount(curve))[curve]
        return means

    def variances(self, values: Floats) -> Floats:
        """Their variance on each curve."""
        ordered, starts = self._by_curve(values)
        sums = np.add.reduceat([np.ones(self.size), ordered, ordered**2], starts, axis=1)
        variances: Floats = np.maximum(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2, 0.0)
        return variances

    def _by_curve(self, values: Floats) -> tuple[Floats, Ints]:
        order = np.argsort(self.curve, kind="stable")
        return values[order], np.unique(self.curve[order], return_index=True)[1]

    @property
    def size(self) -> int:
        return len(self.vbe)

    @property
    def vcb(self) -> Floats:
        return self.vce - self.vbe

    @property
    def noise(self) -> float:
        """Of VBE, in volts."""
        return roughness(self.vce, self.vbe, self.curve)


def _smoothed(values: Floats) -> Floats:
    """The median of each three, so that one stray reading does not count."""
    one, two, three = values[:-2], values[1:-1], values[2:]
    medians: Floats = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    return medians
