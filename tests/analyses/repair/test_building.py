"""An edit that an installed compiler turns down is not offered."""

import json
import os
from pathlib import Path

import pytest

from axiomatic.analyses.repair.building import installed_compilers
from tests.analyses.repair.test_fix import run
from tests.analyses.repair.test_programs import MAIN, builtin, standard

needs_a_compiler = pytest.mark.skipif(not installed_compilers(), reason="needs a C compiler")
# We never see this, and a compiler does. It stands for anything that we read differently.
POISON = '#if __has_builtin(__builtin_huge_val) && defined WITH\n#include "poison.h"\n#endif\n'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("main.c").write_text(MAIN)
    Path("include").mkdir()


def fixed(*more):
    done = run("fix", "main.c", "-I", "include", "--format", "json", *more)
    found = json.loads(done.stdout)
    return done.exit_code, [each["after"] for each in found["changes"]], found


def poisoned(*names):
    Path("include/poison.h").write_text(f"#pragma GCC poison {' '.join(names)}\n")
    Path("include/flag.h").write_text(standard("memory_order_relaxed", before=POISON))


@needs_a_compiler
def test_the_edited_header_is_compiled_with_the_users_flags():
    poisoned("memory_order_release")
    release, instead = (f"atomic_store_explicit(&flag, 1, memory_order_{each})" for each in ("release", "seq_cst"))
    assert fixed()[1] == fixed("-DWITH", "--no-compile")[1] == [release]
    assert fixed("-DWITH")[1] in ([instead], ["atomic_thread_fence(memory_order_acq_rel)"])


@needs_a_compiler
def test_nothing_is_written_where_no_edit_builds():
    poisoned("memory_order_release", "memory_order_acq_rel", "memory_order_seq_cst")
    before = Path("include/flag.h").read_text()
    Path("main.c").write_text(MAIN.replace("data = 1;\n\traise_flag();", "data = 1, raise_flag();"))
    status, _, found = fixed("-DWITH", "--write")
    assert (status, found["text"], Path("include/flag.h").read_text()) == (1, None, before)
    assert "do not build" in found["obstacle"] and "poisoned" in found["obstacle"]


@needs_a_compiler
def test_a_program_that_does_not_build_as_it_stands_gets_its_edit_and_a_note():
    poisoned("raise_flag")
    status, changes, found = fixed("-DWITH")
    assert (status, len(changes)) == (0, 1) and any("has not been compiled" in each for each in found["notes"])


def test_a_compiler_in_the_checked_folder_is_not_run(monkeypatch):
    Path("cc").write_text("#!/bin/sh\n: > ran\n")
    Path("cc").chmod(0o755)
    Path("flag.h").write_text(standard("memory_order_relaxed"))
    monkeypatch.setenv("PATH", os.pathsep.join([".", ""]))
    assert fixed()[0] == 0 and not Path("ran").exists()


def test_a_name_from_a_header_that_comes_later_is_not_used():
    before = "int flag;\n#define atomic_store_relaxed(p) __atomic_store_n(p, 1, __ATOMIC_RELAXED)"
    text = builtin("RELAXED", "ACQUIRE").replace("__atomic_store_n(&flag, 1, __ATOMIC_RELAXED)", "STORE")
    Path("flag.h").write_text(text.replace("int flag;", before).replace("STORE", "atomic_store_relaxed(&flag)"))
    Path("main.c").write_text(MAIN.replace("int data;", "#include <stdatomic.h>\nint data;"))
    assert fixed("--no-compile")[1] == ["__atomic_thread_fence(__ATOMIC_RELEASE)"]
