"""Section 4.5.10: the current across the BC junction at low bias."""

from hbtlab.extraction.hicum import misfit
from hbtlab.extraction.hicum.diode_fit import ideal_line
from hbtlab.extraction.hicum.response import from_currents
from hbtlab.extraction.hicum.step import Work, step

_INNER_SHARE = 0.25
_SPLIT = "One transistor hardly tells the inner junction from the outer one."


@step(10, "bc-current", needs="IB with the BC junction on: a reverse Gummel curve, or saturation")
def bc_current(work: Work) -> None:
    """What the BE junction and the substrate pnp leave of IB."""
    p = work.points
    others = from_currents(work.values | {"ibcis": 0.0, "ibcxs": 0.0, "itss": 0.0}, p).ib
    usable = (p.vbc > 0.3) & p.clear[0] & (p.ib > 2 * abs(others))
    low = p.ib < 0.02 * p.peak
    points = work.pick(usable, low & (p.drive < 0.01), low, least=3)
    total, ideality = ideal_line(points.vbc, points.ib, points.vt)
    inner, outer = (_INNER_SHARE * total, ideality), ((1 - _INNER_SHARE) * total, ideality)
    foot = points.take(points.ib < 30 * points.ib.min())
    if foot.size >= 3 and ideal_line(foot.vbc, foot.ib, foot.vt)[1] > ideality + 0.2:
        # The model has no recombination diode here, so the outer junction stands in for one.
        inner, outer = (total / 2, ideality), ideal_line(foot.vbc, foot.ib, foot.vt)
    first = dict(zip(("ibcis", "mbci", "ibcxs", "mbcx"), (*inner, *outer), strict=True))
    work.fit(points, from_currents, misfit.base, note=_SPLIT, **first)
    work.plot("IB with the BC junction on", points, from_currents, "vbc", "ib")
