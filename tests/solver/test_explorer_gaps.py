"""Programs that fail in one narrow way, which one of the explorer's reductions could hide, and their sound twins."""

from typing import NamedTuple

import pytest

from axiomatic.program.shortcuts import SHORTCUTS
from tests.solver.test_forward import program
from tests.solver.test_shortcuts import decide


class Gap(NamedTuple):
    text: str
    symptom: str
    flaw: str  # the sound twin has the remedy in its place
    remedy: str = ""


def unjoined(text):
    return "\n".join(line for line in text.splitlines() if "pthread_join" not in line)


SHARED = "store(&tail, calloc(1, sizeof *tail), release);"
OFFER = "struct waiter *none = NULL; cas(&tail, &none, &waiters[id], relaxed);"
CELL = "((int *)&waiters[3].busy)[0]"
STOPS = {"exit": "exit(0);", "assume": "__VERIFIER_assume(0);"}
GAPS = {
    "a store between two joins, and a twin that never ends": Gap(
        """#include <assert.h>
        #include <pthread.h>
        #include <stdatomic.h>
        #include <stdlib.h>
        atomic_int turn, count, last;
        void *work(void *p) { if (!turn++) { assert(!last); exit(0); } return 0; }
        int main(void) { pthread_t a, b; pthread_create(&a, 0, work, 0); pthread_create(&b, 0, work, 0);
            pthread_join(a, 0); count++; last = 1; pthread_join(b, 0); }""",
        "assertion",
        "last = 1;",
    ),
    **{
        f"a racy read comes just before {name}": Gap(
            program(
                "store(&x, 1, relaxed);",
                f"if (!load(&x, relaxed)) {{ int seen = data; assert(seen < 2); {stop} }}",
                "if (!load(&x, relaxed)) data = 1;",
            ),
            "data-race",
            "data = 1;",
            "store(&y, 1, relaxed);",
        )
        for name, stop in STOPS.items()
    },
    "a racy read is in a round that is not made again": Gap(
        program(
            "store(&x, 1, relaxed);",
            "if (!load(&x, relaxed)) { int seen = data; while (!load(&x, relaxed)); assert(seen < 2); }",
            "if (!load(&x, relaxed)) data = 1;",
        ),
        "data-race",
        "data = 1;",
    ),
    "a thread's only way on breaks the order of seq_cst events": Gap(
        program(
            "store(&x, 1, seq_cst); if (!load(&y, seq_cst)) store(&sum, 1, relaxed); else data = 1;",
            "store(&y, 1, seq_cst); store(&flags[0], 1, relaxed); if (load(&x, seq_cst)) exit(0);"
            "assert(!load(&sum, relaxed));",
            "if (load(&sum, relaxed) && load(&flags[0], relaxed)) { add(&flags[1], 1, relaxed); assert(0); }",
        ),
        "assertion",
        "assert(0);",
    ),
    "a stranger comes to a twin's cell, whose old value differs": Gap(
        program(
            "struct waiter *w = load(&tail, acquire); if (w) assert(load(&w->busy, relaxed) != 7);",
            *[OFFER] * 3,
            between="store(&waiters[3].busy, 7, relaxed); store(&waiters[3].busy, 0, relaxed);",
        ),
        "assertion",
        "&waiters[id], relaxed",
        "&waiters[id], release",
    ),
    "a stranger comes to a twin's cell, which was prepared later than the others": Gap(
        program(
            "struct waiter *w = load(&tail, acquire); if (w) assert(load(&w->busy, relaxed));",
            *[OFFER] * 3,
            before="store(&waiters[1].busy, 1, relaxed); store(&waiters[2].busy, 1, relaxed);",
            between="store(&waiters[3].busy, 1, relaxed);",
        ),
        "assertion",
        "&waiters[id], relaxed",
        "&waiters[id], release",
    ),
    "a stranger races with the preparation of one twin's cell": Gap(
        program(
            "struct waiter *w = load(&tail, acquire); if (w) add(&w->busy, 1, relaxed);",
            *[OFFER] * 3,
            between=f"{CELL} = 0;",
        ),
        "data-race",
        "&waiters[id], relaxed",
        "&waiters[id], release",
    ),
    **{
        f"a store and {update} write the same value, on {side}": Gap(
            unjoined(
                program(
                    f"if (load(&y, relaxed) == {side}) {update}; else store(&x, 1, relaxed); store(&sum, 1, relaxed);",
                    "if (load(&sum, relaxed)) assert(add(&x, 2, relaxed));",
                    after="store(&y, 1, relaxed);",
                )
            ),
            "assertion",
            "store(&x, 1, relaxed)",
            update,
        )
        for update in ("swap(&x, 1, relaxed)", "add(&x, 1, relaxed)")
        for side in (0, 1)
    },
    **{
        f"a wrapper frees untouched memory twice before {name}": Gap(
            program(
                "add(&tail->busy, 1, relaxed); store(&x, 1, relaxed);",
                before=f"{SHARED} void *spare = malloc(4);",
                between="int early = load(&x, relaxed);",
                after=f"drop(tail); if (load(&x, relaxed) != early) drop(spare); drop(spare); {stop}",
            ).replace("int main(", "void drop(void *p) { free(p); }\nint main("),
            "fault",
            "if (load(&x, relaxed) != early) drop(spare);",
        )
        for name, stop in STOPS.items()
    },
    **{
        f"an assertion rests on a choice, and {name} follows": Gap(
            program(f"int seen = load(&x, relaxed); if (__VERIFIER_nondet_bool()) assert(!seen); {stop}", "x = 1;"),
            "assertion",
            "x = 1;",
            "x = 0;",
        )
        for name, stop in STOPS.items()
    },
    "an assertion follows a choice that nothing uses": Gap(
        program("int seen = x, c = __VERIFIER_nondet_bool(); assert(!seen); if (seen) exit(0); y = c;", "x = 1;"),
        "assertion",
        "x = 1;",
        "x = 0;",
    ),
    "an update that changes nothing decides a hang, and another takes its place": Gap(
        program("if (!add(&x, 0, relaxed)) for (;;);", "add(&x, 1, relaxed);"),
        "hang",
        "!add(&x, 0, relaxed)",
        "add(&x, 0, relaxed) == 2",
    ),
    "only a spin loop's failed round races with the initialisation": Gap(
        program(
            "while (!load(&x, relaxed));",
            "struct waiter *w = load(&tail, relaxed);"
            "if (w) { store(&x, 1, relaxed); while (!load(&w->busy, acquire)); } else store(&x, 1, relaxed);",
            "struct waiter *w = calloc(1, sizeof *w); *(int *)&w->busy = 0;"
            "store(&tail, w, relaxed); store(&w->busy, 1, release);",
        ),
        "data-race",
        "load(&tail, relaxed);",
        "NULL;",
    ),
}
EXPLORER = SHORTCUTS[SHORTCUTS.index("lazy-reads") : SHORTCUTS.index("twins") + 1]


def symptoms(text, *off):
    _, flags, failures, bounded = decide(text, "rc20", "haste", *off)
    assert not bounded
    return {*flags, *(kind for kind, _ in failures)}


@pytest.mark.parametrize("name", GAPS)
def test_the_failure_is_found_as_z3_finds_it(name):
    text, symptom, _, _ = GAPS[name]
    assert symptom in symptoms(text) == symptoms(text, "forward")


@pytest.mark.parametrize("name", GAPS)
def test_the_sound_twin_passes(name):
    text, _, flaw, remedy = GAPS[name]
    assert flaw in text
    assert not symptoms(text.replace(flaw, remedy))


@pytest.mark.parametrize("switch", EXPLORER)
def test_no_reduction_needs_another_to_be_sound(switch):
    assert [name for name, gap in GAPS.items() if gap.symptom not in symptoms(gap.text, switch)] == []
