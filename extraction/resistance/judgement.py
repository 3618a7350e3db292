"""What the methods for series resistances share: their words, and the test of a result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hbtlab.core import units
from hbtlab.core.arrays import Floats
from hbtlab.data.record import Record
from hbtlab.extraction.error_budget import ErrorBudget
from hbtlab.extraction.estimate import Estimate

_WIDEST_SHARE = 0.3  # A choice: the half-width, over the value, beyond which a fit is in doubt.
_NAMES = {"rcx": "RCx", "re": "RE", "rbx": "RBx"}
KELVIN_STRUCTURE = "Measure a Kelvin test structure, which needs no model of the transistor."


def judged(estimate: Estimate, advice: str, widest: float = _WIDEST_SHARE) -> Estimate:
    """In doubt if it is negative, or if its half-width is over `widest` times its value."""
    if estimate.value <= 0:
        return estimate.doubting(
            "The resistance is negative. Check the currents' signs and the leads."
        )
    if estimate.half_width > widest * estimate.value:
        return estimate.doubting(f"The data hardly fix {_NAMES[estimate.quantity]}. {advice}")
    return estimate


def with_noise(estimate: Estimate, error: float, step: str) -> Estimate:
    """With the interval of the fit alone. `step` says how to narrow that."""
    return estimate.within(ErrorBudget.of(noise=(error, step)))


def allowing(
    estimate: Estimate,
    *,
    too_high: float,
    too_low: float,
    source: str = "model",
    step: str = KELVIN_STRUCTURE,
) -> Estimate:
    """With an interval that also allows for the value being so many ohms too high or too low.

    Each side widens by itself. The budget's part `source` takes up what the half-width gains, and
    its step becomes `step` where this cause is the largest.
    """
    assert estimate.interval
    value, (low, high) = estimate.value, estimate.interval
    ends = value - math.hypot(value - low, too_high), value + math.hypot(high - value, too_low)
    wider = replace(estimate, interval=ends)
    if estimate.budget is None:
        return wider
    parts = estimate.budget.parts
    gain = math.sqrt(max(wider.half_width**2 - estimate.half_width**2, 0.0))
    grown = parts | {source: math.hypot(parts[source], gain)}
    others = max(part for name, part in parts.items() if name != source)
    is_largest = grown[source] > others and (gain > parts[source] or parts[source] <= others)
    step = step if is_largest else estimate.budget.step
    return replace(wider, budget=ErrorBudget(**grown, step=step))


def biased(estimate: Estimate, bias: str) -> Estimate:
    """A value that is shown for comparison: it has no interval and is never recommended."""
    return replace(estimate, interval=None, budget=None).doubting(bias)


def knows_lead(records: Sequence[Record], terminal: str = "collector") -> bool:
    """`leads: none` is stored as 0 ohm, which no real lead has."""
    return all(record.leads and record.leads.get(terminal) for record in records)


def lead_notes(records: Sequence[Record], terminal: str = "collector") -> list[str]:
    if knows_lead(records, terminal):
        return []
    return [
        f"No short was measured, so without Kelvin sensing this includes the {terminal}'s lead."
    ]


def window(name: str, currents: Floats, residual: float | None = None) -> str:
    """For an estimate's basis."""
    low, high = (units.show(current, "A", 2) for current in (currents.min(), currents.max()))
    text = f"{len(currents)} points, {name} from {low} to {high}"
    return text if residual is None else f"{text}, residual {units.show(residual, 'V', 2)}"


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 0.01 * np.abs(values).max())
