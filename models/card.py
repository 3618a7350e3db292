"""Picks the transistor out of a SPICE library: a `.model` card or a subcircuit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hbtlab.core.errors import InputError, quoted, suggest
from hbtlab.models.netlist import Netlist, Statement, read_netlist, spice_number

FAMILIES = {1: "Gummel-Poon", 2: "Gummel-Poon", 4: "VBIC", 8: "HICUM/L2", 9: "VBIC"}
MAX_ELEMENTS = 5000
MAX_DEPTH = 20
# What describes a circuit. Anything else could make a simulator act, and is never passed on.
_DECLARATIONS = {".model", ".subckt", ".ends", ".param", ".func", ".global"}
_CONDITIONS = {".if", ".elseif", ".else", ".endif"}
_ELEMENTS = "bcdefghijklmqrvx"
_ASSIGNMENT = re.compile(
    r"""(?<!\w)([a-z_]\w*)\s*=\s*(\{[^}]*\}|'[^']*'|"[^"]*"|[^\s=]+(?=\s|$)(?!\s*=))"""
)


@dataclass(frozen=True)
class Model:
    """A `.model` statement of a bipolar transistor."""

    name: str
    polarity: str
    values: dict[str, str]  # As written: numbers or expressions.
    statement: Statement

    @property
    def family(self) -> str:
        return FAMILIES[int(self.number("level") or 1)]

    def number(self, name: str) -> float | None:
        """None where the parameter is absent or an expression."""
        return spice_number(self.values.get(name, "").strip("{}'\" "))


@dataclass(frozen=True)
class Subcircuit:
    name: str
    pins: list[str]
    defaults: dict[str, str]
    statement: Statement
    body: list[Statement]


@dataclass(frozen=True)
class Card:
    path: Path
    device: Model | Subcircuit
    parameters: dict[str, float]  # Of the instance.
    statements: list[Statement]  # All that a simulator needs to know.
    corner: str | None
    alpha_pd: float | None  # Set where the card follows the paper's thermal law.
    warnings: list[str]


