"""Prints what the commands find: for people, or as JSON with all else on standard error."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from hbtlab.api.extract import extract
from hbtlab.api.live_page import LivePage
from hbtlab.core import units
from hbtlab.core.errors import HbtlabError, InputError, RunError
from hbtlab.data.run.store import is_run
from hbtlab.results.result import Result, summary_of
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Event, Listener, Operator, Progress
from hbtlab.views.blocks import Block, Section, Verbatim
from hbtlab.views.ending import Ending
from hbtlab.views.sections import station
from hbtlab.views.sections.results import simulated_mark
from hbtlab.views.terminal.draw import draw
from hbtlab.views.terminal.live import live_view
from hbtlab.views.terminal.prompt import ConsoleOperator, wait_for_enter
from hbtlab.views.terminal.summary import print_summary
from hbtlab.views.wafer_selection import is_crowded
from hbtlab.views.wording import counted, for_a_shell, printable

if TYPE_CHECKING:  # These load the drivers, which a command on files has no use for.
    from hbtlab.sequences.gummel import Gummel
    from hbtlab.sequences.run.station_check import Checkup

_PIPE_WIDTH = 110


@dataclass(frozen=True)
class Seat:
    """What a run needs to be seen and steered. Give `show` its result."""

    listener: Listener
    operator: Operator
    control: Control | None = None
    show: Callable[[Result], None] = lambda result: None


class Printer:
    """A command's console. With `everything`, a result is not cut down to one screen."""

    def __init__(self, as_json: bool, *, everything: bool = False) -> None:
        self._as_json, self._everything = as_json, everything
        self._ending: Ending | None = None  # Of the run that it has watched to its end
        self._page: LivePage | None = None
        self.console = Console(stderr=as_json, highlight=False)
        if not self.console.is_terminal:
            self.console.width = _PIPE_WIDTH

    def say(self, text: str) -> None:
        self.console.print(Text(printable(text)), soft_wrap=True)

    @contextmanager
    def watching(self, out: Path | None = None) -> Iterator[tuple[Listener, ConsoleOperator]]:
        """The live read-out. A run that ends early still shows what it has found."""
        latest: Progress | None = None

        def heard(event: Event) -> None:
            nonlocal latest
            latest = event if isinstance(event, Progress) else latest
            listener(event)

        try:
            with live_view(self.console) as (listener, operator):
                yield heard, operator
        except (RunError, KeyboardInterrupt) as error:
            with suppress(OSError):
                self._ended_early(Ending.after(error, latest, out if out and is_run(out) else None))
            raise
        self._ending = Ending.after(None, latest, out) if latest else None

    def _ended_early(self, ending: Ending) -> None:
        """The cause of a failure follows, on standard error."""
        said = [f"{ending.what} {ending.outputs}", " ".join(ending.way_on).strip()]
        with suppress(HbtlabError):
            if ending.folder:
                return self._print(
                    replace(extract(ending.folder), folder=ending.folder), None, said
                )
        return draw([_unwrapped(said)], self.console)

    @contextmanager
    def attending(self, out: Path | None, port: int | None, subtitle: str = "") -> Iterator[Seat]:
        """Like `watching`. With a `port`, where 0 is any, the browser page comes with it.

        The page outlasts the block, until `result` has been printed. Without `out`, the run is not
        kept.
        """
        try:
            with self.watching(out) as (listener, operator):
                if port is None:
                    yield Seat(listener, operator)
                    return
                self._page = page = LivePage(
                    port=port,
                    subtitle=subtitle,
                    listener=listener,
                    console=operator,
                    folder=out,
                    kept=out is not None,
                )
                self.say(f"The page is at {page.url}")
                with suppress(InputError):  # Only a run that is resumed has sweeps yet.
                    if out:
                        page.recall(out)
                try:
                    yield Seat(page.listener, page.operator, page.control, page.show)
                except BaseException as error:
                    page.end(error)
                    raise
        except BaseException as error:
            # Whoever sends a signal, or has mistyped the input, wants the command to end.
            stopped_there = self._page is not None and self._page.control.stopped
            self._close_page(stay=stopped_there or isinstance(error, RunError))
            raise

    def _close_page(self, *, stay: bool) -> None:
        if page := self._page:
            self._page = None
            with page:
                if stay:
                    wait_for_enter("The page stays open until you press Enter.")

    def result(self, result: Result, *, report: Path | None = None, hint: str = "") -> None:
        """One screen, also into a pipe, unless all was asked for."""
        if self._page and report:
            self._page.name_report(report)
        ended = f"{self._ending.what} {self._ending.outputs}" if self._ending else ""
        self._print(result, report, [ended, hint])
        self._close_page(stay=True)

    def _print(self, result: Result, report: Path | None, last_lines: Sequence[str]) -> None:
        summary, extent = summary_of(result), counted(result.points, "point")
        if result.station_seconds:
            extent += f" in {units.show_duration(result.station_seconds)} of station time"
        extent += f", stored in {result.folder}." if result.folder else "."
        rest = "--all lists every estimate, and why the other methods gave none."
        if report:
            rest = f"The report, with every estimate, is in {report}"
        elif self._everything:
            crowded = is_crowded(summary.survey)
            rest = (
                "Each die's results are in --table, --json and `hbtlab report`." if crowded else ""
            )
        elif result.folder:
            folder = for_a_shell(result.folder)
            rest = (
                f"For every estimate: `hbtlab extract {folder} --all`, or `hbtlab report {folder}`."
            )
        closing = [_unwrapped([extent, rest, *last_lines])]
        if self._as_json:
            self._print_json({**result.as_dict(), **({"report": str(report)} if report else {})})
        if self._everything:
            draw([*summary.whole(), *closing], self.console)
        else:
            print_summary(summary, closing, self.console)

    def checkups(self, checkups: Sequence["Checkup"]) -> None:
        self.show({"instruments": [asdict(c) for c in checkups]}, station.checkups(checkups))

    def gummel(self, gummel: "Gummel", *, simulated: bool) -> None:
        curve = {name: values.tolist() for name, values in asdict(gummel).items()}
        outputs = self._ending.outputs if self._ending else ""
        blocks: list[Block] = [*simulated_mark(simulated), station.first_contact(gummel), outputs]
        self.show({"simulated": simulated, "gain": gummel.gain, **curve}, blocks)

    def addresses(self, addresses: Mapping[str, str], warnings: Sequence[str]) -> None:
        lines = [f"{name}: {address}" for name, address in addresses.items()]
        lines += [f"Warning: {warning}" for warning in warnings]
        self.show({"addresses": addresses}, [*lines, "Serving. Ctrl-C stops."])

    def show(self, data: Mapping[str, Any], blocks: Sequence[Block]) -> None:
        """`data` is for --json, and `blocks` say the same to people."""
        if self._as_json:
            self._print_json(data)
        draw(blocks, self.console)

    def _print_json(self, data: Mapping[str, Any]) -> None:
        print(json.dumps(data, allow_nan=False), flush=True)


def _unwrapped(lines: Sequence[str]) -> Section:
    """So that their paths and commands can be pasted."""
    return Section("", [Verbatim("\n".join(printable(line) for line in lines if line))])
