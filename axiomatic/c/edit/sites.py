"""Turns a C test into the sites at which its ordering can be made stronger or weaker."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from axiomatic.c.edit.bodies import Body, Outline
from axiomatic.c.edit.edits import Edits, Option, Site
from axiomatic.c.edit.facts import Facts
from axiomatic.c.edit.gaps import Gaps
from axiomatic.c.edit.ladders import Ladders
from axiomatic.c.edit.orders import Orders
from axiomatic.c.edit.spellings import Spellings
from axiomatic.c.lower.defs import primitives_for
from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest, parse, parse_program
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.frame import read_frame
from axiomatic.litmus.test import Target
from axiomatic.program.code import Allocate, Fence, Load, Marker, Store, Tags, Update
from axiomatic.program.program import Program, steps_of
from axiomatic.source import Source, Span

_Event = Load | Store | Update | Marker | Fence
# A wrapper such as `load_relaxed` must not come to belie its name.
_SAYS_RELAXED = re.compile(r"(?:\b|_)(?:(?i:relaxed|rlx)|ONCE)(?:\b|_)|Relaxed")
# Nor must `load_acquire` or `smp_mb`. A `lock_acquire` names no order.
_PROMISES_ORDER = re.compile(
    r"(?:\b|_)[rw]?mb(?:\b|_)|seq_?cst"
    r"|^(?=.*(?:load|store|fence|barrier|xchg|exchange|fetch|cas)).*(?:acquire|release|(?:\b|_)(?:acq|rel)(?:\b|_))",
    re.IGNORECASE,
)
_STANDARD_WORD = re.compile(
    r"\b(?:stdatomic\.h|memory_order_|atomic_(?:load|store|exchange|fetch|compare|thread|flag))"
)
_SEQUENTIAL = "SC"
_THREAD_RELUCTANCE = 4  # more than any place in a function has


def reread(test: CTest, texts: Mapping[str, str]) -> CTest:
    """The test with other texts for some of its files, read as it was."""
    own = test.source.name
    edited = (*(Source(name, text) for name, text in texts.items() if name != own), *test.reading.edited)
    source, reading = Source(own, texts.get(own, test.source.text)), replace(test.reading, edited=edited)
    return parse_program(source, reading) if test.is_program else parse(read_frame(source), reading)


def find_sites(test: CTest, targets: Sequence[Target], marks: bool = True) -> list[Site]:
    """In the order of the text. Their spellings have a meaning for all the targets. `marks` are for plain accesses."""
    sites = (site for site in _Finder(test, targets, marks).sites() if len(site.options) > 1)
    return sorted(sites, key=lambda site: (site.span.source is not test.source, site.span.source.name, site.span[1:]))


def is_real_code(test: CTest) -> bool:
    """A litmus test says all that is asked of it. Of real code, a test sees only one use."""
    return test.is_program or test.reading.kernel is not None


def language_of(target: Target) -> Target:
    """On hardware, accesses of different strengths may be alike, so the language's own events tell them apart."""
    return Target(None, target.macros, target.variants)


def api_of(test: CTest, targets: Sequence[Target]) -> str:
    """A test with nothing but plain accesses could be calling any."""
    problems = []
    for api in test.apis:
        try:
            for target in targets:
                primitives_for((api,), target)
        except Unsupported as problem:
            problems.append(problem)
        else:
            return api
    several = len(test.apis) > 1 and len(targets) > 1
    raise Unsupported("no one set of barriers has a meaning under all of these models") if several else problems[0]


def events_of(program: Program) -> list[_Event]:
    return [each for each in steps_of(program) if isinstance(each, _Event)]


def _unordered(program: Program) -> list[Any]:
    """What it does, without its orders and fences."""
    steps = (each for each in steps_of(program) if not isinstance(each, Fence))
    return [
        program.memory,
        *((type(it), *(getattr(it, part, None) for part in ("address", "value", "condition"))) for it in steps),
    ]


