"""Whatever reads a command's output gets users' text as text, and a lost output has a status of its own."""

import json
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.support import ROOT
from tests.support.gate import COMMAND, ENVIRONMENT, mp, run, save, two

HOSTILE = "##[warning]\x1b]0;title\x07\x9b2J\u202e##vso[task.complete]"
FORMATS = {
    "check": "text json junit sarif github",
    "compare": "text json csv markdown html",
    "explain": "text json html svg dot",
    "lint": "text json junit sarif github",
    "fix": "text json",
    "relax": "text json",
}
COMMANDS = [
    *(
        "check a.litmus",
        "check a.litmus --format junit",
        "compare a.litmus -m sc",
        "compare a.litmus -m sc --format csv",
    ),
    *("explain a.litmus", "fix a.litmus", "lint a.litmus --format sarif", "models", "--help", "check --help"),
]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    monkeypatch.chdir(tmp_path)


def hostile(barrier):
    text = mp("Never", barrier).replace("C MP", f"C {HOSTILE}")
    return text.replace("\tint r1 = 0;", f"\tint r1 = 0; /* {HOSTILE}\n::error::owned */")


def assert_harmless(output, annotations=False):
    assert not re.search(r"##(vso)?\[|[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]", output)
    commands = [line for line in output.splitlines() if line.lstrip().startswith("::")]
    assert all(annotations and re.match(r"::(error|warning|notice) file=", line) for line in commands)


@pytest.mark.skipif(sys.platform == "win32", reason="needs any character in a file's name")
@pytest.mark.parametrize(("command", "form"), [(name, form) for name in FORMATS for form in FORMATS[name].split()])
def test_users_text_commands_nothing(tmp_path, command, form):
    name = f"::error::{HOSTILE}\n::error::.litmus"
    for barrier in ("", "smp_mb();", f"nonsense(); /* {HOSTILE} */"):
        (tmp_path / name).write_text(hostile(barrier), encoding="utf-8")
        done = run(command, name, "-m", "lkmm", "--format", form)
        assert_harmless(done.stdout, form == "github")
        assert_harmless(done.stderr)
        assert "internal error" not in done.stderr


def test_nor_does_it_through_the_other_doors(tmp_path, capsys):
    from axiomatic.cli import herd7

    save(tmp_path, a=hostile(""))
    (tmp_path / "my.cat").write_text(f'"{HOSTILE}"\ninclude "cos.cat"\n', encoding="utf-8")
    herd7.main(["a.litmus"])
    assert_harmless("".join(capsys.readouterr()))
    for arguments in (["models", "-m", "my.cat"], ["models", "-m", "my.cat", "--format", "json"]):
        assert_harmless(run(*arguments).output)
    assert_harmless(run("check", "a.litmus", "-D", HOSTILE).output)


def test_json_and_xml_still_hold_the_text_itself():
    text = mp().replace("C MP", "C a##[b]")
    assert json.loads(run("check", "-", "--format", "json", text=text).stdout)["test"] == "a##[b]"
    case = ElementTree.fromstring(run("check", "-", "--format", "junit", text=text).stdout).find("*/testcase")
    assert case.get("name") == "a##[b] under lkmm"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [*COMMANDS, "herd7"])
def test_a_closed_pipe_is_141_and_a_full_disk_2(tmp_path, arguments):
    save(tmp_path, a=mp("Never", ""))
    drop_in = [sys.executable, "-c", "import sys, axiomatic.cli.herd7 as h; sys.exit(h.main(['a.litmus']))"]
    command = drop_in if arguments == "herd7" else [*COMMAND, *arguments.split()]
    buffered = {key: value for key, value in ENVIRONMENT.items() if key != "PYTHONUNBUFFERED"}
    reader, writer = os.pipe()
    os.close(reader)
    for stream, status in ((writer, 141), (os.open("/dev/full", os.O_WRONLY), 2)):
        done = subprocess.run(command, env=buffered, stdout=stream, stderr=subprocess.PIPE, text=True)
        os.close(stream)
        assert (done.returncode, "No space left" in done.stderr) == (status, status == 2)
        assert "Traceback" not in done.stderr and "Exception" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_a_call_that_python_cannot_interrupt():
    script = """
import ctypes, os, signal, threading
from axiomatic.cli.terminal import exit_statuses
with exit_statuses():
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    lock, library = ctypes.create_string_buffer(256), ctypes.CDLL(None)
    library.pthread_mutex_init(lock, None)
    library.pthread_mutex_lock(lock)
    library.pthread_mutex_lock(lock)
"""
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, b"interrupted\n")


def test_junit_shows_that_lint_left_a_test_undecided():
    endless = "int r0 = 0; while (READ_ONCE(*y) == 0) { r0++; WRITE_ONCE(*x, r0); }"
    done = run("lint", "-", "--format", "junit", text=two(endless, "WRITE_ONCE(*y, 1);", "", "exists (x=9)"))
    suite = ElementTree.fromstring(done.stdout).find("testsuite")
    assert (done.exit_code, suite.get("errors"), suite.find("*/error").get("type")) == (3, "1", "bounded")


def test_sarif_describes_its_rules_and_escapes_braces():
    done = run("check", "-", "--format", "sarif", text=mp(barrier="\n#error {0}\n"))
    (sarif,) = json.loads(done.stdout)["runs"]
    assert "{{0}}" in sarif["results"][0]["message"]["text"].replace(" ", "")
    (rule,) = sarif["tool"]["driver"]["rules"]
    assert all(rule[key]["text"] for key in ("shortDescription", "fullDescription", "help"))


def test_nothing_tells_a_user_to_install_the_name_from_an_index():
    files = [ROOT / "README.md", ROOT / "pyproject.toml", *ROOT.glob("docs/*.md"), *ROOT.glob("axiomatic/**/*.py")]
    by_name = r"""(pipx?|uv tool) install( -\S+)* ['"]?axiomatic(?![-\w])(?!\S* @)|"axiomatic\[\w+\]\""""
    assert [file.name for file in files if re.search(by_name, file.read_text(encoding="utf-8"))] == []
