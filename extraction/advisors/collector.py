"""One RCx for each transistor and temperature, the reason for it, and its temperature law.

On a buried layer every junction senses some of the way before the emitter, so the published
methods all read low together (Pawlak et al., section V). That they agree confirms nothing: each
interval allows for the spread by itself, and none is narrowed by another.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from hbtlab.core import units
from hbtlab.extraction.engine.recommend import disagreement
from hbtlab.extraction.error_budget import ErrorBudget
from hbtlab.extraction.estimate import Estimate, Findings, around
from hbtlab.extraction.fitting import fit_weighted
from hbtlab.extraction.plots.fit_plot import CHUCK, fit_plot
from hbtlab.extraction.plots.plot import Axis
from hbtlab.extraction.resistance.judgement import KELVIN_STRUCTURE, allowing

# The methods, best first, and the share by which a spread may put RCx above their values. Tuned on
# 110 ladders and 30 drift-diffusion layouts. The first two allow for it themselves.
_SPREAD = {
    "test-structure": 0.0,
    "distributed": 0.0,
    "z-parameter": 0.28,
    **dict.fromkeys(("mack-corrected", "berkner-ib-corrected", "berkner-corrected"), 0.4),
    "open-emitter": 0.9,
    "hf": 0.6,
    **dict.fromkeys(("park-power", "park-corrected"), 1.0),  # With two contacts they read half.
}
_ORDER = tuple(_SPREAD)
_RF = ("z-parameter", "hf")
_REASONS = {
    "test-structure": "it needs no model of the transistor, and is the reference on silicon",
    "distributed": "it follows the buried layer up to the emitter",
    "z-parameter": "on silicon it is the transistor method that comes closest to a test structure",
}
_NO_BETTER = "no better method gives a sound value"
_HIGHER = "it reads higher than {} allows, and a distributed collector makes methods read low"
_ONLY_HF = "No other method confirms this, and on silicon hf mostly reads low."
_SPREAD_STEP = "Measure constant-is on DC pads, or a Kelvin test structure."
_MEASURE = (
    "No RCx is recommended. Measure saturation-s on GSG pads (S-parameters at VCE = 0 and high "
    "base current), constant-is or open-emitter on DC pads, or a Kelvin test structure."
)
_LOOSE_ZETA = (
    "The data hardly fix zeta of RCx. Widen the span of temperatures, or mend the contacts."
)
_WIDEST_ZETA = 0.5  # A choice: layers show a zeta from 0 to 1.
_LEAST_SPAN = 20.0  # A choice, in K
_DRIFT = 0.3  # A choice: the share of a method's own bias that may change over the temperatures.
_REPEATABLE = 0.002  # A choice: the meters' gain, as a 95 % bound between two temperatures.


def advise(findings: Findings) -> Findings:
    """The findings with one recommended RCx for each transistor and temperature, and why."""
    own = [_budgeted(e) for e in findings.results if e.quantity == "rcx"]
    judged: list[Estimate] = []
    reasons: dict[tuple[str, str], list[Estimate]] = {}
    transistor = _conditions("temperature")
    for group in _grouped(own, _conditions()):
        rivals, reason = _judge(group)
        judged += rivals
        for best in (e for e in rivals if e.recommended):
            reasons.setdefault((_place(best), f"{best.method}, since {reason}"), []).append(best)
    judged = [e for die in _grouped(judged, _conditions("structure")) for e in _across_pads(die)]
    laws = [law for site in _grouped(judged, transistor) for law in _temperature_law(site, own)]
    advice = [
        f"RCx{place}{_temperatures(chosen, judged)} is that of {reason}."
        for (place, reason), chosen in reasons.items()
    ]
    if not reasons and (own or any(s.method in _ORDER for s in findings.skipped)):
        places = [*(e.conditions for e in own), *(s.conditions for s in findings.skipped)]
        die = next((f" (Die {place['die']})" for place in places if "die" in place), "")
        advice.append(_MEASURE + die)
    first = next((n for n, e in enumerate(findings.results) if e.quantity == "rcx"), 0)
    others = [e for e in findings.results if e.quantity != "rcx"]
    results = [*others[:first], *judged, *laws, *others[first:]]
    return replace(findings, results=results, advice=[*findings.advice, *advice])


def _budgeted(estimate: Estimate) -> Estimate:
    """A user's method may give an interval without saying what it is made of."""
    if estimate.budget or not estimate.interval:
        return estimate
    return replace(estimate, budget=ErrorBudget.of(model=(estimate.half_width, KELVIN_STRUCTURE)))


def _judge(rivals: list[Estimate]) -> tuple[list[Estimate], str]:
    """The estimates of one transistor at one temperature, best first, and why it is the best."""
    # The choice by rank has compared intervals that did not allow for the spread yet.
    rivals = [_without_choice(e, rivals) if e.recommended else e for e in rivals]
    rivals = sorted(map(_with_spread, rivals), key=_standing)
    if not (sound := [e for e in rivals if e.trusted and e.interval]):
        return rivals, ""
    best, reason = sound[0], _REASONS.get(sound[0].method, _NO_BETTER)
    higher = [e for e in sound if e.method in _ORDER and _overrules(e, best)]
    if higher and best.method != "test-structure":
        best, reason = higher[0], _HIGHER.format(best.method)
    chosen = replace(best, recommended=True)
    chosen = chosen.noting(*(disagreement(e) for e in sound if not _meet(best, e)))
    if best.method == "hf":
        chosen = chosen.noting(_ONLY_HF)
    return [chosen, *(e for e in rivals if e is not best)], reason


