"""A method's plot, described once. The page, the report and a notebook all draw from this."""

from dataclasses import dataclass
from typing import Literal

from hbtlab.core.arrays import Floats


@dataclass(frozen=True)
class Axis:
    """Values are in SI units; whoever draws them picks the prefix."""

    label: str
    unit: str = ""
    log: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """Series of one label share a colour and a legend entry. NaN breaks a line."""

    label: str
    x: Floats
    y: Floats
    # Readings in the fit, a measured curve, what was fitted to them, and readings outside the fit.
    style: Literal["points", "curve", "model", "unused"] = "points"


@dataclass(frozen=True, eq=False)
class Plot:
    """On a Smith or polar chart, x and y are the real and imaginary parts of S."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    window: tuple[float, float] | None = None  # The range of x that was fitted.
    residuals: tuple[Series, ...] = ()  # Measured less modelled, against the same x.
    residual_unit: str | None = None  # That of y, unless given.
    chart: Literal["xy", "smith", "polar"] = "xy"
