"""Turns an explanation into one page of HTML, which runs no script and fetches nothing."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from axiomatic import Account, Explanation, Remark, Scene, Source, Span
from axiomatic.report.explanation import text
from axiomatic.report.explanation.picture import COLOURS, Picture, Style, picture
from axiomatic.report.explanation.svg import as_figure, escape

_Line: TypeAlias = tuple[str, int]  # a file's name, and a line's number
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_CONTEXT = 1  # lines on each side of one that matters
_MOST_IN_FULL = 400  # lines of a test that is also shown whole
_MOST_DRAWN = 10  # events; the picture should fit on the first screen
_SMALLEST = 0.7  # of a picture's size; beyond that it scrolls
_EDGES = {
    "rf": "the load reads what this store wrote",
    "co": "the second store overwrites the first",
    "fr": "the load is too early to see the store",
    "race": "nothing makes one wait for the other",
    "not ordered": "other threads can see these two the other way round",
    "too weak": "ordered, but this cycle needs more",
}


def as_html(explanation: Explanation) -> str:
    return _Page(explanation).render().encode("ascii", "xmlcharrefreplace").decode()  # whatever the output's encoding


def _answer(explanation: Explanation, first: Account | None) -> str:
    """In one sentence."""
    if first is None or first.kind == "impossible":
        return explanation.summary
    if first.rejected and first.rule:
        return f"{explanation.summary[:-1]}: the axiom '{first.rule.name}' rules it out."
    if first.kind != "reachable":
        return first.headline.text
    why = next((remark.text for remark in first.remarks if remark.text.startswith("On ")), None)
    return (
        f"{explanation.summary[:-1]}, because on {why[3:].partition('. ')[0].rstrip('.')}."
        if why
        else explanation.summary
    )


class _Page:
    def __init__(self, explanation: Explanation) -> None:
        self._explanation = explanation
        self._sources: dict[str, Source] = {explanation.source.name: explanation.source}
        self._keys: dict[str, None] = {}  # of the lines that can be pointed at
        self._anchored: set[_Line] = set()

    def _line(self, span: Span) -> _Line:
        self._sources.setdefault(span.source.name, span.source)
        return span.source.name, span.line

    def _key(self, line: _Line) -> str:
        file = list(self._sources).index(line[0])
        return f"F{file}" * bool(file) + f"L{line[1]}"

    def _pointer(self, *spans: Span | None) -> str:
        """The attributes of what lights up these lines."""
        keys = [self._key(self._line(span)) for span in spans if span]
        self._keys.update(dict.fromkeys(keys))
        return f'data-at="{" ".join(keys)}" tabindex="0"' if keys else ""

    def render(self) -> str:
        explanation, title = self._explanation, escape(text.title(self._explanation))
        # What goes wrong comes before what cannot happen.
        accounts = sorted(
            zip(explanation.accounts, text.headings(explanation), strict=True),
            key=lambda each: each[0].rejected or each[0].kind == "impossible",
        )
        answer = _answer(explanation, accounts[0][0] if accounts else None)
        condition = f"<br><code>{escape(explanation.condition)}</code>" * bool(explanation.condition)
        body = [f"<h1>{escape(answer)}</h1>", f'<p class="faint">{title}{condition}</p>']
        body += (f'<p class="caveat">{escape(caveat.text)}</p>' for caveat in explanation.caveats)
        for number, (account, heading) in enumerate(accounts):
            named = number or account.kind == "impossible" or (text.count_reasons(explanation) > 1 and account.rejected)
            body += ["<section>", *[f"<h2>{escape(heading)}</h2>"] * bool(named), *self._account(account), "</section>"]
        body += self._whole_source()
        style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8") + self._lighting()
        return "\n".join([
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>",
            *body,
            "</body>\n</html>\n",
        ])  # fmt: skip

    def _lighting(self) -> str:
        """With no script, it takes a selector for each line."""
        selectors = [f'section:has([data-at~="{key}"]:is(:hover,:focus)) [data-at="{key}"]' for key in self._keys]
        return ",\n".join(selectors) + " { --lit: #fff3b0; --edge: #9a6700 }\n" if selectors else ""

    def _account(self, account: Account) -> Iterator[str]:
        scene = account.scene
        drawn = picture(self._explanation, account, _MOST_DRAWN) if scene else None
        yield '<div class="beside">'
        if scene and drawn and drawn.columns:
            svg, width = as_figure(drawn, self._pointer)
            yield f'<figure style="--full: {width:.0f}px; --least: {width * _SMALLEST:.0f}px">'
            yield f'<div class="scrolls">{svg}</div>'
            yield f"<figcaption>{''.join(_legend(drawn, scene))}</figcaption></figure>"
        yield from ['<div class="lines">', *self._excerpts(account, drawn), "</div></div>"]
        yield from map(self._remark, account.remarks)
        if account.rule:
            yield f"<p><code>{escape(text.citation(account.rule))}</code></p>"
        if scene and account.links:
            yield f'<p>{escape(account.lead)}</p>\n<table class="links">'
            for link in account.links:
                ends = self._pointer(*(scene.actions[each].span for each in (link.source, link.target, *link.via)))
                cells = f"<td><code>{escape(link.relation)}</code></td><td>{escape(link.text)}</td>"
                yield f'<tr class="{"gap" if link.gap else "cycle"}" {ends}>{cells}</tr>'
            yield "</table>"
        if scene:
            yield from self._execution(
                scene, "The execution that is ruled out" if account.rejected else "The execution"
            )

    def _remark(self, remark: Remark) -> str:
        return f"<p {self._pointer(*remark.spans)}>{escape(remark.text)}</p>"

    def _excerpts(self, account: Account, drawn: Picture | None) -> Iterator[str]:
        """The lines of the picture and of the words, file by file."""
        boxes = [box for column in drawn.columns.values() for box in column] if drawn else []
        marks: dict[_Line, Style] = {}
        spoken = [span for remark in (account.headline, *account.remarks) for span in remark.spans]
        failing = account.headline.spans[:1] if account.kind in ("assertion", "fault", "hang") else ()
        styled: list[tuple[Span, Style]] = [(span, "plain") for span in spoken]
        styled += [(box.span, box.style) for box in boxes if box.span]
        styled += [(span, "gap") for span in failing]
        for span, style in sorted(styled, key=lambda each: list(COLOURS).index(each[1])):
            marks[self._line(span)] = style
        for name, source in self._sources.items():
            if own := [number for file, number in marks if file == name]:
                lines = source.text.split("\n")
                near = {number + step for number in own for step in range(-_CONTEXT, _CONTEXT + 1)}
                shown = [
                    n
                    for n in sorted(near)
                    if 0 < n <= len(lines) and (lines[n - 1].strip() or (n - 1 in near and n + 1 in near))
                ]
                yield f'<h3>{escape(name)}</h3>\n<pre><span class="all">'
                yield "".join(
                    self._row(name, n, lines[n - 1], marks, n > shown[0] and n - 1 not in shown) for n in shown
                )
                yield "</span></pre>"

    def _row(self, name: str, number: int, code: str, marks: dict[_Line, Style], apart: bool) -> str:
        line, key = (name, number), self._key((name, number))
        attributes = f' class="{marks[line]}" data-at="{key}"' if line in marks else ""
        if line in marks and line not in self._anchored:
            self._anchored.add(line)
            attributes += f' id="{key}"'
        row = f'<span data-line="{number}"{attributes}>{escape(code.expandtabs(4))}\n</span>'
        return '<span class="skip"></span>' * apart + row

    def _execution(self, scene: Scene, name: str) -> Iterator[str]:
        actions = text.running_order(scene)
        order = ", in an order in which they can happen" if scene.interleaving else ", thread by thread"
        yield f'<details><summary>{name}: {len(actions)} events{order}</summary>\n<div class="scrolls"><table>'
        for action in actions:
            cells = (
                escape(text.place(action)),
                f"<code>{escape(action.code)}</code>",
                escape(text.outcome(scene, action)),
            )
            yield f"<tr {self._pointer(action.span)}>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        yield "</table></div>"
        if orders := list(text.write_orders(scene)):
            yield f"<p>Order of writes:<br>{'<br>'.join(map(escape, orders))}</p>"
        if scene.state:
            yield f"<p>Final state: <code>{escape(text.final_state(scene))}</code></p>"
        yield "</details>"

    def _whole_source(self) -> Iterator[str]:
        source = self._explanation.source
        if len(lines := source.text.rstrip("\n").split("\n")) <= _MOST_IN_FULL:
            rows = "".join(self._row(source.name, number, line, {}, False) for number, line in enumerate(lines, 1))
            yield f"<details><summary>All of {escape(source.name)}</summary>"
            yield f'<pre><span class="all">{rows}</span></pre></details>'


def _legend(drawn: Picture, scene: Scene) -> Iterator[str]:
    """Of what this picture has."""
    yield '<ul class="legend"><li><i class="plain"></i>a column is one thread, in program order</li>'
    styles = {arrow.label: arrow.style for arrow in reversed(drawn.arrows)}
    for label, meaning in _EDGES.items():
        if label in styles:
            yield f'<li><i class="{styles[label]}"></i><code>{label}</code> {meaning}</li>'
    if others := sorted(styles.keys() - _EDGES.keys()):
        names = ", ".join(f"<code>{escape(label)}</code>" for label in others)
        yield f'<li><i class="cycle"></i>{names} the model keeps these in order</li>'
    yield f"</ul><p>{escape(' '.join(scene.origins))} Point at an event to see its line.</p>"
