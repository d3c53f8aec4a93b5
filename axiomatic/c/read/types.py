"""C's types, laid out as on a 64-bit Linux machine, and the kernel's and the standard library's names for them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple, TypeAlias


class Int(NamedTuple):
    size: int
    signed: bool = True
    boolean: bool = False
    atomic: bool = False  # C11's _Atomic
    lock: bool = False  # starts unlocked, and only the lock's own operations touch it
    twin: bool = False  # plain `char` or `long long`, which only _Generic tells from `signed char` and `long`


class Doubleword(Int):
    """`u64` and its kin. Each equals `long` or `unsigned long`, but keeps its 64 bits on a 32-bit machine."""

    __slots__ = ()


class Pointer(NamedTuple):
    target: Type
    atomic: bool = False
    qualifiers: frozenset[str] = frozenset()  # the target's


class Array(NamedTuple):
    element: Type
    length: int | None


class Opaque(NamedTuple):
    """A type with no values that we compute with. One with a size can still be copied as part of a struct."""

    name: str
    size: int | None = None


class Prototype(NamedTuple):
    """A function's type."""

    result: Type
    parameters: tuple[Type, ...]
    variadic: bool = False


class Bits(NamedTuple):
    """A bit-field. Adjacent ones are one memory location, whose start is the offset of each of them."""

    type: Int
    shift: int
    width: int
    units: tuple[tuple[int, int], ...]  # the offset and size of each access that the location takes


class Field(NamedTuple):
    """A member as it is declared."""

    name: str
    type: Type
    width: int | None = None
    alignment: int = 0  # what an attribute asks for
    packed: bool = False
    stated: int | None = None  # the alignment of its type, where a typedef has changed that


