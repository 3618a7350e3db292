"""The terms of which the joint fit composes VBE, each with the prior of its weight.

A prior is as wide as physics allows, so that what the data leave open shows in the errors. The
widths of the small terms were tuned on the Rth benchmark's development sets.
"""

from typing import NamedTuple

import numpy as np

from hbtlab.core.arrays import Floats
from hbtlab.core.physics import T0
from hbtlab.extraction.fitting import fit_linear
from hbtlab.extraction.thermal.output_curves import OutputCurves

# The places of some terms in the list.
AVALANCHE = range(3)
EMITTER = range(3, 6)  # RE times the highest IC, as a polynomial in Tj/300 K - 1
GAIN_LOST = range(6, 7)


class Term(NamedTuple):
    column: Floats
    width: float  # The standard deviation of its weight's prior.
    centre: float = 0.0


class Terms:
    """Currents count from their highest, so the weights are in volts."""

    def __init__(self, points: OutputCurves) -> None:
        self._points = points
        self._ib = points.ib / points.ib.max()
        self._ie = (points.ic + points.ib) / points.ic.max()
        self._log_ib, self._root = np.log(self._ib), np.sqrt(self._ib.min() / self._ib)
        self._bowed = (self._log_ib / min(self._log_ib.min(), -1.0)) ** 2
        self._inverse_gain = points.ib.max() / points.ic.max()
        self._gain_lost = np.log(points.ic / points.ib / (points.ic / points.ib).max())
        self._below_top = points.vcb - points.vcb.max()
        self.rough_slope = _sensitivity(points)
        self._step, self._touchdown = (
            np.unique(n, return_inverse=True)[1] for n in (points.step, points.touchdown)
        )
        self.station_counts = int(self._step.max()) + 1, int(self._touchdown.max()) + 1

    def at(self, rise: Floats, linear_rise: Floats, onset: float) -> list[Term]:
        """The transistor's terms, where its junction is `rise` above the chuck.

        `linear_rise` is that rise without α, and avalanche grows by e over `onset` volts of VCB.
        """
        points, ib, ie = self._points, self._ib, self._ie
        log_ib, bowed, inverse_gain = self._log_ib, self._bowed, self._inverse_gain
        t = (points.chuck + rise) / T0
        warmth, recombination = t - 1, t * self._root
        multiplied = t * self._multiplied(onset)
        usual = linear_rise / (2 * points.chuck)  # α·P by eq. 3, at ζ = 1
        return [
            # Avalanche weakens with heat, and with the current, whose charge flattens the field.
            Term(multiplied, 0.01),
            Term(multiplied * warmth, 0.01),
            Term(multiplied * ie, 5e-4),  # No more than all the avalanche that the window keeps
            # The emitter resistance.
            Term(ie, 0.5),
            Term(ie * warmth, 0.1),
            Term(ie * warmth**2, 0.03),
            # Where the gain falls, as in quasi-saturation, a part of IB may miss the junction. That
            # gives VT at most. With more room, the gain would pass for a second thermometer.
            Term(t * self._gain_lost, 8e-3, 8e-3),
            # An ideal diode. Its saturation current's T^3.5 bends VBE(T) by -0.09 V, and the band
            # gap by some -0.03 V. Where several diodes share IB, it can be twice that, or none.
            Term(np.ones_like(t), np.inf),
            Term(warmth, np.inf),
            Term(t * np.log(t) - warmth, 0.08, -0.12),
            Term(warmth**2 * warmth, 0.04),
            Term(t * log_ib, 0.05, 0.026),
            # A base current that is not ideal.
            Term(recombination, 0.03),
            Term(recombination * warmth, 0.03),
            Term(log_ib, 4e-3),
            Term(bowed * t, 0.01),
            Term(bowed * warmth, 0.01),
            Term(recombination * warmth**2, 0.03),
            Term(log_ib * warmth**2, 4e-3),
            Term(bowed * warmth**2, 0.01),
            # What recombines in the base shrinks with its width: VT/VA per volt of VCB.
            Term(t * points.vcb, 5e-5),
            # The base resistance, which counts at low gain, and resistances that change with bias.
            Term(ib, 2e-3 + 0.3 * inverse_gain, 0.15 * inverse_gain),
            Term(ib * warmth, 0.01 + inverse_gain),
            Term(ib**2, 3e-3),
            Term(ie**2, 6e-3),
            # Other thermal laws, such as HICUM's, bend further, and differently at each chuck.
            # Were these to grow with the fitted α, their freedom would make a false minimum.
            Term(self.rough_slope * linear_rise * usual**2, 3.0),
            Term(self.rough_slope * linear_rise * usual * (points.chuck / T0 - 1), 0.8),
        ]

    def of_station(self, slope: Floats, noise: float) -> Floats:
        """As rows: the wafer's error in K at each temperature, then each emitter contact in ohms.

        `slope` is dVBE/dT of the chuck, at each point. The rows are over the noise.
        """
        points, every = self._points, np.arange(self._points.size)
        rows = np.zeros((sum(self.station_counts), points.size))
        rows[self._step, every] = slope / noise
        rows[self.station_counts[0] + self._touchdown, every] = (points.ic + points.ib) / noise
        return rows

    def _multiplied(self, onset: float) -> Floats:
        """The share of the base current that avalanche supplies, up to a factor."""
        share: Floats = np.exp(self._gain_lost + self._below_top / onset)
        return share / float(share.max())


def _sensitivity(points: OutputCurves) -> Floats:
    """The rough dVBE/dT with which small errors of Tj enter. It assumes no material."""
    log_ib = np.log(points.ib)
    columns = (points.chuck, points.chuck * log_ib, 1.0, points.ic, points.power)
    per_kelvin, per_log = fit_linear(columns, points.vbe).coefficients[:2]
    slope: Floats = per_kelvin + per_log * log_ib
    return slope
