"""The code that is decided is the code of the user's own command, on the user's own file."""

import re
import shlex
import subprocess

import pytest

from axiomatic import InputError, Unsupported, load_model, load_test
from axiomatic.analyses.check import check
from axiomatic.compiled import test as module
from axiomatic.compiled.emit.library import HEADERS, library, prototypes
from axiomatic.compiled.emit.primitives import macros_for
from axiomatic.compiled.read.listing import read_listing
from axiomatic.compiled.test import with_compiler
from axiomatic.compiled.toolchain import Compiler, find_compiler
from axiomatic.files import carrying
from tests.compiled.compilers import ALL, CLANG, GCC, decided, need
from tests.support.gate import rows, run

ARM64, X86 = f"{GCC['aarch64']} -O2", f"{GCC['x86tso']} -O2"
HEAD = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n"
SHOP = """#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct order { int counter, refs; uint64_t sum; };
static struct order *slot, last;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t placed;
static atomic_int served;
int total, kind = 2, prices[4] = {3, 5, 7, 9};
static _Thread_local int mine = 1;
static int price(int which) {
    switch (which) { case 0: return total; case 1: return prices[1]++; case 2: return prices[2];
                     case 3: return last.refs; case 4: return prices[3]--; case 5: return -total; }
    abort();
}
static void *clerk(void *unused) {
    sem_wait(&placed);
    pthread_mutex_lock(&mutex);
    memcpy(&last, slot, sizeof(last));
    total += last.counter * price(kind) + mine++;
    pthread_mutex_unlock(&mutex);
    atomic_fetch_add_explicit(&served, 1, memory_order_release);
    return unused;
}
int main(void) {
    pthread_t thread;
    sem_init(&placed, 0, 0);
    assert(sem_trywait(&placed) == -1 && errno == EAGAIN);
    pthread_create(&thread, NULL, clerk, NULL);
    slot = calloc(1, sizeof(*slot));
    slot->counter = 2;
    sem_post(&placed);
    while (!atomic_load_explicit(&served, memory_order_acquire)) sched_yield();
    assert(total == TOTAL);
    pthread_join(thread, NULL);
    fprintf(stderr, "closed\\n");
    printf("%d\\n", total);
    free(slot);
}
"""
FLAGS = ("-O2", "-O1 -fstack-protector-all", "-Os -fPIC", "-O3 -D_FORTIFY_SOURCE=2", "-O0", "-O2 -fno-pie -std=c11")
COMMANDS = [f"{each} {flags}" for at, each in enumerate(ALL) for flags in (FLAGS[0], FLAGS[1 + at % 5])]


@pytest.fixture(params=["installed", "ours"])
def headers(request, monkeypatch):
    """A cross compiler may have no headers of the C library."""
    if request.param == "ours":
        monkeypatch.setattr(Compiler, "has_headers", property(lambda self: False))


