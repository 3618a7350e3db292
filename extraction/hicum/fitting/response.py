"""What a card gives at the measured points: solved in full, or from the measured currents."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from hbtlab.core.arrays import Complexes, Floats
from hbtlab.extraction.hicum.input.points import Points
from hbtlab.extraction.regions import forward_active
from hbtlab.models import ac, dc
from hbtlab.models.bias import Solution
from hbtlab.models.hicum import Hicum, cold_capacitances
from hbtlab.models.hicum_parameters import MAX_JUNCTION, at_temperature

Values: TypeAlias = Mapping[str, float]  # Every parameter of the model, with tnom in kelvin.
# A choice, for speed: a point far from its measured state takes long to solve.
_MOST_SEARCHED = 100
_RUNAWAY = 100.0  # K beyond twice the heating of the measured power. A choice.


def model_of(values: Values) -> Hicum:
    return Hicum(SimpleNamespace(**values))


def inside(values: Values, points: Points) -> tuple[Floats, Floats]:
    """The state behind the series resistances that the measured currents imply, and its flows.

    Nothing is solved, so a step sees only the errors of its own equation.
    """
    model = model_of(values)
    ib, ic, _, isub = np.nan_to_num(points.current)
    power = np.maximum(points.vbe * ib + points.vce * ic, 0.0) if values["flsh"] else 0.0
    rise = np.zeros(points.size)
    for _ in range(4):
        junction = np.minimum(points.chuck + rise, MAX_JUNCTION)
        rise = values["rth"] * (junction / values["tnom"]) ** values["zetarth"] * power
    t = at_temperature(model.parameters, points.chuck + rise)
    state = np.zeros((7, points.size))
    state[dc.RISE], state[dc.VEI] = rise, t.re * (ib + ic + isub)
    collector = points.vce - t.rcx * ic
    state[dc.VSC] = points.voltage[3] - t.rsu * isub - collector
    amplifies = forward_active(points.vce, ic) & (points.vbe > 0.2)
    transfer = np.where(amplifies, ic, 1.0)
    state[dc.VRB] = t.rbi0 * ib / 2
    for again in (True, False):
        base = points.vbe - t.rbx * ib - state[dc.VRB]
        state[dc.VBE], state[dc.VBC] = base - state[dc.VEI], base - collector
        plain = 2 * transfer / (1 + np.sqrt(1 + 4 * transfer / (t.ich or np.inf)))
        charge = state[dc.VBE] / (t.mcf * t.vt) + np.log(t.c10 / t.qp0 / plain)
        state[dc.CHARGE] = np.where(amplifies, charge, 0.0)
        flows = dc.evaluate(model, t, state, points.chuck)
        if again:  # Now with the modulated rbi, and without the avalanche's share of IC.
            state[dc.VRB] = np.clip(state[dc.VRB] + flows[8], *np.sort([0 * ib, t.rbi0 * ib], 0))
            transfer = transfer * np.clip(ic / flows[5], 0.5, 1.5)
    return state, flows


def from_currents(values: Values, points: Points) -> Points:
    """Each branch's current at the measured inner bias. IC is that of the charge control."""
    _, flows = inside(values, points)
    current = flows[4:8].copy()
    current[1] *= np.exp(-flows[9] * points.forward)
    return replace(points, current=current)


def admittances(values: Values, points: Points, frequency: Floats) -> Complexes:
    """Y at the measured current, whatever VBE the card would need: [point, frequency, 2, 2]."""
    state, flows = inside(values, points)
    solution = Solution(flows[:4], flows[4:8], points.chuck + state[dc.RISE], points.hot)
    return ac.admittance(model_of(values), points.bias(), solution, state, frequency)


def from_currents_rf(values: Values, points: Points) -> Points:
    return replace(
        points, y=np.moveaxis(admittances(values, points, points.frequency[:, 0]), 0, -1)
    )


def with_capacitances(values: Values, points: Points) -> Points:
    if not (cold := points.cold).any():
        return points
    t = at_temperature(model_of(values).parameters, points.chuck[cold], ac=True)
    capacitance = points.capacitance.copy()
    voltages = (v[cold] for v in (points.vbe, points.vbc, points.vsc))
    capacitance[:, cold] = cold_capacitances(t, *voltages)
    return replace(points, capacitance=capacitance)


def at_solution(values: Values, points: Points, solution: Solution, state: Floats) -> Points:
    """The whole answer of the card, as a simulator gives it."""
    y = np.full_like(points.y, np.nan)
    if (hot := points.hot & np.isfinite(state).all(axis=0)).any():
        bias, frequency = points.bias().take(hot), points.frequency[:, 0]
        found = ac.admittance(model_of(values), bias, solution.take(hot), state[:, hot], frequency)
        y[..., hot] = np.moveaxis(found, 0, -1)
    cold = with_capacitances(values, points)
    return replace(cold, voltage=solution.voltage, current=solution.current, y=y)


def solved(values: Values, points: Points) -> Points:
    """A point at which the card runs away has no solution, even if a far hotter one exists."""
    model, bias, measured = model_of(values), points.bias(), inside(values, points)[0]
    solution, state = dc.solve(model, bias, measured)
    if (left := np.flatnonzero(~solution.converged & (points.ic > 0))[:_MOST_SEARCHED]).size:
        found, state[:, left] = dc.solve(model, bias.take(left))
        solution.put(left, found)
    runaway = points.forward & (state[dc.RISE] > 2 * measured[dc.RISE] + _RUNAWAY)
    state[:, runaway] = solution.voltage[:, runaway] = solution.current[:, runaway] = np.nan
    return at_solution(values, points, solution, state)
