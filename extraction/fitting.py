"""Least squares with the errors that intervals need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hbtlab.core.arrays import Floats, Ints, Mask

SAME_TEMPERATURE = 1.0  # K. Chuck temperatures this close are one level.
Z95 = 1.96  # Standard deviations in the 95 % half-width of a normal distribution


@dataclass(frozen=True)
class Fit:
    """A linear least-squares fit whose errors come from the points' own scatter."""

    coefficients: Floats
    errors: Floats  # 95 % half-widths, from the scatter of the residuals
    residuals: Floats
    scatter: float  # The residuals' standard deviation


@dataclass(frozen=True)
class WeightedFit:
    """A linear least-squares fit to points that have errors of their own."""

    coefficients: Floats
    deviations: Floats  # Each row is what one point's 95 % error does to the coefficients.
    residuals: Floats
    excess: float  # The scatter over that which the points' errors explain; 0 without a spare point
    widening: float  # The factor that `deviations` holds because of that scatter

    @property
    def errors(self) -> Floats:
        """The 95 % half-widths of the coefficients."""
        return np.asarray(np.linalg.norm(self.deviations, axis=0))


def fit_linear(columns: Sequence[Floats | float], y: Floats) -> Fit:
    """y as a linear combination of the columns. What the data do not fix gets a vast error.

    A number stands for a constant column, so `fit_linear([1.0, x], y)` is a straight line.
    """
    design = _design(columns, len(y))
    inverse = _inverse(design)
    coefficients = inverse @ y
    residuals = y - design @ coefficients
    freedom = max(len(y) - len(columns), 1)
    scatter = float(np.sqrt(residuals @ residuals / freedom))
    errors = stdtrit(freedom, 0.975) * scatter * np.linalg.norm(inverse, axis=1)
    return Fit(coefficients, errors, residuals, scatter)


def fit_weighted(
    columns: Sequence[Floats | float], y: Floats, errors: Floats | float
) -> WeightedFit:
    """As `fit_linear`, for points whose 95 % half-widths are `errors`.

    The intervals are the wider of two: those that the errors give, and those that the scatter gives
    by Student's t. There the errors count as one more point, so that a single spare one does not
    widen everything thirteenfold. For a nonlinear fit, pass its Jacobian's columns and residuals.
    """
    design, errors = _design(columns, len(y)), np.broadcast_to(errors, len(y))
    inverse = _inverse(design / errors[:, None])
    coefficients = inverse @ (y / errors)
    residuals = y - design @ coefficients
    freedom = len(y) - len(columns)
    scatter = float(np.linalg.norm(residuals / errors) / np.sqrt(freedom)) if freedom > 0 else 0.0
    widening = max(1.0, scatter * float(stdtrit(max(freedom, 0) + 1, 0.975)))
    return WeightedFit(coefficients, widening * inverse.T, residuals, Z95 * scatter, widening)


def _design(columns: Sequence[Floats | float], rows: int) -> Floats:
    design = np.empty((rows, len(columns)))
    for number, column in enumerate(columns):
        design[:, number] = column
    return design


def _inverse(design: Floats) -> Floats:
    """Unlike the pseudo-inverse, it keeps the directions that the data leave open."""
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    u, singular, vt = np.linalg.svd(design / scale, full_matrices=False)
    return np.asarray(vt.T / np.maximum(singular, 1e-12) / scale[:, None] @ u.T)


def slope_of(x: Floats, y: Floats) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y.mean()) / (centred @ centred))


def bend(x: Floats, y: Floats) -> float:
    """By what share the slope at the ends differs from that in the middle, beyond noise."""
    centred = (x - x.mean()) / np.ptp(x)
    fit = fit_linear([1.0, centred, centred**2], y)
    # A kink swells the residuals, and must not hide behind them.
    noise = 1.5 * roughness(x, y, np.zeros(len(x), dtype=int))
    error = fit.errors[2] * min(noise / max(fit.scatter, 1e-300), 1.0)
    return float(max(abs(fit.coefficients[2]) - error, 0.0) / abs(fit.coefficients[1]))


def straight_window(x: Floats, y: Floats, most: float, least_points: int) -> Mask | None:
    """The widest range of x that bends by `most` at most. It spans half of the data or more."""
    ends = np.unique(np.quantile(x, np.linspace(0, 1, 11), method="nearest")).tolist()
    half = (ends[-1] - ends[0]) / 2
    pairs = [(low, high) for low in ends for high in ends if high - low >= half > 0]
    for low, high in sorted(pairs, key=lambda pair: pair[0] - pair[1]):
        window: Mask = (x >= low) & (x <= high)
        if window.sum() >= least_points and bend(x[window], y[window]) <= most:
            return window
    return None


def levels(values: Floats, gap: float) -> Ints:
    """Numbers the values' clusters in rising order. A step of more than `gap` starts a new one."""
    ordered = np.sort(values)
    return np.searchsorted(ordered[1:][np.diff(ordered) > gap], values, side="right")


def roughness(x: Floats, y: Floats, curve: Ints) -> float:
    """The noise on y, from how far each point lies off the line through its two neighbours."""
    order = np.lexsort((x, curve))
    x, y, curve = x[order], y[order], curve[order]
    inside = (curve[2:] == curve[:-2]) & (x[2:] > x[:-2])
    if not inside.any():
        return 0.0
    share = (x[1:-1] - x[:-2])[inside] / (x[2:] - x[:-2])[inside]
    off = y[1:-1][inside] - (1 - share) * y[:-2][inside] - share * y[2:][inside]
    off = np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    # Bends and outliers are no noise.
    return float(np.sqrt(np.mean(off[off <= 5 * np.median(off)] ** 2)))
