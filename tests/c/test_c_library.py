"""The C library makes the accesses that the real one does, and can give the results that it gives."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest

from axiomatic.c.lower import heap, output
from axiomatic.c.lower.defs import PRIMITIVES, primitives_for, read_macros
from axiomatic.errors import Unsupported
from axiomatic.litmus.test import Target
from axiomatic.program import code
from tests.c.support import PRELUDE, findings, in_threads, program, verdict

SAY = "void say(const char *form, ...) { va_list list; va_start(list, form); vfprintf(stderr, form, list); }"
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def main(body, declarations=""):
    return f"{declarations}\nint main(void) {{ {body} }}"


@pytest.mark.parametrize(
    "call",
    [
        'printf("%s", s)',
        'printf("%d%% %*.*s", 1, 2, 3, s)',
        'fprintf(stderr, "%f %-5.1s", 1.0, s)',
        'dprintf(1, "%s", s)',
        '__builtin_printf("%s", s)',
        'say("%ld %s", 1L, s)',
        'printf(rand() ? "%p" : "%s", s)',
        'printf("%s", rand() ? "none" : s)',
        "printf(FORM, s)",
        "printf(s)",
        "puts(s)",
        "fputs(s, stdout)",
        "perror(s)",
        "pthread_setname_np(pthread_self(), s)",
    ],
)
def test_a_printed_string_is_read(call):
    shared, made = f'char *s; const char FORM[] = "%s"; {SAY}', 's = malloc(3); strcpy(s, "ab");'
    assert not findings(main(f"{made} {call};", shared))
    assert findings(main(f"{made} free(s); {call};", shared)) == {"fault"}
    assert findings(in_threads(shared, f"{call};", "s[0] = 'c';", before=made)) == {"data-race"}


PAIR = "char s[2] = { 'a', 'b' };"
CASES = {
    "no end to a string": ("fault", main('printf("%s", s);', PAIR)),
    "a precision bounds the reading": ("", main('printf("%.2s %.*s %.s %p", s, 2, s, s + 2, s);', PAIR)),
    "a precision that is too large": ("fault", main('printf("%.3s", s);', PAIR)),
    "a negative precision is none": ("fault", main('printf("%.*s", -1, s);', PAIR)),
    "too few arguments": ("fault", main('printf("%d %d", 1);')),
    "a null stream": ("fault", main('FILE *log = 0; fprintf(log, "x");')),
    "the standard streams are not null": ("", main("assert(stdout && stderr && stdout != stderr);")),
    "%n stores": ("", main('int n; char c; printf("abc%n%s%hhn", &n, "de", &c); assert(n == 3 && c == 5);')),
    "%n can race": ("data-race", in_threads("int n;", *['printf("%n", &n);'] * 2)),
    "a built format may print numbers": ("", main('char form[] = "%d%% s %lo n"; printf(form, 1, 2L);')),
    "output gives no error": ("", main('assert(printf("%d", rand()) > 0 && puts("") >= 0);')),
    "a loop that prints still only waits": (
        "",
        in_threads("atomic_int go;", 'while (!go) { printf("%d", 1); puts("x"); }', "go = 1;"),
    ),
    "memcpy may not overlap": ("fault", main("char s[4] = { 0 }; memcpy(s, s + 1, 2);")),
    "nor the other way": ("fault", main("char s[4] = { 0 }; memcpy(s + 1, s, 1 + (rand() & 1));")),
    "but it may touch": ("", main("char s[4] = { 0 }; memcpy(s, s + 2, 2); memcpy(s + 2, s, 2); memcpy(s, s, 0);")),
    "memmove may overlap": ("", main("char s[] = \"abc\"; memmove(s, s + 1, 1 + (rand() & 1)); assert(*s == 'b');")),
    "strcpy may not overlap": ("fault", main('char s[] = "abc"; strcpy(s, s + 1);')),
    "memcmp reads past a difference": ("fault", main('memcmp(s, "xyz", 3);', PAIR)),
    "those bytes need not be written": ("", main('char s[3]; s[0] = 0; assert(memcmp(s, "xyz", 3) < 0);')),
    "no bits to count": ("fault", main("__builtin_ctz(rand());")),
    "nanosleep reads its time": ("fault", main("struct timespec t; nanosleep(&t, 0);")),
    "random gives a long": ("assertion", main("assert(random() * 4 <= 2147483647);")),
}


@pytest.mark.parametrize("name", CASES)
def test_findings(name):
    wanted, text = CASES[name]
    assert findings(text) == set(wanted.split())


@pytest.mark.parametrize(
    "body",
    [
        'char form[] = "%o %s"; printf(form, 1, "x");',
        'printf("%1$s", "x");',
        'printf("%ls", "x");',
        "static char room[8]; setvbuf(stdout, room, _IOFBF, 8);",
        "calloc((1UL << 61) + 1, 8);",
        "calloc(65536, 65536);",
    ],
)
def test_refusals(body):
    with pytest.raises(Unsupported):
        findings(main(body))


def test_printing_literals_makes_no_access():
    text = main('printf("%s %d\\n", "a", 1); puts("b"); fprintf(stderr, "c"); say("%d", 1);', SAY)
    (thread,) = program(text).compile(Target("rc20")).threads
    assert not [each for each in thread if isinstance(each, code.Load | code.Store)]


@pytest.mark.parametrize("ending", ["exit({});", "_exit({});", "_Exit({});", "quick_exit({});"])
def test_a_status_other_than_0_is_warned_of_where_it_is_reached(ending):
    def warnings(add):
        text = in_threads("atomic_int n;", add, add, after=ending.format("n != 2"))
        return [each.rule for each in verdict(text).warnings]

    assert warnings("n = n + 1;") == ["assumption"]
    assert warnings("n++;") == []


def test_so_is_one_that_main_returns():
    assert [each.rule for each in verdict(in_threads("", "", after="return rand() == 3;")).warnings] == ["assumption"]
    assert not verdict(in_threads("", "", after="return rand() < 0;")).warnings


def printing(pick):
    """A call of printf(), and whether its result is known exactly."""
    pieces = {
        "ab": [], "%%": [], "%c": ["'x'"], "%4c": ["'x'"], "%s": ["word"], "%.2s": ["word"], "%-7s": ['"lit"'],
        "%*s": ["-6", "word"], "%3.*s": ["9", "word"], "%d": ["-120"], "%.0d": ["0"], "%#12lx": ["255L"], "%g": ["0.5"],
    }  # fmt: skip
    chosen = [pick(list(pieces)) for _ in range(pick([1, 2, 3]))]
    arguments = "".join(f", {argument}" for piece in chosen for argument in pieces[piece])
    return f'printf("{"".join(chosen)}"{arguments})', all(piece[-1] not in "dxg" for piece in chosen)


SETTING = """char word[] = "word"; struct timespec past, bad = { 0, -1 }; void *p; int n;
pthread_mutex_t m, checked; pthread_cond_t c; pthread_rwlock_t l; pthread_mutexattr_t ma; pthread_attr_t a; sem_t s;"""
# In this order. None has a choice of results.
CALLS = [
    "putchar(0x141)", "fputc(-1, stdout)", "fflush(stdout)", "sleep(0)", "usleep(1)", "sched_yield()",
    "nanosleep(&past, 0)", "nanosleep(&bad, 0)", "errno", "thrd_sleep(&bad, 0)", "timespec_get(&bad, 77)",
    "posix_memalign(&p, 4, 8)", "posix_memalign(&p, 24, 8)", "posix_memalign(&p, 16, 8)", "strnlen(word, 3)",
    "sizeof(random())", "pthread_attr_init(&a)", "pthread_attr_setdetachstate(&a, 5)",
    "pthread_attr_setstacksize(&a, 100)", 'pthread_setname_np(pthread_self(), "sixteen letters!")',
    "pthread_mutex_timedlock(&m, &bad)", "pthread_mutex_timedlock(&m, &bad)", "pthread_mutex_timedlock(&m, &past)",
    "pthread_cond_timedwait(&c, &m, &bad)", "pthread_mutexattr_init(&ma)", "pthread_mutexattr_settype(&ma, 9)",
    "pthread_mutexattr_settype(&ma, PTHREAD_MUTEX_ERRORCHECK)", "pthread_mutex_init(&checked, &ma)",
    "pthread_cond_wait(&c, &checked)", "pthread_mutex_unlock(&checked)", "pthread_mutex_lock(&checked)",
    "pthread_mutex_trylock(&checked)", "pthread_mutex_timedlock(&checked, &past)", "pthread_rwlock_rdlock(&l)",
    "pthread_rwlock_trywrlock(&l)", "pthread_rwlock_timedwrlock(&l, &past)", "pthread_rwlock_timedwrlock(&l, &bad)",
    "sem_init(&s, 0, 1)", "sem_timedwait(&s, &bad)", "sem_timedwait(&s, &past)", "sem_timedwait(&s, &past)", "errno",
    "sem_trywait(&s)", "errno", "sem_post(&s)", "(sem_getvalue(&s, &n), n)",
]  # fmt: skip


def real_results(calls, folder):
    body = "".join(f'fprintf(stderr, "%d ", (int){call});' for call in calls)
    headers = f"#define _GNU_SOURCE\n{PRELUDE}#include <unistd.h>\n"
    (folder / "t.c").write_text(headers + main(body, SETTING))
    subprocess.run(["gcc", "-w", "-pthread", "t.c", "-o", "t"], cwd=folder, check=True)
    return [int(word) for word in subprocess.run([folder / "t"], capture_output=True, check=True).stderr.split()]


@needs_gcc
def test_results_are_those_of_the_real_library(tmp_path):
    checks = "\n".join(
        f"assert({call} == {it});" for call, it in zip(CALLS, real_results(CALLS, tmp_path), strict=True)
    )
    assert [each.message for each in verdict(main(checks + "abort();", SETTING)).failures] == ["abort() is reached"]


@needs_gcc
def test_output_can_give_the_real_count(tmp_path):
    pick = random.Random(0).choice
    cases = [*(printing(pick) for _ in range(40)), ("puts(word)", False), ("fputs(word, stdout)", False)]
    results = real_results([call for call, _ in cases], tmp_path)
    steps = (
        f"assert({call} == {real});" if exact else f"__VERIFIER_assume({call} == {real});"
        for (call, exact), real in zip(cases, results, strict=True)
    )
    text = main("\n".join(steps) + "abort();", SETTING)
    assert [each.message for each in verdict(text).failures] == ["abort() is reached"]


def test_no_other_def_file_takes_a_name_of_the_library():
    """The last definition of a name wins, so the library would silently get another's macro."""
    library = {
        *read_macros(PRIMITIVES / "common/libc.def").macros,
        *read_macros(PRIMITIVES / "common/threads.def").macros,
    }
    library = {name for name in library if not name.startswith(("__read_", "__write_", "__rmw_", "__language_"))}
    for api, model in [("c11", "rc20"), ("linux", "lkmm"), ("linux", "riscv"), ("c11", "aarch64"), ("qemu", "power")]:
        macros = primitives_for((api,), Target(model)).macros
        homes = {name: Path(macros[name].text.source.name).name for name in library}
        assert not [name for name, home in homes.items() if not home.startswith(("libc", "threads"))]
        assert not {*heap.BUILTINS, *output.BUILTINS} & macros.keys()


def test_calloc_of_constants_has_a_constant_size():
    assert findings("int main(void) { int *p = calloc(80, sizeof(int)); assert(!p[79]); free(p); }") == set()
