"""The dimensions of a Kelvin structure and of a transistor. They travel in a record's notes."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hbtlab.core import units
from hbtlab.core.schema import Folded, Length, Problem, Section
from hbtlab.data.record import Record

_Counted = BeforeValidator(lambda word: {"1": "single", "2": "double"}.get(str(word), word))


class Geometry(Section):
    """Two parallel collector contacts on a buried layer."""

    spacing: Length  # Between the facing edges of their sinkers.
    length: Length
    contact_width: Length | None = None  # That of the transistor, unless given.

    def __str__(self) -> str:
        return f"spacing {units.show(self.spacing, 'm')}, length {units.show(self.length, 'm')}"


class Emitter(Section):
    """The emitter windows of a transistor, or of several in parallel."""

    width: Length
    length: Length
    fingers: int = Field(1, ge=1, le=1000)

    @property
    def area(self) -> float:
        return self.fingers * self.width * self.length

    @property
    def perimeter(self) -> float:
        return 2 * self.fingers * (self.width + self.length)


class Layout(Section):
    """Emitter fingers side by side, and a contact of their length along one side or both."""

    emitter_width: Length
    emitter_length: Length
    contact_distance: Length  # From the outer finger's edge to the sinker's.
    contact_width: Length
    contacts: Annotated[Literal["single", "double"], Folded, _Counted]
    fingers: int = Field(1, ge=1, le=100)
    pitch: Length | None = None  # From one finger's centre to the next.

    @model_validator(mode="after")
    def _fingers_have_room(self) -> Self:
        if self.fingers > 1 and not self.pitch:
            raise Problem("pitch", "several fingers need their distance from centre to centre.")
        if self.pitch and self.pitch < self.emitter_width:
            raise Problem("pitch", "it counts from centre to centre, so the fingers would overlap.")
        return self


def as_notes(geometry: Geometry, layouts: Mapping[str | None, Layout]) -> dict[str, Any]:
    """`layouts` are those to give RCx for, by the names of their structures."""
    return {
        "geometry": geometry.model_dump(),
        "layouts": [{"structure": name, **layout.model_dump()} for name, layout in layouts.items()],
    }


def geometry_of(record: Record) -> Geometry | None:
    noted = record.notes.get("geometry")
    return Geometry.model_construct(**noted) if noted else None


def emitter_of(record: Record) -> Emitter | None:
    noted = record.notes.get("emitter")
    return Emitter.model_construct(**noted) if noted else None


def layouts_of(record: Record) -> dict[str | None, Layout]:
    noted = record.notes.get("layouts", [])
    return {layout["structure"]: Layout.model_construct(**layout) for layout in noted}
