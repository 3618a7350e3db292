"""Tells the Early effect from self-heating: Müller et al., section IV and eq. 9."""

from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from hbtlab.core.arrays import Floats
from hbtlab.core.physics import K_OVER_Q
from hbtlab.extraction.fitting import Fit, fit_linear, slope_of
from hbtlab.extraction.plots.fit_plot import IC, fit_plot
from hbtlab.extraction.plots.plot import Axis, Plot
from hbtlab.extraction.thermal.held_curves import FAMILIES_KEPT, Family, Held

MATTERS = "The Early effect is not small beside self-heating, so methods that neglect it read high."
_NEGLIGIBLE = 0.05  # Of the output conductance. Rth then reads about as much too high.
# Of the highest current: low to medium injection. At forced VBE, RE bends the line sooner.
_LOWEST, _LINE_ENDS = 0.005, {Held.VBE: 0.2, Held.IB: 0.4}
_BEND = 0.03  # Of the line's rise: by how much its intercept may be off
_WORKING = 0.4  # Of the highest current: above it, the methods read Rth.
_LEAST_SPAN = 0.15  # V
_BELOW_GAP = 0.3  # V. Physics: VBE falls by about 1 mV/K at high current, in any material.


class Early(NamedTuple):
    """The Early effect of one transistor, and how much it matters beside self-heating."""

    inverse: float  # 1/(VA + VCE)
    error: float
    drift: float  # Of `inverse`, over the range of VCE
    vce: float
    share: float  # Of the output conductance at forced VBE, where Rth is read. NaN without VBE.
    most_share: float  # With the error added
    plot: Plot

    @property
    def doubts(self) -> list[str]:
        return [MATTERS] if self.share > _NEGLIGIBLE else []


@lru_cache(maxsize=FAMILIES_KEPT)
def early_effect(points: Family, held: Held) -> Early | None:
    """go/IC against IC is a line, and meets its axis at 1/(VA + VCE).

    It takes the coolest temperature whose curves can show that.
    """
    parts = (points.where(points.step == step) for step in np.unique(points.step))
    return next(filter(None, (_of_one_temperature(part, held) for part in parts)), None)


def _extrapolated(curves: list[Family], heating: Floats) -> Fit:
    """The curves' go/IC against what heating's share of it goes with."""
    go = np.array([slope_of(curve.vce, np.log(curve.ic)) for curve in curves])
    # With points to spare, a parabola takes up the bend.
    return fit_linear([heating**n for n in range(3 if len(curves) > 5 else 2)], go)


def _drift(curves: list[Family], heating: Floats) -> float:
    """By how much the result differs between the lower and the upper half of the VCE swept.

    Saturation and avalanche add a conductance that does not vanish with IC either, but unlike the
    Early effect it changes fast with VCE. Two points on a curve cannot show that.
    """
    if any(len(np.unique(curve.vce.round(3))) < 3 for curve in curves):
        return np.inf
    lower = [curve.where(curve.vce <= np.median(curve.vce)) for curve in curves]
    upper = [curve.where(curve.vce >= np.median(curve.vce)) for curve in curves]
    one, other = (_extrapolated(half, heating).coefficients[0] for half in (lower, upper))
    return float(abs(one - other))


def _of_one_temperature(points: Family, held: Held) -> Early | None:
    swept = np.unique(points.curve)[points.spans(points.vce) >= _LEAST_SPAN]
    if len(swept) < 3:
        return None
    curves = points.where(np.isin(points.curve, swept)).curves()
    ic = np.array([curve.ic.mean() for curve in curves])
    go = np.array([slope_of(curve.vce, np.log(curve.ic)) for curve in curves])
    low = (ic > _LOWEST * ic.max()) & (ic < _LINE_ENDS[held] * ic.max())
    high = ic >= _WORKING * ic.max()
    if len(np.unique(ic[low])) < 3:
        return None
    # Both effects as shifts of VBE per volt of VCE, since the emitter resistance damps both alike.
    thermal_voltage = K_OVER_Q * (points.temperature or 300.0)
    if held is Held.VBE:
        vbe = np.array([curve.vbe.mean() for curve in curves])
        order = np.argsort(vbe)
        swing = np.interp(vbe, vbe[order], 1 / np.gradient(np.log(ic[order]), vbe[order]))
        # dIC/dT grows more slowly than IC, as VBE nears the band gap and RE takes its share.
        heating = ic * (vbe.max() + _BELOW_GAP - vbe) / swing
    else:
        heating = ic
    fitted = list(compress(curves, low))
    line = _extrapolated(fitted, heating[low])
    inverse = float(line.coefficients[0])
    if held is Held.VBE:
        total = np.mean((go * swing)[high])
    else:
        slopes = np.array([slope_of(curve.vce, curve.vbe) for curve in curves])
        total = inverse * thermal_voltage - np.mean(slopes[high])
    error = float(np.hypot(line.errors[0], _BEND * np.ptp(go[low])))
    share, most = (
        np.inf if total <= 0 else x * thermal_voltage / total for x in (inverse, inverse + error)
    )
    axes = IC, Axis("go/IC", "1/V")
    title = "Output conductance, extrapolated to no heating"
    plot = fit_plot(title, axes, ic[low], go[low], line.residuals, among=(ic, go))
    drift = _drift(fitted, heating[low])
    return Early(inverse, error, drift, float(points.vce.mean()), float(share), float(most), plot)
