"""What the README and the page on models show is what the program does."""

import re
import shlex
import shutil

import pytest
from click.testing import CliRunner

import axiomatic
from axiomatic.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def without_times(text):
    return [line.rstrip() for line in re.sub(r"in [\d.]+ s", "", text).strip().splitlines()]


def test_the_readme_shows_real_output(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "litmus/shapes", tmp_path / "litmus/shapes")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```console\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    runs = re.split(r"^\$ axiomatic ", "".join(blocks), flags=re.MULTILINE)[1:]
    assert len(runs) == 6
    for run in runs:
        command, _, shown = run.partition("\n")
        if braces := re.search(r"(\S+)\{(.*)\}(\S+)", command):
            command = command.replace(
                braces[0], " ".join(braces[1] + each + braces[3] for each in braces[2].split(","))
            )
        printed = iter(without_times(CliRunner().invoke(main, shlex.split(command)).output))
        assert all(line in printed for line in without_times(shown) if line != "..."), command


def test_the_example_model_is_total_store_order(tmp_path):
    (text,) = re.findall(r"```cat\n(.*?)```", (ROOT / "docs/cat.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "tso.cat").write_text(text)
    allowed = axiomatic.reorderings(axiomatic.load_model(tmp_path / "tso.cat"))
    assert [kind for kind in allowed if allowed[kind]] == ["store-load"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
