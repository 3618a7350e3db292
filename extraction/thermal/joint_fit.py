"""Fits the base-emitter junction as a thermometer, and the thermal law with it.

VBE is a linear combination of terms in the junction temperature and the currents. The wafer's
error at each temperature and the emitter's contact at each touchdown are fitted along.

Only four unknowns are not linear. Gauss-Newton steps search them, and for each try the weights
follow by linear least squares. A run waits for this fit, so a fit under other priors reuses
its matrices.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbtlab.core.arrays import Floats, Ints
from hbtlab.core.physics import T0
from hbtlab.data.accuracy import Accuracy
from hbtlab.extraction.error_budget import SOURCES
from hbtlab.extraction.thermal.joint_jacobian import Jacobian
from hbtlab.extraction.thermal.joint_terms import AVALANCHE, Terms
from hbtlab.extraction.thermal.output_curves import OutputCurves

# The non-linear unknowns: ln of the rise at 300 K and the highest power, ζ, α times that power,
# and ln of the VCB over which avalanche grows by a factor e.
_BOUNDS = ([np.log(0.01), -3, -0.45, np.log(0.02)], [np.log(600), 5, 3, 0])
_STRAIGHT = np.array([0.01, 0.04, 0.01, 0.15])  # Over such a step, the model is linear in them.
_NUDGE = 1e-5  # Of an unknown, for a derivative
_MOST_STEPS, _LEAST_GAIN = 25, 0.02  # The gain is in χ².
_SUSPECT_STRAIN = 2.5  # Standard deviations, beyond which a second start is worth its time
_OTHER_ZETAS = (0.0, 1.5)  # Of an oxide, and of a pure crystal
_PINNED = 1e-9  # The width of a prior that leaves no freedom
_CONTACT_ROOM = 4.0  # A choice: times the stated scatter, so that one bad touchdown bends no Rth.
# Tuned on the benchmark's development set, so that no sound station is blamed for a transistor.
_BENEFIT_OF_DOUBT = 3.0  # The transistor's priors are this much wider while the station is tested.
_COOL = 20.0  # K of heating, up to which a point tests the chuck and not the thermal law


class Allowance(NamedTuple):
    """What a fit may blame, besides the transistor's own terms. The figures are 95 % bounds."""

    chuck: float  # The wafer's error at a set point, in K
    contacts: float  # A touchdown's emitter contact, in ohms
    without: range = range(0)  # The places of terms that are left out

    @classmethod
    def with_free_contacts(cls, accuracy: Accuracy) -> "Allowance":
        return cls(accuracy.chuck, _CONTACT_ROOM * accuracy.contacts)


