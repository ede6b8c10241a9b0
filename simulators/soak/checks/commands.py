"""Rules for each command, given what the dispatcher had been told."""

import math

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind, Command, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.events import Kind
from simulators.soak.spec import DUST_MW
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STARTING, STOPPED, UNAVAILABLE

CLOCK_DUST_S = 1e-5


def lowest_mw(unit: UnitTruth) -> float:
    """The most that the dispatcher may take for the unit's lowest output."""
    return unit.bands[0][0] + DUST_MW


def _credible(world: World, unit: UnitTruth) -> bool:
    """Whether the unit tells a lie that no dispatcher can see through."""
    if unit.lie is None:
        return False
    if unit.lie.kind is Kind.ZEROS:
        return world.scenario.stateless or unit.lie.hid_a_move  # as if it never took load
    jump = unit.lie.kind is Kind.WRAPPED or unit.lie.kind is Kind.SPIKE
    limit_mw = unit.shown and unit.shown.max_mw
    near_mw = 0.1 * unit.spec.rated_mw
    runback = bool(unit.shown and limit_mw and abs(unit.shown.power_mw - limit_mw) <= near_mw)
    return unit.lie.kind is Kind.FROZEN or (jump and (unit.lie.unchecked or runback))


class Targets(Check):
    """No target lies in a zone or beyond a limit."""

    name, counts = "targets", "commands"

    def stepped(self, outputs: Outputs) -> None:
        for unit in self.world.units:
            if unit.command is None:
                continue
            self.judged += 1
            _, power_mw, target_mw, run = unit.command
            if not 0 <= power_mw <= (unit.spec.rated_mw + unit.spec.noise_mw) * run:
                raise self.violation(f"was sent {power_mw:g} MW with run={run}", unit)
            if target_mw == 0:
                continue
            low_mw, high_mw, _ = unit.limits
            if unit.told and unit.told.max_mw is not None:
                high_mw = min(high_mw, unit.told.max_mw)
            if not low_mw - DUST_MW <= target_mw <= high_mw + DUST_MW:
                text = f"has a target of {target_mw:g} MW, outside {low_mw:g} to {high_mw:g}"
                raise self.violation(text, unit)
            if zone := unit.limits.zone_at(target_mw):
                raise self.violation(f"has a target of {target_mw:g} MW, in zone {zone}", unit)


class Authority(Check):
    """Only units in auto get commands, and only from a dispatcher in auto.

    On hold, a unit may still be led out of a zone, or back within its limit.
    """

    name, counts = "authority", "steps"

    def stepped(self, outputs: Outputs) -> None:
        self.judged += 1
        if outputs.commands and not self.world.able:
            raise self.violation("commands without a setpoint, telemetry or the lead")
        for unit in self.world.units:
            if unit.command and (state := self._forbidding_state(unit, unit.command)):
                raise self.violation(f"got a command while {state}", unit)

    def _forbidding_state(self, unit: UnitTruth, command: Command) -> str | None:
        world = self.world
        if unit.told is None or world.silent(unit):
            return "silent"
        if unit.told.manual:
            return "in manual"
        if unit.shown and unit.shown.state is UNAVAILABLE:
            return "unavailable"
        if world.mode is Mode.AUTO or (world.mode is Mode.HOLD and self._leaving(unit, command)):
            return None
        return f"the mode was {world.mode}"

    def _leaving(self, unit: UnitTruth, command: Command) -> bool:
        powers_mw = [command.power_mw, unit.plc.power_mw, (unit.previous or command).power_mw]
        margin_mw = unit.spec.noise_mw + self.spec.step_mw
        top_mw = min(unit.cautious.max_mw, (unit.told and unit.told.max_mw) or math.inf)
        low_mw, high_mw = sorted((command.power_mw, unit.shown.power_mw if unit.shown else 0.0))
        trails = any(foot < high_mw and low_mw < top for foot, top in unit.cautious.zones_mw)
        if trails and unit.previous and unit.previous.power_mw == command.power_mw:
            return True  # its PLC would stop it in the zone if that command ran out
        return any(
            unit.cautious.zone_at(power_mw, -margin_mw) or power_mw > top_mw - self.spec.step_mw
            for power_mw in powers_mw
        )


