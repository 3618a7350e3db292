"""Bounded least squares, in which each parameter is drawn towards its first estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hbtlab.core.arrays import Floats, Mask
from hbtlab.extraction.hicum.fitting.response import Values
from hbtlab.extraction.hicum.fitting.solvers import Solver, trust_region
from hbtlab.extraction.hicum.parameters import RULES, Parameter, Rule

Residuals: TypeAlias = Callable[[Values], Floats]

_REACH = 4.0  # Widths to either side of the first estimate. A choice.
_NUDGE = 1e-4  # Widths. A choice, well above rounding.
_OUTLIER = 3.0  # A choice: a larger misfit counts linearly.
_UNSOLVED = 30.0  # A choice: the misfit of a point at which the model has no solution.
_UNSEEN = 0.5  # A choice: a parameter that changes the misfit by less over its width is left alone.
# A choice: with a larger share of its width as its error, the data hardly fix a parameter.
_LOOSE = 0.5


@dataclass(frozen=True)
class Fitted:
    """What a fit has found, and how well."""

    values: dict[str, float]  # Of the parameters that the data see.
    loose: set[str]
    errors: dict[str, float]  # Standard errors: of the logarithm, unless the rule is linear.


class _Axes:
    """Each parameter as its distance from the first estimate, in widths."""

    def __init__(
        self, first: Mapping[str, Parameter], values: Values, by_name: Mapping[str, Rule]
    ) -> None:
        self.names = list(first)
        rules = [by_name[name] for name in first]
        self._linear = np.array([rule.linear for rule in rules])
        ends = np.array([(rule.low, rule.high) for rule in rules]).T
        self._centre = self._scaled(np.clip([p.value for p in first.values()], *ends))
        self.width = np.array([r.width * (values[r.per] if r.per else 1.0) for r in rules])
        for n, known in enumerate(first.values()):
            if known.interval:  # Another method's result stays within its interval.
                share = (known.interval[1] - known.interval[0]) / 2 * 1.5 / _REACH
                self.width[n] = min(self.width[n], share / (rules[n].linear or known.value))
                ends[:, n] = np.clip(known.interval, *ends[:, n])
        self.width = np.maximum(self.width, 1e-30)
        self.low, self.high = (np.clip(self.place(end), -_REACH, _REACH) for end in ends)

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._linear, values, np.log(np.maximum(values, 1e-300)))

    def place(self, values: Floats) -> Floats:
        return np.asarray((self._scaled(values) - self._centre) / self.width)

    def values(self, x: Floats) -> dict[str, float]:
        scaled = self._centre + x * self.width
        plain = np.where(self._linear, scaled, np.exp(scaled))
        return dict(zip(self.names, plain.tolist(), strict=True))


def fit(
    residuals: Residuals,
    values: Values,
    first: Mapping[str, Parameter],
    *,
    nearby: Callable[[Values], Residuals] | None = None,
    rounds: int = 15,
    rules: Mapping[str, Rule] = RULES,
    solver: Solver = trust_region,
) -> Fitted:
    """Fits the parameters in `first`, starting from `values`.

    `nearby` gives a cheaper form of `residuals` that holds close to the values that it is given.
    The fit ends after `rounds` steps, or when one gains less than 1 %.
    """
    if not first:
        return Fitted({}, set(), {})
    axes = _Axes(first, values, rules)
    start = axes.place(np.array([values[name] for name in first]))
    start = np.clip(start, axes.low + 1e-3, axes.high - 1e-3)
    seen: Mask = np.ones(len(start), dtype=bool)

    def card(x: Floats) -> Values:
        placed = start.copy()
        placed[seen] = x
        return {**values, **axes.values(placed)}

    def slopes(x: Floats) -> Floats:
        close = nearby(card(x)) if nearby else residuals
        here = tamed(close(card(x)))
        moved = [tamed(close(card(x + nudge))) for nudge in _NUDGE * np.eye(len(x))]
        return np.asarray((np.array(moved) - here).T / _NUDGE)

    at_start = slopes(start)
    seen = np.linalg.norm(at_start, axis=0) > _UNSEEN
    if not seen.any():
        return Fitted({}, set(), {})

    def jacobian(x: Floats) -> Floats:
        data = at_start[:, seen] if np.array_equal(x, start[seen]) else slopes(x)
        return np.vstack([data, np.eye(len(x))])

    best, last = solver(
        lambda x: np.concatenate([tamed(residuals(card(x))), x]),
        jacobian,
        start[seen],
        (axes.low[seen], axes.high[seen]),
        rounds,
    )
    found = card(best)
    names = [name for name, is_seen in zip(first, seen, strict=True) if is_seen]
    spread = np.sqrt(np.diag(np.linalg.inv(last.T @ last)))
    loose = {name for name, width in zip(names, spread, strict=True) if width > _LOOSE}
    errors = dict(zip(names, (spread * axes.width[seen]).tolist(), strict=True))
    return Fitted({name: found[name] for name in names}, loose, errors)


def tamed(misfit: Floats) -> Floats:
    misfit = np.where(np.isfinite(misfit), misfit, _UNSOLVED)
    return np.asarray(misfit * np.sqrt(2 / (1 + np.hypot(1, misfit / _OUTLIER))))
