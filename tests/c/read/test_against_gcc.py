"""The preprocessor gives the tokens that `gcc -E` gives, on random macros and on real headers."""

import random
import shutil
import subprocess

import pytest

from axiomatic.c.read import syntax as s
from axiomatic.c.read.headers import Search
from axiomatic.c.read.lexer import scan_c
from axiomatic.c.read.names import Names
from axiomatic.c.read.outline import cut
from axiomatic.c.read.parser import parse_unit
from axiomatic.c.read.preprocessor import Preprocessor
from axiomatic.errors import InputError
from axiomatic.source import Source, Span

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

NAMES = ["A", "B", "C", "AB", "f", "g", "h", "fg"]
NUMBERS = [
    "0",
    "1",
    "2",
    "7",
    "63",
    "0u",
    "3u",
    "0xffffffff",
    "0x8000000000000000",
    "9223372036854775807",
    "'a'",
    "010",
]
OPERATORS = ["+", "-", "*", "/", "%", "<<", ">>", "<", ">", "<=", ">=", "==", "!=", "&", "|", "^", "&&", "||"]


def whole(text):
    return Span(Source("t.c", text), 0, len(text))


def values(tokens):
    """Spaces inside a stringified argument are not promised."""
    return [token.value.replace(" ", "") for token in tokens]


def by_gcc(text, *options):
    done = subprocess.run(["gcc", "-E", "-P", "-w", *options, "-"], input=text, capture_output=True, text=True)
    return None if done.returncode else values(scan_c(whole(done.stdout)))


def by_us(text):
    try:
        return values(Preprocessor().read(whole(text)))
    except InputError:
        return None


def phrase(rng, counts, parameters=(), depth=0):
    parts = []
    for _ in range(rng.randint(0, 3)):
        name, luck = rng.choice(NAMES), rng.random()
        if luck < 0.35 and depth < 2:
            count = counts[name] if counts[name] is not None else rng.randint(0, 2)
            parts.append(f"{name}({', '.join(phrase(rng, counts, parameters, depth + 1) for _ in range(count))})")
        elif luck < 0.45 and parameters:
            parts.append("##".join(rng.choice([*parameters, "A", "B", "f", "g"]) for _ in range(rng.randint(2, 3))))
        elif luck < 0.5 and parameters:
            parts.append(f"#{rng.choice(parameters)}")
        elif luck < 0.6 and "__VA_ARGS__" in parameters:
            parts.append(rng.choice(["(x, ## __VA_ARGS__)", "__VA_OPT__(A a)", "x ## __VA_OPT__(B)"]))
        else:
            parts.append(rng.choice([name, name, "x", "1", "()", '"s\\n"', *parameters * 3]))
    return " ".join(parts)


def condition(rng, depth=0):
    luck = rng.random()
    if luck < 0.25 or depth > 2:
        return rng.choice([*NUMBERS, "unset", f"defined {rng.choice(NAMES)}", f"defined({rng.choice(NAMES)})"])
    a, b, c = (condition(rng, depth + 1) for _ in range(3))
    if luck < 0.4:
        return f"{rng.choice('-~!')} {a}"
    return f"({a} ? {b} : {c})" if luck < 0.5 else rng.choice(["({})", "{}"]).format(f"{a} {rng.choice(OPERATORS)} {b}")


def macro_program(seed):
    rng = random.Random(seed)
    counts = {name: None if name.isupper() else rng.randint(0, 2) for name in NAMES}
    lines = []
    for name, count in counts.items():
        parameters = ["a", "b"][: count or 0]
        if count and rng.random() < 0.4:
            parameters[-1] = "__VA_ARGS__"
        head = "" if count is None else f"({', '.join(parameters).replace('__VA_ARGS__', '...')})"
        lines.append(f"#define {name}{head} {phrase(rng, counts, tuple(parameters))}")
    for _ in range(3):
        lines += [f"#if {condition(rng)}", f"yes {phrase(rng, counts)} ;", "#else", f"no {phrase(rng, counts)} ;"]
        lines += [f"#undef {rng.choice(NAMES)}", "#endif"]
    return "\n".join(lines) + "\n"


def test_random_macros():
    programs = [macro_program(seed) for seed in range(250)]
    results = [(text, by_gcc(text)) for text in programs]
    assert sum(theirs is not None for _, theirs in results) > 100
    for text, theirs in results:
        assert theirs is None or by_us(text) == theirs, text


@pytest.fixture(scope="module")
def system():
    """A text that includes the C library's headers, and our tokens for it."""
    headers = ("stdio", "stdlib", "pthread", "stdatomic", "signal", "string", "assert", "stdint", "sys/socket")
    text = "".join(f"#include <{name}.h>\n" for name in headers)
    if by_gcc(text) is None:
        pytest.skip("needs the C library's headers")
    said = subprocess.run(["gcc", "-E", "-dM", "-v", "-"], input="", capture_output=True, text=True)
    folders = said.stderr.partition("<...> search starts here:")[2].partition("End of")[0].split()
    preprocessor = Preprocessor((), Search(tuple(folders)))
    preprocessor.read(whole(said.stdout))
    return text, preprocessor.read(whole(text))


def test_the_c_librarys_headers(system):
    text, tokens = system
    assert values(tokens) == by_gcc(text)


def declared(unit):
    """The names that a parsed unit gives to the file's scope."""
    for each in unit:
        if isinstance(each, s.Function):
            yield each.name.name
        elif isinstance(each, s.Declaration):
            yield from (declarator.name for declarator in each.declarators)
            for node in s.walk(each.specifiers):
                if isinstance(node, s.Enumeration):
                    yield from (name.name for name, _ in node.constants)
                if isinstance(node, s.Aggregate | s.Enumeration) and node.tag and node.span.text.endswith("}"):
                    yield f"struct {node.tag}"


def test_the_outline_misses_no_name_that_the_parser_finds(system):
    names, count = Names(True), 0
    for piece in cut(system[1]):
        found = set(declared(parse_unit(names.settle(piece.tokens), piece.tokens[-1].span)))
        assert found <= piece.names
        count += len(found)
    assert count > 500
