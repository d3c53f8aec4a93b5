"""`axiomatic check`: inputs, formats, defaults and exit status."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml

from axiomatic.batch import settings
from tests.support import ROOT
from tests.support.gate import ENVIRONMENT, counter, gate, mp, rows, run, save


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    monkeypatch.chdir(tmp_path)


def files(*arguments):
    return [row["file"] for row in rows(run("check", "--format", "json", *arguments).stdout)]


def test_the_json_object():
    _, row = gate(mp("Never"), "--states")
    assert row.pop("seconds") > 0
    assert row == {
        **{"file": "-", "test": "MP", "model": "lkmm", "status": "ok", "observation": "Never", "flags": []},
        **{"deadlock": False, "bounded": False, "expected": "Never", "passed": True, "failures": [], "warnings": []},
        "engine": "z3",
        "states": [{"1:r0": 0, "1:r1": 0}, {"1:r0": 0, "1:r1": 1}, {"1:r0": 1, "1:r1": 1}],
    }


def test_text_gives_the_verdict_and_a_summary(tmp_path):
    save(tmp_path, good=mp("Never"), bad=mp("Never", ""), free=mp())
    done = run("check", ".")
    assert "PASS ./good.litmus: MP: Never under lkmm" in done.stdout
    assert "./bad.litmus:2: expected Never, but (1:r0=1 /\\ 1:r1=0) is reachable" in done.stdout
    assert done.stdout.endswith(" s: 1 passed, 1 failed, 1 with no expectation\n")
    assert "\x1b" not in done.stdout
    assert "good" not in run("check", ".", "-q").stdout


def test_paths_are_files_folders_and_lists(tmp_path):
    (folder := tmp_path / "my tests" / "deep").mkdir(parents=True)
    save(folder, b=mp(), a=mp())
    save(folder.parent, z=mp())
    (folder / "notes.txt").write_text("no test")
    (folder / "circle").symlink_to(folder.parent)
    (folder.parent / "@all").write_text("# a comment\r\nz.litmus\r\n\r\ndeep/@more\r\n")
    (folder / "@more").write_text("b.litmus\n")
    (tmp_path / "list").write_text("my tests/z.litmus")
    assert files("my tests") == ["my tests/deep/a.litmus", "my tests/deep/b.litmus", "my tests/z.litmus"]
    assert files("my tests/@all") == ["my tests/z.litmus", "my tests/deep/b.litmus"]
    assert files("@list") == ["my tests/z.litmus"]


def test_a_list_that_names_itself_is_refused(tmp_path):
    (tmp_path / "@all").write_text("@all\n")
    done = run("check", "@all")
    assert (done.exit_code, done.stderr) == (2, "@all: this list names itself\n")


def test_shards_share_out_every_test_once(tmp_path):
    save(tmp_path, **dict.fromkeys("abcde", mp()))
    shards = [files(".", "--shard", f"{k}/3") for k in (1, 2, 3)]
    assert [len(shard) for shard in shards] == [2, 2, 1]
    assert sorted(file for shard in shards for file in shard) == files(".")


@pytest.mark.parametrize(
    ("names", "status"),
    [("good", 0), ("good slow", 3), ("slow bad", 1), ("bad broken slow", 2), ("missing good", 2)],
)
def test_the_worst_status_wins_and_every_input_has_a_result(tmp_path, names, status):
    save(tmp_path, good=mp("Never"), bad=mp("Never", ""), broken="C x\n{", slow=counter(12))
    paths = [f"{name}.litmus" for name in names.split()]
    done = run("check", *paths, "--format", "json", "--states", "--timeout", "1")
    assert done.exit_code == status
    assert [row["file"] for row in rows(done.stdout)] == paths
    assert all(("error" in row) == (row["status"] != "ok") for row in rows(done.stdout))


@pytest.mark.parametrize(
    "arguments",
    [
        *("", "empty", "a.litmus -m lkm", "a.litmus -m none.cat", "a.litmus --conf none.cfg", "a.litmus -j 0"),
        *("a.litmus --shard 0/2", "a.litmus --shard 3/2", "a.litmus --timeout 0", "a.litmus --timeout nan"),
        *("a.litmus --unroll -1", "a.litmus -D 1=2", "a.litmus --format xml", "a.litmus --api bsd"),
    ],
)
def test_bad_usage(tmp_path, arguments):
    save(tmp_path, a=mp())
    (tmp_path / "empty").mkdir()
    done = run("check", *arguments.split())
    assert done.exit_code == 2
    assert done.stderr.strip() and "internal" not in done.stderr


def test_a_mistake_in_a_model_is_said_once_and_is_each_tests_result(tmp_path):
    save(tmp_path, a=mp(), b=mp())
    (tmp_path / "my.cat").write_text('"mine"\nacyclic po | nonsense\n')
    done = run("check", ".", "-m", "my.cat", "--format", "json")
    assert (done.exit_code, done.stderr.count("my.cat:2:14: 'nonsense' is not defined")) == (2, 1)
    assert [row["status"] for row in rows(done.stdout)] == ["error", "error"]


@pytest.mark.parametrize("error", [MemoryError(), RecursionError(), KeyError("bug")])
def test_an_unexpected_exception_costs_one_result(tmp_path, monkeypatch, error):
    def check(test, *arguments, real=settings.check, **options):
        if "a.litmus" in test.source.name:
            raise error
        return real(test, *arguments, **options)

    monkeypatch.setattr(settings, "check", check)
    save(tmp_path, a=mp(), b=mp())
    done = run("check", ".", "--format", "json", "-j1")
    assert (done.exit_code, [row["status"] for row in rows(done.stdout)]) == (2, ["error", "ok"])


def test_defines_reach_the_test():
    text = mp("Never", "\n#ifdef BARRIER\nBARRIER();\n#endif\n")
    assert (gate(text)[0], gate(text, "-DBARRIER=smp_rmb")[0]) == (1, 0)


def broken_library_test():
    """A test of the library that needs its `smp_wmb()`, with and without it."""
    for file in sorted((ROOT / "litmus" / "shapes").glob("*.litmus")):
        text = file.read_text()
        if "Result: Never" in text and "\tsmp_wmb();" in text and "\tsmp_rmb();" in text:
            return text, text.replace("\tsmp_wmb();", "")
    raise AssertionError("the library has no message-passing test")


def red_lines(form, output):
    match form:
        case "text":
            return [line for line in output.splitlines() if line.startswith("FAIL")]
        case "json":
            return [row for row in rows(output) if row["passed"] is False]
        case "junit":
            suite = ElementTree.fromstring(output).find("testsuite")
            assert (suite.get("tests"), int(suite.get("failures"))) == ("1", len(suite.findall("*/failure")))
            return suite.findall("*/failure")
        case "sarif":
            return [each for each in json.loads(output)["runs"][0]["results"] if each["level"] == "error"]
        case "github":
            return [line for line in output.splitlines() if line.startswith("::error file=mp.litmus,line=")]


@pytest.mark.parametrize("form", ["text", "json", "junit", "sarif", "github"])
def test_deleting_a_barrier_turns_the_gate_red(tmp_path, form):
    for status, text in enumerate(broken_library_test()):
        save(tmp_path, mp=text)
        done = run("check", "mp.litmus", "--format", form)
        assert (done.exit_code, len(red_lines(form, done.stdout))) == (status, status)


def test_a_failure_is_explained_on_the_lines_to_blame(tmp_path):
    save(tmp_path, a=mp("Never", ""))
    assert "line 11" in run("check", "a.litmus").stdout
    assert run("check", "a.litmus", "--format", "github").stdout.startswith("::error file=a.litmus,line=13,")
    (result,) = json.loads(run("check", "a.litmus", "--format", "sarif").stdout)["runs"][0]["results"]
    assert {2, 11} <= {each["physicalLocation"]["region"]["startLine"] for each in result["relatedLocations"]}


def test_the_verdict_stands_if_the_explanation_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("axiomatic.analyses.explain.explain_briefly", None)
    save(tmp_path, a=mp("Never", ""))
    done = run("check", "a.litmus", "--format", "github")
    assert (done.exit_code, done.stdout.split(",")[1]) == (1, "line=2")


def test_users_text_stays_text(tmp_path):
    name = 'a, <b>&"%0A\x01é\n::error::.litmus'
    (tmp_path / name).write_text(mp("Never", "").replace("C MP", "C <x>&\x1b[31m]]>"))
    case = ElementTree.fromstring(run("check", name, "--format", "junit").stdout).find("*/testcase")
    assert case.get("name") == "<x>&\ufffd[31m]]> under lkmm"
    annotations = run("check", name, "--format", "github").stdout.splitlines()
    prefix = 'file=a%2C <b>&"%250A\ufffdé%0A%3A%3Aerror%3A%3A.litmus,line='
    assert annotations and all(line.split(" ", 1)[1].startswith(prefix) for line in annotations)
    (result,) = json.loads(run("check", name, "--format", "sarif").stdout)["runs"][0]["results"]
    place = result["locations"][0]["physicalLocation"]
    assert place["artifactLocation"]["uri"] == "a%2C%20%3Cb%3E%26%22%250A%01%C3%A9%0A%3A%3Aerror%3A%3A.litmus"
    text = run("check", name).stdout
    assert "\ufffd[31m" in text
    assert not any(line.lstrip().startswith("::") for line in text.splitlines())


def test_an_unreadable_test_shows_in_ci_reports(tmp_path):
    save(tmp_path, a=mp(barrier="smp_rnb();"))
    suite = ElementTree.fromstring(run("check", ".", "--format", "junit").stdout).find("testsuite")
    assert (suite.get("errors"), suite.get("failures")) == ("1", "0")
    assert run("check", tmp_path, "--format", "github").stdout.startswith("::error file=a.litmus,line=12,col=2,")
    sarif = json.loads(run("check", ".", "--format", "sarif").stdout)["runs"][0]
    assert sarif["tool"]["driver"]["rules"][sarif["results"][0]["ruleIndex"]]["id"] == "error"


@pytest.mark.parametrize(("file", "heading"), [("axiomatic.toml", ""), ("pyproject.toml", "[tool.axiomatic]\n")])
def test_defaults_come_from_the_nearest_file_and_yield_to_options(tmp_path, monkeypatch, file, heading):
    (folder := tmp_path / "tests").mkdir()
    save(folder, a=mp(barrier=""))
    (tmp_path / "my.cat").write_text('include "cos.cat"\nacyclic po | rf | co | fr\n')
    (tmp_path / file).write_text(f'{heading}model = "my.cat"\nexpect = "never"\nformat = "json"\npaths = ["tests"]\n')
    monkeypatch.chdir(folder)
    (row,) = rows(run("check").stdout)
    assert (row["file"], row["model"], row["passed"]) == ("../tests/a.litmus", "../my.cat", True)
    assert run("check", "-m", "lkmm").exit_code == 1
    assert run("--no-config", "check", ".").exit_code == 0


@pytest.mark.parametrize("setting", ['expekt = "never"', 'expect = "nevr"', "jobs = true", "jobs = 0", "model ="])
def test_a_bad_default_names_its_file(tmp_path, setting):
    save(tmp_path, a=mp())
    (tmp_path / "axiomatic.toml").write_text(setting)
    done = run("check", ".")
    assert (done.exit_code, done.stderr.split(":")[0]) == (2, "axiomatic.toml")


def test_the_pre_commit_hook_runs_the_gate(tmp_path):
    save(tmp_path, a=mp("Never", ""))
    hook = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())[0]
    program, *arguments = hook["entry"].split()
    assert (program, run(*arguments, "a.litmus").exit_code) == ("axiomatic", 1)


def test_one_small_test_imports_nothing_heavy(tmp_path):
    save(tmp_path, a=mp("Never"))
    script = "import sys, axiomatic.cli as c\ntry: c.main(['check', 'a.litmus'])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert not {"rich", "multiprocessing", "xml", "tomllib", "distributed"} & set(done.stdout.split())


def test_a_program_is_named_and_takes_a_compilers_options(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "include/count.h").write_text("int n;\nvoid *add(void *_) {\n\tassert(n++ < MOST);\n\treturn 0;\n}\n")
    (tmp_path / "a.c").write_text(
        "#include <assert.h>\n#include <pthread.h>\n#include <count.h>\n"
        "int main(void) { pthread_t t; add(0); pthread_create(&t, 0, add, 0); pthread_join(t, 0); }\n"
    )
    assert run("check", ".").exit_code == 2
    assert run("check", "a.c", "-I", "include", "-D", "MOST=2").stdout.startswith("PASS a.c: no data race, failed")
    (tmp_path / "axiomatic.toml").write_text('include = ["include"]\ndefine = ["MOST=1"]\n')
    ((failure,),) = (row["failures"] for row in rows(run("check", "a.c", "--format", "json").stdout))
    assert (failure["file"], failure["line"], failure["message"][:10]) == ("include/count.h", 3, "add@a.c:4:")
    for most, word in (("1", '"unsafe'), ("2", "safe")):
        assert f"a.c,a,{word}" in run("compare", "a.c", "-m", "sc", f"-DMOST={most}", "--format", "csv").stdout


def test_no_file_can_choose_a_compiler(tmp_path):
    save(tmp_path, a=mp())
    (tmp_path / "axiomatic.toml").write_text('compiler = "cc"')
    assert "there is no setting 'compiler'" in run("check", ".").stderr
