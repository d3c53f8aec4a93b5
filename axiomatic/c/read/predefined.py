"""The macros that GCC defines for a little-endian LP64 machine, other than the name of its architecture."""

from __future__ import annotations

from functools import cache

from axiomatic.source import Source

_PLAIN = """__AXIOMATIC__=1 __STDC__=1 __STDC_HOSTED__=1 __STDC_VERSION__=201710L __GNUC__=12 __GNUC_MINOR__=2
__GNUC_PATCHLEVEL__=0 __GNUC_STDC_INLINE__=1 __LP64__=1 _LP64=1 __CHAR_BIT__=8
__linux__=1 __linux=1 __gnu_linux__=1 __unix__=1 __unix=1 __ELF__=1
__ORDER_LITTLE_ENDIAN__=1234 __ORDER_BIG_ENDIAN__=4321 __ORDER_PDP_ENDIAN__=3412 __BYTE_ORDER__=1234
__BIGGEST_ALIGNMENT__=16 __SIZEOF_POINTER__=8 __SIZEOF_INT128__=16 __SIZEOF_FLOAT__=4 __SIZEOF_DOUBLE__=8
__SIZEOF_SHORT__=2 __SIZEOF_INT__=4 __SIZEOF_LONG__=8 __SIZEOF_LONG_LONG__=8 __SIZEOF_SIZE_T__=8 __SIZEOF_PTRDIFF_T__=8
__ATOMIC_RELAXED=0 __ATOMIC_CONSUME=1 __ATOMIC_ACQUIRE=2 __ATOMIC_RELEASE=3 __ATOMIC_ACQ_REL=4 __ATOMIC_SEQ_CST=5
__SCHAR_MAX__=0x7f __SHRT_MAX__=0x7fff __INT_MAX__=0x7fffffff __LONG_MAX__=0x7fffffffffffffffL
__LONG_LONG_MAX__=0x7fffffffffffffffLL __VERSION__="12.2.0" __DATE__="unknown" __TIME__="unknown" """
_WORDS = {8: "char", 16: "short", 32: "int", 64: "long"}
_SIGNED = {f"INT{bits}": bits for bits in _WORDS} | {"INTPTR": 64, "INTMAX": 64, "PTRDIFF": 64, "WCHAR": 32}
_UNSIGNED = {f"UINT{bits}": bits for bits in _WORDS} | {"UINTPTR": 64, "UINTMAX": 64, "SIZE": 64}


@cache
def predefined() -> Source:
    lines = [entry.replace("=", " ") for entry in _PLAIN.split()]
    for sign, names in (("signed", _SIGNED), ("unsigned", _UNSIGNED)):
        for name, bits in names.items():
            suffix = "U" * (sign == "unsigned" and bits >= 32) + "L" * (bits == 64)
            most = (1 << bits - (sign == "signed")) - 1
            words = f"{name.lower()}_t" if name.endswith(("64", "MAX")) else f"{sign} {_WORDS[bits]}"
            lines += [f"__{name}_TYPE__ {words}", f"__{name}_MAX__ {most:#x}{suffix}"]
    lines += [f"__GCC_HAVE_SYNC_COMPARE_AND_SWAP_{size} 1" for size in (1, 2, 4, 8, 16)]
    lines += [
        f"__GCC_ATOMIC_{name}_LOCK_FREE 2" for name in ("BOOL", "CHAR", "SHORT", "INT", "LONG", "LLONG", "POINTER")
    ]
    return Source("<built in>", "".join(f"#define {line}\n" for line in lines))
