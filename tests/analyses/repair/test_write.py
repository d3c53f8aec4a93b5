"""`--write` changes the bytes of the edit, and no others."""

import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.files import decode, edited_bytes
from tests.analyses.repair.test_fix import run
from tests.analyses.repair.test_programs import MAIN, standard

HEADER = standard("ORDER").replace("ORDER);", 'ORDER); (void)"NOTE"; /* NOTE */')
SAVED = {
    "latin-1": lambda text: text.replace("NOTE", "déjà\xa0vu\xad").encode("latin-1"),
    "shift-jis": lambda text: text.replace("NOTE", "準備").encode("shift-jis"),
    "two encodings": lambda text: text.encode().replace(b"NOTE", b"\xc3\xa9 \xe9"),
    "odd spaces": lambda text: text.replace("NOTE", "a\xa0b\u200bc\u2028d").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("NOTE", "é\u3000").replace("\n", "\r\n").encode("utf-16"),
    "first line crlf": lambda text: text.replace("\n", "\r\n", 1).encode(),
    "edited line crlf": lambda text: text.replace("*/\n", "*/\r\n").encode(),
    "bare returns": lambda text: text.replace("\n", "\r").encode(),
    "form feeds, unended": lambda text: text.replace("\t", "\f\t").rstrip().encode(),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("main.c").write_text(MAIN)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_the_rest_of_the_line_stays(save):
    Path("flag.h").write_bytes(save(HEADER.replace("ORDER", "memory_order_relaxed")))
    assert run("fix", "main.c", "--write", "--no-compile").exit_code == 0
    assert Path("flag.h").read_bytes() == save(HEADER.replace("ORDER", "memory_order_release"))


def test_a_new_line_ends_as_its_neighbour_does():
    assert edited_bytes(b"a\r\nb\nc\nd\r\n", "t", "a\nb\nnew\nc\nnew\nd\n") == b"a\r\nb\nnew\nc\nnew\r\nd\r\n"


@pytest.mark.parametrize("command", ["--write", "patch -p0", "git apply -p0"])
def test_a_link_and_a_mode_stay(command):
    if command != "--write" and not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    Path("real.h").write_text(standard("memory_order_relaxed"))
    Path("real.h").chmod(0o755)
    Path("flag.h").symlink_to("real.h")
    if command == "--write":
        run("fix", "main.c", command)
    else:
        subprocess.run(command.split(), input=run("fix", "main.c").stdout_bytes, check=True, capture_output=True)
    assert Path("flag.h").is_symlink() and Path("real.h").stat().st_mode & 0o111 == 0o111
    assert Path("real.h").read_text() == standard("memory_order_release")


PIECES = [b"x", b"y1", b" ", b"\t", b"\n", b"\r\n", b"\f", b"\xe9", b"\xa0", b"\xad", "é".encode(), "\u200b".encode()]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=8).map(b"".join), min_size=2, max_size=4))
def test_any_surroundings_stay(parts):
    def joined(word):
        return b"".join(part + b"(%s%d)" % (word, i) for i, part in enumerate(parts[:-1])) + parts[-1]

    assert edited_bytes(joined(b"old"), "t", decode("t", joined(b"new")).text) == joined(b"new")
