"""Mistakes in [tags] and [sparkplug] that no single key shows."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.document import Settings
from dispatcher.plant.tags.model import (
    LOAD,
    MODE,
    RUN,
    SIGNALS,
    JsonTag,
    Layout,
    Signal,
    Tag,
)
from dispatcher.plant.tags.paths import Document

_INPUTS = [signal for signal in SIGNALS if not signal.is_output]
_OUTPUTS = [signal for signal in SIGNALS if signal.is_output]
_APPLIES_TO = {
    "scale": [signal for signal in SIGNALS if signal.unit],
    "codes": [signal for signal in SIGNALS if signal.words],
    "on": [RUN],
    "off": [RUN],
    "quality": _INPUTS,
    "good": _INPUTS,
    "ts_format": _OUTPUTS,
    "integer": [signal for signal in _OUTPUTS if signal.unit],
    "timeout_s": [signal for signal in SIGNALS if signal.is_detail],
    "cyclic": [LOAD, MODE],
    "request_id": [LOAD],
    "trust_birth": [LOAD],
}
_TEMPLATES = ("topic", "path", "quality", "ts", "request_id", "metric", "node", "device")
_OWN_TOPICS = ("status", "decision", "capability", "lease")


def check_entry(key: str, signal: Signal, values: Mapping[str, Any]) -> None:
    for field, value in sorted(values.items()):
        if signal not in _APPLIES_TO.get(field, SIGNALS):
            names = ", ".join(other.name for other in _APPLIES_TO[field])
            raise KeyProblem(f"{key}.{field}", f"it applies only to {names}; remove it")
        for found in re.findall(r"\{[^{}]*\}?", value) if field in _TEMPLATES else ():
            if found != "{id}":
                raise KeyProblem(f"{key}.{field}", f"{found} means nothing; only {{id}} does")
            if not signal.per_unit:
                problem = f"the {signal.name} belongs to no unit; remove {{id}}"
                raise KeyProblem(f"{key}.{field}", problem)
    if isinstance(values.get("scale"), str) and signal.unit != "MW":
        problem = f"this is not a power; write the factor that gives {signal.unit}"
        raise KeyProblem(f"{key}.scale", problem)
    for code, word in values.get("codes", {}).items():
        if word not in signal.words:
            problem = f"{word!r} is not a {signal.name}; {suggest(word, signal.words)}"
            raise KeyProblem(f"{key}.codes.{code}", problem)


def check_name(key: str, name: str, forbidden: str) -> None:
    """A topic, or one level of one."""
    if not name.strip() or not name.isprintable() or len(name) > 1000:
        raise KeyProblem(key, "write 1 to 1000 printable characters")
    if "{" in name or any(sign in name for sign in forbidden):
        signs = " or ".join(forbidden)
        raise KeyProblem(key, f"write {name!r} in full, without {signs}; {{id}} stands for a unit")


def check_layout(layout: Layout, settings: Settings) -> None:
    inputs = (*layout.native, *layout.inputs)
    _check_topics(inputs, layout.outputs, settings)
    _check_outputs(layout.outputs, settings.plant.step_mw)
    # Two bare inputs on a topic would each take the other's value for their own.
    _check_distinct((tag, (tag.topic, tag.bare or tag.path)) for tag in inputs)
    _check_distinct((tag, (tag.node, tag.device, tag.metric)) for tag in layout.metrics)


def _check_topics(
    inputs: Iterable[JsonTag], outputs: Iterable[JsonTag], settings: Settings
) -> None:
    own = {f"{settings.prefix}/{name}" for name in _OWN_TOPICS}
    written = {tag.topic: tag for tag in outputs}
    for tag in (*inputs, *outputs):
        is_mode_topic = tag.topic == f"{settings.prefix}/{MODE.topic}"
        if tag.topic in own or (tag.signal.is_output and is_mode_topic):
            problem = f"the dispatcher itself uses {tag.topic}; choose another topic"
            raise KeyProblem(f"{tag.key}.topic", problem)
        if tag.given and tag.topic.startswith(("spBv1.0/", "$")):
            problem = f"{tag.topic} is kept for Sparkplug or the broker; choose another topic"
            raise KeyProblem(f"{tag.key}.topic", problem)
    for tag in inputs:
        if output := written.get(tag.topic):
            raise KeyProblem(
                f"{(tag if tag.given else output).key}.topic",
                f"{_label(output)} is written to {tag.topic}, where {_label(tag)} is read, so the "
                "dispatcher would hear itself; give them different topics",
            )


def _check_outputs(outputs: Iterable[JsonTag], step_mw: float) -> None:
    messages: dict[str, list[JsonTag]] = defaultdict(list)
    documents: dict[str, Document] = defaultdict(Document)
    for tag in outputs:
        if tag.integer and not tag.whole_numbers_fit(step_mw):
            raise KeyProblem(f"{tag.key}.integer", rounding_problem(tag, step_mw))
        if not _fits(documents[tag.topic], tag):
            others = (tag, *messages[tag.topic])
            raise _collision(tag, next(one for one in others if not _fit_together(one, tag)))
        messages[tag.topic].append(tag)


def rounding_problem(tag: Tag, step_mw: float) -> str:
    return (
        f"whole numbers of {abs(tag.scale):g} MW could round a target on the {step_mw:g} MW grid "
        "into a zone; make plant.step_mw a multiple of that, or use a finer scale"
    )


def _fits(document: Document, tag: JsonTag) -> bool:
    try:
        document.put(tag.path, tag)
        if tag.ts:
            document.put(tag.ts, tag.ts_format)  # outputs may share a stamp
    except ValueError:
        return False
    return True


def _fit_together(first: JsonTag, second: JsonTag) -> bool:
    document = Document()
    return _fits(document, first) and _fits(document, second)


def _check_distinct(places: Iterable[tuple[Tag, Hashable]]) -> None:
    """Details may share a place: one switch for all units, or one code for state and control."""
    seen: dict[Hashable, Tag] = {}
    for tag, place in places:
        other = seen.setdefault(place, tag)
        if other is not tag and not (tag.signal.is_detail and other.signal.is_detail):
            raise _collision(tag, other)


def _collision(tag: Tag, other: Tag) -> KeyProblem:
    if tag is other:
        return KeyProblem(f"{tag.key}.ts", "it collides with the value; give it another path")
    same = tag.signal is other.signal
    fix = "put {id} in its name" if same else "give each a place of its own"
    problem = f"{_label(tag)} collides with {_label(other)} at {tag.place}; {fix}"
    return KeyProblem((tag if tag.given or not other.given else other).key, problem)


def _label(tag: Tag) -> str:
    return f"the {tag.signal.name}" + (f" of {tag.unit_id}" if tag.unit_id else "")
