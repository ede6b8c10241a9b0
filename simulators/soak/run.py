"""Runs one scenario to its end, or to the first broken rule."""

import traceback
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dispatcher.control.controller import Controller
from dispatcher.plant.file import parse_plant
from simulators.soak.checks import balance, commands, load, status, zones
from simulators.soak.checks.base import Check, Violation
from simulators.soak.host import Host, NewController
from simulators.soak.scenario import Event, Scenario
from simulators.soak.trace import Trace
from simulators.soak.world import World
from simulators.unit import build_units

CHECKS: tuple[type[Check], ...] = (
    commands.Targets,
    commands.Authority,
    commands.Ramps,
    commands.Commitment,
    commands.Frequency,
    zones.Dwelling,
    zones.Crossing,
    balance.Balance,
    load.Load,
    load.Takeover,
    load.Recovery,
    status.Honesty,
)


class Failure(NamedTuple):
    seed: int
    at_s: float
    check: str
    text: str


class Result(NamedTuple):
    cycle_s: float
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


class _Run:
    def __init__(
        self,
        scenario: Scenario,
        trace: Trace | None,
        new_controller: NewController,
        checks: Sequence[type[Check]],
    ) -> None:
        plant_file = parse_plant(scenario.document)
        plcs = build_units(plant_file, scenario.initial_mw, seed=scenario.seed)
        for plc, dynamics in zip(plcs, scenario.dynamics, strict=True):
            plc.dynamics = dynamics
        self._scenario = scenario
        self._trace = trace
        self._world = World(scenario, plcs)
        self._host = Host(plant_file, self._world, new_controller)
        self._checks = [check(self._world) for check in checks]
        self._events = deque(scenario.events)
        self._faults: Counter[str] = Counter()

    def result(self) -> Result:
        world, failure = self._world, None
        try:
            for at_s in self._cycles():
                self._cycle(at_s)
        except Violation as violation:
            failure = Failure(self._scenario.seed, world.now_s, violation.check, violation.text)
        except Exception:
            failure = Failure(self._scenario.seed, world.now_s, "crash", traceback.format_exc())
        judged = Counter({check.name: check.judged for check in self._checks})
        worst = [check.worst_share for check in self._checks if isinstance(check, balance.Balance)]
        return Result(world.spec.cycle_s, world.now_s, self._faults, judged, sum(worst), failure)

    def _cycles(self) -> Iterator[float]:
        cycle_s = self._world.spec.cycle_s
        return (count * cycle_s for count in range(1, int(self._scenario.end_s / cycle_s) + 1))

    def _cycle(self, at_s: float) -> None:
        self._advance(at_s - self._scenario.scan_lead * self._world.spec.cycle_s)
        self._world.scan()
        self._advance(at_s)
        for check in self._checks:
            check.scanned()
        self._step()

    def _advance(self, to_s: float) -> None:
        while self._events and self._events[0].at_s <= to_s:
            self._happen(self._events.popleft())
        self._world.advance(to_s)

    def _happen(self, event: Event) -> None:
        self._world.advance(event.at_s)
        self._faults[event.kind] += not event.ends
        if self._trace:
            self._trace.event(self._world, event)
        if self._host.apply(event):
            self._step()

    def _step(self) -> None:
        while True:
            outputs = self._host.step()
            self._world.deliver(outputs.commands if outputs else ())
            if self._trace:
                self._trace.step(self._world, outputs)
            if outputs is None:
                return
            for check in self._checks:
                check.stepped(outputs)
            if not self._host.finish_builds():
                return
