"""Turns runs, files and folders into the records of each device."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

from hbtlab.core.document import Document
from hbtlab.core.errors import InputError
from hbtlab.core.text import MEGABYTE, read_text
from hbtlab.data import devices, store
from hbtlab.data.accuracy import Accuracy
from hbtlab.data.csv_file import read_csv
from hbtlab.data.dummies import passive_standard, recognize
from hbtlab.data.hints import NO_HINTS, Hints
from hbtlab.data.mdm import read_mdm
from hbtlab.data.record import DOUBTS, Drive, Record, Site, Target

MAX_FILE_SIZE = 200 * MEGABYTE
READERS: dict[str, Callable[[str, Path], list[Record]]] = {
    ".mdm": read_mdm,
    ".csv": read_csv,
    ".tsv": read_csv,
}


@dataclass(eq=False)
class Source:
    """Records that share their dummies: one run, or the files of one folder."""

    name: str
    records: list[Record]
    accuracy: Accuracy = field(default_factory=Accuracy)
    station_seconds: float | None = None
    warnings: list[str] = field(default_factory=list)

    def of(self, target: Target) -> list[Record]:
        return [record for record in self.records if record.target is target]


def read_file(path: Path) -> list[Record]:
    """One record per curve. What the reader had to assume is in their `notes[DOUBTS]`."""
    text = read_text(path, limit=MAX_FILE_SIZE)
    if not text.strip():
        raise InputError(f"{path}, line 1: the file is empty.")
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        reader = read_mdm if "BEGIN_HEADER" in text[:10_000].upper() else read_csv
    return [replace(record, target=recognize(record)) for record in reader(text, path)]


def read_dummy(path: Path, target: Target) -> Record:
    """The file that the user gives as the open or the short. It may hold other sweeps too."""
    records = store.read_run(path).records if store.is_run(path) else read_file(path)
    measured = [record for record in records if record.s is not None]
    if not measured:
        raise InputError(f"{path}: given as the {target}, but it holds no S-parameters.")
    record = next((record for record in measured if record.target is target), measured[0])
    if record.size > 1:
        raise InputError(f"{path}: given as the {target}, but it holds a bias sweep.")
    if (found := passive_standard(record)) is not target:
        raise InputError(f"{path}: given as the {target}, but it measures like the {found}.")
    return replace(record, target=target)


def load(
    paths: Iterable[Path], *, dummies: Mapping[Target, Path] | None = None, hints: Hints = NO_HINTS
) -> tuple[list[Source], list[str]]:
    """Every source below `paths`, and a warning for each unreadable file in a folder.

    `dummies` names an open, a short or both, which then replace those of every source.
    """
    given = [read_dummy(path, target) for target, path in (dummies or {}).items()]
    found, named = _find(paths)
    runs: list[Source] = []
    files: dict[Path, list[Record]] = {}
    failures: list[InputError] = []
    for path in found:
        try:
            if store.is_run(path):
                runs.append(_from_run(path))
            else:
                files[path] = read_file(path)
        except InputError as failure:
            if path.resolve() in named:
                raise
            failures.append(failure)
    folders = [
        _from_folder(*group) for group in devices.by_folder(files, hints.temperature).items()
    ]
    sources = runs + _with_borrowed_dummies(folders, lend=not given)
    if failures and not any(source.of(Target.DEVICE) for source in sources):
        others = f" {len(failures) - 1} more of the files cannot be read." * (len(failures) > 1)
        raise InputError(f"{failures[0]}{others}")
    for source in sources:
        _replace_dummies(source, given)
    return _told_apart(sources), [f"{failure} The file was left out." for failure in failures]


def _find(paths: Iterable[Path]) -> tuple[list[Path], set[Path]]:
    """Each run and file once, and the resolved paths of those that the user named."""
    found: dict[Path, Path] = {}
    named = set()
    for path in paths:
        try:
            path.stat()
            items = _walk(path) if path.is_dir() else [path]
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise InputError(f"{path}: no such file or folder.") from None
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read ({error.strerror}).") from None
        if not items:
            raise InputError(f"{path}: holds no run and no {' or '.join(READERS)} file.")
        named.add(path.resolve())
        for item in items:
            found.setdefault((item / store.FILE_NAME if item.is_dir() else item).resolve(), item)
    if not found:
        raise InputError("no run, file or folder was given.")
    return list(found.values()), named


def _walk(folder: Path) -> list[Path]:
    if store.is_run(folder):
        return [folder]
    entries = sorted(e for e in folder.iterdir() if not e.name.startswith((".", "~$")))
    below = [item for e in entries if e.is_dir() and not e.is_symlink() for item in _walk(e)]
    return [e for e in entries if e.suffix.lower() in READERS and e.is_file()] + below


def _from_run(path: Path) -> Source:
    run = store.read_run(path)
    stated = run.about.get("accuracy", {})
    warnings = [str(entry.body.get("text")) for entry in run.journal if entry.kind == "warning"]
    if (outcome := run.about.get("outcome", "running")) != "done":
        warnings.append(f"{path}: this run is not complete ({outcome}).")
    times = [record.time or 0.0 for record in run.records]
    return Source(
        str(path),
        run.records,
        Document(str(path), stated).validate(Accuracy, stated),
        run.about.get("station_seconds", max(times, default=0.0)),
        warnings,
    )


def _from_folder(folder: Path, files: devices.Files) -> Source:
    records, warnings = devices.labelled(folder.name, files)
    doubts: dict[str, list[Path]] = {}
    for path, members in files.items():
        for doubt in dict.fromkeys(d for record in members for d in record.notes.get(DOUBTS, [])):
            doubts.setdefault(doubt, []).append(path)
    for doubt, (first, *others) in doubts.items():
        warnings.append(f"{first}{f' and {len(others)} more' if others else ''}: {doubt}")
    if unknown := [r for r in records if Drive.UNKNOWN in map(r.drive, r.terminals)]:
        warnings.append(
            f"{folder}: {len(unknown)} of the curves do not show what was forced (the first: "
            f"{unknown[0].label}), so a method may pass them over. A `forced` column settles it."
        )
    return Source(str(folder), records, warnings=warnings)


def _with_borrowed_dummies(sources: list[Source], *, lend: bool) -> list[Source]:
    """The one folder that holds nothing but dummies serves those that have none."""
    borrowers = [source for source in sources if source.of(Target.DEVICE)]
    lenders = [source for source in sources if source not in borrowers]
    for source in borrowers if lend and len(lenders) == 1 else ():
        raw = {r.target for r in source.records if r.s is not None and not r.deembedded}
        if raw == {Target.DEVICE}:
            _replace_dummies(source, [r for r in lenders[0].records if r.s is not None])
            source.warnings.append(f"{source.name}: uses the dummies in {lenders[0].name}.")
            source.warnings += lenders[0].warnings
    return borrowers or sources


def _replace_dummies(source: Source, dummies: list[Record]) -> None:
    """The new ones take the site of the transistor, if the source has only one."""
    sites = {record.site for record in source.of(Target.DEVICE) if record.s is not None}
    site = sites.pop() if len(sites) == 1 else Site()
    replaced = {dummy.target for dummy in dummies}
    kept = [r for r in source.records if r.s is None or r.target not in replaced]
    source.records = kept + [replace(dummy, site=site) for dummy in dummies]


def _told_apart(sources: list[Source]) -> list[Source]:
    """Two runs of one recipe, or folders of one name, must not give equal conditions."""
    sites = [{record.site for record in source.of(Target.DEVICE)} for source in sources]
    count = Counter(site for own in sites for site in own)
    clashing = [s for s, own in zip(sources, sites, strict=True) if any(count[o] > 1 for o in own)]
    paths = [Path(source.name).resolve().parts for source in clashing]
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, zip(*paths, strict=False))))
    for source, parts in zip(clashing, paths, strict=True):
        place = "/".join(parts[shared:]) or parts[-1]
        source.records = [
            replace(r, site=replace(r.site, device=_placed(r.site.device, place)))
            for r in source.records
        ]
    return sources


def _placed(device: str | None, place: str) -> str:
    return place if device in (None, place.rpartition("/")[2]) else f"{device} ({place})"
