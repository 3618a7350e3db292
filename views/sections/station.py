"""What a check or a rehearsal says about the station."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from hbtlab.core import units
from hbtlab.core.physics import ZERO_CELSIUS
from hbtlab.extraction.plots.layout import typeset
from hbtlab.sequences.run.dry_run_verdict import Verdict
from hbtlab.views.blocks import Block, Bullets, Section, Table, Tone

if TYPE_CHECKING:  # These load the drivers, which a command on files has no use for.
    from hbtlab.sequences.gummel import Gummel
    from hbtlab.sequences.run.station_check import Checkup


def rehearsal(verdict: Verdict | None, most_hits: int = 30) -> Section:
    rows = list(_rehearsed(verdict, most_hits)) if verdict else []
    return Section("The real run would take and do this", [Table((), rows)])


def harm(verdict: Verdict | None) -> Bullets:
    texts = [f"HARM in the real run: {text}." for text in verdict.harm] if verdict else []
    return Bullets(texts, "danger")


def _rehearsed(verdict: Verdict, most_hits: int) -> Iterator[tuple[str, str]]:
    parts = [
        f"{account.upper() if len(account) == 2 else account} {units.show_duration(seconds)}"
        for account, seconds in verdict.seconds.items()
    ]
    yield "station time", ", ".join(parts)
    tj = f"{verdict.peak_tj - ZERO_CELSIUS:.0f} C" if verdict.peak_tj else "not known"
    power = units.show(verdict.peak_power, "W", 3)
    yield "highest", typeset(f"junction temperature {tj}, power {power}")
    if not verdict.limit_hits:
        yield "limits", "no point hits one"
    for hit in verdict.limit_hits[:most_hits]:
        chuck = typeset(units.show(hit.temperature or 0.0, units.TEMPERATURE))
        lost = (
            f"; {hit.points_not_measured} point(s) not measured" if hit.points_not_measured else ""
        )
        yield "limit", f"{hit.sweep} at {chuck}: {hit.cause}{lost}"
    if (more := len(verdict.limit_hits) - most_hits) > 0:
        yield "limit", f"and {more} more, which --json lists"


def checkups(found: Sequence["Checkup"]) -> list[Block]:
    troubled = [checkup.name for checkup in found if checkup.problems]
    answer = f"Not ready: {', '.join(troubled)}." if troubled else "Ready. All outputs are off."
    return [*map(_checkup, found), Section("", [answer])]


def _checkup(checkup: "Checkup") -> Section:
    rows = [("is", checkup.identity)] if checkup.identity else []
    rows += [("", fact) for fact in checkup.facts]
    rows += [("PROBLEM", problem) for problem in checkup.problems]
    tones: list[Tone] = ["danger" if name == "PROBLEM" else "" for name, _ in rows]
    title = f"{checkup.name}: {checkup.driver} at {checkup.address}"
    return Section(title, [Table((), rows, tones) if rows else "It answers."])


def first_contact(gummel: "Gummel") -> str:
    return (
        f"There is a transistor: current gain {gummel.gain:.0f}, "
        f"IC = {units.show(gummel.ic[-1], 'A', 3)} at VBE = {units.show(gummel.vbe[-1], 'V', 3)}."
    )
