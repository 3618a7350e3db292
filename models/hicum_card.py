"""Writes a HICUM/L2 card that SPICE loads."""

import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from hbtlab.core.physics import ZERO_CELSIUS

_WIDTH = 98


class Entry(NamedTuple):
    name: str
    value: float  # tnom is in kelvin.
    remark: str


def card_text(
    name: str, polarity: str, heading: Iterable[str], groups: Iterable[tuple[str, Iterable[Entry]]]
) -> str:
    """One parameter a line, and each group under its comment."""
    lines = [line for sentence in heading for line in _comment(sentence)]
    lines.append(f".model {name} {polarity} level=8")
    for comment, entries in groups:
        lines += _comment(comment)
        for key, value, remark in entries:
            assignment = f"{key}={value - ZERO_CELSIUS * (key == 'tnom'):.7g}"
            lines.append(f"+ {assignment:<22} ; {_plain(remark)}")
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return ["* " + line for line in textwrap.wrap(_plain(text), _WIDTH, break_on_hyphens=False)]


def _plain(text: str) -> str:
    """File names end up here. Nothing in them may pass for an assignment or continue a line."""
    return re.sub(r"[^\w .,:%()/+-]", "_", text.replace("'", ""), flags=re.ASCII)
