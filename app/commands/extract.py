"""The commands that read runs and files."""

from typing import Annotated

from typer import Option

import hbtlab
from hbtlab.commands import app
from hbtlab.commands._options import (
    Inputs,
    Json,
    Methods,
    Open,
    Paths,
    Sensitivity,
    Short,
    assignments,
    make_printer,
)


@app.command()
def extract(
    paths: Paths,
    methods: Methods = None,
    open_dummy: Open = None,
    short_dummy: Short = None,
    dvbe_dt: Sensitivity = None,
    given: Inputs = None,
    json: Json = False,
) -> None:
    """Extract from runs, MDM and CSV files, or folders of them."""
    result = hbtlab.extract(
        *paths,
        methods=methods or (),
        open_dummy=open_dummy,
        short_dummy=short_dummy,
        dvbe_dt=dvbe_dt,
        given=assignments(given or []),
    )
    make_printer(json).result(result)


@app.command()
def replay(
    paths: Paths,
    pause: Annotated[float, Option(min=0, max=3600, help="Seconds between sweeps.")] = 0.1,
    methods: Methods = None,
    open_dummy: Open = None,
    short_dummy: Short = None,
    dvbe_dt: Sensitivity = None,
    given: Inputs = None,
    json: Json = False,
) -> None:
    """Stream a run or measured files, sweep by sweep, through the live read-out."""
    printer = make_printer(json)
    with printer.watching() as (listener, _):
        result = hbtlab.replay(
            *paths,
            listener=listener,
            pause=pause if pause > 0 else 0.0,
            methods=methods or (),
            open_dummy=open_dummy,
            short_dummy=short_dummy,
            dvbe_dt=dvbe_dt,
            given=assignments(given or []),
        )
    printer.result(result)
