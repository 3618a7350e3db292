"""Narrows the bias window of a thermal fit to where its model holds."""

from typing import NamedTuple

import numpy as np

from hbtlab.core.arrays import Floats, Mask
from hbtlab.extraction.thermal.joint_fit import Allowance, ThermalFit, fit_thermometer, solve_normal
from hbtlab.extraction.thermal.output_curves import OutputCurves

LEAST_NOISE = 50e-6  # V. No real junction follows the model more closely.
HOTTEST = 500.0  # K, where the thermal law ends
_SAMPLE = 600  # A choice: so many points, as three temperatures have, show where the window is.
# The constants of the search were tuned on the benchmark's development set.
_ROUNDS, _CUTS = 4, 6
_CUT = 0.06  # Of the points, at a time.
# Shares that must stay. With few curves left, the model could fit any of them.
_LEAST_POINTS, _LEAST_CURVES = 0.4, 0.75
_MOST_AVALANCHE = 5e-4  # V. Its term is only good for a small correction.
_OUTLIER, _MOST_OUTLIERS = 6.0, 0.02  # Standard deviations, and a share of the points
_SIGNIFICANT = 4.0  # In χ²


class _Least(NamedTuple):
    points: float
    curves: float

    @classmethod
    def of(cls, points: OutputCurves) -> "_Least":
        return cls(_LEAST_POINTS * points.size, _LEAST_CURVES * len(np.unique(points.curve)))

    def met_by(self, points: OutputCurves, keep: Mask) -> bool:
        curves = np.count_nonzero(np.bincount(points.curve[keep]))
        return bool(keep.sum() >= self.points and curves >= self.curves)


def fit_in_window(points: OutputCurves, allowance: Allowance) -> tuple[OutputCurves, ThermalFit]:
    """The points that are left, and their fit."""
    if points.size < 2 * _SAMPLE:
        return _searched(points, allowance)
    # Multiples of the golden ratio spread evenly, whatever the length of a curve.
    sample = points.where(np.arange(points.size) * 0.6180339887 % 1 < _SAMPLE / points.size)
    inner, fit = _searched(sample, allowance, noise_of(points))
    ends, cut = _edges(inner).max(axis=1), _edges(sample).max(axis=1)
    least = _Least.of(points)
    points = points.where(np.all(np.where(ends < cut, ends, np.inf) >= _edges(points).T, axis=1))
    fit = fit_thermometer(points, allowance, noise_of(points), fit)
    if not (keep := ~_strays(fit) & _within_model(points, fit, least)).all():
        points = points.where(keep)
        fit = fit_thermometer(points, allowance, noise_of(points), fit)
    return points, fit


def noise_of(points: OutputCurves) -> float:
    return max(points.noise, LEAST_NOISE)


def _searched(
    points: OutputCurves, allowance: Allowance, noise: float | None = None
) -> tuple[OutputCurves, ThermalFit]:
    """`noise` is for points that lie too far apart to show their own."""
    least = _Least.of(points)
    fit = fit_thermometer(points, allowance, noise or noise_of(points))
    for _ in range(_ROUNDS):
        if (keep := _narrowed(points, fit, least)).all():
            break
        points = points.where(keep)
        # What was cut may have led a poor fit astray, so the next one then starts afresh.
        near = fit if fit.scatter < 2 * fit.noise else None
        fit = fit_thermometer(points, allowance, noise or noise_of(points), near)
    return points, fit


def _edges(points: OutputCurves) -> Floats:
    """These rise towards avalanche, saturation, high current, low current and quasi-saturation."""
    vcb, ic = points.vcb, points.ic
    return np.array([vcb, -vcb, ic, -ic, ic / (points.vce - 0.3)])


def _strays(fit: ThermalFit) -> Mask:
    misfit = np.abs(fit.residuals) / fit.noise
    stray: Mask = misfit > _OUTLIER * max(1.48 * float(np.median(misfit)), 1.0)
    return stray if stray.mean() <= _MOST_OUTLIERS else np.zeros_like(stray)


def _within_model(points: OutputCurves, fit: ThermalFit, least: _Least) -> Mask:
    keep: Mask = (np.abs(fit.avalanche) < _MOST_AVALANCHE) & (points.chuck + fit.heating < HOTTEST)
    return keep if least.met_by(points, keep) else np.ones_like(keep)


def _narrowed(points: OutputCurves, fit: ThermalFit, least: _Least) -> Mask:
    """Cuts at whichever edge the misfit is, for as long as that pays. The fit is linearized."""
    misfit, rows = fit.residuals / fit.noise, fit.jacobian.rows()

    def cost(keep: Mask) -> float:
        cut, kept = rows[~keep], misfit * keep
        pull = kept @ rows
        explained = pull @ solve_normal(fit.normal - cut.T @ cut, pull)
        # A good point adds 1 to χ². One that is dropped is charged 2.
        return float(kept @ kept - explained + 2 * len(cut))

    # Strays go first, since one would make any cut that holds it look good.
    keep, edges = ~_strays(fit) & _within_model(points, fit, least), _edges(points)
    present = cost(keep)
    for _ in range(_CUTS):
        ends = np.sort(edges[:, keep])[:, int((1 - _CUT) * keep.sum())]
        cuts = [cut for cut in keep & (edges < ends[:, None]) if least.met_by(points, cut)]
        costs = [cost(cut) for cut in cuts]
        if not cuts or min(costs) > present - _SIGNIFICANT:
            break
        keep, present = cuts[int(np.argmin(costs))], min(costs)
    return keep
