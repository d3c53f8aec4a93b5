"""Where the real build may preprocess otherwise, there is the warning `assumption`."""

import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from axiomatic.c.read import system
from axiomatic.c.read.unit import STANDARD, read_unit
from axiomatic.cli import main
from axiomatic.errors import InputError
from axiomatic.litmus.test import Reading
from axiomatic.source import Source, Span

HEADERS = [path.relative_to(STANDARD).as_posix() for path in sorted(STANDARD.rglob("*.h"))]
INCLUDES = "".join(f"#include <{name}>\n" for name in HEADERS if system.is_system_header(name))
COMPILERS = {
    "gcc": None,
    "clang": None,
    "x86_64-linux-gnu-gcc": "x86tso",
    "aarch64-linux-gnu-gcc": "aarch64",
    "arm-linux-gnueabihf-gcc": "arm",
    "powerpc64le-linux-gnu-gcc": "power",
    "riscv64-linux-gnu-gcc": "riscv",
}


def read(text, **options):
    return read_unit(Span(Source("t.c", text), 0, len(text)), Reading(**options), True)


def warnings(text, model=None, **options):
    unit = read(text, **options)
    return [each.message for each in (*unit.turned_off, *unit.guesses(model))]


def doubted(lines, model, monkeypatch):
    """The macros that the warnings name, or that make an #error."""
    monkeypatch.setattr("axiomatic.c.read.guesses._MOST_WARNINGS", 10**6)
    return {re.search("'(.*?)'", each)[1] for each in warnings(INCLUDES + "".join(lines), model)}


@pytest.mark.parametrize(("compiler", "model"), COMPILERS.items())
def test_each_macro_that_a_real_build_has_otherwise_is_doubted(compiler, model, monkeypatch):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")

    def preprocessed(text, *flags):
        command = [compiler, "-O2", "-pthread", "-D_GNU_SOURCE", "-w", "-E", *flags, "-xc", "-"]
        return subprocess.run(command, input=INCLUDES + text, capture_output=True, text=True, check=True).stdout

    real = set(re.findall(r"#define (\w+)", preprocessed("", "-dM"))) - {"_GNU_SOURCE"}
    unit = read(INCLUDES)
    macros = unit.preprocessor.macros
    ours = {name for name, it in macros.defined.items() if it.line or (it.compute and not name.startswith("_"))}
    # Nobody tests the guards of the C library's inner headers, nor that of ours.
    differing = {
        name for name in real ^ ours if not re.search(r"_H_*$|_INCLUDED_*$|AXIOMATIC|IS_ENABLED|__DATE|__TIME", name)
    }
    assert differing - doubted((f"#ifdef {name}\n#endif\n" for name in differing), model, monkeypatch) == set()

    numbers = {
        name: unit.constant(name, None) for name in real & ours if re.search(r"_MAX|SIZEOF|GNUC|FREE|ORDER", name)
    }
    tests = {name: f"#if {name} != {node.value}\n" for name, node in numbers.items() if hasattr(node, "value")}
    changed = re.findall('@"(.*)"', preprocessed("".join(f'{it}@"{name}"\n#endif\n' for name, it in tests.items())))
    assert set(changed) - doubted((f"{tests[name]}#endif\n" for name in changed), model, monkeypatch) == set()


@pytest.mark.parametrize(
    ("condition", "model", "subject"),
    [
        ("#ifdef __aarch64__", "aarch64", "'__aarch64__'"),
        ("#ifndef __x86_64__", "rc20", "'__x86_64__'"),
        ("#if 0\n#elif __ARM_ARCH == 7", "arm", "'__ARM_ARCH'"),
        ("#if defined(__x86_64__) || defined(__riscv)", "riscv-tso", "'__riscv'"),
        ("#define FAST defined(__OPTIMIZE__)\n#if FAST", "sc", "'__OPTIMIZE__'"),
        ("#if defined(__clang__) && __clang_major__ > 9", "x86tso", "'__clang__'"),
        ("#if __GNUC__ >= 5", None, "'__GNUC__'"),
        ("#define WORD __SIZEOF_POINTER__\n#if WORD == 8", "arm", "'__SIZEOF_POINTER__'"),
        ("#include <stdint.h>\n#if UINTPTR_MAX > 0xffffffff", "arm", "'UINTPTR_MAX'"),
        ("#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__", "zseries", "'__BYTE_ORDER__'"),
        ("#ifndef __has_feature\n#define __has_feature(x) 0", None, "'__has_feature'"),
        ("#if __has_builtin(__builtin_nontemporal_store)", None, "__has_builtin(__builtin_nontemporal_store)"),
        ("#if __has_attribute(vector_size)", None, "__has_attribute(vector_size)"),
        ("#if __has_include(<sys/mman.h>)", None, "__has_include(<sys/mman.h>)"),
        ("#if __has_include(<genmc.h>)", None, "__has_include(<genmc.h>)"),
        ("#include <unistd.h>\n#if _POSIX_BARRIERS > 0", None, "'_POSIX_BARRIERS'"),
        ("#include <sys/syscall.h>\n#ifdef SYS_membarrier", None, "'SYS_membarrier', which may come from <sys/sys"),
        ("#undef PATH_MAX\n#include <limits.h>\n#ifdef PATH_MAX", None, "'PATH_MAX'"),
    ],
)
def test_a_condition_that_may_go_the_other_way(condition, model, subject):
    (message,) = warnings(f"{condition}\n#endif\n", model)
    assert subject in message


