"""A method: a pure function from records to estimates, and a test for the records that it takes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from hbtlab.core import discovery
from hbtlab.core.errors import InputError, quoted, suggest
from hbtlab.data.accuracy import Accuracy
from hbtlab.data.record import Record
from hbtlab.extraction import methods
from hbtlab.extraction.estimate import UNITS, Estimate
from hbtlab.extraction.inputs import Input


@dataclass(frozen=True)
class Given:
    """What is known besides the data."""

    accuracy: Accuracy = field(default_factory=Accuracy)
    dvbe_dt: float | None = None  # V/K, at forced base current
    # By quantity. A method sees those that it borrows, as far as anybody knows them.
    inputs: Mapping[str, Input] = field(default_factory=dict)
    dummies: Sequence[Record] = ()  # Those with S-parameters, for a method that asks for them.


Function: TypeAlias = Callable[[Sequence[Record], Given], Iterable[Estimate]]


@dataclass(frozen=True)
class Method:
    name: str
    function: Function
    takes: Callable[[Record], bool]
    needs: str
    per_temperature: bool
    rf: bool
    rank: int
    per_structure: bool = True
    borrows: tuple[str, ...] = ()
    lends: tuple[str, ...] = ()
    shown: bool = True
    obstacle: Callable[[Record], str | None] | None = None
    on_request: bool = False
    source: str = ""
    dummies: bool = False
    guards: bool = False


_METHODS: dict[str, Method] = {}


def method(
    name: str,
    *,
    takes: Callable[[Record], bool],
    needs: str,
    per_temperature: bool = True,
    per_structure: bool = True,
    rf: bool = False,
    rank: int = 0,
    borrows: tuple[str, ...] = (),
    lends: tuple[str, ...] = (),
    shown: bool = True,
    obstacle: Callable[[Record], str | None] | None = None,
    gives: Mapping[str, str] | None = None,
    on_request: bool = False,
    source: str = "",
    dummies: bool = False,
    guards: bool = False,
) -> Callable[[Function], Function]:
    """Registers a method. It is called with one transistor's records, corrected and unflagged.

    `needs` says in words what `takes` looks for. `obstacle` sees the sweeps that have no unflagged
    point, and may give a better reason why nothing came.

    With `rf` the records are de-embedded. With `dummies` they never are, and the method finds the
    dummies in `Given.dummies`. Of two trusted estimates of one quantity, that of the lower `rank`
    is recommended. Without `per_structure` it gets all structures of a die at once, and its
    estimates name their own.

    The quantities in `borrows` arrive in `Given.inputs`: a trusted result for the same structure,
    else the user's value, else a result for another structure of the die. A method that borrows
    passes on only the quantities in `lends`, which must not lead in a circle. One that is not
    `shown` works for borrowers alone.

    `gives` holds the SI unit of each quantity that it introduces. One that is `on_request` runs
    only where it is named. `source` cites it: authors, title, equation.

    The results of one that `guards` bound the junction's temperature, so a run waits for it before
    the next sweep. It must be quick, and must not borrow.
    """

    def register(function: Function) -> Function:
        _METHODS[name] = Method(
            name,
            function,
            takes,
            needs,
            per_temperature,
            rf,
            rank,
            per_structure,
            borrows,
            lends,
            shown,
            obstacle,
            on_request,
            source,
            dummies,
            guards,
        )
        UNITS.update(gives or {})
        return function

    return register


def all_methods() -> list[Method]:
    discovery.import_all(methods)
    return [_METHODS[name] for name in sorted(_METHODS)]


def find_methods(names: Iterable[str] = ()) -> list[Method]:
    """The named methods, or all that are shown and need no request."""
    shown = {method.name: method for method in all_methods() if method.shown}
    wanted = {name.strip().lower().replace("_", "-") for name in names}
    for name in sorted(wanted - shown.keys()):
        raise InputError(f"No method is called {quoted(name)}. {suggest(name, shown)}")
    return [shown[name] for name in sorted(wanted)] or [
        method for method in shown.values() if not method.on_request
    ]


def usual_methods(requested: Iterable[str]) -> list[str]:
    """Those that need no request, and those of a run's recipe that this program knows."""
    also = set(requested)
    return [m.name for m in all_methods() if m.shown and (m.name in also or not m.on_request)]
