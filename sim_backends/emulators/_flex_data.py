"""One item of FLEX data in ASCII (E5260/E5270 Programming Guide, pages 1-25 and 4-60)."""

import numpy as np

_OVERFLOW = "+199.999E+99"
_STATUS_BITS = {"N": 0, "W": 0, "E": 128, "V": 1, "X": 2, "U": 2, "T": 4, "D": 4, "C": 8}


def item(layout: int, mark: str, slot: int, kind: str, value: float) -> str:
    """`layout` is the number given to FMT, `mark` the status letter, and `kind` such as V or I."""
    number = _number(value, 6 if layout < 10 else 7)
    channel = chr(ord("A") + slot - 1)
    if layout % 10 == 2:
        return number
    if layout < 20:
        return mark + channel + kind + number
    return f"{_STATUS_BITS[mark]:03d}{channel}{kind.lower() if mark in 'WE' else kind}{number}"


def _number(value: float, digits: int) -> str:
    """The exponent is a multiple of three, so the decimal point moves."""
    if not np.isfinite(value):
        return _OVERFLOW if digits == 6 else _OVERFLOW.replace("E", "0E")
    mantissa, exponent = f"{value if abs(value) > 1e-90 else 0.0:+.{digits - 1}E}".split("E")
    shift, figures = int(exponent) % 3, mantissa[1] + mantissa[3:]
    return (
        f"{mantissa[0]}{figures[: shift + 1]}.{figures[shift + 1 :]}E{int(exponent) - shift:+03d}"
    )
