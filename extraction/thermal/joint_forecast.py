"""How well the joint fit would fix Rth0 from curves that have not been measured yet.

The curves of one chuck temperature are carried over to the others, and the fit is linearized on
all of them at once. Any choice among them, with any repeats, is then one linear system.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hbtlab.core.arrays import Floats, Ints
from hbtlab.core.physics import K_OVER_Q
from hbtlab.data.accuracy import Accuracy
from hbtlab.data.record import Record
from hbtlab.extraction.estimate import NotApplicable
from hbtlab.extraction.fitting import fit_linear
from hbtlab.extraction.thermal.joint_fit import Allowance, fit_thermometer
from hbtlab.extraction.thermal.joint_terms import GAIN_LOST
from hbtlab.extraction.thermal.joint_window import noise_of
from hbtlab.extraction.thermal.output_curves import OutputCurves, is_forced_ib

_SAMPLES = 7  # Points that stand for a curve.
_LEAST_CURVES, _LEAST_POINTS = 3, 5
_LOWEST_CURRENT = 0.005  # Of the highest. The fit leaves out what lies below.
_GAIN_TRENDS = (-5.0, 15.0)  # Of ln IC against VBE, in 1/V: about +0.6 to -1.8 % per kelvin.
_COLD_VBE = 1.2  # V. At a forced IB, VBE runs towards it in a nearly straight line as Tj -> 0.
_LEAST_HEADROOM = 0.35  # V above the lowest VBE. It stands in on a wider band gap, as of GaAs.


@dataclass(frozen=True)
class Forecast:
    temperatures: Floats
    currents: Floats  # IC of each curve
    powers: Floats  # The highest of each curve
    rows: Floats  # [temperature, curve, sample, unknown]: the fit's Jacobian, over the noise
    prior: Floats  # What is known without data, as a normal matrix
    log_rth: int  # Which unknown is ln Rth0

    @classmethod
    def of(cls, records: Sequence[Record], temperatures: Floats, accuracy: Accuracy) -> "Forecast":
        """`records` are forced-IB curves at one chuck temperature."""
        measured, curves = _usable(records)
        # Each copy has the same noise, which the fit must not take for a feature of the device.
        copies = len(temperatures)
        weights = np.sqrt([copies * curve.size / _SAMPLES for curve in curves])
        points = _carried(measured, curves, temperatures)
        # The copies' gain is made up from VBE, so the fit must not read anything from it.
        allowance = Allowance.with_free_contacts(accuracy)._replace(without=GAIN_LOST)
        fit = fit_thermometer(points, allowance, noise_of(measured) * copies**0.5)
        rows, priors = fit.jacobian.rows(), fit.priors
        searched = np.arange(rows.shape[1]) >= rows.shape[1] - len(fit.unknowns)
        return cls(
            temperatures,
            np.array([np.median(curve.ic) for curve in curves]),
            np.array([curve.power.max() for curve in curves]),
            rows.reshape(len(temperatures), len(curves), _SAMPLES, -1) * weights[:, None, None],
            priors.T @ priors + np.diag(np.where(searched, 1.0, 1e-9)),
            int(searched.argmax()),
        )

    def nearest_curve(self, ic: float) -> int:
        return int(np.abs(np.log(self.currents / ic)).argmin())

    def variance(self, counts: Floats) -> tuple[float, Floats]:
        """That of ln Rth0 with each curve taken `counts` times, and its fall per further sweep.

        Both `counts` and the falls are [temperature, curve]. Falls are given only for the
        temperatures that are in use.
        """
        used = counts.any(axis=1)
        rows = self.rows[used]
        design = (rows * np.sqrt(counts[used])[..., None, None]).reshape(-1, rows.shape[-1])
        normal = design.T @ design + self.prior
        scale = np.sqrt(np.diag(normal))
        wanted = (np.arange(len(scale)) == self.log_rth) / scale
        column = np.linalg.solve(normal / np.outer(scale, scale), wanted) / scale
        falls = np.zeros(counts.shape)
        falls[used] = np.sum((rows @ column) ** 2, axis=-1)
        return float(column[self.log_rth]), falls


def _usable(records: Sequence[Record]) -> tuple[OutputCurves, list[OutputCurves]]:
    good = [record.where(record.good) for record in records if record.size]
    if forced := [record for record in good if record.size and is_forced_ib(record)]:
        points = OutputCurves.of(forced)
        points = points.where(points.ic > _LOWEST_CURRENT * points.ic.max())
        points = points.where(points.vcb <= points.avalanche_onset())
        if len(curves := [c for c in points.curves() if c.size >= _LEAST_POINTS]) >= _LEAST_CURVES:
            return points, curves
    raise NotApplicable(
        f"fewer than {_LEAST_CURVES} forced-IB curves fit between saturation, avalanche and the "
        "limits"
    )


def _carried(
    measured: OutputCurves, curves: list[OutputCurves], temperatures: Floats
) -> OutputCurves:
    """Where Rth goes with the chuck temperature, so does Tj. That needs no value of Rth."""
    numbers = np.array([curve.curve[0] for curve in curves])
    picks = np.concatenate([_samples(measured, number) for number in numbers])
    index = np.tile(picks, len(temperatures))
    step = np.repeat(np.arange(len(temperatures)), len(picks))
    points, chuck = measured.where(index), temperatures[step]
    cold = max(_COLD_VBE, measured.vbe.min() + _LEAST_HEADROOM)
    vbe = cold + (points.vbe - cold) * chuck / points.chuck
    # The sequence keeps IC, so IB makes up for the gain, which moves as it does under heating.
    hottest = max(curves, key=lambda curve: float(curve.power.max()))
    trend = fit_linear([1.0, hottest.vbe], np.log(hottest.ic)).coefficients[1]
    fall = (cold - hottest.vbe.mean()) * (chuck / points.chuck - 1)
    log_ib = np.clip(trend, *_GAIN_TRENDS) * fall
    return replace(
        points,
        chuck=chuck,
        vbe=vbe + K_OVER_Q * chuck * log_ib,
        ib=points.ib * np.exp(log_ib),
        step=step,
        touchdown=step,
        curve=np.arange(len(index)) // _SAMPLES,
    )


def _samples(points: OutputCurves, curve: int) -> Ints:
    """The middles of equal parts of a curve."""
    own = np.flatnonzero(points.curve == curve)
    middles = ((np.arange(_SAMPLES) + 0.5) * len(own) / _SAMPLES).astype(int)
    picked: Ints = own[np.argsort(points.vce[own])][middles]
    return picked
