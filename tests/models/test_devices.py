"""Devices: what Linux promises, what each machine gives, and that the second never falls short of the first."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic import InputError, Unsupported, check, parse_test
from tests.models.support import litmus, observing, reachable_on, states
from tests.support import ROOT

MACHINES = ["aarch64", "arm", "power", "riscv", "riscv-tso", "x86tso"]
MODELS = ["lkmm", "aarch64", "arm", "power", "riscv", "x86tso"]
DECLARATIONS = "u32 data, own, flag, bell, status; DEFINE_SPINLOCK(l); DEFINE_MUTEX(m);"


def driver(threads, ending, devices=1):
    """The last threads are the devices."""
    names = ",".join(f"P{n}" for n in range(len(threads) - devices, len(threads)))
    return litmus(threads, ending, DECLARATIONS, f"Devices={names}" if devices else "")


def weak_on(*threads, condition, devices=1):
    found = reachable_on(driver(threads, f"exists ({condition})", devices), MODELS)
    return " ".join(model for model in MODELS if model in found)


@pytest.mark.parametrize(
    ("signal", "weak"),
    [
        ("WRITE_ONCE(own, 1);", "lkmm aarch64 arm power riscv"),
        ("smp_wmb(); WRITE_ONCE(own, 1);", "lkmm aarch64 arm"),
        ("smp_mb(); WRITE_ONCE(own, 1);", "lkmm aarch64 arm"),
        ("smp_store_release(&own, 1);", "lkmm aarch64 arm"),
        ("xchg(&own, 1);", "lkmm aarch64 arm"),
        *((f"{barrier}(); WRITE_ONCE(own, 1);", "") for barrier in ("dma_wmb", "dma_mb", "wmb", "mb")),
        ("writel(1, &own);", ""),
        ("iowrite32(1, &own);", ""),
        ("wmb(); writel_relaxed(1, &own);", ""),
        ("writel_relaxed(1, &own);", "lkmm aarch64 arm riscv"),
        ("smp_mb(); writel_relaxed(1, &own);", "lkmm aarch64 arm riscv"),
        ("dma_wmb(); writel_relaxed(1, &own);", "lkmm"),
    ],
)
def test_from_a_processor_to_a_device(signal, weak):
    assert weak_on(f"WRITE_ONCE(data, 1); {signal}", "r0 = own; r1 = data;", condition="1:r0=1 /\\ 1:r1=0") == weak


@pytest.mark.parametrize(
    ("poll", "weak"),
    [
        ("r0 = READ_ONCE(own);", "lkmm aarch64 arm power riscv"),
        ("r0 = READ_ONCE(own); smp_rmb();", "lkmm aarch64 arm"),
        ("r0 = smp_load_acquire(&own);", "lkmm aarch64 arm"),
        *((f"r0 = READ_ONCE(own); {barrier}();", "") for barrier in ("dma_rmb", "dma_mb", "rmb", "mb")),
        ("r0 = readl(&own);", ""),
        ("r0 = ioread32(&own);", ""),
        ("r0 = readl_relaxed(&own); rmb();", ""),
        ("r0 = readl_relaxed(&own);", "lkmm aarch64 arm riscv"),
        ("r0 = readl_relaxed(&own); dma_rmb();", "lkmm"),
    ],
)
def test_from_a_device_to_a_processor(poll, weak):
    assert weak_on(f"{poll} r1 = READ_ONCE(data);", "data = 1; own = 1;", condition="0:r0=1 /\\ 0:r1=0") == weak


def test_a_devices_own_barriers_and_dependencies_pair_with_no_smp_barrier():
    device = "r0 = smp_load_acquire(&own); smp_mb(); r1 = READ_ONCE(*(&data + r0 - r0));"
    writer = "WRITE_ONCE(data, 1); smp_mb(); WRITE_ONCE(own, 1);"
    assert weak_on(writer, device, condition="1:r0=1 /\\ 1:r1=0") == "lkmm aarch64 arm"


def test_accesses_arrive_in_order_only_at_one_peripheral():
    both = "writel_relaxed(1, &status); writel_relaxed(1, &bell);"
    assert weak_on(both, "r0 = bell; r1 = status;", condition="1:r0=1 /\\ 1:r1=0") == ""
    two = "r0 = bell; flag = 1;", "r0 = flag; r1 = status;"
    assert weak_on(both, *two, condition="1:r0=1 /\\ 2:r0=1 /\\ 2:r1=0", devices=2) == " ".join(MODELS)
    read_back = "writel_relaxed(1, &bell); r0 = readl_relaxed(&status);"
    assert weak_on(read_back, "status = 1; r0 = bell;", condition="0:r0=0 /\\ 1:r0=0") == ""


@pytest.mark.parametrize(
    ("lock", "first", "weak"),
    [
        ("spin_{}lock(&l);", "writel(1, &status);", ""),
        ("spin_{}lock(&l);", "writel_relaxed(1, &status); mmiowb();", ""),
        ("spin_{}lock(&l);", "writel_relaxed(1, &status);", "lkmm riscv"),
        ("mutex_{}lock(&m);", "writel(1, &status);", "lkmm power riscv"),
    ],
)
def test_stores_to_registers_under_a_lock(lock, first, weak):
    take, drop = lock.format(""), lock.format("un")
    threads = f"{take} {first} flag = 1; {drop}", f"{take} r0 = flag; writel(1, &bell); {drop}"
    assert weak_on(*threads, "r0 = bell; r1 = status;", condition="1:r0=1 /\\ 2:r0=1 /\\ 2:r1=0") == weak


@pytest.mark.parametrize(
    ("ring", "weak"),
    [
        ("r0 = smp_load_acquire(&flag); writel(1, &bell);", ""),
        ("r0 = smp_load_acquire(&flag); writel_relaxed(1, &bell);", "lkmm aarch64 arm riscv"),
        ("r0 = READ_ONCE(flag); writel(1, &bell);", "lkmm aarch64 arm riscv"),
    ],
)
def test_a_doorbell_sends_what_has_reached_its_processor(ring, weak):
    threads = "WRITE_ONCE(data, 1); smp_store_release(&flag, 1);", ring, "r0 = bell; r1 = data;"
    assert weak_on(*threads, condition="1:r0=1 /\\ 2:r0=1 /\\ 2:r1=0") == weak


@pytest.mark.parametrize(
    ("threads", "races"),
    [
        (["data = 1; writel(1, &bell);", "if (bell) r0 = data;"], False),
        (["data = 1; writel_relaxed(1, &bell);", "if (bell) r0 = data;"], True),
        (["data = 1; smp_store_release(&own, 1);", "if (own) r0 = data;"], True),
        (["data = 1; writel(1, &bell);", "r0 = data;"], True),
        (["if (readl(&status)) data++;", "data = 1; status = 1;"], False),
        (["if (readl_relaxed(&status)) r0 = data;", "data = 1; status = 1;"], True),
        (["if (readl(&status)) r0 = data;", "status = 1; data = 1;"], True),
        (
            [
                "if (readl(&status)) smp_store_release(&flag, 1);",
                "if (smp_load_acquire(&flag)) data++;",
                "data = 1; status = 1;",
            ],
            False,
        ),
        (
            [
                "if (readl_relaxed(&status)) smp_store_release(&flag, 1);",
                "if (smp_load_acquire(&flag)) r0 = data;",
                "data = 1; status = 1;",
            ],
            True,
        ),
        (
            [
                "if (READ_ONCE(own)) { dma_rmb(); data++; dma_wmb(); WRITE_ONCE(own, 2); }",
                "data = 1; own = 1; if (own == 2) data++;",
            ],
            False,
        ),
    ],
)
def test_plain_accesses_race_with_a_device_unless_they_are_ordered(threads, races):
    assert check(driver(threads, ""), "lkmm").flags == ["data-race"] * races


def test_each_size_of_accessor():
    code = "writeb(257, &b); writew_relaxed(-1, &w); iowrite64(1L << 40, &q);"
    code += "r0 = ioread8(&b) + readw(&w) + (readq(&q) >> 40);"
    assert states(litmus([code], "locations [0:r0]", "u8 b; u16 w; u64 q;"), "lkmm") == {frozenset({("0:r0", 65537)})}


def test_what_cannot_be_a_device_is_refused():
    with pytest.raises(InputError, match="no thread 'P2'"):
        check(litmus(["x = 1;"], "", header="Devices=P2"), "lkmm")
    with pytest.raises(Unsupported, match="no lock"):
        check(driver(["spin_lock(&l);"], ""), "power")
    for test in driver(["data = 1;"], ""), driver(["writel(1, &bell);"], "", devices=0):
        with pytest.raises(Unsupported, match="no devices"):
            check(test, "alpha")


MEMORY = {"R": ["REG = READ_ONCE(VAR);"], "W": ["WRITE_ONCE(VAR, NEW);", "if (r0) WRITE_ONCE(VAR, NEW);"]}
ORDERED = {"R": ["REG = smp_load_acquire(&VAR);"], "W": ["smp_store_release(&VAR, NEW);"]}
REGISTERS = {
    "R": ["REG = readl(&VAR);", "REG = readl_relaxed(&VAR);"],
    "W": ["writel(NEW, &VAR);", "writel_relaxed(NEW, &VAR);", "if (r0) writel(NEW, &VAR);"],
}
OUTER = ["", "dma_rmb();", "dma_wmb();", "dma_mb();", "rmb();", "wmb();", "mb();"]
INNER = ["", "smp_rmb();", "smp_wmb();", "smp_mb();", "mmiowb();", "xchg(&flag, 1);"]


def ring(rng, mmio=True, inner=True):
    """Processors and then devices, each in conflict with the next over a variable; and an ending that observes all."""
    size = rng.choice([2, 3, 3, 3, 4])
    names, devices = ["data", "own", "bell", "status"][:size], rng.choice([1, 1, 1, 2] if size > 2 else [1])
    touched = {names[0], *names[size - devices :]}
    registers = {name for name in names if mmio and rng.random() < (0.5 if name in touched else 0.1)}
    kinds, threads = {name: rng.choice(["RW", "RW", "WR", "WW"]) for name in names}, []
    for number in range(size):
        is_device, accesses = number >= size - devices, []
        for slot, name in enumerate((names[number], names[(number + 1) % size])):
            kind = kinds[name][slot]
            forms = REGISTERS[kind] if name in registers and not is_device else MEMORY[kind] + ORDERED[kind] * inner
            form = rng.choice([each for each in forms if "r0" not in each or (slot and "r0" in accesses[0])])
            accesses.append(form.replace("REG", f"r{slot}").replace("VAR", name).replace("NEW", str(slot + 1)))
        code = ("/**/" if is_device else rng.choice(OUTER + INNER * inner)).join(accesses)
        locked = inner and not is_device and rng.random() < 0.3
        threads.append(f"spin_lock(&l); {code} spin_unlock(&l);" if locked else code)
    return threads, observing(threads, names), devices


@settings(max_examples=25)
@given(st.randoms())
def test_no_machine_reaches_what_the_kernel_forbids(rng):
    test = driver(*ring(rng))
    least, most = states(test, "sc"), states(test, "lkmm")
    for model in MACHINES:
        assert least <= states(test, model) <= most, f"{model}\n{test.source.text}"


@settings(max_examples=12)
@given(st.randoms())
def test_to_outer_barriers_a_device_is_a_processor_that_keeps_its_order(rng):
    threads, ending, devices = ring(rng, mmio=False, inner=False)
    test, twin = (
        driver(threads, ending, devices),
        driver([code.replace("/**/", "mb();") for code in threads], ending, 0),
    )
    for model in MODELS:
        assert states(test, model) == states(twin, model), f"{model}\n{test.source.text}"


@pytest.mark.parametrize(
    ("page", "strong", "weak"), [("devices.md", "writel(", "writel_relaxed("), ("rmc.md", "VEDGE", "XEDGE")]
)
def test_the_example_in_the_manual(page, strong, weak):
    text = (ROOT / "docs" / page).read_text().split("```c\n")[1].split("```")[0]
    found = [check(parse_test(each)) for each in (text, text.replace(strong, weak))]
    assert [(each.observation, each.flags) for each in found] == [("Never", []), ("Sometimes", ["data-race"])]
