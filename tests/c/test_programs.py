"""Whole programs: the language, lifetimes, atomics, and what is refused."""

import shutil
import subprocess

import pytest

from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.test import Target
from tests.c.support import PRELUDE, findings, in_threads, program

# Declarations, and statements whose assertions hold.
TRUE = {
    "enums": (
        "enum u { A, B } u; enum s { C = -1 } s; enum __attribute__((packed)) p { D = 200 }; enum w { E = 1UL << 40 };",
        "assert(u - 1 > 0 && s - 1 < 0 && A - 1 < 0 && sizeof(enum p) == 1 && sizeof(enum w) == 8 && sizeof E == 8);",
    ),
    "strings": (
        'char s[] = "a\\tb", *names[] = { "x", "yz" }; struct { char text[4]; int n; } v = { "hi", 3 };',
        'assert(sizeof s == 4 && s[1] == 9 && names[1][1] == 122 && v.text[2] == 0 && v.n == 3 && "so");'
        'char t[8]; strcpy(t, names[1]); assert(strlen(t) == 2 && !strcmp(t, "yz") && strcmp(t, "yzz") < 0);',
    ),
    "function pointers": (
        "int inc(int x) { return x + 1; } int dec(int x) { return x - 1; } typedef int fn(int);"
        "struct ops { fn *f; void (*drop)(void *); } ops[] = { { inc, free }, { .f = &dec } };"
        "int twice(fn f, int x) { return (*f)(f(x)); } fn *pick(int i) { return i ? dec : inc; }",
        "for (int i = 0; i < 2; i++) assert(twice(ops[i].f, 5) == 7 - 4 * i && pick(i)(1) == 2 - 2 * i);"
        "ops[0].drop(malloc(4)); assert(ops[0].f == inc && !ops[1].drop);",
    ),
    "recursion": (
        "int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); } struct l { struct l *next; };"
        "int length(struct l *p) { if (!p) return 0; return 1 + length(p->next); } struct l a, b = { &a };",
        "assert(fib(10) == 55 && length(&b) == 2); for (int i = 0; i < 4; i++) assert(fib(i) == i - (i > 1));",
    ),
    "generic": (
        "#define KIND(x) _Generic(x, char: 1, signed char: 2, long: 3, long long: 4, int *: 5, const int *: 6, "
        "default: 7)\nconst int c; int v[2]; char a; long long b; atomic_long d;",
        "assert(KIND(a) == 1 && KIND((signed char)a) == 2 && KIND(d) == 3 && KIND(b + 1) == 4 && KIND(v) == 5);"
        "assert(KIND(&c) == 6 && KIND(c) == 7 && KIND(a + a) == 7 && KIND(1LL) == 4);",
    ),
    "variadic": (
        "long sum(int n, va_list l) { long s = 0; while (n--) s += va_arg(l, int); return s; }"
        "long total(int n, ...) { va_list l; va_start(l, n); long s = sum(n, l); va_end(l); return s; }",
        'assert(total(3, 1, -2, total(1, 9) > 0) == 0); printf("%ld\\n", total(0));',
    ),
    "cleanup": (
        "int trace; void note(int *p) { trace = trace * 10 + *p; }\n#define NOTED __attribute__((cleanup(note))) int\n"
        "int f(int n) { NOTED a = 1; for (;;) { NOTED b = 2, c = 3; if (n == 1) break; if (n) goto out; return trace; }"
        "trace = trace * 10 + 9; out: return 0; }",
        "assert(!f(0) && trace == 321); trace = 0; f(1); assert(trace == 3291); trace = 0; f(2); assert(trace == 321);",
    ),
    "constructors": (
        "int n; __attribute__((constructor(200))) void b(void) { n *= 3; }"
        "void a(void) __attribute__((constructor(150))); void a(void) { n = 2; }",
        "assert(n == 6);",
    ),
    "jumps": (
        "int f(int n) { switch (n) { int v[1]; case 1 ... 3: v[0] = n; return *v; default: goto late; }"
        "int w[2]; late: w[1] = 7; return w[1]; }\n#define ONCE ({ __label__ out; int r = 1; goto out; r++; out: r; })",
        "for (int i = 0; i < 5; i++) assert(f(i) == (i % 4 ? i : 7)); assert(ONCE + ONCE == 2);",
    ),
    "sizes that vary": (
        "struct ring { int n; long slot[]; }; int three = 3;",
        "struct ring *r = malloc(sizeof *r + three * sizeof(long)); r->slot[2] = 4; int v[three]; v[2] = 1;"
        "char *raw = aligned_alloc(64, 20); *(int *)(raw + 16) = 5; assert(r->slot[2] + v[2] == raw[16]); free(raw);",
    ),
    "copies": (
        "struct s { char c; long l; short h[3]; } a = { 1, 2, { 3, 4, 5 } }, b; int two = 2, v[3] = { 1, 2, 3 };",
        "memcpy(&b, &a, sizeof a); memset(&a, 0x81, sizeof a); assert(b.h[2] == 5 && a.h[1] == (short)0x8181);"
        "memmove(v + 1, v, two * sizeof *v); assert(v[2] == 2 && v[1] == 1);"
        "memset(v, 0, two * 4); assert(!v[1] && v[2]);",
    ),
    "compound literals": (
        "struct p { int x, y; } *origin = &(struct p){ 1, 2 }; int get(struct p *p) { return p->y; } int *keep;",
        "keep = (int[]){ [0 ... 2] = 4, 5 }; assert(get(&(struct p){ .y = 3 }) + origin->y == keep[3] && keep[2] == 4);"
        "atomic_int a = 0; assert(atomic_compare_exchange_strong(&a, &(int){ 0 }, 1));",
    ),
    "atomic operators": (
        "atomic_int a = 6; int v[4]; int *_Atomic p = v; int *q = v; struct two { short a, b; }; _Atomic struct two s;",
        "a *= 3; a >>= 1; assert(a++ == 9 && a == 10); p += 2; assert(p == v + 2);"
        "assert(__atomic_add_fetch(&q, 4, __ATOMIC_RELAXED) == v + 1); v[0] = 12;"
        "assert(__atomic_nand_fetch(v, 10, __ATOMIC_SEQ_CST) == ~8 && __sync_val_compare_and_swap(v, 1, 2) == ~8);"
        "struct two old = { 0 }, new = { 1, -2 }; assert(atomic_compare_exchange_strong(&s, &old, new));"
        "assert(!atomic_compare_exchange_strong(&s, &old, old) && old.b == -2); old = s; assert(old.a == 1);",
    ),
    "an order that is no constant": (
        "atomic_int a; memory_order orders[] = { memory_order_relaxed, memory_order_seq_cst };",
        "for (int i = 0; i < 2; i++) { atomic_store_explicit(&a, i, orders[i]);"
        "assert(atomic_load_explicit(&a, orders[i]) == i); }",
    ),
    "a literal outlives the call": (
        "int *_Atomic p; void *get(void *v) { return (void *)(long)*(int *)v; }",
        "pthread_t t; void *r; pthread_create(&t, 0, get, (int[]){ 4 }); atomic_store(&p, (int[]){ 5 });"
        "pthread_join(t, &r); assert((long)r + *p == 9);",
    ),
    "tentative definitions": (
        "int x; __typeof__(x) y; extern int x; int x = 5; const int c = 2, *p = &c;",
        "assert(x + *p + c == 9);",
    ),
    "a result that is not used": (
        "int f(int n) { if (n) return 1; } int (*show)(const char *) = puts;",
        'f(0); (void)f(0); assert(f(1)); show("");',
    ),
    "assembly without instructions": ("", 'int a = 1, b; asm volatile("" : "=r"(b) : "0"(a) : "memory"); assert(b);'),
}


