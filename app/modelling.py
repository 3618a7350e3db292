"""From runs and measured files to a HICUM/L2 card."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

from hbtlab.core import units
from hbtlab.core.errors import InputError, quoted
from hbtlab.data.record import Record, Target
from hbtlab.data.sources import Source
from hbtlab.extraction.estimate import Estimate
from hbtlab.extraction.hicum.borrowed import borrowed
from hbtlab.extraction.hicum.designs import is_transistor, structures_of
from hbtlab.extraction.hicum.flow import extract_card
from hbtlab.extraction.hicum.measurements import Measurements
from hbtlab.extraction.hicum.pin_file import read_pins
from hbtlab.extraction.hicum.pins import Pins
from hbtlab.extraction.hicum.result import Card
from hbtlab.extraction.live import Extraction
from hbtlab.extraction.method import Given, find_methods
from hbtlab.loading import Reading, read_sources
from hbtlab.views.card import sections
from hbtlab.views.report import require_writable, write_report

__all__ = ["Card", "card"]

_SUFFIXES = (".lib", ".mod", ".inc", ".cir", ".sp", ".spice", ".model")
_DATA = "hicum-data"
_MOST_LISTED = 8


def card(
    *paths: str | Path,
    out: str | Path | None = None,
    report: str | Path | None = None,
    pins: str | Path | Mapping[str, Any] | None = None,
    select: Mapping[str, str] | None = None,
    pool: bool = False,
    polish: bool = True,
    name: str = "dut",
    overwrite: bool = False,
    **reading: Unpack[Reading],
) -> Card:
    """The HICUM/L2 card of the one transistor in these runs, files or folders.

    `out` and `report` name files for the card and for its HTML report. `pins` is a YAML file, or
    its content, with parameters and windows to keep. Of several transistors, `select` picks one,
    such as {"die": "3,4"}, and `pool` fits one card to them all.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,59}", name):
        raise InputError(f"--name: {quoted(name)} is not a letter, then letters, digits and _.")
    inputs = [*paths, pins, *reading.values()]
    if out is not None:
        _require_card_file(Path(out), overwrite)
    if report is not None:
        require_writable(Path(report), overwrite=overwrite)
    for path in (path for path in (out, report) if path is not None and Path(path).exists()):
        if any(isinstance(i, str | Path) and _same_file(i, path) for i in inputs):
            raise InputError(f"{path}: this is an input, so it is not overwritten.")
    pinned = Pins() if pins is None else read_pins(pins)
    sources, warnings = read_sources(paths, reading)
    made = _card(_selected(sources, select or {}, pool), pinned, pool, polish, name, warnings)
    if out is not None:
        _write(Path(out), made.text, overwrite)
    if report is not None:
        title = f"HICUM/L2 card {made.name}"
        write_report(Path(report), title, sections(made), made.subject, overwrite=overwrite)
    return made


def _card(
    sources: list[Source], pins: Pins, pool: bool, polish: bool, name: str, warnings: list[str]
) -> Card:
    estimates = [estimate for source in sources for estimate in _estimates(source)]
    designs = [estimate for estimate in estimates if estimate.method == _DATA]
    if not designs:
        raise InputError(f"{sources[0].name}: holds no usable sweep of a transistor.")
    if len(designs) > 1:  # A large transistor that was only metered is no candidate.
        designs = [e for e in designs if Measurements.of(_records(e)).amplifies] or designs[:1]
    if len(designs) > 1 and not pool:
        raise _several([f"structure={'+'.join(structures_of(_records(e)))}" for e in designs])
    records = [record for design in designs for record in _records(design)]
    data = Measurements.of(records, pins.parameters.get("tnom"))
    if not data.amplifies:
        raise InputError(
            f"{sources[0].name}: a card needs IC of the forward-active transistor, and these data "
            "hold none. Measure forward-gummel."
        )
    if abs(pins.parameters.get("tnom", data.tnom) - data.tnom) > 10:
        nearest = units.show(data.tnom, units.TEMPERATURE)
        raise InputError(
            f"{pins.source}: tnom must be within 10 K of a measurement, such as {nearest}."
        )
    polarities = {r.pnp for source in sources for r in source.of(Target.DEVICE) if is_transistor(r)}
    if len(polarities) > 1:
        raise InputError("These data hold an npn and a pnp, and a card is for one. Use --select.")
    said = [*warnings, *(warning for source in sources for warning in source.warnings)]
    said += [warning for design in designs for warning in design.warnings]
    if len(sites := {record.site for record in records}) > 1:
        said.append(f"One card was fitted to {len(sites)} transistors, as twins of one design.")
    extracted = extract_card(data, borrowed(estimates, data), pins, polished=polish)
    polarity = "pnp" if polarities.pop() else "npn"
    if polarity == "pnp":
        said.append("ngspice 39 fails on a HICUM pnp. There, write npn and turn every sign.")
    return Card.of(name, polarity, _shared(records), data, extracted, said)


