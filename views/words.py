"""Estimates and progress in words, the same in every view."""

import math
import re

from hbtlab.core import units
from hbtlab.extraction.estimate import Estimate
from hbtlab.sequences.events import Progress

_UNITS = {"temperature": units.TEMPERATURE, "vcb": "V", "vce": "V", "ic": "A"}
_FIXED = {"Hz": (1e9, "GHz"), "V": (1.0, "V")}
_PLAIN = (1e-3, 1e7)  # Outside, a value has an exponent.
_AT_300_K = ("rth0",)  # Its temperature is part of its definition.


def printable(text: object) -> str:
    """Users' text must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def conditions(estimate: Estimate, names: tuple[str, ...] = ("structure",)) -> str:
    """The bias and the temperature, after those of the site's labels that are in `names`."""
    words = [str(estimate.conditions[name]) for name in names if name in estimate.conditions]
    for name, unit in _UNITS.items():
        if name in estimate.conditions and estimate.quantity not in _AT_300_K:
            shown = units.show(float(estimate.conditions[name]), unit, 3)
            words.append(shown if name == "temperature" else f"{name.upper()} {shown}")
    return printable(", ".join(words))


def value(estimate: Estimate, number: float | None = None) -> str:
    """The value, or another number of its kind, with the digits that its interval warrants."""
    number = estimate.value if number is None else number
    size = max(abs(estimate.value), estimate.half_width if estimate.interval else 0.0)
    scale, unit = _FIXED.get(estimate.unit) or units.scale(size, estimate.unit)
    step = (estimate.half_width if estimate.interval else size / 10) or size / 1000 or scale
    last = math.floor(math.log10(step / scale)) - 1  # The decade of the last digit.
    if size and not _PLAIN[0] <= size / scale < _PLAIN[1]:
        decimals = min(max(math.floor(math.log10(size / scale)) - last, 1), 6)
        return f"{number / scale:.{decimals}e} {unit}".rstrip()
    return f"{number / scale:.{min(max(-last, int(unit == 'GHz')), 6)}f} {unit}".rstrip()


def interval(estimate: Estimate) -> str:
    if estimate.interval is None:
        return "no interval"
    return " to ".join(value(estimate, end).split()[0] for end in estimate.interval)


def standing(estimate: Estimate) -> str:
    return "recommended" if estimate.recommended else "" if estimate.trusted else "in doubt"


def chuck(progress: Progress) -> str:
    reading, set_point = (
        t and units.show(round(t, 2), units.TEMPERATURE)
        for t in (progress.chuck, progress.set_point)
    )
    if reading and set_point:
        return f"chuck {reading} (set to {set_point})"
    return f"chuck {reading or set_point}" if reading or set_point else ""


def time_left(progress: Progress) -> str:
    if progress.remaining is None:
        return ""
    return f"about {units.show_duration(progress.remaining)} left"
