"""A repository's config file cannot make a command contact a host, run a program or write a file."""

import select
import socket
import subprocess
import sys

import pytest

from axiomatic.cli.defaults import _TYPES, defaults_for
from tests.support.gate import COMMAND, ENVIRONMENT, mp, rows, run, save


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AXIOMATIC_SCHEDULERS", raising=False)
    (tmp_path / ".git").mkdir()
    save(tmp_path, mp=mp("Never"))
    return tmp_path


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def address_of(listener):
    return f"127.0.0.1:{listener.getsockname()[1]}"


def was_contacted(listener):
    return bool(select.select([listener], [], [], 0)[0])


@pytest.mark.parametrize("command", ["check", "compare", "lint"])
@pytest.mark.parametrize("file", ["axiomatic.toml", "pyproject.toml"])
def test_a_scheduler_that_is_not_allowed_is_not_contacted(repository, listener, command, file):
    (repository / file).write_text(f'[tool.axiomatic]\nscheduler = "{address_of(listener)}"\n')
    done, alone = (run(*before, command, "mp.litmus", "--format", "json") for before in ([], ["--no-config"]))
    assert not was_contacted(listener)
    assert [row | {"seconds": 0} for row in rows(done.stdout)] == [row | {"seconds": 0} for row in rows(alone.stdout)]
    (said,) = [line for line in done.stderr.splitlines() if "scheduler" in line]
    assert all(word in said for word in (file, address_of(listener), "locally", "AXIOMATIC_SCHEDULERS"))
    assert done.exit_code == 0


@pytest.mark.parametrize("allowed", ["{}0", "127.0.0.1", "*", "1"])
def test_only_the_whole_address_allows_it(repository, listener, monkeypatch, allowed):
    monkeypatch.setenv("AXIOMATIC_SCHEDULERS", allowed.format(address_of(listener)))
    (repository / "axiomatic.toml").write_text(f'scheduler = "{address_of(listener)}"\n')
    assert (run("check", "mp.litmus").exit_code, was_contacted(listener)) == (0, False)


def test_the_command_line_needs_no_permission_and_does_not_wait_for_a_silent_peer(repository, listener):
    pytest.importorskip("distributed")
    (repository / "axiomatic.toml").write_text(f'scheduler = "{address_of(listener)}"\n')
    command = [*COMMAND, "check", "mp.litmus", "--scheduler", address_of(listener), "--timeout", "0.1"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=100)
    assert (done.returncode, was_contacted(listener)) == (2, True)
    assert done.stderr == f"cannot reach the Dask scheduler at {address_of(listener)}: it does not answer\n"


@pytest.mark.parametrize("arguments", [("explain", "mp.litmus"), ("models",), ("check", "--help")])
def test_a_command_that_would_not_use_it_says_nothing(repository, listener, arguments):
    (repository / "axiomatic.toml").write_text(f'scheduler = "{address_of(listener)}"\n')
    assert run(*arguments).stderr == ""


def test_run_builds_the_code_that_check_reads(repository):
    (repository / "axiomatic.toml").write_text('define = ["CONFIGURED=1"]\npaths = ["mp.litmus"]\n')
    assert run("run", "--emit", "out").exit_code == 0
    assert "CONFIGURED" in (repository / "out/mp.c").read_text()


def test_a_folder_cannot_pass_for_a_compiler_s_flag(repository):
    (repository / "axiomatic.toml").write_text('include = ["@flags", "-B.", "x/../-y", "plain"]\nkernel = "@tree"\n')
    _, defaults = defaults_for("check")
    assert (defaults["include"], defaults["kernel"]) == (["./@flags", "./-B.", "./-y", "plain"], "./@tree")


WATCHED = """
import os, sys
from axiomatic.cli import main

def watch(event, arguments):
    writes = event == "open" and isinstance(arguments[0], str) and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    acts = event.startswith(("socket.connect", "socket.get", "subprocess", "os.exec", "os.system", "os.posix_spawn"))
    if acts or (writes and not arguments[0].startswith((os.environ["XDG_CACHE_HOME"], os.devnull))):
        os.write(2, f"WATCHED {event} {arguments}\\n".encode())

sys.addaudithook(watch)
main()
"""


def watched(cache, *arguments):
    environment = ENVIRONMENT | {"XDG_CACHE_HOME": str(cache), "AXIOMATIC_SCHEDULERS": ""}
    done = subprocess.run([sys.executable, "-B", "-c", WATCHED, *arguments], env=environment, capture_output=True)
    return done.returncode, [line for line in done.stderr.splitlines() if line.startswith(b"WATCHED")]


def test_with_every_key_set_no_command_reaches_out(repository, listener, tmp_path_factory):
    cache = tmp_path_factory.getbasetemp() / "cache"
    (repository / "include").mkdir()
    (repository / "drawn").mkdir()
    (repository / "draws.cfg").write_text("model lkmm.cat\nshow all\no drawn\n")
    config = {
        **{"paths": '["mp.litmus"]', "model": '"lkmm"', "conf": '"draws.cfg"', "api": '"linux"', "kernel": '"."'},
        **{"format": '"sarif"', "expect": '"never"', "states": "true", "quiet": "true", "strict": "true"},
        **{"define": '["A=1"]', "include": '["include"]', "jobs": "2", "unroll": "3", "timeout": "600"},
        "scheduler": f'"{address_of(listener)}"',
    }
    assert config.keys() == _TYPES.keys()
    (repository / "axiomatic.toml").write_text("".join(f"{key} = {value}\n" for key, value in config.items()))
    for command in ("check", "compare", "explain", "fix", "relax", "lint"):
        assert watched(cache, command, "mp.litmus") == (0, []), command
    save(repository, weak=mp("Never", ""))
    assert watched(cache, "fix", "weak.litmus", "--write")[1], "the watch sees a write that was asked for"