def main(declarations, body):
    return f"{declarations}\nint main(int argc, char **argv) {{ {body} return 0; }}"


@pytest.mark.parametrize("name", TRUE)
def test_assertions_hold_and_the_end_is_reached(name):
    declarations, body = TRUE[name]
    assert not findings(main(declarations, body))
    assert findings(main(declarations, body + "assert(argv[argc]);")) == {"assertion"}


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
@pytest.mark.parametrize("name", TRUE)
def test_they_hold_for_the_compiler_too(name, tmp_path):
    (tmp_path / "t.c").write_text(PRELUDE + main(*TRUE[name]))
    subprocess.run(["cc", "-w", "-o", tmp_path / "t", tmp_path / "t.c"], check=True)
    assert subprocess.run([tmp_path / "t"], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("declarations", "body"),
    [
        ("int *p;", "{ int x = 1; p = &x; } argc = *p;"),
        ("int *p;", "for (int i = 0; i < 2; i++) { int x = i; if (p) *p = 1; p = &x; }"),
        ("int *p;", "while (1) { int x[1] = {}; p = x; break; } argc = *p;"),
        ("int *p;", "{ int x = 1; p = &x; goto out; } out: argc = *p;"),
        ("int *f(int x) { if (x) return &x; return 0; }", "argc = *f(1);"),
        ("int *f(void) { return (int[]){ 1 }; }", "argc = *f();"),
        ("", "int x; if (argc > 1) x = 1; argc = x;"),
        ("", "for (int i = 0; i < 2; i++) { int x; if (!i) x = 1; argc = x; }"),
        ("", "int v[2]; v[0] = 1; argc = v[1];"),
        ("", "int *p = malloc(8); p[0] = 1; argc = p[1];"),
        ("", "int *p = malloc(8); p[2] = 1;"),
        ("int n = 3;", "int *p = malloc(n * sizeof *p); p[n] = 1;"),
        ("int n = 3;", "int v[n]; v[n] = 1;"),
        ("", "void *p = malloc(8); free(p); free(p);"),
        ("", "int x; free(&x);"),
        ("", "char *p = malloc(8); free(p + 1);"),
        ("char a[4], b[8];", "memcpy(a, b, 8);"),
        ("void (*f)(void);", "f();"),
        ("", "__builtin_unreachable();"),
        ("int f(int n) { if (n > 1) return 1; }", "if (f(argc)) argc++;"),
        ("int f(int n, ...) { va_list l; va_start(l, n); return va_arg(l, int); }", "f(1);"),
    ],
)
def test_faults(declarations, body):
    assert "fault" in findings(main(declarations, body))


