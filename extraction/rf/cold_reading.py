"""The one reading of a cold transistor's capacitances, for `cold-s`, C-V curves, tables and cards.

With no current, and the substrate on the emitter as in GSG pads, a transistor is a Π:

    CBE = Im(Y11 + Y12)/ω,   CBC = -Im(Y12)/ω,   CCS = Im(Y22 + Y12)/ω

Series resistances and the substrate's network bend these as the frequency rises, so each is taken
to zero frequency.
"""

import math
from dataclasses import dataclass

import numpy as np

from hbtlab.core.arrays import Complexes, Floats, Mask
from hbtlab.data.record import Record
from hbtlab.extraction.fitting import Fit, fit_linear, roughness
from hbtlab.extraction.memo import per_record
from hbtlab.extraction.rf.substrate_branch import junction_branch
from hbtlab.extraction.rf.two_port import USUAL_NOISE, admittance, elements, first_coefficient

# Physics, for silicon. The substrate's diode is large and lightly doped, so it opens first.
_TURN_ON, _SUBSTRATE_ON = 0.65, 0.4  # V
_NO_CURRENT = 1e-6  # A. A choice: with less, a junction of a wider band gap is off too.
_MOST_TRANSCONDUCTANCE = 0.1  # A choice, as a share of Y11
# The most that an admittance's real part may be of its imaginary part. Tuned on simulated cards;
# CCS is a small difference, in which the dummies' noise weighs more.
QUASI_STATIC, _QUASI_STATIC_CS = 0.2, 0.3
# Choices. A band serves while its result agrees with every narrower one's: within this many
# standard deviations, plus this share. The share is what the card's fit asks of a capacitance.
_AGREES_SIGMAS, _AGREES_SHARE = 3.0, 0.003
_EXTRAPOLATION_ERROR = 0.25  # A choice: the 95 % bound, as a share of what it adds.


@dataclass(frozen=True, eq=False)
class ColdReading:
    """One capacitance at each point of a record. It is NaN where the transistor is not off."""

    farads: Floats
    noise: Floats  # The standard deviation of each point
    shared_error: float  # 95 %, in farads: that of the extrapolation, which all points share
    frequency: Floats
    branch: Complexes  # The admittance as it was measured: [point, frequency]
    top: int  # So many of the frequencies were used.


def is_off(record: Record) -> Mask:
    """Both junctions, by their voltages or their currents."""
    idle = np.maximum(np.abs(record.i("base")), np.abs(record.i("collector"))) < _NO_CURRENT
    return np.asarray(((np.maximum(record.vbe, -record.vcb) <= _TURN_ON) | idle) & record.good)


@per_record
def cold_readings(record: Record) -> dict[str, ColdReading]:
    """Those of "cbe", "cbc" and "ccs" that a de-embedded record shows."""
    frequency = np.unique(np.asarray(record.frequency))
    y11, y12, y21, y22 = elements(admittance(record)[:, frequency > 0])
    frequency = frequency[frequency > 0]
    # The parts keep their signs, or the noise on a transistor of a few fF would pass for gain.
    gain = (y21 - y12) / y11
    passive = np.hypot(*np.median([gain.real, gain.imag], axis=2)) < _MOST_TRANSCONDUCTANCE
    if not (cold := is_off(record) & passive).any():
        return {}
    omega = 2 * np.pi * frequency

    def reading(
        rows: Mask, branch: Complexes, own: Complexes, beside: Floats | None = None
    ) -> ColdReading:
        farads, noise = np.full((2, record.size), np.nan)
        farads[rows], noise[rows], error, top = _at_zero(omega[: own.shape[1]], own, beside)
        plain = branch[rows, :top].imag @ omega[:top] / (omega[:top] @ omega[:top])
        added = _EXTRAPOLATION_ERROR * float(np.median(farads[rows] - plain))
        return ColdReading(farads, noise, math.hypot(error, added), frequency, branch, top)

    found = {name: reading(cold, y, y[cold]) for name, y in (("cbe", y11 + y12), ("cbc", -y12))}
    if (rows := cold & (-record.vce <= _SUBSTRATE_ON)).any():
        # Through the base resistance, the other two junctions bend this one's susceptance too,
        # and hide the real part that tells where the substrate's resistance sets in.
        cbe, cbc = found["cbe"].farads[rows], found["cbc"].farads[rows]
        hidden = np.nan_to_num((y11 + y12)[rows].real * (cbc / (cbe + cbc))[:, None])
        _, junction = junction_branch(omega, (y22 + y12)[rows] + hidden, USUAL_NOISE)
        found["ccs"] = reading(rows, y22 + y12, junction, cbe * cbc * (cbe + cbc))
    return found


