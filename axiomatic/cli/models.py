"""The `models` command."""

from __future__ import annotations

from typing import Any

import click

import axiomatic
from axiomatic.cli import options, terminal


@click.command("models", short_help="The models and what each may reorder.")
@options.models
@options.formats()
@click.option("--reorderings", is_flag=True, help="Solve probe tests to find what each model may reorder.")
def command(models: tuple[str, ...], form: str, reorderings: bool) -> None:
    """List the bundled models, or those given with -m."""
    entries = {entry.name: entry for entry in axiomatic.catalogue()}
    loaded = [axiomatic.load_model(name) for name in axiomatic.models_to_compare(models or ["all"])]
    allowed: dict[str, dict[str, bool]] = {}
    stale: dict[str, bool | None] = {}
    if reorderings:
        from axiomatic.analyses.reorderings import incoherent_icache

        allowed = {model.name: axiomatic.reorderings(model) for model in loaded}
        stale = {model.name: incoherent_icache(model) for model in loaded}
    if form == "text":
        from axiomatic.report import models as report

        if reorderings:
            report.show_reorderings({name: {**kinds, "stale-code": stale[name]} for name, kinds in allowed.items()})
        else:
            report.show_descriptions(loaded)
        return
    for model in loaded:
        found: dict[str, Any] = {"name": model.name, "description": model.description}
        if entry := entries.get(model.name):
            found |= {"kind": entry.kind, "linux": entry.linux}
        if reorderings:
            found["reorders"] = [kind for kind, allows in allowed[model.name].items() if allows]
            found["incoherent_icache"] = stale[model.name]
        terminal.emit(found)
