"""A test with no loop, spawn or allocation is unrolled with less care, and must get the same answers."""

import pytest

from axiomatic import check, parse_test
from tests.support.kernel import failures, run

LOOPS = pytest.mark.parametrize("loop", ["", "for (int i = 0; i < 1; i++) ;"])


@LOOPS
@pytest.mark.parametrize(
    ("body", "condition"),
    [
        ("r = READ_ONCE(*(signed char *)&w);", "0:r=-128"),
        ("WRITE_ONCE(*(unsigned char *)&x, 255);", "x=255"),
    ],
)
def test_the_low_part_of_a_variable_has_its_own_sign(body, condition, loop):
    assert run(body + loop, top="int w = 384;", condition=condition).observation == "Always"


def test_a_narrow_store_keeps_the_rest_of_a_location_that_has_no_size():
    text = "C t\n{}\nP0(int *x) { *x = 256; *(char *)x = 1; }\nexists (x=257)\n"
    assert check(parse_test(text), "lkmm").observation == "Always"


@LOOPS
def test_an_access_that_is_wider_than_its_variable_is_a_fault(loop):
    assert failures(run("set_bit(0, (unsigned long *)&x);" + loop)) == [("fault", 0)]


@pytest.mark.parametrize("body", ["r = READ_ONCE(x);", "while (!READ_ONCE(x)) r = 1;"])
def test_a_thread_that_exits_keeps_its_registers(body):
    threads = f"{body} if (!READ_ONCE(y)) exit(0); r = 2;", "WRITE_ONCE(x, 1); WRITE_ONCE(y, 1);"
    assert run(*threads, condition="0:r=1").observation == "Sometimes"


def test_a_location_of_the_initial_state_is_still_untyped_beside_a_helper():
    text = "C loose\n{ int z = 0; }\nstatic void idle(void) {}\nP0(intptr_t *z) { WRITE_ONCE(*z, 1); }\nexists (z=1)"
    verdict = check(parse_test(text))
    assert (verdict.observation, verdict.failures) == ("Always", ())
