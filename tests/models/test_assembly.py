"""What orders two accesses under each architecture's model."""

import pytest

from axiomatic.cat.model import load_model
from axiomatic.litmus.asm import dialect_of
from axiomatic.litmus.asm.decoding import decode
from axiomatic.litmus.expectation import stated_results
from tests.support import ROOT
from tests.support.assembly import build, parse, verdict

# For each dialect: the registers that point to x, y and z, one that holds 1, and the register that is observed.
REGISTERS = {
    "AArch64": ("X10", "X11", "X12", "X13", "X0", "X1"),
    "ARM": ("R8", "R9", "R10", "R11", "R0", "R1"),
    "PPC": ("r10", "r11", "r12", "r13", "r1", "r2"),
    "RISCV": ("x10", "x11", "x12", "x13", "x1", "x2"),
}
# A load, a store of 1, and a full barrier.
SPELLINGS = {
    "AArch64": ("LDR W{0[1]},[{1}]", "STR W13,[{0}]", "DMB SY"),
    "ARM": ("LDR {0},[{1}]", "STR R11,[{0}]", "DMB"),
    "PPC": ("lwz {0},0({1})", "stw r13,0({0})", "sync"),
    "RISCV": ("lw {0},0({1})", "sw x13,0({0})", "fence"),
}


def ordered(language, kinds, thread, model=None):
    """Whether the thread's access to x stays before its access to y. `kinds` says what they are: "RR", "WR" and so on.

    A read of x leaves its value in the first observed register, and a read of y in the second.
    """
    x, y, z, one, first, second = REGISTERS[language]
    load, store, barrier = SPELLINGS[language]
    initial = " ".join(f"{n}:{x}=x; {n}:{y}=y; {n}:{z}=z; {n}:{one}=1;" for n in range(2))
    start, saw = (store.format(y), f"0:{second}=0") if kinds[1] == "R" else (load.format(second, y), f"1:{second}=1")
    end, came = (store.format(x), f"0:{first}=1") if kinds[0] == "R" else (load.format(first, x), f"1:{first}=0")
    test = build(language, initial, [thread, f"{start}; {barrier}; {end}"], f"exists ({saw} /\\ {came})")
    result = verdict(test, model)
    assert not result.deadlock and not result.failures
    return result.observation == "Never"


@pytest.mark.parametrize(
    ("language", "between", "orders"),
    [
        *[(language, "nop", "") for language in REGISTERS],
        ("AArch64", "DMB ISH", "RR RW WR WW"),
        ("AArch64", "DMB ISHLD", "RR RW"),
        ("AArch64", "DMB OSHST", "WW"),
        ("AArch64", "DSB ST", "WR WW"),
        ("AArch64", "DMB NSH", ""),
        ("AArch64", "ISB", ""),
        ("AArch64", "SWPAL W13,W5,[X12]", "RR RW WR WW"),
        ("AArch64", "SWPAL W13,WZR,[X12]", ""),
        ("ARM", "DMB ISH", "RR RW WR WW"),
        ("ARM", "DSB ISH", "RR RW WR WW"),
        ("ARM", "DMB ISHST", "WW"),
        ("ARM", "DMB ISHLD", "RR RW"),
        ("PPC", "sync", "RR RW WR WW"),
        ("PPC", "sync 1", "RR RW WW"),
        ("PPC", "eieio", "WW"),
        ("PPC", "isync", ""),
        ("RISCV", "fence iorw,ow", "RW WW"),
        ("RISCV", "fence w,r", "WR"),
        ("RISCV", "fence i,o", ""),
        ("RISCV", "fence.tso", "RR RW WW"),
        ("RISCV", "amoswap.w.aqrl x0,x0,(x12)", "RR RW WR WW"),
    ],
)
def test_what_a_barrier_orders(language, between, orders):
    x, y, _, _, first, second = REGISTERS[language]
    load, store, _ = SPELLINGS[language]
    before, after = (
        {"R": load.format(first, x), "W": store.format(x)},
        {"R": load.format(second, y), "W": store.format(y)},
    )
    found = [a + b for a in "RW" for b in "RW" if ordered(language, a + b, f"{before[a]}; {between}; {after[b]}")]
    assert found == orders.split()


