"""What single instructions compute, on one thread."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from axiomatic.litmus.asm import flags, words
from axiomatic.program.arithmetic import narrow, wrap
from tests.support.assembly import build, verdict

ARRAY = "int v[4]={10,20,30,40};"

# A dialect, an initial state, a thread, and the one state in which it ends.
CASES = [
    ("X86", "x=5", "MOV EAX,$3; LOCK XADD [x],EAX", {"0:EAX": 5, "x": 8}),
    ("X86", "x=5; 0:EAX=5; 0:EBX=7", "LOCK CMPXCHG [x],EBX; SETE CL", {"0:ECX": 1, "x": 7}),
    ("X86", "x=5; 0:EBX=7", "LOCK CMPXCHG [x],EBX; SETE CL", {"0:EAX": 5, "0:ECX": 0, "x": 5}),
    ("X86", f"{ARRAY} 0:EBX=v; 0:ECX=3", "MOV EAX,dword ptr [EBX+4*ECX-4]", {"0:EAX": 30}),
    ("X86", "0:EAX=-1", "CMP EAX,$1; SETL BL; SETB CL; SETA DL", {"0:EBX": 1, "0:ECX": 0, "0:EDX": 1}),
    ("X86", "0:EAX=0x1234", "MOV AH,$0xff; ADD AL,$0xf0; ADC EBX,$0", {"0:EAX": 0xFF24, "0:EBX": 1}),
    ("X86_64", "int64_t 0:rax=-1", "addl $0,%eax", {"0:rax": 0xFFFF_FFFF}),
    ("X86_64", f"{ARRAY} 0:rcx=2", "leaq v(%rip),%rbx; movl 4(%rbx,%rcx,4),%eax", {"0:rax": 40}),
    ("X86_64", "x=4", "lock btsl $2,(x); setc %al; lock btsl $0,(x); setc %bl", {"0:rax": 1, "0:rbx": 0, "x": 5}),
    ("X86_64", "int8_t x=-2", "movsbl (x),%eax; movzbl (x),%ebx", {"0:rax": -2, "0:rbx": 254}),
    ("X86_64", "0:rax=-7; 0:rbx=2", "cltd; idivl %ebx; sarl $1,%eax", {"0:rax": -2, "0:rdx": -1}),
    ("X86_64", "", "mov $1,(x); mov (x),%eax; ret; incl %eax", {"0:rax": 1}),
    ("AArch64", f"{ARRAY} 0:X1=v", "LDR W0,[X1],#4; LDR W2,[X1,#4]!; LDR W3,[X1]", {"0:X0": 10, "0:X3": 30}),
    ("AArch64", f"{ARRAY} 0:X1=v; 0:X2=-1", "ADD X1,X1,#8; LDR W0,[X1,W2,SXTW #2]", {"0:X0": 20}),
    ("AArch64", f"{ARRAY} 0:X0=v", "LDP W0,W1,[X0,#8]", {"0:X0": 30, "0:X1": 40}),
    ("AArch64", f"{ARRAY} 0:X0=v; 0:X1=1", "STP W1,WZR,[X0,#4]", {"v[1]": 1, "v[2]": 0}),
    ("AArch64", "int8_t x=-2; %x0=x", "LDRB W0,[%x0]; LDRSB W1,[%x0]", {"0:X0": 254, "0:X1": -2}),
    ("AArch64", "x=-1; 0:X1=x; 0:X2=3", "LDUMIN W2,W0,[X1]; STCLRL W2,[X1]", {"0:X0": -1, "x": 0}),
    ("AArch64", "x=-1; 0:X1=x; 0:X2=3", "LDSMINAL W2,W0,[X1]", {"x": -1}),
    ("AArch64", "x=4; 0:X1=x; 0:X2=9", "CAS W0,W2,[X1]; MOV W3,W0; CAS W0,W2,[X1]", {"0:X3": 4, "x": 9}),
    ("AArch64", f"{ARRAY} 0:X0=10; 0:X1=20; 0:X2=1; 0:X4=v", "CASP W0,W1,W2,W3,[X4]", {"v[0]": 1, "v[1]": 0}),
    ("AArch64", "0:X1=x", "LDXR W0,[X1]; CLREX; STXR W3,W0,[X1]", {"0:X3": 1}),
    ("AArch64", "0:X0=0x7fffffff", "ADDS W0,W0,#1; CSET W1,VS; CSET W2,LT; CSETM W3,MI", {"0:X2": 0, "0:X3": -1}),
    ("AArch64", "0:X0=1", "CMP W0,#2; CCMP W0,#0,#4,EQ; CINC W1,W0,EQ", {"0:X1": 2}),
    ("AArch64", "0:X0=0xabcd", "SBFX W1,W0,#4,#8; BFI W0,WZR,#4,#8; UDIV W2,W0,WZR", {"0:X1": -68, "0:X0": 0xA00D}),
    ("AArch64", "0:X0=4", "TBNZ W0,#2,.+8; MOV W1,#1; ADD W2,W1,#5", {"0:X2": 5}),
    ("AArch64", "", "BL twice; BL twice; RET XZR; twice:; ADD W0,W0,#2; RET", {"0:X0": 4}),
    ("AArch64", "0:X0=5", "again:; ADD W1,W1,W0; SUBS W0,W0,#1; B.NE again", {"0:X1": 15}),
    ("ARM", "0:R0=1", "CMP R0,#2; MOVLT R1,#3; MOVGE R1,#4; ADDSLT R2,R0,R0,LSL #3", {"0:R1": 3, "0:R2": 9}),
    ("ARM", f"{ARRAY} 0:R0=v", "LDMIA R0!,{R1-R3}; LDR R4,[R0,#-4]", {"0:R1": 10, "0:R3": 30, "0:R4": 30}),
    ("ARM", f"{ARRAY} %d0=v", "LDRD R0,R1,[%d0,#8]", {"0:R0": 30, "0:R1": 40}),
    ("ARM", "", "MOVW R0,#0xbeef; MOVT R0,#0x1234", {"0:R0": 0x1234_BEEF}),
    ("ARM", "0:R0=P0:out", "BX R0; MOV R1,#1; out:", {"0:R1": 0}),
    ("PPC", f"{ARRAY} 0:r2=v", "lwzu r1,4(r2); lwzx r3,0,r2; lwz 4,8(2)", {"0:r1": 20, "0:r3": 20, "0:r4": 40}),
    (
        "PPC",
        "0:r1=-1",
        "cmplwi cr3,r1,1; bgt cr3,out; li r2,1; out:; cmpwi r1,1; isellt r3,r1,r2",
        {"0:r2": 0, "0:r3": -1},
    ),
    ("PPC", "0:r1=6", "andi. r2,r1,1; bne- out; rlwinm r3,r1,31,0,31; out:", {"0:r3": 3}),
    (
        "PPC",
        "int64_t 0:r2; int64_t 0:r3; 0:r1=-1",
        "sldi r2,r1,40; rldicl r3,r2,24,56",
        {"0:r2": -1 << 40, "0:r3": 255},
    ),
    ("PPC", "0:r1=3", "mtctr r1; again:; addi r2,r2,2; bdnz again", {"0:r2": 6}),
    ("PPC", "0:r2=x", "stwcx. r2,0,r2; bne out; li r1,1; out:", {"0:r1": 0, "x": 0}),
    ("RISCV", "int64_t 0:a0=0xfffffffe", "addiw a0,a0,1", {"0:x10": -1}),
    ("RISCV", "int8_t x=-1; 0:a1=x", "lb a0,0(a1); lbu a2,0(a1)", {"0:x10": -1, "0:x12": 255}),
    ("RISCV", "0:a0=-1", "la a1,x; sh a0,0(a1)", {"x": 0xFFFF}),
    ("RISCV", "x=-1; 0:a1=x; 0:a2=3", "amominu.w.aqrl a2,a2,(a1)", {"0:x12": -1, "x": 3}),
    ("RISCV", "0:a0=-5; 0:zero=3", "div a1,a0,zero; rem a2,a0,x0; li x0,1", {"0:x11": -1, "0:x12": -5, "0:x0": 0}),
    ("RISCV", "0:a0=-1", "bltu a0,zero,out; sltz a1,a0; out:", {"0:x11": 1}),
]


@pytest.mark.parametrize(("language", "initial", "thread", "state"), CASES, ids=[case[2] for case in CASES])
def test_a_thread_ends_in_one_state(language, initial, thread, state):
    result = verdict(build(language, initial, [thread], f"locations [{'; '.join(state)}]"), states=True)
    assert (list(result.states), result.failures, result.bounded) == ([state], (), False)


@pytest.mark.parametrize(
    ("language", "initial", "thread", "status"),
    [
        ("AArch64", "0:X1=x; 0:X2=7", "LDXR W0,[X1]; STXR W3,W2,[X1]", "0:X3"),
        ("ARM", "0:R1=x; 0:R2=7", "LDREX R0,[R1]; STREX R3,R2,[R1]", "0:R3"),
        ("PPC", "0:r1=x; 0:r2=7", "lwarx r4,0,r1; stwcx. r2,0,r1; beq out; li r3,1; out:", "0:r3"),
        ("RISCV", "0:x1=x; 0:x2=7", "lr.w x4,(x1); sc.w x3,x2,(x1)", "0:x3"),
    ],
)
def test_an_exclusive_store_may_fail(language, initial, thread, status):
    states = verdict(build(language, initial, [thread], f"locations [x; {status}]"), states=True).states
    assert {(state[status], state["x"]) for state in states} == {(0, 7), (1, 0)}


edges = [0, 1, -1, 127, 128, (1 << 31) - 1, 1 << 31, -(1 << 31), (1 << 63) - 1, -(1 << 63)]
any_words, widths = st.sampled_from(edges) | st.integers(-(1 << 63), (1 << 63) - 1), st.sampled_from([8, 16, 32, 64])


def expected_flags(signed_result, bits, carry):
    kept = narrow(signed_result, bits, True)
    return {
        flags.NEGATIVE: kept < 0,
        flags.ZERO: kept == 0,
        flags.OVERFLOW: kept != signed_result,
        flags.LESS: signed_result < 0,
        flags.CARRY: carry,
    }


@given(any_words, any_words, widths, st.integers(0, 1))
def test_flags_say_what_unbounded_arithmetic_would(a, b, bits, carry):
    (sa, sb), (ua, ub) = ([narrow(value, bits, signed) for value in (a, b)] for signed in (True, False))
    assert flags.of_sum(a, b, bits, carry) == expected_flags(sa + sb + carry, bits, ua + ub + carry >= 1 << bits)
    assert flags.of_difference(a, b, bits) == expected_flags(sa - sb, bits, ua >= ub)


@given(any_words, any_words, widths, st.booleans(), st.booleans())
def test_the_high_half_of_a_product(a, b, bits, a_signed, b_signed):
    product = narrow(a, bits, a_signed) * narrow(b, bits, b_signed)
    assert narrow(words.multiply_high(a_signed, b_signed, a, b, bits), bits, False) == (product >> bits) % (1 << bits)


@given(any_words, widths, st.integers(0, 63))
def test_bits_move_as_in_their_text(value, bits, amount):
    def text(word):
        return f"{narrow(word, bits, False):0{bits}b}"

    cut = amount % bits
    assert text(words.shift("rol", value, amount, bits)) == text(value)[cut:] + text(value)[:cut]
    assert text(words.reverse_bits(value, bits)) == text(value)[::-1]
    assert words.leading_zeros(wrap(value), bits) == (text(value) + "1").index("1")
