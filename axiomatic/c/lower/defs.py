"""Turns def files, which say what each primitive does, into macros. A macro's body is parsed when first used."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of, operators_as_names, scan, settle
from axiomatic.c.read.parser import parse_macro
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS, decode, is_file, read_bytes
from axiomatic.hints import did_you_mean
from axiomatic.litmus.test import Target
from axiomatic.litmus.tokens import Token
from axiomatic.source import Span

PRIMITIVES = MODELS / "primitives"
_HARDWARE = PRIMITIVES / "hardware"
MOST_INCLUDES = 100
MOST_MACROS = 50_000
_COMMENT = re.compile(r"""//.*|/\*[\s\S]*?\*/|^\(\*[\s\S]*?\*\)|("[^"\n]*")""", re.MULTILINE)
_ENTRY = re.compile(r"\S.*(?:\s*\n(?:[^\S\n]+\S|[{}]).*)*")
_DEFINITION = re.compile(r"([A-Za-z_$][\w$]*)\s*(?:\(([\w\s,]*)\)|=)")
_DIRECTIVE = re.compile(r"(include|per-machine|models|plain|device|family)\s+(?![\s(=])([\s\S]*)")
_MAPPING = re.compile(r"([\w-]+)/([\w-]+)\.def")
_VARIABLE = re.compile(r"\$[A-Z]")


@dataclass(slots=True)
class Macro:
    parameters: tuple[str, ...] | None  # None for a constant
    text: Span
    family: dict[str, str]
    parsed: s.Expression | s.Block | None = None

    def body(self) -> s.Expression | s.Block:
        if self.parsed is None:
            tokens = operators_as_names([token for token in map(self._instance, scan(self.text)) if token.value])
            self.parsed = parse_macro(settle(tokens, {token.value for token in tokens}), self.text)
        return self.parsed

    def _instance(self, token: Token) -> Token:
        if "$" not in token.value:
            return token
        word = _VARIABLE.sub(lambda found: self.family.get(found[0], found[0]), token.value)
        return Token("NAME" if word in ("", "&~") else kind_of(word), word, token.span)


@dataclass(slots=True)
class Primitives:
    macros: dict[str, Macro] = field(default_factory=dict)
    models: list[str] = field(default_factory=list)  # those that take this file's events as they are
    plain: frozenset[str] = frozenset()  # the tags of a plain access
    device: frozenset[str] = frozenset()  # those of a device's; none where the model has no devices
    families: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    files: list[tuple[Path, bytes]] = field(default_factory=list)
    machines: tuple[str, ...] = ()  # the folders that `per-machine` reads, the machine's own last


_USERS: dict[tuple[Path, bool], Primitives] = {}


def default_model(api: str) -> str:
    if not re.fullmatch(r"[\w-]{1,80}", api) or _bundled(f"{api}.def") is None:
        known = [file.stem for file in PRIMITIVES.glob("*.def")]
        raise InputError(f"unknown API '{api}'", None, did_you_mean(api, known) or f"known: {', '.join(sorted(known))}")
    return _for_model((api,), None).models[0]


def primitives_for(apis: tuple[str, ...], target: Target) -> Primitives:
    """The primitives of the first of these APIs that has a meaning for the target."""
    if target.macros is None:
        return _for_model(apis, target.model)
    key = target.macros, apis[0] == "c11"
    known = _USERS.get(key)
    if known is None or any(read_bytes(path) != data for path, data in known.files if not path.is_relative_to(MODELS)):
        # What herd7 has built in lies under the user's file.
        base = _read(PRIMITIVES / ("c11.def" if key[1] else "common/herd7.def"), Primitives())
        known = _USERS[key] = _read(target.macros, base)
    return known


def unlike_original(apis: tuple[str, ...], target: Target) -> str | None:
    """A warning, if a copy of a bundled model does not get the primitives that the model itself would."""
    if not (original := target.original) or target.macros:
        return None
    start = f"this cat file is derived from {original}.cat"
    try:
        if _for_model(apis, original) is _for_model(apis, None):
            return None
    except Unsupported:
        return f"{start}, under which the primitives of the {apis[0]} API have no meaning; name a def file in --conf"
    api = next(api for api in apis if _has_mapping(original, api) or original in _for_model((api,), None).models)
    if not _machines(original):
        return f"{start}, which would read this test with the {api} API; give --api {api}"
    advice = f"give --conf a file whose 'macros' line names a def file with the line: include \"{original}/{api}.def\""
    return f"{start}, but gets the language's primitives and not that machine's instructions; {advice}"


@cache
def library() -> frozenset[str]:
    """The names that belong to the C library and POSIX."""
    found = Primitives()
    for file in ("libc.def", "threads.def"):
        _read(PRIMITIVES / "common" / file, found)
    return frozenset(found.macros)


def read_macros(path: Path) -> Primitives:
    """A def file and what it includes, read afresh."""
    return _read(path, Primitives())


@cache
def _for_model(apis: tuple[str, ...], model: str | None) -> Primitives:
    for api in apis:
        if (general := _bundled(f"{api}.def")) and (model is None or model in general.models):
            return general
        if model and _has_mapping(model, api):
            return _read_mapping(model, api, Primitives())
    raise Unsupported(f"the primitives of the {apis[0]} API have no meaning under {model}")


