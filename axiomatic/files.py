"""Turns files, however they were saved, into sources, and finds the bundled models."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from axiomatic.errors import InputError
from axiomatic.source import Source, Span

_PACKAGE = Path(__file__).parent
# A wheel carries the models inside the package; a checkout keeps them beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
MOST_BYTES = 1 << 20
_MOST_EDITED_BYTES = 16 << 20  # a header may be larger than a test

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ODD_SPACE = "[\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
_INVISIBLE = "[\xad\u200b-\u200f\u2060\ufeff\x1a]"
_STRAY_BYTE = "[\udc80-\udcff]"

_recorded: ContextVar[dict[str, bytes] | None] = ContextVar("recorded", default=None)
_carried: ContextVar[Mapping[str, bytes] | None] = ContextVar("carried", default=None)


def read_source(path: str | Path) -> Source:
    return decode(str(path), read_bytes(path))


def read_bytes(path: str | Path, most: int = MOST_BYTES) -> bytes:
    if (carried := _carried.get()) is not None and not _is_bundled(path):
        if os.path.normpath(path) not in carried:
            raise InputError(f"{path}: No such file or directory")
        return carried[os.path.normpath(path)]
    try:
        with open(path, "rb") as file:
            data = file.read(1 << 14)  # a buffer of the full limit would cost more than a small file does
            if len(data) == 1 << 14:
                data += file.read(most)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > most:
        raise too_large(str(path), most)
    if (recorded := _recorded.get()) is not None and not _is_bundled(path):
        recorded[os.path.normpath(path)] = data
    return data


def too_large(name: str, most: int = MOST_BYTES) -> InputError:
    return InputError(f"{name}: the file is larger than the limit of {most >> 20} MiB")


def is_file(path: str | Path) -> bool:
    """Whether `read_source` would find it."""
    if (carried := _carried.get()) is not None and not _is_bundled(path):
        return os.path.normpath(path) in carried
    return os.path.isfile(path)


def _is_bundled(path: str | Path) -> bool:
    return Path(path).is_relative_to(MODELS)


@contextmanager
def recording() -> Iterator[dict[str, bytes]]:
    """Collects the user's files as they are read, for `carrying` on another machine."""
    files: dict[str, bytes] = {}
    token = _recorded.set(files)
    try:
        yield files
    finally:
        _recorded.reset(token)


@contextmanager
def carrying(files: Mapping[str, bytes]) -> Iterator[None]:
    """These files stand in for the disk."""
    token = _carried.set(files)
    try:
        yield
    finally:
        _carried.reset(token)


def decode(name: str, data: bytes) -> Source:
    """The text with bare newlines and plain spaces. Bytes that are not UTF-8 are read as Latin-1."""
    source = Source(name, _tidy(_as_saved(name, data)[2]))
    if (at := source.text.find("\0")) >= 0:
        line = Span(source, at, at).line
        raise InputError(f"{name}:{line}: a NUL byte: this is not a text file", hint="save it as UTF-8")
    return source


def _as_saved(name: str, data: bytes) -> tuple[bytes, str, str]:
    """The byte-order mark, the encoding, and a text that encodes back to the same bytes."""
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    encoding = _MARKS.get(mark, "utf-8")
    if not mark and len(start := data[:64]) > 3 and 0 in start:
        # Without a mark, UTF-16 shows in the zero half of each ASCII character.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) // 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return (
            mark,
            encoding,
            data[len(mark) :].decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict"),
        )
    except UnicodeDecodeError as error:
        message = f"{name}: the file starts as {encoding.upper()}, but breaks off at byte {error.start + len(mark)}"
        raise InputError(message, hint="save it as UTF-8") from None


def _tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii() and "\x1a" not in text:
        return text
    text = re.sub(_STRAY_BYTE, lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return re.sub(_INVISIBLE, "", re.sub(_ODD_SPACE, " ", text))


def rewrite(path: str | Path, text: str) -> None:
    """Saves an edit of `read_source(path).text`, in the file's own encoding, with untouched lines as they were."""
    write_atomically(path, edited_bytes(read_bytes(path, _MOST_EDITED_BYTES), str(path), text))


def edited_bytes(data: bytes, name: str, text: str) -> bytes:
    """What `rewrite` makes of a file that holds `data`."""
    from difflib import SequenceMatcher

    mark, encoding, saved = _as_saved(name, data)
    ending = found[0] if (found := re.search(r"\r\n?|\n", saved)) else "\n"
    old, new = re.findall(r"[^\r\n]*(?:\r{0,2}\n|\r)|[^\r\n]+", saved), re.findall(r".*\n|.+", text)
    lines: list[str] = []
    for change, start, end, first, last in SequenceMatcher(None, [*map(_tidy, old)], new, False).get_opcodes():
        lines += old[start:end] if change == "equal" else [line.replace("\n", ending) for line in new[first:last]]
    return mark + "".join(lines).encode(encoding, "surrogateescape")


def ensure_replaceable(path: str | Path) -> None:
    """Raises InputError where `write_atomically` would refuse."""
    target = os.path.realpath(path)
    # A rename asks only the folder's permission, and root's `access` is always granted.
    if os.path.exists(target) and not (os.stat(target).st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: the file is read-only")
    if os.path.isdir(folder := os.path.dirname(target)) and not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Readers see the old file or the new one. A link is followed, permissions stay, and read-only is refused."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.parent / f".axiomatic-{os.urandom(6).hex()}"
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must not be replaced
            Path(path).write_bytes(data)
            return
        ensure_replaceable(path)
        old = target.stat() if target.exists() else None
        with open(draft, "xb") as file:
            if old:
                with suppress(OSError, AttributeError):  # only root may give a file away, and Windows has no owners
                    os.chown(draft, old.st_uid, old.st_gid)
                draft.chmod(old.st_mode & 0o7777)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
