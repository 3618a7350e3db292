"""The small-signal circuit as a SPICE subcircuit, in elements that every SPICE knows."""

from collections.abc import Iterator, Mapping

from hbtlab.models.small_signal import LINES, PAIRS

_NODES = {
    "rbp": "b bx",
    "rb": "bx bi",
    "ree": "ei e",
    "rcc": "c ci",
    "rpi": "bi ei",
    "cpi": "bi ei",
    "cc": "bi ci",
    "cbc": "bx ci",
    "cp": "b e",
    "ccs": "c e",
}
_SHORTEST_DELAY = 1e-16  # s. A line that short only slows a transient analysis.


def subcircuit(name: str, elements: Mapping[str, float], pads: Mapping[str, float]) -> str:
    """The pins are collector, base and emitter, as on a Q line. `pads` may be empty."""
    lines = [
        f".subckt {name} {'pc pb pe' if pads else 'c b e'}",
        *(f"{element} {nodes} {elements[element]:.8g}" for element, nodes in _NODES.items()),
        *_current_source(elements["gm"], elements["tau"]),
        *(_pads(pads) if pads else ()),
        f".ends {name}",
    ]
    return "\n".join(lines) + "\n"


def _current_source(gm: float, tau: float) -> Iterator[str]:
    if tau < _SHORTEST_DELAY:
        yield f"gm ci ei bi ei {gm:.8g}"
        return
    yield "* A matched line delays the voltage that controls gm."
    yield "etau early e bi ei 1"
    yield f"ttau early e late e z0=50 td={tau:.8g}"
    yield "rtau late e 50"
    yield f"gm ci ei late e {gm:.8g}"


def _pads(pads: Mapping[str, float]) -> Iterator[str]:
    for line in LINES:
        yield f"rp{line} p{line} l{line} {pads[f'rp{line}']:.8g}"
        yield f"lp{line} l{line} {line} {pads[f'lp{line}']:.8g}"
    for pair in PAIRS:
        yield f"rp{pair} p{pair[0]} p{pair} {pads[f'rp{pair}']:.8g}"
        yield f"cp{pair} p{pair} p{pair[1]} {pads[f'cp{pair}']:.8g}"