@pytest.mark.parametrize(
    ("language", "kinds", "thread", "expected"),
    [
        ("AArch64", "RR", "LDR W0,[X10]; EOR W2,W0,W0; LDR W1,[X11,W2,SXTW]", True),
        ("AArch64", "RR", "LDR W0,[X10]; CBZ W0,a; a:; LDR W1,[X11]", False),
        ("AArch64", "RR", "LDR W0,[X10]; CBZ W0,a; a:; ISB; LDR W1,[X11]", True),
        # Pick dependencies hold back stores only, also through memory and through a later load.
        ("AArch64", "RR", "LDR W0,[X10]; CMP W0,#1; CSEL X2,X11,X11,EQ; LDR W1,[X2]", False),
        ("AArch64", "RW", "LDR W0,[X10]; CMP W0,#1; CSEL X2,X11,X11,EQ; STR W13,[X2]", True),
        ("AArch64", "RW", "LDR W0,[X10]; CMP W0,#1; CSET W2,EQ; STR W2,[X12]; LDAPR W3,[X12]; STR W13,[X11]", True),
        ("AArch64", "RW", "LDR W0,[X10]; CMP WZR,#0; CSEL W2,W13,W0,EQ; STR W2,[X11]", False),
        # A successful CAS may hand back its expected value without waiting for memory.
        ("AArch64", "RR", "MOV W0,#1; CAS W0,W13,[X10]; EOR W2,W0,W0; LDR W1,[X11,W2,SXTW]", False),
        ("AArch64", "RR", "CAS W0,WZR,[X10]; EOR W2,W0,W0; LDR W1,[X11,W2,SXTW]", True),
        # The sum inside LDADD carries a dependency on through memory. SWP has no such sum.
        ("AArch64", "RR", "LDADD WZR,W0,[X10]; LDR W2,[X10]; EOR W2,W2,W2; LDR W1,[X11,W2,SXTW]", True),
        ("AArch64", "RR", "SWP WZR,W0,[X10]; LDR W2,[X10]; EOR W2,W2,W2; LDR W1,[X11,W2,SXTW]", False),
        ("ARM", "RR", "LDA R0,[R8]; LDR R1,[R9]", True),
        ("ARM", "RW", "LDR R0,[R8]; CMP R0,#1; BNE a; STR R11,[R9]; a:", True),
        ("ARM", "RW", "LDR R0,[R8]; CMP R0,R0; STREQ R11,[R9]", False),
        ("PPC", "RR", "lwz r1,0(r10); and. r3,r1,r1; beq a; a:; isync; lwz r2,0(r11)", True),
        ("PPC", "RR", "lwz r1,0(r10); cmpwi cr1,r1,0; beq a; a:; isync; lwz r2,0(r11)", False),
        ("RISCV", "RR", "lr.w.aq x1,(x10); lw x2,0(x11)", True),
        ("RISCV", "WR", "sw x13,0(x10); lr.w.rl x2,(x11)", False),
        # Only an AMO's address, not its operand, holds back the stores after it.
        ("RISCV", "RW", "lw x1,0(x10); amoadd.w x0,x1,(x12); sw x13,0(x11)", False),
        ("RISCV", "RW", "lw x1,0(x10); xor x3,x1,x1; add x3,x3,x12; amoadd.w x0,x0,(x3); sw x13,0(x11)", True),
    ],
)
def test_what_a_dependency_orders(language, kinds, thread, expected):
    assert ordered(language, kinds, thread) is expected


@pytest.mark.parametrize(
    ("reader", "observation"),
    [
        ("LDP X0,X1,[X4]", "Sometimes"),
        ("LDAXP X0,X1,[X4]", "Sometimes"),
        ("a:; LDXP X0,X1,[X4]; STXP W5,X0,X1,[X4]; CBNZ W5,a", "Never"),
        ("CASP X0,X1,X2,X3,[X4]", "Never"),
    ],
)
@pytest.mark.parametrize("torn", ["1:X0=1 /\\ 1:X1=0", "1:X0=0 /\\ 1:X1=1"])
def test_which_pairs_can_tear(reader, observation, torn):
    initial = "int64_t v[2]; 0:X4=v; 1:X4=v; 0:X2=1; 0:X3=1"
    test = build("AArch64", initial, ["CASP X0,X1,X2,X3,[X4]", reader], f"exists ({torn})")
    assert verdict(test).observation == observation


def test_a_reservation_outlives_an_atomic_elsewhere():
    threads = ["LDXR W0,[X1]; SWP W3,W4,[X2]; STXR W5,W3,[X1]", "STR W3,[X1]"]
    initial = "0:X1=x; 0:X2=y; 0:X3=1; 1:X1=x; 1:X3=2"
    states = verdict(build("AArch64", initial, threads, "locations [x; 0:X0] filter (0:X5=0)"), states=True).states
    assert {(state["0:X0"], state["x"]) for state in states} == {(0, 2), (2, 1)}


