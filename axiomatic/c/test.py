"""Turns the threads of a C litmus test into a syntax tree, which can then be compiled for any target."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from axiomatic.c.lower.compiler import compile_test, places
from axiomatic.c.lower.defs import default_model, primitives_for
from axiomatic.c.read import syntax as s
from axiomatic.c.read.lexer import kind_of, operators_as_names, scan, settle
from axiomatic.c.read.parser import parse_macro, parse_unit
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus import state
from axiomatic.litmus.frame import Frame
from axiomatic.litmus.outcome import describe
from axiomatic.litmus.test import Reading, Target, Test
from axiomatic.litmus.tokens import Token
from axiomatic.program.program import Program

_THREAD = re.compile(r"P\d{1,6}")
_C11_CALL = re.compile(
    r" (memory_order_\w+|atomic_(load|store|exchange|compare_exchange_\w+|init|thread_fence|flag_\w+|\w+_explicit)) "
)
_C11_TYPE = re.compile(r" (_Atomic|atomic_(u?int|u?l?long|u?short|[su]?char|bool|size_t|flag)(\d+_t|ptr_t)? )")
_KERNEL_CALL = re.compile(
    r" (\w+_ONCE|smp_|s?rcu_|spin_|synchronize_|(cmp)?xchg|atomic(64|_long)?_(t|read|set|inc|dec) )"
)


@dataclass(frozen=True, kw_only=True)
class CTest(Test):
    frame: Frame
    reading: Reading
    unit: s.Unit  # everything at file scope, threads too, after the preprocessor
    threads: tuple[s.Function, ...]
    apis: tuple[str, ...]  # whose primitives it may be calling, the likeliest first
    constants: Mapping[str, s.Expression]  # the macros that the initial state and the condition use

    def compile(self, target: Target) -> Program:
        older_tags = target.macros is not None and "lkmmv2" not in target.variants
        primitives = primitives_for(self.apis, target)
        try:
            return compile_test(self.frame, self.unit, self.threads, self.constants, primitives, older_tags)
        except RecursionError:
            raise InputError("the test's types or initialisers are nested too deeply", self.frame.title) from None


def parse(frame: Frame, reading: Reading) -> CTest:
    if (variant := frame.header.get("Variant", "lkmmv2").lower()) not in ("lkmmv2", "lkmmlatest", ""):
        raise Unsupported(f"'Variant={variant}' is not modelled", frame.title)
    tokens, constants = scan(frame.body), dict[str, s.Expression]()
    words = {token.value for token in tokens}
    if reading.defines or "#" in frame.body.text:
        tokens, constants = _preprocess(frame, tokens, reading)
        words = {token.value for token in tokens}
    if "__atomic_" in frame.body.text:  # as in herd7, a test may call the builtins itself
        tokens = operators_as_names(tokens)
    unit = parse_unit(settle(tokens, words), frame.body)
    api = reading.api or frame.header.get("Api")
    own = (each.name.name for each in unit if isinstance(each, s.Function))
    apis = (api,) if api else _apis(f" {' '.join(words.difference(own))} ")
    try:
        model = default_model(apis[0])
    except InputError as error:
        raise InputError(error.message, error.span or frame.title, error.hint) from None
    return CTest(
        source=frame.source,
        name=frame.name,
        language="C",
        header=frame.header,
        default_model=model,
        quantifier=frame.ending.quantifier,
        condition=describe(frame.ending.condition),
        frame=frame,
        reading=reading,
        unit=unit,
        threads=_threads(frame, unit),
        apis=apis,
        constants=constants,
    )


def _preprocess(frame: Frame, tokens: list[Token], reading: Reading) -> tuple[list[Token], dict[str, s.Expression]]:
    # A block before the threads holds what klitmus7 needs to run the test on hardware.
    while tokens and tokens[0].value == "{":
        end = next((i for i, token in enumerate(tokens) if i and token.type != "DIRECTIVE"), 0)
        if tokens[end].value != "}":
            break
        tokens = [token for token in tokens[1:end] if "include" not in token.value] + tokens[end + 1 :]
    if not reading.defines and all(token.type != "DIRECTIVE" for token in tokens):
        return tokens, {}
    from axiomatic.c.read.preprocessor import Preprocessor

    preprocessor, constants = Preprocessor(reading.defines), {}
    try:
        tokens = preprocessor.run(tokens)
    except RecursionError:
        raise InputError("an #if is nested too deeply", frame.title) from None
    values = [each for entry in frame.initial for each in (entry.value if type(entry.value) is list else [entry.value])]
    for each in (*values, *places(frame.ending.condition), *places(frame.ending.filter)):
        if isinstance(each, state.Symbol) and each.name in preprocessor.macros:
            body = preprocessor.expand([Token(kind_of(each.name), each.name, each.span)])
            node = parse_macro(settle(body, {token.value for token in body}), each.span)
            if not isinstance(node, s.Block):
                constants[each.name] = node
    return tokens, constants


def _apis(words: str) -> tuple[str, ...]:
    if "atomic_" not in words and "_Atomic" not in words:
        return ("linux",) if _KERNEL_CALL.search(words) else ("linux", "c11")
    if _KERNEL_CALL.search(words):
        return ("c11",) if _C11_CALL.search(words) else ("linux",)
    return ("c11",) if _C11_CALL.search(words) or _C11_TYPE.search(words) else ("linux", "c11")


def _threads(frame: Frame, unit: s.Unit) -> tuple[s.Function, ...]:
    functions: dict[str, s.Function] = {}
    for each in unit:
        if isinstance(each, s.Function) and functions.setdefault(each.name.name, each) is not each:
            raise InputError(f"'{each.name.name}' is defined twice", each.name.span)
    threads = sorted((each for name, each in functions.items() if _THREAD.fullmatch(name)), key=_number)
    if not threads:
        raise InputError("the test has no threads", frame.title, "they are functions named P0, P1, ...")
    for number, thread in enumerate(threads):
        if thread.name.name != f"P{number}":
            raise InputError(f"there is a {thread.name.name} but no P{number}", thread.name.span)
    for name, each in functions.items():
        if each.result.span is each.name.span and not _THREAD.fullmatch(name):
            hint = "a thread is named P0, P1, ...; a helper needs a result type"
            raise InputError(f"'{name}' is neither a thread nor a helper", each.name.span, hint)
    return tuple(threads)


def _number(thread: s.Function) -> int:
    return int(thread.name.name[1:])
