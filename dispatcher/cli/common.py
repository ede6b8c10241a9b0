"""What all commands share: arguments, output, and exit status without tracebacks."""

import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from typer.core import TyperCommand, TyperGroup

from dispatcher.errors import DispatcherError
from dispatcher.logging_setup import configure_logging

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
StepOption = Annotated[
    float | None, typer.Option("--step", metavar="MW", help="Grid step, in place of the file's.")
]
HeadOption = Annotated[
    float | None, typer.Option("--head", metavar="M", help="Head, in place of the nominal one.")
]


def _with_bare_switches(params: list[Any]) -> list[Any]:
    """Typer would show `<bool>` after a switch, as if it took a value."""
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def new_app() -> typer.Typer:
    return typer.Typer(
        cls=_Group,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def run_app(app: typer.Typer, args: Sequence[str], name: str) -> int:
    """Run a command line and return its exit status."""
    configure_logging()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # many code pages lack the ³ of m³/s
    for command in app.registered_commands:
        command.cls = _Command
    try:
        app(args=list(args), prog_name=name)
    except SystemExit as done:
        return int(done.code or 0)
    except DispatcherError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        return 2
    return 0


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print text as it is, never as markup. The first `left` columns align left."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 10_000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the fraction done: a bar on a terminal, else a line every 2 s."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1.0)
        shown_s = bar.get_time()

        def report(fraction: float) -> None:
            nonlocal shown_s
            bar.update(task, completed=fraction)
            if not console.is_terminal and bar.get_time() - shown_s >= 2:
                shown_s = bar.get_time()
                print(f"{label}: {fraction:.0%}", file=sys.stderr)

        yield report
