"""Paths into JSON: `a.b`, `a[0]`, `values[id=G1.P].v` and `["name.with.dots"]`."""

import difflib
import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple


class Match(NamedTuple):
    """The entry of a list whose `key` has this value; the last one, if several have."""

    key: str
    value: str


Step = str | int | Match
JsonPath = tuple[Step, ...]

ABSENT: Any = object()

_STEP = re.compile(
    r"""\.(?P<name>[^.\[\]]+)
      | \["(?P<quoted>[^"]*)"\]
      | \[(?P<index>[0-9]{1,4})\]
      | \[(?P<key>[^=\[\]"']+)=(?P<quote>["']?)(?P<value>[^"'\]]+)(?P=quote)\](?=\.|\[")""",
    re.VERBOSE,
)


def parse_path(text: str, name: str = "", beside: JsonPath = ()) -> JsonPath:
    """`name` takes the place of `{id}`. A leading dot starts from the parent of `beside`."""
    steps = list(beside[:-1]) if text.startswith(".") else []
    rest = text.removeprefix("$.")
    rest = rest if rest.startswith((".", "[")) else f".{rest}"
    while rest:
        found = _STEP.match(rest)
        if found is None:
            raise ValueError(
                f'cannot read {text!r}; write it like a.b[0], values[id=P].v or ["a.b"]'
            )
        if found["index"]:
            steps.append(int(found["index"]))
        elif found["key"]:
            steps.append(Match(found["key"].strip(), found["value"].strip().replace("{id}", name)))
        else:
            steps.append((found["name"] or found["quoted"]).replace("{id}", name))
        rest = rest[found.end() :]
    return tuple(steps)


def show_path(path: JsonPath) -> str:
    def show(step: Step) -> str:
        if isinstance(step, Match):
            return f"[{step.key}={step.value}]"
        if isinstance(step, int):
            return f"[{step}]"
        return f'["{step}"]' if re.search(r"[.\[\]]", step) else f".{step}"

    return "".join(map(show, path)).removeprefix(".")


def as_code(value: object) -> str:
    """A value as a key of a TOML table would spell it, so that 3, 3.0 and "3" are one code."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def parse_code(code: str) -> Any:
    """A plant file spells every code as text; a plant sends numbers and booleans as such."""
    try:
        value = json.loads(code)
    except ValueError:
        return code
    return value if isinstance(value, int) and as_code(value) == code else code


def covers_topic(pattern: str, topic: str) -> bool:
    """Whether an MQTT topic filter matches."""
    levels = topic.split("/")
    for depth, wanted in enumerate(pattern.split("/")):
        if wanted == "#":
            return True
        if depth >= len(levels) or wanted not in ("+", levels[depth]):
            return False
    return depth == len(levels) - 1


def nearest(wanted: str, names: Sequence[str]) -> str:
    close = difflib.get_close_matches(wanted, [name[:100] for name in names[:2000]], 3, cutoff=0)
    return f"the nearest are {', '.join(map(repr, close))}" if close else "it holds none"


class Document:
    """A JSON value to read from, or to build."""

    def __init__(self, root: Any = ABSENT) -> None:
        self.root = root
        # A gateway's list may hold thousands of tags: search it once, not once for each of ours.
        self._indexes: dict[tuple[int, str], dict[str, Any]] = {}

    def get(self, path: JsonPath) -> Any:
        """The value there, or ABSENT."""
        node = self.root
        for step in path:
            if not _can_take(node, step):
                return ABSENT
            if isinstance(step, Match):
                node = self._index(node, step.key).get(step.value, ABSENT)
            elif isinstance(step, int):
                node = node[step] if step < len(node) else ABSENT
            else:
                node = node.get(step, ABSENT)
        return node

    def explain_absence(self, path: JsonPath) -> str:
        """Where the path leaves the document, and what lies there instead."""
        depth = next(n for n in range(len(path)) if self.get(path[: n + 1]) is ABSENT)
        node, step = self.get(path[:depth]), path[depth]
        where, wanted = show_path(path[:depth]) or "the payload", show_path((step,))
        if isinstance(node, dict):
            names = [show_path((name,)) for name in node]
        elif isinstance(node, list) and isinstance(step, Match):
            names = [f"[{step.key}={value}]" for value in self._index(node, step.key)]
        else:
            names = []
        if not names:
            kind = f"a list of {len(node)}" if isinstance(node, list) else "a bare value"
            return f"{where} is {'empty' if node == {} else kind}, with no {wanted}"
        return f"{where} has no {wanted}; {nearest(wanted, names)}"

    def put(self, path: JsonPath, value: Any) -> None:
        """Raises ValueError if a different value is in the way."""
        self.root = _put(self.root, path, value)
        self._indexes.clear()

    def _index(self, entries: list[Any], key: str) -> dict[str, Any]:
        if (id(entries), key) not in self._indexes:
            self._indexes[id(entries), key] = {
                as_code(entry[key]): entry
                for entry in entries
                if isinstance(entry, dict) and key in entry
            }
        return self._indexes[id(entries), key]


def _can_take(node: Any, step: Step) -> bool:
    return isinstance(node, dict if isinstance(step, str) else list)


def _put(node: Any, path: JsonPath, value: Any) -> Any:
    free = node is ABSENT or node is None
    if not path:
        if not free and node != value:
            raise ValueError("the place is taken")
        return value
    step, rest = path[0], path[1:]
    if free:
        node = {} if isinstance(step, str) else []
    if not _can_take(node, step):
        raise ValueError("the place is taken")
    if isinstance(step, str):
        node[step] = _put(node.get(step), rest, value)
        return node
    index = _entry_for(node, step) if isinstance(step, Match) else step
    node.extend([None] * (index + 1 - len(node)))
    node[index] = _put(node[index], rest, value)
    return node


def _entry_for(entries: list[Any], match: Match) -> int:
    for index, entry in enumerate(entries):
        if isinstance(entry, dict) and as_code(entry.get(match.key)) == match.value:
            return index
    numeric = re.fullmatch(r"0|[1-9][0-9]{0,17}", match.value)
    entries.append({match.key: int(match.value) if numeric else match.value})
    return len(entries) - 1
