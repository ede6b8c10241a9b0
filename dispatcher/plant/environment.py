"""Sets keys of the plant file from variables such as DISPATCHER_MQTT__HOST."""

import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

from dispatcher.plant.problems import KeyProblem

PREFIX = "DISPATCHER_"
SEPARATOR = "__"


class Override(NamedTuple):
    variable: str
    text: str
    table: dict[str, Any]
    key: str


def apply_environment(
    document: dict[str, Any], environ: Mapping[str, str]
) -> dict[tuple[int | str, ...], Override]:
    """Write the variables into the document, and return them by the location they set."""
    overrides = {}
    for variable, text in sorted(environ.items()):
        if not variable.startswith(PREFIX) or SEPARATOR not in variable:
            continue
        *parents, key = variable.removeprefix(PREFIX).lower().split(SEPARATOR)
        table: Any = document
        location: list[int | str] = []
        for part in parents:
            location.append(_step(table, part, variable))
            table = table[location[-1]]
        if not isinstance(table, dict):
            raise KeyProblem(variable, "it names no key; write DISPATCHER_<TABLE>__<KEY>")
        table[key] = _value(text)
        overrides[(*location, key)] = Override(variable, text, table, key)
    return overrides


def _step(parent: Any, part: str, variable: str) -> int | str:
    if isinstance(parent, dict):
        name = next((str(key) for key in parent if key.lower() == part), part)
        parent.setdefault(name, {})
        return name
    for index, entry in enumerate(parent if isinstance(parent, list) else ()):
        if isinstance(entry, dict) and str(entry.get("id")).lower() == part:
            return index
    raise KeyProblem(variable, f"there is no table or unit {part!r}; correct or unset it")


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