@cache
def _bundled(name: str) -> Primitives | None:
    return read_macros(PRIMITIVES / name) if (PRIMITIVES / name).is_file() else None


@cache
def _machines(model: str) -> tuple[str, ...]:
    """The model after those that it falls back on. Nothing, if it is no machine."""
    import tomllib

    if fallback := tomllib.loads((PRIMITIVES / "fallbacks.toml").read_text(encoding="utf-8")).get(model):
        return (*_machines(fallback), model)
    return (model,) if is_file(PRIMITIVES / model / "machine.def") and model != _HARDWARE.name else ()


def _has_mapping(model: str, api: str) -> bool:
    return is_file(PRIMITIVES / f"{api}.def") and bool(_machines(model))


def _read_mapping(model: str, api: str, into: Primitives) -> Primitives:
    into.machines = _machines(model)
    return _read(_HARDWARE / f"{api}.def", into)


@cache
def tags(written: str) -> frozenset[str]:
    """The cat sets that a list of tags names: `rcu-lock` is in Rcu-lock."""
    return frozenset(tag[0].upper() + tag[1:] for tag in re.findall(r"[^\s,{}]+", written))


def _read(path: Path, into: Primitives) -> Primitives:
    into.files.append((path, data := read_bytes(path)))
    source = decode(str(path), data)
    text = _COMMENT.sub(lambda found: found[1] or " " * len(found[0]), source.text)
    for entry in _ENTRY.finditer(text):
        start, end = entry.span()
        while start < end:
            # Indented lines carry on a definition, unless it is complete and they open another.
            stop = _definition_end(text, start, end) if text.find("\n", start, end) >= 0 else end
            _enter(text[start:stop], Span(source, start, stop), path, into)
            start = end - len(text[stop:end].lstrip())
    return into


def _definition_end(text: str, start: int, end: int) -> int:
    head = _DEFINITION.match(text, start, end)
    at, depth, last = head.end() if head else start, 0, ""
    for line in text[at:end].splitlines(keepends=True):
        if not depth and last and (last.isalnum() or last in ')}"') and _DEFINITION.match(line.lstrip()):
            break
        depth += line.count("(") + line.count("{") - line.count(")") - line.count("}")
        at, last = at + len(line), line.rstrip()[-1:] or last
    return at


def _enter(text: str, span: Span, path: Path, into: Primitives) -> None:
    if directive := _DIRECTIVE.match(text):
        _obey(directive[1], directive[2].strip(), span, path, into)
        return
    if not (head := _DEFINITION.match(text)):
        raise InputError("expected a definition, such as 'smp_mb() { __fence{MB}; }'", span)
    name, body = head[1], Span(span.source, span.start + head.end(), span.end)
    parameters = None if head[2] is None else tuple(head[2].replace(",", " ").split())
    if "$" not in name:
        into.macros[name] = Macro(parameters, body, {})
        return
    variables = dict.fromkeys(_VARIABLE.findall(name))
    if unknown := [variable for variable in variables if variable not in into.families]:
        raise InputError(f"no family declares '{unknown[0]}'", span)
    for count, rows in enumerate(itertools.product(*(into.families[variable] for variable in variables))):
        if count + len(into.macros) > MOST_MACROS:
            raise InputError(f"a def file defines at most {MOST_MACROS} macros", span)
        instance, family = name, dict[str, str]()
        for variable, row in zip(variables, rows, strict=True):
            instance = instance.replace(variable, row[variable])
            family |= row
        into.macros[instance] = Macro(parameters, body, family)


def _obey(word: str, rest: str, span: Span, path: Path, into: Primitives) -> None:
    if word == "models":
        into.models = rest.split()
    elif word == "plain":
        into.plain = tags(rest)
    elif word == "device":
        into.device = tags(rest)
    elif word == "family":
        names, _, values = rest.partition("=")
        variables, rows = names.split(), [row.split() for row in values.split(",")]
        if not variables or not all(map(_VARIABLE.fullmatch, variables)) or {len(variables)} != set(map(len, rows)):
            raise InputError("expected a family, such as 'family $N $S = add +, sub -'", span)
        table = [{name: value.strip('"') for name, value in zip(variables, row, strict=True)} for row in rows]
        into.families |= dict.fromkeys(variables, table)
    elif word == "per-machine":
        for file in (PRIMITIVES / machine / rest.strip('"') for machine in into.machines):
            if is_file(file):
                _include(str(file), span, path, into)
    else:
        _include(rest.strip('"'), span, path, into)


def _include(name: str, span: Span, path: Path, into: Primitives) -> None:
    if len(into.files) > MOST_INCLUDES:
        raise InputError(f"a def file includes at most {MOST_INCLUDES} others", span, "do two include each other?")
    found = [file for file in (path.parent / name, PRIMITIVES / name) if file != path and is_file(file)]
    mapping = _MAPPING.fullmatch(name)
    if mapping and found in ([], [PRIMITIVES / name]) and _has_mapping(mapping[1], mapping[2]):
        _read_mapping(mapping[1], mapping[2], into)
    elif found:
        _read(found[0], into)
    else:
        raise InputError(f"cannot find the def file '{name}'", span)
