import lark
import pytest

from axiomatic.grammars import load_parser


@pytest.fixture
def grammar(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    path = tmp_path / "words.lark"
    path.write_text('start: WORD+\nWORD: /[a-z]+/\n%ignore " "\n')
    return path


def tables(grammar):
    return list((grammar.parent / "cache" / "axiomatic").iterdir())


def test_a_second_load_builds_nothing(grammar, monkeypatch):
    load_parser(grammar)
    monkeypatch.setattr(lark.lark, "load_grammar", None)
    assert load_parser(grammar).parse("a b").children == ["a", "b"]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data.replace(b"a-z", b"a-b")]
)
def test_damaged_tables_are_replaced(grammar, damage):
    load_parser(grammar)
    (file,) = tables(grammar)
    file.write_bytes(damage(file.read_bytes()))
    assert load_parser(grammar).parse("yes").children == ["yes"]
    assert len(tables(grammar)) == 1


def test_an_edited_grammar_takes_effect(grammar):
    load_parser(grammar)
    grammar.write_text(grammar.read_text().replace("a-z", "0-9"))
    assert load_parser(grammar).parse("12").children == ["12"]


def test_a_cache_that_cannot_be_written_is_done_without(grammar):
    (grammar.parent / "cache").write_text("a file where the folder should be")
    assert load_parser(grammar).parse("a").children == ["a"]
