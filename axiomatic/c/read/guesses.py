"""Notes where the preprocessor has to guess what the real build does, and words the warnings."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from axiomatic.c.read import conditions, system
from axiomatic.c.read import syntax as s
from axiomatic.c.read.headers import STANDARD
from axiomatic.c.read.lexer import COMMENT
from axiomatic.c.read.macros import Macros, spelled
from axiomatic.c.read.parser import parse_macro
from axiomatic.c.read.predefined import predefined
from axiomatic.c.read.words import made
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS, is_file
from axiomatic.litmus.tokens import Token
from axiomatic.program.program import Caution
from axiomatic.source import Span

KERNEL_HEADERS = ("linux/", "asm/", "asm-generic/")
_MOST_CASES = 2048
_MOST_WARNINGS = 8
_DEFAULT = re.compile(rf"(?:\s|{COMMENT})*+#\s*define\s+(\w+)(.*)")
_GUARD = re.compile(r"_\w+|\w+_(H|HPP|INCLUDED|DEFINED)_*", re.IGNORECASE)
_LIBRARY_OPTION = re.compile(r"_(POSIX2?|XOPEN|XBS5|LFS(64)?|SC|PC|CS|IO[FLN]BF|IO|PATH|NSIG)(_|$)|\w+_SOURCE$")
_QUERIES = ("__has_include", "__has_include_next", "__has_attribute", "__has_c_attribute", "__has_builtin")


class _Doubt(NamedTuple):
    """About one operand of an #if."""

    subject: str
    why: str  # and what to do
    machines: frozenset[str] | None = None  # those on which it may differ, if not on all
    others: tuple[int, ...] = ()  # its other values, if they are known

    def applies(self, machines: frozenset[str]) -> bool:
        return self.machines is None or not self.machines.isdisjoint(machines)


class _Condition(NamedTuple):
    span: Span
    tree: s.Expression | s.Block | None  # None if it cannot be read without the values of the doubtful macros
    values: dict[str, int]  # ours, of each name in the tree
    doubts: dict[str, _Doubt]

    def open_doubts(self, machines: frozenset[str]) -> list[_Doubt]:
        """Those that could change its outcome."""
        doubts = {name: doubt for name, doubt in self.doubts.items() if doubt.applies(machines)}
        if self.tree is None or not doubts:
            return list(doubts.values())
        written = {each.value for each in s.walk(self.tree) if isinstance(each, s.Number)}
        # One past a bound lies inside an open range, and 4 is a size on a narrow machine.
        numbers = {0, 1, 4, 1 << 40, *written, *(each + 1 for each in written)}
        choices = [dict.fromkeys((self.values[name], *(it.others or sorted(numbers)))) for name, it in doubts.items()]
        ours = conditions.outcome(self.tree, self.values)
        for count, case in enumerate(itertools.product(*choices)):
            changed = {name: value for name, value in zip(doubts, case, strict=True) if value != self.values[name]}
            if count > _MOST_CASES or conditions.outcome(self.tree, self.values | changed) != ours:
                return [doubts[name] for name in changed]
        return []


