"""Prints what the commands find: for people, or as JSON with all else on standard error."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.segment import Segment, Segments
from rich.text import Text

from hbtlab.core import units
from hbtlab.core.errors import HbtlabError, InputError, RunError
from hbtlab.data.store import is_run
from hbtlab.pages import LivePage
from hbtlab.reading import extract
from hbtlab.result import Result, card_texts, worth_showing
from hbtlab.sequences.checkup import Checkup
from hbtlab.sequences.control import Control
from hbtlab.sequences.events import Listener, Operator
from hbtlab.sequences.gummel import Gummel
from hbtlab.views import digest, summary
from hbtlab.views.prompt import ConsoleOperator
from hbtlab.views.terminal import live_view
from hbtlab.views.words import counted, printable

_PIPE_WIDTH, _PIPE_HEIGHT = 110, 24


@dataclass(frozen=True)
class Seat:
    """What a run needs to be seen and steered. Give `show` its result."""

    listener: Listener
    operator: Operator
    control: Control | None = None
    show: Callable[[Result], None] = lambda result: None


class Printer:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.console = Console(stderr=as_json, highlight=False)
        if not self.console.is_terminal:
            self.console.width = _PIPE_WIDTH

    def say(self, text: str) -> None:
        self.console.print(Text(printable(text)), soft_wrap=True)

    @contextmanager
    def watching(self, out: Path | None = None) -> Iterator[tuple[Listener, ConsoleOperator]]:
        """The live read-out. A run that ends early still shows what it has found."""
        try:
            with live_view(self.console) as view:
                yield view
        except (RunError, KeyboardInterrupt) as error:
            with suppress(HbtlabError, OSError):
                started = out is not None and is_run(out)
                if out and started:
                    self.result(replace(extract(out), folder=out))
                if isinstance(error, KeyboardInterrupt):
                    # The runner raises another error where it cannot prove this.
                    self.say("Interrupted." + " The outputs are off." * started)
            raise

    @contextmanager
    def attending(self, out: Path | None, port: int | None, subtitle: str = "") -> Iterator[Seat]:
        """Like `watching`. With a `port`, where 0 is any, the browser page comes with it."""
        with self.watching(out) as (listener, operator):
            if port is None:
                yield Seat(listener, operator)
                return
            with LivePage(
                port=port, subtitle=subtitle, listener=listener, console=operator
            ) as page:
                self.say(f"The page is at {page.url}")
                with suppress(InputError):  # Only a run that is resumed has sweeps yet.
                    if out:
                        page.recall(out)
                yield Seat(page.listener, page.operator, page.control, page.show)

    def result(self, result: Result, *, report: Path | None = None, hint: str = "") -> None:
        """A terminal gets one screen, as far as that can be. A pipe or a file gets everything."""
        closing = counted(result.points, "point")
        if result.station_seconds:
            closing += f" in {units.show_duration(result.station_seconds)} of station time"
        closing += f", stored in {result.folder}." if result.folder else "."
        lines = list(filter(None, [closing, f"The report is in {report}" if report else "", hint]))
        extras: Sequence[str] = summary.EXTRAS
        if self.console.is_terminal and any(e.recommended for e in result.results):
            extras = self._affordable(result, lines)
        parts = _summary(result, extras, lines, recap=not self._fits(result, extras, lines))
        self._print({**result.as_dict(), **({"report": str(report)} if report else {})}, parts)

    def reported(self, result: Result, report: Path) -> None:
        parts = summary.ending(worth_showing(result), result.warnings, None, recap=True)
        nothing = [] if result.results else [summary.heading("No results. The report says why.")]
        closing = _unwrapped(["", f"The report is in {report}"])
        self._print({**result.as_dict(), "report": str(report)}, [*parts, *nothing, closing])

    def _affordable(self, result: Result, lines: Sequence[str]) -> Sequence[str]:
        if self._fits(result, summary.EXTRAS, lines):
            return summary.EXTRAS
        # What is not there is not missed.
        present = {"card lines": card_texts(result), "advice": result.advice}
        extras = [extra for extra, content in present.items() if not content]
        for extra in summary.EXTRAS:
            if extra not in extras and self._fits(result, [*extras, extra], lines):
                extras.append(extra)
        return extras

    def _fits(self, result: Result, extras: Collection[str], lines: Sequence[str]) -> bool:
        height = self.console.height if self.console.is_terminal else _PIPE_HEIGHT
        rows = summary.shown(result.results, extras) or digest.by_place(result.results)
        if len(rows) > height:  # Thousands of rows take long to lay out.
            return False
        parts = Group(*_summary(result, extras, lines, recap=False))
        return len(self.console.render_lines(parts, pad=False)) < height

    def checkups(self, checkups: Sequence[Checkup]) -> None:
        self._print(
            {"instruments": [asdict(c) for c in checkups]}, summary.checkup_summary(checkups)
        )

    def gummel(self, gummel: Gummel) -> None:
        curve = {name: values.tolist() for name, values in asdict(gummel).items()}
        self._print({"gain": gummel.gain, **curve}, [summary.gummel_summary(gummel)])

    def addresses(self, addresses: Mapping[str, str], warnings: Sequence[str]) -> None:
        lines = [f"{name}: {address}" for name, address in addresses.items()]
        lines += [f"Warning: {printable(warning)}" for warning in warnings]
        self._print({"addresses": addresses}, map(Text, [*lines, "Serving. Ctrl-C stops."]))

    def _print(self, data: Mapping[str, Any], parts: Iterable[RenderableType]) -> None:
        if self._as_json:
            print(json.dumps(data, allow_nan=False), flush=True)
        for part in parts:
            self.console.print(part, crop=False)


def _summary(
    result: Result, extras: Collection[str], lines: Sequence[str], *, recap: bool
) -> Iterator[RenderableType]:
    findings = worth_showing(result)
    yield from summary.summary(findings, result.verdict, extras)
    for heading, text in card_texts(result).items() if "card lines" in extras else ():
        yield summary.heading(heading)
        yield _unwrapped(text.splitlines())
    yield from summary.ending(findings, result.warnings, result.verdict, recap=recap)
    yield Text()
    if left_out := summary.left_out(result.results, extras):
        command = f"`hbtlab extract {result.folder}`" if result.folder else "the command"
        yield Text(printable(f"Not shown: {left_out}. For all, pipe {command} into `more`."), "dim")
    yield _unwrapped(lines)


def _unwrapped(lines: Iterable[str]) -> Segments:
    """So that they can be pasted."""
    return Segments(Segment(f"{printable(line)}\n") for line in lines)
