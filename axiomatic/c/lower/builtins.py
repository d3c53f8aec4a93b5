"""Turns the builtins, which def files are written in, into instructions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Literal

from axiomatic.c.lower import access, defs, discards, gcc, heap, herd, macros, order, output, rmc, threads
from axiomatic.c.lower.context import Thread
from axiomatic.c.lower.operands import Argument, Binding, Held, Operand, Record, Stored, Variable
from axiomatic.c.lower.uses import ANY, OPERATORS, Builtin, Use, choose
from axiomatic.c.read import syntax as s
from axiomatic.c.read.types import INT, LONG, Pointer, without_atomic
from axiomatic.c.read.values import Value, fold
from axiomatic.errors import Unsupported
from axiomatic.program.code import (
    Assert,
    Assume,
    Block,
    Choose,
    Expr,
    Fence,
    Free,
    Halt,
    Jump,
    Label,
    Marker,
    Op,
    Update,
)
from axiomatic.source import Span

_ORDERS = ("relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst")


def knows(name: str) -> bool:
    return name.partition("{")[0] in _table()


def run(t: Thread, name: str, arguments: Sequence[s.Expression], span: Span) -> Operand:
    name, _, tags = name.partition("{")
    function, fewest, most = _table()[name]
    if not fewest <= len(arguments) <= most:
        raise macros.wrong_count(t, name, fewest, len(arguments), span)
    return function(Use(t, t.scope.site or span, defs.tags(tags), arguments))


def _load(use: Use, reserve: bool = False) -> Operand:
    return access.load(use.t, use.place(0), use.tags, reserve)


def _store(use: Use, pair: str | None = None, status: str | None = None) -> Operand:
    place, value = order.unsequenced(use.t, use.span, lambda: use.place(0), lambda: use.held(1))
    access.store(use.t, place, value, use.tags, pair, status)
    return Value(status, INT) if status else None


def _plain(use: Use) -> Operand:
    """The argument as an object that is not atomic, whatever its type says."""
    operand = use.t.evaluate(use.arguments[0])
    return operand._replace(type=without_atomic(operand.type)) if isinstance(operand, Stored) else operand


def _integer(use: Use) -> Operand:
    """The argument's value, as a number if it is a pointer."""
    found = use.held(0)
    return Value(found.expr, LONG) if isinstance(found, Value) and isinstance(found.type, Pointer) else found


def _update(use: Use) -> Operand:
    t = use.t
    place, operand = order.unsequenced(t, use.span, lambda: use.place(0), lambda: use.held(2))
    image = access.words(t, place)
    old, mark = access.from_words(t, place, image), len(t.code)
    new = access.to_words(t, place, use.apply(1, old, operand))
    if len(t.code) > mark:
        raise Unsupported("this operation on 16 bytes is not modelled", use.span, "use a compare-exchange")
    high = (str(image[8].expr), new[1]) if 8 in image else None
    t.code.append(
        Update(use.span, str(image[0].expr), place.address, new[0], use.tags, access.one_size(t, place), high)
    )
    return old


def _fence(use: Use) -> Operand:
    use.t.code.append(Fence(use.span, use.tags))
    return None


def _marker(use: Use) -> Operand:
    use.t.code.append(Marker(use.span, use.value(0).expr, use.tags))
    return None


def _any(use: Use, clock: bool = False) -> Operand:
    use.t.code.append(Choose(register := use.t.fresh(), any_word=True, clock=clock))
    return Value(register, LONG)


def _assume(use: Use) -> Operand:
    use.t.code.append(Assume(use.value(0).expr))
    return None


def _halt(use: Use, exits: bool = False, orderly: bool = False) -> Operand:
    t = use.t
    for destructor in t.world.destructors if orderly and t.live else ():
        if all(active.name != destructor.name for active in t.calls):
            t.call(destructor.name, (), use.span)
    t.code.append(Halt(use.span, exits))
    t.live = False
    return None


def _block(use: Use) -> Operand:
    use.t.code.append(Block(use.span, use.value(0).expr))
    return None


