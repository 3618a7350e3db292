"""How a job over many files or devices is shared out."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Spread(Protocol):
    """Gives `function`'s results in the order of `items`. Both must be fit to be pickled."""

    def __call__(self, function: Callable[[T], R], items: Sequence[T], doing: str) -> list[R]: ...


def in_turn(function: Callable[[T], R], items: Sequence[T], doing: str) -> list[R]:
    return [function(item) for item in items]