@dataclass(frozen=True)
class ThermalFit:
    """The best fit, and its linearization.

    The parameters are the terms' weights, the station's errors and the non-linear unknowns, in
    this order. Each point and each parameter's prior is a row, scaled to its standard deviation.
    """

    allowance: Allowance
    unknowns: Floats
    weights: Floats
    misfit: Floats  # Of each row: the points, then the priors
    jacobian: Jacobian  # Of the points
    priors: Floats  # That of the priors
    normal: Floats  # The normal matrix of both
    _at: "_Try"

    def allowing(self, allowance: Allowance) -> "ThermalFit":
        """The fit of the same points under other priors, to first order."""
        return self._at.linear_fit(allowance)

    @property
    def noise(self) -> float:
        return self._at.problem.noise

    @property
    def law(self) -> Floats:
        """Rth0, ζ and α."""
        top = self._at.problem.top
        return np.array([np.exp(self.unknowns[0]) / top, self.unknowns[1], self.unknowns[2] / top])

    @property
    def law_gradients(self) -> Floats:
        """Of these three, along the parameters."""
        scales = np.array([[self.law[0]], [1.0], [1 / self._at.problem.top]])
        gradients: Floats = np.eye(3, len(self.normal), len(self.weights)) * scales
        return gradients

    @property
    def residuals(self) -> Floats:
        """In V."""
        return self.misfit[: -len(self.priors)] * self.noise

    @cached_property
    def heating(self) -> Floats:
        """In K."""
        return self._at.problem.heating(self.unknowns)[0]

    @property
    def avalanche(self) -> Floats:
        """The volts by which it has raised VBE."""
        return self.weights[AVALANCHE] @ self.jacobian.parts[0][AVALANCHE] * self.noise

    @property
    def cost(self) -> float:
        """χ², with the priors."""
        return float(self.misfit @ self.misfit)

    @property
    def scatter(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def strain(self) -> float:
        """The most that any of the transistor's priors is bent, in its standard deviations."""
        strains = self.misfit[-len(self.priors) :]
        return float(np.abs(strains[self._sources == SOURCES.index("model")]).max())

    def errors(self, gradients: Floats) -> list[dict[str, float]]:
        """The standard deviations of functions of the parameters, each by its source."""
        moved = solve_normal(self.normal, gradients.T)
        squares = (self.priors @ moved).T ** 2 @ np.eye(len(SOURCES))[self._sources]
        squares[:, SOURCES.index("noise")] = np.sum(moved * (self.jacobian.normal @ moved), axis=0)
        return [dict(zip(SOURCES, own, strict=True)) for own in np.sqrt(abs(squares)).tolist()]

    def outliers(self, source: str) -> tuple[Floats, Floats]:
        """Tests each error of the "chuck" or of the "contacts" against the others.

        Returns how many standard deviations each is off, and its value if it alone were free.
        """
        size, sources = len(self.misfit) - len(self.priors), self._sources
        eased = np.where(sources == SOURCES.index("model"), 1 / _BENEFIT_OF_DOUBT, 1.0)
        priors, misfit = self.priors * eased[:, None], self.misfit[:size]
        normal = self.normal - self.priors.T @ self.priors + priors.T @ priors
        if source == "chuck":
            hot = self.heating >= max(_COOL, float(np.median(self.heating)))
            left_out = self.jacobian.rows(hot)
            normal, misfit = normal - left_out.T @ left_out, misfit * ~hot
        own = np.flatnonzero(sources == SOURCES.index(source))
        covariance = solve_normal(normal, np.eye(len(normal))[:, own])
        pull = self.jacobian.pull(misfit) + (self.misfit[size:] * eased) @ priors
        errors, precision = self.weights[own] - pull @ covariance, priors[own, own]
        # The share of each that the data decide, and not its prior.
        told = np.maximum(1 - precision**2 * np.diag(covariance[own]), 1e-6)
        return errors * precision / np.sqrt(told), errors / told

    @cached_property
    def _sources(self) -> Ints:
        """Of each prior, as a place in `SOURCES`."""
        places = [SOURCES.index(name) for name in ("model", "chuck", "contacts", "model")]
        counts = len(self._at.widths), *self._at.problem.counts, len(self.unknowns)
        return np.repeat(places, counts)


def fit_thermometer(
    points: OutputCurves, allowance: Allowance, noise: float, near: ThermalFit | None = None
) -> ThermalFit:
    """`near` is a fit of nearly the same points. It saves the search for a start."""
    problem = _Problem(points, noise)
    if near:
        rth0, zeta, alpha = near.law
        start = np.r_[np.log(rth0 * problem.top), zeta, alpha * problem.top, near.unknowns[3]]
    else:
        start = _from_afar(problem, allowance).unknowns
    return _descend(_Try(problem, start).with_its_own_slope(allowance), allowance)


def _from_afar(problem: "_Problem", allowance: Allowance) -> ThermalFit:
    tries = (_Try(problem, _prior(np.log(rise))[0]) for rise in np.geomspace(0.5, 250, 9))
    fit = _descend(min(tries, key=lambda at: at.solved(allowance).cost), allowance)
    if fit.strain < _SUSPECT_STRAIN:
        return fit
    # A wrong ζ and errors of the chuck can make up for each other, which gives a false minimum.
    start = _prior(fit.unknowns[0])[0]
    start[1] = max(_OTHER_ZETAS, key=lambda zeta: abs(zeta - fit.unknowns[1]))
    return min(fit, _descend(_Try(problem, start), allowance), key=lambda found: found.cost)


def _descend(at: "_Try", allowance: Allowance) -> ThermalFit:
    for _ in range(_MOST_STEPS):
        fit, cost = at.linear_fit(allowance), at.solved(allowance).cost
        if (np.abs(fit.unknowns - at.unknowns) < _STRAIGHT).all():
            return fit
        step = np.clip(fit.unknowns, *_BOUNDS) - at.unknowns
        tries = (_Try(at.problem, at.unknowns + step / shorter) for shorter in (1, 2, 5, 20))
        better = next((t for t in tries if t.solved(allowance).cost < cost - _LEAST_GAIN), None)
        if better is None:
            break
        at = better
    return at.linear_fit(allowance, moving=False)


class _Problem:
    """What stays the same from one try to the next. Columns are kept as rows, over the noise."""

    def __init__(self, points: OutputCurves, noise: float) -> None:
        self.noise, self.top = noise, float(points.power.max())
        self.readings, self.log_chuck = points.vbe / noise, np.log(points.chuck / T0)
        self._share, self._terms = points.power / self.top, Terms(points)
        self.counts = self._terms.station_counts
        self.station = Jacobian.of(self._terms.of_station(self._terms.rough_slope, noise))

    def with_slope_of(self, unknowns: Floats, weights: Floats) -> "_Problem":
        """Here an error of the chuck moves VBE as the model with these parameters says."""
        (rise, linear), onset = self.heating(unknowns), np.exp(unknowns[3])
        warmer = _NUDGE * (np.exp(self.log_chuck) * T0 + unknowns[1] * rise)
        here, there = (
            weights @ np.array([term.column for term in self._terms.at(rise + more, linear, onset)])
            for more in (0.0, warmer)
        )
        problem, slope = copy(self), (there - here) / (_NUDGE * np.exp(self.log_chuck) * T0)
        problem.station = Jacobian.of(self._terms.of_station(slope, self.noise))
        return problem

    def heating(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The junction's rise, and what it would be without α."""
        linear = np.exp(unknowns[0] + unknowns[1] * self.log_chuck) * self._share
        return linear * (1 + unknowns[2] * self._share), linear

    def terms(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns in volts, and their priors' widths and centres."""
        terms = self._terms.at(*self.heating(unknowns), np.exp(unknowns[3]))
        columns, widths, centres = map(np.array, zip(*terms, strict=True))
        return columns, widths, centres


class _Solved(NamedTuple):
    weights: Floats
    precision: Floats  # Of their priors
    misfit: Floats
    cost: float


class _Try:
    """The problem at one value of the non-linear unknowns."""

    def __init__(self, problem: _Problem, unknowns: Floats) -> None:
        self.problem, self.unknowns = problem, np.clip(unknowns, *_BOUNDS)
        columns, self.widths, centres = problem.terms(self.unknowns)
        columns /= problem.noise
        self._design = Jacobian.of(columns).followed_by(problem.station)
        self._centres = np.concatenate([centres, np.zeros(sum(problem.counts))])
        self._target = self._design.pull(problem.readings)
        self._solutions: dict[Allowance, _Solved] = {}
        self._tangent: Jacobian | None = None

    def with_its_own_slope(self, allowance: Allowance) -> "_Try":
        """The rough dVBE/dT can be a quarter off, and the chuck's share of the errors with it."""
        weights = self.solved(allowance).weights[: len(self.widths)]
        return _Try(self.problem.with_slope_of(self.unknowns, weights), self.unknowns)

    def solved(self, allowance: Allowance) -> _Solved:
        """The best weights, with the unknowns held."""
        if allowance not in self._solutions:
            station = np.repeat([allowance.chuck / 2, allowance.contacts / 2], self.problem.counts)
            widths = np.concatenate([self.widths, np.maximum(station, _PINNED)])
            precision, centres = 1 / widths, self._centres.copy()
            precision[allowance.without], centres[allowance.without] = 1 / _PINNED, 0.0
            weights = solve_normal(
                self._design.normal + np.diag(precision**2), self._target + centres * precision**2
            )
            off = self._design.times(weights) - self.problem.readings
            misfit = np.concatenate([off, (weights - centres) * precision, _strains(self.unknowns)])
            self._solutions[allowance] = _Solved(weights, precision, misfit, float(misfit @ misfit))
        return self._solutions[allowance]

    def linear_fit(self, allowance: Allowance, *, moving: bool = True) -> ThermalFit:
        """Where one Gauss-Newton step leads, or else the fit right here."""
        weights, precision, misfit, _ = self.solved(allowance)
        jacobian, count = self._linearized(weights), len(weights)
        priors = np.diag(np.concatenate([precision, np.zeros(len(self.unknowns))]))
        nudged = np.array([_strains(self.unknowns + nudge) for nudge in _NUDGE * np.eye(4)])
        priors[count:, count:] = (nudged - _strains(self.unknowns)).T / _NUDGE
        if allowance.without == AVALANCHE:
            priors[-1, -1] = 1 / _PINNED  # The onset must not stand in for the pinned weights.
        normal = jacobian.normal + priors.T @ priors
        step: Floats = np.zeros(len(normal))
        if moving:
            size = len(misfit) - len(priors)
            step = -solve_normal(normal, jacobian.pull(misfit[:size]) + misfit[size:] @ priors)
            misfit = misfit + np.concatenate([jacobian.times(step), priors @ step])
        unknowns, weights = self.unknowns + step[count:], weights + step[:count]
        return ThermalFit(allowance, unknowns, weights, misfit, jacobian, priors, normal, self)

    def _linearized(self, weights: Floats) -> Jacobian:
        """Other priors hardly change it."""
        if self._tangent is None:
            problem, own = self.problem, weights[: len(self.widths)]
            here = own @ self._design.parts[0]
            rise, alpha, onset = (
                (own @ problem.terms(self.unknowns + nudge)[0] / problem.noise - here) / _NUDGE
                for nudge in _NUDGE * np.eye(4)[[0, 2, 3]]
            )
            unknowns = np.array([rise, rise * problem.log_chuck, alpha, onset])
            self._tangent = self._design.followed_by(Jacobian.of(unknowns))
        return self._tangent


def solve_normal(normal: Floats, target: Floats) -> Floats:
    """Least squares by the normal equations: the priors keep them well posed, and they are fast.

    `target` is one vector, or has several as its columns.
    """
    scale = np.sqrt(np.abs(np.diag(normal))) + 1e-12
    scaled = normal / np.outer(scale, scale) + 1e-14 * np.eye(len(scale))
    weights: Floats = (np.linalg.solve(scaled, (target.T / scale).T).T / scale).T
    return weights


def _prior(log_rise: float) -> tuple[Floats, Floats]:
    """The centres and standard deviations of the non-linear unknowns.

    α is about ζ·Rth/600 K (Müller et al., eq. 3): zero in VBIC, and twice that in HICUM.
    """
    growth = np.exp(log_rise) / (2 * T0)
    centre = np.array([log_rise, 0.6, growth, np.log(0.1)])
    return centre, np.array([np.inf, 1.5, np.hypot(1.5 * growth, 0.005), 0.5])


def _strains(unknowns: Floats) -> Floats:
    centre, width = _prior(unknowns[0])
    strains: Floats = (unknowns - centre) / width
    return strains
