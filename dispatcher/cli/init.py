"""dispatcher init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import JsonOption, print_json
from dispatcher.errors import InputError
from dispatcher.files import atomic_write
from dispatcher.plant.example import SAMPLE_LOG, example_path


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
    log: Annotated[
        bool, typer.Option("--log", help="Write the tutorial's synthetic log instead.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the commented example plant, geheyan.toml."""
    source = SAMPLE_LOG if log else example_path()
    path, content = folder / source.name, source.read_bytes()
    if path.exists() and path.read_bytes() != content:
        raise InputError(f"{path} exists and differs from the example; move it or name another DIR")
    with atomic_write(path) as file:
        file.write(content)
    if as_json:
        print_json({"path": str(path)})
    else:
        step = ["fit", str(path)] if log else ["solve", str(path), "--load", "650"]
        print(f"Wrote {path}. Try: dispatcher {shlex.join(step)}")
