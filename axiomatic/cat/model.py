"""Turns a model's name, or a user's cat and bell files, into a Model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from axiomatic.cat.originals import original_of
from axiomatic.cat.statements import LIBRARY, Interpreter
from axiomatic.errors import InputError
from axiomatic.files import MODELS
from axiomatic.relations.axioms import Theory
from axiomatic.relations.graph import Kind, Node, base, contains


@dataclass(frozen=True, eq=False)
class Model:
    name: str  # a bundled model's name, or a user's file as it was given
    description: str
    bundled: bool
    theory: Theory
    names: Mapping[Node, str]  # what the files call the nodes of the theory
    macros: Path | None = None  # a user's def file, for the primitives of C tests
    variants: frozenset[str] = frozenset()
    partial_order: Node | None = None  # where it orders only some of the writes, or none: that part of `co`
    original: str | None = None  # the bundled model that a user's file copies or includes

    @property
    def assertions(self) -> frozenset[str]:
        """The flags that stand for its own failed `assert`s."""
        return self._flags_of("assert")

    @property
    def undefined(self) -> frozenset[str]:
        """The flags that stand for a failed `undefined_unless`."""
        return self._flags_of("undefined_unless")

    def _flags_of(self, role: str) -> frozenset[str]:
        return frozenset(flag.name for flag, _ in self.theory.flags if flag.span and flag.span.text == role)

    def __repr__(self) -> str:
        return f"Model({self.name!r})"


@cache
def _bundled() -> frozenset[str]:
    return frozenset(path.stem for path in MODELS.glob("*.cat"))


def model_names() -> list[str]:
    return sorted(_bundled())


def load_model(
    model: str | Path,
    *,
    bell: str | Path | None = None,
    macros: str | Path | None = None,
    folders: Iterable[str | Path] = (),
    variants: Iterable[str] = (),
) -> Model:
    """A bundled model by its name, or a cat file by its path; `folders` are searched for what it includes."""
    name, chosen = str(model), frozenset(variant.lower() for variant in variants)
    bundled = isinstance(model, str) and name in _bundled()
    if not bundled and not name.endswith(".cat") and not Path(name).suffix and Path(name).name == name:
        raise InputError(f"there is no model '{name}'", hint=f"give a .cat file, or one of: {', '.join(model_names())}")
    build = _build_once if bundled and not bell else _build
    return build(name, bundled, bell, macros, tuple(map(Path, folders)), chosen)


def _build(
    name: str,
    bundled: bool,
    bell: str | Path | None,
    macros: str | Path | None,
    folders: tuple[Path, ...],
    variants: frozenset[str],
) -> Model:
    interpreter = Interpreter(variants, folders)
    for path in (*sorted((MODELS / "tags").glob("*.cat")), LIBRARY / "stdlib.cat", *([Path(bell)] if bell else [])):
        interpreter.read(path)
    if "mixed" in variants and not bundled:
        interpreter.read(LIBRARY / "unblended.cat")
    title = interpreter.read(MODELS / f"{name}.cat" if bundled else Path(name))
    theory = Theory(interpreter.axioms, interpreter.flags)
    part = None if contains(interpreter.order, base("co", Kind.RELATION)) else interpreter.order
    defs, original = Path(macros) if macros else None, None if bundled else original_of(interpreter.texts)
    return Model(name, title, bundled, theory, interpreter.run.names, defs, variants, part, original)


_build_once = cache(_build)
