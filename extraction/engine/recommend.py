"""Picks the estimate to recommend among those of one quantity and one set of conditions."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from types import ModuleType

from hbtlab.core import discovery, units
from hbtlab.extraction import advisors
from hbtlab.extraction.estimate import UNITS, Estimate, Findings, Skipped

log = logging.getLogger(__name__)


def advise(findings: Findings, ranks: Mapping[str, int]) -> Findings:
    """For one die: first by rank, then by each advisor that knows its quantity's methods."""
    try:
        advised = replace(findings, results=recommend(findings.results, ranks))
        for advisor in _advisors():
            advised = advisor.advise(advised)
    except Exception as error:  # A user's method may give what no advisor expects.
        log.debug("An advisor failed", exc_info=True)
        reason = f"comparing the results failed ({error!r}), so none is recommended"
        return replace(
            findings, skipped=[*findings.skipped, Skipped("advice", reason, failed=True)]
        )
    return advised


@cache
def _advisors() -> list[ModuleType]:
    return [discovery.import_from(advisors, name) for name in discovery.names_in(advisors)]


def recommend(estimates: Iterable[Estimate], ranks: Mapping[str, int]) -> list[Estimate]:
    """The estimates in the order of a report, with the best trusted one of each kind marked."""
    rivals: dict[object, list[Estimate]] = {}
    order = {quantity: place for place, quantity in enumerate(UNITS)}
    for estimate in sorted(estimates, key=lambda e: order.get(e.quantity, len(order))):
        key = (estimate.quantity, frozenset(estimate.conditions.items()))
        rivals.setdefault(key, []).append(estimate)
    results = []
    for group in rivals.values():
        if len(group) > 1:
            group.sort(key=lambda e: (not e.trusted, ranks[e.method], e.half_width))
        best, *others = group
        for other in others:
            if other.trusted and _disagree(best, other):
                best = best.noting(disagreement(other))
        results += [replace(best, recommended=best.trusted), *others]
    return results


def disagreement(other: Estimate) -> str:
    value = units.show(other.value, other.unit, 3)
    return f"{other.method} gives {value}, and the intervals do not meet."


def _disagree(one: Estimate, other: Estimate) -> bool:
    if not (one.interval and other.interval):
        return False
    return one.interval[0] > other.interval[1] or other.interval[0] > one.interval[1]
