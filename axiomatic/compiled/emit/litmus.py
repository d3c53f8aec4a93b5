"""Turns a C litmus test into plain C: its locations become globals, and each thread ends by showing its locals."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from axiomatic.c.lower.defs import primitives_for
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import NAMED, Int
from axiomatic.c.read.unit import STANDARD
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.primitives import NATIVE, PREFIX, type_definitions
from axiomatic.compiled.emit.text import Copier, line_of
from axiomatic.errors import Unsupported
from axiomatic.litmus import state
from axiomatic.litmus.test import Target
from axiomatic.program.program import Observable, Program
from axiomatic.source import Source, Span

OBSERVE = "__observe"  # the macro that is given each local that a final state shows
ENTRY = f"{PREFIX}main"  # where a program starts
_MAIN = f"""#line 1 "<start>"
void {ENTRY}(void)
{{
    static char *words[] = {{"main", 0}};
    ((int (*)(int, char **, char **))main)(1, words, words + 1);
}}
"""
# These are macros, unless the test has a variable or an attribute of that name.
_TAKEN = ("linux", "unix", "noinline", "fallthrough")
_STORAGE = ("static", "extern", "typedef", "_Thread_local")
_DROPPED = ("const", "register", "auto")


class Emitted(NamedTuple):
    """The primitives that it calls are still to be defined, above it."""

    text: str
    calls: set[str]
    names: set[str]  # all that it declares at file scope
    globals: list[str]  # the names of its variables at file scope
    presets: list[tuple[str, int | str]]  # from the initial state: a cell, and a number or what it points to
    sources: dict[str, Source]


def local_of(observable: Observable) -> tuple[int, str] | None:
    """The thread and the C expression of an observable that is one of a thread's locals."""
    number, colon, expression = observable.name.partition(":")
    return (int(number), expression) if colon else None


def root_of(path: str) -> str:
    return re.split(r"[.\[]", path)[0]


def emit_litmus(test: CTest, program: Program, static_attribute: str = "") -> Emitted:
    """`program` is the test as we compile it ourselves. The attribute is given to each static local."""
    if test.reading.kernel:
        raise Unsupported("a test that uses --kernel cannot be given to a compiler", test.frame.title)
    if "Devices" in test.header:
        raise Unsupported("a device is no thread that a compiler could build", test.frame.title)
    return _Emitter(test, program, static_attribute).run()


def _spelled(specifiers: Sequence[s.Specifier], derivations: Sequence[s.Derivation], bare: bool = False) -> str | None:
    """A simple type, as it would stand before a name. A `bare` one is not atomic."""
    words = []
    for each in specifiers:
        if isinstance(each, s.Aggregate | s.Enumeration) and each.tag:
            keyword = each.keyword if isinstance(each, s.Aggregate) else "enum"
            words.append("int" if each.tag in ("mutex", "srcu_struct") else f"{keyword} {each.tag}")
        elif not isinstance(each, str) or each == "__auto_type":
            return None
        elif bare and isinstance(named := NAMED.get(each), Int) and named.atomic:
            words.append(f"{PREFIX}typeof(*({each} *)0)")
        elif each not in _DROPPED and not (bare and each == "_Atomic"):
            words.append(each)
    if not all(isinstance(each, str) for each in derivations):
        return None
    return " ".join([*(words or ["int"]), *"*" * derivations.count("*")])


