"""Turns RMC's labels and edges into tags, relations between tags, and the macros that common/rmc-api.def lists."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from axiomatic.c.lower import access, macros
from axiomatic.c.lower.context import World
from axiomatic.c.lower.operands import Operand
from axiomatic.c.lower.uses import Builtin, Use
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import LONG
from axiomatic.c.read.values import Value
from axiomatic.errors import Unsupported
from axiomatic.hints import did_you_mean
from axiomatic.program.code import Expr, Fence, Instruction, Jump, Label, Load, Op, Relate, Store, Update
from axiomatic.program.program import Caution

_KINDS = {"XEDGE": "execution", "VEDGE": "visibility", "PEDGE": "push"}
_LABELS = ("L", "LS", "LPRE", "LPOST", "LGIVE", "LTAKE", "__rmc_open")


class _Edge(NamedTuple):
    kind: str
    source: str
    target: str
    here: bool = False  # it holds only from one run of its own statement to the next


def _declared(use: Use) -> tuple[set[str], list[_Edge]]:
    """The labels and edges of the present function. An edge holds all through it, and from one call to the next."""
    labels, edges = set[str](), list[_Edge]()
    for node in s.walk(use.t.calls[-1].function):
        if isinstance(node, s.Call) and isinstance(node.function, s.Name):
            name, words = node.function.name, [each.name if isinstance(each, s.Name) else "" for each in node.arguments]
            if (kind := _KINDS.get(name.removesuffix("_HERE"))) and len(words) == 2:
                here = name.endswith("_HERE") and words[0] != "pre" and words[1] != "post"
                edges.append(_Edge(kind, words[0], words[1], here))
                use.t.world.edges.setdefault(node.span, False)
            elif name in _LABELS and words:
                labels.add(words[0])
                if name == "LPRE":
                    edges.append(_Edge("visibility", "pre", words[0]))
                elif name == "LPOST":
                    edges.append(_Edge("visibility", words[0], "post"))
    return labels, list(dict.fromkeys(edges))


def _edge(use: Use) -> Operand:
    """It does nothing where it stands, so this only checks it."""
    labels, names = _declared(use)[0], (use.word(0), use.word(1))
    if use.t.live and use.t.evaluated:
        use.t.world.edges[use.span] = True
    if names == ("pre", "post") or names[0] == "post" or names[1] == "pre":
        raise use.t.error("an edge leads from a label or 'pre' to a label, or from a label to 'post'", use.span)
    for name in names:
        if name not in (*labels, "pre", "post"):
            raise use.t.error(f"{use.t.calls[-1].name} has no label '{name}'", use.span, did_you_mean(name, labels))
    return None


def dead_edges(world: World) -> list[Caution]:
    message = "this edge is taken to hold, but it is in code that cannot run, where RMC's compiler may not see it"
    return [Caution("assumption", span, message) for span, reached in world.edges.items() if not reached]


def _edge_here(use: Use) -> Operand:
    """Each run makes an event that binds the labels' later actions, up to the next run."""
    _edge(use)
    function, source, target, kind = use.t.calls[-1].name, use.word(0), use.word(1), use.word(2)
    if any(each.function is use.t.calls[-1].function for each in use.t.calls[:-1]):
        raise Unsupported("an edge with _HERE in a recursive call is not modelled", use.span)
    if source == "pre" or target == "post":
        return None  # the label's own place is then one end, so there is nothing to bind
    steps = [(kind, f"{function} {source}", f"{function} {target}")]
    if source == target:
        own, mark = f"{function} {source}", f"{function} {source} starts"
        steps = [(kind, own, mark), (kind if kind == "visibility" else "execution", mark, own)]
    for number, (step, first, second) in enumerate(steps):
        site = f"{function} {kind} {source} {target} {number} at {use.span.start}"
        use.t.code += [
            Relate("binds-source", site, first),
            *(Relate("binds-target", site, it) for it in (site, second)),
        ]
        use.t.code += _tagged(_expansion(use, f"__bind_{step}"), site)
    return None


def _label(use: Use) -> Operand:
    start = len(use.t.code)
    result = access.loaded(use.t, use.t.evaluate(use.arguments[1]))
    _label_from(use, start)
    return result


