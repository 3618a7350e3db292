"""FormFactor Velox prober and its thermal chuck, with the commands of FormFactor's own client."""

from typing import Annotated, Literal

from hbtlab.core.physics import ZERO_CELSIUS
from hbtlab.core.schema import Folded
from hbtlab.data.die import Die
from hbtlab.instruments.driver import Connection
from hbtlab.instruments.drivers._acknowledging import STEP, Z_MOVE, AcknowledgingDriver, Refused
from hbtlab.instruments.roles import Chuck
from hbtlab.instruments.scpi import number
from hbtlab.instruments.stepper import Position, Stepper

_LAST_ID = 999
_SEARCH = 6000.0  # s that FormFactor allows for it


class VeloxConnection(Connection):
    framing: Annotated[Literal["socket", "gpib"] | None, Folded] = None  # None: by the address.


class FormfactorVelox(AcknowledgingDriver, Chuck, Stepper):
    Settings = VeloxConnection
    settings: VeloxConnection
    can_realign = True

    def greet(self) -> None:
        # The station file's address comes first: in a dry run, every instrument is on a socket.
        on_socket = (self.settings.address or self.address).upper().endswith("SOCKET")
        framing = self.settings.framing
        self._numbered = framing == "socket" if framing else on_socket
        self._id = 1
        if self._numbered:
            self.query("FCN=1:RegisterProberApp:hbtlab hbtlab 0")

    def frame(self, command: str) -> str:
        if not self._numbered:
            return command
        self._id = self._id % _LAST_ID + 1
        name, _, arguments = command.partition(" ")
        return f"Cmd={self._id}:{name}:{arguments}"

    def unframe(self, reply: str) -> tuple[int, str]:
        if self._numbered:
            head, reply = reply.split(":", 1)
            if not head.startswith("Rsp=") or int(head[4:]) != self._id:
                raise ValueError("it answers another command")
        elif ":" not in reply:
            raise ValueError("it has no code")
        code, _, text = reply.partition(":")
        return int(code), text.strip()

    def identify(self) -> str:
        return "FormFactor Velox " + self.command("ReportSoftwareVersion").strip('"')

    def set_temperature(self, temperature: float) -> None:
        self.command_if_fitted("EnableHeaterStandby 0")
        command = f"SetHeaterTemp {temperature - ZERO_CELSIUS:.2f} C"  # HeatChuck would block.
        try:
            self.command(command)
        except Refused:  # It may want a transition that is under way to be stopped first.
            self.command("StopHeatChuck")
            self.command(command)

    def temperature(self) -> float:
        text = self.command("GetHeaterTemp C")
        if "error" in text.lower():
            raise self.error("the thermal chuck reports an error")
        return self.parsed(_kelvin, text)

    def dew_point(self) -> float | None:
        text = self.command_if_fitted("GetDewPointTemp C")
        return None if text is None else self.parsed(_kelvin, text)

    def separate(self) -> None:
        self.command("MoveChuckSeparation 100", Z_MOVE)

    def contact(self) -> None:
        self.command("MoveChuckContact 100", Z_MOVE)

    def realign(self) -> None:
        self.command("AutomationSearchCurrentDie", _SEARCH)
        self.separate()  # Nothing says at which height the search ends.

    def travel(self, position: Position) -> str | None:
        (column, row), subsite = position
        return self.refusal_of(f"StepNextDie {column} {row} {subsite}", STEP)

    def position(self) -> Position | None:
        text = self.command_if_fitted("ReadMapPosition2")
        return None if text is None else self.parsed(_position, text)


def _position(text: str) -> Position:
    column, row, _, _, subsite, *_ = text.split()
    return Position(Die(int(column), int(row)), int(subsite))


def _kelvin(text: str) -> float:
    value, *rest = text.split()
    if rest and rest[0].upper() in ("F", "K", "FAHRENHEIT", "KELVIN"):
        raise ValueError("it is not in the unit asked for")
    return number(value) + ZERO_CELSIUS
