"""What an explanation is made of. It is plain data, which can be pickled and needs no solver to be shown."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from axiomatic.program.program import Caution
from axiomatic.source import Source, Span

AccountKind: TypeAlias = Literal[
    "reachable", "forbidden", "impossible", "deadlock", "race", "flag", "assertion", "fault", "hang"
]
# `po` stays in a thread, `rmw` joins the halves of an atomic, and `other` is any other relation of the model.
LinkKind: TypeAlias = Literal["po", "rf", "co", "fr", "rmw", "race", "other"]


@dataclass(frozen=True, slots=True)
class Remark:
    """A sentence, and the places in the test that it speaks of, the chief one first."""

    text: str
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True, slots=True)
class Action:
    """An event of one execution. An initial write has no thread and no span."""

    id: int
    thread: int | None
    span: Span | None
    code: str  # its source text, on one line
    effect: str  # "reads x = 1"; empty for a fence
    location: str | None
    read: int | str | None
    written: int | str | None
    source: int | None  # the write that it read from
    who: str = ""  # its thread's short name
    where: str = ""  # "line 9", or "lock.h:9" in a test of several files


@dataclass(frozen=True, slots=True)
class Scene:
    """One execution. Each thread's actions are in program order."""

    actions: Mapping[int, Action]
    orders: Mapping[str, tuple[int, ...]]  # each location's writes, in coherence order
    state: Mapping[str, int | str]  # empty unless every thread finishes
    interleaving: tuple[int, ...] = ()  # where the execution is one: its accesses, in such an order
    threads: Mapping[int, str] = field(default_factory=dict)  # their full names, as in the results of `check`
    origins: tuple[str, ...] = ()  # a sentence for each place that starts threads


@dataclass(frozen=True, slots=True)
class Link:
    """An edge between two actions, in the test's own terms."""

    kind: LinkKind
    source: int
    target: int
    relation: str  # what the model calls it
    text: str
    via: tuple[int, ...] = ()  # the barriers and other actions that make it
    gap: Literal["unordered", "weak"] | None = None  # the model does not order the pair, or not strongly enough


@dataclass(frozen=True, slots=True)
class Rule:
    """An axiom or a flag of the model."""

    name: str
    statement: str
    span: Span | None


@dataclass(frozen=True, slots=True)
class Account:
    """One thing that can happen, or one reason why something cannot."""

    kind: AccountKind
    headline: Remark
    scene: Scene | None = None  # for `forbidden` and `deadlock`, a candidate that the model rejects
    rule: Rule | None = None
    lead: str = ""  # introduces the links
    links: tuple[Link, ...] = ()  # each starts where the one before ends
    remarks: tuple[Remark, ...] = ()
    focus: tuple[int, ...] = ()  # the actions that it is about, beyond those of the links
    route: tuple[int, ...] = ()  # the links again, as edges of the rule's own relation

    @property
    def rejected(self) -> bool:
        return self.kind in ("forbidden", "deadlock")

    @property
    def is_cycle(self) -> bool:
        return bool(self.links) and self.links[0].source == self.links[-1].target

    @property
    def involved(self) -> set[int]:
        return {*self.focus, *(each for link in self.links for each in (link.source, link.target, *link.via))}


@dataclass(frozen=True, slots=True)
class Explanation:
    source: Source
    test: str
    model: str
    condition: str  # with its quantifier; empty where the test has none
    observation: str
    flags: tuple[str, ...]
    deadlock: bool
    bounded: bool
    summary: str
    accounts: tuple[Account, ...]
    caveats: tuple[Remark, ...] = ()
    passed: bool | None = None  # whether the test meets its expectation, as `check` has it
    warnings: tuple[Caution, ...] = ()  # they are among the caveats too
