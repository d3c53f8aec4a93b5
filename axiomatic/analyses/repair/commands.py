"""Turns a test and its models into a `Repair`: stronger by `fix`, or weaker by `relax`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from axiomatic.analyses.check import Verdict, decide, searching
from axiomatic.analyses.goal import Goal, Violation
from axiomatic.analyses.question import compile_for, target_of
from axiomatic.analyses.repair.optimum import Optimum
from axiomatic.analyses.repair.results import Change, Kept, Repair
from axiomatic.analyses.repair.variants import Choice, Variants
from axiomatic.c.edit.edits import Option, Site
from axiomatic.c.edit.sites import find_sites, reread
from axiomatic.c.test import CTest
from axiomatic.cat.model import Model, load_model
from axiomatic.deadline import Deadline
from axiomatic.errors import AxiomaticError, InputError, Unsupported
from axiomatic.litmus.expectation import DATA_RACE, stated_results
from axiomatic.litmus.test import Test
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.solver.search import Search
from axiomatic.source import Source

Models: TypeAlias = Model | str | Path | Iterable[Model | str | Path] | None
_RESULT_WORDS = re.compile(r"(?:[ \t,]*\b(?:Flag[ \t]+[\w.-]+|[A-Z]\w+))*")
_MENDED = re.compile(r"[ \t,]*\b(?:DATARACE|Assertion|Fault|Hang)\b")


def fix(test: Test, models: Models = None, *, unroll: int = DEFAULT_BOUND, timeout: float | None = None) -> Repair:
    """The cheapest edits that leave no unwanted outcome, race or failure under any of the models."""
    job = _Job(test, models, unroll, Deadline(timeout), "fix")
    if not job.violations():
        return job.finish(test.source.text)
    if inherent := job.under_sc():
        return job.refuse(f"no barrier can help: even sc allows {inherent.describe()}")
    variants = job.variants(lambda option, written: option.includes(written))
    optimum = job.optimum(variants)
    choice = optimum.find()
    if choice is None:
        left = optimum.obstacle and variants.refute(variants.strongest(variants.as_written, range(len(variants.sites))))
        if left:
            reason = f"{left.violation.model.name} allows {left.describe()} with every edit in place"
            if any(
                event.span and event.span.source.name != test.source.name for event in left.violation.witness.events
            ):
                reason += "; included files are not edited"
        else:
            reason = "those that would, leave no execution that finishes and passes the filter, or raise another flag"
        return job.refuse(f"no barrier can help: {reason}")
    text = job.with_new_results(variants.variant(choice).edited.text)
    return job.finish(text, _changes(variants.sites, choice), _warnings(variants, choice))


def relax(test: Test, models: Models = None, *, unroll: int = DEFAULT_BOUND, timeout: float | None = None) -> Repair:
    """The cheapest weakening that still has no unwanted outcome, race or failure under any of the models."""
    job = _Job(test, models, unroll, Deadline(timeout), "relax")
    if test.quantifier == "exists" and all(each.observation == "Always" for each in job.verdicts.values()):
        job.goal = replace(job.goal, unwanted=False)
    if job.violations() and (job.under_sc() or job.violations()):
        first = job.violations()[0]
        return job.refuse(f"there is nothing to relax: {first.model.name} already allows {first.describe()}")
    if stuck := [model.name for model, verdict in job.verdicts.items() if verdict.deadlock]:
        return job.refuse(f"there is nothing to relax: under {stuck[0]}, no execution finishes and passes the filter")
    variants = job.variants(lambda option, written: written.includes(option))
    wary = not variants.leans_on(variants.as_written)
    choice = job.optimum(variants, wary).find() or variants.as_written
    warnings = () if wary else _warnings(variants, choice)
    repair = job.finish(variants.variant(choice).edited.text, _changes(variants.sites, choice), warnings)
    return replace(repair, kept=tuple(_kept(variants, choice)))


def sites_of(test: CTest, models: Sequence[Model], allowed: Callable[[Option, Option], bool]) -> list[Site]:
    """The sites with a choice among the options that are allowed, given the one that is written."""
    targets = [target_of(model) for model in models]
    narrowed = (
        replace(site, options=tuple(option for option in site.options if allowed(option, site.options[0])))
        for site in find_sites(test, targets)
    )
    return [site for site in narrowed if len(site.options) > 1]


def unwanted_value(test: Test) -> bool | None:
    return None if test.quantifier is None else test.quantifier != "forall"


def _changes(sites: Sequence[Site], choice: Choice) -> Iterator[Change]:
    for site, index in zip(sites, choice, strict=True):
        if index:
            old, new = site.options[0], site.options[index]
            yield Change(site.span.line, site.owner, site.spelling(old), site.spelling(new), new.cost - old.cost)


def _kept(variants: Variants, choice: Choice) -> Iterator[Kept]:
    for place, site in enumerate(variants.sites):
        kept = site.options[choice[place]]
        weaker = [i for i, option in enumerate(site.options) if option is not kept and kept.includes(option)]
        for option in sorted(weaker, key=lambda i: site.options[i].cost):
            attempt = (*choice[:place], option, *choice[place + 1 :])
            if variants.compiles(attempt) and (reason := _reason(variants, attempt)):
                yield Kept(site.span.line, site.owner, site.spelling(kept), *reason)
                break


def _reason(variants: Variants, attempt: Choice) -> tuple[str, str | None] | None:
    if found := variants.refute(attempt):
        return found.describe(), found.violation.model.name
    for each in variants.leans_on(attempt):
        line = variants.variant(attempt).line(each.span)
        return f"relying on the dependency on line {line}, which a compiler may remove ({each.rule})", None
    return None


def _warnings(variants: Variants, choice: Choice) -> list[str]:
    found = dict.fromkeys((variants.variant(choice).line(each.span), each.rule) for each in variants.leans_on(choice))
    return [f"this relies on the dependency on line {n}, which a compiler may remove ({rule})" for n, rule in found]


class _Job:
    def __init__(self, test: Test, models: Models, bound: int, deadline: Deadline, command: str) -> None:
        if not isinstance(test, CTest):
            hint = "write the test in C, and give the architecture with -m"
            raise Unsupported(f"{command} edits C tests, and this one is {test.language} assembly", hint=hint)
        given = [models] if isinstance(models, Model | str | Path) else list(models or [test.default_model])
        self.models = list(dict.fromkeys(each if isinstance(each, Model) else load_model(each) for each in given))
        self.test, self.bound, self.deadline = test, bound, deadline
        self.decided = {model: self.decide(test, model) for model in self.models}
        self.verdicts = {model: verdict for model, (_, verdict) in self.decided.items()}
        flags = {model: frozenset(verdict.raised) - {DATA_RACE} for model, verdict in self.verdicts.items()}
        self.goal = Goal(unwanted_value(test), flags)
        self.sc: Verdict | None = None

    def decide(self, test: Test, model: Model) -> tuple[Search, Verdict]:
        with searching(compile_for(test, model), model, self.bound, self.deadline) as search:
            return search, decide(search)

    def violations(self) -> list[Violation]:
        return [each for model, verdict in self.verdicts.items() for each in self.goal.violations(verdict, model)]

    def under_sc(self) -> Violation | None:
        """The outcome or an assertion that sc allows. A fault or a hang that it allows is tolerated from here on."""
        sc = load_model("sc")
        try:
            self.sc = self.decide(self.test, sc)[1]
        except (InputError, Unsupported):
            return None  # the test calls primitives from a def file of its own
        beyond = frozenset((each.kind, each.span.start) for each in self.sc.failures if each.kind != "assertion")
        self.goal = replace(self.goal, failures=beyond)
        return next((each for each in self.goal.violations(self.sc, sc) if not each.is_flag), None)

    def variants(self, allowed: Callable[[Option, Option], bool]) -> Variants:
        sites = sites_of(self.test, self.models, allowed)
        variants = Variants(self.test, sites, self.models, self.goal, self.bound, self.deadline)
        variants.variant(variants.as_written).decided.update(self.decided)
        return variants

    def optimum(self, variants: Variants, wary: bool = False) -> Optimum:
        # No barrier takes away an execution that sc has.
        safe = self.sc is not None and not self.sc.deadlock
        return Optimum(
            variants, [model for model, verdict in self.verdicts.items() if not (safe or verdict.deadlock)], wary
        )

    def refuse(self, obstacle: str) -> Repair:
        return Repair(self.test.source.text, tuple(model.name for model in self.models), None, obstacle=obstacle)

    def finish(self, text: str, changes: Iterable[Change] = (), warnings: Iterable[str] = ()) -> Repair:
        """Checks the text from scratch."""
        original, notes, obstacle = self.test.source.text, [*warnings], None
        edited = self.test if text == original else reread(self.test, text)
        verdicts = (
            self.verdicts if text == original else {model: self.decide(edited, model)[1] for model in self.models}
        )
        tolerated = {kind for kind, _ in self.goal.failures}
        for model, verdict in verdicts.items():
            for left in replace(self.goal, failures=frozenset()).violations(verdict, model):
                if left.kind not in tolerated:
                    raise AxiomaticError(f"internal error: the edit still allows {left.describe()}; please report this")
            if verdict.deadlock:
                notes.append(f"under {model.name}, no execution finishes and passes the filter")
        for failure in self.sc.failures if self.sc and tolerated else ():
            obstacle = f"no barrier can help with line {failure.span.line}, where even under sc: {failure.message}"
        bounded = any(verdict.bounded for verdict in verdicts.values())
        names = tuple(model.name for model in self.models)
        return Repair(original, names, text, tuple(changes), (), obstacle, bounded, tuple(notes))

    def with_new_results(self, text: str) -> str:
        """Brings up to date the `Result:` comments that the repair makes stale, which would fail it in `check`."""
        stated = stated_results(Source(self.test.source.name, text))
        mended = {key: self._holds_under(key or self.test.default_model, text) for key in stated}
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

    def _holds_under(self, name: str, text: str) -> bool:
        # A user's file stands for the test's own model.
        stands_in = name == self.test.default_model and not all(model.bundled for model in self.models)
        if stands_in or any(name == Path(model.name).name for model in self.models):
            return True
        try:
            model = load_model(name)
            verdict = self.decide(reread(self.test, text), model)[1]
        except (InputError, Unsupported):
            return False
        goal = Goal(self.goal.unwanted, {model: frozenset(verdict.raised) - {DATA_RACE}})
        return not (verdict.bounded or verdict.deadlock or any(goal.violations(verdict, model)))
