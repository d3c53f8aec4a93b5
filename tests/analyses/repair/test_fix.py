"""`fix` gives the cheapest repair, and the repaired text passes `check`."""

import itertools
import json

import pytest
from click.testing import CliRunner
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import axiomatic
from axiomatic.cli import main
from tests.support import ROOT

TWINS = sorted((ROOT / "litmus/algorithms").glob("*-weakened.litmus"))
MP = """C MP
(* Result: Never *)
{}
P0(int *x, int *y)
{
\tWRITE_ONCE(*x, 1); /* the d\xe4ta */
\tWRITE_ONCE(*y, 1);
}
P1(int *x, int *y)
{
\tint a = READ_ONCE(*y);
\tint b = READ_ONCE(*x);
}
exists (1:a=1 /\\ 1:b=0)
"""


def litmus(*threads, ending, before="int x, y, z;"):
    return f"C t\n{{}}\n{before}\n" + "".join(f"P{i}() {{\n{code}\n}}\n" for i, code in enumerate(threads)) + ending


SB = litmus(
    "WRITE_ONCE(x, 1);\nint a = READ_ONCE(y);",
    "WRITE_ONCE(y, 1);\nint b = READ_ONCE(x);",
    ending="exists (0:a=0 /\\ 1:b=0)",
)


def fix(text, *models, **reading):
    return axiomatic.fix(axiomatic.parse_test(text, **reading), models)


def written(repair):
    return [change.after for change in repair.changes]


def holds(text, model=None):
    verdict = axiomatic.check(axiomatic.parse_test(text), model)
    return verdict.observation == "Never" and not verdict.flags and not verdict.failures and not verdict.deadlock


def test_message_passing_gets_a_release_and_an_acquire():
    assert written(fix(MP)) == ["smp_store_release(y, 1)", "smp_load_acquire(y)"]


def test_store_buffering_gets_exactly_two_full_barriers():
    assert written(fix(SB)) == ["smp_mb()", "smp_mb()"]


def test_a_repair_is_for_the_models_given():
    assert written(fix(MP, "x86tso")) == []
    assert written(fix(SB, "x86tso")) == ["smp_mb()", "smp_mb()"]
    models = "x86tso", "power", "aarch64", "lkmm"
    assert all(holds(fix(MP, *models).text, model) for model in models)


@pytest.mark.parametrize("path", TWINS, ids=lambda path: path.stem)
def test_each_weakened_twin_is_repaired_and_then_passes(path):
    repair = axiomatic.fix(axiomatic.load_test(path))
    assert repair.changes and not repair.obstacle
    assert axiomatic.Settings().check_test(axiomatic.parse_test(repair.text)).passed


def test_no_barrier_helps_where_sc_allows_the_outcome():
    repair = fix(MP.replace("1:b=0", "1:b=1"))
    assert repair.text is None and "no barrier can help: even sc" in repair.obstacle


def test_forall_and_assertions_are_goals_too():
    assert written(fix(SB.replace("exists (0:a=0 /\\ 1:b=0)", "forall (0:a=1 \\/ 1:b=1)"))) == ["smp_mb()"] * 2
    threads = "WRITE_ONCE(x, 1);\nWRITE_ONCE(y, 1);", "if (READ_ONCE(y)) assert(READ_ONCE(x));"
    assert written(fix(litmus(*threads, ending=""))) == ["smp_store_release(&y, 1)", "smp_load_acquire(&y)"]


def test_a_lost_wakeup_is_repaired():
    sleeper = "WRITE_ONCE(x, 1);\nif (!READ_ONCE(y))\nwhile (!READ_ONCE(z));"
    waker = "WRITE_ONCE(y, 1);\nif (READ_ONCE(x))\nWRITE_ONCE(z, 1);"
    assert written(fix(litmus(sleeper, waker, ending=""))) == ["smp_mb()"] * 2


def test_a_fault_that_sc_has_is_left_and_reported():
    repair = fix(SB.replace("WRITE_ONCE(x, 1);", "WRITE_ONCE(*(&z + 9), 1); WRITE_ONCE(x, 1);"))
    assert written(repair) == ["smp_mb()"] * 2 and "out-of-bounds" in repair.obstacle


def test_a_repair_never_empties_the_test():
    repair = fix(SB.replace("exists (0:a=0 /\\ 1:b=0)", "filter (0:a=0 /\\ 1:b=0)\nexists (x=1)"))
    assert repair.text is None and "no execution" in repair.obstacle


def test_a_race_alone_is_repaired_by_marking():
    repair = fix(litmus("x += 1 + 1;", "int a = x;", ending="exists (1:a=5)"))
    assert written(repair) == ["WRITE_ONCE(x, x + (1 + 1))", "READ_ONCE(x)"]


