"""Options and exit status. Each command is a module here, imported only when it runs."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import click
from click.core import ParameterSource

from axiomatic import InputError, __version__
from axiomatic.cli.defaults import defaults_for
from axiomatic.cli.terminal import exit_statuses

_COMMANDS = ("check", "compare", "explain", "fix", "relax", "lint", "run", "models")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"axiomatic.cli.{cmd_name}").command
        return command

    # click would turn a closed pipe into status 1 between any two of these three.
    def main(self, *arguments: Any, **options: Any) -> Any:
        with exit_statuses():
            return super().main(*arguments, **options)

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with exit_statuses():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        with exit_statuses():
            try:
                return super().invoke(ctx)
            except click.BadParameter as error:
                name = error.param.name if error.param else None
                if error.ctx and name and error.ctx.get_parameter_source(name) is ParameterSource.DEFAULT_MAP:
                    raise InputError(f"{ctx.obj}: {error.format_message()}") from None
                raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="axiomatic", message="%(prog)s %(version)s")
@click.option("--no-config", is_flag=True, help="Take no defaults from axiomatic.toml or pyproject.toml.")
@click.pass_context
def main(context: click.Context, no_config: bool) -> None:
    """Check litmus tests and C programs against memory models."""
    if context.invoked_subcommand and not no_config:
        context.obj, defaults = defaults_for(context.invoked_subcommand)
        context.default_map = {context.invoked_subcommand: defaults}
