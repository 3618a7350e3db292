"""The role of a prober that steps over a wafer by its own map."""

from abc import abstractmethod
from typing import NamedTuple

from hbtlab.data.die import Die
from hbtlab.instruments.driver import Driver
from hbtlab.instruments.roles import Prober


class Position(NamedTuple):
    die: Die
    subsite: int  # Counted from 0, in the order of the prober's own table.

    def __str__(self) -> str:
        return f"die {self.die}, subsite {self.subsite}"


class Stepper(Driver, Prober):
    """The wafer map, its subsites and the alignment are the user's, in the prober's software."""

    @abstractmethod
    def position(self) -> Position | None:
        """As the prober reports it. None while it is on no die."""

    @abstractmethod
    def travel(self, position: Position) -> str | None:
        """Move there from separation. Returns the prober's reason if it refuses."""

    def lacks(self, die: Die) -> bool:
        """Whether its map is known to have no such die. It must not move to find out."""
        return False

    def step(self, die: Die, subsite: int = 0) -> None:
        """Lift the probes, go to a subsite of a die, and leave them lifted. Outputs must be off.

        Safe to repeat. Raises InstrumentError unless the prober then reports this very place.
        """
        wanted = Position(die, subsite)
        self.separate()
        refusal = self.travel(wanted)
        self.separate()  # A prober's own settings may end a step at another height.
        if refusal is not None:
            raise self.error(
                f"cannot step to {wanted}: {refusal}. Check that the wafer map in the prober's "
                "software holds this die and this subsite"
            )
        if (found := self.position()) != wanted:
            raise self.error(f"it was sent to {wanted}, but reports {found or 'no die'}")
