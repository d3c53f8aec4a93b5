"""The `explain` command, and its text, JSON, pictures and page."""

import json
import re
from html.parser import HTMLParser
from itertools import combinations
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from axiomatic.cli import main
from tests.support import ROOT

MAILBOX = ROOT / "docs" / "examples" / "mailbox.litmus"
SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = '<script>a&b"\\N</script>\x1b[31m'


def run(*arguments, text=None):
    return CliRunner().invoke(
        main, ["--no-config", "explain", *map(str, arguments)], input=text, catch_exceptions=False
    )


def hostile():
    text = MAILBOX.read_text().replace("C mailbox", f"C {HOSTILE}")
    return text.replace("*message, 42", '*message, /*</text><b>"*/ 42')


def test_the_manual_shows_real_output(monkeypatch):
    monkeypatch.chdir(MAILBOX.parent)
    done = run(MAILBOX.name)
    assert done.exit_code == 1
    assert done.stdout in (ROOT / "docs" / "explain.md").read_text()
    assert run(MAILBOX.name, "--format", "svg").stdout == (ROOT / "docs" / "images" / "mailbox.svg").read_text()


def test_json_has_the_execution_and_the_pair():
    row = json.loads(run("-", "--format", "json", text=MAILBOX.read_text()).stdout)
    (account,) = row["accounts"]
    assert (row["file"], row["status"], row["observation"], account["kind"]) == ("-", "ok", "Sometimes", "reachable")
    assert [link["lines"] for link in account["links"] if link["gap"]] == [[14, 15]]
    events = {event["id"]: event for event in account["execution"]["events"]}
    seen = {
        event["line"]: events[event["reads_from"]]["line"] for event in events.values() if event["read"] is not None
    }
    assert seen == {14: 9, 15: None}


@pytest.mark.parametrize(("name", "start"), [("g.svg", "<svg"), ("g.dot", "digraph"), ("G.GV", "digraph")])
def test_the_graphs_name_picks_its_format(tmp_path, name, start):
    (tmp_path / name).write_text("old")
    assert "NOT ORDERED" in run(MAILBOX, "--graph", tmp_path / name).stdout
    assert (tmp_path / name).read_text().startswith(start)
    assert [each.name for each in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("name", "words"), [("g.png", "must end in"), ("missing/g.svg", "cannot write")])
def test_a_graph_that_cannot_be_written_is_an_error(tmp_path, name, words):
    done = run(MAILBOX, "--graph", tmp_path / name)
    assert (done.exit_code, words in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_bad_input_leaves_the_graph_alone(tmp_path):
    (tmp_path / "g.svg").write_text("old")
    done = run("-", "--format", "json", "--graph", tmp_path / "g.svg", text="C broken\n{}\nP0( {")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (2, "error")
    assert (tmp_path / "g.svg").read_text() == "old"


def test_a_bounded_verdict_exits_3():
    loop = "P0(int *x) { int n = 0; while (!READ_ONCE(*x)) n++; }\nP1(int *x) { WRITE_ONCE(*x, 1); }"
    assert run("-", text=f"C loop\n{{}}\n{loop}\nexists (0:n=9)").exit_code == 3


@pytest.mark.parametrize(
    "name", ["shapes/IRIW", "shapes/ISA2+release+acquire", "rcu/grace-period", "algorithms/mcs-lock-weakened"]
)
def test_nothing_in_a_picture_overlaps_or_falls_off(name):
    root = ElementTree.fromstring(run(ROOT / "litmus" / f"{name}.litmus", "--format", "svg").stdout)
    left, top, width, height = map(float, root.get("viewBox").split())
    areas = [[float(rect.get(key)) for key in ("x", "y", "width", "height")] for rect in root.findall(f"{SVG}rect")[1:]]
    assert len(areas) >= 8
    for x, y, w, h in areas:
        assert left <= x <= x + w <= left + width
        assert top <= y <= y + h <= top + height
    for a, b in combinations(areas, 2):
        assert any(a[i] + a[i + 2] <= b[i] or b[i] + b[i + 2] <= a[i] for i in (0, 1))
    assert any(path.get("class") == "cycle" for path in root.iter(f"{SVG}path"))


def test_a_large_execution_is_cut_down_to_its_cycle():
    text = MAILBOX.read_text().replace("smp_wmb();", "for (int i = 0; i < 40; i++) barrier();")
    drawn = run("-", "--format", "svg", text=text).stdout
    assert "(40 more)" in drawn
    assert "barrier()" not in drawn


def test_an_outcome_with_no_execution_still_has_a_picture():
    text = MAILBOX.read_text().replace("got=0", "got=5")
    assert "forbidden" in "".join(ElementTree.fromstring(run("-", "--format", "svg", text=text).stdout).itertext())


def test_users_text_stays_text():
    assert "\x1b" not in run("-", text=hostile()).stdout
    root = ElementTree.fromstring(run("-", "--format", "svg", text=hostile()).stdout)
    assert {each.tag.removeprefix(SVG) for each in root.iter()} == {"svg", "title", "rect", "text", "path", "polygon"}
    assert "<script>" in root.find(f"{SVG}title").text
    assert "script" not in re.sub(r'"(?:[^"\\]|\\.)*"', "", run("-", "--format", "dot", text=hostile()).stdout)


def test_the_page_has_source_words_and_picture_and_nothing_of_the_users_markup():
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.append((tag, dict(attributes))),
        words.append,
    )
    parser.feed(run("-", "--format", "html", text=hostile()).stdout)
    assert {tag for tag, _ in tags} & {"svg", "script", "b", "link", "img"} == {"svg"}
    assert [each["id"] for tag, each in tags if tag == "span" and each.get("class") == "gap"] == ["L14", "L15"]
    assert "nothing orders the load of ready on line 14" in "".join(words)
    assert "int got = READ_ONCE(*message);" in "".join(words)