def _assert(use: Use, rule: Literal["assertion", "fault", "assumption"] = "assertion") -> Operand:
    condition, text = access.condition(use.t, use.arguments[0]), " ".join(use.span.text.split())
    if not isinstance(condition, int) or not condition:
        use.t.code.append(Assert(use.span, condition, f"{text} {use.word(1)}", rule))
    return None


def _assertion_fails(use: Use) -> Operand:
    """As glibc's assert() has it, in a file that is already preprocessed."""
    text = getattr(use.t.follow(use.arguments[0]).node, "text", "...")
    use.t.code.append(Assert(use.span, 0, f"assert({text}) fails"))
    return None


def _word(found: Held) -> Expr:
    """Something that depends on all of the value."""
    words = [part.expr for part in found.parts.values()] if isinstance(found, Record) else [getattr(found, "expr", 0)]
    return words[0] if len(words) == 1 else Op("also", (words[0], words[-1]))


def _steer(name: str, use: Use) -> Operand:
    first, *rest = (use.held(i) for i in range(len(use.arguments)))
    more = tuple(map(_word, rest))

    def steered(value: Value) -> Value:
        constant = all(isinstance(expr, int) for expr in (value.expr, *more))
        return value if constant else Value(Op(name, (value.expr, *more)), value.type)

    if isinstance(first, Record):
        return Record({at: steered(part) for at, part in first.parts.items()}, first.type)
    return steered(access.scalar(use.t, first, use.span))


def _branch(use: Use) -> Operand:
    condition, label = _word(use.held(0)), use.t.fresh("L")
    # It is never taken, so that it splits no path.
    use.t.code += [Jump(use.span, label, Op("also", (0, condition))), Label(label)]
    return None


def _after_loop(use: Use) -> Operand:
    for each in reversed(use.t.code):
        if isinstance(each, order.EVENTS) and not isinstance(each, Free):
            break
        if isinstance(each, Label) and each.name == use.t.last_loop:
            use.t.lasting.add(each.name)
            break
    return None


def _evaluated(use: Use, nodes: Sequence[s.Expression]) -> list[Held]:
    """As the arguments of a function are: once each, and in any order."""
    mark = len(use.t.code)
    values = order.unsequenced(use.t, use.span, *(partial(access.held, use.t, node) for node in nodes))
    if len(use.t.code) > mark:
        order.seam(use.t)
    return [access.kept(use.t, value) for value in values]


def _arguments(use: Use) -> Operand:
    for node, value in zip(use.arguments, _evaluated(use, use.arguments), strict=True):
        *_, outermost = use.t.scope.outwards()
        if not isinstance(node, s.Name) or node.name not in outermost.names or not outermost.site:
            raise use.t.error("only a macro's own parameters can be named here", use.span)
        outermost.names[node.name] = value or access.scalar(use.t, None, use.span)
    return None


def _ordered(use: Use) -> Operand:
    t, known = use.t, use.t.world.primitives.macros
    operators = {i for i, node in enumerate(use.arguments) if _is_operator(t.follow(node))}
    values = iter(_evaluated(use, [node for i, node in enumerate(use.arguments) if i and i not in operators]))
    given, rest = access.scalar(t, next(values), use.span).expr, range(2, len(use.arguments))
    arguments: list[Binding] = [Argument(use.arguments[i], t.scope) if i in operators else next(values) for i in rest]
    names = {i: name for i, each in enumerate(_ORDERS) if (name := f"{use.word(0)}_{each}") in known}
    if not names:
        raise Unsupported("C11's and GCC's atomics do not mix with these primitives", use.span)
    if isinstance(given, int):
        if given in names:
            return macros.expand(t, names[given], arguments, use.span)
        what = f"memory_order_{_ORDERS[given]}" if 0 <= given < len(_ORDERS) else f"the memory order {given}"
        if not t.world.lenient:
            raise t.error(f"this operation cannot have {what}", use.span)
        raise Unsupported(f"this operation cannot have {what}", use.span)
    result, end = None, t.fresh("L")
    for number, name in names.items():
        t.jump(use.span, other := t.fresh("L"), Op("nodep", (fold("ne", given, number),)), end)
        if (value := access.loaded(t, macros.expand(t, name, arguments, use.span))) is not None:
            if not isinstance(value, Value):
                raise Unsupported("the memory order of an access to a struct must be a constant", use.span)
            access.assign(t, result := result or Variable(t.fresh(), value.type, None), value, use.span)
        t.jump(use.span, end)
        t.place(other)
    t.refuse(Unsupported("this operation cannot have that memory order"), use.span)
    t.place(end)
    return access.loaded(t, result)


