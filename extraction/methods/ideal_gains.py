"""The forward and the inverse current gain, from Gummel curves. They serve `forced-beta-eq6`."""

from collections.abc import Iterator, Sequence

import numpy as np

from hbtlab.core.arrays import Floats
from hbtlab.data.record import Drive, Record
from hbtlab.extraction.estimate import Estimate, around
from hbtlab.extraction.method import Given, method
from hbtlab.extraction.papers import PAWLAK

_COLLECTING = {"bf": "collector", "br": "emitter"}


def _gains(record: Record, terminal: str) -> Floats:
    """At the points where this terminal collects, at the base's voltage."""
    tied = np.abs(record.source_voltage(terminal) - record.source_voltage("base")) < 1e-3
    ib, collected = record.i("base"), record.i(terminal)
    on = tied & (ib > 1e-8) & (collected > 1e-8)
    return collected[on] / ib[on]


def _is_gummel(record: Record) -> bool:
    by_voltage = Drive.CURRENT not in map(record.drive, ("base", "collector", "emitter"))
    return by_voltage and any(len(_gains(record, t)) > 2 for t in _COLLECTING.values())


@method(
    "gummel",
    takes=_is_gummel,
    needs="Gummel curves",
    shown=False,
    source=f"{PAWLAK}, the gains of eq. 4",
)
def ideal_gains(records: Sequence[Record], given: Given) -> Iterator[Estimate]:
    """The highest gain stands for the ideal one, which is all that eq. 4 warrants."""
    for quantity, terminal in _COLLECTING.items():
        gains = np.concatenate([_gains(record, terminal) for record in records])
        if gains.size:
            yield Estimate(quantity, float(gains.max()), around(gains.max(), gains.max() / 2))
