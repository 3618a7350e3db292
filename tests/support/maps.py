"""Estimates of a made-up wafer, with a planted gradient, scatter and uniform area."""

import math

import numpy as np

from hbtlab.data.die import Die
from hbtlab.extraction.estimate import Estimate
from hbtlab.extraction.method import all_methods

all_methods()  # They register their quantities' units.

# The value at x0y0, and its change per column and per row.
PLANTED = {
    "rsbi0": (3e3, 0.008, 0.002),
    "nc": (4e22, -0.002, 0.007),
    "wc": (0.25e-6, 0.003, -0.003),
    "ft_peak": (300e9, 0.003, 0.002),
}


def disc(radius=4.0, step=1):
    span = range(-int(radius) * step, int(radius) * step + 1, step)
    return [Die(c, r) for c in span for r in span if math.hypot(c, r) <= radius * step]


def estimate(quantity, value, die=None, *, share=0.02, method="m", trusted=True, **conditions):
    conditions = {"temperature": 300.15, **conditions} | ({"die": str(die)} if die else {})
    interval = tuple(sorted((value * (1 - share), value * (1 + share))))
    return Estimate(
        quantity, value, interval, method, conditions, trusted=trusted, recommended=trusted
    )


def monitors(dies, seed=0, *, uniform=None, reach=1.5, scatter=0.02, **conditions):
    """fT follows the base's sheet resistance from die to die, and no other monitor."""
    rng, found = np.random.default_rng(seed), []
    for die in dies:
        place, noise = np.array(die, float), scatter * rng.standard_normal(4)
        if uniform and math.dist(die, uniform) <= reach:
            place, noise = uniform + 0.2 * (place - uniform), 0.2 * noise
        noise[3] = 0.5 * noise[0] + 0.25 * noise[3]
        for (quantity, (value, *slopes)), off in zip(PLANTED.items(), noise, strict=True):
            found.append(estimate(quantity, value * (1 + place @ slopes + off), die, **conditions))
    return found
