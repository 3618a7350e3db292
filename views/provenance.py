"""Where a report's numbers come from: the methods with their sources, and the runs and files."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hbtlab.core import units
from hbtlab.data.record import Record
from hbtlab.data.store import StoredRun
from hbtlab.extraction.estimate import Estimate
from hbtlab.extraction.method import Method, all_methods
from hbtlab.views import digest, words
from hbtlab.views.document import Block, Bullets, Section, Table, Verbatim

_LONG = 40  # Rows. A longer table is folded.


def methods_used(estimates: Sequence[Estimate]) -> Section:
    known = {method.name: method for method in all_methods()}
    names = dict.fromkeys(e.method for e in digest.ranked(estimates))
    used = [known[name] for name in names if name in known]
    return Section("Methods", [Section(method.name, list(_described(method))) for method in used])


def _described(method: Method) -> Iterator[Block]:
    """Its docstring, where an indented paragraph is an equation."""
    function = getattr(method.function, "func", method.function)  # It may be a partial.
    for paragraph in (inspect.getdoc(function) or "").split("\n\n"):
        if paragraph.startswith(" "):
            yield Verbatim(textwrap.dedent(paragraph))
        else:
            yield " ".join(paragraph.replace("`", "").split())
    yield Bullets([f"Source: {method.source}"] if method.source else [], "quiet")


def of_run(name: str, run: StoredRun, *, folded: bool = False) -> Section:
    about = run.about
    facts = [
        ("started", about.get("started")),
        ("outcome", about.get("outcome")),
        ("station time", units.show_duration(about.get("station_seconds") or 0.0)),
        ("data", _extent(run.records)),
        ("measured with", f"hbtlab {about.get('hbtlab', '')}"),
        ("simulated", _settings(about.get("simulation"))),
        *((f"instrument {key}", text) for key, text in about.get("instruments", {}).items()),
        ("stated accuracy", _settings(about.get("accuracy"))),
        ("touchdowns", _settings(about.get("touchdowns"))),
    ]
    journal = digest.grouped(run.journal, lambda entry: entry.kind)
    checks = [
        [words.stamp(entry.time), *_calibration(entry.body)]
        for entry in journal.get("calibration", [])
    ]
    answers = [
        [words.stamp(entry.time), str(entry.body.get("text")), str(entry.body.get("answer") or "")]
        for entry in journal.get("prompt", [])
    ]
    blocks: list[Block] = [
        Table((), [(key, str(text)) for key, text in facts if text]),
        _listing("Calibration", ["Time", "Calibration", "Power", "Check"], checks),
        _listing("The operator's answers", ["Time", "Asked", "Note"], answers),
        *(
            Section(key.capitalize(), [Verbatim(str(about[key]).strip())])
            for key in ("recipe", "station")
            if about.get(key)
        ),
    ]
    return Section(name, blocks, folded)


def of_files(name: str, records: Sequence[Record], *, folded: bool = False) -> Section:
    rows = [
        [label, ", ".join(dict.fromkeys(r.target for r in own)), _extent(own), own[0].correction]
        for label, own in digest.grouped(records, lambda record: record.label).items()
    ]
    return Section(name, [Table(["Data", "Of", "Extent", "As read"], rows)], folded)


def _listing(title: str, headers: list[str], rows: list[list[str]]) -> Section:
    return Section(title, [Table(headers, rows)], folded=len(rows) > _LONG)


def _calibration(body: Mapping[str, Any]) -> list[str]:
    powers = " and ".join(f"{dbm:g} dBm" for dbm in body.get("power") or () if dbm is not None)
    return [str(body.get("name")), powers, str(body.get("fault") or "passed")]


def _extent(records: Sequence[Record]) -> str:
    points = sum(record.size for record in records)
    return f"{words.counted(points, 'point')} in {words.counted(len(records), 'sweep')}"


def _settings(values: Mapping[str, Any] | None) -> str:
    given = {key: value for key, value in (values or {}).items() if value or value == 0}
    return ", ".join(f"{key}: {value}" for key, value in given.items())
