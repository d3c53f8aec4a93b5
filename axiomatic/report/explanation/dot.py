"""Turns a picture into Graphviz's DOT."""

from __future__ import annotations

from itertools import pairwise

from axiomatic.report.ci import printable
from axiomatic.report.explanation.picture import COLOURS, FILLS, Picture


def as_dot(picture: Picture) -> str:
    lines = [
        f'label={_quoted(picture.title, picture.caption)}; labelloc=t; fontname="sans-serif";',
        "newrank=true; nodesep=0.9; ranksep=0.45;",
        'node [shape=box, style="rounded,filled", fontname=monospace, fontsize=11];',
        'edge [fontname="sans-serif", fontsize=11];',
    ]
    drawn = {(arrow.source, arrow.target) for arrow in picture.arrows}
    for number, (thread, boxes) in enumerate(picture.columns.items()):
        names = [f"gap{number}_{row}" if box.id is None else f"e{box.id}" for row, box in enumerate(boxes)]
        lines += [f"subgraph cluster_{number} {{", f'  label={_quoted(thread)}; color="#d0d7de";']
        for name, box in zip(names, boxes, strict=True):
            look = f'color="{COLOURS[box.style]}", fillcolor="{FILLS[box.style]}"'
            look = 'shape=plaintext, style=""' if box.id is None else look
            lines.append(f"  {name} [label={_quoted(box.title, box.detail)}, {look}];")
        for (a, above), (b, below) in pairwise(zip(names, boxes, strict=True)):
            look = "style=invis" if (above.id, below.id) in drawn else f'color="{COLOURS["plain"]}"'
            lines.append(f"  {a} -> {b} [{look}];")
        lines.append("}")
    for arrow in picture.arrows:
        look = f'color="{COLOURS[arrow.style]}", fontcolor="{COLOURS[arrow.style]}", constraint=false'
        look += ", penwidth=2" * (arrow.style != "plain") + ", style=dashed" * (arrow.style == "gap")
        lines.append(
            f"e{arrow.source} -> e{arrow.target} [label={_quoted(arrow.label)}, {look}{', dir=both' * arrow.mutual}];"
        )
    return "digraph execution {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _quoted(*lines: str) -> str:
    """Graphviz reads escapes and HTML entities even in a plain string."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines if line) + '"'
