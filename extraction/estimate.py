"""What a method answers: estimates, or the reason why it has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hbtlab.data.geometry import Emitter
from hbtlab.extraction.error_budget import ErrorBudget
from hbtlab.extraction.plots.plot import Plot

UNITS = {
    "rth0": "K/W",
    "zeta_rth": "",
    "alpha_pd": "1/W",
    "rth": "K/W",
    "dvbe_dp": "V/W",
    "early_voltage": "V",
    "rcx": "ohm",
    "zeta_rcx": "",
    "re": "ohm",
    "re_apparent": "ohm",
    "zeta_re": "",
    "rbx": "ohm",
    "msf": "",
    "vg_pnp": "V",
    "vg_sc": "V",
    "rth_sc": "K/W",
    "bf": "",
    "br": "",
    "rsbl": "ohm",
    "rsnk": "ohm m",
    "fore_share": "",
    "ft_peak": "Hz",
    "fmax_peak": "Hz",
}
# Physics: no transistor has a negative one of these.
_POSITIVE = frozenset(
    {"rth0", "rth", "rth_sc", "rcx", "re", "re_apparent", "rbx", "rb_apparent", "rbx_apparent"}
    | {"rsbl", "rsnk", "rsbi0", "rbx_length", "rlink", "rss", "rssil", "rspo", "rspm"}
    | {"rkb", "rkpo", "rkpm", "rho_kb", "cbc", "cbe0", "cbc0", "ccs0", "qp0_area", "nc", "wc"}
    | {"beta_max", "ideality_ic", "ideality_ib", "bvceo"}
    | {"ft", "fmax", "ft_peak", "fmax_peak", "ipk", "transit_time", "early_voltage", "bf", "br"}
)
_CLOSE = {"temperature": 1.0, "vcb": 2e-3, "vce": 2e-3}
_CLOSE_SHARE = 0.01  # Of any other condition, such as `ic`: what is printed has three digits.


class NotApplicable(Exception):
    """The data cannot feed a method. The message says why, and what to measure.

    Example:
        def my_method(records, given):
            raise extend.NotApplicable("needs three base currents or more")
    """


@dataclass(frozen=True)
class Estimate:
    """One method's value of one quantity, in SI units.

    Args:
        quantity: Its name, such as "rcx".
        value: The number.
        interval: The ends of its 95 % interval, or None where none can honestly be given.

    Attributes:
        method, conditions: Which method gave it, and at what temperature, bias and site.
        warnings: What the user should know, such as why it is in doubt.
        basis: For people: the window that was fitted, and how well.
        trusted: False once anything casts doubt on it.
        recommended: True for the best trusted one of this quantity and these conditions.
        plots: What it was read from. Several estimates may share a plot.

    Example:
        estimate = hbtlab.Estimate("rcx", 2.3, (2.2, 2.4)).doubting("The plot is not straight.")
    """

    quantity: str
    value: float
    interval: tuple[float, float] | None = None
    method: str = ""
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    basis: str = ""
    trusted: bool = True
    recommended: bool = False
    # What it was read from. Several estimates may share a plot.
    plots: tuple[Plot, ...] = field(default=(), compare=False, repr=False)
    # The model that it is part of, for programs.
    fitted: object = field(default=None, compare=False, repr=False)
    emitter: Emitter | None = field(default=None, compare=False, repr=False)  # Its transistor's.
    budget: ErrorBudget | None = None  # Every recommended Rth and RCx has one.
    simulated: bool = field(default=False, compare=False)  # So are the data that it rests on.
    on_typical_die: bool = field(default=False, compare=False)  # As its run chose that die

    @property
    def unit(self) -> str:
        return UNITS.get(self.quantity, "")

    @property
    def half_width(self) -> float:
        return (self.interval[1] - self.interval[0]) / 2 if self.interval else math.inf

    @property
    def possible(self) -> bool:
        """Whether a transistor can have this value. No view shows one that it cannot."""
        return self.value >= 0 or self.quantity not in _POSITIVE

    def within(self, budget: ErrorBudget) -> "Estimate":
        """With this budget, and the interval that it adds up to."""
        return replace(self, interval=around(self.value, budget.half_width), budget=budget)

    def noting(self, *warnings: str) -> "Estimate":
        every = tuple(dict.fromkeys((*self.warnings, *warnings)))
        return self if every == self.warnings else replace(self, warnings=every)

    def showing(self, *plots: Plot) -> "Estimate":
        return replace(self, plots=(*self.plots, *plots))

    def doubting(self, *causes: str) -> "Estimate":
        """With any cause, the estimate can no longer be recommended."""
        return replace(self.noting(*causes), trusted=False) if causes else self

    def as_dict(self) -> dict[str, Any]:
        return {
            "quantity": self.quantity,
            "method": self.method,
            "value": self.value,
            "unit": self.unit,
            "interval": self.interval and list(self.interval),
            "error_budget": self.budget and self.budget.as_dict(),
            "recommended": self.recommended,
            "conditions": dict(self.conditions),
            "warnings": list(self.warnings),
            "basis": self.basis,
        }


@dataclass(frozen=True)
class Skipped:
    method: str
    reason: str
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    unfed: bool = False  # No sweep of the kind that it takes was there.
    failed: bool = False  # The method itself is at fault: it crashed or hung.

    def as_dict(self) -> dict[str, Any]:
        return {"method": self.method, "reason": self.reason, "conditions": dict(self.conditions)}


@dataclass(frozen=True)
class Findings:
    results: list[Estimate] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # Why these results, and what to measure next.


def meets(conditions: Mapping[str, float | str], wanted: Mapping[str, float | str]) -> bool:
    """Whether these are the wanted conditions, which may be as rough as they are printed."""
    return all(_is_close(name, conditions.get(name), value) for name, value in wanted.items())


def _is_close(name: str, found: float | str | None, wanted: float | str) -> bool:
    if found is None or isinstance(found, str) or isinstance(wanted, str):
        return found == wanted
    return abs(found - wanted) <= _CLOSE.get(name, _CLOSE_SHARE * abs(found))


def around(value: float, *errors: float) -> tuple[float, float]:
    """The interval that independent 95 % errors give."""
    half_width = math.hypot(*errors)
    return float(value - half_width), float(value + half_width)
