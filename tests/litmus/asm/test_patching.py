"""AArch64 code that reads, changes and flushes code."""

import pytest

from axiomatic.errors import InputError, Unsupported
from tests.support.assembly import build, verdict

SITE = "site: B out; MOV W9,#1; out:"
STEPS = {"clean": "DC CVAU,X1", "wait": "DSB ISH", "invalidate": "IC IVAU,X1", "finish": "DSB ISH", "refetch": "ISB"}


def patch(thread, initial="0:X0=NOP", ending="exists (0:X9=0)", header=""):
    return build("AArch64", f"0:X1=P0:site; {initial}", [thread], ending, header)


@pytest.mark.parametrize(
    ("header", "steps"),
    [
        ("", "clean wait invalidate finish refetch"),
        ("CacheType=IDC", "wait invalidate finish refetch"),
        ("CacheType=DIC", "wait refetch"),
    ],
)
def test_each_step_is_needed_for_the_new_instruction_to_run(header, steps):
    def observation(names):
        return verdict(patch("; ".join(["STR W0,[X1]", *map(STEPS.get, names), SITE]), header=header)).observation

    assert observation(steps.split()) == "Never"
    for missing in steps.split():
        assert observation([name for name in steps.split() if name != missing]) == "Sometimes", missing


def test_a_fetch_never_sees_a_later_store():
    assert verdict(patch(f"{SITE} STR W0,[X1]")).observation == "Always"


def test_two_fetches_may_go_back_in_time_but_two_loads_may_not():
    reader = "BL site; MOV W2,W9; MOV W9,#0; BL site; LDR W3,[X1]; LDR W4,[X1]; B end; " + SITE + " RET; end:"
    initial = "0:X0=NOP; 0:X1=P1:site; 1:X1=P1:site"
    for asked, observation in (("1:X2=1 /\\ 1:X9=0", "Sometimes"), ('1:X3=NOP /\\ 1:X4=instr:"B .+8"', "Never")):
        result = verdict(build("AArch64", initial, ["STR W0,[X1]", reader], f"exists ({asked})"))
        assert (result.observation, result.bounded) == (observation, False)


def test_an_instruction_can_be_copied_and_is_shown_as_herd7_shows_it():
    copy = "ADR X2,model; LDR W0,[X2]; LDR W3,[X1]; STR W0,[X1]"
    thread = "; ".join([copy, *STEPS.values(), f"{SITE} RET; model: MOV W8, #7"])
    result = verdict(patch(thread, "", "locations [0:X0; 0:X3; 0:X8] forall (0:X1=P0:site)"), states=True)
    assert result.observation == "Always" and not result.flags
    assert result.states == ({"0:X0": 'instr:"MOV W8,#7"', "0:X1": "P0:site", "0:X3": 'instr:"B .+8"', "0:X8": 7},)


def test_a_thread_may_run_the_code_of_another():
    threads = ["B end; helper: MOV W0,#5; RET; end:", "LDR X1,[X2]; BLR X1; ADD W0,W0,#1"]
    test = build("AArch64", "table=P0:helper; 1:X2=table", threads, "forall (0:X0=0 /\\ 1:X0=6)")
    assert verdict(test).observation == "Always"
    assert not any("Fetch" in getattr(step, "tags", ()) for code in test.program.threads for step in code)


@pytest.mark.parametrize(
    ("old", "new", "flushed", "flagged"),
    [
        ("B .+4", "NOP", False, False),
        ("B .+4", 'instr:"MOV W9,#1"', False, True),
        ("MOV W9,#1", "NOP", False, True),
        ("MOV W9,#1", 'instr:"MOV W9,#2"', True, False),
    ],
)
def test_only_branches_and_nops_may_change_while_they_can_run(old, new, flushed, flagged):
    thread = "; ".join(["STR W0,[X1]", *(STEPS.values() if flushed else ()), f"site: {old}"])
    assert verdict(patch(thread, f"0:X0={new}", "")).flags == ["violates-CMODX-requirements"] * flagged


def test_a_second_mapping_of_code_changes_it():
    test = patch(f"STR W0,[X2]; {SITE}", "0:X0=NOP; 0:X2=x; pte_site=(oa:phy_x)")
    assert verdict(test).observation == "Sometimes"


def test_a_local_invalidation_that_is_taken_to_reach_others_is_a_warning():
    for name, count in (("IALLU", 1), ("IALLUIS", 0)):
        test = build("AArch64", "0:X0=NOP; 0:X1=P1:site", [f"STR W0,[X1]; IC {name}; DSB ISH", SITE], "")
        assert [warning.rule for warning in verdict(test).warnings] == ["unpredictable"] * count


@pytest.mark.parametrize(
    ("initial", "header", "kind", "words"),
    [
        ("0:X0=0xd503201f", "", Unsupported, "not one of the test's instructions"),
        ('0:X0=instr:"B .+400"', "", Unsupported, "no instruction at '.\\+400'"),
        ('0:X0=instr:"BB .+4"', "", InputError, "unknown AArch64 instruction 'BB'"),
        ("0:X0=P3:site", "", InputError, "a label of one of the threads"),
        ("0:X0=NOP", "CacheType=DCI", InputError, "expected DIC or IDC"),
    ],
)
def test_what_cannot_be_run_is_refused(initial, header, kind, words):
    with pytest.raises(kind, match=words):
        verdict(patch(f"STR W0,[X1]; {SITE}", initial, header=header))