@pytest.mark.parametrize(
    ("members", "races"),
    [
        ("int a : 3, b : 3;", True),
        ("int a : 3, : 0, b : 3;", False),
        ("int a : 17; char b;", False),
        ("char a, b;", False),
    ],
)
def test_adjacent_bit_fields_are_one_location(members, races):
    assert ("data-race" in findings(in_threads(f"struct {{ {members} }} s;", "s.a = 1;", "s.b = 1;"))) == races


@pytest.mark.parametrize(
    ("publish", "receive", "races"),
    [
        ("__atomic_store_n(&f, 1, __ATOMIC_RELEASE);", "__atomic_load_n(&f, __ATOMIC_ACQUIRE)", False),
        ("__atomic_store_n(&f, 1, __ATOMIC_RELAXED);", "__atomic_load_n(&f, __ATOMIC_ACQUIRE)", True),
        ("__sync_fetch_and_add(&f, 1);", "__sync_bool_compare_and_swap(&f, 1, 2)", False),
        ("__sync_lock_test_and_set(&f, 1);", "__sync_fetch_and_or(&f, 0)", True),
        ("__sync_or_and_fetch(&f, 1);", "!__atomic_compare_exchange_n(&f, &(int){}, 0, 0, 3, __ATOMIC_ACQUIRE)", False),
        ("__sync_or_and_fetch(&f, 1);", "!__atomic_compare_exchange_n(&f, &(int){}, 0, 0, 5, __ATOMIC_RELAXED)", True),
    ],
)
def test_gccs_atomics_have_their_orders(publish, receive, races):
    text = in_threads("int f, data;", f"data = 1; {publish}", f'if ({receive}) printf("%d", data);')
    assert findings(text) == ({"data-race"} if races else set())


