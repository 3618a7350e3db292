"""The plot that most methods show: readings, what was fitted to them, and the residuals."""

from collections.abc import Sequence

import numpy as np

from hbtlab.core import units
from hbtlab.core.arrays import Floats, Ints
from hbtlab.extraction.plots.plot import Axis, Plot, Series

IB, IC, POWER = Axis("IB", "A"), Axis("IC", "A"), Axis("Power", "W")
CHUCK, FREQUENCY = Axis("Chuck temperature", "K"), Axis("Frequency", "Hz")


def fit_plot(
    title: str,
    axes: tuple[Axis, Axis],
    x: Floats,
    y: Floats,
    residuals: Floats,
    *,
    among: tuple[Floats, Floats] | None = None,
    labels: Sequence[str] | None = None,
    curve: Ints | None = None,
) -> Plot:
    """`x` and `y` are the readings in the fit. On a logarithmic y, `residuals` are those of ln y.

    `among` holds all readings, so that the others show as unused. `labels` names each reading's
    series, and `curve` numbers the lines within one.
    """
    residuals = np.where(np.abs(residuals) > 1e-12 * np.abs(y), residuals, 0.0)  # An exact fit
    model = y * np.exp(-residuals) if axes[1].log else y - residuals
    names = ["Measured"] * len(x) if labels is None else labels
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    curve = np.zeros(len(x), dtype=int) if curve is None else curve
    order = np.lexsort((x, curve))
    series, misfits = [], []
    ordered, points = np.fromiter(map(places.__getitem__, names), int)[order], np.array([x, model])
    for place in dict.fromkeys(ordered.tolist()):
        name, own = str(list(places)[place]), order[ordered == place]
        breaks = np.flatnonzero(np.diff(curve[own])) + 1
        line_x, line_y = np.insert(points[:, own], breaks, np.nan, axis=1)
        series += [
            Series(name, x[own], y[own]),
            Series("Fit" if labels is None else name, line_x, line_y, "model"),
        ]
        misfits.append(Series(name, x[own], residuals[own]))
    if among and (left_out := ~np.isin(among[0] + 1j * among[1], x + 1j * y)).any():
        series.append(Series("Not fitted", among[0][left_out], among[1][left_out], "unused"))
    window = float(x.min()), float(x.max())
    return Plot(title, *axes, tuple(series), window, tuple(misfits), "" if axes[1].log else None)


def labels_of(values: Floats, unit: str, name: str = "") -> list[str]:
    """One for each value, such as "VCE = 400 mV"."""
    distinct, which = np.unique(values, return_inverse=True)
    shown = [f"{name} = " * bool(name) + units.show(value, unit, 3) for value in distinct]
    return [shown[number] for number in which.tolist()]