@dataclass(eq=False, slots=True)
class Struct:
    """A struct, a union, or the two words of a 128-bit integer. An anonymous member's name is digits."""

    name: str
    union: bool = False
    members: dict[str, tuple[int, Type]] = field(default_factory=dict)
    size: int | None = None  # None until it is defined
    alignment: int = 1
    alignments: dict[str, int] = field(default_factory=dict)  # of the members
    plain: Struct | None = None  # if this is an _Atomic struct, the one without _Atomic
    error: Exception | None = None  # why its definition could not be read

    @property
    def atomic(self) -> bool:
        return self.plain is not None

    def define(self, members: Sequence[Field | tuple[str, Type]], alignment: int = 1, limit: int = 0) -> Struct:
        """`limit` is that of `#pragma pack` on the alignment of a member, or 0."""
        fields, end, self.alignment = [Field(*member) for member in members], 0, alignment
        starts: list[int] = []  # in bits, as is `end`
        for name, type_, width, asked, packed, stated in fields:
            natural, at = stated or alignment_of(type_), 0 if self.union else end
            own = max(asked, 1 if packed and width != 0 and not (width and limit) else natural)
            if limit and width != 0:
                own, asked = min(own, limit), min(asked, limit)
            if not width or asked:
                at = _rounded(at, 8 * (asked if width else own))
            if width and not packed and not limit and _straddles(at, width, natural, size_of(type_) or 0):
                at = _rounded(at, 8 * natural)
            starts.append(at)
            end = max(end, at + (8 * (size_of(type_) or 0) if width is None else width))
            self.alignment, self.alignments[name] = max(self.alignment, own if name else 1), own
        self.size = _rounded(end, 8 * self.alignment) // 8
        for in_run, group in groupby(enumerate(fields), lambda each: bool(each[1].width) and each[0] * self.union + 1):
            run = [(starts[i], i, member) for i, member in group]
            if in_run:
                following = (starts[i] // 8 for i in range(run[-1][1] + 1, len(fields)) if not self.union)
                self._define_run([(at, member) for at, _, member in run], next(following, self.size))
            else:
                self.members |= {member.name: (at // 8, member.type) for at, _, member in run if member.name}
        return self

    def _define_run(self, run: list[tuple[int, Field]], limit: int) -> None:
        first, last = run[0][0] // 8, _rounded(run[-1][0] + (run[-1][1].width or 0), 8) // 8
        whole = 1 << (last - first - 1).bit_length()
        units = tuple(
            (at - first, size) for at, size in chunks(first, first + whole if first + whole <= limit else last)
        )
        for at, (name, type_, width, *_) in run:
            if name and width and isinstance(type_, Int):
                self.members[name] = first, Bits(type_, at - 8 * first, width, units)

    def find(self, name: str) -> list[str] | None:
        """The way to a member, through any anonymous ones."""
        if name in self.members:
            return [name]
        for key, (_, member) in self.members.items():
            if key.isdigit() and isinstance(member, Struct) and (rest := member.find(name)):
                return [key, *rest]
        return None


Scalar: TypeAlias = Int | Pointer
Type: TypeAlias = Int | Pointer | Array | Struct | Opaque | Prototype | Bits

VOID = Opaque("void")
BOOL, INT, UNSIGNED, LONG, SIZE = Int(1, False, boolean=True), Int(4), Int(4, False), Int(8), Int(8, False)
CHAR = Int(1, twin=True)
_LOCK = Int(4, lock=True)


def _rounded(number: int, unit: int) -> int:
    return -(-number // unit) * unit


def _straddles(at: int, width: int, alignment: int, size: int) -> bool:
    """Whether a bit-field would lie in more units of its type's alignment than the type itself does."""
    return _rounded(at % (8 * alignment) + width, 8 * alignment) > 8 * (size - size % alignment)


def chunks(start: int, end: int) -> Iterator[tuple[int, int]]:
    """The offsets and sizes of the fewest aligned accesses that cover these bytes."""
    while start < end:
        size = next(size for size in (8, 4, 2, 1) if start % size == 0 and start + size <= end)
        yield start, size
        start += size


def size_of(type_: Type) -> int | None:
    """None for a type that is not complete."""
    if isinstance(type_, Struct) and type_.error:
        raise type_.error
    if isinstance(type_, Int | Struct | Opaque):
        return type_.size
    if isinstance(type_, Array):
        size = size_of(type_.element)
        return None if size is None or type_.length is None else size * type_.length
    return 8 if isinstance(type_, Pointer) else None


def alignment_of(type_: Type) -> int:
    if isinstance(type_, Array):
        return alignment_of(type_.element)
    return type_.alignment if isinstance(type_, Struct) else size_of(type_) or 1


INT128, UINT128 = (
    Struct(name).define([("low", SIZE), ("high", high)], 16)
    for name, high in (("__int128", LONG), ("unsigned __int128", SIZE))
)


def is_wide(type_: object) -> bool:
    return type_ is INT128 or type_ is UINT128


def is_doubleword(type_: Type) -> bool:
    return isinstance(type_, Int) and type_.size == 8 and (type_.twin or isinstance(type_, Doubleword))


def is_atomic(type_: Type) -> bool:
    return isinstance(type_, Int | Pointer | Struct) and type_.atomic


def without_atomic(type_: Type) -> Type:
    if isinstance(type_, Struct):
        return type_.plain or type_
    return type_._replace(atomic=False) if isinstance(type_, Int | Pointer) and type_.atomic else type_


def compatible(one: Type, other: Type) -> bool:
    if isinstance(one, Array) and isinstance(other, Array):
        lengths = one.length, other.length
        return compatible(one.element, other.element) and (None in lengths or one.length == other.length)
    if isinstance(one, Pointer) and isinstance(other, Pointer):
        return one[1:] == other[1:] and compatible(one.target, other.target)
    if isinstance(one, Struct) and isinstance(other, Struct):
        return one.atomic == other.atomic and without_atomic(one) is without_atomic(other)
    return one == other


def width_of(type_: Scalar) -> tuple[int, bool]:
    """Its bits, and whether it is signed."""
    return (8 * type_.size, type_.signed) if isinstance(type_, Int) else (64, False)


def scalars(type_: Type, path: str = "", offset: int = 0) -> Iterator[tuple[str, int, Scalar]]:
    """The name, offset and type of each integer and pointer in an object, but not of its bit-fields."""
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
    if type_.twin:
        return Int(8, type_.signed, twin=True)
    if isinstance(type_, Doubleword):
        return Doubleword(8, type_.signed)
    return (INT if type_.signed else UNSIGNED) if type_.size == 4 else LONG if type_.signed else SIZE


def common(left: Scalar, right: Scalar) -> Int:
    """The usual arithmetic conversions."""
    a, b = promoted(left), promoted(right)
    type_ = (a if a.size > b.size else b) if a.size != b.size else b if a.signed else a
    if a.twin or b.twin:
        return Int(8, type_.signed, twin=True)
    return Doubleword(8, type_.signed) if is_doubleword(a) or is_doubleword(b) else type_


def _names() -> dict[str, Type]:
    plain: dict[str, Int] = {"bool": BOOL, "size_t": SIZE, "uintptr_t": SIZE, "uintmax_t": Doubleword(8, False)}
    plain |= dict.fromkeys(("ssize_t", "ptrdiff_t", "intptr_t"), LONG) | {"intmax_t": Doubleword(8)}
    kernel: dict[str, Type] = {}
    for bits in (8, 16, 32, 64):
        kind = Doubleword if bits == 64 else Int
        signed, unsigned = kind(bits // 8), kind(bits // 8, False)
        plain |= {f"int{bits}_t": signed, f"uint{bits}_t": unsigned}
        kernel |= {f"s{bits}": signed, f"u{bits}": unsigned, f"__s{bits}": signed, f"__u{bits}": unsigned}
    words = {"char": Int(1), "short": Int(2), "int": INT, "long": LONG, "llong": LONG}
    words |= {f"u{name}": Int(type_.size, False) for name, type_ in words.items()} | {"schar": Int(1), "flag": BOOL}
    atomics = {f"atomic_{name}": type_._replace(atomic=True) for name, type_ in (plain | words).items()}
    kernel |= {"atomic_t": INT, "atomic64_t": LONG, "atomic_long_t": LONG, "refcount_t": INT, "rwlock_t": INT}
    kernel |= {"spinlock_t": _LOCK, "raw_spinlock_t": _LOCK, "seqcount_t": UNSIGNED, "gfp_t": UNSIGNED}
    kernel["seqlock_t"] = Struct("seqlock_t").define([("seqcount", UNSIGNED), ("lock", _LOCK)])
    atomics |= {"rmc_int": atomics["atomic_int"], "rmc_uint": atomics["atomic_uint"]}
    gcc: dict[str, Type] = {"__int128_t": INT128, "__uint128_t": UINT128, "__builtin_va_list": LONG}
    return {**plain, **atomics, **kernel, **gcc, "memory_order": INT}


NAMED = _names()
# What `struct NAME` means where a test does not define it.
TAGGED: dict[str, Type] = {"mutex": _LOCK, "srcu_struct": INT, "rcu_head": Struct("struct rcu_head").define([])}
