"""The derivatives of the joint fit's points, along its parameters.

With many temperatures the station's errors are most of the matrix, and the run would wait while
they are copied and multiplied for each try. So its parts stay apart, and keep their products.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from hbtlab.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Jacobian:
    parts: tuple[Floats, ...]  # Each is [parameter, point].
    normal: Floats  # The normal matrix of them all

    @classmethod
    def of(cls, part: Floats) -> "Jacobian":
        return cls((part,), part @ part.T)

    def followed_by(self, other: "Jacobian") -> "Jacobian":
        between = np.vstack([np.hstack([one @ two.T for two in other.parts]) for one in self.parts])
        halves = np.hstack([self.normal, between]), np.hstack([between.T, other.normal])
        return Jacobian(self.parts + other.parts, np.vstack(halves))

    def times(self, parameters: Floats) -> Floats:
        """What these do to each point."""
        ends = pairwise(accumulate(map(len, self.parts), initial=0))
        first, *others = (parameters[a:b] @ p for (a, b), p in zip(ends, self.parts, strict=True))
        moved: Floats = sum(others, first)
        return moved

    def pull(self, misfit: Floats) -> Floats:
        """Of the points' misfit, on each parameter."""
        return np.concatenate([part @ misfit for part in self.parts])

    def rows(self, points: Mask | slice = slice(None)) -> Floats:
        """As one matrix, [point, parameter]."""
        return np.vstack([part[:, points] for part in self.parts]).T