def test_marking_raises_no_new_flag():
    repair = fix(
        litmus(
            "x = 1;\nspin_lock(&l);\nspin_unlock(&l);",
            "y = 1;\nint a = x;\nx = 2;",
            ending="exists (1:a=5)",
            before="int x, y; DEFINE_SPINLOCK(l);",
        )
    )
    assert holds(repair.text)


def test_an_atomic_is_strengthened_and_a_weak_barrier_replaced():
    text = SB.replace("WRITE_ONCE(x, 1);", "xchg_relaxed(&x, 1);").replace("int b", "smp_wmb();\nint b")
    assert written(fix(text)) == ["xchg(&x, 1)", "smp_mb()"]


def test_c11_gets_orders_and_fences():
    def c11(text):
        for old, new in (("WRITE_ONCE(", "atomic_store_explicit(&"), ("READ_ONCE(", "atomic_load_explicit(&")):
            text = text.replace(old, new)
        return text.replace("&*", "").replace(");", ", memory_order_relaxed);")

    assert written(fix(c11(SB))) == ["atomic_thread_fence(memory_order_seq_cst)"] * 2
    assert [each.rpartition("_")[2] for each in written(fix(c11(MP)))] == ["release)", "acquire)"]


def test_qemu_gets_its_own_primitives():
    text = MP.replace("WRITE_ONCE(*", "qatomic_set(").replace("READ_ONCE(*", "qatomic_read(")
    assert written(fix(text, api="qemu")) == ["qatomic_store_release(y, 1)", "qatomic_load_acquire(y)"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Result: Sometimes", "Result: Never"),
        ("Result: Sometimes DATARACE (Sometimes indeed)", "Result: Never (Sometimes indeed)"),
        ("Result(lkmm): Sometimes", "Result(lkmm): Never"),
        ("Result(power, arm): Sometimes", "Result(power, arm): Never"),
        ("Result: Maybe", "Result: Maybe"),
    ],
)
def test_a_stale_result_is_brought_up_to_date(old, new):
    assert f"(* {new} *)" in fix(MP.replace("Result: Never", old)).text


def test_a_result_stays_for_a_model_that_the_repair_does_not_reach():
    text = SB.replace("{}", "(* Result(x86tso): Sometimes *)\n(* Result: Sometimes *)\n{}", 1)
    text = text.replace("WRITE_ONCE(y, 1);", "xchg_relaxed(&y, 1);")
    assert "(* Result(x86tso): Never *)\n(* Result: Sometimes *)" in fix(text, "x86tso").text


def test_a_repair_does_not_lean_on_a_false_dependency():
    threads = "int a = READ_ONCE(x);\nWRITE_ONCE(y, a * 0 + 1);", "int b = READ_ONCE(y);\nWRITE_ONCE(x, 1);"
    repair = fix(litmus(*threads, ending="exists (0:a=1 /\\ 1:b=1)"))
    assert (repair.cost, repair.notes) == (4, ())
    assert not axiomatic.lint(axiomatic.parse_test(repair.text)).findings


@pytest.mark.parametrize("path", sorted((ROOT / "litmus/lint/broken").glob("*.litmus")), ids=lambda path: path.stem)
def test_what_lint_rejects_is_repaired_and_then_passes_lint(path):
    repair = axiomatic.fix(axiomatic.load_test(path))
    assert repair.changes and not axiomatic.lint(axiomatic.parse_test(repair.text)).findings


def test_a_plain_pointer_that_is_compared_becomes_an_acquire():
    threads = "y = 1;\nsmp_store_release(&p, &y);", "int a = 1, *q = p;\nif (q == &y) a = *q;"
    repair = fix(litmus(*threads, ending="exists (1:a=0)", before="int x, y, *p = &x;"))
    assert written(repair) == ["smp_load_acquire(&p)"]


@pytest.mark.parametrize(
    ("result", "ending"), [("Always", "exists (1:b=1)"), ("Always", "forall (1:b=1)"), ("Never", "forall (1:b=0)")]
)
def test_the_goal_is_the_stated_result(result, ending):
    threads = "WRITE_ONCE(x, 1);\nWRITE_ONCE(y, 1);", "while (!READ_ONCE(y));\nint b = READ_ONCE(x);"
    repair = fix(litmus(*threads, ending=ending, before=f"// Result: {result}\nint x, y;"))
    assert repair.cost == 4 and f"Result: {result}" in repair.text
    assert axiomatic.Settings().check_test(axiomatic.parse_test(repair.text)).passed


@pytest.mark.parametrize("models", [(), ("c11",), ("x86tso",)])
def test_c11_code_must_also_hold_without_the_older_release_sequences(models):
    store = "atomic_store_explicit(&y, {}, memory_order_{});".format
    reader = "int b = 1;\nif (atomic_load_explicit(&y, memory_order_acquire)) b = x;"
    weak, strong = (
        litmus(f"x = 1;\n{store(1, 'release')}\n{store(2, order)}", reader, ending="exists (1:b=0)")
        for order in ("relaxed", "release")
    )
    assert fix(weak, *models).text == strong
    assert not axiomatic.relax(axiomatic.parse_test(strong), models).changes


