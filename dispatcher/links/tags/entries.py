"""Merges a table's template with its overrides. Every link with tags starts from here."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dispatcher.links.signals import RUN, SIGNALS, Signal, timeout_s
from dispatcher.links.tags.checks import check_entry
from dispatcher.links.tags.paths import as_code
from dispatcher.links.tags.settings import Conversion, PlantSignals
from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.document import Settings

_MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}


class Entry(NamedTuple):
    """What the plant file says of one signal of one unit."""

    signal: Signal
    unit_id: str | None
    name: str  # what {id} stands for
    full_mw: float  # 100%
    key: str
    values: dict[str, Any] | None
    keys: dict[str, str]  # where each of those values is set


def entries(
    table: str,
    section: PlantSignals[Any],
    settings: Settings,
    rated_mw: Sequence[float],
) -> Iterator[Entry]:
    """One for each signal of each unit, and of the plant, whether it is mapped or not."""
    ids = [unit.id for unit in settings.units]
    overrides = getattr(section, "units", {})
    for unit_id in overrides:
        if unit_id not in ids:
            problem = f"there is no such unit; {suggest(unit_id, ids)}"
            raise KeyProblem(f"{table}.units.{unit_id}", problem)
    for owner, full_mw in [*zip(ids, rated_mw, strict=True), (None, sum(rated_mw))]:
        override = overrides.get(owner or "")
        name = getattr(override, "id", None) or owner or ""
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
            yield Entry(signal, owner, name, full_mw, key, values, keys)


def tag_fields(entry: Entry, section: Conversion, settings: Settings) -> dict[str, Any]:
    """The fields that every kind of tag has."""
    signal, scale, zero = entry.signal, section.scale or 1.0, 0.0
    if isinstance(scale, str):
        scale = entry.full_mw / 100 if scale == "%" else _MW_PER[scale]
    elif isinstance(scale, tuple):
        (raw, ours), (raw_2, ours_2) = scale
        scale = (ours_2 - ours) / (raw_2 - raw)
        zero = raw - ours / scale
    if section.bit and signal.words and not section.codes:
        raise KeyProblem(entry.key, 'bit needs codes, such as { 0 = "...", 1 = "..." }; add them')
    if signal is RUN and as_code(section.on) == as_code(section.off):
        raise KeyProblem(entry.key, "on and off are the same; make them differ")
    own_s = getattr(section, "timeout_s", None)  # only [tags] has this key
    if signal.is_detail:
        own_s = own_s or settings.control.on_change_timeout_s
    return {
        "signal": signal,
        "unit_id": entry.unit_id,
        "key": entry.key,
        "native_topic": f"{settings.prefix}/{signal.topic.format(id=entry.unit_id)}",
        "given": entry.values is not None,
        "full_mw": entry.full_mw,
        "scale": scale,
        "zero": zero,
        "bits": section.bit or (),
        "codes": section.codes or {word: word for word in signal.words},
        "on": section.on,
        "off": section.off,
        "timeout_s": own_s or timeout_s(signal.source, settings),
    }
