"""What a solver is asked and what it answers. Rows are base, collector, emitter, substrate."""

from copy import deepcopy
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from hbtlab.core.arrays import Floats, Ints, Mask

LEAKAGE = 1e-12  # S, from each current source to ground, so that no node floats.
CLAMP = 1.0  # S, across a current source whose voltage has passed its bounds.


@dataclass
class Columns:
    """A set of arrays whose last axis counts the points."""

    def take(self, points: Mask | Ints | slice | int) -> Self:
        return type(self)(*(getattr(self, f.name)[..., points] for f in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        arrays = ([getattr(part, f.name) for part in parts] for f in fields(cls))
        return cls(*(np.concatenate(array, axis=-1) for array in arrays))

    def copy(self) -> Self:
        return deepcopy(self)

    def put(self, points: Mask | Ints, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[..., points] = getattr(other, field.name)


@dataclass
class Bias(Columns):
    is_current: Mask  # [4, n]
    level: Floats  # [4, n], in A or V
    bound: Floats  # [4, n]: a current source is clamped beyond ± this voltage.
    series: Floats  # [4, n]: ohms between each source and its pad.
    chuck: Floats  # [n], in K

    @classmethod
    def of(cls, chuck: float, **sources: Floats | float) -> "Bias":
        """From names such as `ib=1e-5, vc=array`. A terminal that is left out is grounded."""
        size = max(np.size(value) for value in sources.values())
        level, is_current = np.zeros((4, size)), np.zeros((4, size), dtype=bool)
        for (kind, terminal), value in ((tuple(name), value) for name, value in sources.items()):
            row = "bces".index(terminal)
            level[row], is_current[row] = value, kind == "i"
        return cls(is_current, level, np.full((4, size), 5.0), 0 * level, np.full(size, chuck))


@dataclass
class Solution(Columns):
    voltage: Floats  # [4, n], at the pads
    current: Floats  # [4, n], into the pads
    junction: Floats  # [n], in K; NaN where the model does not tell.
    converged: Mask  # [n]; the other fields are NaN where this is false.

    @classmethod
    def failed(cls, size: int) -> "Solution":
        voltage, current = np.full((2, 4, size), np.nan)
        return cls(voltage, current, np.full(size, np.nan), np.zeros(size, bool))

    @property
    def power(self) -> Floats:
        total: Floats = (self.voltage * self.current).sum(axis=0)
        return total
