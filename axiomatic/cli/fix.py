"""The `fix` command."""

from __future__ import annotations

from typing import Any

import click

from axiomatic.cli import repair


@click.command("fix", short_help="The cheapest barriers that forbid the outcome.")
@repair.shared_options
def command(**given: Any) -> None:
    """Find the cheapest edits to a C test or program that make its outcome unreachable, with no race and no failure.

    Prints them as a unified diff. With several models, one repair holds under all.

    Exit status: 0 repaired, or nothing to repair; 1 no barrier can help; 2 bad usage or input; 3 undecided.
    """
    repair.run("fix", **given)