def built(folder, text, command, **files):
    for name, content in {"main.c": text, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return with_compiler(load_test(folder / "main.c"), need(command))


def failures(test):
    verdict = check(test, load_model(test.default_model))
    assert not verdict.bounded
    return [(each.kind, each.span.line) for each in verdict.failures]


def instructions(texts):
    """Debugging information takes some of the labels' numbers."""
    return [re.sub(r"\.L\w+", ".L", " ".join(text.split())) for text in texts]


def plainly(command, path):
    """Each function's instructions, by nothing but the command and -S."""
    done = subprocess.run([*shlex.split(command), "-S", "-o", "-", path], capture_output=True, text=True, check=True)
    listing = read_listing(done.stdout, find_compiler(command).machine.syntax)
    return functions(listing)


def functions(listing):
    code = (chunk for chunk in listing.chunks if chunk.statements)
    return {chunk.name: instructions(each.text for each in chunk.statements.values()) for chunk in code}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_instructions_are_those_of_the_plain_command(command, tmp_path, monkeypatch):
    if not find_compiler(need(command)).has_headers:
        pytest.skip("the C library's headers for this target are not installed")
    seen, image = [], module.Image
    monkeypatch.setattr(module, "Image", lambda listing, word: seen.append(listing) or image(listing, word))
    assert failures(built(tmp_path, SHOP, f"{command} -DTOTAL=15")) == []
    wanted, lifted = plainly(f"{command} -DTOTAL=15", tmp_path / "main.c"), functions(seen[0])
    assert {"main", "clerk"} <= wanted.keys() and {name: lifted[name] for name in wanted} == wanted


@pytest.mark.parametrize("command", [f"{each} -O2 -DTOTAL=16" for each in ALL])
def test_our_headers_give_the_code_of_the_real_ones(command, tmp_path, monkeypatch):
    has_headers = find_compiler(need(command)).has_headers
    monkeypatch.setattr(Compiler, "has_headers", property(lambda self: False))
    assert failures(built(tmp_path, SHOP, command)) == [("assertion", 41)]
    if has_headers:
        assert plainly(f"{command} -isystem {HEADERS}", tmp_path / "main.c") == plainly(command, tmp_path / "main.c")


def test_our_headers_give_each_function_its_real_attributes(tmp_path):
    names = "assert errno malloc pthread semaphore stdio stdlib string sys/time threads unistd"
    attributes = ("leaf", "nothrow", "noreturn", "const", "pure", "malloc", "nonnull")
    asked = [(name, each) for name in prototypes() if not re.match("__VERIFIER|reach_", name) for each in attributes]
    text = "".join(f"#include <{name}.h>\n" for name in names.split())
    text += "".join(f"int {name}_{each} = __builtin_has_attribute({name}, {each});\n" for name, each in asked)

    def found(*flags):
        assembly = find_compiler(need(X86)).run(text, after=("-S", "-o", "-", "-w", "-D_GNU_SOURCE", *flags))
        return set(re.findall(r"(\w+):\s+\.long\s+1", assembly))

    assert "sched_yield_leaf" in found() and found("-isystem", str(HEADERS)) == found()


@pytest.mark.parametrize("command", ALL)
def test_each_thread_has_its_own_variables_in_a_shared_library_too(command):
    step = "int r0 = (mine += READ_ONCE(x)) + (ours += 2);"
    text = "C tls\n{}\nint x = 1;\nstatic __thread int mine = 10;\n__thread int ours = 100;\n"
    text += f"P0() {{ {step} }}\nP1() {{ {step} }}\nforall (0:r0=113 /\\ 1:r0=113)\n"
    assert decided(text, f"{command} -O2 -fPIC").observation == "Always"


@pytest.mark.parametrize("api", ["c11", "linux"])
@pytest.mark.parametrize("command", [GCC["arm"], CLANG["x86tso"]])
def test_the_library_has_every_function_that_it_declares(command, api):
    compiler = find_compiler(need(command))
    text = library(macros_for(api, compiler.machine.dialect.model, "markers"), prototypes(), (), True)
    assembly = compiler.run(text, after=("-S", "-o", "-", "-w", "-ffreestanding", "-I", str(HEADERS)))
    assert [name for name in prototypes() if f"\n{name}:" not in assembly] == []


PUBLISHING = """
struct node { int value; } only, *_Atomic head;
int seen = 1;
void *follow(void *unused) {
    struct node *n = atomic_load_explicit(&head, memory_order_relaxed);
    %s
    return unused;
}
int main(void) {
    pthread_t t;
    pthread_create(&t, 0, follow, 0);
    only.value = 1;
    atomic_store_explicit(&head, &only, memory_order_release);
    pthread_join(t, 0);
    assert(seen);
}
"""


@pytest.mark.parametrize(
    ("command", "flag"),
    [(ARM64, "-fno-section-anchors"), (f"{GCC['power']} -O2", "-fno-section-anchors"), (f"{ARM64} -DSAME", "-O0")],
)
def test_the_users_flags_decide_whether_a_dependency_is_kept(command, flag, tmp_path, headers):
    text = HEAD + PUBLISHING % "if (n == &only) seen = n->value;"
    assert failures(built(tmp_path, text, command)) == [("assertion", 18)]
    assert failures(built(tmp_path, text, f"{command} {flag}")) == []


@pytest.mark.parametrize("end", ["assert(n == &only)", "if (n != &only) abort()", "if (n != &only) exit(0)"])
def test_what_does_not_return_tells_the_compiler_the_pointer(end, tmp_path, headers):
    text = "#include <stdlib.h>\n" + HEAD + PUBLISHING % f"if (n) {{ {end}; seen = n->value; }}"
    assert failures(built(tmp_path, text, f"{CLANG['aarch64']} -O2")) == [("assertion", 19)]


@pytest.mark.parametrize("check_", ["assert(p == &x)", "BUG_ON(p != &x)", "WARN_ON(p != &x)"])
def test_so_it_does_in_a_litmus_test(check_):
    reader = f"int r0 = 1, *p = READ_ONCE(head); if (p) {{ {check_}; r0 = READ_ONCE(*p); }}"
    text = "C a\n{}\nint x, *head;\nP0() { WRITE_ONCE(x, 1); smp_store_release(&head, &x); }\n"
    verdict = decided(f"{text}P1() {{ {reader} }}\nexists (1:r0=0)\n", f"{CLANG['aarch64']} -O2")
    assert verdict.observation == ("Never" if "WARN" in check_ else "Sometimes")


@pytest.mark.parametrize(("call", "is_leaf"), [("sched_yield()", True), ("rand()", True), ("usleep(1)", False)])
def test_a_leaf_is_no_barrier_for_a_static_variable(call, is_leaf, tmp_path, headers):
    text = HEAD + "#include <stdlib.h>\n#include <unistd.h>\nstatic int go;\n"
    text += f"static void *wait(void *p) {{ while (!go) {call}; return p; }}\n"
    text += "int main(void) { pthread_t t; pthread_create(&t, 0, wait, 0); go = 1; pthread_join(t, 0); }\n"
    assert failures(built(tmp_path, text, X86)) == [("hang", 7)] * is_leaf


def test_a_kernel_test_gets_the_kernels_flags_only_from_the_command():
    text = "C wrap\n{}\nint x = 0x7fffffff;\nP0() { int a = READ_ONCE(x), r0 = a + 1 > a; }\nexists (0:r0=1)\n"
    assert [decided(text, X86 + flag).observation for flag in ("", " -fwrapv")] == ["Always", "Never"]


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("-Iinc", "#include <size.h>"),
        ("-I inc", '#include "size.h"'),
        ("-isystem inc", "#include <size.h>"),
        ("-iquoteinc", '#include "size.h"'),
        ("-idirafter inc", "#include <size.h>"),
        ("--include-directory=inc", "#include <size.h>"),
        ("-include inc/size.h", ""),
        ("-Iinc -include size.h", ""),
        ("-imacros inc/size.h", ""),
        ("@options", "#include <size.h>"),
        ("-D SIZE=3 -c -o main.o -MD", ""),
        ("-Wp,-DSIZE=3", ""),
        ("-DSMALL -U SMALL", "#ifndef SMALL\n#define SIZE 3\n#endif"),
        ("-std=gnu99", "#if __STDC_VERSION__ == 199901L\n#define SIZE 3\n#endif"),
        ("", "#if defined __aarch64__ && __OPTIMIZE__ && !defined __AXIOMATIC__\n#define SIZE 3\n#endif"),
    ],
)
def test_the_commands_preprocessor_options_count_for_the_source_too(flags, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inc").mkdir()
    files = {
        "inc/size.h": "#define SIZE 3\n",
        "options": "-I\n'inc'\n",
        "a.c": f"#include <assert.h>\n{text}\nint x = SIZE;\nint main(void) {{ assert(x == 3); }}\n",
        "a.litmus": f"C a\n{{}}\n{text}\nint x;\nP0() {{ WRITE_ONCE(x, SIZE); }}\nforall (x=3)\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    done = run("check", "a.c", "a.litmus", "-j1", "--compiler", f"{need(ARM64)} {flags}", "--format", "json")
    assert done.exit_code == 0, done.output
    for row in rows(done.stdout):
        assert row["compiled"]["exceeds_source"] is False and "assumption" not in str(row["warnings"])
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.c", "a.litmus", "inc", "options"]


def test_each_column_of_a_comparison_has_its_own_compilers_macros(tmp_path):
    (path := tmp_path / "a.litmus").write_text("C a\n{}\nint x;\nP0() { WRITE_ONCE(x, N); }\nexists (x=1)\n")
    done = run("compare", str(path), *(f"--compiler={need(X86)} -DN={n}" for n in (1, 2)))
    assert re.findall("Always|Never|beyond", done.stdout) == ["Always", "Always", "Never"]


def test_a_header_that_the_compiler_cannot_find_is_its_error(tmp_path):
    with pytest.raises(InputError, match="tuning"):
        built(tmp_path, "#include <tuning.h>\nint main(void) {}\n", X86)


def test_so_it_is_for_a_litmus_test():
    with pytest.raises(InputError, match="tuning"):
        decided("C a\n{}\n#include <tuning.h>\nint x;\nP0() { x = 1; }\nexists (x=1)\n", X86)


def test_a_litmus_test_gets_the_real_assert_and_limits(headers):
    text = "C a\n{}\n#include <assert.h>\n#include <limits.h>\nint x;\n"
    text += "P0() { x = CHAR_MAX; assert(!x); }\nexists (x=255)\n"
    assert [each.kind for each in decided(text, ARM64).failures] == ["assertion"]
    verdict = decided(text, f"{ARM64} -DNDEBUG")
    assert (verdict.observation, verdict.failures) == ("Always", ())


def test_a_header_must_be_on_disk_as_it_was_read(tmp_path):
    files = {"main.c": '#include "a.h"\nint main(void) {}\n', "a.h": "#define SAFE 0\n"}
    (tmp_path / "a.h").write_text("#define SAFE 1\n")
    copies = {str(tmp_path / name): text.encode() for name, text in files.items()}
    with carrying(copies), pytest.raises(InputError, match="as it was read"):
        with_compiler(load_test(tmp_path / "main.c"), need(X86))


def test_a_program_may_use_what_only_the_compiler_knows(tmp_path):
    text = "#include <assert.h>\n#include <emmintrin.h>\nvolatile int x;\n"
    text += "int main(void) {\n_mm_mfence(); __m64 m;\nassert(x);\n}\n"
    assert failures(built(tmp_path, text, X86)) == [("assertion", 6)]


def test_a_function_that_is_only_declared_is_not_taken_for_a_primitive(tmp_path):
    text = "void spin_lock(int *);\nint l;\nint main(void) { spin_lock(&l); WRITE_ONCE(l, 0); }\n"
    with pytest.raises(Unsupported, match="calls 'spin_lock'"):
        failures(built(tmp_path, text, X86))


def test_a_compiler_that_really_has_no_headers(tmp_path):
    own = subprocess.check_output([need(GCC["arm"]), "-print-file-name=include"], text=True).strip()
    command = f"{GCC['arm']} -O2 -nostdinc -isystem {own} -DTOTAL=15"
    assert not find_compiler(command).has_headers and failures(built(tmp_path, SHOP, command)) == []


def test_a_program_may_use_the_primitives_that_are_built_in(tmp_path, headers):
    text = """#include <assert.h>
#include <lkmm.h>
#include <linux/rcupdate.h>
static u32 data, flag;
static noinline void *put(void *p) { WRITE_ONCE(data, 1); BARRIER; WRITE_ONCE(flag, 1); return p; }
int main(void) {
    pthread_t t;
    pthread_create(&t, NULL, put, NULL);
    if (smp_load_acquire(&flag)) assert(READ_ONCE(data));
}
"""
    assert failures(built(tmp_path, text.replace("BARRIER", "smp_wmb()"), ARM64)) == []
    assert failures(built(tmp_path, text.replace("BARRIER", ""), ARM64)) == [("assertion", 9)]


def test_a_header_keeps_its_own_meaning_for_a_primitive_that_the_program_does_not_use(tmp_path):
    header = "enum { false, true };\ntypedef long u16;\nstatic inline int smp_mb(u8 x) { return READ_ONCE(x); }\n"
    text = '#include "own.h"\nint x;\nint main(void) { WRITE_ONCE(x, 1); }\n'
    assert failures(built(tmp_path, text, X86, **{"own.h": header})) == []


def test_a_wait_for_the_clock_is_no_hang(tmp_path):
    text = "#include <time.h>\nint main(void) { while (time(0) < 9); }\n"
    assert failures(built(tmp_path, text, X86)) == []


def ladder(depth):
    rung = '#ifndef R{0}\n#define R{0}\n#if A\n#include "{1}.h"\n#endif\n#if !B\n#include "{1}.h"\n#endif\n#endif\n'
    last = "#pragma once\nstruct stats { int spare, counter; };\n#define STEP 2\n"
    return {f"{at}.h": rung.format(at, at + 1) for at in range(depth)} | {f"{depth}.h": last}


def test_a_litmus_tests_headers_are_left_to_the_compiler(tmp_path):
    for name, content in ladder(40).items():
        (tmp_path / name).write_text(content)
    (tmp_path / "40.h").write_text(ladder(40)["40.h"] + "static int get(struct stats *s) { return s->counter; }\n")
    (path := tmp_path / "a.litmus").write_text('C a\n{}\n#include "0.h"\nint x;\nP0() { x = STEP; }\nforall (x=2)\n')
    test = with_compiler(load_test(path), need(X86))
    assert check(test, load_model("x86tso")).observation == "Always"


def test_assertions_that_share_a_call_keep_their_own_lines(tmp_path):
    text = "#include <assert.h>\nvolatile int x = 2;\nint main(void) {\n" + "".join(
        f"assert(x != {n});\n" for n in range(4)
    )
    for command in (f"{CLANG['x86tso']} -Os", f"{GCC['arm']} -Os"):
        assert failures(built(tmp_path, text + "}\n", command)) == [("assertion", 6)]


@pytest.mark.parametrize(("body", "warns"), [("return x;", True), ("exit(x);", True), ("return x - 1;", False)])
def test_a_status_other_than_0_is_an_assumption(body, warns, tmp_path):
    test = built(tmp_path, f"#include <stdlib.h>\nint x = 1;\nint main(void) {{ {body} }}\n", X86)
    assert ("assumption" in [each.rule for each in check(test, load_model("x86tso")).warnings]) == warns


def test_variables_that_clang_merges_keep_their_names():
    text = "C merged\n{}\nstatic int a, b[2], *p;\nP0() { WRITE_ONCE(a, 1); WRITE_ONCE(b[1], 2); WRITE_ONCE(p, b); }\n"
    text += "locations [a; b[1]; p]\n"
    for command in (f"{CLANG['arm']} -O3", f"{CLANG['aarch64']} -O3", ARM64):
        assert decided(text, command, states=True).states == ({"a": 1, "b[1]": 2, "p": "b"},)


@pytest.mark.parametrize(
    ("flags", "body", "advice"),
    [
        ("-flto", "", "-fno-lto"),
        ("-masm=intel", "", "-masm=att"),
        ("-O3", "for (int i = 0; i < 8; i++) a[i] >>= 1;", "-mgeneral-regs-only"),
    ],
)
def test_code_that_is_not_read_is_refused_with_the_flag_to_add(flags, body, advice, tmp_path):
    text = f"int a[8];\nint main(void) {{ {body} }}\n"
    with pytest.raises(Unsupported) as error:
        built(tmp_path, text, f"{X86} {flags}")
    assert advice in error.value.hint
    assert failures(built(tmp_path, text, f"{X86} {flags} {advice}")) == []


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("extern int setting; int main(void) { return setting; }", "never defined"),
        ("extern int hook __attribute__((weak)); int main(void) { return !&hook; }", "weak"),
        ('void *pick(void) { return 0; } int f(void) __attribute__((ifunc("pick"))); int main(void) {}', "loaded"),
        ('#include <stdio.h>\nint main(void) { int n; printf("ab%n", &n); return n; }', "%n"),
    ],
)
def test_what_only_the_linker_or_the_library_knows_is_refused(text, why, tmp_path):
    with pytest.raises(Unsupported, match=why):
        failures(built(tmp_path, text, X86))


