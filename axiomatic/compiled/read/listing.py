"""Turns a compiler's assembly into chunks: one for each function, and one for each labelled piece of data.

Variables that the compiler reaches from one address, by GCC's section anchors or Clang's merged globals, share a chunk.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from axiomatic.deadline import keep_time
from axiomatic.errors import Unsupported

Kind = Literal["code", "data", "constant", "thread", "debug", "external"]

SYMBOL = r"[A-Za-z_.$][\w.$]*"
_STRING = r'"(?:[^"\\]|\\.)*"'
_LABEL = re.compile(rf"\s*({SYMBOL}|\d+):(?!:)")
_EQUATE = re.compile(rf"(?:\.(?:set|equ)\s+({SYMBOL})\s*,|({SYMBOL})\s*=)(.*)")
_NUMBERED = re.compile(r"(?<![\w.$])(\d+)([bf])\b")
_HERE = re.compile(r"(?<![\w.$])(?:\.(?=\s*(?:[-+)]|$))|\$(?=\+\d+$))")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f"}
_SIZES = {".byte": 1} | dict.fromkeys((".short", ".hword", ".half", ".2byte", ".value"), 2)
_SIZES |= dict.fromkeys((".long", ".4byte", ".int"), 4) | dict.fromkeys((".quad", ".xword", ".dword", ".8byte"), 8)
# x86's prefixes that make room for the linker round a call of __tls_get_addr.
_PADDING = re.compile(r"(?i)data16\s+(leaq.*@tlsgd.*)(?:\s+(?:data16|rex64|\.value\s+0x6666|\.byte\s+0x66))+")
_PASSED_OVER = re.compile(
    r"\.(cfi_\w+|(p2|b)?align[lw]?|type|size|globa?l|weak|local|hidden|protected|internal|ident|addrsig\w*|arch\w*|cpu"
    r"|fpu|syntax|(eabi_|gnu_)?attribute|option|abiversion|machine|localentry|thumb_func|fn(start|end)|cantunwind|save"
    r"|setfp|pad|vsave|ltorg|variant_pcs|loc_mark_labels|att_syntax|reloc)"
)


class Position(NamedTuple):
    file: str
    line: int
    column: int


class Datum(NamedTuple):
    size: int
    value: int | str  # or an expression


class Statement(NamedTuple):
    text: str
    size: int
    position: Position | None
    thumb: bool


@dataclass(eq=False, slots=True)
class Chunk:
    """Offsets in code are made up, as only their order matters. Those in data are true."""

    name: str
    kind: Kind
    size: int = 0
    statements: dict[int, Statement] = field(default_factory=dict)
    data: dict[int, Datum] = field(default_factory=dict)
    saved: set[int] = field(default_factory=set)  # where a function saves registers, from its frame address


class Syntax(NamedTuple):
    """What differs from one assembler to the next."""

    comment: str
    word: int  # the bytes of `.word`


@dataclass
class Listing:
    chunks: list[Chunk] = field(default_factory=list)
    labels: dict[str, tuple[Chunk, int]] = field(default_factory=dict)
    equates: dict[str, str] = field(default_factory=dict)
    debug: dict[str, Chunk] = field(default_factory=dict)  # by section
    sizes: dict[str, int] = field(default_factory=dict)  # of the variables
    weak: set[str] = field(default_factory=set)

    def texts(self) -> Iterator[str]:
        """Each instruction, and each datum that is no plain number."""
        for chunk in self.chunks:
            if chunk.kind != "debug":
                yield from (statement.text for statement in chunk.statements.values())
                yield from (datum.value for datum in chunk.data.values() if isinstance(datum.value, str))


def read_listing(text: str, syntax: Syntax) -> Listing:
    listing = Listing()
    _Reader(listing, syntax, ".L").read(text)
    return listing


def add_library(listing: Listing, text: str, syntax: Syntax) -> None:
    """Its functions count where the listing has none of their name."""
    _Reader(listing, syntax, ".Llibrary").read(re.sub(r"(?<![\w.])\.L", ".Llibrary", text))


def unquoted(string: str) -> bytes:
    def character(found: re.Match[str]) -> str:
        escape = found[1]
        return chr(int(escape, 8) & 255) if escape[0] in "01234567" else _ESCAPES.get(escape, escape)

    raw = string.strip()[1:-1].encode(errors="replace").decode("latin-1")
    return re.sub(r"\\([0-7]{1,3}|.)", character, raw).encode("latin-1")


def _kind_of(section: str) -> Kind:
    if section.startswith((".debug", ".note", ".comment", ".eh_frame", ".ARM.")):
        return "debug"
    if section.startswith((".init_array", ".fini_array", ".ctors", ".dtors")):
        raise Unsupported("a constructor or destructor function is not modelled")
    if section.startswith((".rodata", ".srodata", ".data.rel.ro", ".toc")):
        return "constant"
    return "code" if section.startswith(".text") else "thread" if section.startswith((".tdata", ".tbss")) else "data"


class _Reader:
    def __init__(self, listing: Listing, syntax: Syntax, prefix: str) -> None:
        self.listing, self.syntax, self.prefix = listing, syntax, prefix
        self.open: dict[str, Chunk] = {}  # the latest of each section
        self.section = self.previous = ".text"
        self.pushed: list[str] = []
        self.files: dict[str, str] = {}
        self.position: Position | None = None
        self.numbered: Counter[str] = Counter()
        self.thumb = False
        self.block: Chunk | None = None  # the variables after a section anchor

    def read(self, text: str) -> None:
        piece = re.compile(rf"{re.escape(self.syntax.comment)}.*|/\*.*?\*/|((?:{_STRING}|(?!//|/\*)[^;\"#@])+|[#@])|;")
        for line in _PADDING.sub(r"\1", text).splitlines():
            keep_time()
            if line.lstrip().startswith("#"):
                continue
            statement = ""
            for found in piece.finditer(line):
                if found[0] == ";" and statement.strip() not in ("lock", "rep"):
                    self.statement(statement)
                    statement = ""
                else:
                    statement += found[1] or " "
            self.statement(statement)

    @property
    def chunk(self) -> Chunk:
        return self.open.get(self.section) or self.begin(self.section)

    def begin(self, name: str, kind: Kind | None = None) -> Chunk:
        chunk = Chunk(name, kind or _kind_of(self.section))
        self.listing.chunks.append(chunk)
        if kind is None:
            self.open[self.section] = chunk
        if chunk.kind == "debug":
            self.listing.debug.setdefault(self.section, chunk)
        return chunk

    def statement(self, text: str) -> None:
        while label := _LABEL.match(text):
            self.label(label[1])
            text = text[label.end() :]
        if not (text := text.strip()):
            return
        word, *rest = text.split(None, 1)
        if equate := _EQUATE.fullmatch(text):
            self.equate(equate[1] or equate[2], equate[3].strip())
        elif (
            word[0] != "."
            or word.startswith((".inst", ".tlsdesccall"))
            or (word == ".ascii" and self.chunk.kind == "code")
        ):
            self.instruction(text if word[0] == "." else self.anchored(" ".join(text.split())))
        else:
            self.directive(word, "".join(rest))

    def equate(self, name: str, value: str) -> None:
        if name.startswith(f"{self.prefix}ANCHOR") and _HERE.search(value) and self.block is None:
            self.block = self.begin(name)
        merged = re.fullmatch(r"(\S*_MergedGlobals[\w.]*)(?:\+(\d+))?", value)
        if merged and (place := self.listing.labels.get(merged[1])):
            self.listing.labels.setdefault(name, (place[0], place[1] + int(merged[2] or 0)))
        else:
            self.listing.equates.setdefault(name, self.anchored(value))

    def label(self, name: str) -> None:
        if name.isdigit():
            self.numbered[name] += 1
            name = f"{self.prefix}n{name}_{self.numbered[name]}"
        chunk = self.chunk
        own = chunk.kind != "debug" and chunk is not self.block
        if own and not (name.startswith(".L") and (chunk.kind == "code" or not chunk.size)):
            if chunk.size or not chunk.name.startswith("."):
                chunk = self.begin(name)
            chunk.name = name
            self.position = None if chunk.kind == "code" else self.position
        self.listing.labels.setdefault(name, (chunk, chunk.size))

    def anchored(self, text: str) -> str:
        """With a label for `1b`, for `1f`, and for a `.` or `$` that means this place."""
        text = _NUMBERED.sub(lambda it: f"{self.prefix}n{it[1]}_{self.numbered[it[1]] + (it[2] == 'f')}", text)
        if _HERE.search(text):
            here = f"{self.prefix}here{len(self.listing.labels)}"
            self.listing.labels[here] = self.chunk, self.chunk.size
            return _HERE.sub(here, text)
        return text

    def instruction(self, text: str) -> None:
        chunk = self.chunk
        if chunk.kind != "code":
            raise Unsupported(f"'{text}' is an instruction in the section {self.section}, which is not modelled")
        last = chunk.statements.get(chunk.size - 4)
        if last and re.fullmatch(r"lock|\.tlsdesccall\s+\S+", last.text):  # these say how to read the next
            chunk.statements[chunk.size - 4] = last._replace(text=f"{last.text} {text}")
            return
        # Thumb's tables of bytes must reach as far as they really do, and start where the program counter points.
        size = 2 if self.thumb and not text.startswith("tb") else 4
        chunk.statements[chunk.size] = Statement(text, size, self.position, self.thumb)
        chunk.size += size

    def put(self, size: int, value: int | str) -> None:
        chunk = self.chunk
        chunk.data[chunk.size] = Datum(size, value)
        chunk.size += size

    def directive(self, word: str, rest: str) -> None:
        parts = [part.strip() for part in rest.split(",")]
        if size := self.syntax.word if word == ".word" else _SIZES.get(word):
            for part in parts:
                self.put(
                    size, int(part, 0) if re.fullmatch(r"-?(0x[\da-f]+|0|[1-9]\d*)", part) else self.anchored(part)
                )
        elif word in (".string", ".asciz", ".ascii"):
            text = unquoted(rest) + b"\0" * (word != ".ascii")
            self.put(len(text), int.from_bytes(text, "little"))
        elif word in (".uleb128", ".sleb128"):
            self.variable_length(rest, word == ".sleb128")
        elif word in (".zero", ".space", ".skip") and parts[0].isdigit():
            fill = bytes([int(parts[1], 0) & 255]) if parts[1:] else b""
            self.put(int(parts[0]), int.from_bytes(fill and fill * int(parts[0]), "little"))
        elif word == ".size" and parts[-1].isdigit():
            self.listing.sizes.setdefault(parts[0], int(parts[-1]))
        elif word == ".weak":
            self.listing.weak.update(parts)
        elif word == ".type" and "gnu_indirect_function" in rest:
            raise Unsupported(f"'{parts[0]}' is chosen when the program is loaded, which is not modelled")
        elif word == ".tc":
            self.put(8, parts[-1])
        elif word in (".comm", ".lcomm"):
            chunk = self.begin(parts[0], "data")
            chunk.size = int(parts[1], 0)
            self.listing.labels.setdefault(parts[0], (chunk, 0))
        elif word == ".loc":
            file, line, column, *_ = *rest.split(), "0"
            if int(line):  # 0 is for code that several lines share
                self.position = Position(self.files.get(file, ""), int(line), int(column) if column.isdigit() else 0)
        elif word == ".file":
            self.files[rest.split()[0]] = unquoted(re.findall(_STRING, rest)[-1]).decode(errors="replace")
        elif word == ".cfi_offset":
            self.chunk.saved.add(int(parts[1], 0))
        elif word in (".thumb", ".arm", ".code"):
            self.thumb = word == ".thumb" or rest == "16"
        elif "align" in word and self.chunk.kind == "code":
            self.chunk.size += self.chunk.size % 2  # after a table of bytes
        elif not _PASSED_OVER.fullmatch(word):
            self.change_section(word, parts[0].strip('"'))

    def variable_length(self, text: str, signed: bool) -> None:
        """One that the assembler must work out lies only in sections that are not read."""
        value = int(text, 0) if re.fullmatch(r"-?(0x[\da-f]+|\d+)", text) else 0
        while not -64 * signed <= value < (64 if signed else 128):
            self.put(1, value & 127 | 128)
            value >>= 7
        self.put(1, value & 127)

    def change_section(self, word: str, name: str) -> None:
        if word == ".pushsection":
            self.pushed.append(self.section)
        elif word == ".popsection" and self.pushed:
            name = self.pushed.pop()
        elif word == ".previous":
            name = self.previous
        elif word == ".subsection":
            name = self.section.partition(" ")[0] + f" {name}" * (name != "0")
        elif word in (".text", ".data", ".bss"):
            name = word
        elif word != ".section":
            raise Unsupported(f"the assembler directive '{word}' is not modelled")
        self.previous, self.section, self.block = self.section, name, None
