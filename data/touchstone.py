"""Reads Touchstone files: one bias point each, which a comment or the file's name states."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hbtlab.core.errors import InputError
from hbtlab.data import exported
from hbtlab.data.column_names import BIAS, SITE
from hbtlab.data.record import Record, Site
from hbtlab.data.statements import bias_in_name, bias_in_text, temperature_in
from hbtlab.data.table import Damage
from hbtlab.data.touchstone_syntax import Network, parse
from hbtlab.data.traces import against_ground, point_traces

POINT = "point"  # The key in the notes of a record that `bias_points` has yet to join to others.
_LABEL = re.compile(rf'(?im)^!\s*({"|".join(SITE)})\s*[=:]\s*"?([^"\n]{{1,200}})')
SAYS_DEEMBEDDED = re.compile(
    r"(?i)(?<!not )(?<!non[-_])(?<!before )(?<![a-z])de[-_ ]?emb(?:ed(?:ded)?)?(?![a-z])"
    r"(?!\W{0,9}(?:no|off|false|none|0)\b)"
)
_OWN_VALUE = re.compile(r"(?m)^! (\w+) = (\S+)")


def read_touchstone(text: str, path: Path) -> list[Record]:
    try:
        networks = parse(text)
        return [_record(network, path, alone=len(networks) == 1) for network in networks]
    except Damage as damage:
        raise InputError(f"{path}, {damage}") from None


def _record(network: Network, path: Path, *, alone: bool) -> Record:
    comments = "\n".join(network.comments)
    found = exported.COMMENT.search(comments)
    comments = exported.COMMENT.sub("", comments)
    labels = {name.lower(): text.strip() for name, text in _LABEL.findall(comments)}
    comments = _LABEL.sub("", comments)
    record = Record(
        {},
        temperature=temperature_in(comments),
        site=Site(**labels),
        frequency=network.frequency,
        s=network.s[None],
        deembedded=bool(SAYS_DEEMBEDDED.search(f"{path.stem}\n{comments}")),
        label=path.name,
        notes={POINT: {}},
    )
    if found and (details := exported.parse_details(found[1])):
        values = {}
        for name, text in _OWN_VALUE.findall(comments):
            with suppress(ValueError):
                values[name] = np.array([float(text)])
        with suppress(ValueError, KeyError):
            own = exported.restored(details, values, record, record.frequency, record.s)
            about = {**own.notes[exported.EXPORTED], "point": float(values["point"][0])}
            return replace(own, notes={**own.notes, exported.EXPORTED: about})
    record = record.doubting(*[exported.DAMAGED] * bool(found))
    try:
        bias = bias_in_text(comments) or (bias_in_name(path.stem) if alone else {})
    except ValueError as cause:
        return replace(record, notes={**record.notes, POINT: {"unclear": str(cause)}})
    forced = re.search(r"(?im)^!\s*forced\s*[=:](.{0,100})", comments)
    flagged = re.search(r"(?im)^!\s*status\s*=\s*([1-9]|1[0-5])\s*$", comments)
    terminals = point_traces(
        against_ground({name: np.array([value]) for name, value in bias.items()}),
        set(forced[1].lower().split() if forced else ()).intersection(BIAS),
        np.array([int(flagged[1])]) if flagged else None,
    )
    return replace(record, terminals=terminals)
