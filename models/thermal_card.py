"""Writes a thermal law as lines for a model card, fitted to the law that the model has."""

import numpy as np

from hbtlab.core.arrays import Floats
from hbtlab.core.physics import ZERO_CELSIUS
from hbtlab.models.thermal_law import ThermalLaw

_SPAN = 100.0  # K of ambient temperature above tnom


def hicum_law(law: ThermalLaw, tnom: float, rise: float) -> tuple[float, float]:
    """The rth and zetarth that come closest to the law, up to `rise` kelvin of heating."""
    chuck, heating, wanted = _grid(law, tnom, _SPAN, rise)
    zeta, log_rth = np.polyfit(np.log((chuck + heating) / tnom), np.log(wanted), 1)
    return float(np.exp(log_rth)), float(zeta)


def hicum_lines(law: ThermalLaw, tnom: float, rise: float) -> str:
    """HICUM/L2 has Rth = rth·(Tj/tnom)^zetarth, with no term in the power.

    flsh=2 makes it count the power in the series resistances too, as the measurement does.
    """
    rth, zeta = hicum_law(law, tnom, rise)
    chuck, heating, wanted = _grid(law, tnom, _SPAN, rise)
    warmth = np.log((chuck + heating) / tnom)
    # An error of Rth moves Tj, and so Rth again.
    error = (rth * np.exp(zeta * warmth) / wanted - 1) / (1 - zeta * heating / (chuck + heating))
    return (
        f"{_comment('HICUM/L2', tnom, error, rise, chuck)}\n"
        f"+ flsh=2 rth={rth:.5g} zetarth={zeta:.3f} alrth=0"
    )


def vbic_lines(law: ThermalLaw, tnom: float, rise: float) -> str:
    """VBIC's Rth is constant, so it can be right at one ambient temperature only."""
    chuck, _, wanted = _grid(law, tnom, 0.0, rise)
    rth = float(2 / (1 / wanted.min() + 1 / wanted.max()))
    return f"{_comment('VBIC', tnom, rth / wanted - 1, rise, chuck)}\n+ rth={rth:.5g}"


WRITERS = {"hicum": hicum_lines, "vbic": vbic_lines}


def _grid(law: ThermalLaw, tnom: float, span: float, rise: float) -> tuple[Floats, Floats, Floats]:
    """Ambient temperatures, rises, and the law's Rth at each."""
    chuck, heating = (
        axis.ravel()
        for axis in np.meshgrid(tnom + np.linspace(0, span, 11), np.linspace(0.1, 1, 10) * rise)
    )
    return chuck, heating, law.rth(chuck, law.power(chuck, heating))


def _comment(model: str, tnom: float, error: Floats, rise: float, chuck: Floats) -> str:
    ambient = " to ".join(dict.fromkeys(f"{t - ZERO_CELSIUS:.0f}" for t in (tnom, chuck.max())))
    return (
        f"* {model} with tnom={tnom - ZERO_CELSIUS:.5g}: within {100 * np.abs(error).max():.1f} % "
        f"of the measured law at {ambient} C, for {rise / 10:.3g} to {rise:.3g} K of heating"
    )