class _Emitter:
    def __init__(self, test: CTest, program: Program, static_attribute: str) -> None:
        self.test, self.program, self.attribute = test, program, static_attribute
        self.nodes = list(s.walk(test.unit))
        tags = frozenset(each.tag or "" for each in self.nodes if isinstance(each, s.Aggregate) and each.members)
        self.functions = {each.name.name for each in test.unit if isinstance(each, s.Function)}
        self.primitives = primitives_for(test.apis, Target(test.default_model)).macros.keys() - self.functions
        inner = s.walk(tuple(each.members for each in self.nodes if isinstance(each, s.Aggregate)))
        members = {each.name for each in inner if isinstance(each, s.Declarator)}
        folders = [*[str(STANDARD)] * test.is_program, *test.reading.includes]
        self.copier, self.tags = Copier(folders, tags | members, self.primitives), tags
        self.flat = len(test.unit) == len(test.threads) and not test.is_program
        outer = [each for each in test.unit if isinstance(each, s.Declaration)]
        self.declared = {it.name for each in outer for it in each.declarators if not self.is_prototype(it)}
        self.declared |= self.functions
        self.declared |= {it.name for each in self.nodes if isinstance(each, s.Enumeration) for it, _ in each.constants}
        self.objects = [name for name in program.memory.objects.values() if name.isidentifier()]
        self.entries = {
            each.place.name: each for each in reversed(test.frame.initial) if isinstance(each.place, state.Location)
        }
        self.entries |= {
            each.place.name: each for each in test.frame.initial if isinstance(each.place, state.Location) and each.type
        }
        self.parameters = {it.name or "": it for thread in reversed(test.threads) for it in thread.parameters}

    def run(self) -> Emitted:
        test, memory = self.test, self.program.memory
        pointed = {
            root_of(each.name)
            for each in s.walk(
                tuple(tuple(it.value) if isinstance(it.value, list) else it.value for it in test.frame.initial)
            )
            if isinstance(each, state.Symbol)
        }
        named = {*map(root_of, self.entries), *self.parameters, *pointed}
        locations = {name: self.location(name) for name in self.objects if name in named - self.declared}
        early = [text for text in locations.values() if not self.needs_the_test(text)]
        late = "".join(text for text in locations.values() if text not in early)
        first = min(test.threads, key=lambda thread: thread.span.start)
        for number, thread in enumerate(() if test.is_program else test.threads):
            self.thread(number, thread, late if thread is first else "")
        self.statics()
        body = (self.copier.header(STANDARD / "prelude.h") if test.is_program else "") + self.copier.copy(
            test.frame.body
        )
        words = self.copier.words | {word for _, value in test.reading.defines for word in re.findall(r"\w+", value)}
        members = {id(it) for each in self.nodes if isinstance(each, s.Aggregate) for it in s.walk(each.members)}
        declarators = (each for each in self.nodes if isinstance(each, s.Declarator | s.Parameter))
        variables = {
            each.name
            for each in declarators
            if id(each) not in members and not (isinstance(each, s.Declarator) and self.is_prototype(each))
        }
        types = (words - variables) | {word for each in test.frame.initial for word in each.type} | {"seqlock_t"}
        globals_ = [name for name in self.objects if name in locations or name in self.declared]
        # What a condition or the initial state names is seen from outside, even if it is static.
        kept = [
            name
            for name in globals_
            if name in named or re.search(rf"\b{name}\b", test.source.text[test.frame.body.end :])
        ]
        text = [
            (NATIVE / "prelude.h").read_text(encoding="utf-8"),
            type_definitions(types - self.declared),
            "" if "rcu_head" in self.tags else "struct rcu_head {};\n",
            *(f"#undef {name}\n" for name in _TAKEN if name in variables or re.search(rf"[(,]\s*{name}\s*[,)]", body)),
            *(f"#define {name} {value}\n" for name, value in test.reading.defines),
            *early,
            "static __thread int __errno__;\n" * ("errno" in words),
            body,
            _MAIN * test.is_program,
            f"const volatile void *const {PREFIX}kept[] = {{{', '.join(f'&{name}' for name in kept)}}};\n",
        ]
        presets = [
            (cell.name, memory.describe(cell.initial))
            for cell in memory.cells.values()
            if cell.initial is not None
            and (root := root_of(cell.name)) in named
            and (cell.initial or root not in locations)
            if root in locations or any(root_of(name) == root for name in self.entries)
        ]
        calls = words - self.declared - variables - set(locations)
        return Emitted(
            "".join(text),
            calls,
            {*self.declared, *self.tags, *locations, *types & NAMED.keys()} - {""},
            globals_,
            presets,
            self.copier.sources,
        )

    def is_prototype(self, declarator: s.Declarator) -> bool:
        """Of a primitive, which is a macro all the same."""
        return declarator.name in self.primitives and any(
            isinstance(it, s.Signature) for it in declarator.derivations[:1]
        )

    def needs_the_test(self, definition: str) -> bool:
        """Whether a location's type is one that the test defines."""
        return bool(re.search(r"\b(struct|union|enum)\b", definition) or self.declared & set(definition.split()))

    def location(self, name: str) -> str:
        entry, parameter = self.entries.get(name), self.parameters.get(name)
        length = f"[{entry.length}]" if entry and entry.length else ""
        if entry and (entry.type or entry.stars or length):
            type_ = _stated(entry, "int")
        elif parameter:
            derivations = parameter.derivations
            outermost = next((at for at, each in enumerate(derivations) if each == "*" or not isinstance(each, str)), 0)
            type_ = _spelled(parameter.specifiers, derivations[outermost + 1 :], bare=True) or "long"
        else:
            type_ = "int *" if entry and isinstance(entry.value, state.Symbol) else "int"
        # Each has a cache line, and room for a thread that takes it for a wider type.
        return f"{'long' if type_ == 'void' else type_} {name}{length} __attribute__((__aligned__(128)));\n"

    def statics(self) -> None:
        bodies = tuple(each.body for each in self.test.unit if isinstance(each, s.Function))
        for each in s.walk(bodies) if self.attribute else ():
            if isinstance(each, s.Declaration) and "static" in each.specifiers and "const" not in each.specifiers:
                if not each.span.text.startswith("static"):
                    raise Unsupported("a static local that a macro declares cannot be reset between runs", each.span)
                self.copier.replace(each.span._replace(end=each.span.start + len("static")), f"static {self.attribute}")

    def thread(self, number: int, function: s.Function, before: str) -> None:
        shown = [
            (at, each, local[1])
            for at, each in enumerate(self.program.observables)
            if (local := local_of(each)) and local[0] == number
        ]
        given = [
            each
            for each in self.test.frame.initial
            if isinstance(each.place, state.Register) and each.place.thread == number
        ]
        body, name = function.body.span, function.name.name
        if function.name.span.text != name or body.text[:1] + body.text[-1:] != "{}":
            if shown or given or function.parameters or before:
                raise Unsupported(
                    "a thread that a macro defines cannot have parameters or show its locals", function.span
                )
            return
        head = [f"{before}{line_of(function.span)}void {name}(void) {{"]
        head += [f"void *{PREFIX}at_{each.name} = (void *)&{each.name};" for each in function.parameters]
        types: dict[str, str] = {}
        for each in function.parameters:
            stars = ["*" if isinstance(it, s.Dimension) else it for it in each.derivations]
            types[each.name or ""] = _spelled(each.specifiers, stars, bare=True) or "void *"
            head.append(f"{types[each.name or '']} {each.name} = {PREFIX}at_{each.name};")
        wanted = {root_of(expression) for _, _, expression in shown}
        hoisted = dict(self.hoisted(function, wanted, {each.place.name for each in given}))
        hoisted |= {each.place.name: _stated(each, "long") for each in given if each.place.name not in hoisted}
        values = {each.place.name: _value(each.value) for each in given}
        head += [f"{type_} {local} = ({type_}){values.get(local, 0)};" for local, type_ in hoisted.items()]
        self.dereferences(function, types | hoisted)
        tail = [f'{PREFIX}{OBSERVE}({at}, "{it}", "{each.signed:d}", {it});' for at, each, it in shown]
        # A macro may hold a `return` too.
        returns = f"\n#define return if (1) goto {PREFIX}end; else{line_of(body)}"
        self.copier.replace(Span(body.source, function.span.start, body.start + 1), f"{' '.join(head)}{returns}{{")
        closing = f"{PREFIX}end:; {' '.join(tail)} }} }}\n#undef return"
        self.copier.replace(body._replace(start=body.end - 1), closing)

    def hoisted(self, function: s.Function, wanted: set[str], given: set[str]) -> Iterator[tuple[str, str]]:
        """The locals that must live, and start at 0, for the whole thread. Their declarations become assignments."""
        parameters, seen = {each.name for each in function.parameters}, dict[str, Span]()
        blocks = [each for each in s.walk(function.body) if isinstance(each, s.Block)]
        members = {
            id(it) for each in s.walk(function.body) if isinstance(each, s.Aggregate) for it in each.members or ()
        }
        for node in s.walk(function.body):
            if not isinstance(node, s.Declaration) or id(node) in members:
                continue
            block = [each.span for each in blocks if each.span.start <= node.span.start < each.span.end][-1]
            for each in node.declarators:
                hides = each.name in seen and seen[each.name].start < block.start < seen[each.name].end
                type_ = _spelled(node.specifiers, each.derivations)
                where = re.match(
                    rf"[\s*]*(?:(?:const|volatile|__rcu)\b[\s*]*)*({re.escape(each.name)})\b", each.span.text
                )
                simple = type_ and where and self.is_scalar(type_) and not isinstance(each.value, s.Braces)
                stored = any(word in node.specifiers for word in _STORAGE)
                needed = each.name not in parameters and (self.flat or (each.name in wanted | given and not hides))
                if needed and type_ and where and simple and not stored:
                    start = each.span.start + where.start(1)
                    text = f"{PREFIX}{start} = {each.name}{'' if each.value or each.name in given else ' = 0'}"
                    self.copier.replace(Span(each.span.source, start, start + len(each.name)), text)
                    yield from [(each.name, type_)] * (each.name not in seen)
                if not hides:
                    seen[each.name] = block
        assigned = {
            it.name
            for each in s.walk(function.body)
            if isinstance(each, s.Assignment) and isinstance(it := each.target, s.Name)
        }
        for name in sorted((assigned | wanted) - parameters - seen.keys() - self.declared - set(self.objects)):
            yield name, "long"

    def is_scalar(self, type_: str) -> bool:
        words = type_.split()
        aliases = {
            it.name: (each, it)
            for each in self.test.unit
            if isinstance(each, s.Declaration) and "typedef" in each.specifiers
            for it in each.declarators
        }
        for word in words if "*" not in words else ():
            if word in aliases:
                inner = _spelled(aliases[word][0].specifiers, aliases[word][1].derivations)
                return inner is not None and word not in inner.split() and self.is_scalar(inner)
        return "*" in words or not {"struct", "union", "seqlock_t"} & set(words)

    def dereferences(self, function: s.Function, types: dict[str, str]) -> None:
        """herd7 lets a test follow an integer."""
        for each in s.walk(function.body) if self.flat else ():
            if isinstance(each, s.Unary) and each.operator == "*" and each.span.text[0] == "*":
                inner = each.operand
                if isinstance(inner, s.Name) and types.get(inner.name, "*").replace("void *", "").count("*") == 0:
                    self.copier.replace(each.span._replace(end=each.span.start + 1), "*(int *)(long)")


def _stated(entry: state.Entry, default: str) -> str:
    words = " ".join(word for word in entry.type if word != "const") or ("int" if entry.stars else default)
    return re.sub(r"struct (mutex|srcu_struct)\b", "int", words) + " *" * entry.stars


def _value(value: state.Value | None) -> str:
    return f"(long)&{value.name}" if isinstance(value, state.Symbol) else f"{value or 0}LL"
