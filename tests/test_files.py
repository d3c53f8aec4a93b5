"""Files as people save them give the results of clean ones, and keep their form when they are edited."""

import os

import pytest

from axiomatic import InputError, rewrite, write_atomically
from axiomatic.files import MOST_BYTES, read_source
from tests.support.gate import gate, mp, run

CLEAN = mp("Never").replace("{}", "(* café *)\n{}")
FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "no-break-spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "latin-1-no-break-spaces": lambda text: text.replace(" ", "\xa0").encode("latin-1"),
    "zero-width": lambda text: text.replace("smp_wmb", "smp_\u200bwmb").encode(),
    "no-final-newline": lambda text: text.rstrip().encode(),
    "blank-lines": lambda text: f"\n \n{text}".encode(),
    "licence-comment": lambda text: f"// SPDX-License-Identifier: MIT\n{text}".encode(),
    "licence-line": lambda text: f"# SPDX-License-Identifier: MIT\n{text}".encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_result_is_that_of_the_clean_file(form):
    status, row = gate(FORMS[form](CLEAN), "--states")
    assert (status, row["passed"]) == (0, True)
    assert row | {"seconds": 0} == gate(CLEAN, "--states")[1] | {"seconds": 0}


@pytest.mark.parametrize("form", FORMS)
def test_a_model_may_be_saved_in_the_same_ways(tmp_path, form):
    (model := tmp_path / "my model.cat").write_bytes(FORMS[form]('"é"\ninclude "cos.cat"\nacyclic po | rf | co | fr\n'))
    assert gate(mp("Never", ""), "-m", model)[0] == 0


@pytest.mark.parametrize("form", FORMS)
def test_an_edit_keeps_the_form(tmp_path, form):
    (file := tmp_path / "a.litmus").write_bytes(FORMS[form](CLEAN))
    rewrite(file, read_source(file).text.replace("smp_rmb();", "smp_mb();\n\tbarrier();"))
    assert file.read_bytes() == FORMS[form](CLEAN.replace("smp_rmb();", "smp_mb();\n\tbarrier();"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "holds no test"),
        (b"C a\n{}\0", "-:2: a NUL byte"),
        (CLEAN.encode("utf-16")[:-1], "starts as UTF-16"),
        (b" " * (MOST_BYTES + 1), "limit of 1 MiB"),
    ],
    ids=["empty", "binary", "cut-short", "large"],
)
def test_the_message_names_the_cause(data, cause):
    status, row = gate(data)
    assert status == 2
    assert cause in row["error"]


def test_the_size_limit_is_exact(tmp_path):
    (file := tmp_path / "a").write_bytes(b" " * MOST_BYTES)
    assert len(read_source(file).text) == MOST_BYTES
    file.write_bytes(b" " * (MOST_BYTES + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_source(file)


def test_a_write_follows_links_and_keeps_permissions(tmp_path):
    (file := tmp_path / "a").write_text("old")
    file.chmod(0o640)
    (link := tmp_path / "link").symlink_to(file)
    write_atomically(link, "new")
    assert (file.read_text(), file.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o640, True)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (file := tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(file, "new")
    assert (file.read_text(), os.listdir(tmp_path)) == ("old", ["a"])


def test_a_read_only_file_is_not_replaced(tmp_path):
    (file := tmp_path / "a.litmus").write_text(mp("Never", ""))
    file.chmod(0o444)
    done = run("fix", file, "--write")
    assert (done.exit_code, "read-only" in done.stderr, file.read_text()) == (2, True, mp("Never", ""))


@pytest.mark.parametrize("form", [form for form in FORMS if form != "licence-line"])
def test_so_may_a_program_and_its_header(tmp_path, form):
    (tmp_path / "my header.h").write_bytes(FORMS[form]("/* café */\n#define ANSWER \\\n\t42\n"))
    program = '#include <assert.h>\n#include "my header.h"\nint main(void) { assert(ANSWER != 42); } // é\n'
    (file := tmp_path / "a.c").write_bytes(FORMS[form](program))
    assert run("--no-config", "check", file).exit_code == 1
