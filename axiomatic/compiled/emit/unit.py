"""Turns a C litmus test into one file of plain C, in which its locations are globals."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from axiomatic.c.lower.defs import primitives_for
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import NAMED
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.primitives import NATIVE, PREFIX, type_definitions
from axiomatic.compiled.emit.spelling import pointed_to, root_of, stated
from axiomatic.compiled.emit.text import Copier, aggregate_words
from axiomatic.compiled.emit.threads import ThreadEditor, is_flat, member_declarations
from axiomatic.errors import Unsupported
from axiomatic.litmus import state
from axiomatic.litmus.test import Target
from axiomatic.program.program import Program
from axiomatic.source import Source

# The compiler finds these by itself. The types and functions of other standard headers are built in.
_REAL = ("assert.h", "errno.h", "limits.h")
# These are macros, unless the test has a variable or an attribute of that name.
_TAKEN = ("linux", "unix", "noinline", "fallthrough")
# A test may mix pointers and integers, and leave out types.
_LENIENT = "-Wno-int-conversion -Wno-incompatible-pointer-types -Wno-implicit-int -Wno-implicit-function-declaration"
# The locations of a test in herd7's manner have no declared type.
ALIASING = "-fno-strict-aliasing"


class Emitted(NamedTuple):
    """The primitives that it calls are still to be defined, above it."""

    text: str
    flags: tuple[str, ...]  # those that its dialect of C needs
    calls: set[str]
    names: set[str]  # all that it declares at file scope
    globals: list[str]  # the names of its variables there
    presets: list[tuple[str, int | str]]  # from the initial state: a cell, and a number or what it points to
    sources: list[Source]


def refuse_unbuildable(test: CTest) -> None:
    if test.reading.kernel:
        raise Unsupported("a test that uses --kernel cannot be given to a compiler", test.frame.title)
    if "Devices" in test.header:
        raise Unsupported("a device is no thread that a compiler could build", test.frame.title)


def emit(
    test: CTest,
    program: Program,
    static_attribute: str = "",
    whole: bool = False,
    stand_in: Callable[[str], str] | None = None,
) -> Emitted:
    """`program` is the test as we compile it ourselves. The attribute is given to each static local.

    A `whole` file includes no other.
    """
    refuse_unbuildable(test)
    names = Names(test, program)
    own = names.tags | names.members | {word for each in test.text.sources for word in aggregate_words(each)}
    copier = Copier(test.reading, own, names.primitives, None if whole else {*_REAL, *test.text.foreign}, stand_in)
    early = "".join(text for text in names.locations.values() if not names.are_needed_by(text))
    late = "".join(text for text in names.locations.values() if names.are_needed_by(text))
    first = min(test.threads, key=lambda thread: thread.span.start)
    for number, thread in enumerate(test.threads):
        ThreadEditor(test, program, number, {*names.declared, *names.globals}, copier).edit(late * (thread is first))
    if static_attribute:
        _mark_statics(test, copier, static_attribute)
    body = copier.copy(test.frame.body)
    words = copier.words | {word for _, value in test.reading.defines for word in re.findall(r"\w+", value)}
    words |= test.text.words & {*names.primitives}  # a macro of the compiler's command may use them
    types = (words - names.variables) | {word for each in test.frame.initial for word in each.type} | {"seqlock_t"}
    taken = [name for name in _TAKEN if name in names.variables or re.search(rf"[(,]\s*{name}\s*[,)]", body)]
    text = [
        (NATIVE / "prelude.h").read_text(encoding="utf-8"),
        type_definitions(types - names.declared),
        "struct rcu_head {};\n" * ("rcu_head" not in names.tags),
        *(f"#undef {name}\n" for name in taken),
        *(f"#define {name} {value}\n" for name, value in test.reading.defines),
        early,
        body,
        f"const volatile void *const {PREFIX}kept[] = {{{', '.join(f'&{name}' for name in names.seen_outside())}}};\n",
    ]
    return Emitted(
        "".join(text),
        tuple(f"{_LENIENT} {ALIASING * is_flat(test)}".split()),
        words - names.declared - names.variables - names.locations.keys(),
        {*names.declared, *names.tags, *names.locations, *types & NAMED.keys()} - {""},
        names.globals,
        names.presets(),
        list(copier.sources.values()),
    )


def _mark_statics(test: CTest, copier: Copier, attribute: str) -> None:
    for each in s.walk(tuple(it.body for it in test.unit if isinstance(it, s.Function))):
        if isinstance(each, s.Declaration) and "static" in each.specifiers and "const" not in each.specifiers:
            if not each.span.text.startswith("static"):
                raise Unsupported("a static local that a macro declares cannot be reset between runs", each.span)
            copier.replace(each.span._replace(end=each.span.start + len("static")), f"static {attribute}")


class Names:
    """What a test declares, and the locations that it only names."""

    def __init__(self, test: CTest, program: Program) -> None:
        self._test, self._memory, nodes = test, program.memory, list(s.walk(test.unit))
        functions = {each.name.name for each in test.unit if isinstance(each, s.Function)}
        self.primitives = primitives_for(test.apis, Target(test.default_model)).macros.keys() - functions
        self.tags = {each.tag or "" for each in nodes if isinstance(each, s.Aggregate) and each.members}
        inner = {id(it): it.name for each in member_declarations(test.unit) for it in each.declarators}
        self.members = set(inner.values())
        own = [it for it in nodes if isinstance(it, s.Declarator | s.Parameter) and not self._is_prototype(it)]
        self.variables = {each.name or "" for each in own if id(each) not in inner}
        outer = [it for each in test.unit if isinstance(each, s.Declaration) for it in each.declarators]
        self.declared = functions | {each.name for each in outer if not self._is_prototype(each)}
        self.declared |= {it.name for each in nodes if isinstance(each, s.Enumeration) for it, _ in each.constants}
        self.own = self.declared | self.variables | {each.name for each in outer}

        entries = [each for each in test.frame.initial if isinstance(each.place, state.Location)]
        self._entries = {it.place.name: it for it in (*reversed(entries), *(each for each in entries if each.type))}
        self._parameters = {it.name or "": it for thread in reversed(test.threads) for it in thread.parameters}
        values = [
            it for each in test.frame.initial for it in (each.value if type(each.value) is list else [each.value])
        ]
        pointed = [each.name for each in values if isinstance(each, state.Symbol)]
        self._named = set(map(root_of, (*self._entries, *self._parameters, *pointed)))
        self.globals = [name for name in program.memory.objects.values() if name in self._named | self.declared]
        self.locations = {name: self._location(name) for name in self.globals if name not in self.declared}

    def _is_prototype(self, node: s.Declarator | s.Parameter) -> bool:
        """Of a primitive, which is a macro all the same."""
        return node.name in self.primitives and any(isinstance(it, s.Signature) for it in node.derivations[:1])

    def _location(self, name: str) -> str:
        entry, parameter = self._entries.get(name), self._parameters.get(name)
        length = f"[{entry.length}]" if entry and entry.length else ""
        if entry and (entry.type or entry.stars or length):
            type_ = stated(entry, "int")
        elif parameter:
            type_ = pointed_to(parameter)
        else:
            type_ = "int *" if entry and isinstance(entry.value, state.Symbol) else "int"
        # Each has a cache line, and room for a thread that takes it for a wider type.
        return f"{'long' if type_ == 'void' else type_} {name}{length} __attribute__((__aligned__(128)));\n"

    def are_needed_by(self, definition: str) -> bool:
        """Whether a location's type is one that the test defines."""
        return bool({"struct", "union", "enum", *self.declared} & set(definition.split()))

    def seen_outside(self) -> list[str]:
        """The globals that the condition or the initial state names. A compiler must keep them, even if static."""
        ending = set(re.findall(r"\w+", self._test.source.text[self._test.frame.body.end :]))
        return [name for name in self.globals if name in self._named | ending]

    def presets(self) -> list[tuple[str, int | str]]:
        roots = set(map(root_of, self._entries))
        cells = [cell for cell in self._memory.cells.values() if root_of(cell.name) in roots]
        given = [cell for cell in cells if cell.initial or root_of(cell.name) not in self.locations]
        return [(cell.name, self._memory.describe(cell.initial or 0)) for cell in given]
