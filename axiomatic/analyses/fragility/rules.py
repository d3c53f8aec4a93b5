"""The rules of `lint`, what one of them finds, and the comment that silences it."""

from __future__ import annotations

import re
from typing import NamedTuple

from axiomatic.source import Span


class Rule(NamedTuple):
    summary: str
    repair: str


_ACQUIRE = "make the load an acquire"
LINT_RULES = {
    "constant-condition": Rule(
        "A control dependency goes through a condition that is the same whatever was loaded.",
        f"test something that the loaded value can change, or {_ACQUIRE}",
    ),
    "same-store": Rule(
        "Every leg of a branch has the same store, which a compiler may move out of the branch.",
        f"make both stores releases, or {_ACQUIRE}; barrier() does not help",
    ),
    "false-dependency": Rule(
        "An address or a value names what was loaded, but does not depend on it.",
        f"{_ACQUIRE}, or put a barrier after it",
    ),
    "compared-pointer": Rule(
        "A pointer or an index is known to equal another, which a compiler may use in its place.",
        f"{_ACQUIRE}, or do not use the pointer where it has compared equal",
    ),
    "plain-dependency": Rule(
        "A dependency starts at a plain load, or ends at a plain store.",
        "mark the access, as with READ_ONCE() or WRITE_ONCE()",
    ),
    "unproven-dependency": Rule(
        "A dependency has none of the forms that are known to outlast a compiler.",
        f"{_ACQUIRE}, or put a barrier after it",
    ),
    "compiled": Rule(
        "The code from --compiler can do what the source's model forbids, and no other rule says why.",
        f"{_ACQUIRE}, or put a barrier after it; 'axiomatic explain --compiler' shows the instructions",
    ),
    "control-scope": Rule(
        "A branch is relied on to order a later load, or a store that is outside it.",
        f"{_ACQUIRE}, or put a barrier after it",
    ),
    "control-not-transitive": Rule(
        "A control dependency is relied on to pass on another thread's store.",
        "make the store a release, or put a full barrier before it",
    ),
    "unpaired-barrier": Rule(
        "A barrier pairs with nothing, and the outcome is reachable.",
        "order the other side too; 'axiomatic fix' finds the cheapest way",
    ),
}
_SILENCER = re.compile(r"(?://|/\*).*?\baxiomatic:\s*ignore\b(?P<rules>(?:[ \t,]+[a-z]+(?:-[a-z]+)+)*)")


class Lint(NamedTuple):
    rule: str
    span: Span
    message: str
    related: tuple[tuple[Span, str], ...] = ()

    @property
    def repair(self) -> str:
        return LINT_RULES[self.rule].repair

    @property
    def silenced(self) -> bool:
        """By `// axiomatic: ignore RULE` on its line. With no rule named, that silences them all."""
        found = _SILENCER.search(self.span.whole_line)
        names = found["rules"].replace(",", " ").split() if found else []
        return found is not None and (not names or self.rule in names)