@pytest.mark.parametrize("model", ["rc20", "aarch64", "x86tso"])
def test_a_compare_exchange_of_128_bits_is_one_access(model):
    shared = "typedef union { struct { long low, high; }; unsigned __int128 both; } pair; pair p;"
    step = """pair old = { 0 }, new;
        do { assert(old.low == -old.high); new.low = old.low + 1, new.high = old.high - 1; }
        while (!__atomic_compare_exchange_n(&p.both, &old.both, new.both, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED));"""
    assert not findings(in_threads(shared, step, step, after="assert(p.low == 2 && p.high == -2);"), model)
    assert findings(in_threads(shared, step, step, after="assert(p.high != -2);"), model) == {"assertion"}


def test_printing_does_nothing_but_read():
    show = 'printf("%f %f\\n", -(double)n / 2.0, d);'
    assert not findings(in_threads("int n; double d;", show, show))
    assert findings(in_threads("int n; double d;", show, "n = 1;")) == {"data-race"}


def test_any_value_can_be_assumed_away():
    body = "unsigned char c = __VERIFIER_nondet_uchar(); __VERIFIER_assume(c > 200); assert(c > {});"
    assert not findings(main("", body.format(200)))
    assert findings(main("", body.format(201))) == {"assertion"}


@pytest.mark.parametrize(
    ("declarations", "statement", "words"),
    [
        ("", 'asm("mfence");', "inline assembly"),
        ("double d;", "d += 1.5;", "not modelled"),
        ("void f(void);", "f();", "neither defined nor built in"),
        ("extern int e;", "e++;", "never defined"),
        ("#include <numa.h>", "numa_init();", "<numa.h>"),
        ("#include <numa.h>\nnuma_t node;", "node++;", "<numa.h>"),
        ("int f(int n) { return f(n); }", "f(1);", "recurses more than"),
        ("int v __attribute__((vector_size(16)));", "v++;", "vector_size"),
        ("void f(void) { goto *&&l; l:; }", "f();", "not modelled"),
    ],
)
def test_what_is_not_modelled_is_refused_only_where_it_is_reached(declarations, statement, words):
    shared = f"{declarations}\natomic_int x;"
    assert not findings(in_threads(shared, "x = 1;", f"if (x == 2) {{ {statement} }}"))
    with pytest.raises(Unsupported, match=words):
        findings(in_threads(shared, "x = 1;", f"if (x == 1) {{ {statement} }}"))


@pytest.mark.parametrize(
    ("text", "words"),
    [("int f(void);", "no main"), (main('_Static_assert(sizeof(int) == 8, "wide");', ""), "assertion failed: wide")],
)
def test_errors(text, words):
    with pytest.raises(InputError, match=words):
        findings(text)


@pytest.mark.parametrize(
    ("body", "model"),
    [
        ("int smp_id = 0, spin_count = smp_id;", "rc20"),
        ("WRITE_ONCE(argc, 1);", "lkmm"),
        ("__sync_synchronize();", "rc20"),
    ],
)
def test_the_default_model_follows_the_calls(body, model):
    assert program(main("", body)).default_model == model


def test_primitives_of_two_apis_do_not_mix_in_silence():
    with pytest.raises(AxiomaticError, match="smp_mb"):
        findings(main("atomic_int x;", "atomic_load(&x); smp_mb();"))


def test_a_routine_that_is_never_started_is_pointed_out():
    text = "void *idle(void *v) { return v; }\n" + in_threads("", "")
    assert [each.message[:17] for each in program(text).compile(Target("rc20")).cautions] == ["'idle' never runs"]
