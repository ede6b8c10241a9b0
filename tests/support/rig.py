"""The controller and simulated units on a fake clock, so that a test reads as a story."""

import json
import tomllib
from functools import cache
from itertools import pairwise

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Inputs, Sample, Setpoint
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from simulators.unit import Dynamics, Order, build_units

EXACT = Dynamics(lag_s=0.5, start_s=10, stop_s=5, noise=0)


def geheyan_with(unit=None, **tables):
    """The example plant at a 1 MW step and default keys, but for those given to units or tables."""
    document = tomllib.loads(example_path().read_text())
    document["plant"]["step_mw"] = 1
    del document["control"]["settle_s"], document["control"]["on_change_timeout_s"]
    for entry in document["units"]:
        entry.update((unit or {}) | tables.pop(entry["id"], {}))
    for name, keys in tables.items():
        document.setdefault(name, {}).update(keys)
    return parse_plant(document)


@cache
def planner_for(plant, policy):
    return make_planner(sweep(plant), policy)


class Rig:
    def __init__(self, outputs_mw, file=None, dynamics=EXACT, bare=False):
        self.file = file or geheyan_with()
        self.now_s = 1000.0
        units = build_units(self.file, outputs_mw, dynamics, now_s=self.now_s)
        self.units = {unit.id: unit for unit in units}
        self.bare = bare  # telemetry is a number alone
        self.silent = set()
        self.deaf = set()
        self.lies = {}  # by unit: the fields that its readings get in place of the true ones
        self.service_mw = None  # if set, the plant has a meter that reads this much less
        self.building = False
        self.head_m = self.frequency_hz = self.inhibit = None
        self.readings = {}
        self.decisions = []
        self.history = []  # (commands by unit, true outputs) of each cycle
        self.controller = Controller(self.file, self.planners)

    def planners(self, plant):
        return None if self.building else planner_for(plant, self.file.settings.policy)

    def restart(self, after_s=1, file=None):
        saved = json.loads(json.dumps(self.controller.saved(self.now_s)))
        self.now_s += after_s
        self.file, self.readings = file or self.file, {}
        self.controller = Controller(self.file, self.planners)
        self.controller.restore(saved, self.now_s)

    def ask(self, load_mw, **fields):
        """Send a setpoint, run one cycle, and return its decision."""
        assert self.controller.obey(Setpoint(load_mw, **fields), self.now_s) is None
        return self.run(1).decision

    def run(self, cycles):
        for _ in range(cycles):
            self.now_s += self.file.settings.control.cycle_s
            for unit in self.units.values():
                unit.advance(self.now_s)
                if unit.id not in self.silent:
                    reading = unit.reading()
                    lie = ({"state": None} if self.bare else {}) | self.lies.get(unit.id, {})
                    self.readings[unit.id] = reading._replace(**lie)
            meter_mw = None if self.service_mw is None else sum(self.outputs_mw) - self.service_mw
            head, frequency, meter = (
                None if value is None else Sample(value, self.now_s)
                for value in (self.head_m, self.frequency_hz, meter_mw)
            )
            inputs = Inputs(dict(self.readings), head, frequency, self.inhibit, meter)
            self.last = self.controller.step(inputs, self.now_s)
            assert ("guard", None) not in self.alarms, self.last.status.reason
            self.commands = {command.unit_id: command for command in self.last.commands}
            for unit_id, power_mw, _, run in self.last.commands:
                if unit_id not in self.deaf:
                    self.units[unit_id].command(Order(unit_id, power_mw, run, 5))
            self.decisions += filter(None, [self.last.decision])
            self.history.append((self.commands, self.outputs_mw))
        return self.last

    @property
    def outputs_mw(self):
        return [round(unit.power_mw, 3) for unit in self.units.values()]

    @property
    def targets_mw(self):
        return list(self.decisions[-1].targets_mw.values())

    @property
    def alarms(self):
        return {(alarm.kind.value, alarm.unit_id) for alarm in self.last.status.alarms}

    def commanded_mw(self, unit_id):
        return [commands[unit_id].power_mw for commands, _ in self.history if unit_id in commands]

    def starts(self, unit_id):
        """How often `run` has turned true, for a unit that stood still."""
        place = list(self.units).index(unit_id)
        told = [unit_id in c and c[unit_id].run and not mw[place] for c, mw in self.history]
        return sum(now and not before for before, now in pairwise([False, *told]))

    def totals_mw(self):
        return [sum(outputs_mw) for _, outputs_mw in self.history]

    def most_in_zone(self):
        return max(
            sum(80 < command.power_mw < 180 for command in commands.values())
            for commands, _ in self.history
        )
