"""Chooses a sweep's dummies, checks them, and takes the pads and lines out of its S-parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal

import numpy as np

from hbtlab.core import units
from hbtlab.core.arrays import Complexes, Floats, Ints
from hbtlab.data.inference.dummy_kind import DUMMY_SETS, passive_standard
from hbtlab.data.notes import Removed
from hbtlab.data.record import Record, Target
from hbtlab.extraction.memo import per_record
from hbtlab.extraction.rf.dummy_checks import disagreement_of, excess_of, fault_of, misfit_of
from hbtlab.extraction.rf.dummy_match import beyond_dc, left_in_saturation, stated_otherwise
from hbtlab.extraction.rf.hard_saturation import is_saturated
from hbtlab.extraction.rf.parasitics import Parasitics

_ALGEBRA: dict[str, Callable[..., Parasitics]] = {
    "lee": Parasitics.from_four_dummies,
    "open-short": Parasitics.from_open_short,
    "open": Parasitics.from_open,
}
_OPEN_ALONE = (
    "Only an open was de-embedded, so the lines stay in: each resistance includes theirs, and "
    "fmax reads about 10 % low."
)
_FILES_OWN = "There are no dummies, so this rests on the de-embedded S that the file holds."


class NoDummy(Exception):
    """Says which dummy is missing or refused, and why."""

    def with_remedy(self) -> str:
        return f"{self}. Name the dummies with --open and --short."


def without_pads(record: Record, dummies: Sequence[Record]) -> Record:
    """De-embedded where that can be done. Else it stays raw, and `notes["doubt"]` says why."""
    try:
        return deembed(record, dummies)
    except NoDummy as cause:
        doubt = f"The pads were not de-embedded: {cause.with_remedy()}"
        return replace(record, notes={**record.notes, "doubt": doubt})


def deembed(record: Record, dummies: Sequence[Record]) -> Record:
    """The record at the transistor's own terminals. It is never de-embedded twice.

    Lee's four dummies serve where they are all there, else open and short, else the open. What a
    result should say of it is added to `notes["doubt"]` and `notes["remark"]`, and
    `notes["removed"]` names the dummies and what they took off.
    """
    if record.deembedded or record.s is None or record.frequency is None:
        return record
    if not any(dummy.target is Target.OPEN for dummy in dummies):
        if record.s_deembedded is not None:
            frequency, first = _rising(record)
            s = record.s_deembedded[:, first]
            inner = replace(record, frequency=frequency, s=s, s_deembedded=s, deembedded=True)
            return with_note(inner, "remark", _FILES_OWN)
        if fault := record.notes.get("faulty_deembedding"):
            raise NoDummy(f"no open dummy was found, and the file's own de-embedded S {fault}")
    scheme, chosen = choose_dummies(record, dummies)
    return _deembedded_with(record, scheme, *chosen)


def _rising(record: Record) -> tuple[Floats, Ints]:
    """Its frequencies and their places. A segment sweep need not rise, and may hold one twice."""
    return np.unique(np.asarray(record.frequency), return_index=True)


@per_record  # Each new dummy is offered to the die's sweeps, and most keep those that they have.
def _deembedded_with(record: Record, scheme: str, *chosen: Record) -> Record:
    frequency, first = _rising(record)
    raw = np.asarray(record.s)[:, first]
    standards = {dummy.target: checked_s(dummy, frequency) for dummy in chosen}
    parasitics = _ALGEBRA[scheme](*standards.values())
    if cause := (
        disagreement_of(standards, frequency)
        or misfit_of(parasitics, frequency)
        or excess_of(parasitics, raw, frequency)
    ):
        raise NoDummy(f"{cause} ({', '.join(dummy.label for dummy in chosen)})")
    s, saturated = parasitics.removed_from(raw), is_saturated(record)
    doubts = [dummy.notes.get("doubt") for dummy in chosen]
    doubts += [doubt for dummy in chosen for doubt in stated_otherwise(record, dummy)]
    remarks: list[str | None] = []
    if scheme == "open":
        # In hard saturation, the lines are a large part of all that is left.
        (doubts if saturated else remarks).append(_OPEN_ALONE)
    elif saturated:
        hardest = np.nanargmax(np.where(np.abs(record.vce) < 0.1, record.i("base"), -np.inf))
        doubts.append(left_in_saturation(parasitics, s[hardest], frequency))
    names = " and ".join(dummy.label or dummy.target for dummy in chosen)
    notes = record.notes.copy()
    notes["removed"] = Removed(
        text=f"de-embedded with {names}, which took off {parasitics.describe(frequency)}",
        line_ohms=parasitics.line_ohms(),
        lent=any("lent" in dummy.notes for dummy in chosen),
    )
    inner = replace(
        record, frequency=frequency, s=s, s_deembedded=None, deembedded=True, notes=notes
    )
    return with_note(with_note(inner, "doubt", *doubts), "remark", *remarks)


def without_raw_ones(records: Sequence[Record]) -> tuple[Record, ...]:
    """Beside sweeps that their files have de-embedded, a raw one would put all results in doubt."""
    if not any(record.deembedded and record.s_deembedded is not None for record in records):
        return tuple(records)
    return tuple(record for record in records if record.s is None or record.deembedded)


def with_note(record: Record, key: Literal["doubt", "remark"], *texts: str | None) -> Record:
    """With these sentences added to what its results must say."""
    notes = record.notes.copy()
    new = [text for text in dict.fromkeys(texts) if text and text not in notes.get(key, "")]
    notes[key] = " ".join([notes.get(key, ""), *new]).strip()
    return replace(record, notes=notes) if new else record


def checked_against_leads(record: Record) -> Record:
    """A de-embedded and lead-corrected record, in doubt if its two shorts contradict each other."""
    if not (record.leads and (removed := record.notes.get("removed"))):
        return record
    return with_note(record, "doubt", beyond_dc(removed["line_ohms"], record.leads))


def choose_dummies(record: Record, dummies: Sequence[Record]) -> tuple[str, list[Record]]:
    """The complete set that was measured most like the record. The open alone comes last."""
    offered = {t: [d for d in dummies if d.target is t and d.s is not None] for t in Target}

    def distance(scheme: str) -> tuple[bool, tuple[int, ...]]:
        nearest = (min(_distance(record, d) for d in offered[t]) for t in DUMMY_SETS[scheme])
        return scheme == "open", max(nearest)

    complete = [s for s in _ALGEBRA if all(offered[target] for target in DUMMY_SETS[s])]
    if not complete:
        raise NoDummy("no open dummy was found")
    scheme = min(complete, key=distance)
    if scheme == "open" and (offered[Target.SHORT1] or offered[Target.SHORT2]):
        missing = " and no ".join(target for target in DUMMY_SETS["lee"] if not offered[target])
        raise NoDummy(f"no {missing} dummy was found; short1 grounds port 1, and short2 port 2")
    frequency = _rising(record)[0]
    return scheme, [_nearest(record, frequency, offered[t]) for t in DUMMY_SETS[scheme]]


def _distance(record: Record, dummy: Record) -> tuple[int, ...]:
    return (
        dummy.calibration != record.calibration,
        dummy.site.structure != record.site.structure,  # Each has pads of its own.
        dummy.site != record.site,
        round(abs((dummy.temperature or 0.0) - (record.temperature or 0.0))),
    )


_measures_like = per_record(passive_standard)  # Each sweep asks it of every dummy.


def _nearest(record: Record, frequency: Floats, offered: Sequence[Record]) -> Record:
    target = offered[0].target

    def distance(dummy: Record) -> tuple[object, ...]:
        """A run also keeps the touchdowns that missed their dummy."""
        apart = abs((dummy.time or 0.0) - (record.time or 0.0))
        return _measures_like(dummy) is not target, _distance(record, dummy), apart

    for _, as_near in groupby(sorted(offered, key=distance), key=distance):
        if fitting := [dummy for dummy in as_near if _rows(dummy, frequency) is not None]:
            best, *others = fitting
            if other := next((d for d in others if not np.array_equal(_s(d), _s(best))), None):
                raise NoDummy(f"both {best.label} and {other.label} could be the {target} dummy")
            return best
    raise NoDummy(
        f"the {target} dummy ({offered[0].label}) lacks some of the frequencies: it has "
        f"{_span(offered[0])}, and the transistor {_span(record)}"
    )


def checked_s(dummy: Record, frequency: Floats) -> Complexes:
    """A chosen dummy's S at these frequencies. Raises NoDummy if it is at fault."""
    s: Complexes = _s(dummy)[_rows(dummy, frequency)]
    if dummy.deembedded:
        raise NoDummy(f"the {dummy.target} dummy ({dummy.label}) is itself de-embedded")
    if cause := fault_of(dummy, s):
        raise NoDummy(f"the {dummy.target} dummy ({dummy.label}) {cause}")
    return s


def _s(dummy: Record) -> Complexes:
    first: Complexes = np.asarray(dummy.s)[0]
    return first


def _rows(dummy: Record, frequency: Floats) -> Ints | None:
    """Where the dummy has numbers at these frequencies. It is never interpolated."""
    assert dummy.frequency is not None
    order = np.argsort(dummy.frequency)
    at = np.searchsorted(dummy.frequency[order], frequency * (1 - 1e-5))
    rows: Ints = order[np.minimum(at, len(order) - 1)]
    same = np.allclose(dummy.frequency[rows], frequency, rtol=2e-5)
    return rows if same and np.isfinite(_s(dummy)[rows]).all() else None


def _span(record: Record) -> str:
    known = np.isfinite(_s(record)).all(axis=(1, 2))
    frequency = np.unique(np.asarray(record.frequency)[known])
    ends = dict.fromkeys(units.show(f, "Hz") for f in (*frequency[:1], *frequency[-1:]))
    return f"{len(frequency)} ({' to '.join(ends)})"
