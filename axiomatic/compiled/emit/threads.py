"""Edits a litmus test's thread into a C function: it takes no parameters, and ends by showing its locals."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.primitives import PREFIX
from axiomatic.compiled.emit.spelling import is_scalar, literal, pointed_to, root_of, spelled, stated
from axiomatic.compiled.emit.text import Copier, line_of
from axiomatic.errors import Unsupported
from axiomatic.litmus import state
from axiomatic.program.program import Observable, Program
from axiomatic.source import Span

OBSERVE = "__observe"  # the macro that is given each local that a final state shows
_STORAGE = frozenset({"static", "extern", "typedef", "_Thread_local"})
_BEFORE_NAME = r"[\s*]*(?:(?:const|volatile|__rcu)\b[\s*]*)*"


def local_of(observable: Observable) -> tuple[int, str] | None:
    """The thread and the C expression of an observable that is one of a thread's locals."""
    number, colon, expression = observable.name.partition(":")
    return (int(number), expression) if colon else None


def member_declarations(root: object) -> list[s.Declaration]:
    members = (it for each in s.walk(root) if isinstance(each, s.Aggregate) for it in each.members or ())
    return [each for each in members if isinstance(each, s.Declaration)]


class ThreadEditor:
    """`outer` are the names at file scope, those of the locations too."""

    def __init__(self, test: CTest, program: Program, number: int, outer: Collection[str], copier: Copier) -> None:
        self.test, self.function, self.outer, self.copier = test, test.threads[number], outer, copier
        places = ((at, each, local_of(each)) for at, each in enumerate(program.observables))
        self.shown = [(at, each.signed, local[1]) for at, each, local in places if local and local[0] == number]
        entries = test.frame.initial
        self.given = {it.place.name: it for it in entries if getattr(it.place, "thread", None) == number}
        self.wanted = {root_of(expression) for _, _, expression in self.shown} | self.given.keys()
        self.parameters = {each.name or "": f"{pointed_to(each)} *" for each in self.function.parameters}

    def edit(self, before: str) -> None:
        """Puts that text above it."""
        function, body, name = self.function, self.function.body.span, self.function.name.name
        if function.name.span.text != name or body.text[:1] + body.text[-1:] != "{}":
            if self.wanted or self.parameters or before:
                raise Unsupported("a thread that a macro defines cannot have parameters or show locals", function.span)
            return
        hoisted = self._hoisted()
        head = [f"{before}{line_of(function.span)}void {name}(void) {{"]
        head += [f"void *{PREFIX}at_{each} = (void *)&{each};" for each in self.parameters]
        head += [f"{type_} {each} = ({type_}){self._initial(each)};" for each, type_ in hoisted.items()]
        # From here on a location's name is that of the parameter.
        head += [f"{type_} {each} = {PREFIX}at_{each};" for each, type_ in self.parameters.items()]
        head.append(f"\n#define return if (1) goto {PREFIX}end; else{line_of(body)}{{")  # a macro may hold one too
        tail = " ".join(f'{PREFIX}{OBSERVE}({at}, "{it}", "{signed:d}", {it});' for at, signed, it in self.shown)
        self.copier.replace(Span(body.source, function.span.start, body.start + 1), " ".join(head))
        self.copier.replace(body._replace(start=body.end - 1), f"{PREFIX}end:; {tail} }} }}\n#undef return")
        if is_flat(self.test):
            self._follow_integers({each for each, type_ in hoisted.items() if "*" not in type_})

    def _initial(self, name: str) -> str:
        value = self.given[name].value if name in self.given else None
        return literal(value.name if isinstance(value, state.Symbol) else value if isinstance(value, int) else 0)

    def _hoisted(self) -> dict[str, str]:
        """The locals that must live for the whole thread, with their types. Their declarations become assignments."""
        found, declared = dict[str, str](), set[str]()
        for node, each in self._own_declarators():
            name, type_ = each.name, spelled(node.specifiers, each.derivations)
            declared.add(name)
            where = re.match(rf"{_BEFORE_NAME}({re.escape(name)})\b", each.span.text)
            simple = _STORAGE.isdisjoint(it for it in node.specifiers if isinstance(it, str))
            if not (type_ and where and simple and is_scalar(type_, self.test.unit)) or isinstance(
                each.value, s.Braces
            ):
                continue
            if found.setdefault(name, type_) == type_:
                start = each.span.start + where.start(1)
                text = f"{PREFIX}{start} = {name}{'' if each.value or name in self.given else ' = 0'}"
                self.copier.replace(Span(each.span.source, start, start + len(name)), text)
            elif name in self.wanted:
                raise Unsupported(f"'{name}' is in the final state, so it cannot be declared with two types", each.span)
        targets = (each.target for each in s.walk(self.function.body) if isinstance(each, s.Assignment))
        assigned = {each.name for each in targets if isinstance(each, s.Name)}
        local = {each.name for each in s.walk(self.function.body) if isinstance(each, s.Declarator)}
        for name in sorted(((assigned - local) | (self.wanted - declared)) - self.parameters.keys()):
            if name in self.given or name not in self.outer:
                found[name] = stated(self.given[name], "long") if name in self.given else "long"
        return found

    def _own_declarators(self) -> Iterator[tuple[s.Declaration, s.Declarator]]:
        """Of the names that outlast their block and hide no other. In a flat test, a leg of an `if` is no scope."""
        nodes, flat = list(s.walk(self.function.body)), is_flat(self.test)
        legs = {id(leg) for each in nodes if flat and isinstance(each, s.If) for leg in (each.then, each.otherwise)}
        scopes = [each.span for each in nodes if isinstance(each, s.Block | s.Loop) and id(each) not in legs]
        members, homes = set(map(id, member_declarations(self.function.body))), dict[str, Span]()
        for node in (each for each in nodes if isinstance(each, s.Declaration) and id(each) not in members):
            scope = [each for each in scopes if each.start <= node.span.start < each.end][-1]
            for each in node.declarators:
                home = homes.get(each.name)
                if each.name not in self.parameters and not (home and home.start < scope.start < home.end):
                    homes[each.name] = scope
                    if flat or each.name in self.wanted:
                        yield node, each

    def _follow_integers(self, names: Collection[str]) -> None:
        """herd7 lets a test do that."""
        for each in s.walk(self.function.body):
            follows = isinstance(each, s.Unary) and each.operator == "*" and each.span.text[0] == "*"
            if follows and isinstance(each.operand, s.Name) and each.operand.name in names:
                self.copier.replace(each.span._replace(end=each.span.start + 1), "*(int *)(long)")


def is_flat(test: CTest) -> bool:
    """It has nothing but threads, as in herd7."""
    return len(test.unit) == len(test.threads) and not test.is_program
