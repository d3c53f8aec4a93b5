"""The `relax` command."""

from __future__ import annotations

from typing import Any

import click

from axiomatic.cli import repair


@click.command("relax", short_help="The weakest barriers that still forbid it.")
@repair.shared_options
def command(**given: Any) -> None:
    """Remove or weaken a C test's barriers as far as its outcome stays unreachable, with no race and no failure.

    Prints a unified diff, and what each ordering that stays prevents. With several models, the result holds under all.

    Exit status: 0 done; 1 the test does not hold as it stands; 2 bad usage or input; 3 undecided.
    """
    repair.run("relax", **given)
