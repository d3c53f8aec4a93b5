"""Z3 keeps the deadline, and what belongs to the host program is left alone."""

import signal
import threading
from itertools import combinations

import pytest
import z3

from axiomatic.deadline import Deadline
from axiomatic.errors import Timeout
from axiomatic.solver.session import Session


def pigeons(holes):
    """One pigeon too many: the number of variables, and a text that takes exponential time to refute."""
    names = [[f"b{2 + pigeon * holes + hole}" for hole in range(holes)] for pigeon in range(holes + 1)]
    text = [f"(assert(or {' '.join(row)}))" for row in names]
    text += [f"(assert(not(and {a} {b})))" for hole in zip(*names, strict=True) for a, b in combinations(hole, 2)]
    return 1 + holes * (holes + 1), "".join(text)


@pytest.fixture
def session():
    opened = Session()
    yield opened
    opened.close(reusable=False)


def test_a_query_that_outlasts_the_brief_attempt_is_answered(session):
    assert not session.check(*pigeons(8), [], Deadline())


def test_a_time_limit_is_kept_and_is_not_the_hosts(session):
    before = z3.get_param("timeout")
    z3.set_param("timeout", 123456)
    try:
        with pytest.raises(Timeout):
            session.check(*pigeons(16), [], Deadline(0.2))
        assert z3.get_param("timeout") == "123456"
    finally:
        z3.set_param("timeout", before)


def test_the_hosts_handler_gets_ctrl_c_during_a_query(session):
    class Handled(Exception):
        pass

    def handle(*_):
        raise Handled

    before = signal.signal(signal.SIGINT, handle)
    timer = threading.Timer(0.3, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    try:
        timer.start()
        with pytest.raises(Handled):
            session.check(*pigeons(16), [], Deadline(20))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_a_problem_in_one_text_is_forgotten(session):
    text = "(declare-const w (_ BitVec 64))(assert(= w #x{:016x}))"
    assert all(session.satisfiable(text.format(number), Deadline()) for number in range(3))
    assert not session.satisfiable("(assert(and b2 (not b2)))", Deadline())
    assert session.optimum(3, "(assert(or b2 b3))(assert-soft(not b2) :weight 2)(assert-soft(not b3))", Deadline()) == {
        3
    }
