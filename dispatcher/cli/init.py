"""dispatcher init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import JsonOption, print_json
from dispatcher.errors import InputError
from dispatcher.files import atomic_write
from dispatcher.plant.example import example_path


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
    as_json: JsonOption = False,
) -> None:
    """Write the commented example plant, geheyan.toml."""
    source = example_path()
    path, content = folder / source.name, source.read_bytes()
    if path.exists() and path.read_bytes() != content:
        raise InputError(f"{path} exists and differs from the example; move it or name another DIR")
    with atomic_write(path) as file:
        file.write(content)
    if as_json:
        print_json({"path": str(path)})
    else:
        print(f"Wrote {path}. Try: dispatcher solve {shlex.quote(str(path))} --load 650")