def test_a_users_model_can_name_fences_as_herd7_does(tmp_path):
    model = tmp_path / "mine.cat"
    includes = "".join(f'include "{name}.cat"\n' for name in ("fences", "filters", "cos"))
    model.write_text(f'"mine"\n{includes}acyclic WW(po) | RM(po) | mfence | rfe | co | fr as order\n')
    for between, observation in (("MFENCE", "Never"), ("SFENCE", "Sometimes")):
        threads = [f"MOV [{a}],$1; {between}; MOV EAX,[{b}]" for a, b in ("xy", "yx")]
        test = build("X86", "", threads, "exists (0:EAX=0 /\\ 1:EAX=0)")
        assert verdict(test, str(model)).observation == observation


@pytest.mark.parametrize("language", ["AArch64", "ARM"])
def test_every_barrier_option_is_a_set_in_cat(language, tmp_path):
    options = ["SY", "LD", "ST", *(domain + kind for domain in ("OSH", "ISH", "NSH") for kind in ("", "LD", "ST"))]
    lines = [f"{name} {option}" for name in ("DMB", "DSB") for option in options]
    tags = [tag for line in lines for tag in decode(dialect_of(language), line).code[0].tags]
    model = tmp_path / "mine.cat"
    model.write_text('"mine"\n' + "".join(f"flag ~empty {tag} as has-{tag}\n" for tag in tags))
    assert verdict(build(language, "", ["; ".join(lines)], ""), str(model)).flags == sorted(f"has-{t}" for t in tags)


@pytest.mark.parametrize(
    ("kinds", "thread", "models"),
    [
        ("RR", "lw x1,0(x10); lw x2,0(x11)", "riscv-tso"),
        ("RW", "lw x1,0(x10); sw x13,0(x11)", "riscv-tso"),
        ("WW", "sw x13,0(x10); sw x13,0(x11)", "riscv-tso"),
        ("WR", "sw x13,0(x10); lw x2,0(x11)", ""),
        ("WR", "amoswap.w x0,x13,(x10); lw x2,0(x11)", "riscv-tso"),
        ("WR", "sw.rl x13,0(x10); lw.aq x2,0(x11)", "riscv-zalasr"),
        ("WR", "amoswap.w.rl x0,x13,(x10); lw.aq x2,0(x11)", "riscv-tso riscv-zalasr"),
        # z holds 0, so the first of these succeeds and the others fail.
        ("WR", "sw x13,0(x10); amocas.w.aqrl x5,x13,(x12); lw x2,0(x11)", "riscv riscv-tso riscv-zalasr"),
        ("WR", "sw x13,0(x10); li x5,7; amocas.w.aqrl x5,x13,(x12); lw x2,0(x11)", ""),
        ("RR", "li x1,7; amocas.w.aq x1,x13,(x10); lw x2,0(x11)", "riscv riscv-tso riscv-zalasr"),
        ("RR", "li x1,7; amocas.w x1,x13,(x10); lw x2,0(x11)", "riscv-tso"),
    ],
)
def test_the_extensions_of_riscv(kinds, thread, models):
    found = [model for model in ("riscv", "riscv-tso", "riscv-zalasr") if ordered("RISCV", kinds, thread, model)]
    assert found == models.split()


def test_of_two_amocas_exactly_one_succeeds():
    threads = [f"li a1,{value}; amocas.d a0,a1,(a2)" for value in (1, 2)]
    states = verdict(build("RISCV", "0:a2=x; 1:a2=x", threads, "locations [0:a0; 1:a0; x]"), states=True).states
    assert [tuple(state.values()) for state in states] == [(0, 1, 1), (2, 0, 2)]


@pytest.mark.parametrize("name", ["aarch64", "riscv", "riscv-tso", "riscv-zalasr", "x86tso", "bpf"])
def test_the_solver_still_sees_coherence_and_atomicity(name):
    theory = load_model(name).theory.for_tags(frozenset("RWM"))
    assert theory.coherent and theory.atomic


@pytest.mark.parametrize("path", sorted((ROOT / "litmus" / "assembly").glob("*.litmus")), ids=lambda path: path.stem)
def test_each_example_has_the_results_that_it_states(path):
    test = parse(path.read_text())
    stated = stated_results(test.source)
    assert test.name == path.stem and None in stated
    for model, expected in stated.items():
        result = verdict(test, model)
        assert (result.observation, result.bounded, result.failures, result.warnings) == (
            expected.outcome,
            False,
            (),
            (),
        )
