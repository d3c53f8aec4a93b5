"""The thread table, and what a malformed or unmodelled assembly test is told."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.asm import dialect_of
from axiomatic.litmus.test import Target
from axiomatic.program.code import Assign, Load
from tests.support.assembly import build, parse, verdict

LANGUAGES = {"X86": "x86tso", "X86_64": "x86tso", "AArch64": "aarch64", "ARM": "arm", "PPC": "power", "RISCV": "riscv"}


@pytest.mark.parametrize(("language", "model"), LANGUAGES.items())
def test_a_dialect_runs_under_its_own_model_and_sc(language, model):
    test = build(language, "x=0", ["nop"], "forall (x=0)")
    assert test.default_model == model
    assert verdict(test).observation == verdict(test, "sc").observation == "Always"
    with pytest.raises(Unsupported, match="under the model 'lkmm'"):
        test.compile(Target("lkmm"))


def test_the_table_takes_labels_comments_and_a_lock_prefix():
    test = parse(
        """X86 t
        {}
         P1                     | P0                ;
         a: b: lock; inc [x]    | (* a ; b | c *)   ;
         MOV EAX,[x]            | LOCK ; INC [x]    ;
        forall (x=2 /\\ not 1:EAX=0)"""
    )
    assert verdict(test).observation == "Always"
    assert [step.span.text for step in test.program.threads[1] if isinstance(step, Load)] == [
        "lock; inc [x]",
        "MOV EAX,[x]",
    ]


def test_a_condition_shows_registers_as_herd7_does():
    assert build("RISCV", "", ["nop"], "exists (0:a0=1)").condition == "0:x10=1"
    assert build("AArch64", "", ["NOP"], "exists (0:W3=1)").condition == "0:X3=1"


def test_only_the_flags_that_are_read_are_computed():
    thread = build("AArch64", "", ["CMP W0,#1; B.EQ a; a:"], "").program.threads[0]
    assert [step.register for step in thread if isinstance(step, Assign)] == ["flag zero"]


@pytest.mark.parametrize(
    ("language", "line", "message"),
    [
        ("AArch64", "LDRR W0,[X1]", r"unknown AArch64 instruction 'LDRR'(?s:.*)did you mean 'LDR'"),
        ("AArch64", "LDR W0,[X41]", "no register 'X41'"),
        ("AArch64", "LDR W0", "an address such as .* is missing"),
        ("AArch64", "LDR W0,[X1", "ends too early"),
        ("AArch64", "NOP W0", "too many operands"),
        ("AArch64", "DMB ISHH", "did you mean 'ish'"),
        ("AArch64", "SWP W0,W1,[X2,#4]", "no offset"),
        ("AArch64", "TBZ W0,#32,a", "from 0 to 31"),
        ("AArch64", "B nowhere", "P0 has no label 'nowhere'"),
        ("AArch64", "B .+400", "no instruction at"),
        ("AArch64", "a: a:", "two labels 'a'"),
        ("AArch64", f"MOV X0,#{'9' * 5000}", "does not fit in 64 bits"),
        ("ARM", "LDR R0,[%p]", "gives it no value"),
        ("PPC", "lwz r1,r2", "expected an address"),
        ("RISCV", "fence rw,x", "expected r, w or rw"),
        ("X86", "MOV [x],[y]", "at most one operand in memory"),
        ("X86", "LOCK MOV [x],$1", "'MOV' takes no lock prefix"),
        ("X86", "LOCK ADD EAX,[x]", "destination in memory"),
        ("X86_64", "movq %rxa,(x)", "'%rxa' is no register"),
        ("X86_64", "movq ?,(x)", "unexpected character"),
    ],
    ids=lambda value: value[:30],
)
def test_a_malformed_line_is_reported_where_it_stands(language, line, message):
    with pytest.raises(InputError, match=message) as caught:
        build(language, "", [f"nop; {line}"], "")
    assert caught.value.span.line == 5


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        ("ARM t\n{}\nP0 | P1 ;\nNOP ;", "this row has 1 column, but the first has 2", 4),
        ("ARM t\n{}\nP0 | P1 ;\nNOP | NOP\nNOP | NOP ;", "is a ';' missing", 4),
        ("ARM t\n{}\nP0 ;\nMOV R0,#1\nMOV R1,#1 ;", "is a ';' missing", 5),
        ("ARM t\n{}\nP0 | P2 ;", "expected the name of a thread, P1", 3),
        ("ARM t\n{}\n", "expected the name of a thread, P0", 2),
        ("ARM t\n{ 1:R0=1 }\nP0 ;", "no thread P1", 2),
        ("ARM t\n{}\nP0 ;\nexists (0:X0=1)", "no register 'X0'", 4),
        ("Aarch64 t\n{}\nP0 ;", "did you mean 'AArch64'", 1),
    ],
)
def test_a_malformed_table_is_reported(text, message, line):
    with pytest.raises(InputError, match=message) as caught:
        parse(text)
    assert caught.value.span.line == line


@pytest.mark.parametrize(
    ("language", "initial", "thread", "name"),
    [
        ("AArch64", "", "LDR Q0,[X1]", "'Q0': vector"),
        ("AArch64", "", "ADD V0.4S,V1.4S,V2.4S", "vector"),
        ("AArch64", "", "LD1 {V0.S}[1],[X1]", "vector"),
        ("AArch64", "", "FADD D0,D1,D2", "vector"),
        ("AArch64", "", "TLBI VAAE1IS,X0", "virtual memory"),
        ("AArch64", "", "DC CIVAC,X0", "'DC CIVAC' is cache maintenance"),
        ("AArch64", "pte_x=(af:0,db:0)", "NOP", "address translation"),
        ("AArch64", "pte_x=(oa:phy_y)", "NOP", "address translation"),
        ("AArch64", "[PTE(x)]=(valid:0)", "NOP", "address translation"),
        ("AArch64", "0:X1=pte_x", "LDR X0,[X1]", "address translation"),
        ("AArch64", "0:X1=x:red", "NOP", "memory tagging"),
        ("BPF", "", "call 5", "a helper function"),
        ("RISCV", "", "amocas.q x2,x4,(x6)", "128-bit"),
        ("AArch64", "", "MRS X0,ELR_EL1", "system register 'ELR_EL1'"),
        ("PPC", "0:r2=x", "stw r1,0(r2); lbz r3,0(r2)", "mixed-size"),
        ("ARM", "", "MOV PC,LR", "program counter"),
        ("PPC", "", "tlbie r1", "virtual memory"),
        ("RISCV", "", "sfence.vma", "virtual memory"),
        ("RISCV", "", "flw f0,0(x1)", "floating-point"),
        ("X86_64", "", "movq (x),%xmm0", "vector"),
        ("X86_64", "", "movaps (x),%xmm0", "vector"),
        ("X86_64", "", "movnti %eax,(x)", "non-temporal"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(language, initial, thread, name):
    with pytest.raises(Unsupported, match=name):
        verdict(build(language, initial, [thread], ""))


def test_a_variant_is_refused_unless_it_changes_nothing():
    with pytest.raises(Unsupported, match=r"t\.litmus:2:1: the variant 'vmsa'"):
        parse("AArch64 t\nVariant=cos-opt,vmsa\n{}\nP0;\nNOP;")
    assert parse("AArch64 t\nVariant=cos-opt\n{}\nP0;\nNOP;").name == "t"


PIECES = """W0 X1 XZR R1 r2 x5 EAX AL %rax %cl %p a #1 $1 0 -4 64 [X1] [X1,#4]! [R1,-R2] [x] (x) 0(r2) 4(x5) (,%rax,8)
    {R1-R3} {%p} R1! =x $x EQ ISH rw cr1 NZCV .+4 [[X1]] [#1] LSL#2 SXTW"""


@settings(max_examples=300)
@given(
    st.sampled_from(sorted(LANGUAGES)), st.integers(0, 10_000), st.lists(st.sampled_from(PIECES.split()), max_size=4)
)
def test_any_line_is_compiled_or_reported(language, index, operands):
    mnemonics = list(dialect_of(language).instructions)
    line = f"{mnemonics[index % len(mnemonics)]} {','.join(operands)}"
    try:
        test = build(language, "%p=x", [f"{line}; a:"], "")
    except AxiomaticError as error:
        assert error.span.line == 4
    else:
        with suppress(Unsupported):
            assert verdict(test).observation in ("Always", "Never")
