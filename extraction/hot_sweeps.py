"""Assembles S-parameters in forward operation into sweeps of the current at one VCB or VCE.

A sweep may come as one record, in pieces, one bias at a time, or across sweeps of VCE.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hbtlab.core.arrays import Floats, Mask
from hbtlab.data.record import Record
from hbtlab.extraction.estimate import Estimate, NotApplicable
from hbtlab.extraction.figures_of_merit import LEAST_GAIN, Held, HotSweep
from hbtlab.extraction.fitting import levels
from hbtlab.extraction.two_port import admittance

NEEDS = "S-parameters over a sweep of VBE or IB, at constant VCB or VCE (hot-s)"
_CONSTANT = 4e-3  # V
_LEAST_POINTS = 3
_SAME_BIAS = np.array([0.02, 1e-3, 0.1])  # Shares of IC, VBE and IB


def _forward(record: Record) -> Mask:
    turned_on = (record.vbe > 0.4) | (np.isnan(record.vbe) & (record.i("base") > 0))
    forward: Mask = turned_on & (record.vce > 0.2) & record.good
    return forward


def is_hot(record: Record) -> bool:
    return record.s is not None and bool(_forward(record).any())


def hot_sweeps(records: Sequence[Record]) -> list[HotSweep]:
    """One sweep for each VCB or VCE. Of several sets of frequencies, the most telling one serves.

    Raises NotApplicable where there is none.
    """
    alike: dict[tuple[bytes, bool], list[Record]] = {}
    for record in filter(is_hot, records):
        grid = np.sort(np.asarray(record.frequency, dtype=np.float32)).tobytes()
        alike.setdefault((grid, record.deembedded), []).append(record)
    sweeps = [
        sweep
        for group in alike.values()
        for held, parts in _by_held_voltage(group).items()
        if len((sweep := _joined(held, parts)).y) >= _LEAST_POINTS
    ]
    if not sweeps:
        raise NotApplicable(f"needs {_LEAST_POINTS} biases or more at one VCB or VCE (hot-s)")
    amplifying = [sweep for sweep in sweeps if sweep.h21.max() >= 2]
    if not amplifying:
        raise NotApplicable(
            "the S-parameters show no current gain; port 1 must be the base, and the frequency "
            "well below fT"
        )
    best = {sweep.held: sweep for sweep in sorted(amplifying, key=_worth)}
    return [best[held] for held in sorted(best)]


def _worth(sweep: HotSweep) -> tuple[bool, bool, int]:
    return sweep.passes_peak, sweep.h21[sweep.peak, sweep.spot] >= LEAST_GAIN, sweep.y.size


def _voltages(record: Record) -> dict[str, Floats]:
    """As the sources were set, since the leads' drop differs from point to point."""
    vb, vc, ve = (record.source_voltage(t) for t in ("base", "collector", "emitter"))
    return {"vcb": vc - vb, "vce": vc - ve}


def _level(voltages: Floats) -> float:
    """A voltage that was held by feedback, or read back, is named to 10 mV."""
    return round(float(np.median(voltages)), 3 if np.ptp(voltages) < 1e-4 else 2) + 0.0


def _by_held_voltage(records: list[Record]) -> dict[Held, list[tuple[Record, Mask]]]:
    groups: dict[Held, list[tuple[Record, Mask]]] = {}
    loose = []
    for record in records:
        constant = {n: v for n, v in _voltages(record).items() if np.ptp(v) < _CONSTANT}
        if len(constant) == 1 and record.size > 1:
            ((name, voltages),) = constant.items()
            groups.setdefault((name, _level(voltages)), []).append((record, _forward(record)))
        else:
            loose.append(record)
    for held, record, points in _sorted_out(loose, list(groups)):
        groups.setdefault(held, []).append((record, points))
    return groups


def _sorted_out(records: list[Record], known: list[Held]) -> Iterator[tuple[Held, Record, Mask]]:
    """Points that join a known sweep, and then the largest sets that share a voltage."""
    if not records:
        return
    owner = np.repeat(np.arange(len(records)), [record.size for record in records])
    free = np.concatenate([_forward(record) for record in records])
    each = [_voltages(record) for record in records]
    voltages = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    sets = [(held, np.abs(voltages[held[0]] - held[1]) < _CONSTANT / 2) for held in known]
    found = []
    for name, values in voltages.items():
        usable = free & np.isfinite(values)
        level = levels(np.where(usable, values, np.inf), _CONSTANT / 2)
        for members in (level == n for n in np.unique(level[usable])):
            if np.ptp(values[members]) < _CONSTANT:
                found.append(((name, _level(values[members])), members))
    for held, members in sets + sorted(found, key=lambda entry: -entry[1].sum()):
        taken = members & free
        if held in known or taken.sum() >= _LEAST_POINTS:
            free &= ~taken
            for number in np.unique(owner[taken]):
                yield held, records[number], taken[owner == number]


def _joined(held: Held, parts: list[tuple[Record, Mask]]) -> HotSweep:
    """Files often hold excerpts beside the whole sweep, so each bias counts once: the latest."""
    biases, ys = np.empty((0, 3)), []
    for record, points in sorted(parts, key=lambda part: part[1].sum())[::-1]:
        own = np.column_stack([record.i("collector"), record.vbe, record.i("base")])
        differs = np.abs(own[:, None] - biases) > _SAME_BIAS * np.abs(biases)
        y = admittance(record)
        new = points & differs.any(axis=2).all(axis=1) & np.isfinite(y).all(axis=(1, 2, 3))
        biases = np.vstack([biases, own[new]])
        ys.append(y[new])
    known = [column for column in biases.T if np.isfinite(column).all()]
    order = np.lexsort(known[::-1]) if known else np.arange(len(biases))
    ic, vbe, ib = biases[order].T
    frequency = np.unique(np.asarray(parts[0][0].frequency))
    return HotSweep(held, frequency, vbe, ib, ic, np.concatenate(ys)[order])


def from_each(
    records: Sequence[Record], *read_outs: Callable[[HotSweep], Iterable[Estimate]]
) -> list[Estimate]:
    """What the read-outs give, at each VCB or VCE. Raises NotApplicable if none gives anything."""
    estimates: list[Estimate] = []
    reasons = []
    for sweep, read_out in product(hot_sweeps(records), read_outs):
        try:
            estimates += [replace(e, conditions=sweep.conditions) for e in read_out(sweep)]
        except NotApplicable as reason:
            reasons.append(reason)
    if reasons and not estimates:
        raise reasons[0]
    return estimates
