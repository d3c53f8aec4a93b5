"""Near misses of the warnings about headers and macros."""

import pytest

from axiomatic.c.read.unit import read_unit
from axiomatic.cat.model import load_model
from axiomatic.files import MODELS
from axiomatic.litmus.test import Reading
from axiomatic.source import Source, Span


def guesses(text, model=None):
    return read_unit(Span(Source("t.c", text), 0, len(text)), Reading(), True).guesses(model)


@pytest.mark.parametrize(
    "condition",
    ["__GLIBC_MINOR__ > 26 && __GLIBC_MINOR__ < 41", "__GNUC__ == 13", "__SIZEOF_POINTER__ * 8 == 32"],
)
def test_a_value_that_the_condition_does_not_spell_is_tried(condition):
    assert guesses(f"#if {condition}\n#endif\n", "arm")


def test_not_every_header_in_sys_is_the_systems():
    assert guesses("#include <sys/spinlock.h>\n")
    assert not guesses("#include <sys/socket.h>\n")


@pytest.mark.parametrize("header", ["fcntl", "setjmp", "sys/resource", "sys/stat", "sys/sysinfo", "sys/wait"])
def test_a_common_header_does_not_define_the_users_option(header):
    assert not guesses(f"#include <{header}.h>\n#ifndef NTHREADS\n#define NTHREADS 2\n#endif\n")


def test_a_copy_keeps_its_machine_when_it_is_given_a_def_file(tmp_path):
    (tmp_path / "mine.cat").write_text((MODELS / "arm.cat").read_text())
    (tmp_path / "mine.def").write_text('include "arm/c11.def"\n')
    assert load_model(str(tmp_path / "mine.cat"), macros=str(tmp_path / "mine.def")).original == "arm"
