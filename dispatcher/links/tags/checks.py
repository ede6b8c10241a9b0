"""Mistakes in [tags] and [sparkplug] that no single key shows."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from dispatcher.links.signals import RESET, RUN, SIGNALS, Signal
from dispatcher.links.tags.model import JsonTag, Layout, Tag
from dispatcher.links.tags.paths import Document
from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.document import Settings

_INPUTS = [signal for signal in SIGNALS if not signal.is_output]
_OUTPUTS = [signal for signal in SIGNALS if signal.is_output]
_REQUESTS = [signal for signal in SIGNALS if signal.is_request]
_APPLIES_TO = {
    "scale": [signal for signal in SIGNALS if signal.unit],
    "codes": [signal for signal in SIGNALS if signal.words],
    "bit": [signal for signal in _INPUTS if not signal.unit],
    "on": [RUN, RESET],
    "off": [RUN],
    "quality": _INPUTS,
    "good": _INPUTS,
    "ts_format": _OUTPUTS,
    "fixed": _OUTPUTS,
    "integer": [signal for signal in _OUTPUTS if signal.unit],
    "timeout_s": [signal for signal in SIGNALS if signal.is_detail],
    "cyclic": [signal for signal in SIGNALS if signal.is_order],
    "request_id": _REQUESTS,
    "trust_birth": _REQUESTS,
}
_TEMPLATES = ("topic", "path", "quality", "ts", "request_id", "metric", "node", "device")
_OWN_TOPICS = (
    "status",
    "decision",
    "capability",
    "lease",
    "handover",
    "load/schedule",
    "load/repeat",
)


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
    if signal.is_output and "codes" in values and set(signal.words) - {*values["codes"].values()}:
        raise KeyProblem(f"{key}.codes", f"give a code for each of {', '.join(signal.words)}")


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
    _check_requests(layout)
    for voucher in layout.vouchers:
        if any(tag.topic == voucher.topic for tag in layout.outputs):
            raise KeyProblem("tags.alive.topic", "the dispatcher itself writes it; choose another")
    _check_outputs(layout.outputs, settings.plant.step_mw)
    # Two bare inputs on a topic would each take the other's value for their own.
    _check_distinct((tag, (tag.topic, tag.bare or tag.path)) for tag in inputs)
    _check_distinct((tag, (tag.node, tag.device, tag.metric)) for tag in layout.metrics)


def _check_requests(layout: Layout) -> None:
    standing: list[Tag] = [tag for tag in layout.inputs if tag.signal.is_request and tag.cyclic]
    standing += [tag for tag in layout.metrics if tag.trust_birth]
    if len(standing) > 1:
        raise KeyProblem(
            standing[-1].key,
            "load and discharge would both stand, and after a restart nothing could tell which "
            "is meant; map one, or give one cyclic = false (in Sparkplug, no trust_birth)",
        )


def _check_topics(
    inputs: Iterable[JsonTag], outputs: Iterable[JsonTag], settings: Settings
) -> None:
    own = {f"{settings.prefix}/{name}" for name in _OWN_TOPICS}
    obeyed = {
        f"{settings.prefix}/{signal.topic.format(id=unit.id)}"
        for signal in SIGNALS
        for unit in settings.units
        if signal.is_order and not signal.is_request
    }
    written = {tag.topic: tag for tag in outputs}
    for tag in (*inputs, *outputs):
        if tag.topic in own or (tag.signal.is_output and tag.topic in obeyed):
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
        for path, value in tag.fixed.items():
            document.put(path, value)
    except ValueError:
        return False
    return True


def _fit_together(first: JsonTag, second: JsonTag) -> bool:
    document = Document()
    return _fits(document, first) and _fits(document, second)


def _check_distinct(places: Iterable[tuple[Tag, Hashable]]) -> None:
    """Details may share a place, such as one switch for all units. So may the bits of a word."""
    seen: dict[Hashable, Tag] = {}
    for tag, place in places:
        other = seen.setdefault(place, tag)
        if other is not tag and not (_may_share(tag) and _may_share(other)):
            raise _collision(tag, other)


def _may_share(tag: Tag) -> bool:
    return tag.signal.is_detail or tag.signal is RESET or bool(tag.bits)


def _collision(tag: Tag, other: Tag) -> KeyProblem:
    if tag is other:
        field = "fixed" if isinstance(tag, JsonTag) and tag.fixed else "ts"
        return KeyProblem(f"{tag.key}.{field}", "it collides with the value; give it another path")
    same = tag.signal is other.signal
    fix = "put {id} in its name" if same else "give each a place of its own"
    problem = f"{_label(tag)} collides with {_label(other)} at {tag.place}; {fix}"
    return KeyProblem((tag if tag.given or not other.given else other).key, problem)


def _label(tag: Tag) -> str:
    return f"the {tag.signal.name}" + (f" of {tag.unit_id}" if tag.unit_id else "")
