"""A dry run that waits for a person at each prompt, as the real one would."""

from pathlib import Path

from hbtlab.measuring import run_recipe
from hbtlab.result import Result
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Listener, Operator
from hbtlab.sequences.recipe import load_recipe
from hbtlab.simulation import Simulation, Yaml


def rehearse(
    recipe: Yaml,
    *,
    out: Path,
    station: Yaml | None,
    sim: Simulation | None,
    listener: Listener | None,
    operator: Operator,
    trace: Path | None = None,
    control: Control | None = None,
) -> Result:
    """Like `run`. Once `operator` has answered, the simulation does the job."""
    loaded, sim = load_recipe(recipe), sim or Simulation()
    return run_recipe(loaded, out, station, sim, listener, operator, trace, control, ask=True)