@pytest.mark.parametrize(
    ("condition", "model"),
    [
        ("#if defined(__cplusplus) || defined(_WIN32) || _MSC_VER > 1900 || defined(__APPLE__)", None),
        ("#ifndef __QUEUE_INTERNALS\n#define __QUEUE_INTERNALS // a guard", None),
        ("#include <stdio.h>\n#ifndef _QUEUE_H\n#define _QUEUE_H", None),
        ("#ifndef __packed\n#define __packed __attribute__((packed))", None),
        ("#ifndef _POSIX_C_SOURCE\n#define _POSIX_C_SOURCE 200809L", None),
        ("#include <stdio.h>\n#if defined(SOUND) || ENABLE_STATS || THREADS_MAX > 2", None),
        ("#if defined(__GNUC__) || defined(__clang__)", None),
        ("#if defined(FAST) && defined(__x86_64__)", None),
        ("#if __GNUC__ >= 3 && __STDC_VERSION__ >= 201112L && defined(__linux__)", None),
        ("#if 1\n#elif __aarch64__", None),
        ("#if 0\n#ifdef __aarch64__\n#endif", None),
        ("#if defined(__x86_64__) || defined(__SSE2__)", "aarch64"),
        ("#if __SIZEOF_POINTER__ == 8", "aarch64"),
        ("#undef __aarch64__\n#include <stdio.h>\n#ifdef __aarch64__", "aarch64"),
        ('#if __has_builtin(__builtin_expect) && __has_include(<pthread.h>) && !__has_include("local.h")', None),
        ("#include <math.h>\n#if 1", None),
    ],
)
def test_one_that_cannot(condition, model):
    assert not warnings(f"{condition}\n#endif\n", model)


def test_the_users_definitions_settle_it():
    text = "#if defined(__x86_64__)\n#elif defined(__aarch64__) && __SIZEOF_POINTER__ == 8 && __GNUC__ > 9\n#endif\n"
    assert warnings(text)
    assert not warnings(text, defines=(("__aarch64__", "1"), ("__GNUC__", "12")))


def test_an_error_directive_names_the_guess():
    with pytest.raises(InputError) as caught:
        read("#ifndef __x86_64__\n#error unknown machine\n#endif")
    assert "-D__x86_64__" in caught.value.hint


def test_a_missing_or_hidden_header(tmp_path):
    (tmp_path / "threads.h").write_text("")
    (tmp_path / "config.h").write_text("")
    assert "<config.h> was not found" in warnings("#include <config.h>")[0]
    assert "--kernel" in warnings("#include <linux/list.h>")[0]
    assert not warnings("#include <config.h>\n#include <pthread.h>", includes=(str(tmp_path),))
    assert f"in place of {tmp_path}/threads.h" in warnings('#include "threads.h"', includes=(str(tmp_path),))[0]


