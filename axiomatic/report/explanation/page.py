"""Turns an explanation into one page of HTML, which runs no script and fetches nothing."""

from __future__ import annotations

from collections.abc import Iterator

from axiomatic import Account, Explanation, Remark, Scene
from axiomatic.report.explanation import text
from axiomatic.report.explanation.picture import picture
from axiomatic.report.explanation.svg import as_svg, escape

_STYLE = """
body { margin: 1.5rem; font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff }
h1 { font-size: 1.3rem; margin: 0 } h2 { font-size: 1.05rem; margin: 0 0 .5rem }
main { display: flex; flex-wrap: wrap; gap: 1.5rem 2.5rem; align-items: flex-start }
article { flex: 1 1 36rem; min-width: 0 } section { margin-bottom: 2rem }
pre, code { font: 12.5px/1.5 Menlo, Consolas, 'DejaVu Sans Mono', monospace }
pre { flex: 0 1 auto; margin: 0; padding: .6rem 0; max-width: min(100%, 40rem); overflow-x: auto;
      background: #f6f8fa; border: 1px solid #d0d7de; border-radius: 6px }
pre span { display: block; padding-right: 1rem }
pre span::before { content: attr(data-line); display: inline-block; width: 3em; margin-right: 1em;
                   text-align: right; color: #59636e }
pre .cycle { background: #dbeafb } pre .gap { background: #ffdcd9 } pre :target { outline: 2px solid #0b5cad }
table { border-collapse: collapse; margin: .5rem 0 } td { padding: .1rem 1rem .1rem 0; vertical-align: top }
tr.gap { color: #cf222e; font-weight: 600 } td:first-child { white-space: nowrap }
figure.fit svg { max-width: 100%; height: auto } details table { font-size: 13px }
figure { margin: 1rem 0; overflow-x: auto } a { color: inherit } summary { cursor: pointer }
"""
_MOST_FITTED = 3  # columns; a wider picture scrolls, since it would be too small to read
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def as_html(explanation: Explanation) -> str:
    title = escape(text.title(explanation))
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f"<p><code>{escape(explanation.condition)}</code><br>{escape(explanation.summary)}</p>",
        f"<main>\n<pre>{''.join(_source(explanation))}</pre>\n<article>",
    ]
    for account, heading in zip(explanation.accounts, text.headings(explanation), strict=True):
        parts += [f"<section>\n<h2>{escape(heading)}</h2>", *_account(explanation, account), "</section>"]
    parts += [*map(_remark, explanation.caveats), "</article>\n</main>\n</body>\n</html>\n"]
    # In ASCII, the page survives whatever encoding standard output has.
    return "\n".join(parts).encode("ascii", "xmlcharrefreplace").decode()


def _source(explanation: Explanation) -> Iterator[str]:
    marks: dict[int, str] = {}
    for account in explanation.accounts:
        actions = account.scene.actions if account.scene else {}
        blamed = [end for link in account.links if link.gap for end in (link.source, link.target)]
        blamed += () if account.rejected else account.focus
        for each in account.involved:
            if (span := actions[each].span) and span.source is explanation.source and marks.get(span.line) != "gap":
                marks[span.line] = "gap" if each in blamed else "cycle"
    for number, line in enumerate(explanation.source.text.rstrip("\n").split("\n"), 1):
        mark = f' class="{marks[number]}"' if number in marks else ""
        yield f'<span id="L{number}" data-line="{number}"{mark}>{escape(line.expandtabs(4))}\n</span>'


def _account(explanation: Explanation, account: Account) -> Iterator[str]:
    if account.rule:
        yield f"<p><code>{escape(text.citation(account.rule))}</code></p>"
    yield from map(_remark, account.remarks)
    if account.scene:
        drawn = picture(explanation, account)
        yield f'<figure class="{"fit" if len(drawn.columns) <= _MOST_FITTED else "wide"}">{as_svg(drawn)}</figure>'
    if account.links:
        yield f"<p>{escape(account.lead)}</p>\n<table>"
        for link in account.links:
            row = '<tr class="gap">' if link.gap else "<tr>"
            yield f"{row}<td><code>{escape(link.relation)}</code></td><td>{escape(link.text)}</td></tr>"
        yield "</table>"
    if account.scene:
        name = "The execution that is ruled out" if account.rejected else "The execution"
        yield f"<details{'' if account.rejected else ' open'}><summary>{name}</summary>"
        yield from _execution(account.scene)
        yield "</details>"


def _remark(remark: Remark) -> str:
    return f"<p>{escape(remark.text)}</p>"


def _execution(scene: Scene) -> Iterator[str]:
    yield "<table>"
    for action in text.running_order(scene):
        place = f'<a href="#L{action.span.line if action.span else 1}">{text.place(action)}</a>'
        cells = place, f"<code>{escape(action.code)}</code>", escape(text.outcome(scene, action))
        yield f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    yield "</table>"
    if orders := list(text.write_orders(scene)):
        yield f"<p>Order of writes:<br>{'<br>'.join(map(escape, orders))}</p>"
    if scene.state:
        yield f"<p>Final state: <code>{escape(text.final_state(scene))}</code></p>"
