"""C's types, laid out as on a 64-bit Linux machine, and the kernel's and the standard library's names for them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias


class Int(NamedTuple):
    size: int
    signed: bool = True
    boolean: bool = False
    atomic: bool = False  # C11's _Atomic
    lock: bool = False  # starts unlocked, and only the lock's own operations touch it


class Pointer(NamedTuple):
    target: Type
    atomic: bool = False


class Array(NamedTuple):
    element: Type
    length: int | None


class Opaque(NamedTuple):
    """A type with no values."""

    name: str


@dataclass(eq=False, slots=True)
class Struct:
    """A struct or a union. The name of an anonymous member is its position, as digits."""

    name: str
    union: bool = False
    members: dict[str, tuple[int, Type]] = field(default_factory=dict)
    size: int | None = None  # None until it is defined
    alignment: int = 1

    def define(self, members: list[tuple[str, Type]]) -> Struct:
        end = 0
        for name, member in members:
            align = alignment_of(member)
            offset = 0 if self.union else -(-end // align) * align
            self.members[name] = offset, member
            end, self.alignment = max(end, offset + (size_of(member) or 0)), max(self.alignment, align)
        self.size = -(-end // self.alignment) * self.alignment
        return self

    def find(self, name: str) -> list[str] | None:
        """The way to a member, through any anonymous ones."""
        if name in self.members:
            return [name]
        for key, (_, member) in self.members.items():
            if key.isdigit() and isinstance(member, Struct) and (rest := member.find(name)):
                return [key, *rest]
        return None


Scalar: TypeAlias = Int | Pointer
Type: TypeAlias = Int | Pointer | Array | Struct | Opaque

VOID, FUNCTION = Opaque("void"), Opaque("a function")
BOOL, INT, UNSIGNED, LONG, SIZE = Int(1, False, boolean=True), Int(4), Int(4, False), Int(8), Int(8, False)
_LOCK = Int(4, lock=True)


def size_of(type_: Type) -> int | None:
    """None for a type that is not complete."""
    if isinstance(type_, Int | Struct):
        return type_.size
    if isinstance(type_, Array):
        size = size_of(type_.element)
        return None if size is None or type_.length is None else size * type_.length
    return 8 if isinstance(type_, Pointer) else None


def alignment_of(type_: Type) -> int:
    if isinstance(type_, Array):
        return alignment_of(type_.element)
    return type_.alignment if isinstance(type_, Struct) else size_of(type_) or 1


def width_of(type_: Scalar) -> tuple[int, bool]:
    """Its bits, and whether it is signed."""
    return (8 * type_.size, type_.signed) if isinstance(type_, Int) else (64, False)


def scalars(type_: Type, path: str = "", offset: int = 0) -> Iterator[tuple[str, int, Scalar]]:
    """The name, offset and type of each scalar in an object."""
    if isinstance(type_, Int | Pointer):
        yield path, offset, type_
    elif isinstance(type_, Array):
        size = size_of(type_.element) or 0
        for i in range((type_.length or 0) if size else 0):
            yield from scalars(type_.element, f"{path}[{i}]", offset + i * size)
    elif isinstance(type_, Struct):
        for name, (start, member) in type_.members.items():
            if size_of(member):
                yield from scalars(member, path if name.isdigit() else f"{path}.{name}", offset + start)


def promoted(type_: Scalar) -> Int:
    if isinstance(type_, Pointer):
        return SIZE
    if type_.size < 4:
        return INT
    return (INT if type_.signed else UNSIGNED) if type_.size == 4 else LONG if type_.signed else SIZE


def common(left: Scalar, right: Scalar) -> Int:
    """The usual arithmetic conversions."""
    a, b = promoted(left), promoted(right)
    return (a if a.size > b.size else b) if a.size != b.size else b if a.signed else a


def _names() -> dict[str, Type]:
    plain: dict[str, Int] = {"bool": BOOL, "size_t": SIZE, "uintptr_t": SIZE, "uintmax_t": SIZE}
    plain |= dict.fromkeys(("ssize_t", "ptrdiff_t", "intptr_t", "intmax_t"), LONG)
    kernel: dict[str, Type] = {}
    for bits in (8, 16, 32, 64):
        signed, unsigned = Int(bits // 8), Int(bits // 8, False)
        plain |= {f"int{bits}_t": signed, f"uint{bits}_t": unsigned}
        kernel |= {f"s{bits}": signed, f"u{bits}": unsigned, f"__s{bits}": signed, f"__u{bits}": unsigned}
    words = {"char": Int(1), "short": Int(2), "int": INT, "long": LONG, "llong": LONG}
    words |= {f"u{name}": Int(type_.size, False) for name, type_ in words.items()} | {"schar": Int(1), "flag": BOOL}
    atomics = {f"atomic_{name}": type_._replace(atomic=True) for name, type_ in (plain | words).items()}
    kernel |= {"atomic_t": INT, "atomic64_t": LONG, "atomic_long_t": LONG, "refcount_t": INT, "rwlock_t": INT}
    kernel |= {"spinlock_t": _LOCK, "raw_spinlock_t": _LOCK, "seqcount_t": UNSIGNED, "gfp_t": UNSIGNED}
    kernel["seqlock_t"] = Struct("seqlock_t").define([("seqcount", UNSIGNED), ("lock", _LOCK)])
    return {**plain, **atomics, **kernel, "memory_order": INT}


NAMED = _names()
# What `struct NAME` means where a test does not define it.
TAGGED: dict[str, Type] = {"mutex": _LOCK, "srcu_struct": INT, "rcu_head": Struct("struct rcu_head").define([])}
