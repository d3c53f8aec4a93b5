"""A parsed litmus test, whatever its language, and the settings that give it a meaning."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from axiomatic.program.program import Program
from axiomatic.source import Source


@dataclass(frozen=True, slots=True)
class Reading:
    """How to read a C test."""

    api: str | None = None  # whose primitives it calls; None: as its `Api=` line says, else by what it calls
    defines: tuple[tuple[str, str], ...] = ()
    includes: tuple[str, ...] = ()  # the folders of -I
    kernel: str | None = None  # the root of a Linux source tree
    edited: tuple[Source, ...] = ()  # these stand in for the included files of the same names
    predefined: str | None = None  # a real compiler's `#define`s, in place of ours
    quoted: tuple[str, ...] = ()  # the folders of -iquote
    forced: tuple[str, ...] = ()  # the files of -include


@dataclass(frozen=True, slots=True)
class Target:
    """What a test is compiled for."""

    model: str | None = None  # a bundled model, whose def files give the primitives; None for a user's own cat file
    macros: Path | None = None  # a user's def file, instead of ours
    variants: frozenset[str] = frozenset()  # herd7's; without "lkmmv2" a user's def file has its older meaning
    original: str | None = None  # the bundled model that a user's cat file is a copy of


@dataclass(frozen=True, kw_only=True)
class Test(ABC):
    __test__ = False  # not for pytest to collect

    source: Source
    name: str
    language: str  # the header's first word: "C", "AArch64", ...
    header: Mapping[str, str]  # its `Key=value` lines
    default_model: str
    quantifier: Literal["exists", "~exists", "forall"] | None  # None where there is no final condition
    condition: str  # the formula after the quantifier, as herd7 prints it

    @abstractmethod
    def compile(self, target: Target) -> Program:
        """The test in the shared instruction set. Raises InputError, or Unsupported for this target."""