def _is_operator(argument: Argument) -> bool:
    node, scope = argument
    return isinstance(node, s.Name) and node.name in OPERATORS and (node.name != "nand" or scope.site is not None)


def _refuse(use: Use) -> Operand:
    raise Unsupported(use.word(0), use.span)


def _is_undeclared(use: Use) -> bool:
    node, scope = use.t.follow(use.arguments[0])
    return isinstance(node, s.Name) and scope.find(node.name) is None and node.name not in use.t.locals


def _whether(test: Callable[[Use], bool]) -> Builtin:
    return lambda use: Value(int(test(use)), INT), 1, ANY


@cache
def _table() -> dict[str, Builtin]:
    own: dict[str, Builtin] = {
        "__load": (_load, 1, 1),
        "__store": (_store, 2, 2),
        "__fence": (_fence, 0, 0),
        "__marker": (_marker, 1, 1),
        "__plain": (_plain, 1, 1),
        "__update": (_update, 3, 3),
        "__load_reserved": (partial(_load, reserve=True), 1, 1),
        "__store_paired": (lambda use: _store(use, "amo"), 2, 2),
        "__store_exclusive": (lambda use: _store(use, "exclusive", use.t.fresh()), 2, 2),
        "__via": (lambda use: use.place(0)._replace(via=(use.word(1), use.word(2))), 3, 3),
        "__apply": (lambda use: use.apply(1, access.operand(use.t, use.arguments[0]), use.held(2)), 3, 3),
        "__choose": (lambda use: choose(use.t), 0, 0),
        "__lucky": (lambda use: choose(use.t, spurious=True), 0, 0),
        "__in_process": (lambda use: Value(int(use.t.world.memory.process), INT), 0, 0),
        "__any": (_any, 0, 0),
        "__any_time": (lambda use: _any(use, clock=True), 0, 0),
        "__assume": (_assume, 1, 1),
        "__halt": (_halt, 0, 0),
        "__halt_program": (partial(_halt, exits=True), 0, 0),
        "__exit": (partial(_halt, exits=True, orderly=True), 0, 0),
        "__may_block": (_block, 1, 1),
        "__assert": (_assert, 2, 2),
        "__assertion_fails": (_assertion_fails, 1, 1),
        "__fault_unless": (partial(_assert, rule="fault"), 2, 2),
        "__warn_unless": (partial(_assert, rule="assumption"), 2, 2),
        "__nodep": (partial(_steer, "nodep"), 1, 1),
        "__pick": (partial(_steer, "pick"), 1, 1),
        "__also": (partial(_steer, "also"), 2, 2),
        "__branch": (_branch, 1, 1),
        "__after_loop": (_after_loop, 0, 0),
        "__arguments": (_arguments, 1, ANY),
        "__ordered": (_ordered, 2, 10),
        "__refuse": (_refuse, 1, 1),
        "__refuse_here": (lambda use: use.t.refuse(Unsupported(use.word(0)), use.span), 1, 1),
        "__integer": (_integer, 1, 1),
        "__builtin_refuse": (_refuse, 1, 1),
        "__defined": _whether(lambda use: use.word(0) in use.t.world.primitives.macros),
        "__undeclared": _whether(_is_undeclared),
        "__mentions": _whether(lambda use: any(use.word(i) in use.t.world.words for i in range(len(use.arguments)))),
    }
    return (
        herd.BUILTINS
        | heap.BUILTINS
        | threads.BUILTINS
        | gcc.BUILTINS
        | rmc.BUILTINS
        | output.BUILTINS
        | discards.BUILTINS
        | own
    )
