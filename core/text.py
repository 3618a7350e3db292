"""Reads files, whichever encoding an editor or a spreadsheet gave them, and writes new ones."""

import codecs
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hbtlab.core.errors import InputError

MEGABYTE = 1_000_000


def read_bytes(path: Path, *, limit: int) -> bytes:
    """Files of more than `limit` bytes are refused."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, and a file is needed.")
        size = path.stat().st_size
        with path.open("rb") as file:  # A pipe does not know its size.
            raw = b"" if size > limit else file.read() if size else file.read(limit + 1)
    except (FileNotFoundError, ValueError):  # The latter: a name that no file can have.
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if max(size, len(raw)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / MEGABYTE:g} MB.")
    return raw


def read_text(path: Path, *, limit: int) -> str:
    return as_text(read_bytes(path, limit=limit), path)


def as_text(raw: bytes, path: Path) -> str:
    """The text of the file `path`, with LF line ends."""
    # Joined files have a byte-order mark inside, and DOS tools end a file with Ctrl-Z.
    text = _decode(raw).replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data. The file is damaged or is not text.")
    return text


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", errors="replace")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):  # Without a byte-order mark.
        if raw[start:16:2] == bytes(8) and all(raw[1 - start : 16 : 2]):
            return raw.decode(encoding, errors="replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already, and is never overwritten. Choose another name.")


def require_room(path: Path, *, overwrite: bool) -> None:
    """For a command that has --overwrite."""
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path}: already exists. Choose another name, or add --overwrite.")


def write_file(path: Path, content: bytes, *, overwrite: bool) -> None:
    (_write_over if overwrite else write_new)(path, content)


def write_new(path: Path, content: bytes) -> None:
    """Writes a file that does not exist yet: whole, or not at all."""
    require_new(path)
    with _writing(path):
        _create(path, content)


def write_all(files: Mapping[Path, bytes]) -> None:
    """All of these new files, or none: half of a set would pass for a whole one."""
    for path in files:
        require_new(path)
    written = []
    try:
        for path, content in files.items():
            write_new(path, content)
            written.append(path)
    except BaseException:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise


def _write_over(path: Path, content: bytes) -> None:
    """An earlier file stays as it is until the new one is whole."""
    with _writing(path):
        target = path.resolve()
        _create(draft := target.with_name(f".{secrets.token_hex(8)}.draft"), content)
        try:
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _create(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be written ({cause}).") from None
