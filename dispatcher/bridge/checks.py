"""Mistakes in [modbus] and [opcua] that no single entry shows."""

from collections.abc import Hashable, Sequence
from typing import Any

from dispatcher.bridge.points import FEEDBACK, TS, Point, Register
from dispatcher.links.signals import (
    DISCHARGE,
    LOAD,
    POWER,
    RESET,
    RUN,
    SEQ,
    SETPOINT,
    VALID_FOR,
    Signal,
)
from dispatcher.links.tags.layout import build_layout
from dispatcher.plant.problems import KeyProblem
from dispatcher.plant.sections.document import Settings

_SOME_TIME_S = 2e9


def check_points(points: Sequence[Point], settings: Settings, rated_mw: Sequence[float]) -> None:
    if not points:
        return
    mapped: dict[tuple[Signal, str | None], Point] = {}
    for point in points:
        if mapped.setdefault((point.signal, point.unit_id), point) is not point:
            problem = f"{_label(point)} is in [modbus] too; list each table's units in its `only`"
            raise KeyProblem(point.key, problem)
    layout = build_layout(settings, rated_mw)
    for tag in (*layout.inputs, *layout.outputs, *layout.metrics):
        twin = mapped.get((tag.signal, tag.unit_id))
        if twin and (tag.given or tag in layout.metrics):
            raise KeyProblem(twin.key, f"it travels as {tag.key} too; map it in one table")
    for point in points:
        _check_company(point, mapped, settings)
        if isinstance(point, Register) and point.signal.is_output:
            try:
                for value in extremes(point, settings):
                    point.encode(value, point.format.type, settings.plant.step_mw)
            except ValueError as error:
                raise KeyProblem(point.key, f"{error}; check its type and scale") from None
    _check_distinct(points)
    poll_s = settings.bridge.poll_s or settings.control.cycle_s
    for point in points:
        if not point.signal.is_output and poll_s >= point.timeout_s:
            problem = f"{_label(point)} is stale after {point.timeout_s:g} s; poll more often"
            raise KeyProblem("bridge.poll_s", problem)


def extremes(point: Point, settings: Settings) -> Sequence[Any]:
    """Values that an output must be able to hold."""
    special: dict[Signal, Sequence[Any]] = {
        RUN: (True, False),
        SEQ: (1,),
        VALID_FOR: (settings.control.command_life_s,),
        TS: (_SOME_TIME_S,),
    }
    most = point.full_mw if point.signal.unit == "MW" else 0.0
    return special.get(point.signal) or point.signal.words or (0.0, most)


def _check_company(
    point: Point, mapped: dict[tuple[Signal, str | None], Point], settings: Settings
) -> None:
    signal = point.signal
    main = POWER if signal.is_detail else SETPOINT if signal.is_output and signal.per_unit else None
    if main and (main, point.unit_id) not in mapped:
        raise KeyProblem(point.key, f"it travels with the {main.name} of {point.unit_id}; map that")
    if signal is DISCHARGE and (LOAD, None) in mapped:
        raise KeyProblem(point.key, "load and discharge would both stand; map one of them")
    name = FEEDBACK if signal.is_feedback else signal.name
    if not signal.per_unit and any(unit.id == name for unit in settings.units):
        raise KeyProblem(point.key, f"a unit is called {name} too; rename the unit")


def _check_distinct(points: Sequence[Point]) -> None:
    """Details may share a place, such as one word of status bits. Nothing else may."""
    seen: dict[Hashable, Point] = {}
    for point in points:
        for cell in point.cells:
            other = seen.setdefault(cell, point)
            if other is point or (_may_share(point) and _may_share(other)):
                continue
            if point.signal is not other.signal:
                fix = "give each a place of its own"
            elif isinstance(point, Register):
                fix = "give each unit its own device_id, host or offset in [modbus.units]"
            else:
                fix = "put {id} in its node, or give each unit its own url"
            problem = f"{_label(point)} collides with {_label(other)} at {point.place}; {fix}"
            raise KeyProblem(point.key, problem)


def _may_share(point: Point) -> bool:
    return point.signal.is_detail or point.signal is RESET or bool(point.bits)


def _label(point: Point) -> str:
    return f"the {point.signal.name}" + (f" of {point.unit_id}" if point.unit_id else "")
