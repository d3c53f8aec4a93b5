"""The API keeps its limits in the caller's process, and leaves that process as it was."""

import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import axiomatic
from axiomatic import limits, progress
from axiomatic.batch import settings
from axiomatic.deadline import Deadline, keep_time
from tests.support.gate import ENVIRONMENT, counter, mp, rows, run

ANALYSES = ["check", "explain", "fix", "relax", "lint"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(limits, "_GRACE", 0.05)


def heedless(*_):
    end = time.monotonic() + 20
    while time.monotonic() < end:
        try:  # noqa: SIM105
            sum(range(1000))
        except Exception:
            pass


@pytest.mark.parametrize("name", ANALYSES)
def test_a_phase_that_never_looks_at_the_clock_is_stopped(monkeypatch, name):
    test, analysis = axiomatic.parse_test(mp("Never")), getattr(axiomatic, name)
    monkeypatch.setattr(type(test), "compile", heedless)
    with pytest.raises(axiomatic.Timeout, match=r"within 0\.2 s"):
        analysis(test, timeout=0.2)


def test_so_is_reading_and_in_any_thread(monkeypatch):
    monkeypatch.setattr(settings.reader, "parse", heedless)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(axiomatic.Settings(timeout=0.05).check_input, axiomatic.Input("a", b"")).result()
    assert result.status == "timeout"


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("kind", [MemoryError, RecursionError])
def test_a_lack_of_memory_or_stack_is_our_error(monkeypatch, name, kind):
    def exhausted(*_):
        raise kind

    test = axiomatic.parse_test(mp("Never"))
    monkeypatch.setattr(type(test), "compile", exhausted)
    with pytest.raises(axiomatic.AxiomaticError) as caught:
        getattr(axiomatic, name)(test)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), kind)


def test_an_inner_limit_cannot_outlast_an_outer_one():
    with Deadline(0).in_force():
        for look in (keep_time, Deadline(100).remaining, Deadline().remaining):
            with pytest.raises(axiomatic.Timeout):
                look()
    keep_time()


def test_a_time_out_says_what_was_established():
    def work():
        progress.established("no assertion can fail")
        progress.working_on("looking for data races")
        heedless()

    with pytest.raises(axiomatic.Timeout, match="it stopped while looking for data races") as caught:
        limits.limited(0.01, work)
    assert caught.value.established == ("no assertion can fail",)


@pytest.mark.parametrize("command", ["check", "explain"])
def test_a_failure_that_was_found_in_time_stands(command):
    trail = progress.Trail()

    def run_out(kind, _):
        if kind == "working" and trail.facts:
            raise axiomatic.Timeout("no verdict in time")

    with progress.listening(trail), progress.listening(run_out):
        failing, passing = (run(command, "-", "--format", "json", text=mp("Never", each)) for each in ("", "smp_mb();"))
    (row,) = rows(failing.stdout)
    assert (row["status"], row["observation"], row["passed"]) == ("timeout", None, False)
    assert (failing.exit_code, passing.exit_code) == (1, 3)


def test_no_thread_is_left_behind():
    before = set(sys._current_frames())
    axiomatic.check(axiomatic.parse_test(mp()), timeout=600)
    end = time.monotonic() + 30
    while set(sys._current_frames()) - before and time.monotonic() < end:
        time.sleep(0.01)
    assert set(sys._current_frames()) <= before


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_callers_z3_and_ctrl_c_are_left_alone():
    script = f"""
import os, signal, threading, axiomatic, z3
heard = []
signal.signal(signal.SIGINT, lambda *_: heard.append(1))
z3.set_param("timeout", 123456)
test = axiomatic.parse_test({counter(12)!r})
for n in range(100):
    threading.Timer(0.015 * n, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    axiomatic.check(test, states=True, timeout=2)
except axiomatic.Timeout:
    print(bool(heard), z3.get_param("timeout"), z3.get_param("ctrl_c"))
"""
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True 123456 true\n", "")
