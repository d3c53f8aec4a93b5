"""`fix` and `relax` edit a whole program where its orders are written, headers included."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import axiomatic
from tests.analyses.repair.test_fix import run
from tests.support import ROOT

MAIN = """#include <assert.h>
#include <pthread.h>
#include "flag.h"

int data;

static void *reader(void *unused)
{
\tif (is_raised())
\t\tassert(data == 1);
\treturn NULL;
}

int main(void)
{
\tpthread_t thread;

\tpthread_create(&thread, NULL, reader, NULL);
\tdata = 1;
\traise_flag();
\tpthread_join(thread, NULL);
}
"""


def header(store, load, before="#include <stdatomic.h>\natomic_int flag;"):
    return (
        f"{before}\nstatic void raise_flag(void)\n{{\n\t{store};\n}}\nstatic int is_raised(void) {{ return {load}; }}\n"
    )


def standard(store, load="memory_order_acquire", before=""):
    calls = f"atomic_store_explicit(&flag, 1, {store})", f"atomic_load_explicit(&flag, {load})"
    return header(*calls, f"#include <stdatomic.h>\n{before}\natomic_int flag;")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("main.c").write_text(MAIN)


def edited(command, text, **reading):
    Path("flag.h").write_text(text)
    repair = command(axiomatic.load_test("main.c", **reading))
    assert repair.text == MAIN
    return repair.files[0].text if repair.files else text


SETTING = "#ifdef SLOW\n#define mo_raise memory_order_seq_cst\n#else\n#define mo_raise memory_order_{}\n#endif"
BUILTIN = "__atomic_store_n(&flag, 1, __ATOMIC_{})", "__atomic_load_n(&flag, __ATOMIC_{})"


def builtin(store, load):
    return header(BUILTIN[0].format(store), BUILTIN[1].format(load), "int flag;")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (standard("memory_order_relaxed"), standard("memory_order_release")),
        (
            standard("mo_raise", before=SETTING.format("relaxed")),
            standard("mo_raise", before=SETTING.format("release")),
        ),
        (
            standard("mo_rlx", before="#define mo_rlx memory_order_relaxed"),
            standard("memory_order_release", before="#define mo_rlx memory_order_relaxed"),
        ),
        (builtin("RELAXED", "RELAXED"), builtin("RELEASE", "ACQUIRE")),
        (header("flag = 1", "flag", "int flag;"), builtin("RELEASE", "ACQUIRE")),
    ],
    ids=["written", "setting", "alias", "builtins", "plain"],
)
def test_fix_edits_the_header(before, after):
    assert edited(axiomatic.fix, before) == after


def test_an_order_from_the_command_line_is_replaced_at_its_use():
    assert edited(axiomatic.fix, standard("MO"), defines={"MO": "memory_order_relaxed"}) == standard(
        "memory_order_release"
    )


def test_a_wrapper_that_says_relaxed_stays_so_and_gets_a_fence_of_the_compilers():
    before = "int flag;\n#define set_relaxed(p) __atomic_store_n(p, 1, __ATOMIC_RELAXED)"
    Path("flag.h").write_text(header("set_relaxed(&flag)", BUILTIN[1].format("ACQUIRE"), before))
    repair = axiomatic.fix(axiomatic.load_test("main.c"))
    assert [change.after for change in repair.changes] == ["__atomic_thread_fence(__ATOMIC_RELEASE)"]


@pytest.mark.parametrize(
    ("store", "after"),
    [
        ("flag = 1", "atomic_store_explicit(&flag, 1, memory_order_release)"),
        ("flag++", "atomic_fetch_add_explicit(&flag, 1, memory_order_release)"),
        ("atomic_store(&flag, 1)", "atomic_store_explicit(&flag, 1, memory_order_release)"),
    ],
)
def test_relax_spells_out_an_implicit_order(store, after):
    assert edited(axiomatic.relax, header(store, "flag")) == header(
        after, "atomic_load_explicit(&flag, memory_order_acquire)"
    )


def test_relax_weakens_the_older_full_barrier():
    before = builtin("RELAXED", "ACQUIRE").replace("\t__atomic_store", "\t__sync_synchronize();\n\t__atomic_store")
    assert edited(axiomatic.relax, before) == before.replace(
        "__sync_synchronize()", "__atomic_thread_fence(__ATOMIC_RELEASE)"
    )


def two_files():
    """Each needs an edit."""
    Path("flag.h").write_text(standard("memory_order_relaxed"))
    Path("main.c").write_text(MAIN.replace("is_raised()", "atomic_load_explicit(&flag, memory_order_relaxed)"))
    return {name: Path(name).read_text() for name in ("main.c", "flag.h")}


def test_json_and_write_cover_every_file():
    two_files()
    found = json.loads(run("fix", "main.c", "--format", "json", "--write").stdout)
    assert [(change["file"], change["line"]) for change in found["changes"]] == [("main.c", 9), ("flag.h", 6)]
    assert found["text"] == Path("main.c").read_text()
    assert found["files"] == [{"file": "flag.h", "text": Path("flag.h").read_text()}]
    assert run("check", "main.c").exit_code == 0


def test_no_file_is_written_unless_all_can_be():
    before = two_files()
    Path("flag.h").chmod(0o444)
    assert run("fix", "main.c", "--write").exit_code == 2
    assert {name: Path(name).read_text() for name in before} == before


@pytest.mark.skipif(not shutil.which("patch"), reason="needs patch")
def test_one_diff_patches_both():
    two_files()
    subprocess.run(["patch", "-p0"], input=run("fix", "main.c").stdout_bytes, check=True, capture_output=True)
    assert run("check", "main.c").exit_code == 0


def test_the_reference_count_gets_its_acquire():
    (change,) = axiomatic.fix(axiomatic.load_test(ROOT / "docs/examples/refcount.c")).changes
    assert (change.function, change.after.rpartition("order_")[2]) == ("put", "acq_rel)")


@pytest.mark.parametrize(
    ("first", "after"),
    [
        ("WRITE_ONCE(data, 1); smp_wmb(); WRITE_ONCE(bell, 1);", "dma_wmb()"),
        ("WRITE_ONCE(data, 1); WRITE_ONCE(bell, 1);", "dma_wmb()"),
        ("WRITE_ONCE(data, 1); writel_relaxed(1, &bell);", "writel(1, &bell)"),
    ],
)
def test_a_device_gets_the_cheapest_barrier_that_it_heeds(first, after):
    device = "P1() { u32 a = READ_ONCE(bell); u32 b = READ_ONCE(data); }\nexists (1:a=1 /\\ 1:b=0)"
    repair = axiomatic.fix(
        axiomatic.parse_test(f"C t\nDevices=P1\n{{}}\nu32 data, bell;\nP0() {{ {first} }}\n{device}")
    )
    assert [change.after for change in repair.changes] == [after]
    assert axiomatic.relax(axiomatic.parse_test(repair.text.replace("dma_wmb", "mb"))).text == repair.text


def test_an_edge_of_rmc_is_made_just_strong_enough():
    text = """C t\nApi=rmc\n{}\nrmc_int x, y;
P0() { VEDGE(a, b); L(a, rmc_store(&x, 1)); L(b, rmc_store(&y, 1)); }
P1() { XEDGE(c, d); int r = L(c, rmc_load(&y)); int s = L(d, rmc_load(&x)); }
exists (1:r=1 /\\ 1:s=0)"""
    assert axiomatic.fix(axiomatic.parse_test(text.replace("VEDGE", "XEDGE"))).text == text
    assert axiomatic.relax(axiomatic.parse_test(text.replace("XEDGE", "PEDGE"))).text == text
