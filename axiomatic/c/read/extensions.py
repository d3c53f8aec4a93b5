"""Turns the many spellings of attributes and annotations into the few tokens that the grammar takes."""

from __future__ import annotations

from axiomatic.c.read import labels
from axiomatic.c.read import syntax as s
from axiomatic.c.read.words import SPELLINGS, closers, kind_of, made
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.tokens import Token

# Attributes that change neither layout nor what the code does.
_HARMLESS = """access alloc_align alloc_size always_inline annotate artificial assume_aligned cold const
counted_by deprecated designated_init error externally_visible fallthrough flatten format format_arg gnu_inline hot leaf
malloc may_alias maybe_unused no_instrument_function no_profile_instrument_function no_sanitize no_sanitize_address
no_sanitize_coverage no_sanitize_thread no_sanitize_undefined no_stack_protector nocf_check noclone nodiscard noinline
noipa nonnull nonstring noreturn nothrow optimize optnone pure retain returns_nonnull section sentinel target tls_model
unavailable unused used visibility warn_unused_result warning"""
HARMLESS = frozenset(_HARMLESS.split())
# The kernel's annotations, for tests that use them without its headers. Those of the second set take arguments.
_IGNORED = {"____cacheline_aligned", "____cacheline_aligned_in_smp", "__cacheline_aligned", "__read_mostly"}
_IGNORED |= {"__maybe_unused", "__must_check", "__init", "notrace", "__extension__", "fallthrough"}
_IGNORED_CALLS = {"__acquires", "__releases", "__must_hold", "EXPORT_SYMBOL", "EXPORT_SYMBOL_GPL", "BUILD_BUG_ON"}
_DEFINERS = {
    "DEFINE_SPINLOCK": "spinlock_t",
    "DEFINE_RAW_SPINLOCK": "raw_spinlock_t",
    "DEFINE_MUTEX": "spinlock_t",
    "DEFINE_RWLOCK": "rwlock_t",
    "DEFINE_SEQLOCK": "seqlock_t",
    "DEFINE_SRCU": "int",
    "DEFINE_STATIC_SRCU": "int",
}
CALLS = frozenset({*_IGNORED_CALLS, "__attribute__", "__aligned", "_Alignas"})
WORDS = frozenset({*_IGNORED, *CALLS, *_DEFINERS, *SPELLINGS, "asm"})


def without_extensions(tokens: list[Token], whole_c: bool) -> list[Token]:
    """Unless this is `whole_c`, the compiler barrier becomes a call of `barrier()`."""
    tokens = labels.opened(tokens)
    marked = [i for i, token in enumerate(tokens) if token.value in WORDS or token.value == "[" == tokens[i - 1].value]
    if not marked:
        return tokens
    kept, done, ends = list[Token](), 0, closers(tokens)
    for i in marked:
        if i < done:
            continue
        kept += tokens[done:i]
        kind, word, span = tokens[i]
        word, done = SPELLINGS.get(word, word), i + 1
        if word == "[" and i - 1 in ends:
            done = ends[i - 1] + 1
            kept[-1:] = _attributes(tokens, i + 1, done - 2, ends)
        elif word in CALLS or word in _DEFINERS:
            if i + 1 not in ends or tokens[i + 1].value != "(":
                raise InputError(f"'{word}' needs its arguments in parentheses", span)
            done = ends[i + 1] + 1
            if word in _DEFINERS:
                kept += [Token("TYPE", _DEFINERS[word], span), *tokens[i + 2 : done - 1]]
            elif word == "__attribute__":
                kept += _attributes(tokens, i + 3, done - 2, ends)
            elif word not in _IGNORED_CALLS:
                kept += [
                    Token("ATTRIBUTE_CALL", word if word == "_Alignas" else "aligned", span),
                    *_inside(tokens[i + 1 : done]),
                ]
        elif word == "asm" and not whole_c and (end := _barrier_end(tokens, i)):
            kept += [*made("barrier (", span), tokens[end]]
            done = end + 1
        elif word not in _IGNORED:
            kept.append(Token(kind_of(word), word, span) if word != "[" else Token(kind, word, span))
    return kept + tokens[done:]


def runs(tokens: list[Token]) -> bool:
    """Whether their strings name a section whose functions are run."""
    text = "".join(token.value[1:-1] for token in tokens if token.type == "STRING")
    return any(each in text for each in s.RUN_SECTIONS)


def _inside(tokens: list[Token]) -> list[Token]:
    """The arguments of an attribute, which hold no other."""
    return [token._replace(value=SPELLINGS.get(token.value, token.value)) for token in tokens]


def _attributes(tokens: list[Token], at: int, end: int, ends: dict[int, int]) -> list[Token]:
    kept: list[Token] = []
    while at < end:
        _, word, span = tokens[at]
        called = tokens[at + 1].value == "("
        after = ends.get(at + 1, end) + 1 if called else at + 1
        name = word.removeprefix("__").removesuffix("__")
        if name == "section" and runs(tokens[at:after]):
            hint = "use __attribute__((constructor)) or __attribute__((destructor))"
            raise Unsupported("a function that is run from this section is not modelled", span, hint)
        if name.isidentifier() and name not in HARMLESS and tokens[at + 1].value != ":":  # as in `gnu::packed`
            kept += [Token("ATTRIBUTE_CALL" if called else "ATTRIBUTE", name, span), *_inside(tokens[at + 1 : after])]
        at = after
    return kept


def _barrier_end(tokens: list[Token], at: int) -> int | None:
    at += 1 + (at + 1 < len(tokens) and tokens[at + 1].type == "QUALIFIER")
    return at + 6 if "".join(token.value for token in tokens[at : at + 7]) == '("":::"memory")' else None