def _without_choice(best: Estimate, rivals: list[Estimate]) -> Estimate:
    outdated = {disagreement(e) for e in rivals if e.trusted and e is not best}
    warnings = tuple(warning for warning in best.warnings if warning not in outdated)
    return replace(best, recommended=False, warnings=warnings)


def _overrules(rival: Estimate, best: Estimate) -> bool:
    """A DC method seldom reads high, so its value alone counts against an interval below it."""
    assert best.interval
    return rival.value > best.interval[1] and (rival.method not in _RF or not _meet(best, rival))


def _with_spread(estimate: Estimate) -> Estimate:
    if not (estimate.interval and (share := _SPREAD.get(estimate.method))):
        return estimate
    step = KELVIN_STRUCTURE if estimate.method in _RF else _SPREAD_STEP
    return allowing(estimate, too_high=0, too_low=share * estimate.value, step=step)


def _across_pads(estimates: list[Estimate]) -> list[Estimate]:
    """The DC pads and the GSG pads of a device hold two transistors, mostly drawn alike."""
    chosen = [e for e in estimates if e.recommended and e.method != "test-structure"]
    if len(chosen) != 2 or sum(e.method in _RF for e in chosen) != 1 or _meet(*chosen):
        return estimates
    dc, rf = sorted(chosen, key=lambda e: e.method in _RF)
    warning = (
        f"{dc.method}{_place(dc)} and {rf.method}{_place(rf)} disagree. If the two transistors are "
        "drawn alike, one of the values is wrong: measure a test structure."
    )
    return [e.noting(warning) if e in chosen else e for e in estimates]


def _temperature_law(site: list[Estimate], unjudged: list[Estimate]) -> Iterator[Estimate]:
    """RCx ~ T^zeta, all from one method, so that most of its bias cancels."""
    dated = [e for e in site if "temperature" in e.conditions]
    labels = _conditions("temperature")
    chosen = [e for e in dated if e.recommended]
    # A method that missed much of RCx at one temperature misses another share at the next.
    overruled = {
        e.method
        for best, *others in _grouped(dated, _conditions())
        for e in others
        if best.recommended and e.trusted and e.interval and _overrules(best, e)
    }
    for name, _ in Counter(e.method for e in chosen if e.method not in overruled).most_common():
        series = [
            e for e in unjudged if e.method == name and e.trusted and labels(e) == labels(site[0])
        ]
        series = [e for e in series if "temperature" in e.conditions and e.budget]
        kelvins = np.array([float(e.conditions["temperature"]) for e in series])
        if np.ptp(kelvins) < _LEAST_SPAN:
            continue
        ohms = np.array([e.value for e in series])
        budgets = [e.budget for e in series if e.budget]
        # Each temperature has its own touchdown, and so its own contact.
        own = np.array([math.hypot(b.noise, b.contacts) for b in budgets]) / ohms
        fit = fit_weighted([np.log(kelvins), 1.0], np.log(ohms), np.hypot(own, _REPEATABLE))
        share = float(np.mean([b.model for b in budgets] / ohms))
        error = np.hypot((_DRIFT * share + 0.01) / np.ptp(np.log(kelvins)), fit.errors[0])
        zeta = float(fit.coefficients[0])
        ends = " to ".join(units.show(t, units.TEMPERATURE) for t in (kelvins.min(), kelvins.max()))
        axes, off = (CHUCK, Axis("RCx", "ohm")), -ohms * np.expm1(-fit.residuals)
        law = Estimate(
            "zeta_rcx",
            zeta,
            around(zeta, float(error)),
            name,
            {key: value for key, value in site[0].conditions.items() if key != "temperature"},
            basis=f"{len(series)} temperatures from {ends}",
            plots=(fit_plot("RCx against temperature", axes, kelvins, ohms, off),),
        )
        if error > _WIDEST_ZETA:
            law = law.doubting(_LOOSE_ZETA)
        yield replace(law, recommended=law.trusted)
        return


def _standing(estimate: Estimate) -> tuple[bool, int]:
    known = estimate.method in _ORDER
    return not estimate.trusted, _ORDER.index(estimate.method) if known else len(_ORDER)


def _meet(one: Estimate, other: Estimate) -> bool:
    assert one.interval
    assert other.interval
    return one.interval[0] <= other.interval[1] and other.interval[0] <= one.interval[1]


def _conditions(*left_out: str) -> Callable[[Estimate], Hashable]:
    return lambda e: frozenset(item for item in e.conditions.items() if item[0] not in left_out)


def _grouped(
    estimates: Iterable[Estimate], key: Callable[[Estimate], Hashable]
) -> list[list[Estimate]]:
    groups: dict[Hashable, list[Estimate]] = {}
    for estimate in estimates:
        groups.setdefault(key(estimate), []).append(estimate)
    return list(groups.values())


def _place(estimate: Estimate) -> str:
    words = [str(estimate.conditions[k]) for k in ("die", "structure") if k in estimate.conditions]
    return f" on {', '.join(words)}" if words else ""


def _temperatures(chosen: list[Estimate], judged: list[Estimate]) -> str:
    """Nothing, where the choice is the same at all of them."""
    every = [e for e in judged if e.recommended and _place(e) == _place(chosen[0])]
    kelvins = {float(e.conditions["temperature"]) for e in chosen if "temperature" in e.conditions}
    if len(every) == len(chosen) or not kelvins:
        return ""
    return " at " + ", ".join(units.show(t, units.TEMPERATURE) for t in sorted(kelvins))