def test_a_store_to_a_string_is_a_fault(tmp_path):
    assert failures(built(tmp_path, 'int main(void) { *(volatile char *)"abc" = 1; }', X86)) == [("fault", 1)]


@pytest.mark.parametrize(("total", "found"), [(1, []), (2, [("assertion", 6)])])
def test_a_conditional_return_on_arm(total, found, tmp_path):
    text = f"{HEAD}atomic_int n; void *add(void *p) {{ n++; return 0; }}\nint main(void) {{ pthread_t t;\n"
    text += f"pthread_create(&t, 0, add, 0); pthread_join(t, 0); assert(n == {total}); }}"
    assert failures(built(tmp_path, text, f"{CLANG['arm']} -O2")) == found


@pytest.mark.parametrize(
    ("start", "body"),
    [
        ("", "static int a, b; int *volatile p = &a; assert(p < &b || p > &b);"),
        ("#include <features.h>\n#if __GLIBC__\n#define NDEBUG\n#endif\n", "assert(0);"),
    ],
)
def test_a_guess_is_reported_for_compiled_code_too(start, body, tmp_path):
    (tmp_path / "t.c").write_text(f"{start}{HEAD}int main(void) {{ {body} }}")
    [row] = rows(run("check", str(tmp_path / "t.c"), "--compiler", need(X86), "--format", "json").stdout)
    assert "assumption" in [each["rule"] for each in row["warnings"]]


@pytest.mark.parametrize(
    ("start", "flags", "observation"),
    [
        ("", "", "Never"),
        ("", "'-Dsmp_load_acquire(p)=*(volatile int *)(p)'", "Sometimes"),
        ("#include <stdint.h>\n#if UINTPTR_MAX > 0xffffffff\n#define smp_wmb()\n#endif", "", "Sometimes"),
    ],
)
def test_a_litmus_test_gets_the_macros_of_the_real_build(start, flags, observation):
    text = f"C t\n{{}}\n{start}\nint x, y;\nP0() {{ WRITE_ONCE(x, 1); smp_wmb(); WRITE_ONCE(y, 1); }}\n"
    text += "P1() { int r0 = smp_load_acquire(&y); int r1 = READ_ONCE(x); }\nexists (1:r0=1 /\\ 1:r1=0)"
    assert decided(text, f"{ARM64} {flags}").observation == observation


@pytest.mark.parametrize("flags", ["-Wl,-O1,--wrap=malloc", "-Xlinker --defsym=f=g"])
def test_a_linker_that_changes_what_is_called_is_refused(flags, tmp_path):
    with pytest.raises(Unsupported, match="the linker changes what is called"):
        built(tmp_path, "int main(void) { }\n", f"{X86} {flags}")
