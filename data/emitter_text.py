"""An emitter's size as people type it."""

import re

from pydantic import ValidationError

from hbtlab.core.errors import quoted
from hbtlab.data.geometry import Emitter

_FINGERS = re.compile(r"[\s,;x×*]+(\d+)\s*fingers?$|^(\d+)\s*fingers?(?:[\s,;x×*]|of)+", re.I)
_PART = re.compile(r"([\d.,]+(?:e-?\d+)?)\s*([^\d\s.,]*)", re.I)


def parse_emitter(text: str) -> Emitter:
    """From "0.13 um x 5 um", "0.13x5um", "4 x 0.13 x 5 um" or "0.13 x 5 um, 4 fingers".

    Raises ValueError with a message for the user.
    """
    unclear = ValueError(
        f"{quoted(text)} is no emitter size. Write it like 0.13 um x 5 um, or with four fingers "
        "like 4 x 0.13 um x 5 um."
    )
    plain, fingers = text.strip(), "1"
    if len(plain) > 100:
        raise unclear
    if counted := _FINGERS.search(plain):
        plain, fingers = _FINGERS.sub("", plain, count=1), counted[1] or counted[2]
    matches = [_PART.fullmatch(part.strip()) for part in re.split("[xX×*]", plain)]
    parts = [(match[1], match[2]) for match in matches if match]
    if len(parts) == 3 == len(matches) and not counted:
        fingers, unit = parts.pop(0 if parts[2][1] else 2)
        if unit or not fingers.isdecimal():
            raise unclear
    elif len(parts) != len(matches):
        raise unclear
    if len(parts) != 2 or not parts[1][1]:
        raise unclear
    width, length = (f"{number} {unit or parts[1][1]}" for number, unit in parts)
    size = {"width": width, "length": length, "fingers": fingers}
    try:
        return upright(Emitter.model_validate(size))
    except ValidationError as failure:
        cause = failure.errors()[0].get("ctx", {}).get("error", "1 to 1000 fingers are possible.")
        raise ValueError(f"{quoted(text)}: {cause}") from None


def upright(emitter: Emitter) -> Emitter:
    """The shorter side is the width."""
    width, length = sorted((emitter.width, emitter.length))
    return Emitter.model_construct(width=width, length=length, fingers=emitter.fingers)
