"""What `fix` and `relax` share: the models and the goal at the start, and the checked result at the end."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from axiomatic.analyses.check import Verdict
from axiomatic.analyses.goal import Decided, Goal, Violation, decided, line_of, position, unwanted_value
from axiomatic.analyses.question import compile_for, target_of
from axiomatic.analyses.repair.building import Builder
from axiomatic.analyses.repair.optimum import Optimum
from axiomatic.analyses.repair.results import Change, EditedFile, Repair
from axiomatic.analyses.repair.variants import Choice, Counterexample, Variant, Variants, sites_of
from axiomatic.analyses.searching import searching
from axiomatic.c.edit.edits import Edits, Option, Site
from axiomatic.c.edit.ladders import also_under, machines_for
from axiomatic.c.edit.sites import api_of, events_of, is_real_code, language_of, overlap, reread
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model, load_model
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.litmus.expectation import DATA_RACE, stated_results
from axiomatic.litmus.test import Test
from axiomatic.source import Source, Span

Models: TypeAlias = Model | str | Path | Iterable[Model | str | Path] | None
_RESULT_WORDS = re.compile(r"(?:[ \t,]*\b(?:Flag[ \t]+[\w.-]+|[A-Z]\w+))*")
_MENDED = re.compile(r"[ \t,]*\b(?:DATARACE|Assertion|Fault|Hang)\b")


def _models(test: CTest, models: Models) -> tuple[list[Model], list[Model]]:
    """Those given and those that the language adds; and those of its machines that are not among them."""
    given = [models] if isinstance(models, Model | str | Path) else list(models or [test.default_model])
    loaded = list(dict.fromkeys(each if isinstance(each, Model) else load_model(each) for each in given))
    if not all(model.bundled for model in loaded):  # a user's own file says what the language is
        return loaded, []
    api, names = api_of(test, [target_of(model) for model in loaded]), [model.name for model in loaded]
    loaded += [load_model(name) for name in also_under(api) if name not in names]
    return loaded, [load_model(name) for name in machines_for(api) if name not in names]


def _goes_wrong(verdict: Verdict) -> bool:
    return bool(verdict.failures) or DATA_RACE in verdict.raised


class Job:
    def __init__(self, test: Test, models: Models, bound: int, deadline: Deadline, command: str, builds: bool) -> None:
        if not isinstance(test, CTest):
            hint = "write the test in C, and give the architecture with -m"
            raise Unsupported(f"{command} edits C tests, and this one is {test.language} assembly", hint=hint)
        self.test, self._bound, self._deadline = test, bound, deadline
        self._weakening = command == "relax"
        # Only the kernel's own build can compile its code.
        self._builder = Builder(test, deadline) if builds and test.is_program and not test.reading.kernel else None
        self.models, self._machines = _models(test, models)
        self._decided = {model: self._decide(test, model) for model in self.models}
        self.verdicts = {model: verdict for model, (_, verdict) in self._decided.items()}
        # Where the search stopped at a first failure, it is not known which other flags the test raises.
        flags = {
            model: frozenset(it.raised if it.exhaustive else (flag.name for flag, _ in model.theory.flags))
            - {DATA_RACE}
            for model, it in self.verdicts.items()
        }
        self.goal = Goal(unwanted_value(test, self.models[0]), flags)
        self._sc: Verdict | None = None

    def _decide(self, test: Test, model: Model, enough: Callable[[Verdict], bool] = _goes_wrong) -> Decided:
        return decided(compile_for(test, model), model, self._bound, self._deadline, enough)

    def violations(self) -> list[Violation]:
        return [each for model, verdict in self.verdicts.items() for each in self.goal.violations(verdict, model)]

    def races(self) -> list[Counterexample]:
        as_written = Variant(self.test, Edits(()))
        return [Counterexample(each, as_written) for each in self.violations() if each.kind == DATA_RACE]

    def under_sc(self) -> Violation | None:
        """The outcome or an assertion that sc allows. A fault or a hang that it allows is tolerated from here on."""
        sc = load_model("sc")
        try:
            self._sc = self._decide(self.test, sc, lambda it: any(each.kind == "assertion" for each in it.failures))[1]
        except (InputError, Unsupported):
            return None  # the test calls primitives from a def file of its own
        beyond = frozenset((each.kind, position(each.span)) for each in self._sc.failures if each.kind != "assertion")
        self.goal = replace(self.goal, failures=beyond)
        return next((each for each in self.goal.violations(self._sc, sc) if not each.is_flag), None)

    def is_mended_by_updates(self) -> bool:
        """Whether nothing goes wrong under sc once each plain `x++` is atomic. If so, no failure is tolerated."""
        sites = sites_of(self.test, self.models, lambda *_: True)
        if not (edits := Edits((site, site.options[1]) for site in sites if site.updates)).texts:
            return False
        sc, goal = load_model("sc"), replace(self.goal, failures=frozenset())
        verdict = self._decide(reread(self.test, edits.texts), sc, lambda it: bool(it.failures))[1]
        if mended := all(each.is_flag for each in goal.violations(verdict, sc)):
            self._sc, self.goal = verdict, goal
        return mended

    def beyond_help(self) -> str | None:
        """Names a failure that is tolerated."""
        for failure in self._sc.failures if self._sc and self.goal.failures else ():
            where = line_of(failure.span, self.test.source)
            return f"no barrier can help with {where}, where even under sc: {failure.message}"
        return None

    def variants(self, allowed: Callable[[Option, Option], bool] | None, marks: bool = True) -> Variants:
        """With nothing allowed, there is only the test as it is written."""
        sites = sites_of(self.test, self.models, allowed, marks) if allowed else []
        if self._weakening and is_real_code(self.test):
            sites = self._exercised(sites)
        if self._weakening:
            sites = [site for site in sites if not site.untraced or self._matters(site)]
        variants = Variants(self.test, sites, self.models, self.goal, self._bound, self._deadline)
        variants.variant(variants.as_written).decided.update(self._decided)
        variants.machines = self._machines.copy()
        return variants

    def _matters(self, site: Site) -> bool:
        """Whether the test goes wrong with this order at its weakest. If not, it may be one that is only printed."""
        weakest = (min(range(len(site.options)), key=lambda i: site.options[i].cost),)
        alone = Variants(self.test, [site], self.models, self.goal, self._bound, self._deadline)
        try:
            return alone.refute(weakest) is not None
        except (InputError, Unsupported):
            return False

    def _exercised(self, sites: list[Site]) -> list[Site]:
        """The test says nothing of an access that none of its executions makes, such as one on a slow path."""
        model, target = self.models[0], language_of(target_of(self.models[0]))
        written = {each.span for each in events_of(self.test.compile(target))}
        with searching(compile_for(self.test, model), model, self._bound, self._deadline) as search:

            def runs(site: Site) -> bool:
                def here(span: Span | None) -> bool:
                    return span is not None and span.source is site.span.source and overlap(span, site.span)

                guards = dict.fromkeys(each.guard for each in search.unrolled.events if here(each.span))
                if site.kind != "access" or not any(map(here, written)):
                    return True
                return any(search.find(guard) for guard in guards)

            return list(filter(runs, sites))

    def optimum(self, variants: Variants, marks_last: bool = False) -> Optimum:
        # No barrier takes away an execution that sc has.
        safe = self._sc is not None and not self._sc.deadlock
        live = [model for model, verdict in self.verdicts.items() if not (safe or verdict.deadlock)]
        return Optimum(variants, live, self._builder, marks_last, self._weakening)

    def refuse(self, obstacle: str) -> Repair:
        return Repair(self.test.source.text, tuple(model.name for model in self.models), None, obstacle=obstacle)

    def finish(self, variants: Variants, choice: Choice, notes: Iterable[str] = (), restate: bool = False) -> Repair:
        """The verdicts are those on the edited texts, read from scratch."""
        source, edits, bounded = self.test.source, variants.variant(choice).edits, variants.is_bounded(choice)
        notes = [*notes, *variants.notes, *(f"assumption: {each}" for each in variants.guesses(choice).values())]
        if self._builder and any(choice) and self._builder.note:
            notes.append(self._builder.note)
        verdicts = {model: variants.decided(choice, model)[1] for model in self.models}
        for model, verdict in verdicts.items():
            if verdict.deadlock:
                notes.append(f"under {model.name}, no execution finishes and passes the filter")
        texts = {source.name: source.text} | edits.texts
        return Repair(
            source.text,
            tuple(model.name for model in self.models),
            self._restated(texts) if restate and any(choice) else texts[source.name],
            tuple(_changes(variants, choice)),
            obstacle=self.beyond_help(),
            bounded=bounded,
            notes=tuple(notes),
            files=tuple(EditedFile(name, edits.before(name), texts[name]) for name in texts if name != source.name),
            timed_out=variants.timeout is not None,
        )

    def _restated(self, texts: Mapping[str, str]) -> str:
        """Brings up to date the `Result:` comments that the repair makes stale, which would fail it in `check`."""
        text = texts[self.test.source.name]
        stated = stated_results(Source(self.test.source.name, text))
        mended = {key: self._holds_under(key or self.test.default_model, texts) for key in stated}
        # One comment may speak for several models.
        spans = {each.span for each in stated.values()} - {stated[key].span for key in stated if not mended[key]}
        word = "Never" if self.goal.unwanted else "Always"
        for span in sorted(filter(None, spans), key=lambda span: -span.start):
            head, colon, rest = span.text.partition(":")
            old = found[0] if (found := _RESULT_WORDS.match(rest)) else ""
            new = old if self.goal.failures else _MENDED.sub("", old)
            new = re.sub(r"\b(?:Sometimes|Always|Never)\b", word, new) or f" {word}"
            text = f"{text[: span.start]}{head}{colon}{new}{text[span.start + len(head + colon + old) :]}"
        return text

    def _holds_under(self, name: str, texts: Mapping[str, str]) -> bool:
        # A user's file stands for the test's own model.
        stands_in = name == self.test.default_model and not all(model.bundled for model in self.models)
        if stands_in or any(name == Path(model.name).name for model in self.models):
            return True
        try:
            model = load_model(name)
            verdict = self._decide(reread(self.test, texts), model)[1]
        except (InputError, Unsupported):
            return False
        goal = Goal(self.goal.unwanted, {model: frozenset(verdict.raised) - {DATA_RACE}})
        return not (verdict.bounded or verdict.deadlock or any(goal.violations(verdict, model)))


def _changes(variants: Variants, choice: Choice) -> Iterator[Change]:
    for site, index in zip(variants.sites, choice, strict=True):
        if index:
            old, new = site.options[0], site.options[index]
            change = Change(site.span.line, site.owner, site.spelling(old), site.spelling(new), new.cost - old.cost)
            yield change.in_file(site.span.source.name)