def read_card(
    path: Path,
    *,
    device: str | None = None,
    corner: str | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Card:
    netlist = read_netlist(path, corner)
    statements, warnings = _circuit_only(netlist.statements)
    models, subcircuits = _definitions(statements)
    found: dict[str, Model | Subcircuit] = {**models, **_transistors(subcircuits)}
    if not found:
        raise InputError(f"{path}, line 1: no `.model NAME npn`, and no subcircuit that uses one.")
    if device is None:
        # Where there are subcircuits, the models and the inner subcircuits are their parts.
        outer = [s.name for s in subcircuits.values() if s.name in found]
        used = {w for name in outer for s in subcircuits[name].body for w in s.text.split()[1:]}
        candidates = [name for name in outer or found if name not in used]
        if len(candidates) != 1:
            raise InputError(f"{path}: pick a transistor with --device: {', '.join(found)}.")
        device = candidates[0]
    if (chosen := found.get(device.lower())) is None:
        raise InputError(f"{path}: no transistor {quoted(device)}. {suggest(device, found)}")
    given = {name.lower(): float(value) for name, value in (parameters or {}).items()}
    _check(chosen, given)
    if isinstance(chosen, Subcircuit):
        _count_elements(chosen, subcircuits, {}, ())
    return Card(path, chosen, given, statements, netlist.corner, _alpha_pd(netlist), warnings)


def parse_model(statement: Statement) -> Model | None:
    """None for the model of something other than a bipolar transistor."""
    head = re.match(r"\.model\s+(\S+)\s+([a-z]\w*)\s*(.*)", statement.text)
    if not head:
        raise statement.error("expected `.model NAME TYPE`.")
    name, kind, rest = head.groups()
    if kind not in ("npn", "pnp"):
        return None
    if rest.startswith("("):
        if not rest.endswith(")"):
            raise statement.error("the bracket of this .model is never closed.")
        rest = rest[1:-1]
    model = Model(
        name, kind, _assignments(re.sub(r",(?=\s*[a-z_]\w*\s*=)", " ", rest), statement), statement
    )
    for key, value in model.values.items():
        number = spice_number(value)
        if number is None and re.fullmatch(r"[-+]?[\d.][\w.,]*", value) and key != "version":
            raise statement.error(f"{key}: {quoted(value)} is not a number.", key)
        if number is not None and not math.isfinite(number):
            raise statement.error(f"{key}: {quoted(value)} is too large.", key)
    if (model.number("level") or 1) not in FAMILIES:
        raise statement.error(
            f"level {model.values['level']} is unknown. Gummel-Poon is level 1, "
            "HICUM/L2 level 8 and VBIC level 4 or 9.",
            "level",
        )
    return model


def _assignments(text: str, statement: Statement) -> dict[str, str]:
    if stray := _ASSIGNMENT.sub(" ", text).split():
        word = stray[0].rstrip("=") or "="
        raise statement.error(f"expected NAME=VALUE, but found {quoted(stray[0])}.", word)
    return dict(_ASSIGNMENT.findall(text))


def _circuit_only(statements: list[Statement]) -> tuple[list[Statement], list[str]]:
    """Drop test benches and options; refuse control blocks."""
    kept, dropped, depth = [], [], 0
    for statement in statements:
        keyword = statement.keyword
        if keyword.startswith(".control"):
            raise statement.error("a .control block can run programs. Remove it from the card.")
        if statement.text.count("{") != statement.text.count("}"):
            raise statement.error("the braces of an expression do not match.")
        depth += (keyword == ".subckt") - (keyword == ".ends")
        if depth > 0 and keyword[0] in "rcl" and len(statement.text.split()) < 4:
            raise statement.error(f"{keyword} needs two nodes and a value.")  # ngspice drops it.
        declares = keyword in _DECLARATIONS or keyword.partition("(")[0] in _CONDITIONS
        if declares or (depth > 0 and keyword[0] in _ELEMENTS):
            kept.append(statement)
        elif depth > 0 and keyword[0] != ".":
            raise statement.error(f"{quoted(keyword)} is not an element that hbtlab simulates.")
        elif re.match(r"[a-z_]\w*\s*=", statement.text):
            raise statement.error("this line continues the one above, but lacks its leading +.")
        elif keyword not in (".end", ".title"):
            dropped.append(statement)
    if not dropped:
        return kept, []
    cause = f"{len(dropped)} line(s) that define no transistor were ignored, this one first."
    return kept, [str(dropped[0].error(cause))]


def _definitions(statements: list[Statement]) -> tuple[dict[str, Model], dict[str, Subcircuit]]:
    models: dict[str, Model] = {}
    subcircuits: dict[str, Subcircuit] = {}
    opened: list[Subcircuit] = []
    conditional = any(statement.keyword.startswith(".if") for statement in statements)
    for statement in statements:
        for outer in opened:
            outer.body.append(statement)
        if statement.keyword == ".subckt":
            opened.append(_subcircuit(statement))
            if len(opened) > MAX_DEPTH:
                raise statement.error(f"subcircuits are nested more than {MAX_DEPTH} deep.")
        elif statement.keyword == ".ends":
            if not opened:
                raise statement.error("this .ends closes no .subckt.")
            closed = opened.pop()
            if not opened:
                subcircuits[closed.name] = closed
        elif statement.keyword == ".model" and (model := parse_model(statement)) and not opened:
            first = models.setdefault(model.name, model).statement
            if first.text != statement.text and not conditional:
                raise statement.error(
                    f"{model.name} is already defined on line {first.parts[0][0]} "
                    f"of {first.path.name}, with other values."
                )
    if opened:
        raise opened[-1].statement.error("this .subckt has no .ends.")
    return models, subcircuits


def _subcircuit(statement: Statement) -> Subcircuit:
    text = statement.text.replace("params:", " ")
    first = _ASSIGNMENT.search(text)
    words = text[: first.start() if first else None].replace("(", " ").replace(")", " ").split()
    if len(words) < 2:
        raise statement.error("expected `.subckt NAME PINS`.")
    return Subcircuit(words[1], words[2:], dict(_ASSIGNMENT.findall(text)), statement, [])


def _transistors(subcircuits: dict[str, Subcircuit]) -> dict[str, Subcircuit]:
    """The subcircuits that hold a bipolar transistor, at any depth."""
    users: dict[str, list[str]] = {}
    for name, subcircuit in subcircuits.items():
        for word in {w for s in subcircuit.body if s.keyword[0] == "x" for w in s.text.split()}:
            users.setdefault(word, []).append(name)
    pending = [n for n, own in subcircuits.items() if any(s.keyword[0] == "q" for s in own.body)]
    found = set()
    while pending:
        found.add(name := pending.pop())
        pending += users.pop(name, [])
    return {name: subcircuit for name, subcircuit in subcircuits.items() if name in found}


def _count_elements(
    subcircuit: Subcircuit,
    subcircuits: dict[str, Subcircuit],
    counted: dict[str, int],
    callers: tuple[str, ...],
) -> int:
    """Refuses a subcircuit whose expansion would never end, or would fill the memory."""
    if subcircuit.name not in counted:
        total, callers = 0, (*callers, subcircuit.name)
        for statement in subcircuit.body:
            words = _ASSIGNMENT.sub(" ", statement.text.replace("params:", " ")).split()
            inner = subcircuits.get(words[-1]) if statement.keyword[0] == "x" and words else None
            if inner and (inner.name in callers or len(callers) > MAX_DEPTH):
                raise statement.error(
                    f"{inner.name} contains itself, or lies over {MAX_DEPTH} levels deep."
                )
            total += _count_elements(inner, subcircuits, counted, callers) if inner else 1
            if total > MAX_ELEMENTS:
                raise statement.error(f"this device has more than {MAX_ELEMENTS} elements.")
        counted[subcircuit.name] = total
    return counted[subcircuit.name]


def _check(device: Model | Subcircuit, parameters: dict[str, float]) -> None:
    if isinstance(device, Model):
        known = {"area", "m"}
    else:
        known = {*device.defaults, "m"}
        known |= {
            n for s in device.body if s.keyword == ".param" for n, _ in _ASSIGNMENT.findall(s.text)
        }
        if not 3 <= len(device.pins) <= 5:
            raise device.statement.error(
                f"{device.name} has {len(device.pins)} pins. Expected collector, base and "
                "emitter, then perhaps the substrate and a thermal pin."
            )
    for name in parameters.keys() - known:
        raise device.statement.error(
            f"{device.name} has no parameter {quoted(name)}. {suggest(name, known)}"
        )
    for name, value in parameters.items():
        if not math.isfinite(value):
            raise InputError(f"The parameter {name} must be a finite number, not {value}.")


def _alpha_pd(netlist: Netlist) -> float | None:
    for comment in netlist.comments:
        if match := re.match(r"\*\s*alpha_pd\s*=\s*([^\s/]*)", comment.text):
            value = spice_number(match[1].rstrip(".,"))
            if value is None or not 0 <= value < 1e4:
                raise comment.error(f"alpha_pd must be a number in 1/W, not {quoted(match[1])}.")
            return value
    return None
