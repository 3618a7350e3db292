"""What a method borrows from other methods or from the user, and how that error is carried."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from hbtlab.core import units
from hbtlab.extraction.estimate import UNITS, Estimate

USER = "the user"
PROCESS_WIDE = ("vg_be",)  # These hold for a whole process, so they are lent to other dies too.


@dataclass(frozen=True)
class Input:
    value: float
    error: float  # The 95 % half-width
    source: str  # A method, or `USER`
    caveat: str = ""  # What every result that rests on it must say.
    fitted: object = None  # Of a process-wide quantity: the lender's `Estimate.fitted`


def nearly_same(old: Mapping[str, Input], new: Mapping[str, Input], slack: float) -> bool:
    """Whether no value and no error has moved by more than this share of the error."""
    return old.keys() == new.keys() and all(
        (was.source, was.caveat) == (now.source, now.caveat)
        and max(abs(now.value - was.value), abs(now.error - was.error)) <= slack * now.error
        for was, now in ((old[name], new[name]) for name in new)
    )


def values_of(inputs: Mapping[str, Input]) -> dict[str, float]:
    return {name: known.value for name, known in inputs.items()}


def carried(evaluate: Callable[[Mapping[str, float]], float], inputs: Mapping[str, Input]) -> float:
    """The 95 % error that the inputs cause in `evaluate`, taken as independent of each other."""
    values = values_of(inputs)
    centre = evaluate(values)
    moved = (
        evaluate(values | {name: known.value + known.error}) - centre
        for name, known in inputs.items()
    )
    return math.hypot(*moved)


def resting_on(estimate: Estimate, inputs: Mapping[str, Input]) -> Estimate:
    """The estimate, which now says what it borrowed and from where."""
    sources: dict[str, list[str]] = {}
    for name, known in inputs.items():
        shown = units.show(known.value, UNITS.get(name, ""), 3)
        sources.setdefault(known.source, []).append(f"{name} = {shown}")
    borrowed = (f"{', '.join(values)} from {source}" for source, values in sources.items())
    basis = "; ".join(filter(None, [estimate.basis, *borrowed]))
    return replace(estimate, basis=basis).noting(*(i.caveat for i in inputs.values() if i.caveat))
