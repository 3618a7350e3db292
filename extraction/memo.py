"""A method sees each sweep again with every new one. This keeps what it has worked out of it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from hbtlab.data.record import Record

P = ParamSpec("P")
T = TypeVar("T")


def per_record(
    function: Callable[Concatenate[Record, P], T],
) -> Callable[Concatenate[Record, P], T]:
    """Remembers each answer for as long as its record lives. Callers must not change it."""
    known: WeakKeyDictionary[Record, dict[Hashable, T]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(record: Record, /, *args: P.args, **keys: P.kwargs) -> T:
        answers, key = known.setdefault(record, {}), (*args, *keys.items())
        if key not in answers:
            answers[key] = function(record, *args, **keys)
        return answers[key]

    return remembering
