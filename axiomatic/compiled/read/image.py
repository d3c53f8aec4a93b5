"""Does a linker's job: gives each chunk an address when it is first named, and each expression its value."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, pairwise, takewhile
from typing import NamedTuple

from axiomatic.compiled.read.dwarf import Variable, read_variables
from axiomatic.compiled.read.listing import SYMBOL, Chunk, Datum, Listing
from axiomatic.errors import Unsupported
from axiomatic.program.arithmetic import wrap
from axiomatic.program.memory import OBJECT_SPACE, Cell, Memory, Part

_REFERENCE = re.compile(rf"(?<![\w.$])({SYMBOL})(?:@(\w+)|\((\w+)\))?")
_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_TABLE = "_GLOBAL_OFFSET_TABLE_"
_MOST_TABLE_ENTRIES = 2048


def covering(parts: Iterable[Part], start: int, end: int, word: int) -> list[Part]:
    """Parts that fill the range and do not overlap: of a union its first member, and words for what has no name."""
    taken: dict[int, Part] = {}
    for part in parts:
        if part.size <= 8 and all(at not in taken for at in range(part.offset, part.offset + part.size)):
            taken |= dict.fromkeys(range(part.offset, part.offset + part.size), part)
    found = []
    while start < end:
        size = word
        while size > 1 and (start % size or start + size > end or any(start + i in taken for i in range(size))):
            size //= 2
        found.append(taken.get(start) or Part(start, size, _path(start)))
        start = found[-1].offset + found[-1].size
    return found


@dataclass(slots=True)
class Linked(Memory):
    """One object may hold several variables."""

    variables: dict[int, str] = field(default_factory=dict)  # by their addresses

    def copy(self) -> Linked:
        return Linked(self.objects.copy(), self.cells.copy(), self.sizes.copy(), variables=self.variables)

    def describe(self, value: int) -> int | str:
        return self.variables.get(value) or Memory.describe(self, value)


class _Member(NamedTuple):
    label: str
    start: int
    size: int
    variable: Variable | None


class Image:
    def __init__(self, listing: Listing, word: int) -> None:
        self.listing, self.word, self.memory = listing, word, Linked()
        self.variables = read_variables(listing, word)
        self.places: dict[str, tuple[int, int]] = {}  # the address and size of `x`, `slot[1]` or `lock.owner`
        self.thread_local: dict[Chunk, int] = {}  # offsets from the thread pointer
        self.thread_size = 48  # what lies before them is the C library's
        for chunk in listing.chunks:
            if chunk.kind == "thread":
                self.thread_local[chunk] = self.thread_size
                self.thread_size += chunk.size + -chunk.size % 16
        self._addresses: dict[Chunk, int] = {}
        self._chunks: dict[int, Chunk] = {}
        self._table = Chunk(_TABLE, "constant", _MOST_TABLE_ENTRIES * word)
        self._entries: dict[int, int] = {}
        listing.labels[_TABLE] = self._table, 0

    def address(self, chunk: Chunk) -> int:
        if chunk not in self._addresses:
            members = self._members.get(chunk, [])
            if chunk.size > OBJECT_SPACE // 2 and len(members) > 1:
                message = f"the compiler lays out more than {OBJECT_SPACE // 2} bytes of variables as one block"
                raise Unsupported(message, None, "add -fno-section-anchors for GCC, or -mno-global-merge for Clang")
            names = [self._name(*each) for each in members]
            address = self._addresses[chunk] = self.memory.allocate(names[0] if names else chunk.name, _padded(chunk))
            self._chunks[address] = chunk
            for name, (_, start, size, variable) in zip(names, members, strict=True):
                self.memory.variables[address + start], self.places[name] = name, (address + start, size)
                for part in variable.parts if variable else ():
                    self.places[name + part.path] = address + start + part.offset, part.size
        return self._addresses[chunk]

    def _name(self, label: str, start: int, size: int, variable: Variable | None) -> str:
        """The source's name for a static local, where nothing else has it."""
        name = variable and variable.name
        return name if name and name not in self.listing.labels and name not in self.places else label

    @cached_property
    def _members(self) -> dict[Chunk, list[_Member]]:
        """The variables in each chunk of data, in order."""
        labels: dict[Chunk, dict[int, str]] = {}
        for name, (chunk, offset) in self.listing.labels.items():
            if chunk.kind not in ("code", "debug"):
                starts = labels.setdefault(chunk, {0: chunk.name})
                is_variable = name in self.listing.sizes or (chunk, offset) in self.variables.statics
                if is_variable and starts.get(offset, ".").startswith("."):
                    starts[offset] = name
        found: dict[Chunk, list[_Member]] = {}
        for chunk, starts in labels.items():
            for start, end in pairwise([*sorted(starts), chunk.size]):
                size = min(self.listing.sizes.get(starts[start], end), end - start)
                variable = self.variables.statics.get((chunk, start))
                found.setdefault(chunk, []).append(_Member(starts[start], start, size, variable))
        return found

    def at(self, address: int) -> tuple[Chunk | None, int]:
        offset = address % OBJECT_SPACE
        return self._chunks.get(address - offset), offset

    def symbol(self, name: str) -> int:
        """Its address; for a thread-local variable, its offset from the thread pointer."""
        if name in self.listing.equates:
            return self.value(self.listing.equates[name])
        if name in self.listing.weak and name not in self.listing.labels:
            raise Unsupported(f"'{name}' is weak and not defined here, so only the linker knows whether it is null")
        chunk, offset = self.listing.labels.setdefault(name, (Chunk(name, "external"), 0))
        return offset + (self.thread_local[chunk] if chunk.kind == "thread" else self.address(chunk))

    def entry(self, name: str) -> int:
        """The address of the symbol's entry in the global offset table. A module's thread-local block has that of 0."""
        offset = self._entries.setdefault(value := self.value(name), len(self._entries) * self.word)
        self._table.data[offset] = Datum(self.word, value)
        return self.address(self._table) + offset

    def value(self, expression: str, here: int = 0) -> int:
        def resolve(found: re.Match[str]) -> str:
            name, kind = found[1], (found[2] or found[3] or "").lower()
            if kind in ("", "plt", "tpoff", "tprel", "dtpoff", "tlsldo", "toc", "notoc"):
                return str(self.symbol(name))
            if kind == "got":
                return str(self.entry(name) - self.address(self._table))
            if kind in ("gotpcrel", "got_prel", "gottpoff", "tlsgd", "tlsld", "tlsldm"):
                return f"({self.entry('0' if 'tlsld' in kind else name) - here})"
            raise Unsupported(f"the relocation '{found[0]}' is not modelled")

        try:
            return wrap(_calculate(ast.parse(_REFERENCE.sub(resolve, expression).strip(), mode="eval").body))
        except (SyntaxError, KeyError, ValueError, ZeroDivisionError):
            raise Unsupported(f"the expression '{expression}' is not modelled") from None

    def constant(self, address: int, size: int) -> int | None:
        """What a load finds there, if nothing can change it."""
        chunk, offset = self.at(address)
        if chunk is None or chunk.kind not in ("code", "constant") or offset + size > chunk.size:
            return None
        return self.contents(chunk, offset, size)

    def contents(self, chunk: Chunk, offset: int, size: int) -> int:
        value = 0
        exact = offset in chunk.data and chunk.data[offset].size >= size
        for start, (length, datum) in [(offset, chunk.data[offset])] if exact else list(chunk.data.items()):
            if datum and start < offset + size and offset < start + length:
                here = self._addresses.get(chunk, 0) + start
                number = (datum if isinstance(datum, int) else self.value(datum, here)) & (1 << 8 * length) - 1
                value |= number << 8 * (start - offset) if start >= offset else number >> 8 * (offset - start)
        return wrap(value & (1 << 8 * size) - 1)

    def fill(self) -> None:
        """Gives cells to all that has been named, and to all that this points to."""
        done = {self._table}
        while pending := [chunk for chunk in self._addresses if chunk not in done]:
            for chunk in pending:
                done.add(chunk)
                address = self._addresses[chunk]
                for offset, size, path, _ in self.parts(chunk):
                    start = max(
                        (each.start for each in self._members.get(chunk, ()) if each.start <= offset), default=0
                    )
                    name = self.memory.variables.get(address + start, self.memory.objects[address]) + path
                    self.memory.cells[address + offset] = Cell(name, size, self.contents(chunk, offset, size))

    def parts(self, chunk: Chunk) -> list[Part]:
        given = [Part(offset, size, _path(offset)) for offset, (size, _) in chunk.data.items()]
        if chunk.kind == "code":
            return [part for part in given if part.size <= 8]
        members, found = self._members.get(chunk) or [_Member(chunk.name, 0, chunk.size, None)], list[Part]()
        aligned = [part for part in given if part.size in (1, 2, 4, 8) and not part.offset % part.size]
        for (_, start, _, variable), end in zip(
            members, [*(it.start for it in members[1:]), _padded(chunk)], strict=True
        ):
            named = [part._replace(offset=start + part.offset) for part in variable.parts] if variable else []
            offsets = {part.offset for part in named if part.size <= 8}
            own = named or [part for part in aligned if start <= part.offset <= end - part.size]
            for part in covering(own, start, end, self.word):
                found.append(part if part.offset in offsets else part._replace(path=_path(part.offset - start)))
        return found

    @cached_property
    def labelled(self) -> dict[tuple[Chunk, int], str]:
        """The places in code that something names, each with such a name."""
        texts = (text for text in self.listing.texts() if "%pcrel_lo(" not in text)  # that names no target
        names = (name for text in texts for name in re.findall(SYMBOL, text.replace("$", " ")))
        return {place: name for name in names for place in self.named_in(name)}

    def table(self, address: int) -> list[int]:
        """Where a table of jumps at this address leads. Each entry names its label first."""
        chunk, offset = self.at(address)
        found = []
        if chunk and (jump := chunk.statements.get(offset - 8)) and re.match(r"add\w* pc, pc,", jump.text):
            branches = takewhile(
                lambda at: at in chunk.statements and chunk.statements[at].text[:2] == "b ", count(offset, 4)
            )
            return [address + at - offset for at in branches]  # Arm's table is of instructions
        while chunk and offset in chunk.data and isinstance(entry := chunk.data[offset].value, str):
            first = re.search(SYMBOL, entry)
            if not first or not any(at or ".cold" in code.name for code, at in self.named_in(first[0])):
                break
            found.append(self.symbol(first[0]))
            offset += chunk.data[offset].size
        return found

    def named_in(self, text: str) -> Iterator[tuple[Chunk, int]]:
        for name in re.findall(SYMBOL, text.replace("$", " ")):
            if (place := self.listing.labels.get(name)) and place[0].kind == "code":
                yield place

    def taken(self, is_branch: Callable[[str], object]) -> list[tuple[Chunk, int]]:
        """The places in code whose address is used other than by a branch to it."""
        return list({place: 0 for text in self.listing.texts() if not is_branch(text) for place in self.named_in(text)})


def _path(offset: int) -> str:
    return f"+{offset}" if offset else ""


def _padded(chunk: Chunk) -> int:
    """An atomic on a byte may be built from one on the word round it."""
    return chunk.size + -chunk.size % 4


def _calculate(node: ast.expr) -> int:
    match node:
        case ast.Constant(value=int(number)):
            return number
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_calculate(node.operand))
        case ast.BinOp():
            left, right = _calculate(node.left), _calculate(node.right)
            if not isinstance(node.op, ast.LShift) or right < 64:
                return _OPERATORS[type(node.op)](left, right)
    raise ValueError
