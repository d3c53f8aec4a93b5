"""Settles the words whose kind depends on what came before: above all, which names are types."""

from __future__ import annotations

from dataclasses import dataclass, field

from axiomatic.c.read import extensions
from axiomatic.c.read.types import NAMED
from axiomatic.c.read.words import made
from axiomatic.litmus.tokens import Token

# Litmus tests have locations called `u8`, and registers called `continue`.
_UNSETTLED = {"typedef", "continue", "break", "sizeof", "_Alignof", "LS", *extensions.WORDS}
_UNSETTLED |= {name for name in NAMED if len(name) <= 3}
_KEEP_STATE = ("QUALIFIER", "ATTRIBUTE", "ATTRIBUTE_CALL")
_ROUND = ("(", "parameters")
_BEFORE_STATEMENT = (";", "{", "}", ")", ":", "else", "do")


@dataclass(slots=True)
class _Bracket:
    """An open bracket, or the file."""

    kind: str  # "block", "members", "typeof", "attribute", "parameters" (or arguments), "(" or "["
    typed: bool = False  # as it was before an attribute
    tag: str = ""  # likewise
    typedef: bool = False  # a typedef is open here
    wanted: bool = False  # and its next name is yet to come
    hidden: dict[str, bool] = field(default_factory=dict)  # whether each name was a type outside


def settle(tokens: list[Token], words: set[str]) -> list[Token]:
    """The tokens of a litmus test or a def file as the grammar takes them. `words` holds all their values."""
    return tokens if words.isdisjoint(_UNSETTLED) else Names(False).settle(tokens)


class Names:
    """The type names so far. In `whole_c`, an undeclared name that can only be a type is taken for one."""

    def __init__(self, whole_c: bool) -> None:
        self.whole_c, self.types = whole_c, set(NAMED)
        self._open: list[_Bracket] = []
        self._others: set[str] = set()  # the names that have stood for something other than a type

    def settle(self, tokens: list[Token]) -> list[Token]:
        """Takes whole declarations."""
        tokens = extensions.without_extensions(tokens, self.whole_c)
        words = [*(token.value for token in tokens), "", "", "", ""]
        settled: list[Token] = []
        self._open = opened = [_Bracket("block")]
        typed = False  # no type can come next
        tag = ""  # "due" after `struct`, and "given" after `struct NAME`
        for i, token in enumerate(tokens):
            kind, word, span = token
            before, here = words[i - 1], opened[-1]
            if kind == "NAME" or word in NAMED:
                if tag == "due":
                    kind, tag = "NAME", "given"
                else:
                    kind = self._name(tokens, words, i, typed)
                    typed, tag = kind == "TYPE", ""
            elif kind in _KEEP_STATE or word == "_Atomic":
                if word == "typedef":
                    here.typedef = here.wanted = True
            elif word in "([{":
                opened.append(_Bracket(_opened_by(word, settled, bool(tag)), typed, tag))
                typed, tag = bool(tag) and word == "{" and _is_enum(settled), ""
            elif word in ")]}" and len(opened) > 1:
                if word == "}" and before == ":":  # a label needs a statement
                    settled += made(";", span)
                typed, tag = self._close()
            else:
                if word in ("continue", "break") and not (words[i + 1] == ";" and before in _BEFORE_STATEMENT):
                    kind = "NAME"
                elif word == ";":
                    here.typedef = here.wanted = False
                    if len(opened) == 1:
                        self._forget(here)
                elif word == ",":
                    here.wanted = here.typedef
                tag = "due" if kind == "STRUCT" or word == "enum" else ""
                typed = (
                    bool(tag) or kind == "TYPE" or word == "*" or (word == "," and here.kind in ("block", "members"))
                )
            starts_type = kind in ("TYPE", "QUALIFIER", "STRUCT", "TYPEOF") or word in ("enum", "_Atomic")
            if starts_type and before == "(" and words[i - 2] in ("sizeof", "_Alignof"):
                settled[-2] = settled[-2]._replace(type="SIZEOF_TYPE")
            settled.append(token if kind == token.type else Token(kind, word, span))
        while opened:
            self._forget(opened.pop())
        return settled

    def _name(self, tokens: list[Token], words: list[str], i: int, typed: bool) -> str:
        word, before, after = words[i], words[i - 1], words[i + 1]
        if before in (".", "->", "goto", "&&", "__label__"):
            return "NAME"
        if word in self.types:
            labels = after == ":" and self._open[-1].kind == "block"
            if not (typed or labels or before == "&" or after in (";", "=", ".", "->")):
                return "TYPE"
            if labels:
                return "NAME"
        elif self.whole_c and not typed and word not in self._others and self._must_be_type(tokens, words, i):
            self._declare(word, True, self._open[-1])
            return "TYPE"
        owner = self._open[-1]
        if owner.kind in _ROUND:
            owner = next(bracket for bracket in reversed(self._open) if bracket.kind not in _ROUND)
        if owner.wanted:
            owner.wanted = False
            self._declare(word, True, owner)
        elif word in self.types and owner.kind == "block":
            self._declare(word, False, owner)
        elif owner.kind != "members" or before in "{,":  # a member's name means nothing outside its struct
            self._others.add(word)
        return "NAME"

    def _must_be_type(self, tokens: list[Token], words: list[str], i: int) -> bool:
        if i + 1 == len(tokens) or not (words[i - 1] in ";{}(," or tokens[i - 1].type in _KEEP_STATE):
            return False
        if tokens[i + 1].type in ("NAME", "QUALIFIER"):
            return tokens[i].span.line == tokens[i + 1].span.line or len(self._open) == 1
        end = i + 1
        while words[end] == "*":
            end += 1
        if end == i + 1:
            return False
        declares = len(self._open) == 1 or self._open[-1].kind in ("members", "parameters")
        declares &= len(self._open) <= 2 or self._open[-1].kind == "members"
        return declares or words[end] == ")" or (words[end + 1] == "=" and words[i - 1] in ";{}")

    def _declare(self, word: str, is_type: bool, owner: _Bracket) -> None:
        # At file scope only a parameter can hide a type, and that ends with its function.
        if owner is not self._open[0] or not is_type:
            owner.hidden.setdefault(word, word in self.types)
        if is_type:
            self.types.add(word)
        else:
            self.types.discard(word)
            if len(self._open) == 1:  # but a variable can take the name of a built-in type for good
                del owner.hidden[word]

    def _close(self) -> tuple[bool, str]:
        closed = self._open.pop()
        self._forget(closed)
        if closed.kind == "block" and len(self._open) == 1:
            self._forget(self._open[0])
        if closed.kind == "attribute":
            return closed.typed, closed.tag
        return closed.kind in ("members", "typeof"), ""

    def _forget(self, bracket: _Bracket) -> None:
        while bracket.hidden:
            word, was_type = bracket.hidden.popitem()
            (self.types.add if was_type else self.types.discard)(word)


def _opened_by(word: str, settled: list[Token], tagged: bool) -> str:
    if word == "{":
        return "members" if tagged else "block"
    if word == "(" and settled:
        if settled[-1].type == "ATTRIBUTE_CALL":
            return "attribute"
        if settled[-1].type == "TYPEOF" or settled[-1].value == "_Atomic":
            return "typeof"
        if settled[-1].type == "NAME":
            return "parameters"
    return word


def _is_enum(settled: list[Token]) -> bool:
    return any(token.value == "enum" for token in settled[-2:])
