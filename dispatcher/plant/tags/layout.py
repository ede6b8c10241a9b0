"""Fills in templates, overrides and defaults, giving one tag for each input and output."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.control import FrequencySection
from dispatcher.plant.sections.document import Settings
from dispatcher.plant.sections.tags import (
    MetricSection,
    SparkplugSection,
    TagSection,
    TagsSection,
)
from dispatcher.plant.tags.checks import check_entry, check_layout, check_name
from dispatcher.plant.tags.model import (
    FREQUENCY,
    HEAD,
    LOAD,
    MODE,
    RUN,
    SETPOINT,
    SIGNALS,
    JsonTag,
    Layout,
    MetricTag,
    Signal,
)
from dispatcher.plant.tags.paths import JsonPath, as_code, parse_path

_MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}


class _Entry(NamedTuple):
    """What the plant file says of one signal of one unit."""

    signal: Signal
    unit_id: str | None
    name: str  # what {id} stands for
    full_mw: float  # 100%
    key: str
    values: dict[str, Any] | None
    keys: dict[str, str]  # where each of those values is set


def build_layout(settings: Settings, rated_mw: Sequence[float]) -> Layout:
    """Raises KeyProblem for any mistake in [tags] or [sparkplug]."""
    metrics = []
    if sparkplug := settings.sparkplug:
        metrics = [
            _metric_tag(entry, settings, sparkplug)
            for entry in _entries("sparkplug", sparkplug, settings, rated_mw)
            if entry.signal.per_unit or entry.values is not None
        ]
    taken = {tag.signal for tag in metrics}
    tags = []
    for entry in _entries("tags", settings.tags or TagsSection(), settings, rated_mw):
        if entry.signal not in taken:
            tags.append(_json_tag(entry, settings))
        elif entry.values is not None:
            raise KeyProblem(entry.key, "it travels over Sparkplug; map it in [sparkplug] only")
    # A native message is read as a whole, so mapping one of its fields takes over the rest.
    mapped = {tag.native_topic for tag in tags if tag.given}
    inputs = [tag for tag in tags if not tag.signal.is_output]
    outputs = [tag for tag in tags if tag.signal.is_output]
    # What is left of a native command is not sent once it commands nothing.
    sent = {tag.topic for tag in outputs if tag.given or tag.signal in (SETPOINT, RUN)}
    layout = Layout(
        native=tuple(tag for tag in inputs if tag.native_topic not in mapped),
        inputs=tuple(tag for tag in inputs if tag.native_topic in mapped),
        outputs=tuple(tag for tag in outputs if tag.topic in sent),
        metrics=tuple(metrics),
    )
    check_layout(layout, settings)
    return layout


def _entries(
    table: str,
    section: TagsSection | SparkplugSection,
    settings: Settings,
    rated_mw: Sequence[float],
) -> Iterator[_Entry]:
    ids = [unit.id for unit in settings.units]
    for unit_id in section.units:
        if unit_id not in ids:
            problem = f"there is no such unit; {suggest(unit_id, ids)}"
            raise KeyProblem(f"{table}.units.{unit_id}", problem)
    for owner, full_mw in [*zip(ids, rated_mw, strict=True), (None, sum(rated_mw))]:
        override = section.units.get(owner or "")
        name = (override and override.id) or owner or ""
        for signal in SIGNALS:
            if signal.per_unit != (owner is not None):
                continue
            key, values = f"{table}.{signal.name}", None
            keys: dict[str, str] = {}
            for layer, layer_key in (section, table), (override, f"{table}.units.{owner}"):
                if (entry := getattr(layer, signal.name, None)) is not None:
                    key = f"{layer_key}.{signal.name}"
                    given = {field: getattr(entry, field) for field in entry.model_fields_set}
                    check_entry(key, signal, given)
                    values = (values or {}) | given
                    keys |= {field: f"{key}.{field}" for field in given}
            yield _Entry(signal, owner, name, full_mw, key, values, keys)


def _shared(
    entry: _Entry, section: TagSection | MetricSection, settings: Settings
) -> dict[str, Any]:
    """The fields that both kinds of tag have."""
    signal, scale = entry.signal, section.scale or 1.0
    if isinstance(scale, str):
        scale = entry.full_mw / 100 if scale == "%" else _MW_PER[scale]
    if signal is RUN and as_code(section.on) == as_code(section.off):
        raise KeyProblem(entry.key, "on and off are the same; make them differ")
    timeout_s = {
        LOAD: settings.setpoint.max_age_s,
        MODE: settings.setpoint.max_age_s,
        HEAD: settings.head.timeout_s,
        FREQUENCY: (settings.frequency or FrequencySection()).timeout_s,
    }.get(signal, settings.control.telemetry_timeout_s)
    return {
        "signal": signal,
        "unit_id": entry.unit_id,
        "key": entry.key,
        "native_topic": f"{settings.prefix}/{signal.topic.format(id=entry.unit_id)}",
        "given": entry.values is not None,
        "scale": scale,
        "codes": section.codes or {word: word for word in signal.words},
        "on": section.on,
        "off": section.off,
        "timeout_s": getattr(section, "timeout_s", None) or timeout_s,
    }


def _json_tag(entry: _Entry, settings: Settings) -> JsonTag:
    signal, section = entry.signal, TagSection(**entry.values or {})
    shared = _shared(entry, section, settings)

    def path_of(field: str, beside: JsonPath = ()) -> JsonPath | None:
        text = getattr(section, field)
        try:
            return None if text is None else parse_path(text, entry.name, beside)
        except ValueError as error:
            raise KeyProblem(entry.keys[field], str(error)) from None

    topic = shared["native_topic"]
    if section.topic is not None:
        topic = section.topic.replace("{id}", entry.name)
        check_name(entry.keys["topic"], topic, forbidden="+#")
    if "good" in section.model_fields_set and section.quality is None:
        raise KeyProblem(entry.keys["good"], "it needs quality, the path of the flag; add that")
    native_shape = section.path is None
    alone = section.topic is not None or not (signal.is_output or signal.is_detail)
    bare = native_shape and alone
    path = path_of("path") or (signal.field,)
    if bare and signal.is_output:
        if section.ts is not None:
            raise KeyProblem(entry.keys["ts"], "a bare value has no room for it; add a path")
        path, native_shape = (), False
    return JsonTag(
        **shared,
        topic=topic,
        path=path,
        bare=bare,
        quality=path_of("quality", path),
        good=tuple(section.good),
        ts=path_of("ts", path) or (("ts",) if native_shape else None),
        needs_ts=section.ts is not None,
        ts_format=section.ts_format,
        integer=section.integer,
        cyclic=section.cyclic,
        request_id=path_of("request_id", path) or (("id",) if native_shape else None),
    )


def _metric_tag(entry: _Entry, settings: Settings, sparkplug: SparkplugSection) -> MetricTag:
    signal, section = entry.signal, MetricSection(**entry.values or {})
    layers = [
        (entry.key, section),
        (f"sparkplug.units.{entry.unit_id}", sparkplug.units.get(entry.unit_id or "")),
        ("sparkplug", sparkplug),
    ]

    def innermost(field: str) -> tuple[str, str]:
        found = ((f"{key}.{field}", getattr(layer, field, None)) for key, layer in layers)
        return next((key, text) for key, text in found if text is not None)

    node_key, node = innermost("node")
    device_key, device = innermost("device")
    if not signal.per_unit:
        device = section.device or ""
        if "{id}" in node:
            raise KeyProblem(entry.key, "sparkplug.node differs by unit; give this its own node")
    metric = "setpoint_mw" if signal is SETPOINT else signal.field
    if signal.per_unit and not device and "{id}" not in node:
        metric = f"{{id}}/{metric}"
    node, device, metric = (
        text.replace("{id}", entry.name) for text in (node, device, section.metric or metric)
    )
    check_name(node_key, node, forbidden="/+#")
    if device:
        check_name(device_key, device, forbidden="/+#")
    return MetricTag(
        **_shared(entry, section, settings),
        node=node,
        device=device,
        metric=metric,
        trust_birth=section.trust_birth,
    )
