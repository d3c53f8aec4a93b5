"""Z3 and the explorer take turns by counts of work, and each result says which of them decided it."""

import itertools
import subprocess
import sys
import time

import pytest

import axiomatic
from axiomatic.deadline import Deadline
from axiomatic.program.shortcuts import without
from axiomatic.solver import search
from axiomatic.solver.budget import Budget, Spent
from axiomatic.solver.forward.survey import Survey
from axiomatic.solver.session import Session
from tests.solver import programs
from tests.solver.test_forward import ALGORITHMS, program
from tests.solver.test_session import pigeons
from tests.support import ROOT
from tests.support.gate import ENVIRONMENT, rows, run

TICKET = ALGORITHMS["ticket"][0]
SOUND, BROKEN = program(*[TICKET] * 3), program(*[TICKET.replace("release", "relaxed")] * 6)
CLOCKS = ("monotonic", "perf_counter", "process_time", "thread_time", "time")


def shown(text, name="t.c", model="rc20", **options):
    """All that a user sees of a verdict, down to the witnesses."""
    verdict = axiomatic.check(axiomatic.parse_test(text, name), model, **options)

    def reads(execution):
        return sorted((read.index, write.index) for read, write in execution.sources.items())

    failures = [(each.kind, each.span.line, each.message, reads(each.witness)) for each in verdict.failures]
    flags = {flag: reads(execution) for flag, execution in verdict.raised.items()}
    return verdict.observation, failures, flags, verdict.bounded, verdict.exhaustive, verdict.engine


@pytest.fixture
def short_turns(monkeypatch):
    for name, units in (("_LEAST_LEAD", 0), ("_MOST_LEAD", 0), ("_FIRST_TURN", 5)):
        monkeypatch.setattr(search, name, units)


@pytest.fixture
def turns(monkeypatch):
    """Which engine worked, in order."""
    taken = []
    for engine, kind, name in (("explorer", Survey, "_visit"), ("z3", Session, "check")):

        def noting(*arguments, engine=engine, method=getattr(kind, name)):  # noqa: B008
            taken.append(engine)
            return method(*arguments)

        monkeypatch.setattr(kind, name, noting)
    return taken


@pytest.mark.parametrize("contested", [False, True])
@pytest.mark.parametrize("text", [SOUND, BROKEN], ids=["sound", "broken"])
def test_neither_the_result_nor_the_work_depends_on_the_clock(text, contested, turns, monkeypatch, request):
    if contested:
        request.getfixturevalue("short_turns")
    seen = []
    for tick in (0, 1000):  # seconds between two looks
        now = itertools.count(0, tick).__next__
        with monkeypatch.context() as patch:
            for clock in CLOCKS:
                patch.setattr(time, clock, now)
            seen.append((shown(text), turns.copy()))
        turns.clear()
    assert seen[0] == seen[1]
    assert not contested or [engine for engine, _ in itertools.groupby(seen[0][1])].count("z3") > 1


def test_the_result_does_not_depend_on_hashes():
    code = "from tests.solver.test_engines import *; print(shown(BROKEN), shown(programs.program(7), engine='z3'))"
    outputs = {
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env={**ENVIRONMENT, "PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1


def test_the_race_shown_does_not_depend_on_earlier_tests():
    texts = [file.read_text() for file in sorted((ROOT / "litmus/algorithms").glob("*-lock-weakened.litmus"))]
    assert texts
    forwards = [shown(text, "t.litmus", None) for text in texts]
    assert [shown(text, "t.litmus", None) for text in reversed(texts)] == forwards[::-1]


@pytest.mark.parametrize("seed", range(100, 112))
def test_an_answer_is_the_same_however_often_it_is_interrupted(seed, short_turns):
    def found(**options):
        _, failures, flags, bounded, *_ = shown(programs.program(seed), **options)
        return {kind for kind, *_ in failures}, set(flags), bounded

    with without("haste"):
        assert found() == found(engine="z3")


def test_z3_goes_on_after_its_budget_is_spent():
    session = Session()
    with pytest.raises(Spent):
        session.check(*pigeons(8), [], Deadline(), conflicts=100)
    effort = session.effort()
    assert not session.check(0, "", [], Deadline())
    assert 0 < effort < session.effort()
    session.close(reusable=False)


def test_a_part_of_a_budget_is_no_larger_than_the_whole_and_is_spent_of_it():
    whole = Budget(10)
    part = Budget(25, whole)
    part.spend(4)
    assert (part.left, whole.left) == (6, 6)


def test_a_switch_of_an_earlier_release_is_still_accepted():
    with without("small"):
        assert shown(SOUND)[-1] == "explorer"


def test_z3_can_be_left_every_search(turns):
    assert (shown(SOUND)[-1], set(turns)) == ("explorer", {"explorer"})
    turns.clear()
    assert (shown(SOUND, engine="z3")[-1], set(turns)) == ("z3", {"z3"})
    assert shown(SOUND, model="aarch64")[-1] == "z3"
    result = axiomatic.Settings(engine="z3").check_test(axiomatic.parse_test(SOUND, "t.c"))
    assert (result.engine, result.passed) == ("z3", True)
    with pytest.raises(axiomatic.InputError, match="no engine 'Z3'"):
        shown(SOUND, engine="Z3")


@pytest.mark.parametrize("workers", [(), ("-j", "2", "--timeout", "300")])
@pytest.mark.parametrize(("choice", "engine", "words"), [("auto", "explorer", "the explorer"), ("z3", "z3", "Z3")])
def test_the_command_line_chooses_and_names_the_engine(tmp_path, choice, engine, words, workers):
    (file := tmp_path / "lock.c").write_text(SOUND)
    options = "--engine", choice, *workers, str(file)
    assert [row["engine"] for row in rows(run("check", "--format", "json", *options).stdout)] == [engine]
    assert f"under rc20 (by {words})\n" in run("check", *options).stdout


@pytest.mark.parametrize("last", range(5))
def test_any_of_several_identical_threads_can_be_first_at_one_counter_and_last_at_another(last, turns):
    body = """{
        int first = atomic_fetch_add(&door, 1) == 0, place = atomic_fetch_add(&queue, 1);
        for (int i = 0; i < 4; i++) atomic_load(&rest);
        if (first) atomic_store(&seats[place], 1);
    }"""
    threads = "".join(f"P{number}() {body}\n" for number in range(1, 5))
    watcher = f"P0() {{ atomic_store(&queue, 0); atomic_store(&seen, atomic_load(&seats[{last}])); }}"
    text = f"C seats\n{{}}\natomic_int door, queue, rest, seats[5], seen;\n{watcher}\n{threads}exists (seen=1)\n"
    assert shown(text, "t.litmus", "rc11")[0] == ("Sometimes" if last < 4 else "Never")
    assert set(turns) == {"z3"}