def _at_zero(
    omega: Floats, branch: Complexes, beside: Floats | None
) -> tuple[Floats, Floats, float, int]:
    """Each point's C and its noise, their shared 95 % error, and the number of frequencies used.

    Series resistance lowers Im Y/ω in proportion to ω². All the biases together tell by how
    much, since one alone is too noisy. A further loss may go with `beside`.
    """
    mean = branch.mean(axis=0)
    top = _band(omega, mean, QUASI_STATIC if beside is None else _QUASI_STATIC_CS)
    omega, susceptance, error = omega[:top], branch[:, :top].imag, 0.0
    if top >= 3:
        cubic = omega * (omega / omega[-1]) ** 2
        first = susceptance @ omega / (omega @ omega)
        # The loss grows as C³ where C is alone behind its resistance, and as C beside larger ones.
        share = np.abs(first) ** 2.5 / np.mean(np.abs(first) ** 2.5)
        law = fit_linear([omega, cubic], mean.imag[:top])
        whole, error = law.coefficients[0], float(law.errors[0])
        if (low := omega <= omega[-1] / 3).sum() >= 5:  # What the law misses shows here.
            narrow = fit_linear([omega[low], cubic[low]], mean.imag[:top][low])
            error = math.hypot(error, narrow.coefficients[0] - whole)
        loss = np.clip(_clear_of_noise(law), -0.2 * abs(whole), 0.2 * abs(whole))
        susceptance = susceptance - loss * np.nan_to_num(share)[:, None] * cubic
        if beside is not None and len(beside) >= 5 and np.isfinite(beside).all():
            left = susceptance @ np.linalg.pinv(np.column_stack([omega, cubic]))[1]
            varies = beside - beside.mean()
            further = _clear_of_noise(fit_linear([1.0, varies], left))
            susceptance = susceptance - further * varies[:, None] * cubic
    else:  # The real part tells it, if a resistor alone stands in series.
        loss = np.nan_to_num(branch[:, :top].real / susceptance) ** 2
        susceptance = susceptance * (1 + np.minimum(loss, 0.25))
    capacitance, noise = first_coefficient(omega[:, None], susceptance)
    return capacitance.real, noise, error, top


def _band(omega: Floats, mean: Complexes, most_loss: float) -> int:
    """How many frequencies follow the law in ω². On silicon, far fewer than have low loss."""
    quasi_static = np.flatnonzero(np.abs(mean.real) < most_loss * mean.imag)
    top = quasi_static[-1] + 1 if quasi_static.size else (len(omega) + 1) // 2
    top = min(max(top, 3), len(omega))
    noise = roughness(omega[:top], mean.imag[:top], np.zeros(top, dtype=int))
    ends = np.searchsorted(omega, omega[top - 1] / 2 ** np.arange(0, 6, 0.5), side="right")
    low, high, widest = -np.inf, np.inf, top
    for end in np.unique(ends[ends >= 5]):
        design = np.column_stack([omega[:end], omega[:end] * (omega[:end] / omega[end - 1]) ** 2])
        weights = np.linalg.pinv(design)[0]
        if not low <= (value := weights @ mean.imag[:end]) <= high:
            break
        slack = _AGREES_SIGMAS * noise * np.linalg.norm(weights) + _AGREES_SHARE * abs(value)
        low, high, widest = max(low, value - slack), min(high, value + slack), end
    return int(widest)


def _clear_of_noise(law: Fit) -> float:
    """Its second coefficient. One that drowns in noise would only add noise."""
    value, error = law.coefficients[1], law.errors[1]
    return float(value**3 / (value**2 + error**2)) if value**2 > 0 else 0.0