def _estimates(source: Source) -> list[Estimate]:
    """Those of the usual methods, and the corrected records of each design."""
    names = [method.name for method in find_methods()]
    extraction = Extraction(Given(source.accuracy), [*names, _DATA])
    for record in source.records:
        extraction.add(record)
    return extraction.findings().results


def _records(design: Estimate) -> list[Record]:
    return cast(list[Record], design.fitted)


def _selected(sources: list[Source], select: Mapping[str, str], pool: bool) -> list[Source]:
    """Dummies and test structures stay, since they serve whichever transistor is chosen."""

    def is_candidate(record: Record) -> bool:
        return record.target is Target.DEVICE and is_transistor(record.as_npn())

    def wanted(record: Record) -> bool:
        site = record.site.conditions()
        if not is_candidate(record):
            return True
        return all(_matches(key, site.get(key, ""), value) for key, value in select.items())

    offered = [r for source in sources for r in source.records if is_candidate(r)]
    if not offered:
        raise InputError(f"{sources[0].name}: holds no sweep of a transistor.")
    chosen = [replace(s, records=list(filter(wanted, s.records))) for s in sources]
    chosen = [source for source in chosen if any(map(is_candidate, source.records))]
    if not chosen:
        asked = " and ".join(f"{key}={value}" for key, value in select.items())
        found = _listed(dict.fromkeys(_spelled(r.site.conditions()) for r in offered))
        raise InputError(f"--select: no transistor has {quoted(asked)}. There are: {found}.")
    dies = dict.fromkeys(replace(r.site, structure=None) for r in offered if wanted(r))
    if len(dies) > 1 and not pool:
        shared = _shared([r for r in offered if wanted(r)])
        differing = ({k: v for k, v in d.conditions().items() if k not in shared} for d in dies)
        raise _several(list(map(_spelled, differing)))
    return chosen


def _matches(key: str, label: str, wanted: str) -> bool:
    choices = wanted.split("+") if key == "structure" else []
    return label.casefold() in (choice.strip().casefold() for choice in (wanted, *choices))


def _shared(records: Sequence[Record]) -> dict[str, str]:
    """The labels that all of the records have, and every structure among them."""
    sites = [record.site.conditions() for record in records]
    shared = {
        key: value for key, value in sites[0].items() if all(s.get(key) == value for s in sites)
    }
    return shared | ({"structure": "+".join(names)} if (names := structures_of(records)) else {})


def _spelled(labels: Mapping[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in labels.items())


def _listed(choices: Iterable[str]) -> str:
    shown = [quoted(choice) for choice in choices]
    more = f" and {len(shown) - _MOST_LISTED} more" * (len(shown) > _MOST_LISTED)
    return ", ".join(shown[:_MOST_LISTED]) + more


def _several(choices: list[str]) -> InputError:
    return InputError(
        f"These data hold {len(choices)} different transistors: {_listed(choices)}. Pick one with "
        "--select NAME=VALUE, or fit one card to all with --pool."
    )


def _same_file(one: str | Path, other: str | Path) -> bool:
    return Path(one).exists() and Path(one).samefile(other)


def _require_card_file(path: Path, overwrite: bool) -> None:
    """Only a SPICE file is ever replaced, so that a slip of the hand cannot cost a measurement."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a card's name must end in {', '.join(_SUFFIXES)}.")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path}: already exists. Choose another name, or add --overwrite.")


def _write(path: Path, text: str, overwrite: bool) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="ascii") as file:
            file.write(text)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot write the card here ({cause}).") from None
