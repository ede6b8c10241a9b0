"""Runs one scenario to its end, or to the first broken rule."""

import traceback
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dispatcher.control.controller import Controller
from dispatcher.plant.file import PlantFile, parse_plant
from simulators.real_unit import build_real_units
from simulators.soak.checks import balance, commands, failures, load, river, status, trials, zones
from simulators.soak.checks.base import Check, Violation
from simulators.soak.events import Event, Kind
from simulators.soak.host import Host, NewController
from simulators.soak.scenario import Scenario
from simulators.soak.staff import Staff
from simulators.soak.trace import Trace
from simulators.soak.world import World
from simulators.traits import Traits
from simulators.unit import Dynamics, SimulatedUnit, build_units

CHECKS: tuple[type[Check], ...] = (
    status.Guard,
    commands.Targets,
    commands.Authority,
    commands.Ramps,
    commands.Commitment,
    commands.Frequency,
    zones.Dwelling,
    zones.Crossing,
    balance.Balance,
    balance.Turns,
    load.Load,
    load.Reserve,
    load.Takeover,
    load.Recovery,
    river.Flow,
    river.Pace,
    trials.Signals,
    trials.Stillness,
    failures.Lockout,
    failures.BackOff,
    status.Source,
    status.Honesty,
    status.Quiet,
)


class Failure(NamedTuple):
    seed: int
    at_s: float
    check: str
    text: str


class Result(NamedTuple):
    cycle_s: float
    realistic: bool
    simulated_s: float
    faults: Counter[str]  # by kind
    judged: Counter[str]  # by check
    worst_balance: float  # the greatest miss in a judged crossing, as a share of capacity
    failure: Failure | None


def run(
    scenario: Scenario,
    *,
    trace: Trace | None = None,
    new_controller: NewController = Controller,
    checks: Sequence[type[Check]] = CHECKS,
) -> Result:
    """The same scenario always gives the same result."""
    return _Run(scenario, trace, new_controller, checks).result()


def _plcs(plant_file: PlantFile, scenario: Scenario) -> list[SimulatedUnit]:
    if traits := [own for own in scenario.dynamics if isinstance(own, Traits)]:
        return list(build_real_units(plant_file, scenario.initial_mw, traits, seed=scenario.seed))
    plcs = build_units(plant_file, scenario.initial_mw, seed=scenario.seed)
    for plc, own in zip(plcs, scenario.dynamics, strict=True):
        assert isinstance(own, Dynamics)
        plc.dynamics = own
    return plcs


class _Run:
    def __init__(
        self,
        scenario: Scenario,
        trace: Trace | None,
        new_controller: NewController,
        checks: Sequence[type[Check]],
    ) -> None:
        plant_file = parse_plant(scenario.document)
        self._scenario = scenario
        self._trace = trace
        self._world = world = World(scenario, _plcs(plant_file, scenario))
        self._host = Host(plant_file, world, new_controller)
        self._staff = Staff(world, self._host)
        self._checks = [check(world) for check in checks if check.suits(world.spec)]
        self._before, self._scanned, self._stepped = map(self._hooks, Check.HOOKS)
        self._events = deque(scenario.events)
        self._faults: Counter[str] = Counter()

    def result(self) -> Result:
        world, failure = self._world, None
        cycle_s = world.spec.cycle_s
        try:
            for count in range(1, int(self._scenario.end_s / cycle_s) + 1):
                self._cycle(count * cycle_s)
        except Violation as violation:
            failure = Failure(self._scenario.seed, world.now_s, violation.check, violation.text)
        except Exception:
            failure = Failure(self._scenario.seed, world.now_s, "crash", traceback.format_exc())
        judged = Counter({check.name: check.judged for check in self._checks})
        worst = sum(c.worst_share for c in self._checks if isinstance(c, balance.Balance))
        realistic = world.spec.realistic
        return Result(cycle_s, realistic, world.now_s, self._faults, judged, worst, failure)

    def _hooks(self, name: str) -> list[Callable[..., Any]]:
        """Of the checks that have this one: a call costs as much as many a check."""
        idle = getattr(Check, name)
        return [getattr(c, name) for c in self._checks if getattr(type(c), name) is not idle]

    def _cycle(self, at_s: float) -> None:
        world = self._world
        self._advance(at_s - self._scenario.scan_lead * world.spec.cycle_s)
        for index, unit in enumerate(world.units):
            if unit.faults and Kind.FRAGILE in unit.faults and unit.loaded:
                self._happen(Event(world.now_s, Kind.DROP, unit=index))
        self._host.receive(world.scan())
        self._advance(at_s)
        world.measure()
        for scanned in self._scanned:
            scanned()
        self._step(cyclic=True)

    def _advance(self, to_s: float) -> None:
        while self._events and self._events[0].at_s <= to_s:
            self._happen(self._events.popleft())
        self._world.advance(to_s)

    def _happen(self, event: Event) -> None:
        self._world.advance(event.at_s)
        self._faults[event.kind] += not event.ends
        if self._trace:
            self._trace.event(self._world, event)
        for before in self._before:
            before(event)
        if self._staff.apply(event):
            self._step(cyclic=False)

    def _step(self, *, cyclic: bool) -> None:
        world = self._world
        while True:
            outputs = self._host.step(cyclic=cyclic)
            if outputs and world.demand.update(world.wall_s):
                world.asked_s = world.disturbed_s = world.now_s
            # Commands that wait for a table are no gap: the step that it brings is the same one.
            if outputs and outputs.unannounced and not cyclic and not outputs.decision:
                if self._host.finish_builds():
                    continue
                return
            world.deliver(outputs)
            if self._trace:
                self._trace.step(world, outputs)
            if outputs is None:
                return
            for stepped in self._stepped:
                stepped(outputs)
            if not self._host.finish_builds():
                return
            cyclic = False
