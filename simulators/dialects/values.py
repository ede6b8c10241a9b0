"""The plant's half of a tag: its own numbers and codes, and the orders that it reads from them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from dispatcher.control.inputs import UnitState
from dispatcher.links.signals import (
    CONTROL,
    FREQUENCY,
    HEAD,
    LOAD,
    MAX_POWER,
    MODE,
    POWER,
    RUN,
    SETPOINT,
    STATE,
    VALID_FOR,
    Signal,
)
from dispatcher.links.tags.model import Tag
from dispatcher.links.tags.paths import as_code, parse_code
from dispatcher.plant.file import PlantFile
from simulators.side import Demand, Snapshot
from simulators.unit import Order


class Values:
    def __init__(self, plant_file: PlantFile) -> None:
        settings = plant_file.settings
        ids = (unit.id for unit in settings.units)
        self._rated_mw = dict(zip(ids, plant_file.rated_mw, strict=True))
        self._mode = settings.control.mode
        self._life_s = settings.control.command_life_s
        self._written: dict[str, dict[Signal, Any]] = defaultdict(dict)

    def read(self, tag: Tag, state: Snapshot | Demand) -> Any:
        """An input as the plant would send it, or None if it has no value."""
        value = self._ours(tag, state)
        if value is None or not tag.signal.words:
            return value and tag.to_plant(round(value, 3))
        codes = {word: code for code, word in reversed(list(tag.codes.items()))}
        if tag.signal is STATE and value not in codes:  # a plant with fewer states than ours
            value = UnitState.RUNNING if value is UnitState.STOPPING else UnitState.STOPPED
        return parse_code(codes.get(value, str(value)))

    def write(self, written: Iterable[tuple[Tag, Any]]) -> list[Order]:
        """Store outputs as a PLC's registers would, and return the orders that they renew."""
        renewed = set()
        for tag, raw in written:
            registers = self._written[tag.unit_id or ""]
            if tag.signal is RUN:
                registers[RUN] = as_code(raw) == as_code(tag.on)
            elif type(raw) in (int, float):
                registers[tag.signal] = tag.from_plant(raw)
            if SETPOINT in registers and RUN in registers:
                renewed.add(tag.unit_id or "")
        return [self._order(unit_id) for unit_id in sorted(renewed)]

    def _order(self, unit_id: str) -> Order:
        registers = self._written[unit_id]
        life_s = registers.get(VALID_FOR, self._life_s)
        return Order(unit_id, registers[SETPOINT], registers[RUN], life_s)

    def _ours(self, tag: Tag, state: Snapshot | Demand) -> Any:
        if tag.signal is MODE:
            return self._mode
        if isinstance(state, Demand):
            return state.load_mw if tag.signal is LOAD else None
        if tag.unit_id is None or (reading := state.readings.get(tag.unit_id)) is None:
            return {HEAD: state.head_m, FREQUENCY: state.frequency_hz}.get(tag.signal)
        return {
            POWER: reading.power_mw,
            STATE: reading.state,
            CONTROL: "manual" if reading.manual else "auto",
            MAX_POWER: self._rated_mw[tag.unit_id] if reading.max_mw is None else reading.max_mw,
        }.get(tag.signal)
