"""The entry point of `dispatcher-sim`."""

import sys
from collections.abc import Sequence
from importlib import import_module

from dispatcher.cli.common import new_app, run_app

COMMANDS = ("demo", "broker", "plant", "load", "accept", "soak")


def _root() -> None:
    """Try the dispatcher on a simulated plant."""


def main(argv: Sequence[str] | None = None) -> int:
    args = list(sys.argv[1:] if argv is None else argv)
    app = new_app()
    app.callback()(_root)
    for name in [name for name in args[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(import_module(f"simulators.commands.{name}").command)
    return run_app(app, args, "dispatcher-sim")
