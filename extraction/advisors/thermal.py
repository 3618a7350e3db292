"""Chooses among the thermal methods as Müller et al. do in section VI, and says why."""

from collections.abc import Iterator
from dataclasses import replace

from hbtlab.data.record import Site
from hbtlab.extraction.estimate import Estimate, Findings, Skipped
from hbtlab.extraction.methods.simultaneous import NOT_ONE_DIODE
from hbtlab.extraction.thermal.early_effect import MATTERS

_LAW = ("rth0", "zeta_rth", "alpha_pd")
_SITE = tuple(vars(Site()))
_SAME = 0.05  # Values of Rth0 that are closer need no explaining, whatever their intervals.
# The methods that can be recommended, and what each is blind to where it sees no cause for doubt.
_BLIND_SPOTS = {
    "joint": "a base current that changes with VCB",
    "intersection": "high injection, and an error in the gap of a pair of temperatures",
    "simultaneous": "avalanche, and the base resistance",
    "dawson": "the rise of Rth with power, and avalanche",
}


def advise(findings: Findings) -> Findings:
    """Rth0, ζ and α belong together, so the method that won for Rth0 stands for all three."""
    winners = {
        site_of(e): e.method for e in findings.results if e.quantity == "rth0" and e.recommended
    }
    results = [
        replace(e, recommended=e.trusted and e.method == winners.get(site_of(e)))
        if e.quantity in _LAW
        else e
        for e in findings.results
    ]
    results = _without_stopgaps(results)
    sites: dict[Site, list[Estimate]] = {}
    for estimate in results:
        if estimate.quantity in (*_LAW, "rth", "dvbe_dp", "early_voltage"):
            sites.setdefault(site_of(estimate), []).append(estimate)
    obstacles = {
        site_of(s): s.reason for s in findings.skipped if s.method == "band-gap" and not s.unfed
    }
    advice = [
        f"Rth of {', '.join(site.conditions().values()) or 'this transistor'}: "
        + " ".join(_sentences(estimates, obstacles.get(site)))
        for site, estimates in sites.items()
    ]
    return replace(findings, results=results, advice=[*findings.advice, *advice])


def _without_stopgaps(results: list[Estimate]) -> list[Estimate]:
    """`band-gap` is recommended only until another method gives that transistor's Rth or RE.

    On a wafer its Rth stays beside an Rth0, or the die that calibrates would be a hole in the map.
    """
    contested = {"rth0", *(e.quantity for e in results if e.method == "band-gap")}
    rivals = (e for e in results if e.quantity in contested and e.method != "band-gap")
    others = {(e.quantity, site_of(e)) for e in rivals if e.recommended}
    others |= {("rth", site) for quantity, site in others if quantity == "rth0" and not site.die}
    return [
        replace(e, recommended=False)
        if e.method == "band-gap" and (e.quantity, site_of(e)) in others
        else e
        for e in results
    ]


def site_of(estimate: Estimate | Skipped) -> Site:
    known = estimate.conditions
    return Site(**{name: str(known[name]) for name in _SITE if name in known})


def _sentences(estimates: list[Estimate], obstacle: str | None) -> Iterator[str]:
    rth0 = {e.method: e for e in estimates if e.quantity == "rth0"}
    best = next((e for e in rth0.values() if e.recommended), None)
    chosen = [e.quantity for e in estimates if e.quantity in _LAW and e.recommended]
    if best:
        yield f"Use {_listed(chosen)} of {best.method}."
        if "alpha_pd" not in chosen:
            yield "These data do not fix alpha_pd; zeta_rth x rth0 / 600 K is a fair estimate."
    elif first := next((e for e in estimates if e.quantity == "rth" and e.recommended), None):
        yield f"Use rth of {first.method}. Three chuck temperatures would give the thermal law."
    elif doubted := next((rth0[name] for name in _BLIND_SPOTS if name in rth0), None):
        yield f"No method can be trusted. On {doubted.method}: {doubted.warnings[-1]}"
    elif obstacle:
        yield f"One temperature gives none: {obstacle}."
    else:
        yield "No method that can be trusted has the temperatures that it needs."
    early = next((e for e in estimates if e.quantity == "early_voltage"), None)
    yield from _applicable(early, rth0)
    if best:
        yield from _compared(best, [rth0[name] for name in _BLIND_SPOTS if name in rth0])


def _applicable(early: Estimate | None, rth0: dict[str, Estimate]) -> Iterator[str]:
    """The flow chart of section VI."""
    simultaneous = rth0.get("simultaneous")
    witnesses = [e for e in (early, rth0.get("intersection")) if e]
    if not witnesses:
        return
    if not any(MATTERS in witness.warnings for witness in witnesses):
        cause, choice = "The Early effect is negligible", "intersection"
    elif simultaneous is None:
        yield (
            "The Early effect matters, which rules out intersection. Of the published methods, "
            "simultaneous applies if IB follows one diode, as gummel-vcb would show; else dawson."
        )
        return
    elif NOT_ONE_DIODE in simultaneous.warnings:
        cause, choice = "The Early effect matters and IB does not follow one diode", "dawson"
    else:
        cause, choice = "The Early effect matters and IB follows one diode", "simultaneous"
    lacking = ", but these data do not feed it" * (choice not in rth0)
    yield f"{cause}, so of the published methods {choice} suits it best{lacking}."


def _compared(best: Estimate, rivals: list[Estimate]) -> Iterator[str]:
    agreeing = []
    for rival in (rival for rival in rivals if rival is not best):
        apart = rival.value - best.value
        reach = best.half_width + (rival.half_width if rival.trusted else 0.0)
        gap = (
            f"{rival.method} is {abs(apart) / best.value:.0%} {'higher' if apart > 0 else 'lower'}"
        )
        if abs(apart) <= max(reach, _SAME * best.value):
            agreeing.append(rival.method)
        elif rival.trusted:
            yield (
                f"The Rth0 of {gap}, beyond both intervals. It is blind to "
                f"{_BLIND_SPOTS[rival.method]}; {best.method} to "
                f"{_BLIND_SPOTS.get(best.method, 'other things')}. Check the contacts and repeat."
            )
        else:
            yield f"The Rth0 of {gap}, and in doubt: {rival.warnings[-1]}"
    if agreeing:
        yield f"It agrees with {_listed(agreeing)}."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