# The brute force writes its own texts and has its own copy of the documented costs.
LOADS = [("*{0}", 0), ("READ_ONCE(*{0})", 1), ("smp_load_acquire({0})", 3)]
STORES = [("*{0} = {1}", 0), ("WRITE_ONCE(*{0}, {1})", 1), ("smp_store_release({0}, {1})", 3)]
SWAPS = [
    ("xchg_relaxed({0}, {1})", 1),
    ("xchg_acquire({0}, {1})", 3),
    ("xchg_release({0}, {1})", 3),
    ("xchg({0}, {1})", 6),
]
FENCES = [("", 0), ("smp_rmb();", 3), ("smp_wmb();", 3), ("smp_mb();", 6)]


@st.composite
def cycles(draw):
    """Two threads of two accesses, as lists of spellings, with the outcome that closes a cycle through them."""
    slots, outcome = [[], []], []
    for thread, place in enumerate("xy"):
        # The later access of one thread comes before the earlier access of the other.
        kinds = draw(st.sampled_from(["WR", "RW", "WW", "XR", "RX"]))
        for kind, owner, value in zip(kinds, (thread, 1 - thread), (1, 2), strict=True):
            forms = {"R": LOADS, "W": STORES, "X": SWAPS}[kind][
                draw(st.sampled_from([0, 1, 1] if kind != "X" else [0])) :
            ]
            prefix = f"int r{place} = " if kind == "R" else ""
            spellings = [(f"{prefix}{form.format(place, value)};", cost) for form, cost in forms]
            slots[owner].insert(0 if value == 2 else 1, spellings)
            if kind == "R":
                outcome.append(f"{owner}:r{place}={value - 1}")
        outcome += [f"{place}=2"] * (kinds == "WW")
    return [each for first, second in slots for each in (first, FENCES, second)], " /\\ ".join(outcome)


def spelt(parts, outcome):
    threads = ("\n".join(text for text, _ in parts[at : at + 3]) for at in (0, 3))
    return (
        "C t\n{}\n"
        + "".join(f"P{i}(int *x, int *y) {{\n{t}\n}}\n" for i, t in enumerate(threads))
        + f"exists ({outcome})"
    )


def brute_force(slots, outcome):
    def cost(parts):
        return sum(price for _, price in parts) - sum(slot[0][1] for slot in slots)

    return next(cost(parts) for parts in sorted(itertools.product(*slots), key=cost) if holds(spelt(parts, outcome)))


@settings(max_examples=6, phases=[Phase.generate])
@given(cycles())
def test_the_cost_is_that_of_a_brute_force(cycle):
    slots, outcome = cycle
    repair = fix(spelt([slot[0] for slot in slots], outcome))
    assert holds(repair.text)
    assert repair.cost == brute_force(slots, outcome)


def run(*arguments, **more):
    return CliRunner().invoke(main, ["--no-config", *map(str, arguments)], **more)


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("latin-1", "\r\n"), ("utf-16", "\r\n")])
def test_check_fails_fix_writes_and_check_passes(tmp_path, encoding, ending):
    file = tmp_path / "mp.litmus"
    file.write_bytes(before := MP.replace("\n", ending).encode(encoding))
    assert run("check", file).exit_code == 1
    assert run("fix", file).exit_code == 0 and file.read_bytes() == before
    assert run("fix", file, "--write").exit_code == 0
    after = MP.replace("WRITE_ONCE(*y", "smp_store_release(y").replace("READ_ONCE(*y", "smp_load_acquire(y")
    assert file.read_bytes() == after.replace("\n", ending).encode(encoding)
    assert run("check", file).exit_code == 0
    assert "nothing to fix" in run("fix", file).stdout


def test_json_and_exit_status():
    def outcome(text, *more):
        result = run("fix", "-", "--format", "json", *more, input=text)
        found = json.loads(result.stdout)
        return result.exit_code, found["status"], len(found["changes"]), found["text"]

    assert outcome(SB, "-m", "lkmm,power") == (0, "ok", 2, fix(SB).text)
    assert outcome(SB.replace("1:b=0", "1:b=1")) == (1, "ok", 0, None)
    assert outcome("X86 a\n{}\nP0;\nMOV [x],$1;\nexists (x=1)\n") == (2, "unsupported", 0, None)
    assert outcome("C broken") == (2, "error", 0, None)
    assert outcome(SB, "-m", "nonesuch") == (2, "error", 0, None)
    assert run("fix", "-", "--write", input=SB).exit_code == 2
    endless = SB.replace("int a", "while (READ_ONCE(z) < 50) WRITE_ONCE(z, READ_ONCE(z) + 1);\nint a")
    assert outcome(endless)[0] == 3
