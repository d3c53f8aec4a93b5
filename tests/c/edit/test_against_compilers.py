"""Any edits of a random program build with GCC and Clang, and leave its one thread printing the same.

`python -m tests.c.edit.test_against_compilers 0 300` is the long form.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

import pytest

import axiomatic
from axiomatic.c.edit.edits import Edits
from axiomatic.c.edit.facts import Facts
from axiomatic.c.edit.sites import find_sites, reread
from axiomatic.litmus.test import Target
from tests.c.edit.programs import program

ERRORS = "implicit-function-declaration", "int-conversion", "incompatible-pointer-types"
OWN_ERRORS = {"gcc": ("invalid-memory-model",), "clang": ("atomic-memory-ordering", "atomic-alignment")}


def printed(compiler, text, folder, *more):
    flags = [f"-Werror={name}" for name in (*ERRORS, *OWN_ERRORS[compiler])]
    command = [compiler, "-O1", "-fwrapv", *flags, *more, "-x", "c", "-", "-o", folder / "built", "-latomic"]
    built = subprocess.run(command, input=text, capture_output=True, text=True)
    assert not built.returncode, f"{text}\n{built.stderr}"
    return subprocess.run(folder / "built", capture_output=True, check=True, timeout=60).stdout


def compiled(test, picks):
    facts = Facts(reread(test, Edits(picks.items()).texts), Target())
    return [each.tags for each in facts.program.threads[0] if hasattr(each, "tags")], facts.misordered


def edits(seed):
    """One with a random option at every site, and one with an edit at every site."""
    test, random = axiomatic.parse_test(program(seed), "random.c"), Random(seed)
    sites = find_sites(test, [Target()])
    for first in (0, 1):
        picks = {site: random.choice(site.options[first:]) for site in sites if not site.indirect}
        # Which orders fit a wrapper shows only when it is compiled. An edit of dead code is never chosen.
        tags, _ = compiled(test, picks)
        for site in (site for site in sites if site.indirect):
            more = picks | {site: random.choice(site.options)}
            new, misordered = compiled(test, more)
            if new != tags and not misordered:
                picks, tags = more, new
        yield Edits(picks.items()).texts["random.c"]


def compare(seed, compilers, folder):
    texts = list(edits(seed))
    for compiler in compilers:
        expected = printed(compiler, program(seed), folder)
        for text in texts:
            assert printed(compiler, text, folder) == expected, text
        if "OTHER" in program(seed):
            printed(compiler, texts[-1], folder, "-DOTHER")


@pytest.mark.parametrize("seed", range(4))
def test_edits_build_and_mean_the_same(seed, tmp_path):
    if not (compilers := list(filter(shutil.which, OWN_ERRORS))):
        pytest.skip("needs gcc or clang")
    compare(seed, compilers, tmp_path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(*map(int, sys.argv[1:])):
            compare(number, OWN_ERRORS, Path(scratch))
            print(number, "agrees", flush=True)
