"""A run as lines that a person can follow."""

from collections import deque

from dispatcher.control.outputs import Outputs, Status
from simulators.soak.events import Event, Kind
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING

LEGEND = "Each unit: true output, then > command (target), in MW. * marks a zone."


class Trace:
    """Keeps the last `limit` lines. A step that looks like the one before adds none."""

    def __init__(self, limit: int | None = None) -> None:
        self.lines: deque[str] = deque(maxlen=limit)
        self._units = ""
        self._status: Status | None = None

    def event(self, world: World, event: Event) -> None:
        if event.kind is Kind.LOAD:
            text = f"load {event.value:.3f} MW"
        else:
            who = "" if event.unit is None else f"{world.units[event.unit].spec.id} "
            text = f"{who}{event.kind} " + ("ends" if event.ends else f"({event.value:.2f})")
        self._add(world, f"EVENT {text}")

    def step(self, world: World, outputs: Outputs | None) -> None:
        if outputs and (decision := outputs.decision):
            targets = ", ".join(f"{mw:g}" for mw in decision.targets_mw.values())
            self._add(world, f"DECISION {decision.load_mw:g} MW: {targets}. {decision.reason}")
        if outputs and outputs.status != self._status:
            self._status = outputs.status
            self._add(world, f"STATUS {outputs.status.state}: {outputs.status.reason}")
        units = " | ".join(map(_unit_text, world.units))
        if units != self._units:
            self._units = units
            total_mw = sum(unit.plc.power_mw for unit in world.units)
            self._add(world, f"{total_mw:7.2f} = {units}")

    def _add(self, world: World, text: str) -> None:
        self.lines.append(f"{world.now_s:10.2f} s  {text}")


def _unit_text(unit: UnitTruth) -> str:
    plc, command = unit.plc, unit.command
    words = [f"{unit.spec.id} {plc.power_mw:.2f}" + "*" * bool(unit.limits.zone_at(plc.power_mw))]
    if command:
        words.append(
            f"> {command.power_mw:.2f} ({command.target_mw:g})" if command.run else "> off"
        )
    if unit.lie and unit.shown:
        words.append(f"shows {unit.shown.power_mw:.2f} {unit.shown.state or ''}")
    if plc.state is not RUNNING:
        words.append(plc.state)
    if plc.derated_mw is not None:
        words.append(f"max {plc.derated_mw:.2f}")
    words.extend(f"[{kind}]" for kind in unit.faults if kind is not Kind.DERATING)
    return " ".join(words)
