"""Prints docs/plant-keys.md from the settings model, so that the two cannot drift apart."""

import inspect
import json
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dispatcher.plant.problems import section_in
from dispatcher.plant.sections.document import Settings

INTRO = """# Plant file keys

Every key, by table. [The plant file](plant-file.md) explains how they fit together.
`make docs` generates this page from the models that check the file.
"""


def render() -> str:
    return "\n".join([INTRO, *_tables(Settings, "", "Top level", {})])


def _tables(
    section: type[BaseModel], path: str, title: str, seen: dict[type[BaseModel], str]
) -> Iterator[str]:
    seen[section] = title
    rows, children = [], []
    for name, field in section.model_fields.items():
        child, meaning = section_in(field.annotation), field.description or ""
        if child in seen:
            meaning += f" Keys as in {seen[child]}."
        elif child is not None:
            child_path, seen[child] = _heading(f"{path}.{name}".lstrip("."), field.annotation)
            children.append((child, child_path, seen[child]))
        if meaning:
            rows.append(f"| `{name}` | {_default(field)} | {meaning.strip()} |")
    yield f"## {title}\n\n{inspect.cleandoc(section.__doc__ or '')}\n"
    yield "\n".join(["| key | default | meaning |", "| --- | --- | --- |", *rows, ""])
    for child, child_path, child_title in children:
        yield from _tables(child, child_path, child_title, seen)


def _heading(path: str, annotation: Any) -> tuple[str, str]:
    containers = {get_origin(kind) for kind in (annotation, *get_args(annotation))}
    if dict in containers:
        path += ".NAME"
    return path, f"`[[{path}]]`" if list in containers else f"`[{path}]`"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None or field.default_factory or isinstance(field.default, BaseModel):
        return ""
    return f"`{json.dumps(field.default, default=str, ensure_ascii=False)}`"


if __name__ == "__main__":
    print(render(), end="")
