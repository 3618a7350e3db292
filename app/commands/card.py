"""The command that writes a model card."""

import json as json_module
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hbtlab
from hbtlab.commands import app
from hbtlab.commands._options import Json, Paths, assignments, make_printer, reading, with_options


@app.command()
@with_options(reading)
def card(
    paths: Paths,
    out: Annotated[Path, Option(metavar="FILE.lib", help="The card.", show_default=False)],
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="The report. Default: beside the card.")
    ] = None,
    pins: Annotated[
        Path | None, Option(metavar="FILE.yaml", help="Parameters and windows to keep.")
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="The device, structure, die, wafer or lot to take."),
    ] = None,
    pool: Annotated[bool, Option("--pool", help="Fit one card to all transistors.")] = False,
    polish: Annotated[bool, Option(help="End with a bounded fit of the whole card.")] = True,
    name: Annotated[str, Option(help="The model's name in the card.")] = "dut",
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the card and report.")] = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Extract a HICUM/L2 card, and a report that lays it over the measurements."""
    from hbtlab.views.card import card_summary

    report = report or out.parent / f"{out.stem}.html"
    made = hbtlab.card(
        *paths,
        out=out,
        report=report,
        pins=pins,
        select=assignments(select or [], "--select", "structure=rf"),
        pool=pool,
        polish=polish,
        name=name,
        overwrite=overwrite,
        **options,
    )
    printer = make_printer(json)
    if json:
        files = {"out": str(out), "report": str(report)}
        print(json_module.dumps(made.as_dict() | files, allow_nan=False), flush=True)
    for part in card_summary(made):
        printer.console.print(part)
    printer.say(f"\nWrote {out} and {report}.".lstrip())
