"""Turns [modbus] and [opcua] into stations. Raises KeyProblem for any mistake in them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from dispatcher.bridge.checks import check_points
from dispatcher.bridge.points import (
    FEEDBACK,
    TS,
    Device,
    Flag,
    Point,
    Register,
    Span,
    Station,
    Variable,
)
from dispatcher.bridge.registers import Format
from dispatcher.bridge.settings import (
    ModbusDevice,
    ModbusPlace,
    ModbusSection,
    NodeSection,
    OpcuaLogin,
    OpcuaSection,
    RegisterSection,
)
from dispatcher.links.signals import SEQ
from dispatcher.links.tags.checks import check_entry
from dispatcher.links.tags.entries import Entry, entries, tag_fields
from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.base import Section
from dispatcher.plant.sections.document import Settings

_TABLES = tuple(ModbusPlace.model_fields)
_NODE = re.compile(
    r"(ns=[0-9]{1,4};|nsu=[^;]+;)?(i=[0-3]?[0-9]{1,9}|s=.+|g=[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){6})"
)


def build_stations(settings: Settings, rated_mw: Sequence[float]) -> list[Station]:
    points: list[Point] = []
    if modbus := settings.modbus:
        found = _entries("modbus", modbus, settings, rated_mw)
        points += [_register(entry, modbus, settings) for entry in found]
    if opcua := settings.opcua:
        found = _entries("opcua", opcua, settings, rated_mw)
        points += [_variable(entry, opcua, settings) for entry in found]
    check_points(points, settings, rated_mw)
    groups: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        name = FEEDBACK if point.signal.is_feedback else point.unit_id or point.signal.name
        groups[name].append(point)
    return [
        Station(
            name,
            tuple(point for point in own if not point.signal.is_output),
            tuple(point for point in own if point.signal.is_output),
        )
        for name, own in groups.items()
    ]


def _entries(
    table: str, section: ModbusSection | OpcuaSection, settings: Settings, rated_mw: Sequence[float]
) -> Iterator[Entry]:
    ids = [unit.id for unit in settings.units]
    for unit_id in section.only or ():
        if unit_id not in ids:
            raise KeyProblem(
                f"{table}.only", f"there is no unit {unit_id}; {suggest(unit_id, ids)}"
            )
    served = [None, *(section.only or ids)]
    for entry in entries(table, section, settings, rated_mw):
        if entry.unit_id in section.units and entry.unit_id not in served:
            raise KeyProblem(f"{table}.units.{entry.unit_id}", f"add this unit to {table}.only")
        if entry.values is not None and entry.unit_id in served:
            yield entry
        if entry.signal is SEQ and entry.unit_id in served:
            yield from _time_entry(table, section, entry)


def _time_entry(table: str, section: ModbusSection | OpcuaSection, seq: Entry) -> Iterator[Entry]:
    """`ts` is no signal of the other links. It takes the same keys as `seq`."""
    unit = section.units.get(seq.unit_id or "")
    entry = seq._replace(signal=TS, values=None, keys={})
    for key, place in (table, section.ts), (f"{table}.units.{seq.unit_id}", unit and unit.ts):
        if isinstance(place, Section):
            given = _inherited(type(place), place)
            check_entry(f"{key}.ts", SEQ, given)
            keys = entry.keys | {field: f"{key}.ts.{field}" for field in given}
            entry = entry._replace(key=f"{key}.ts", values=(entry.values or {}) | given, keys=keys)
    if entry.values is not None:
        yield entry


def _inherited(kind: type[Section], *layers: Section | None) -> dict[str, Any]:
    """The keys of one kind, each from the last layer that sets it."""
    return {
        key: getattr(layer, key)
        for layer in filter(None, layers)
        for key in layer.model_fields_set & kind.model_fields.keys()
    }


def _register(entry: Entry, table: ModbusSection, settings: Settings) -> Register:
    signal, section = entry.signal, RegisterSection(**entry.values or {})
    unit = table.units.get(entry.unit_id or "")
    device = ModbusDevice(**_inherited(ModbusDevice, table, unit, section))
    if device.host is None:
        raise KeyProblem(entry.key, f"{_owner(entry)} has no host; add modbus.host, or its own")

    def is_own(key: str) -> bool:
        return ".units." in entry.keys.get(key, "")

    offset = unit.offset if unit else 0
    own = [name for name in _TABLES if is_own(name)]
    span = _span(entry.key, section, own or _TABLES, 0 if own else offset)
    if span.in_bits and (section.type or signal.unit or section.bit):
        raise KeyProblem(entry.key, f"a {span.table} is one bit: no quantity, type or bit fits it")
    if signal.is_output and span.table in ("input", "discrete"):
        raise KeyProblem(entry.key, f"{span} cannot be written; use holding or coil")
    if signal.unit and section.type is None:
        raise KeyProblem(entry.key, 'say how it is stored, such as type = "float32" or "int16"')
    type_name = "bool" if span.in_bits else section.type or "uint16"
    form = Format(type_name, device.word_order, device.swap_bytes)
    if span.address + form.size > 65_536:
        raise KeyProblem(entry.key, f"for {_owner(entry)} it ends past address 65535")
    if any(bit >= 16 * form.size for bit in section.bit or ()):
        raise KeyProblem(entry.keys["bit"], f"a {type_name} has bits 0 to {16 * form.size - 1}")
    if signal.words and not section.codes:
        example = f'{{ 0 = "{signal.words[1]}", 1 = "{signal.words[0]}" }}'
        raise KeyProblem(entry.key, f"a register holds no words; add codes, such as {example}")
    quality = None
    if flag := section.quality_flag:
        key = entry.keys["quality_flag"]
        if signal.is_output:
            raise KeyProblem(key, "it applies only to inputs; remove it")
        place = _span(key, flag, _TABLES, 0 if is_own("quality_flag") else offset)
        quality = Flag(place, flag.bit, tuple(flag.good))
    fields = tag_fields(entry, section, settings)
    if span.in_bits and signal.words and not signal.is_output:
        fields["bits"] = (0,)  # so that its codes may be 0 and 1, or false and true
    return Register(
        **fields,
        device=Device(device.host, device.port, device.device_id),
        span=span._replace(size=form.size),
        format=form,
        quality=quality,
    )


def _span(key: str, place: ModbusPlace, tables: Sequence[str], offset: int) -> Span:
    given = [table for table in tables if getattr(place, table) is not None]
    if len(given) != 1:
        raise KeyProblem(key, f"give one address: {', '.join(_TABLES[:-1])} or {_TABLES[-1]}")
    span = Span(given[0], getattr(place, given[0]) + offset)
    if span.end > 65_536:
        raise KeyProblem(key, f"with an offset of {offset} it lies past address 65535")
    return span


def _variable(entry: Entry, table: OpcuaSection, settings: Settings) -> Variable:
    section = NodeSection(**entry.values or {})
    unit = table.units.get(entry.unit_id or "")
    login = OpcuaLogin.model_construct(**_inherited(OpcuaLogin, table, unit, section))
    if login.url is None:
        raise KeyProblem(entry.key, f"{_owner(entry)} has no url; add opcua.url, or its own")
    if problem := login.problem():
        raise KeyProblem("opcua", f"for {login.url}, {problem}")
    node = (section.node or "").replace("{id}", entry.name)
    if not _NODE.fullmatch(node):
        key = entry.keys.get("node", entry.key)
        raise KeyProblem(key, f"give a node such as ns=2;s=G1.Power or ns=3;i=1001, not {node!r}")
    return Variable(**tag_fields(entry, section, settings), login=login, node=node)


def _owner(entry: Entry) -> str:
    return entry.unit_id or f"the {entry.signal.name}"
