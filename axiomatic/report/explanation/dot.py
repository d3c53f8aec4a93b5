"""Turns a picture into Graphviz's DOT."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from axiomatic.report.explanation.picture import COLOURS, FILLS, Arrow, Picture
from axiomatic.report.safety import printable


def as_dot(picture: Picture) -> str:
    return "digraph execution {\n" + "".join(f"  {line}\n" for line in _statements(picture)) + "}\n"


def _statements(picture: Picture) -> Iterator[str]:
    yield f'label={_quoted(picture.title, picture.caption)}; labelloc=t; fontname="sans-serif";'
    yield "nodesep=1.1; ranksep=0.5;"
    yield 'node [shape=box, style="rounded,filled", fontname=monospace, fontsize=11];'
    yield 'edge [fontname="sans-serif", fontsize=11];'
    heads = [f"t{column}" for column in range(len(picture.columns))]
    for head, (thread, boxes) in zip(heads, picture.columns.items(), strict=True):
        names = [f"{head}_{row}" if box.id is None else f"e{box.id}" for row, box in enumerate(boxes)]
        yield f'{head} [label={_quoted(thread)}, shape=plaintext, style="", fontsize=14, group={head}];'
        for name, box in zip(names, boxes, strict=True):
            look = f'color="{COLOURS[box.style]}", fillcolor="{FILLS[box.style]}"'
            look = 'shape=plaintext, style=""' if box.id is None else look
            yield f"{name} [label={_quoted(box.title, box.detail)}, {look}, group={head}];"
        yield f"{head} -> {names[0]} [style=invis, weight=100];"
        for row, (a, b) in enumerate(pairwise(names)):
            arrow, starts = picture.descent(thread, row)
            label = f", label={_quoted(f' {arrow.label}')}" if arrow and starts else ""
            yield f"{a} -> {b} [{_look(arrow or Arrow(0, 0, '', 'plain'))}, weight=100{label}];"
    if len(picture.columns) > 1:
        yield f"{{ rank=same; {' -> '.join(heads)} [style=invis]; }}"
    for arrow in picture.arrows:
        if not picture.is_straight(arrow):
            look = f"xlabel={_quoted(arrow.label)}, {_look(arrow)}, constraint=false"
            yield f"e{arrow.source} -> e{arrow.target} [{look}];"


def _look(arrow: Arrow) -> str:
    look = f'color="{COLOURS[arrow.style]}", fontcolor="{COLOURS[arrow.style]}"'
    look += ", penwidth=2" * (arrow.style != "plain") + ", style=dashed" * (arrow.style == "gap")
    return look + ", dir=both" * arrow.mutual


def _quoted(*lines: str) -> str:
    """Graphviz reads escapes and HTML entities even in a plain string."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines if line) + '"'
