"""Turns the macros of def files into C macros. Those of `models/native/` lie over them, and end in inline assembly."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from axiomatic.c.lower.defs import Macro, primitives_for, read_macros
from axiomatic.c.read.lexer import scan
from axiomatic.c.read.types import NAMED, Int, Struct
from axiomatic.errors import Unsupported
from axiomatic.files import MODELS
from axiomatic.litmus.test import Target

NATIVE = MODELS / "native"
PREFIX = "__axiomatic_"  # so that a test's own function can have the name of a primitive that others are built on
_APIS = {"linux": ("linux",), "c11": ("c11",), "qemu": ("c11", "qemu")}  # and the files that each needs
_OPERATORS = {"+": "_add", "-": "_sub", "&": "_and", "|": "_or", "^": "_xor", "&~": "_andnot", "=": "_swap"}
_OPERATOR = re.compile(r"(?<=, )(& ?~|[-+&|^=])(?= ,)")
_COMPILERS_OWN = re.compile(
    r"__(builtin|sync|c11_atomic|ATOMIC)_\w+|__atomic_((load|store|exchange|compare_exchange)(_n)?|fetch_(add|sub|n?and|x?or)"
    r"|\w+_fetch|(thread|signal)_fence|test_and_set|clear|\w+_lock_free)|__\w+__|__auto_type"
)
_VARIADIC = ("__ignore", "__print", "__print_to")
_TYPES = {1: "char", 2: "short", 4: "int", 8: "long"}


@cache
def macros_for(api: str, model: str, purpose: str) -> Mapping[str, Macro]:
    """`purpose` names the last file: "markers" for code that is read back, and "run" for code that is run."""
    if api not in _APIS:
        raise Unsupported(f"the primitives of the {api} API cannot be given to a compiler")
    macros = dict(primitives_for((api,), Target(model)).macros)
    for path in (NATIVE / f"{name}.def" for name in ("common", model, *_APIS[api], purpose, f"{purpose}-{api}")):
        macros |= read_macros(path).macros if path.is_file() else {}
    return {name: macro for name, macro in macros.items() if not (_COMPILERS_OWN.fullmatch(name) or _has_state(macro))}


def _has_state(macro: Macro) -> bool:
    """A static local is one object in a def file, but would be one for each use in C."""
    return "static " in macro.text.text and any(token.value == "static" for token in scan(macro.text, directive=True))


def definitions(
    macros: Mapping[str, Macro],
    public: Collection[str],
    private: Collection[str] = (),
    mentioned: Collection[str] = (),
    theirs: Collection[str] = (),
) -> str:
    """The `#define`s for these names, and for all that they need. Only the public ones have their own names.

    `mentioned` are the words of the test, which some macros ask about. The user's command may define `theirs`.
    """
    lines = [
        f"#define {PREFIX}typeof(x) __typeof__(((void)0, (x)))",
        f'#define {PREFIX}__ignore(...) ({{ (void)(0, ##__VA_ARGS__); __asm__ __volatile__("" ::: "memory"); 0; }})',
    ]
    pending = [name for name in (*public, *private) if name in macros]
    done = set(pending)
    while pending:
        name = pending.pop()
        needs: list[str] = []
        lines.append(_definition(name, macros, needs, mentioned))
        pending += (new := sorted(set(needs) - done))
        done.update(new)
    for name in sorted(filter(macros.__contains__, public)):
        parameters = macros[name].parameters
        head = name if parameters is None else f"{name}({', '.join(parameters)})"
        line = f"#define {head} {PREFIX}{head}"
        lines.append(f"#ifndef {name}\n{line}\n#endif" if name in theirs else f"#undef {name}\n{line}")
    return "\n".join([*lines, ""])


def reached(text: str) -> set[str]:
    """The names that these definitions use but do not define."""
    return set(re.findall(rf"\b{PREFIX}(\w+)\b(?! ##)", text)) - set(re.findall(rf"#define {PREFIX}(\w+)", text))


def _words(macro: Macro, macros: Collection[str], mentioned: Collection[str]) -> list[str]:
    words = (token.value for token in scan(macro.text, directive=True))
    text = " ".join(re.sub(r"\$[A-Z]", lambda found: macro.family.get(found[0], found[0]), word) for word in words)
    text = _OPERATOR.sub(lambda found: _OPERATORS[found[0].replace(" ", "")], text)

    def whether(found: re.Match[str]) -> str:
        known = macros if found[1] == "defined" else mentioned
        return "1" if any(name in known for name in found[2].strip().split(" , ")) else "0"

    text = re.sub(r"__(mentions|defined) \((.*?)\)", whether, text)
    if found := re.search(r"__arguments \( (.*?) \) ;", text):
        names, rest = found[1].split(" , "), text[found.end() :]
        saved = "".join(f"__auto_type __given_{name} = {name} ; " for name in names)
        text = text[: found.start()] + saved + re.sub(rf"(?<!\S)({'|'.join(names)})(?!\S)", r"__given_\1", rest)
    return re.findall(r'"(?:[^"\\]|\\.)*"|\w+\{.*?\}|\S+', text)


def _definition(name: str, macros: Mapping[str, Macro], needs: list[str], mentioned: Collection[str]) -> str:
    parameters, words = macros[name].parameters, _words(macros[name], macros, mentioned)
    if words == ["{", "}"] and parameters == ():
        words = ["{", '__asm__ __volatile__("" ::: "memory");', "}"]
    body = " ".join(_translated(name, words, macros, needs)).replace(": :", "::").replace("( {", "({")
    if words[0] == "{":
        body = f"({body[:-1]}(void)0; }})"
    elif len(words) == 1 and words[0] in _VARIADIC:
        counts = words != ["__ignore"] and "__any" in macros
        needs += ["__any"] * counts
        any_length = f", (int)({PREFIX}__any() & 0x7fffffff)" * counts
        return f"#define {PREFIX}{name}(...) ({PREFIX}__ignore(__VA_ARGS__){any_length})"
    elif words[0] == "=":
        body = body[2:]
    else:
        body = f"({body})"
    head = name if parameters is None else f"{name}({', '.join(parameters)})"
    return f"#define {PREFIX}{head} {body}"


def _translated(name: str, words: Sequence[str], macros: Mapping[str, Macro], needs: list[str]) -> Iterator[str]:
    parameters = macros[name].parameters or ()
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if word in parameters:
            # In a def file an argument is a whole expression, unless it is a name, a type or part of a string.
            alone = before in ("(", ",") and after in (",", ")", ":")
            joined = before in ("##", ".", "->") or '"' in before + after or {before, after} & {*parameters} - {""}
            pointed = after == "*" and word == "T"
            yield word if alone or joined or pointed or after == "(" else f"({word})"
        elif after == "##":
            needs += (each for each in macros if each.startswith(f"{word}_"))
            yield PREFIX + word
        elif word[0] == "_" and "{" in word:
            plain = re.sub(r"\W+", "_", word[:-1])
            needs += [plain] * (plain in macros)
            yield PREFIX + plain + "()" * (after != "(")
        elif (word in macros and before not in (".", "->")) or word == "typeof":
            needs += [word] * (word in macros)
            yield PREFIX + word
        elif word.startswith("__") and word.isidentifier() and not _COMPILERS_OWN.fullmatch(word):
            is_builtin = after == "(" and not word.startswith("__given_")  # one with no meaning here, or else a local
            yield PREFIX + word if is_builtin else f"{word}_{name}"
        else:
            yield word


def type_definitions(names: Collection[str]) -> str:
    """The kernel's and the C library's names for types, at the target's sizes."""
    return "".join(f"typedef {_spelled(name, NAMED[name])} {name};\n" for name in sorted(names) if name in NAMED)


def _spelled(name: str, type_: object) -> str:
    if isinstance(type_, Struct):
        members = "".join(f"{_spelled('', member)} {field}; " for field, (_, member) in type_.members.items())
        return f"struct {{ {members}}}"
    if not isinstance(type_, Int):
        return "void *"
    if type_.boolean:
        return "_Atomic " * type_.atomic + "_Bool"
    if type_.size == 8 and re.search("64|llong|max", name):
        return "_Atomic " * type_.atomic + ("__INT64_TYPE__" if type_.signed else "__UINT64_TYPE__")
    return f"{'_Atomic ' * type_.atomic}{'signed' if type_.signed else 'unsigned'} {_TYPES.get(type_.size, '__int128')}"
