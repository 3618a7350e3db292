"""The commands that measure."""

from pathlib import Path
from typing import Annotated

from typer import Option

import hbtlab
from hbtlab.commands import app
from hbtlab.commands._options import (
    Card,
    Corner,
    Device,
    Engine,
    Faults,
    Json,
    Parameters,
    Recipe,
    Seed,
    Speed,
    Station,
    Trace,
    make_printer,
    simulation,
)

_DEMO_SPEED = 1500.0  # Slow enough to watch.


@app.command()
def demo(
    out: Annotated[Path | None, Option(help="Keep the run in this folder.")] = None,
    seed: Seed = None,
    speed: Speed = None,
    json: Json = False,
) -> None:
    """Characterize a transistor on a simulated station."""
    printer = make_printer(json)
    if speed is None and printer.console.is_terminal:
        speed = _DEMO_SPEED
    with printer.watching(out) as (listener, _):
        result = hbtlab.demo(out=out, seed=seed or 0, speed=speed, listener=listener)
    printer.result(result)
    printer.say("Next: `hbtlab init` writes this recipe and station for you to edit.")


@app.command()
def run(
    recipe: Recipe,
    out: Annotated[Path | None, Option(help="A new folder. Default: runs/DATE-TIME.")] = None,
    station: Station = None,
    card: Card = None,
    engine: Engine = None,
    seed: Seed = None,
    speed: Speed = None,
    device: Device = None,
    corner: Corner = None,
    parameters: Parameters = None,
    faults: Faults = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Measure a recipe on a station, or rehearse it with --sim."""
    from datetime import datetime

    sim = simulation(card, engine, seed, speed, device, corner, parameters, faults)
    out = out or Path("runs", f"{datetime.now():%Y%m%d-%H%M%S}")
    printer = make_printer(json)
    with printer.watching(out) as (listener, operator):
        result = hbtlab.run(
            recipe,
            out=out,
            station=station,
            sim=sim,
            listener=listener,
            operator=operator,
            trace=trace,
        )
    printer.result(result)
