"""Results that rest on what an architecture leaves open, or on a slip in the test."""

import pytest

from tests.support.assembly import build, verdict

POINTERS = {
    "AArch64": "uint64_t x; int v[4]; 0:X1=x; 0:X2=y; 0:X3=v",
    "ARM": "int v[4]; 0:R1=x; 0:R2=y; 0:R3=v",
    "PPC": "uint64_t x; 0:r1=x; 0:r2=y",
    "RISCV": "uint64_t x; 0:x1=x; 0:x2=y",
    "X86": "",
}


def warnings(rule, test):
    result = verdict(test)
    assert not result.failures
    return [warning for warning in result.warnings if warning.rule == rule]


@pytest.mark.parametrize(
    ("language", "before", "open_line", "defined_line", "words"),
    [
        ("AArch64", "LDXR W0,[X1]", "STXR W4,W5,[X2]", "STXR W4,W5,[X1]", "reserved"),
        ("AArch64", "LDXR X0,[X1]", "STXR W4,W5,[X1]", "STXR W4,X5,[X1]", "reserved"),
        ("AArch64", "LDXP W0,W6,[X3]", "STXR W4,X5,[X3]", "STXP W4,W5,W6,[X3]", "reserved"),
        ("AArch64", "LDXR W0,[X1]; LDXR W0,[X2]", "STXR W4,W5,[X1]", "STXR W4,W5,[X2]", "reserved"),
        ("AArch64", "LDXR W0,[X1]", "STXR W5,W5,[X1]", "STXR W0,W5,[X1]", "X5 is both the status"),
        ("AArch64", "LDXR W0,[X1]", "STLXR W1,W5,[X1]", "STLXR W2,W5,[X1]", "X1 is both the status"),
        ("AArch64", "NOP", "LDP W0,W0,[X3]", "STP W0,W0,[X3]", "X0 is loaded twice"),
        ("AArch64", "NOP", "LDXP W0,W0,[X3]", "LDXP W0,W3,[X3]", "X0 is loaded twice"),
        ("AArch64", "NOP", "LDR X1,[X1],#8", "LDR X1,[X1]", "written back"),
        ("AArch64", "NOP", "STP W0,W3,[X3,#4]!", "STP W0,W3,[X3,#4]", "written back"),
        ("ARM", "LDREX R0,[R1]", "STREX R4,R5,[R2]", "STREX R4,R5,[R1]", "reserved"),
        ("ARM", "LDREX R0,[R1]", "STREXB R4,R5,[R1]", "STREX R4,R5,[R1]", "reserved"),
        ("ARM", "LDREX R0,[R1]", "STREX R1,R5,[R1]", "STREX R0,R5,[R1]", "R1 is both the status"),
        ("ARM", "NOP", "STR R1,[R1],#4", "STR R0,[R1],#4", "written back"),
        ("ARM", "NOP", "LDRD R4,R5,[R3,R4]", "LDRD R4,R5,[R3,R6]", "the offset"),
        ("ARM", "NOP", "LDM R3!,{R3,R4}", "LDM R3,{R3,R4}", "written back"),
        ("ARM", "NOP", "STM R3!,{R2,R3}", "STM R3!,{R3,R4}", "written back"),
        ("PPC", "lwarx r4,0,r1", "stwcx. r4,0,r2", "stwcx. r4,0,r1", "reserved"),
        ("PPC", "ldarx r4,0,r1", "stwcx. r4,0,r1", "stdcx. r4,0,r1", "reserved"),
        ("PPC", "nop", "lwzu r1,0(r1)", "stwu r1,0(r1)", "loaded and updated"),
        ("PPC", "li r4,2", "divw r5,r4,r6", "divw r5,r6,r4", "divides by 0"),
        ("PPC", "lis r4,0x8000; li r6,-1", "divw r5,r4,r6", "divwu r5,r4,r6", "does not fit"),
        ("RISCV", "lr.w x4,(x1)", "sc.w x5,x4,(x2)", "sc.w x4,x4,(x1)", "reserved"),
        ("RISCV", "lr.d x4,(x1)", "sc.w x5,x4,(x1)", "sc.d x5,x4,(x1)", "reserved"),
        ("X86", "IMUL EAX,EBX", "SETE AL", "SETO AL", "undefined"),
        ("X86", "SHL EAX,$2", "CMOVL EAX,EBX", "CMOVE EAX,EBX", "undefined"),
        ("X86", "MOV EBX,$1; DIV EBX", "ADC EAX,$0", "CMP EAX,$0; ADC EAX,$0", "undefined"),
        ("X86", "NOP", "BSWAP AX", "BSWAP EAX", "fewer than 4 bytes"),
    ],
)
def test_what_the_architecture_leaves_open_is_a_warning(language, before, open_line, defined_line, words):
    def run(line):
        return warnings("unpredictable", build(language, POINTERS[language], [f"{before}; {line}"], ""))

    [warning] = run(open_line)
    assert warning.span.text == open_line and words in warning.message
    assert not run(defined_line)


@pytest.mark.parametrize(("stored", "count"), [(0, 0), (1, 1)])
def test_only_if_an_execution_gets_there(stored, count):
    threads = ["LDXR W0,[X1]; CBZ W0,out; STXR W3,W0,[X2]; out:", "STR W0,[X1]"]
    test = build("AArch64", f"0:X1=x; 0:X2=y; 1:X1=x; 1:X0={stored}", threads, "exists (y=1)")
    assert len(warnings("unpredictable", test)) == count
    assert verdict(test).observation == "Never"


@pytest.mark.parametrize("thread", ["STXR W3,W0,[X1]", "LDXR W0,[X2]; CLREX; STXR W3,W0,[X1]"])
def test_a_store_with_no_reservation_simply_fails_and_counts_once(thread):
    test = build("AArch64", "0:X1=x; 0:X2=y", [thread], "exists (0:X3=1)")
    assert verdict(test, counts=True).counts == (1, 0)
    assert not warnings("unpredictable", test)


@pytest.mark.parametrize(
    ("initial", "asked", "at", "words"),
    [
        ("0:X0=1; 0:X1=flag; 1:X1=flag; flga=1", "1:X2=1", "flga", "nothing uses it; did you mean 'flag'?"),
        ("0:X0=1; 0:X1=flag; 1:X1=falg", "1:X2=0 /\\ flag=1", "falg", "named only here; did you mean 'flag'?"),
        ("1:X0=1; 0:X1=flag; 1:X1=flag", "1:X2=0", "1:X0", "P1 never reads X0, and P0 reads it but never sets it"),
        ("0:X0=1; 0:X1=flag; 1:X1=flag", "1:X3=0", "1:X3", "P1 never sets X3"),
        ("0:X0=1; 0:X1=flag; 1:X1=flag; 1:X0=1; 1:X5=spare; int other; idle=0", "1:X2=1", None, None),
    ],
)
def test_slips_in_the_initial_state_and_the_condition(initial, asked, at, words):
    cautions = build("AArch64", initial, ["STR W0,[X1]", "LDR W2,[X1]"], f"exists ({asked})").program.cautions
    assert [(each.rule, each.span.text, words in each.message) for each in cautions] == [("vacuous", at, True)] * bool(
        at
    )
