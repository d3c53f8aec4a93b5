"""Works out whose primitives a C test calls. What it names its own variables and functions does not count."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator

from axiomatic.c.read import syntax as s

_RMC = re.compile(r"rmc_(int|uint|load|store|fetch_\w+|exchange|compare_exchange_\w+|\w+_sc|push\w*)|[XVP]EDGE\w*")
_C11_CALL = re.compile(
    r"memory_order_\w+|atomic_(load|store|exchange|compare_exchange_\w+|init|thread_fence|flag_\w+|\w+_explicit)"
    r"|__sync_\w+|__c11_atomic_\w+|__atomic_(?!op|fetch_op|add_unless)\w+"
)
_C11_TYPE = re.compile(r"_Atomic|atomic_(u?int|u?l?long|u?short|[su]?char|bool|size_t|flag)(\d+_t|ptr_t)?")
_KERNEL_CALL = re.compile(
    r"(READ|WRITE|ACCESS)_ONCE|(smp_(?!memb)|s?rcu_|(raw_)?spin_|synchronize_|(cmp)?xchg).*"
    r"|atomic(64|_long)?_(read|set|inc|dec)"
)
_KERNEL_TYPE = re.compile(r"atomic(64|_long)?_t")
_MEMBER_ARGUMENT = {"offsetof": 1, "__builtin_offsetof": 1, "container_of": 2}
_TYPED = (s.Declaration, s.Declarator, s.Parameter, s.TypeName)


def likely_apis(unit: s.Unit, roots: Iterable[str], locations: Iterable[str], is_program: bool) -> tuple[str, ...]:
    """The likeliest first. `roots` are the threads and what a condition names; `locations` need no declaration."""
    words = _borrowed(unit, roots, is_program).difference(locations)

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if has(_RMC):
        return ("rmc",)
    if has(_C11_CALL):
        return ("c11",)
    if has(_KERNEL_CALL) or (has(_KERNEL_TYPE) and not is_program):
        return ("linux",)
    if has(_C11_TYPE):
        return ("c11",)
    return ("c11", "linux") if is_program else ("linux", "c11")


def _borrowed(unit: s.Unit, roots: Iterable[str], is_program: bool) -> set[str]:
    """The names and types that the code which the roots lead to uses, and does not declare."""
    declaring: dict[str, list[object]] = {}
    waiting = list(roots)
    for item in unit:
        for name, part in _declared(item):
            declaring.setdefault(name, []).append(part)
            if any(each.name in ("constructor", "destructor") for each in getattr(item, "attributes", ())):
                waiting.append(name)
    seen: set[str] = set()
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += [word for part in declaring.get(name, ()) for word in _free_words(part, declaring, is_program)]
    return seen.difference(declaring)


def _declared(item: s.Declaration | s.Function | s.StaticAssertion) -> Iterator[tuple[str, object]]:
    """Each name that it brings to file scope, with the syntax that gives the name its meaning."""
    if isinstance(item, s.Function):
        yield item.name.name, item
    elif isinstance(item, s.Declaration):
        yield from ((each.name, item._replace(declarators=(each,))) for each in item.declarators)
        for each in s.walk(item.specifiers):
            if isinstance(each, s.Aggregate) and each.members and each.tag:
                yield f"struct {each.tag}", each
            elif isinstance(each, s.Enumeration):
                yield from ((name.name, ()) for name, _ in each.constants)


def _live_parts(node: tuple[object, ...]) -> tuple[object, ...]:
    """A program may switch calls off with `if (0)`. A litmus thread's dead code is compiled all the same."""
    if type(node) is s.If and type(node.condition) is s.Number:
        return (node.then if node.condition.value else node.otherwise,)
    return node


def _free_words(part: object, declared: Container[str], is_program: bool) -> set[str]:
    used: set[str] = set()
    own: set[str | None] = set()
    members: set[int] = set()
    assigned: set[str] = set()
    for node in s.walk(part, _live_parts if is_program else None):
        kind = type(node)
        if kind is s.Name and id(node) not in members:
            used.add(node.name)
        elif kind is s.Call and (at := _MEMBER_ARGUMENT.get(getattr(node.function, "name", ""))):
            for path in node.arguments[at:]:
                while isinstance(path, s.Index | s.Member):
                    path = path.base
                members.add(id(path))
        elif kind is s.Aggregate:
            used.add(f"struct {node.tag}")
            members.update(id(it) for each in node.members or () for it in getattr(each, "declarators", ()))
        elif kind is s.Enumeration:
            own.update(name.name for name, _ in node.constants)
        elif kind is s.Assignment and type(node.target) is s.Name:
            assigned.add(node.target.name)
        elif kind is s.Attribute and node.name in ("alias", "asm"):
            used.update(each.text for each in node.arguments if type(each) is s.Text)
        elif kind in _TYPED:
            words = (*getattr(node, "specifiers", ()), *getattr(node, "derivations", ()))
            used.update(each for each in words if type(each) is str)
            if kind in (s.Declarator, s.Parameter) and id(node) not in members:
                own.add(node.name)
    # One of herd7's registers needs no declaration.
    return used.difference(own, (name for name in assigned if name not in declared))
