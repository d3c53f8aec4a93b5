"""Runs the statements of cat files, collecting their axioms and flags."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from axiomatic.cat import builtins, syntax
from axiomatic.cat.expressions import Run, Scope, bind, evaluate, holds, select, unpack
from axiomatic.cat.syntax import Syntax
from axiomatic.cat.values import Function, Listed, Misuse, Tag, Unrunnable, Value, as_node, as_relation, call
from axiomatic.errors import InputError
from axiomatic.files import MODELS, is_file, read_source
from axiomatic.relations import graph
from axiomatic.relations.axioms import Axiom
from axiomatic.relations.graph import Kind
from axiomatic.source import Source

LIBRARY = MODELS / "lib"
_MOST_INCLUDES = 200


@lru_cache(maxsize=256)
def _parse(name: str, text: str) -> tuple[Source, str, Syntax]:
    source = Source(name, text)
    return source, *(syntax.parse_bundled if name.startswith(f"{MODELS}{os.sep}") else syntax.parse)(source)


class Interpreter:
    """Reads files one after another into one scope. An include is looked for beside its file, then in `folders`."""

    def __init__(self, variants: frozenset[str], folders: Sequence[Path]) -> None:
        self.run = Run(variants)
        self.axioms: list[Axiom] = []
        self.flags: list[Axiom] = []
        self.order = graph.NOTHING  # the part of the coherence order that the model has asked for
        self.texts: list[str] = []  # of the last file that was read, and then of what it includes
        self._folders = [*folders, LIBRARY, MODELS]
        self._values = builtins.environment()
        self._reading: list[Path] = []
        self._includes = 0

    def read(self, path: Path) -> str:
        """Returns the file's title."""
        self.texts = []
        return self._file(path, self._values)

    def _file(self, path: Path, values: dict[str, Value]) -> str:
        self._reading.append(path.resolve())
        source, title, block = _parse(str(path), read_source(path).text)
        self.texts.append(source.text)
        self._block(block, Scope(self.run, source, values))
        self._reading.pop()
        return title

    def _block(self, block: Syntax, scope: Scope) -> None:
        for statement in block.parts:
            try:
                self._statement(statement, scope)
            except Misuse as misuse:
                raise scope.blame(misuse, statement) from None
            except RecursionError:
                raise InputError("this nests or recurses too deeply", statement.span(scope.source)) from None

    def _statement(self, statement: Syntax, scope: Scope) -> None:
        rule, parts, _ = statement
        match rule:
            case "let" | "let_rec":
                scope.values.update(bind(parts[0], scope, rule == "let_rec"))
            case "check":
                self._check(statement, scope)
            case "include":
                self._include(parts[0].strip('"'), scope)
            case "enum":
                tags = [Tag(tag[1:]) for tag in parts[1:]]
                scope.values[str(parts[0])] = Listed(tuple(tags))
                scope.values.update({tag.set_name: graph.base(tag.set_name, Kind.SET) for tag in tags})
            case "procedure":
                inner = scope.plus({})
                inner.values[parts[0]] = scope.values[str(parts[0])] = self._procedure(parts[1], parts[2], inner)
            case "call":
                call(evaluate(Syntax("name", parts[:1], statement.place), scope), evaluate(parts[1], scope))
            case "forall":
                members = evaluate(parts[1], scope)
                if not isinstance(members, Listed):
                    raise Unrunnable("'forall' runs over a written-out set, such as an enum, not over events")
                for member in members.members:
                    self._block(parts[2], scope.plus({str(parts[0]): member}))
            case "with_from":
                self._choose(statement, scope)
            case "if_statement":
                if chosen := parts[1] if holds(parts[0], scope) else parts[2]:
                    self._block(chosen, scope)
            case "match_statement":
                self._block(*select(evaluate(parts[0], scope), parts[1:], scope))

    def _procedure(self, parameter: Syntax, body: Syntax, scope: Scope) -> Function:
        def run(argument: Value) -> Value:
            self._block(body, scope.plus(unpack(parameter, argument)))
            return ()

        return Function(run)

    def _include(self, name: str, scope: Scope) -> None:
        # herd7's own cross.cat lists every order, which is just what we must not do.
        folders = [LIBRARY] if name == "cross.cat" else [Path(scope.source.name).parent, *self._folders]
        found = [folder / name for folder in folders if is_file(folder / name)]
        path = next((each for each in found if each.resolve() not in self._reading), None)
        if path is None:
            raise Misuse(f"'{name}' includes itself" if found else f"cannot find '{name}'")
        self._includes += 1
        if self._includes > _MOST_INCLUDES:
            raise Misuse(f"a model may have at most {_MOST_INCLUDES} includes")
        self._file(path, scope.values)

    def _check(self, statement: Syntax, scope: Scope) -> None:
        role, test, expression, name = statement.parts
        span, word, value = statement.span(scope.source), test.lstrip("~ \t\n"), evaluate(expression, scope)
        relation = as_node(value) if word == "empty" else as_relation(value)
        axiom = Axiom(str(name or f"{word} at line {span.line}"), word, relation, test[0] == "~", span)
        if role == "undefined_unless":
            self.flags.append(replace(axiom, name="data-race", negated=not axiom.negated))
        elif role == "assert":
            self.flags.append(replace(axiom, name=f"failed-{name or 'assert'}", negated=not axiom.negated))
        else:
            (self.flags if role else self.axioms).append(axiom)

    def _choose(self, statement: Syntax, scope: Scope) -> None:
        name, options = str(statement.parts[0]), evaluate(statement.parts[1], scope)
        chosen, constraints = builtins.choose(name, options, not self.order)
        if not self.order and builtins.orders_writes(options):
            self.order = as_relation(chosen)
        scope.values[name] = chosen
        if isinstance(chosen, graph.Node):
            self.run.names.setdefault(chosen, name)
        span = statement.span(scope.source)
        self.axioms += [Axiom(f"choice of {name}", test, node, span=span) for test, node in constraints if node]
