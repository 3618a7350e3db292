"""The small-signal circuit of a bipolar transistor, and that of its pads and lines.

Lee, Ryum and Kang, IEEE Trans. Electron Devices 41 (1994), Fig. 2(b) and Fig. 5:

    B ─┬─ rbp ─┬──────── cbc ────────┬─ rcc ─┬─ C
       │       └─ rb ─┬───── cc ─────┤       │
       cp          rpi, cpi     gm·e^(-jωtau) ccs
       │              └──────┬───────┘       │
       │                    ree              │
    E ─┴─────────────────────┴───────────────┘

A line (R and L in series) leads from each terminal to its pad, and a lossy capacitor (R and C
in series) joins each pair of pads.

Three more elements are optional: go across the current source, and csub in series with rsub from
the inner collector to the emitter.

A value may be an array that broadcasts against the frequencies, which gives many circuits at once.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hbtlab.core.arrays import Complexes, Floats
from hbtlab.core.physics import Z0

Values: TypeAlias = Mapping[str, Any]  # By element: a number or an array

ELEMENTS = {
    **dict.fromkeys(("rbp", "rb", "ree", "rcc", "rpi"), "ohm"),
    **dict.fromkeys(("cpi", "cc", "cbc", "cp", "ccs"), "F"),
    "gm": "S",
    "tau": "s",
}
LINES, PAIRS = ("b", "c", "e"), ("be", "ce", "bc")
PADS = {
    **{f"rp{line}": "ohm" for line in LINES},
    **{f"lp{line}": "H" for line in LINES},
    **{f"rp{pair}": "ohm" for pair in PAIRS},
    **{f"cp{pair}": "F" for pair in PAIRS},
}


class Admittances(NamedTuple):
    """A two-port's Y, entry by entry. numpy's solvers are far slower on matrices this small."""

    y11: Any
    y12: Any
    y21: Any
    y22: Any

    def shunted(self, be: Any, ce: Any, bc: Any) -> "Admittances":
        """With a Π of admittances across the ports."""
        return Admittances(self.y11 + be + bc, self.y12 - bc, self.y21 - bc, self.y22 + ce + bc)

    def behind(self, b: Any, c: Any, e: Any) -> "Admittances":
        """Behind a T of impedances, in a form that also holds for an open."""
        y11, y12, y21, y22 = self
        det = y11 * y22 - y12 * y21
        z11, z22 = b + e, c + e
        share = 1 / (1 + y11 * z11 + y22 * z22 + (y12 + y21) * e + det * (z11 * z22 - e * e))
        inner = (y11 + det * z22, y12 - det * e, y21 - det * e, y22 + det * z11)
        return Admittances(*(entry * share for entry in inner))

    def in_pads(self, pads: Values, frequency: Floats) -> "Admittances":
        jw = 2j * np.pi * frequency
        lines = (pads[f"rp{line}"] + jw * pads[f"lp{line}"] for line in LINES)
        pairs = (_lossy(jw * pads[f"cp{pair}"], pads[f"rp{pair}"]) for pair in PAIRS)
        return self.behind(*lines).shunted(*pairs)

    def s(self) -> Complexes:
        """As [..., 2, 2]."""
        a, b, c, d = (Z0 * entry for entry in self)
        share = 2 / ((1 + a) * (1 + d) - b * c)
        entries = ((1 + d) * share - 1, -b * share, -c * share, (1 + a) * share - 1)
        s: Complexes = np.stack(entries, axis=-1).reshape(*share.shape, 2, 2)
        return s


def s_parameters(elements: Values, pads: Values | None, frequency: Floats) -> Complexes:
    """At the probe tips or, without pads, at the transistor's own terminals."""
    e, jw = elements, 2j * np.pi * frequency
    gm = e["gm"] * np.exp(-jw * e["tau"])
    substrate = _lossy(jw * e["csub"], e["rsub"]) if "csub" in e else 0.0
    y = Admittances(1 / e["rpi"] + jw * e["cpi"], 0.0, gm, e.get("go", 0.0))
    y = y.shunted(0.0, 0.0, jw * e["cc"]).behind(e["rb"], 0.0, e["ree"])
    y = y.shunted(0.0, substrate, jw * e["cbc"]).behind(e["rbp"], e["rcc"], 0.0)
    y = y.shunted(jw * e["cp"], jw * e["ccs"], 0.0)
    return (y.in_pads(pads, frequency) if pads else y).s()


def _lossy(admittance: Any, resistance: Any) -> Any:
    return admittance / (1 + admittance * resistance)
