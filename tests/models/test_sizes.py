"""Accesses that span several cells, under the models that give them a meaning of our own."""

from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import Unsupported, check
from tests.models.support import litmus, observing, reaches, states

WORD = "union { u16 whole; u8 half[2]; } w;"
PLACES = {"w.whole": (0, 2), "w.half[0]": (0, 1), "w.half[1]": (1, 2)}
FORMS = {"load": "r{0} = READ_ONCE({1});", "store": "WRITE_ONCE({1}, {2});", "swap": "r{0} = xchg(&{1}, {2});"}
accesses = st.tuples(st.sampled_from(list(FORMS)), st.sampled_from(["w.whole", *PLACES]))


def value_of(thread, slot):
    return 0x101 * (2 * thread + slot + 1)


def interleavings(program):
    steps = [thread for thread, code in enumerate(program) for _ in code]
    for order in set(permutations(steps)):
        memory, pending = bytearray(2), [list(enumerate(code)) for code in program]
        state = {f"{thread}:r{slot}": 0 for thread in range(len(program)) for slot in (0, 1)}
        for thread in order:
            slot, (kind, place) = pending[thread].pop(0)
            part = slice(*PLACES[place])
            if kind != "store":
                state[f"{thread}:r{slot}"] = int.from_bytes(memory[part], "little")
            if kind != "load":
                memory[part] = value_of(thread, slot).to_bytes(2, "little")[part]
        yield frozenset((state | {"w.whole": int.from_bytes(memory, "little")}).items())


@settings(max_examples=40)
@given(st.lists(st.lists(accesses, min_size=1, max_size=2), min_size=2, max_size=3))
def test_under_sc_an_access_is_one_step(program):
    threads = [
        " ".join(FORMS[kind].format(slot, place, value_of(thread, slot)) for slot, (kind, place) in enumerate(code))
        for thread, code in enumerate(program)
    ]
    assert states(litmus(threads, observing(threads, ["w.whole"]), WORD), "sc") == set(interleavings(program)), threads


@pytest.mark.parametrize("model", ["lkmm", "power"])
def test_a_model_of_one_size_refuses(model):
    with pytest.raises(Unsupported, match="mixed-size"):
        check(litmus(["WRITE_ONCE(w.whole, 1);", "r0 = READ_ONCE(w.half[1]);"], "exists (1:r0=1)", WORD), model)


@pytest.mark.parametrize("model", ["rc11", "rc20", "c11", "sc", "power", "zseries"])
def test_an_atomic_of_16_bytes_does_not_tear(model):
    store = "atomic_store_explicit(&wide, (__int128){0} << 64 | {0}, memory_order_relaxed);"
    load = "__int128 seen = atomic_load_explicit(&wide, memory_order_relaxed); r0 = seen; r1 = seen >> 64;"
    threads, declaration = [store.format(1), store.format(2), load], "_Atomic __int128 wide;"
    assert not reaches(litmus(threads, "exists (2:r0 != 2:r1)", declaration), model)
    assert reaches(litmus(threads, "exists (2:r1=2)", declaration), model)
