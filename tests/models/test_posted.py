"""Posted stores: one to a register can be on its way until a load from the same device is back."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import check, explain, load_test
from tests.models.support import litmus, observing, reachable_on, states
from tests.support import ROOT

MODELS = {"lkmm", "sc", "x86tso", "aarch64", "arm", "power", "riscv", "riscv-tso"}
BARE = "register-without-accessor"
DECLARATIONS = "u32 data, flag, stop, safe, other; DEFINE_SPINLOCK(l);"
# The device has seen the new data, and has not been stopped.
DEVICE = "r0 = data; r1 = stop;"


def driver(processors, devices, ending):
    names = ",".join(f"P{len(processors) + n}" for n in range(len(devices)))
    return litmus([*processors, *devices], ending, DECLARATIONS, f"Devices={names}")


def late_on(*processors, others=(), also=""):
    number = len(processors)
    test = driver(processors, [DEVICE, *others], f"exists ({number}:r0=1 /\\ {number}:r1=0 {also})")
    return reachable_on(test, MODELS)


@pytest.mark.parametrize(
    "between",
    ["mb();", "wmb();", "xchg(&flag, 1); mb();", "synchronize_rcu(); mb();", "writel(1, &safe); mb();"],
)
def test_no_barrier_waits_for_the_store(between):
    assert late_on(f"writel(1, &stop); {between} WRITE_ONCE(data, 1);") == MODELS


@pytest.mark.parametrize("load", ["readl(&stop)", "readl(&safe)", "readl_relaxed(&safe)"])
def test_a_load_from_the_device_does(load):
    assert not late_on(f"writel_relaxed(1, &stop); {load}; mb(); WRITE_ONCE(data, 1);")


@pytest.mark.parametrize("owner", ["r0 = other;", "if (flag) r0 = other;", "r0 = flag;"])
def test_a_load_from_what_may_be_another_device_does_not(owner):
    assert late_on("writel(1, &stop); readl(&other); mb(); WRITE_ONCE(data, 1);", others=[owner]) == MODELS


@pytest.mark.parametrize(
    ("flush", "late"), [("", MODELS), ("writel(1, &safe);", MODELS), ("writel(1, &safe); readl(&safe);", set())]
)
def test_a_lock_orders_stores_to_one_device_but_does_not_wait_for_them(flush, late):
    first = "spin_lock(&l); writel(1, &stop); flag = 1; spin_unlock(&l);"
    second = f"spin_lock(&l); r0 = flag; {flush} mb(); WRITE_ONCE(data, 1); spin_unlock(&l);"
    assert late_on(first, second, also="/\\ 1:r0=1") == late


@pytest.mark.parametrize(("flush", "flags"), [("", ["data-race"]), ("readl(&stop);", [])])
def test_reusing_a_buffer_races_until_the_device_has_stopped(flush, flags):
    test = driver([f"writel(1, &stop); {flush} mb(); data = 1;"], [DEVICE], "filter (1:r1=0)")
    assert check(test, "lkmm").flags == flags


def random_driver(rng, devices):
    """Each thread is a list of (is a store, location). Each device has a register, which it touches."""
    registers = ["stop", "other"][:devices]
    places = [*registers, *registers, "data", "flag"]
    processors = [
        [(rng.random() < 0.6, rng.choice(places)) for _ in range(rng.choice([2, 3]))] for _ in range(rng.choice([1, 2]))
    ]
    return processors, [rng.sample([(rng.random() < 0.3, it) for it in (own, "data")], 2) for own in registers]


def value(thread, slot):
    return 3 * thread + slot + 1


def as_test(processors, devices, barrier=""):
    def statement(thread, slot, stores, place):
        if thread < len(processors) and place in ("stop", "other"):
            return f"writel({value(thread, slot)}, &{place});" if stores else f"r{slot} = readl(&{place});"
        return f"WRITE_ONCE({place}, {value(thread, slot)});" if stores else f"r{slot} = READ_ONCE({place});"

    code = [
        barrier.join(statement(thread, slot, *each) for slot, each in enumerate(accesses))
        for thread, accesses in enumerate([*processors, *devices])
    ]
    ending = observing(code, ["data", "flag", "stop", "other"], 3)
    return driver(code[: len(processors)], code[len(processors) :], ending)


def run_the_bus(processors, devices):
    """Threads take turns. A processor's store to a register joins that device's queue, and its load waits for it."""
    threads = [*processors, *devices]

    @cache
    def ends(places, queue, state):
        known, found = dict(state), set()
        for at, (register, new) in enumerate(queue):
            if all(earlier != register for earlier, _ in queue[:at]):
                found |= ends(places, queue[:at] + queue[at + 1 :], frozenset({**known, register: new}.items()))
        for thread, slot in enumerate(places):
            if slot == len(threads[thread]):
                continue
            (stores, place), after = threads[thread][slot], (*places[:thread], slot + 1, *places[thread + 1 :])
            on_bus = thread < len(processors) and place in ("stop", "other")
            if stores and on_bus:
                found |= ends(after, (*queue, (place, value(thread, slot))), state)
            elif stores:
                found |= ends(after, queue, frozenset({**known, place: value(thread, slot)}.items()))
            elif not on_bus or all(register != place for register, _ in queue):
                found |= ends(after, queue, frozenset({**known, f"{thread}:r{slot}": known[place]}.items()))
        return found or {state}

    names = ["data", "flag", "stop", "other", *(f"{n}:r{slot}" for n in range(len(threads)) for slot in range(3))]
    return ends((0,) * len(threads), (), frozenset((name, 0) for name in names))


@settings(max_examples=25)
@given(st.randoms())
def test_sc_allows_just_what_a_queue_from_one_processor_to_one_device_does(rng):
    processors, devices = random_driver(rng, 1)
    test = as_test(processors[:1], devices)
    assert states(test, "sc") == run_the_bus(processors[:1], devices), test.source.text


@settings(max_examples=8)
@given(st.randoms())
def test_no_barrier_hides_what_the_queues_do(rng):
    program = random_driver(rng, rng.choice([1, 2]))
    test = as_test(*program, barrier=" mb(); ")
    for model in MODELS:
        assert run_the_bus(*program) <= states(test, model), f"{model}\n{test.source.text}"


def test_explain_names_the_posted_store_and_its_remedy():
    stuck, flushed = (
        explain(load_test(ROOT / "litmus" / "devices" / f"stop-device{it}.litmus")) for it in ("", "+read-back")
    )
    assert "is posted" in stuck.accounts[0].remarks[-1].text
    assert any(link.relation == "arrival-order" for link in flushed.accounts[0].links)


@pytest.mark.parametrize(("store", "flags"), [("writel(1, &stop);", []), ("WRITE_ONCE(stop, 1);", [BARE])])
def test_a_store_to_a_register_needs_its_accessor(store, flags):
    assert check(driver([f"readl(&stop); {store}"], [DEVICE], "exists (1:r1=0)")).flags == flags
