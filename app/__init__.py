"""Measure bipolar transistors on a probe station, and extract Rth and RCx as the data arrive.

The names in `__all__` are the public API. They load on first use, since every import of any
part of hbtlab passes through this file.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hbtlab.core.errors import HbtlabError, InputError, RunError
    from hbtlab.extraction.estimate import Estimate
    from hbtlab.measuring import check, demo, probe, replay_trace, run
    from hbtlab.reading import extract, replay
    from hbtlab.result import Result
    from hbtlab.sequences.events import Measured, Progress, Prompt, Warned
    from hbtlab.simulation import Simulation, emulate
    from hbtlab.templates import init
    from hbtlab.thermal import Thermal

__all__ = [
    "Estimate",
    "HbtlabError",
    "InputError",
    "Measured",
    "Progress",
    "Prompt",
    "Result",
    "RunError",
    "Simulation",
    "Thermal",
    "Warned",
    "check",
    "demo",
    "emulate",
    "extract",
    "init",
    "probe",
    "replay",
    "replay_trace",
    "run",
]
_HOMES = {
    "core.errors": ("HbtlabError", "InputError", "RunError"),
    "extraction.estimate": ("Estimate",),
    "circuit": ("Circuit",),
    "exporting": ("Data", "export", "read"),
    "extraction.plot": ("Plot",),
    "measuring": ("check", "demo", "probe", "replay_trace", "run"),
    "modelling": ("Card", "card"),
    "reading": ("extract", "replay"),
    "reporting": ("report", "watch"),
    "resuming": ("resume",),
    "sequences.control": ("Control",),
    "result": ("Result",),
    "sequences.events": ("Measured", "Progress", "Prompt", "Warned"),
    "simulation": ("Simulation", "emulate"),
    "templates": ("init",),
    "thermal": ("Thermal",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hbtlab.{module}"), name)
    raise AttributeError(f"module 'hbtlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