class Guesses:
    def __init__(self, macros: Macros, given: Iterable[str] = (), roots: Sequence[str] = ()) -> None:
        """`given` are the names of -D. Nothing is noted of the files below `roots`, nor of ours."""
        self.foreign: list[str] = []  # the missing headers that are neither the system's nor the kernel's
        self._macros, self._given = macros, tuple(given)
        self._trusted = tuple(os.path.join(root, "") for root in (str(MODELS), *roots))
        self._kernel = bool(roots)
        self._system: dict[str, bool] = {}  # the system's headers so far, and whether we have each
        self._undefined: dict[str, int] = {}  # by #undef, after so many of those
        self._conditions: list[_Condition] = []
        self._headers: dict[str, Caution] = {}

    def cautions(self, model: str | None) -> list[Caution]:
        found = dict(self._headers)
        for condition in self._conditions:
            for subject, why, _, _ in condition.open_doubts(self._machines(model))[:1]:
                message = f"this condition rests on {subject}, which {why}"
                found.setdefault(subject, Caution("assumption", condition.span, message))
        return list(found.values())[:_MOST_WARNINGS]

    def hint(self) -> str | None:
        """For an #error: the latest guess that may have led there."""
        doubts = (each.open_doubts(self._machines(None)) for each in reversed(self._conditions))
        return next(
            (f"a condition above rests on {it.subject}, which {it.why}" for each in doubts for it in each), None
        )

    def _machines(self, model: str | None) -> frozenset[str]:
        """The architecture is the one that -D names, or else the model's."""
        named = (each for name in self._given if (each := system.machines_that("defines", name)))
        return min(named, key=len, default=frozenset({system.machine_of(model)}))

    def undefine(self, name: str) -> None:
        self._undefined[name] = len(self._system)

    def stand_in(self, name: str, at: Span, hidden: str | None) -> None:
        """One of our standard headers is read, and perhaps in place of a file that -I leads to."""
        self._system.setdefault(name, True)
        if hidden and self._is_users(at.source.name) and self._is_users(hidden):
            why = f'our own <{name}> is read in place of {hidden}; drop that -I, or include the file by its "path"'
            self._headers.setdefault(name, Caution("assumption", at, why))

    def miss(self, name: str, at: Span) -> None:
        """What a header of the system declares is refused where it is used, so only its macros are a guess."""
        if not self._is_users(at.source.name):
            return
        kernels = name.startswith(KERNEL_HEADERS)
        if (self._kernel and kernels) or system.is_system_header(name):
            self._system.setdefault(name, False)
            return
        self.foreign += [name] * (not kernels and name not in self.foreign)
        advice = "give a Linux tree with --kernel, or the folder with -I" if kernels else "give its folder with -I"
        message = f"<{name}> was not found, so the code is checked without it; {advice}"
        self._headers.setdefault(name, Caution("assumption", at, message))

    def weak(self, name: str, at: Span) -> None:
        why = f"'#pragma weak' is ignored, so '{name}' is taken to be linked; use __attribute__((weak))"
        self._headers.setdefault(f"weak {name}", Caution("assumption", at, why))

    def test(self, line: list[Token], span: Span) -> None:
        """`line` is the condition of an #if that has just been decided."""
        if not self._is_users(span.source.name):
            return
        values: dict[str, int] = {}
        doubts: dict[str, _Doubt] = {}

        def note(key: str, value: int, doubt: _Doubt | None, at: Span) -> Token:
            if doubt is None:
                return Token("NUMBER", str(value), at)
            values[key], doubts[key] = value, doubt
            return Token("NAME", key, at)

        def operand(name: str, only_defined: bool, at: Span) -> Token:
            if "(" in name:
                return note(name[1:], int(name[0]), _about_query(name[1:], name[0] == "1"), at)
            doubt = self._about_ours(name, only_defined) if name in self._macros else self._about_absent(name, span)
            if only_defined:
                return note(f"defined {name}", int(name in self._macros), doubt and doubt._replace(others=(0, 1)), at)
            return note(name, conditions.value(made(name, at), self._macros, at), doubt, at)

        tree = None
        with suppress(InputError, Unsupported):
            tokens = conditions.operands(self._macros.expand_condition(line, self._shielded), operand)
            tree = parse_macro(tokens, span) if doubts else None
        if doubts:
            self._conditions.append(_Condition(span, tree, values, doubts))

    def _is_users(self, path: str) -> bool:
        return not path.startswith(self._trusted)

    def _shielded(self, name: str, arguments: list[Token], body: list[Token]) -> str | None:
        """A word to stand for this use of a macro, if its value is in doubt. A query's starts with its answer."""
        if name in _QUERIES:
            return f"{body[0].value}{name}({spelled(arguments)})"
        return name if self._about_ours(name, False) else None

    def _about_ours(self, name: str, only_defined: bool) -> _Doubt | None:
        line = self._macros.defined[name].line
        if not line or not (line.source is predefined() or line.source.name.startswith(self._trusted[0])):
            return None
        subject = f"'{name}'"
        if system.is_listed("lacks", name):
            return _Doubt(subject, f"we define and the real build may not; #undef it, give -D{name}, or use --compiler")
        why = f"the real build may define differently; give -D{name}=VALUE, or use --compiler"
        if not only_defined and (versions := system.versions(name)):
            return _Doubt(subject, why, None, versions)
        machines = system.machines_that("lacks", name)
        machines |= frozenset() if only_defined else system.machines_that("changes", name)
        return _Doubt(subject, why, machines) if machines else None

    def _about_absent(self, name: str, span: Span) -> _Doubt | None:
        if self._undefined.get(name) == len(self._system) or system.is_listed("elsewhere", name):
            return None
        machines = system.machines_that("defines", name)
        # A bare -D means 1, which is wrong for a width or a version.
        given = name if machines else f"{name}=VALUE"
        subject, advice = f"'{name}'", f"give -D{given} if the real build has it, and otherwise #undef it"
        if machines or system.is_listed("compiler", name):
            why = f"the real compiler may define; {advice}"
            where = machines | {system.ANY_MACHINE} if machines else None
            return None if name in self._undefined else _Doubt(subject, why, where)
        if _only_supplies(name, span):
            return None
        if name.startswith("__") and name not in self._undefined:
            return _Doubt(subject, f"the real compiler or C library may define; {advice}")
        own = not _LIBRARY_OPTION.match(name) and re.search(rf"#\s*define\s+{re.escape(name)}\b", span.source.text)
        if self._system and ((re.match("_[A-Z]", name) and not own) or system.is_listed("library", name)):
            return _Doubt(subject, f"the real C library may define; {advice}")
        absent = (header for header, found in self._system.items() if not found)
        if sources := [f"<{header}>" for header in absent if system.may_define(header, name)]:
            return _Doubt(subject, f"may come from {' or '.join(sources[:3])}, which we do not have; {advice}")
        return None


def _about_query(query: str, answer: bool) -> _Doubt | None:
    name, _, argument = query[:-1].partition("(")
    if not name.startswith("__has_include"):
        why = "the real compiler may answer with 1; take that branch by hand, or use --compiler"
        return None if answer else _Doubt(query, why, None, (1,))
    header = argument[1:-1]
    if answer:
        only_ours = is_file(STANDARD / header) and not system.is_system_header(header)
        return _Doubt(query, "only we have; use --compiler", None, (0,)) if only_ours else None
    if argument.startswith('"') and not system.is_system_header(header):
        return None
    return _Doubt(query, "the real build may find; give the folder with -I, or use --compiler", None, (1,))


def _only_supplies(name: str, condition: Span) -> bool:
    """Whether the next line makes it an include guard, or an annotation such as `__packed`."""
    found = _DEFAULT.match(condition.source.text, condition.end)
    if not found or found[1] != name:
        return False
    first = "#include" not in condition.source.text[: condition.start]
    guards = re.sub(COMMENT, "", found[2]).strip() in ("", "1") and bool(first or _GUARD.fullmatch(name))
    guards &= not system.is_listed("library", name)
    return guards or (name.startswith("__") and name.islower())
