"""A dry run that waits for a person at each prompt, as the real one would."""

from dataclasses import replace
from pathlib import Path

from hbtlab.data.store import require_free
from hbtlab.measuring import carry_out, set_up
from hbtlab.result import Result
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Listener, Operator, Prompt
from hbtlab.sequences.planner import make_plan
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
    loaded = load_recipe(recipe)
    require_free(out)
    with set_up("run", station, sim or Simulation(), operator, trace, loaded) as setup:

        def both(prompt: Prompt) -> str | None:
            note = operator(prompt)
            setup.operator(prompt)
            return note

        plan = make_plan(loaded, setup.station)
        return carry_out(plan, out, replace(setup, operator=both), listener, control)
