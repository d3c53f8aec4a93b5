"""Turns a test and its models into a `Repair`: stronger by `fix`, or weaker by `relax`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from axiomatic.analyses.fragility.rules import Lint
from axiomatic.analyses.goal import line_of, position
from axiomatic.analyses.repair.job import Job, Models
from axiomatic.analyses.repair.results import Kept, Repair
from axiomatic.analyses.repair.silencing import Marks, advice_on
from axiomatic.analyses.repair.variants import Choice, Counterexample, Variants
from axiomatic.c.edit.sites import is_real_code
from axiomatic.deadline import Deadline
from axiomatic.errors import InputError, Unsupported
from axiomatic.limits import within_limits
from axiomatic.litmus.test import Test
from axiomatic.program.unroll import DEFAULT_BOUND
from axiomatic.progress import working_on
from axiomatic.source import Source

_MARKED = "an atomic load beside a store may still see the old value or the new; assert what the program needs of it"


@within_limits
def fix(
    test: Test,
    models: Models = None,
    *,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
    compile: bool = True,
) -> Repair:
    """The cheapest edits that leave no unwanted outcome, race or failure under any of the models.

    With `compile`, an edit of a program must also build with the C compilers that are installed.
    """
    job = Job(test, models, unroll, Deadline(timeout), "fix", compile)
    if not job.violations() and not ((bare := job.variants(None)).refute(()) or bare.undermine(())):
        return job.finish(bare, ())
    # In real code, to mark the data that a broken lock exposes would hide the race, and be cheaper than to mend it.
    real_code = is_real_code(job.test)
    if real_code and (repair := _strengthen(job, marks=False)).text:
        return repair
    inherent = job.under_sc()
    if (inherent or job.goal.failures) and job.is_mended_by_updates():
        inherent = None
    if inherent:
        return _refusal(job, f"even sc allows {inherent.describe(test.source)}", job.races())
    if real_code and job.goal.failures:
        repair = _strengthen(job, marks=False)
        return repair if repair.text else job.refuse("; ".join([job.beyond_help() or "", *_advice(job.races())]))
    return _strengthen(job, marks=True, marks_last=real_code)


def _advice(races: Iterable[Counterexample]) -> list[str]:
    return list(islice(filter(None, map(advice_on, races)), 1))


def _refusal(job: Job, reason: str, races: Iterable[Counterexample] = ()) -> Repair:
    return job.refuse("; ".join([f"no barrier can help: {reason}", *_advice(races)]))


def _strengthen(job: Job, marks: bool, marks_last: bool = False) -> Repair:
    variants, notes = job.variants(lambda option, written: option.includes(written), marks), list[str]()
    strongest = variants.strongest(variants.as_written, range(len(variants.sites)))
    choice = (optimum := job.optimum(variants, marks_last)).find()
    if choice is None and marks and optimum.obstacle and optimum.obstacle.compiled and variants.compiles(strongest):
        notes = _trust(variants, strongest)
        choice = (second := job.optimum(variants, marks_last)).find()
        optimum.seen += second.seen
    if choice is not None:
        marked = any(option and site.kind == "plain" for site, option in zip(variants.sites, choice, strict=True))
        if not marked or not (harm := Marks(variants, choice).harm(optimum.seen)):
            return job.finish(variants, choice, [*notes, *[_MARKED] * (marked and marks_last)], restate=True)
        if not marks_last:  # more ordering may do in place of the marks
            return _strengthen(job, marks, marks_last=True)
        return _refusal(job, f"atomic accesses would only hide the race: {harm}")
    if optimum.complaint:
        return job.refuse(f"the edits that would help do not build: {optimum.complaint}")
    if (left := optimum.obstacle) and not variants.replays(left, strongest):
        left = variants.refute(strongest) if marks and variants.compiles(strongest) else None
    if left:
        return _refusal(job, f"{left.violation.model.name} allows {left.describe()} with every edit in place", [left])
    if optimum.refusal and marks:
        raise optimum.refusal
    reason = "those that would, leave no execution that finishes and passes the filter, or raise another flag"
    return _refusal(job, reason, job.races())


@within_limits
def relax(
    test: Test,
    models: Models = None,
    *,
    unroll: int = DEFAULT_BOUND,
    timeout: float | None = None,
    compile: bool = True,
) -> Repair:
    """The cheapest weakening that still has no unwanted outcome, race or failure under any of the models.

    What holds only up to the loop bound is no proof, so it is not weakened. `compile` is as for `fix`.
    """
    job = Job(test, models, unroll, Deadline(timeout), "relax", compile)
    if test.quantifier == "exists" and all(each.observation == "Always" for each in job.verdicts.values()):
        job.goal = replace(job.goal, unwanted=False)
    if job.violations() and (job.under_sc() or job.violations()):
        first = job.violations()[0]
        return job.refuse(f"there is nothing to relax: {first.model.name} already allows {first.describe(test.source)}")
    if stuck := [model.name for model, verdict in job.verdicts.items() if verdict.deadlock and not verdict.bounded]:
        return job.refuse(f"there is nothing to relax: under {stuck[0]}, no execution finishes and passes the filter")
    variants = job.variants(lambda option, written: written.includes(option), marks=False)
    while buffered := variants.refute(variants.as_written):
        machine = buffered.violation.model
        variants.do_without(machine, f"{machine.name} already allows {buffered.describe()}")
    notes = _trust(variants, variants.as_written)
    if variants.timeout:
        raise variants.timeout
    if variants.is_bounded(variants.as_written):
        note = "no weakening can be shown to be safe, since the loop bound cuts the test off; try a larger --unroll"
        return job.finish(variants, variants.as_written, [*notes, note])
    variants.forgiving = False
    optimum = job.optimum(variants)
    choice = optimum.find() or variants.as_written
    return replace(job.finish(variants, choice, notes), kept=tuple(_kept(variants, choice, optimum.reasons)))


def _trust(variants: Variants, choice: Choice) -> list[str]:
    """Lets every variant rest on the fragile dependencies that this one does, and gives a note on each."""
    found = variants.leans_on(choice)
    variants.trusted.update((each.rule, position(each.span)) for each in found)
    return list(dict.fromkeys(f"this relies on {_dependency(each, variants.test.source)}" for each in found))


def _dependency(lint: Lint, home: Source) -> str:
    return f"the dependency on {line_of(lint.span, home)}, which a compiler may remove ({lint.rule})"


def _kept(variants: Variants, choice: Choice, known: Mapping[int, Counterexample]) -> Iterator[Kept]:
    working_on("finding what each ordering prevents")
    for place, site in enumerate(variants.sites):
        kept = site.options[choice[place]]
        weaker = [i for i, option in enumerate(site.options) if option is not kept and kept.includes(option)]
        for option in sorted(weaker, key=lambda i: site.options[i].cost):
            attempt = (*choice[:place], option, *choice[place + 1 :])
            if variants.compiles(attempt) and (
                reason := _reason(variants, attempt, known.get(place), site.span.source)
            ):
                yield Kept(site.span.line, site.owner, site.spelling(kept), *reason).in_file(site.span.source.name)
                break


def _reason(
    variants: Variants, attempt: Choice, likely: Counterexample | None, home: Source
) -> tuple[str, str | None] | None:
    known = likely if likely and not likely.compiled and variants.replays(likely, attempt) else None
    try:
        if found := known or variants.refute(attempt):
            return found.describe(home), found.violation.model.name
    except (InputError, Unsupported):
        return None
    if doubt := variants.doubt(attempt):
        return doubt, None
    return next(((f"relying on {_dependency(each, home)}", None) for each in variants.leans_on(attempt)), None)
