"""Turns herd7's .cfg files into the files and variants that make up a model."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from axiomatic.cat.statements import LIBRARY
from axiomatic.errors import InputError, Unsupported
from axiomatic.files import MODELS, is_file, read_source
from axiomatic.source import Span

VARIANTS = ("lkmmv1", "lkmmv2", "mixed", "ifetch", "self", "fatal")
SHOWN = ("none", "prop", "neg", "cond", "wit", "all")
# herd7's settings that only change its pictures, its logging or its speed. Each takes one value.
DRAWING = frozenset(
    """arrowsize boxscale brackets classes debug doshow dotcom dotheader dotmode dsiy edgeattr edgefontsizedelta
    edgemerge extrachars finalrfpos fixedsize fontname fontsize graph initpos initrfpos labelbox labelinit margin mono
    morefences movelabel noid oneinit optace overlap pad penwidth ptscale relabel scale sep shift shortlegend
    showevents showfinalrf showflag showinitrf showinitwrites showkind showlegend showobserved showone showpo
    showraw showthread siwidth splines squished symetric texmacros threadposy tikz unshow verbose view withbox
    xscale yscale archcheck""".split()  # noqa: SIM905
)
# Settings that would change a result, with the one value that we can honour.
_FIXED = {
    "through": "none",
    "throughflag": "none",
    "checkfilter": "true",
    "hexa": "false",
    "initwrites": "true",
    "badexecs": "true",
    "badflag": "none",
    "candidates": "false",
    "restrict": "none",
    "outcomereads": "false",
    "dumpes": "false",
    "statelessrc11": "false",
    "strictskip": "false",
    "machsize": "auto",
}
_MOST_DEPTH = 16
_LINE = re.compile(r"^[^\S\n]*([^\s#%]\S*)(.*)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Configuration:
    model: str | None = None
    bell: str | None = None
    macros: str | None = None
    folders: tuple[str, ...] = ()  # where the files are looked for, after the current one
    variants: tuple[str, ...] = ()
    unroll: int | None = None
    timeout: float | None = None
    speedcheck: bool = False
    show: str = "none"  # the executions to draw
    most_shown: int | None = None
    output: str | None = None  # the folder for the drawings, or "-"
    suffix: str = ""  # of their names

    def having(self, key: str, value: str, span: Span | None = None, within: tuple[str, ...] = ()) -> Configuration:
        """With one more of herd7's settings. `within` are the .cfg files that are being read."""
        match key:
            case "conf":
                return self._read(self.find(value, within), span, within)
            case "model" | "cat":
                path = self.find(value, within)
                ours = path == str(MODELS / value) and value.endswith(".cat") and "/" not in value
                return replace(self, model=value.removesuffix(".cat") if ours else path)
            case "include":
                return replace(self, folders=(*self.folders, value))
            case "bell":
                return replace(self, bell=self.find(value, within))
            case "macros":
                return replace(self, macros=self.find(value, within))
            case "variant":
                return replace(self, variants=_variants(self.variants, value.lower().split(","), span))
            case "unroll" if re.fullmatch(r"[0-9]{1,6}", value):
                return replace(self, unroll=int(value))
            case "timeout" if re.fullmatch(r"none|[0-9]{1,9}(\.[0-9]*)?|\.[0-9]+", value):
                return replace(self, timeout=None if value == "none" else float(value) or None)
            case "speedcheck" if value in ("true", "fast", "false"):
                return replace(self, speedcheck=value != "false")
            case "show" if value in SHOWN:
                return replace(self, show=value)
            case "nshow" if re.fullmatch(r"none|[0-9]{1,9}", value):
                return replace(self, most_shown=None if value == "none" else int(value))
            case "o":
                return replace(self, output=value)
            case "suffix" if "/" not in value:
                return replace(self, suffix=value)
            case "unroll" | "timeout" | "speedcheck" | "show" | "nshow" | "suffix":
                raise InputError(f"'{value}' is not a value for '{key}'", span)
        if key in DRAWING or _FIXED.get(key) == value:
            return self
        raise Unsupported(f"herd7's setting '{f'{key} {value}'.strip()}' is not supported", span)

    def find(self, name: str, within: tuple[str, ...] = ()) -> str:
        """Beside the .cfg file that names it, else as herd7 looks, else among ours. A name not found stays."""
        folders = (*(os.path.dirname(file) for file in within[-1:]), "", *self.folders, str(MODELS), str(LIBRARY))
        return next(filter(is_file, (os.path.join(folder, name) for folder in folders)), name)

    def _read(self, path: str, span: Span | None, within: tuple[str, ...]) -> Configuration:
        if path in within or len(within) > _MOST_DEPTH:
            raise InputError(f"'{path}' includes itself, or .cfg files nest more than {_MOST_DEPTH} deep", span)
        source, configuration = read_source(path), self
        for line in _LINE.finditer(source.text):
            at = Span(source, line.start(1), line.end())
            configuration = configuration.having(line[1], line[2].strip(), at, (*within, path))
        return configuration


def _variants(earlier: tuple[str, ...], names: Iterable[str], span: Span | None) -> tuple[str, ...]:
    for name in map(str.strip, names):
        if name not in VARIANTS:
            raise Unsupported(f"herd7's variant '{name}' is not supported", span, f"known: {', '.join(VARIANTS)}")
        earlier = (*earlier, name)
    return earlier
