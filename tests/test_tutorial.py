"""The tutorial, followed from top to bottom, prints what it shows; and the recipes for CI hold together."""

import re
import shlex

import yaml

from tests.support import ROOT
from tests.support.gate import mp, run, save


def test_the_tutorial(tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    monkeypatch.chdir(tmp_path)
    page, statuses = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), []
    for name, block in re.findall(r"(?:Save this as `(\S+)`:\s+```\w+|```console)\n(.*?)```", page, re.DOTALL):
        if name:
            (tmp_path / name).write_text(block)
        for command, *shown in map(str.splitlines, block.split("$ axiomatic ")[1:]):
            done = run(*shlex.split(command))
            printed = (line.rstrip() for line in done.output.splitlines())
            assert all(line in printed for line in shown if line != "..."), done.output
            statuses.append(done.exit_code)
    assert statuses == [1, 1, 0, 0, 1, 1, 0, 0, 0]


def recipes():
    page = (ROOT / "docs/ci.md").read_text(encoding="utf-8")
    return [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)]


def test_each_recipes_command_fails_on_a_bug(tmp_path, monkeypatch):
    (tmp_path / "litmus").mkdir()
    save(tmp_path / "litmus", bug=mp("Never", ""))
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"'axiomatic (check [^>']*)", str(recipes()))
    assert len(commands) == 3
    for command in commands:
        assert run(*command.replace("$CI_NODE_INDEX/$CI_NODE_TOTAL", "1/4").split()).exit_code == 1


def test_the_sarif_file_is_written_and_sent_after_a_failure():
    (job,) = (job for each in recipes() if "sarif" in str(each) for job in each["jobs"].values())
    assert job["permissions"] == {"actions": "read", "contents": "read", "security-events": "write"}
    check, *later = (step for step in job["steps"] if re.search("axiomatic check|upload-sarif", str(step)))
    assert "--format sarif" in check["run"]
    assert later and all("!cancelled()" in step["if"] for step in later)