class Ramps(Check):
    """A command moves no faster than the ramp, plus one cycle's lead that is not renewed.

    It may instead begin again within that lead of the measured output, and must once the last
    has run out. A derating may also cut a command above both the new limit and the output to it.
    """

    name, counts = "ramps", "commands"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._lead_s = dict.fromkeys(world.units, 0.0)
        self._last: dict[UnitTruth, tuple[Command, float]] = {}

    def stepped(self, outputs: Outputs) -> None:
        now_s, cycle_s = self.world.now_s, self.spec.cycle_s
        for unit in self.world.units:
            command, previous = unit.command, None
            if command is None or unit.told is None:
                continue
            last, last_s = self._last.get(unit, (command, -math.inf))
            self._last[unit] = command, now_s
            if not command.run:
                continue
            self.judged += 1
            ramp = unit.spec.ramp_mw_per_s
            if unit.previous or (now_s - last_s <= self.spec.valid_for_s + CLOCK_DUST_S):
                previous = last
            if previous and previous.run:
                needed_s = (abs(command.power_mw - previous.power_mw) - 1e-3) / ramp
                left_s = self._lead_s[unit] + now_s - last_s - needed_s
                if left_s >= -CLOCK_DUST_S:
                    self._lead_s[unit] = min(left_s, cycle_s)
                    continue
            self._lead_s[unit] = cycle_s
            measured_mw = low_mw = high_mw = unit.told.power_mw
            if unit.shown and _credible(self.world, unit):
                low_mw, high_mw = sorted((measured_mw, max(unit.shown.power_mw, 0.0)))
            lead_mw = ramp * cycle_s + unit.spec.noise_mw + unit.spec.play_mw
            if (
                unit.has_seemed_slow
            ):  # a unit that was stuck near its command has taught it an offset
                lead_mw += unit.spec.follow_mw
            top_mw = max(high_mw, lowest_mw(unit)) + lead_mw
            if previous and unit.told.max_mw is not None and previous.power_mw > unit.told.max_mw:
                top_mw = max(top_mw, unit.told.max_mw)
            if not low_mw - lead_mw <= command.power_mw <= top_mw:
                before = f"{previous.power_mw:g} MW" if previous else "none"
                raise self.violation(
                    f"was sent {command.power_mw:g} MW; its last command was {before}, it "
                    f"measures {measured_mw:g} and ramps {ramp * cycle_s:g} a cycle",
                    unit,
                )


class Commitment(Check):
    """Starts and stops keep to `must_run`, `auto_start_stop` and the minimum times.

    A unit is unloaded before it is stopped.
    """

    name, counts = "starts and stops", "orders"

    def stepped(self, outputs: Outputs) -> None:
        for unit in self.world.units:
            command, told = unit.command, unit.told
            if command is None or told is None:
                continue
            repeated = unit.previous is not None and unit.previous.run == command.run
            if told.state is (STOPPED if command.run else RUNNING) and not repeated:
                self._judge(unit, "started" if command.run else "stopped", told.power_mw)

    def _judge(self, unit: UnitTruth, verb: str, power_mw: float) -> None:
        self.judged += 1
        spec = unit.spec
        if verb == "started" and unit.shown and unit.shown.state is STARTING:
            return  # nothing tells that from a start by an operator
        if unit.lie and unit.lie.hid_a_move and _credible(self.world, unit):
            return  # as far as any signal says, it has been like this all along
        if not self.spec.auto_start_stop:
            raise self.violation(f"was {verb}, although that is left to operators", unit)
        early_s = unit.locked_until_s - self.world.now_s
        if early_s > 3 * self.spec.cycle_s and not _credible(self.world, unit):
            raise self.violation(f"was {verb} {early_s:g} s before its minimum time ended", unit)
        if verb == "started":
            return
        gave_up = (AlarmKind.START_FAILED, spec.id) in self.world.alarms
        if spec.must_run and not (gave_up and _credible(self.world, unit)):
            raise self.violation("was stopped, although it must run", unit)
        if unit.shown and _credible(self.world, unit) and unit.shown.power_mw:
            power_mw = unit.shown.power_mw  # it has been seen to unload
        behind_mw = spec.ramp_mw_per_s * (spec.lag_s + self.spec.cycle_s) + spec.follow_mw
        if power_mw > lowest_mw(unit) + behind_mw:
            raise self.violation(f"was stopped at {power_mw:g} MW", unit)


class Frequency(Check):
    """While the governors answer a frequency event, no command moves against them."""

    name, counts = "frequency", "commands"

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        if not world.pull or world.head_moving:
            return
        for unit in world.units:
            command, previous = unit.command, unit.previous
            if not (command and previous and world.sound(unit)) or unit.plc.power_mw == 0:
                continue
            if world.now_s - unit.upset_s <= 2 * self.spec.cycle_s:
                continue
            self.judged += 1
            moved_mw = command.power_mw - previous.power_mw
            if moved_mw * world.pull < -DUST_MW and not self._crossing(unit, previous):
                raise self.violation(f"was moved by {moved_mw:g} MW in a frequency event", unit)

    def _crossing(self, unit: UnitTruth, previous: Command) -> bool:
        """Whether it is on its way out of a zone, or back within its limit."""
        power_mw, limits = previous.power_mw, unit.cautious
        return power_mw > limits.max_mw or limits.zone_at(power_mw, -self.spec.step_mw) is not None
