"""--kernel on a tiny made-up tree: what comes from the tree, and what stays ours."""

import pytest

from axiomatic import check, parse_test
from axiomatic.c.kernel.tree import configuration
from axiomatic.errors import AxiomaticError, InputError

TREE = {
    "include/linux/types.h": "typedef struct { int counter; } atomic_t;\n#define ATOMIC_INIT(i) { (i) }\n",
    "include/linux/post.h": "#include <asm/barrier.h>\n#include <asm/box.h>\nvoid post(struct box *box);\n",
    "include/asm-generic/barrier.h": "#define smp_wmb() barrier()\n",
    "include/asm-generic/box.h": "struct box { int letter; atomic_t full; };\n",
    "include/linux/fs.h": "#error this header is left out\n",
    "lib/post.c": """#include <linux/fs.h>
#include <linux/post.h>
void post(struct box *box)
{
	WRITE_ONCE(box->letter, 1);
	if (!IS_ENABLED(CONFIG_HASTE))
		smp_wmb();
	raw_atomic_set(&box->full, 1);
}
EXPORT_SYMBOL(post);
void flush(void) { asm volatile("wbinvd"); }
""",
}
READER = """struct box box = { .full = ATOMIC_INIT(0) };
P0() { post(&box); }
P1() { if (atomic_read_acquire(&box.full)) BUG_ON(!READ_ONCE(box.letter)); }
"""


@pytest.fixture
def run(tmp_path):
    for name, text in TREE.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def run(body, model="lkmm", **defines):
        return check(parse_test(f"C harness\n{{}}\n{body}", kernel=str(tmp_path), defines=defines), model)

    return run


def rules(result):
    return [failure.kind for failure in result.failures]


@pytest.mark.parametrize("model", ["lkmm", "aarch64"])
def test_the_trees_code_decides_and_the_barriers_are_ours(run, tmp_path, model):
    harness = f'#include "lib/post.c"\n{READER}'
    assert rules(run(harness, model)) == []
    assert rules(run(harness, model, CONFIG_HASTE="y")) == ["assertion"]
    (tmp_path / "lib/post.c").write_text(TREE["lib/post.c"].replace("smp_wmb", "smp_rmb"))
    assert rules(run(harness, model)) == ["assertion"]


def test_options_are_spelled_as_in_a_config_file():
    options = dict(configuration([("CONFIG_SMP", "n"), ("CONFIG_A", "y"), ("CONFIG_B", "m"), ("N", "n")]))
    assert (options["CONFIG_A"], options["CONFIG_B_MODULE"], options["N"]) == ("1", "1", "n")
    assert options.keys().isdisjoint({"CONFIG_SMP", "CONFIG_B"})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f"#include <linux/post.h>\n{READER}", r'#include "lib/post\.c"'),
        ('#include "lib/post.c"\nP0() { flush(); }', r"(?s)post\.c:11.*assembly.*included from"),
        ('#include "lib/post.c"\nP0() { iput(0); }', r"left out: <linux/fs\.h>"),
    ],
)
def test_what_cannot_be_modelled_is_refused(run, body, words):
    with pytest.raises(AxiomaticError, match=words):
        run(body)


@pytest.mark.parametrize("header", ["linux/llist.h", "linux/refcount.h"])
def test_a_header_that_the_tree_lacks_is_an_error(run, header):
    with pytest.raises(InputError, match=f"<{header}> is not in the tree"):
        run(f"#include <{header}>\nP0() {{ }}")


@pytest.mark.parametrize("prefix", ["this", "__this", "raw"])
def test_each_thread_has_its_own_per_cpu_variables(run, prefix):
    harness = f"""#include <linux/percpu.h>
DEFINE_PER_CPU(int, count) = 1;
static void work(int guess)
{{
	{prefix}_cpu_add(count, 4 * smp_processor_id());
	{prefix}_cpu_inc(count);
	BUG_ON({prefix}_cpu_try_cmpxchg(count, &guess, 9));
	BUG_ON({prefix}_cpu_cmpxchg(count, guess, guess + 1) != guess || {prefix}_cpu_dec_return(count) != guess);
	BUG_ON({prefix}_cpu_xchg(count, 0) != 2 + 4 * smp_processor_id() || {prefix}_cpu_read(count));
}}
P0() {{ work(0); }}
P1() {{ work(0); }}"""
    result = run(harness)
    assert (rules(result), list(result.flags)) == ([], [])
    assert "data-race" in run(harness + "\nP2() { per_cpu(count, 1) = 5; }").flags


@pytest.mark.parametrize("defer", ["call_rcu(&old->rcu, release)", "kfree_rcu(old, rcu)"])
def test_a_callback_waits_for_the_readers(run, defer):
    harness = f"""#include <linux/rcupdate.h>
struct rcu_head {{ void (*func)(struct rcu_head *); }};
struct item {{ struct rcu_head rcu; int value; }} *shared;
static void release(struct rcu_head *head) {{ kfree(head); }}
P0() {{
	struct item *old = kzalloc(sizeof(*old), 0);
	rcu_assign_pointer(shared, old);
	rcu_assign_pointer(shared, NULL);
	{defer};
}}
P1() {{
	rcu_read_lock();
	struct item *seen = rcu_dereference(shared);
	if (seen) READ_ONCE(seen->value);
	rcu_read_unlock();
}}"""
    assert rules(run(harness)) == []
    assert rules(run(harness.replace("\trcu_read_lock();", "").replace("rcu_read_unlock();", ""))) == ["fault"]
    with pytest.raises(AxiomaticError, match="only under lkmm"):
        run(harness, "aarch64")


def test_irqsave_writes_its_flags(run):
    body = "unsigned long flags; spin_lock_irqsave(&lock, flags); saved = flags; spin_unlock_irqrestore(&lock, flags);"
    assert rules(run(f"#include <linux/spinlock.h>\nDEFINE_SPINLOCK(lock); long saved;\nP0() {{ {body} }}")) == []


def test_plain_char_is_unsigned(run):
    assert rules(run("P0() { char c = 200; signed char s = 200; BUG_ON(c < 0 || s > 0); }")) == []
