"""Rewrites RMC's `LS(label, statement)` where the statement is no expression, and so cannot be a call's argument."""

from __future__ import annotations

from axiomatic.c.read.words import closers, made
from axiomatic.litmus.tokens import Token

_STATEMENTS = {"{", "if", "while", "do", "for", "switch", "return"}
_DECLARATIONS = {"TYPE", "QUALIFIER", "STRUCT", "TYPEOF", "enum", "_Atomic"}


def opened(tokens: list[Token]) -> list[Token]:
    calls = [i for i, token in enumerate(tokens[:-5]) if token.value == "LS" and tokens[i + 3].value == ","]
    for i in reversed(calls):
        end = closers(tokens).get(i + 1)
        if end and end > i + 4 and tokens[i + 1].value == "(" and tokens[i + 2].type == "NAME":
            tokens = [*tokens[:i], *_labelled(tokens[i : end + 1]), *tokens[end + 1 :]]
    return tokens


def _labelled(call: list[Token]) -> list[Token]:
    first, last, name, body = call[0].span, call[-1].span, call[2], call[4:-1]
    if _declares(body):  # the name must stay in scope, so no block can hold it
        opening = [*made("__rmc_open (", first), name, *made(") ;", call[3].span)]
        return [*opening, *body, *made("; __rmc_close (", last), name._replace(span=last), *made(") ;", last)]
    if body[0].value in _STATEMENTS:
        return [*call[:4], *made("( {", call[3].span), *body, *made("; 0 ; } ) ) ;", last)]
    return call


def _declares(body: list[Token]) -> bool:
    """`a b` and `a * b =` can only declare, whether or not `a` is known as a type."""
    if body[0].type in _DECLARATIONS or body[0].value in _DECLARATIONS:
        return len(body) > 1 and body[1].value not in ("=", ".", "->", "[")
    rest = [token for token in body[1:] if token.value != "*"][:2]
    if body[0].type != "NAME" or not rest or rest[0].type not in ("NAME", "QUALIFIER"):
        return False
    return rest[0] is body[1] or rest[0].type == "QUALIFIER" or rest[-1].value == "="
