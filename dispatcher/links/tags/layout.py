"""Works out from [tags] and [sparkplug] where every input and output lies."""

import math
from collections.abc import Iterator, Sequence

from dispatcher.links.signals import (
    DISCHARGE,
    FOREBAY,
    LOAD,
    LOAD_IN_FORCE,
    METER,
    REGULATION_MAX,
    REGULATION_MIN,
    RESET,
    RUN,
    SETPOINT,
    SOURCE_IN_FORCE,
    TAILWATER,
)
from dispatcher.links.sparkplug.settings import MetricSection, SparkplugSection
from dispatcher.links.tags.checks import check_layout, check_name
from dispatcher.links.tags.entries import Entry, entries, tag_fields
from dispatcher.links.tags.model import JsonTag, Layout, MetricTag, Voucher
from dispatcher.links.tags.paths import JsonPath, covers_topic, parse_path
from dispatcher.links.tags.settings import TagSection, TagsSection
from dispatcher.plant.problems import KeyProblem
from dispatcher.plant.sections.document import Settings

# Where the native field would not tell a Sparkplug metric from its neighbours.
_METRIC_NAMES = {
    SETPOINT: "setpoint_mw",
    METER: "meter_mw",
    FOREBAY: "forebay_m",
    TAILWATER: "tailwater_m",
    REGULATION_MIN: "regulation_min_mw",
    REGULATION_MAX: "regulation_max_mw",
    LOAD_IN_FORCE: "load_in_force_mw",
    SOURCE_IN_FORCE: "source_in_force",
}


def build_layout(settings: Settings, rated_mw: Sequence[float]) -> Layout:
    """Raises KeyProblem for any mistake in [tags] or [sparkplug]."""
    metrics = []
    if sparkplug := settings.sparkplug:
        metrics = [
            _metric_tag(entry, settings, sparkplug)
            for entry in entries("sparkplug", sparkplug, settings, rated_mw)
            if entry.values is not None or (entry.signal.per_unit and entry.signal is not RESET)
        ]
    taken = {(tag.signal, tag.unit_id) for tag in metrics}
    tags = []
    for entry in entries("tags", settings.tags or TagsSection(), settings, rated_mw):
        if (entry.signal, entry.unit_id) not in taken:
            tags.append(_json_tag(entry, settings))
        elif entry.values is not None:
            raise KeyProblem(entry.key, "it travels over Sparkplug; map it in [sparkplug] only")
    # A native message is read as a whole, so mapping one of its fields takes over the rest.
    mapped = {tag.native_topic for tag in tags if tag.given}
    # A mapped load or discharge replaces the native topic of both.
    requested = any(tag.given and tag.signal.is_request for tag in (*tags, *metrics))
    spare = (LOAD, DISCHARGE) if requested else (DISCHARGE,)
    tags = [tag for tag in tags if tag.given or not (tag.signal in spare or tag.signal.is_feedback)]
    inputs = [tag for tag in tags if not tag.signal.is_output]
    outputs = [tag for tag in tags if tag.signal.is_output]
    # What is left of a native command is not sent once it commands nothing.
    sent = {tag.topic for tag in outputs if tag.given or tag.signal in (SETPOINT, RUN)}
    read = tuple(tag for tag in inputs if tag.native_topic in mapped)
    layout = Layout(
        native=tuple(tag for tag in inputs if tag.native_topic not in mapped),
        inputs=read,
        outputs=tuple(tag for tag in outputs if tag.topic in sent),
        metrics=tuple(metrics),
        vouchers=tuple(_vouchers(settings, read)),
    )
    check_layout(layout, settings)
    return layout


def _json_tag(entry: Entry, settings: Settings) -> JsonTag:
    signal, section = entry.signal, TagSection(**entry.values or {})
    shared = tag_fields(entry, section, settings)

    def path_of(field: str, beside: JsonPath = ()) -> JsonPath | None:
        text = getattr(section, field)
        return None if text is None else _path(entry.keys[field], text, entry.name, beside)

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
        for field in "ts", "fixed":
            if getattr(section, field):
                raise KeyProblem(entry.keys[field], "a bare value has no room for it; add a path")
        path, native_shape = (), False
    fixed = {
        _path(entry.keys["fixed"], text, entry.name, path): (
            value.replace("{id}", entry.name) if isinstance(value, str) else value
        )
        for text, value in section.fixed.items()
    }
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
        fixed=fixed,
        cyclic=section.cyclic,
        request_id=path_of("request_id", path) or (("id",) if native_shape else None),
    )


def _path(key: str, text: str, name: str, beside: JsonPath = ()) -> JsonPath:
    try:
        return parse_path(text, name, beside)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def _vouchers(settings: Settings, inputs: Sequence[JsonTag]) -> Iterator[Voucher]:
    if settings.tags is None or (alive := settings.tags.alive) is None:
        return
    names: dict[str | None, str] = {None: ""}
    if "{id}" in alive.topic + (alive.path or ""):
        names = {unit.id: unit.id for unit in settings.units}
        names |= {owner: unit.id for owner, unit in settings.tags.units.items() if unit.id}
    default_s = settings.control.telemetry_timeout_s if alive.on is None else math.inf
    for owner, name in names.items():
        topic, covers = (text.replace("{id}", name) for text in (alive.topic, alive.covers))
        check_name("tags.alive.topic", topic, forbidden="+#")
        path = _path("tags.alive.path", alive.path, name) if alive.path else ()
        tags = tuple(
            tag
            for tag in inputs
            if tag.cyclic and owner in (None, tag.unit_id) and covers_topic(covers, tag.topic)
        )
        if not tags:
            problem = f"it covers no mapped input{f' of {owner}' if owner else ''}"
            raise KeyProblem("tags.alive", f"{problem}; map one, or change covers")
        yield Voucher(topic, path, alive.on, alive.timeout_s or default_s, tags)


def _metric_tag(entry: Entry, settings: Settings, sparkplug: SparkplugSection) -> MetricTag:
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
    metric = _METRIC_NAMES.get(signal, signal.field)
    if signal.per_unit and not device and "{id}" not in node:
        metric = f"{{id}}/{metric}"
    node, device, metric = (
        text.replace("{id}", entry.name) for text in (node, device, section.metric or metric)
    )
    check_name(node_key, node, forbidden="/+#")
    if device:
        check_name(device_key, device, forbidden="/+#")
    return MetricTag(
        **tag_fields(entry, section, settings),
        node=node,
        device=device,
        metric=metric,
        trust_birth=section.trust_birth,
    )
