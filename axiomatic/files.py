"""Turns files, however they were saved, into sources, and finds the bundled models."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import accumulate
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
_LINE_END = re.compile(r"\r{0,2}\n|\r")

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
        text = _LINE_END.sub("\n", text)
    if text.isascii() and "\x1a" not in text:
        return text
    text = re.sub(_STRAY_BYTE, lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return re.sub(_INVISIBLE, "", re.sub(_ODD_SPACE, " ", text))


def rewrite(path: str | Path, text: str) -> None:
    """Saves an edit of `read_source(path).text`, in the file's own encoding. Only the bytes of the edit change."""
    write_atomically(path, edited_bytes(read_bytes(path, _MOST_EDITED_BYTES), str(path), text))


def edited_bytes(data: bytes, name: str, text: str) -> bytes:
    """What `rewrite` makes of a file that holds `data`."""
    mark, encoding, saved = _as_saved(name, data)
    old, new = re.findall(rf"[^\r\n]*(?:{_LINE_END.pattern})|[^\r\n]+", saved), re.findall(r".*\n|.+", text)
    lines, pieces, at = [*map(_tidy, old)], [], 0
    for start, end, first, last in _differences(lines, new):
        # A new line ends as the one that it is put in or before does.
        near = (_LINE_END.search(line) for line in (*old[start : start + 1], *old[:start][-1:]))
        ending = next((found[0] for found in near if found), "\n")
        pieces += [*old[at:start], _respliced("".join(old[start:end]), "".join(new[first:last]), ending)]
        at = end
    return mark + "".join([*pieces, *old[at:]]).encode(encoding, "surrogateescape")


def _respliced(saved: str, text: str, ending: str) -> str:
    """`text`, with what it shares with the tidy form of `saved` spelt as it was there."""
    units = [(tidy, found) for found in re.finditer(rf"{_LINE_END.pattern}|.", saved) if (tidy := _tidy(found[0]))]
    old, new = (re.findall(r"\w+|[\s\S]", each) for each in ("".join(tidy for tidy, _ in units), text))
    offsets = [0, *accumulate(map(len, old))]
    spelling = {tidy: found[0] for tidy, found in units if not tidy.isascii()} | {"\n": ending}
    pieces, at = [], 0
    for start, end, first, last in _differences(old, new):
        kept, gone = units[: offsets[start]], units[offsets[start] : offsets[end]]
        cut = gone[0][1].start() if gone else kept[-1][1].end() if kept else 0
        pieces += [saved[at:cut], *(spelling.get(each, each) for each in "".join(new[first:last]))]
        at = gone[-1][1].end() if gone else cut
    return "".join(pieces) + saved[at:]


def _differences(old: list[str], new: list[str]) -> list[tuple[int, int, int, int]]:
    """Each range of `old` that is replaced, with the range of `new` that replaces it."""
    from difflib import SequenceMatcher

    def shared(one: list[str], other: list[str]) -> int:
        return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))

    head = shared(old, new)  # the matcher is quadratic, and a header may be long
    tail = shared(old[head:][::-1], new[head:][::-1])
    matcher = SequenceMatcher(None, old[head : len(old) - tail], new[head : len(new) - tail], False)
    return [(head + a, head + b, head + c, head + d) for kind, a, b, c, d in matcher.get_opcodes() if kind != "equal"]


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