@pytest.mark.parametrize(
    ("start", "body", "warns"),
    [
        ("#define NDEBUG\n#include <assert.h>", "assert(0);", True),
        ("#define NDEBUG\n#include <assert.h>\n#define CHECK(c) assert(c)", "CHECK(0);", True),
        ("#define NDEBUG\n#define MY_ASSERT(c) do { (void)sizeof(c); } while (0)", "MY_ASSERT(0);", True),
        ("#define NDEBUG\n#define DCHECK(c)", "DCHECK(0);", True),
        ("#define NDEBUG\n#define VERIFY(c) ((void)(c))", "VERIFY(0);", True),
        ("#define assert(c) do { if (0) (void)(c); } while (0)", "assert(0);", True),
        ("#define NDEBUG\n#define EXPECT(c, v) (c)", "EXPECT(1, 1);", False),
        ("#define assert(c) ((c) ? (void)0 : abort())", "assert(1);", False),
        ("#define assert(c)", "assert(0);", True),
        ("#define UNUSED(x) ((void)(x))\n#define assert(c) UNUSED(c)", "assert(0);", True),
        ("#define assert (void)", "assert(0);", True),
        ("#define BUG_ON(c) do {} while (0)", "BUG_ON(1);", True),
        ("#define MUST(x) if (!(x)) abort()\n#define assert(c) MUST(c)", "assert(1);", False),
        ("#define NDEBUG\n#include <assert.h>", "", False),
        ("#include <assert.h>\n#define NDEBUG", "assert(1);", False),
        ("#define NDEBUG\n#define MY_ASSERT(c) if (!(c)) abort()", "MY_ASSERT(1);", False),
    ],
)
def test_an_assertion_that_is_dropped(start, body, warns):
    assert bool(warnings(f"{start}\nint main(void) {{ {body} }}")) == warns


@pytest.mark.parametrize(
    ("start", "warns"),
    [
        ("#include <math.h>\n#ifndef THREADS\n#define THREADS 2\n#endif", False),
        ("#include <math.h>\n#ifndef M_PI\n#define M_PI 3\n#endif", True),
        ("#include <sys/mman.h>\n#ifndef MAP_ANONYMOUS\n#define MAP_ANONYMOUS\n#endif", True),
        ("#include <sys/epoll.h>\n#ifndef EPOLLEXCLUSIVE\n#define EPOLLEXCLUSIVE 1\n#endif", True),
        ("#include <sys/epoll.h>\n#ifndef QUEUE_H\n#define QUEUE_H\n#endif", False),
        ("#pragma weak hook", True),
        ("#include <stdio.h>\n#ifdef _WIN32\n#define _MY_WIN32_\n#endif\n#if defined(_MY_WIN32_)\n#endif", False),
        ("#include <sys/cdefs.h>\n#ifndef my_swap\n#define my_swap(a, b) 0\n#endif\n__BEGIN_DECLS", False),
    ],
)
def test_a_default_that_a_real_header_may_override(start, warns):
    assert bool(warnings(f"{start}\nint main(void) {{}}")) == warns


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("header", ["ctype", "float", "getopt", "math", "signal", "sys/mman", "sys/syscall"])
def test_the_macros_of_a_common_header_are_listed(header):
    def macros(text):
        command = ["cc", "-D_GNU_SOURCE", "-dM", "-E", "-xc", "-"]
        done = subprocess.run(command, input=INCLUDES + text, capture_output=True, text=True, check=True)
        return set(re.findall(r"#define ([^_]\w*)", done.stdout))

    added = macros(f"#include <{header}.h>") - macros("")
    assert added and [name for name in added if not system.may_define(f"{header}.h", name)] == []


def test_strict_fails_a_guess(tmp_path):
    path = tmp_path / "t.c"
    path.write_text(
        "#include <assert.h>\n#include <pthread.h>\nvoid *run(void *p) { assert(!p); return p; }\n"
        "int main(void) { pthread_t t; pthread_create(&t, 0, run, 0); }"
    )
    options = (["--strict"], ["-DNDEBUG"], ["-DNDEBUG", "--strict"])
    results = [CliRunner().invoke(main, ["check", str(path), *each]) for each in options]
    assert [each.exit_code for each in results] == [0, 0, 1]
    assert "[assumption]" in results[1].output


def test_forced_files_quoted_folders_and_a_compilers_macros(tmp_path):
    (tmp_path / "first.h").write_text("#define FIRST 1\n")
    (tmp_path / "near.h").write_text("#define NEAR 2\n")
    wrong = "FIRST + NEAR + THEIRS != 6 || defined(__GNUC__) || __has_include(<near.h>)"
    text = f'#include "near.h"\n#if {wrong}\n#error\n#endif'
    unit = read(text, forced=(str(tmp_path / "first.h"),), quoted=(str(tmp_path),), predefined="#define THEIRS 3\n")
    assert [each.name for each in unit.sources][1:] == [str(tmp_path / "first.h"), str(tmp_path / "near.h")]


def test_the_advice_does_not_make_a_width_1():
    [message] = warnings("#include <stdint.h>\n#ifndef UINT64_WIDTH\n#define UINT64_WIDTH 64\n#endif\nint main() {}")
    assert "-DUINT64_WIDTH=VALUE" in message
