"""Finds what a test declares in vain, which suggests that it does not test what its author meant."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

from axiomatic.c.read import syntax as s
from axiomatic.hints import did_you_mean
from axiomatic.litmus import state
from axiomatic.program.program import Caution
from axiomatic.source import Source

_LIKE_A_THREAD = re.compile(r"(?i)(p|t|cpu|thread)_?\d+|P[OlI]|main")


def idle_functions(unit: s.Unit, source: Source, threads: Collection[str], whole: bool) -> Iterator[Caution]:
    """Those of the test's own file that look as if they were meant to run."""
    functions = [each for each in unit if isinstance(each, s.Function) and each.name.span.source is source]
    suspects = [each for each in functions if each.name.name not in threads and _is_entry(each, whole)]
    if suspects:
        defining = {id(each.name) for each in functions}
        named = {each.name for each in s.walk(unit) if isinstance(each, s.Name) and id(each) not in defining}
        why = "no thread is started with it" if whole else "nothing calls it, and a thread is named P0, P1, ..."
        for span, name in (each.name for each in suspects if each.name.name not in named):
            yield Caution("vacuous", span, f"'{name}' never runs: {why}")


def _is_entry(function: s.Function, whole: bool) -> bool:
    if any(each.name in ("constructor", "destructor") for each in function.attributes):
        return False
    if not whole:
        is_helper = "static" in function.result.specifiers or "inline" in function.result.specifiers
        return not is_helper or bool(_LIKE_A_THREAD.fullmatch(function.name.name))
    takes = ["void" in each.specifiers and each.derivations == ("*",) for each in function.parameters]
    gives = function.result.specifiers, function.result.derivations
    return takes == [True] and (("void" in gives[0] and gives[1] == ("*",)) or ("int" in gives[0] and not gives[1]))


def idle_entries(
    initial: Sequence[state.Entry], threads: Sequence[s.Function], words: Collection[str], named: Collection[str]
) -> Iterator[Caution]:
    """`words` are those of the code, and `named` those of the condition. To set a name to 0 is only to declare it."""
    values = [each for entry in initial for each in (entry.value if type(entry.value) is list else [entry.value])]
    targets = {root(each.name) for each in values if isinstance(each, state.Symbol)}
    for entry in initial:
        name, users, known = root(entry.place.name), "no thread uses", words
        if isinstance(entry.place, state.Register) and entry.value:
            thread = threads[entry.place.thread or 0]
            users, known = f"{thread.name.name} does not use", {it.name for it in s.walk(thread) if type(it) is s.Name}
        if entry.value and name not in known and name not in named and name not in targets:
            hint = did_you_mean(name, known)
            message = f"the initial state sets '{name}', which {users}" + (f"; {hint}" if hint else "")
            yield Caution("vacuous", entry.place.span, message)


def root(name: str) -> str:
    """The object that `slot[1]` or `lock.owner` is part of."""
    return re.split(r"[.\[]", name)[0] if name[-1] == "]" or "." in name else name
