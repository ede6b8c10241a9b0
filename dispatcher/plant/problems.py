"""Words what is wrong with a plant file: the key, the cause and the fix."""

import difflib
from collections.abc import Sequence
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

_WORDING = {
    "missing": "this is required; add it",
    "float_type": "write a number, without quotes or a unit",
    "int_type": "write a whole number, without quotes",
    "bool_type": "write true or false, without quotes",
    "string_type": "write text in quotes",
    "path_type": "write a path in quotes",
    "list_type": "write a list in square brackets, or tables with [[double brackets]]",
    "model_type": "write a table, with [single brackets]",
    "dict_type": "write a table, with [single brackets]",
}


class KeyProblem(Exception):
    """A problem at one key. The reader adds the file's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)


def suggest(wrong: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(wrong.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"use one of: {', '.join(known)}"


def describe(error: ErrorDetails, root: type[BaseModel]) -> KeyProblem:
    location = error["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    if error["type"] == "extra_forbidden":
        problem = f"unknown key; {suggest(str(location[-1]), _keys_at(root, location[:-1]))}"
    elif error["type"] == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    else:
        problem = _WORDING.get(error["type"], error["msg"].replace("Input should be", "make it"))
        if isinstance(error["input"], int | float | str) and "password" not in key:
            problem += f" (found {error['input']!r})"
    return KeyProblem(key.lstrip("."), problem)


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds, alone or in a list or mapping."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def _keys_at(section: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    for part in location:
        if field := section.model_fields.get(str(part)):
            section = section_in(field.annotation) or section
    return list(section.model_fields)
