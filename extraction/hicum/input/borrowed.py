"""Turns the results that hbtlab's other methods recommend into parameters of the card."""

import math
from collections.abc import Iterable, Iterator, Set
from dataclasses import replace

from hbtlab.core import units
from hbtlab.core.physics import T0
from hbtlab.data.geometry import Emitter
from hbtlab.extraction.estimate import Estimate
from hbtlab.extraction.hicum.input.measurements import Measurements
from hbtlab.extraction.hicum.layout import BaseLayout, from_structures
from hbtlab.extraction.hicum.parameters import RULES, Parameter
from hbtlab.models.thermal_card import hicum_law
from hbtlab.models.thermal_law import ThermalLaw, usual_alpha

# The apparent resistances of the Z-parameters are not among these, and never will be.
_QUANTITIES = {
    **{name: name for name in ("rcx", "re", "rbx", "msf", "rth")},
    **{"zetarcx": "zeta_rcx", "zetare": "zeta_re"},
}
_NEAR = 10.0  # K from tnom. A choice: a resistance then differs by some percent.
# A choice: HICUM's thermal law differs from the measured one by about this share.
_LAW_ERROR = 0.02


def borrowed(
    estimates: Iterable[Estimate],
    data: Measurements,
    emitter: Emitter | None = None,
    layout: BaseLayout | None = None,
) -> dict[str, Parameter]:
    """Of several structures of one design, the one with the narrowest interval counts."""
    best: dict[str, Estimate] = {}
    for estimate in sorted(estimates, key=lambda e: e.half_width):
        if estimate.recommended and estimate.interval and _near(estimate, data):
            best.setdefault(estimate.quantity, estimate)
    found = {  # With the method's own interval, which may reach much further to one side.
        name: replace(_parameter(own, own.value, own.half_width), interval=own.interval)
        for name, quantity in _QUANTITIES.items()
        if (own := best.get(quantity))
    }
    if "rth0" in best:
        found |= _thermal(best, data)
    found = (from_structures(best, emitter, layout) if emitter else {}) | found
    return {
        name: p
        for name, p in found.items()
        if p.origin == "computed" or RULES[name].low < p.value < RULES[name].high
    }


def passed_over(
    estimates: Iterable[Estimate], data: Measurements, settled: Set[str]
) -> Iterator[str]:
    """Says why a value that a method did give is not in the card. The best estimate comes first."""
    nominal = [estimate for estimate in estimates if _near(estimate, data)]
    for name, quantities in (("rcx", {"rcx"}), ("re", {"re"}), ("rth", {"rth0", "rth"})):
        own = [estimate for estimate in nominal if estimate.quantity in quantities]
        if own and name not in settled:
            value, causes = units.show(own[0].value, own[0].unit, 3), " ".join(own[0].warnings)
            yield f"{name} is not the {value} of {own[0].method}, which is in doubt. {causes}"


def _near(estimate: Estimate, data: Measurements) -> bool:
    """Rth0 is stated at 300 K, and its law carries it to any tnom."""
    kelvin = float(estimate.conditions.get("temperature", data.tnom))
    return estimate.quantity == "rth0" or abs(kelvin - data.tnom) < _NEAR


def _thermal(best: dict[str, Estimate], data: Measurements) -> dict[str, Parameter]:
    rth0, exponent = best["rth0"], best.get("zeta_rth")
    zeta = exponent.value if exponent else 1.0
    alpha = best["alpha_pd"].value if "alpha_pd" in best else usual_alpha(rth0.value, zeta)
    rise = min(rth0.value * data.ipk * 1.5, T0 / 3)  # At the peak current and 1.5 V
    rth, zetarth = hicum_law(ThermalLaw(rth0.value, zeta, alpha), data.tnom, rise)
    found = {"rth": _parameter(rth0, rth, math.hypot(rth0.half_width, _LAW_ERROR * rth))}
    if exponent:
        found["zetarth"] = _parameter(exponent, zetarth, exponent.half_width + abs(zetarth - zeta))
    return found


def _parameter(estimate: Estimate, value: float, half_width: float) -> Parameter:
    structure = estimate.conditions.get("structure")
    place = f" on the structure {structure}" if structure else ""
    return Parameter.taken_from(estimate, value, half_width, f"the method {estimate.method}{place}")
