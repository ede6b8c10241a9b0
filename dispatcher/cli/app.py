"""The entry point. Each subcommand is the function `command` in the module of its name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from dispatcher.cli.common import new_app, run_app

COMMANDS = (
    "init",
    "check",
    "sweep",
    "solve",
    "solutions",
    "plot",
    "run",
    "bridge",
    "replay",
    "fit",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("hydro-dispatcher"))
        raise typer.Exit


def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Split a hydropower plant's load among its units with the least water and wear."""


def main(argv: Sequence[str] | None = None) -> int:
    args = list(sys.argv[1:] if argv is None else argv)
    app = new_app()
    app.callback()(_root)
    # Importing only the command asked for keeps start-up short.
    for name in [name for name in args[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(import_module(f"dispatcher.cli.{name}").command)
    return run_app(app, args, "dispatcher")
