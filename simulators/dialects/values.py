"""The plant's half of a tag: its own numbers and codes, and the orders that it reads from them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from dispatcher.control.inputs import UnitState
from dispatcher.links import signals
from dispatcher.links.signals import MODE, RESET, RUN, SETPOINT, STATE, VALID_FOR, Signal
from dispatcher.links.tags.model import Tag
from dispatcher.links.tags.paths import as_code, parse_code
from dispatcher.plant.file import PlantFile
from simulators.side import Demand, Snapshot
from simulators.unit import Order

TAILWATER_M = 100.0


class Values:
    def __init__(self, plant_file: PlantFile) -> None:
        settings = plant_file.settings
        ids = (unit.id for unit in settings.units)
        self._rated_mw = dict(zip(ids, plant_file.rated_mw, strict=True))
        self._mode = settings.control.mode
        self._metered = settings.meter is not None
        self._life_s = settings.control.command_life_s
        self._written: dict[str, dict[Signal, Any]] = defaultdict(dict)

    def read(self, tag: Tag, state: Snapshot | Demand) -> Any:
        """An input as the plant would send it, or None if it has no value."""
        value = self._ours(tag, state)
        if tag.signal in (RESET, signals.HEARTBEAT):
            return value
        if value is None or not tag.signal.words:
            return None if value is None else tag.to_plant(round(value, 3))
        codes = {word: code for code, word in reversed(list(tag.codes.items()))}
        if tag.signal is STATE and value not in codes:  # a plant with fewer states than ours
            value = UnitState.RUNNING if value is UnitState.STOPPING else UnitState.STOPPED
        return parse_code(codes.get(value, str(value)))

    def shared(self, tags: Sequence[Tag], state: Snapshot | Demand) -> Any:
        """What lies in a place of several tags: a word with the bits of each, or else the first."""
        values = [self.read(tag, state) for tag in tags]
        if not tags[0].bits:
            return values[0]
        word = 0
        for tag, value in zip(tags, values, strict=True):
            for place, bit in enumerate(tag.bits if isinstance(value, int) else ()):
                word |= (value >> place & 1) << bit
        return word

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
        if tag.signal in (MODE, signals.SOURCE):
            return self._mode if tag.signal is MODE else "setpoint"
        if tag.signal is RESET:
            return (not tag.on) if tag.given else None
        if isinstance(state, Demand):
            return state.load_mw if tag.signal is signals.LOAD else None
        if tag.unit_id is None or (reading := state.readings.get(tag.unit_id)) is None:
            return self._of_plant(tag, state)
        # Ten beats a second, unless the unit has its own.
        beat = int(state.wall_s * 10) % 30_000 if tag.given else None
        return {
            signals.POWER: reading.power_mw,
            STATE: reading.state,
            signals.CONTROL: "manual" if reading.manual else "auto",
            signals.MAX_POWER: self._rated_mw[tag.unit_id]
            if reading.max_mw is None
            else reading.max_mw,
            signals.HEARTBEAT: beat if reading.heartbeat is None else int(reading.heartbeat),
        }.get(tag.signal)

    def _of_plant(self, tag: Tag, state: Snapshot) -> float | None:
        values = {signals.HEAD: state.head_m, signals.FREQUENCY: state.frequency_hz}
        if tag.given or self._metered:
            values[signals.METER] = state.meter_mw
        if tag.given and state.head_m is not None:
            values |= {signals.FOREBAY: TAILWATER_M + state.head_m, signals.TAILWATER: TAILWATER_M}
        return values.get(tag.signal)
