"""An object may be used only between its first write and the end of its life."""

import pytest

from tests.c.support import findings, in_threads
from tests.support.kernel import failures, run

TOP = "struct box { spinlock_t lock; int v[3]; } *box;"
NEW = "struct box *b = kzalloc(sizeof(*b), GFP_KERNEL); smp_store_release(&box, b);"
GET = "struct box *b = smp_cond_load_acquire(&box, VAL);"
USES = [
    "r = READ_ONCE(b->v[2]);",
    "WRITE_ONCE(b->v[1], 1);",
    "r = xchg_relaxed(&b->v[0], 0);",
    "spin_lock(&b->lock); spin_unlock(&b->lock);",
    "r = spin_is_locked(&b->lock);",
]


@pytest.mark.parametrize("model", ["lkmm", "sc", "aarch64"])
@pytest.mark.parametrize("use", USES)
def test_any_use_of_any_part_must_come_before_the_free(use, model):
    user = f"{GET} {use} smp_store_release(&x, 1);"
    hasty = run(f"{NEW} kfree(b);", user, top=TOP, model=model)
    fault = next(each for each in hasty.failures if each.thread == 1)
    assert (fault.kind, fault.span.line, [each.line for each in fault.related]) == ("fault", 5, [4])
    assert "freed by P0 on line 4" in fault.message
    patient = run(f"{NEW} smp_cond_load_acquire(&x, VAL); smp_mb(); kfree(b);", user, top=TOP, model=model)
    assert (failures(patient), patient.flags) == ([], [])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f"{NEW} kfree(b); kfree(b);", "double free"),
        (f"{NEW} kfree(b); b->v[0] = 1;", "after it was freed"),
        (f"{NEW} kfree(&b->v[1]);", "invalid free"),
        ("kfree(&x);", "invalid free"),
        ("int own[2]; kfree(own);", "invalid free"),
        (f"{NEW} spin_lock(&b->lock); kfree(b); spin_unlock(&b->lock);", "use of the lock"),
        ("int *p = kmalloc(sizeof(*p), GFP_KERNEL); r = *p;", "never written"),
        ("int own[2]; own[0] = 1; r = own[READ_ONCE(x)];", "never written"),
        ("int *p; { int own = 1; WRITE_ONCE(g, p = &own); } r = *p;", "after its scope ended"),
    ],
)
def test_one_thread_alone_can_be_at_fault(body, words):
    verdict = run(body, "WRITE_ONCE(x, 1);", top=TOP)
    assert failures(verdict)[0] == ("fault", 0) and words in verdict.failures[0].message


def test_two_threads_free_one_object():
    verdict = run(f"{NEW} kfree(b);", f"{GET} kfree(b);", top=TOP, model="sc")
    assert any("double free" in each.message for each in verdict.failures)


def test_the_last_user_may_free_it():
    put = "spin_lock(&b->lock); r = ++b->v[0]; spin_unlock(&b->lock); if (r == 2) kfree(b);"
    verdict = run(f"{NEW} {put}", f"{GET} {put}", top=TOP)
    assert (failures(verdict), verdict.flags) == ([], [])


@pytest.mark.parametrize(("after", "faults"), [("", 0), ("r = READ_ONCE(p[1]);", 1), ("WRITE_ONCE(p[1], 1);", 1)])
def test_a_frame_may_be_gone_once_its_owner_is_woken(after, faults):
    top = "static void wait(void) { int w[2] = {0}; smp_store_release(&g, w); smp_cond_load_acquire(&w[0], VAL); }"
    verdict = run("wait();", f"int *p = smp_cond_load_acquire(&g, VAL); smp_store_release(p, 1); {after}", top=top)
    assert (failures(verdict), verdict.flags) == ([("fault", 1)] * faults, [])


def test_each_round_of_a_loop_allocates_afresh():
    chain = "int *p = 0; for (int i = 0; i < 40; i++) { kfree(p); p = kmalloc(sizeof(*p), 0); *p = i; r += *p; }"
    verdict = run(chain, condition="0:r=780")
    assert (verdict.observation, failures(verdict)) == ("Always", [])


@pytest.mark.parametrize("model", ["lkmm", "sc"])
@pytest.mark.parametrize("loop", ["do kfree(p); while (!READ_ONCE(x));", "while (!READ_ONCE(x)) kfree(p);"])
def test_a_round_that_frees_an_older_object_is_not_idle(loop, model):
    verdict = run(f"int *p = kmalloc(sizeof(*p), GFP_KERNEL); {loop}", "WRITE_ONCE(x, 1);", model=model)
    assert failures(verdict) == [("fault", 0)] and "double free" in verdict.failures[0].message


@pytest.mark.parametrize("model", ["lkmm", "aarch64"])
def test_taking_a_freed_lock_is_a_fault_even_if_the_program_then_exits(model):
    top = "struct box { spinlock_t lock; } *b; int gone;"
    user = "while (!smp_load_acquire(&gone)); spin_lock(&b->lock);"
    before = "b = kzalloc(sizeof *b, 0);"
    text = in_threads(top, user, "kfree(b); smp_store_release(&gone, 1); exit(0);", before=before)
    assert "fault" in findings(text, model)