class _Finder:
    def __init__(self, test: CTest, targets: Sequence[Target], marks: bool) -> None:
        self._test, self._outline, self._api, self._marks = test, Outline(test), api_of(test, targets), marks
        self._target = language_of(targets[0])
        self._defined = primitives_for((self._api,), self._target).macros.keys()
        self._facts = Facts(test, self._target)
        self._program = self._facts.program
        self._plain_tags = self._program.plain
        self._events: dict[str, list[_Event]] = {}
        self._tags: dict[tuple[type, Span], list[Tags]] = {}
        for each in events_of(self._program):
            if (key := (type(each), each.span)) not in self._tags:
                self._events.setdefault(each.span.source.name, []).append(each)
            self._tags.setdefault(key, []).append(each.tags)
        direct = {each.name.name for each in self._outline.functions if self._has_event(each.body.span)}
        self._helpers = self._outline.leading_to(direct)
        self._threads = {each.name.name for each in test.threads} | {each.name for each in self._program.routines}

    def sites(self) -> Iterator[Site]:
        outline = self._outline
        bodies = outline.bodies({each.name.name for each in outline.functions}) + outline.tables()
        active = {_position(body) for body in outline.bodies(self._helpers)}  # the others can only hand on an order
        used = {token.value for body in bodies for token in body.tokens}
        devices = re.findall(r"\w+", self._test.header.get("Devices", ""))
        for body in bodies:
            if _SAYS_RELAXED.search(body.name) or body.name in devices:
                continue
            text, is_program = body.block.span.source.text, self._test.is_program
            declared = not is_program or outline.follows_header("stdatomic.h", body.block.span)
            standard = declared and (bool(_STANDARD_WORD.search(text)) or not (is_program or "__atomic_" in text))
            hidden = outline.own_functions | outline.macros
            ladders = Ladders(self._api, self._defined, hidden, used, declared, standard, bool(devices))
            for site in self._in_body(body, ladders, _position(body) in active):
                if is_real_code(self._test) and _PROMISES_ORDER.search(body.name):
                    site = replace(site, options=tuple(it for it in site.options if it.includes(site.options[0])))
                yield self._ranked(site, body)

    def _in_body(self, body: Body, ladders: Ladders, active: bool) -> Iterator[Site]:
        orders = Orders(body, ladders, self._outline, (lambda _: True) if body.is_macro else self._has_event)
        if body.name not in self._threads and orders.dispatches():
            return
        if active and ladders.new_barriers and body.block.statements:
            yield from Gaps(body, ladders, self._may_touch if body.is_macro else self._touches).sites()
        for site in orders.sites():
            if site.guessed:
                others = (each for each in site.options[1:] if self._changes_only_orders(site, each))
                site = replace(site, options=(site.options[0], *others))
            if not site.indirect or self._reaches_an_access(site):
                yield site
            elif self._facts.computes_orders:
                yield replace(site, untraced=True)
        if active:
            yield from self._spelt(body, ladders)

    def _ranked(self, site: Site, body: Body) -> Site:
        """The harness is the threads' own functions, and their helpers in that file which do no synchronising."""
        if not is_real_code(self._test) or site.owner != body.name or body.is_macro:
            return site
        span, is_thread = body.block.span, body.name in self._threads
        events = (each for each in self._events.get(span.source.name, ()) if overlap(each.span, span))
        only_drives = span.source is self._test.source and all(each.tags == self._plain_tags for each in events)
        # Where a wrapper takes the order from its caller, the choice is the caller's.
        harness = (is_thread or only_drives) and not site.indirect
        return replace(site, harness=harness, reluctance=site.reluctance + _THREAD_RELUCTANCE * is_thread)

    def _compiled_with(self, site: Site, option: Option) -> Program | None:
        """The test with this one edit, unless that does not compile."""
        try:
            return reread(self._test, Edits([(site, option)]).texts).compile(self._target)
        except (InputError, Unsupported):
            return None

    def _changes_only_orders(self, site: Site, option: Option) -> bool:
        """`CMD_RELEASE` may be a command. Then another value changes what is accessed, stored or branched on."""
        if (edited := self._compiled_with(site, option)) is None:
            return False
        return _unordered(edited) == _unordered(self._program)

    def _reaches_an_access(self, site: Site) -> bool:
        """An order may also be printed or stored. A weakening there would seem harmless, and is not."""
        relaxed = next((each for each in site.options[1:] if each.strengths[0].name == "relaxed"), None)
        if relaxed is None:
            return True
        if (edited := self._compiled_with(site, relaxed)) is None:
            return True
        before, after = (events_of(each) for each in (self._program, edited))
        kinds = [[type(each) for each in events if not isinstance(each, Fence)] for events in (before, after)]
        return kinds[0] == kinds[1] and [each.tags for each in before] != [each.tags for each in after]

    def _spelt(self, body: Body, ladders: Ladders) -> Iterator[Site]:
        uses = [
            token.span._replace(end=call[1].span.end) if (call := body.arguments(at)) else token.span
            for at, token in enumerate(body.tokens)
            if token.value in self._outline.macros
        ]

        def strength(node: s.Expression) -> str | None:
            if body.is_macro:  # what it does to memory shows only where it is used
                return (
                    "plain" if self._marks and any(self._plain_tags in each for each in self._tags.values()) else None
                )
            kinds = (Store, Update) if isinstance(node, s.Assignment) else (Load,)
            tags = [each for kind in kinds for each in self._tags.get((kind, node.span), ())]
            if self._plain_tags in tags:
                return "plain" if self._marks else None
            written = not any(overlap(node.span, use) for use in uses)
            return "full" if tags and written and all(_SEQUENTIAL in each for each in tags) else None

        splits = not is_real_code(self._test)
        for site in Spellings(body, ladders, self._facts, strength, self._test.is_program, splits).sites():
            # Several accesses in one place may be a whole struct's, and a macro's may be another than it seems.
            single = all(len(self._tags.get((kind, site.span), ())) <= 1 for kind in (Load, Store))
            certain = single and not body.is_macro and not any(overlap(site.span, use) for use in uses)
            if site.kind != "plain" or certain or self._marks_an_access(site):
                yield site

    def _has_event(self, span: Span, fences: bool = True) -> bool:
        events = (each for each in self._events.get(span.source.name, ()) if fences or not isinstance(each, Fence))
        return any(overlap(each.span, span) for each in events)

    def _touches(self, node: Any) -> bool:
        def is_unknown(function: s.Expression) -> bool:
            return not isinstance(function, s.Name) or function.name not in self._defined

        return self._has_event(node.span, fences=False) or any(
            isinstance(part, s.Call) and is_unknown(part.function) for part in s.walk(node)
        )

    def _may_touch(self, node: Any) -> bool:
        if isinstance(node, s.Evaluation) and isinstance(node.expression, s.Call) and not node.expression.arguments:
            return self._touches(node)
        return any(isinstance(part, s.Name) for part in s.walk(node))

    def _marks_an_access(self, site: Site) -> bool:
        """Whether the edit compiles, and makes a plain access marked without moving a variable to memory."""
        if (edited := self._compiled_with(site, site.options[1])) is None:
            return False
        before, after = (sum(a.tags != self._plain_tags for a in events_of(each)) for each in (self._program, edited))
        return after > before and _objects(edited) == _objects(self._program)


def _position(body: Body) -> tuple[str, int]:
    return body.block.span.source.name, body.block.span.start


def overlap(a: Span, b: Span) -> bool:
    return a.start < b.end and b.start < a.end


def _objects(program: Program) -> int:
    return len(program.memory.cells) + sum(isinstance(each, Allocate) for each in steps_of(program))