def _open(use: Use) -> Operand:
    """With `_close`, it labels a declaration."""
    use.t.code.append(Label(use.t.fresh(f"rmc {use.word(0)} ")))
    return None


def _close(use: Use) -> Operand:
    code, prefix = use.t.code, f"rmc {use.word(0)} "
    for start in reversed(range(len(code))):
        if isinstance(each := code[start], Label) and each.name.startswith(prefix):
            del code[start]
            _label_from(use, start)
            break
    return None


def _label_from(use: Use, start: int) -> None:
    """Labels the thread's code from there on."""
    t, name = use.t, use.word(0)
    if name in ("pre", "post"):
        raise t.error(f"'{name}' cannot be a label: in an edge it stands for many actions", use.span)
    body, t.code[start:] = t.code[start:], []
    _refuse_nesting(use, name, body)
    branches = any(isinstance(each, Jump) for each in body)
    if branches or not any(isinstance(each, Load | Store | Update | Fence) for each in body):
        body += _expansion(use, "__no_op")
    t.code += _around(use, name, body)


def _refuse_nesting(use: Use, name: str, body: list[Instruction]) -> None:
    """Neither of two nested labels comes before the other, so no barrier can stand between them."""
    if any(each.function is use.t.calls[-1].function for each in use.t.calls[:-1]):
        return
    inner = {tag for each in body if isinstance(each, Load | Store | Update | Fence) for tag in each.tags}
    for edge in _declared(use)[1]:
        other = {edge.source: edge.target, edge.target: edge.source}.get(name, name)
        if other != name and f"{use.t.calls[-1].name} {other}" in inner:
            message = f"an edge between '{name}' and '{other}', which is inside it, is not modelled"
            raise Unsupported(message, use.span, "label the accesses one by one")


def _around(use: Use, name: str, body: list[Instruction]) -> list[Instruction]:
    """The label's code, with what its edges need before and after it."""
    function = use.t.calls[-1].name
    own, before, after = f"{function} {name}", list[Instruction](), list[Instruction]()
    stores = any(isinstance(each, Store | Update) for each in body)
    loads: list[Expr] = [each.register for each in body if isinstance(each, Load | Update)]
    edges = _declared(use)[1]
    for kind, source, target, here in edges:
        relation, mark = f"{kind}-edge", f"{own} {kind}"
        if target == name and source != "pre" and (stores or kind != "visibility"):
            before += _expansion(use, f"__into_{kind}")
        # One from `pre` or from the label itself ends at a mark, which leaves the label's own actions unordered.
        if here:
            before += _tagged(_expansion(use, "__no_op"), f"{own} starts") * (source == target == name)
        elif target == name and source in ("pre", name):
            entry = _expansion(use, f"__from_all_{kind}" if source == "pre" else "__no_op")
            before += [Relate(relation, own, mark)] * (source == name) + _tagged(entry, mark)
            before.append(Relate(relation if kind == "visibility" else "execution-edge", mark, own))
        elif target == name:
            before.append(Relate(relation, f"{function} {source}", own))
        elif source == name and target == "post":
            after.append(Relate(relation if kind == "execution" else "visibility-edge", own, f"{mark} ends"))
            after += _tagged(_expansion(use, f"__to_all_{kind}"), f"{mark} ends")
    if loads and any(edge.source == name and edge.target != "post" and edge.kind != "push" for edge in edges):
        after += _expansion(use, "__after_loads", [Value(reduce(lambda a, b: Op("also", (a, b)), loads), LONG)])
    return [*before, *_tagged(body, own), *after]


def _expansion(use: Use, macro: str, arguments: Sequence[Value] = ()) -> list[Instruction]:
    code, start = use.t.code, len(use.t.code)
    macros.expand(use.t, macro, arguments, use.span)
    made, code[start:] = code[start:], []
    return made


def _tagged(code: list[Instruction], tag: str) -> list[Instruction]:
    return [
        replace(each, tags=each.tags | {tag}) if isinstance(each, Load | Store | Update | Fence) else each
        for each in code
    ]


BUILTINS: dict[str, Builtin] = {
    "__rmc_edge": (_edge, 2, 2),
    "__rmc_edge_here": (_edge_here, 3, 3),
    "__rmc_label": (_label, 2, 2),
    "__rmc_open": (_open, 1, 1),
    "__rmc_close": (_close, 1, 1),
}
