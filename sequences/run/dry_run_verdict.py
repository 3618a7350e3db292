"""What a dry run says about the real one. It compares with the card, which no method may see."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hbtlab.core import units
from hbtlab.data.record import Drive, Record, Site, Status
from hbtlab.data.run.entries import Refused
from hbtlab.extraction.estimate import Estimate


@dataclass(frozen=True)
class LimitHit:
    """A point that reached its compliance, or a sweep that the limits did not let start."""

    sweep: str
    temperature: float | None
    cause: str
    points_not_measured: int


class Truths:
    """The true values for a run's estimates. Unlike the simulated station, it can be pickled."""

    def __init__(
        self, truth: Callable[[Estimate], float | None], estimates: Iterable[Estimate]
    ) -> None:
        self._values = {self._key(estimate): truth(estimate) for estimate in estimates}

    def __call__(self, estimate: Estimate) -> float | None:
        return self._values.get(self._key(estimate))

    @staticmethod
    def _key(estimate: Estimate) -> tuple[object, ...]:
        return estimate.quantity, estimate.method, *sorted(estimate.conditions.items())


@dataclass(frozen=True)
class Verdict:
    seconds: Mapping[str, float]  # Station time: chuck, dc, rf, prober, operator.
    peak_tj: float | None  # None where the engine does not tell.
    peak_power: float
    limit_hits: Sequence[LimitHit]
    harm: Sequence[str]  # What would have damaged the device or the probes.
    truth: Callable[[Estimate], float | None]  # What the simulated wafer says of its quantity.

    def as_dict(self, estimates: Sequence[Estimate]) -> dict[str, Any]:
        return {
            "seconds": dict(self.seconds),
            "peak_tj": self.peak_tj,
            "peak_power": self.peak_power,
            "limit_hits": [asdict(hit) for hit in self.limit_hits],
            "harm": list(self.harm),
            "card_values": [self.truth(estimate) for estimate in estimates],
        }


def overheating(peak_tj: float, limit: float) -> list[str]:
    """By the simulated junction itself, where a real run has only its estimates."""
    if peak_tj <= limit:
        return []
    return [
        f"the junction passed its limit of {units.show(limit, units.TEMPERATURE)}. "
        "Check device.ipk, or state device.rth"
    ]


def limit_hits(records: Iterable[Record], refused: Iterable[Refused]) -> list[LimitHit]:
    """On a wafer, those of one sequence, structure and temperature are told together."""
    found = [(record.site, hit) for record in records for hit in _hits(record)]
    found += [(e.site, LimitHit(e.label, e.temperature, e.cause, e.points)) for e in refused]
    alike: dict[object, list[tuple[Site, LimitHit]]] = {}
    for number, (site, hit) in enumerate(found):
        key = (hit.sweep, hit.temperature, site.structure) if site.die else number
        alike.setdefault(key, []).append((site, hit))
    return [_together(group) for group in alike.values()]


def _together(group: list[tuple[Site, LimitHit]]) -> LimitHit:
    site, first = group[0]
    if site.die is None:
        return first
    cause = f"{first.cause} on {site.structure} of die {site.die}"
    if others := len({site.die for site, _ in group}) - 1:
        cause += f", and likewise on {others} more die(s)"
    lost = sum(hit.points_not_measured for _, hit in group)
    return replace(first, cause=cause, points_not_measured=lost)


def _hits(record: Record) -> Iterator[LimitHit]:
    if record.notes.get("seeks_limit"):
        return
    for terminal, trace in record.terminals.items():
        if trace.status is None:
            continue
        for point in np.flatnonzero(trace.status & Status.COMPLIANCE).tolist():
            unit = "V" if trace.drive is Drive.CURRENT else "A"
            compliance = units.show(record.notes["compliance"][terminal], unit, 3)
            cause = f"the {terminal} reaches {compliance} at {_bias(record, point)}"
            lost = record.notes["asked"] - record.size if point == record.size - 1 else 0
            yield LimitHit(record.label, record.temperature, cause, lost)


def _bias(record: Record, point: int) -> str:
    levels = []
    for terminal, trace in record.terminals.items():
        if trace.forced is not None and trace.forced[point]:
            letter, unit = ("I", "A") if trace.drive is Drive.CURRENT else ("V", "V")
            levels.append(
                f"{letter}{terminal[0].upper()} = {units.show(trace.forced[point], unit, 3)}"
            )
    return ", ".join(levels) or "zero bias"
