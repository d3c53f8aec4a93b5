"""No value that a program can hold is taken for freed or unwritten memory."""

import pytest

from axiomatic.program.memory import POISONS
from axiomatic.program.shortcuts import without
from tests.c.support import findings, in_threads

TOP = "long *p, seen; atomic_int go; long __VERIFIER_nondet_long(void);"
NEW = "p = malloc(sizeof *p);"
VALUES = [*(f"{int(each)}L" for each in POISONS), "__VERIFIER_nondet_long()"]


@pytest.fixture(params=[("rc20",), ("rc20", "forward", "forwarding"), ("aarch64",)], ids=str)
def found(request):
    model, *off = request.param
    with without(*off):
        yield lambda *bodies, **around: findings(in_threads(TOP, *bodies, **around), model) - {"data-race"}


@pytest.mark.parametrize("value", VALUES)
def test_any_value_can_be_stored_and_read(found, value):
    assert found(f"*p = {value}; go = 1;", "if (go) seen = *p;", before=NEW, after="free(p);") == set()


@pytest.mark.parametrize("value", VALUES)
def test_any_value_stored_too_late_is_a_fault(found, value):
    assert found("free(p); go = 1;", f"if (go) *p = {value};", before=NEW) == {"fault"}


@pytest.mark.parametrize("value", VALUES)
def test_dead_memory_is_a_fault_whatever_else_the_cell_may_hold(found, value):
    assert found(f"*p = {value};", "seen = *p;", before=NEW) == {"fault"}
    assert found("free(p);", "seen = *p;", before=f"{NEW} *p = {value};") == {"fault"}
