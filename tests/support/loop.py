"""A co-simulation and simulated units, with a record of what the river and the grid saw."""

from datetime import UTC, datetime

import numpy as np

from dispatcher import Cosimulation
from simulators.real_unit import build_real_units
from simulators.unit import Dynamics, Order, build_units
from tests.support.rig import planner_for

NOON_S = datetime(2030, 6, 1, 12, tzinfo=UTC).timestamp()


class Loop:
    """`start_s=None` gives the realistic units."""

    def __init__(self, file, outputs_mw, start_s=10):
        self.file, self.now_s = file, NOON_S
        policy = file.settings.policy
        self.sim = Cosimulation(file, planners=lambda plant: planner_for(plant, policy))
        if start_s is None:
            units = build_real_units(file, outputs_mw, now_s=NOON_S)
        else:
            units = build_units(file, outputs_mw, Dynamics(0.5, start_s, 5, 0), now_s=NOON_S)
        self.units = {unit.id: unit for unit in units}
        self.always = {}  # topic: payload, sent in every cycle
        self.last = {}  # topic: the latest payload published
        self.decisions, self.raised = [], set()
        self._inbox, self._rows = [], []

    def send(self, topic, payload):
        self._inbox.append((topic, payload))

    def ask(self, load_mw, for_s=1):
        self.send("load/setpoint", {"load_mw": load_mw})
        return self.run(for_s)

    def plan(self, *points):
        """Points are (seconds from now, MW)."""
        stamped = [
            [datetime.fromtimestamp(self.now_s + s, UTC).isoformat(), mw] for s, mw in points
        ]
        self.send("load/schedule", {"points": stamped})

    def run(self, for_s):
        self._rows = []
        for _ in range(for_s):
            self.now_s += 1
            for unit in self.units.values():
                unit.advance(self.now_s)
                reading = unit.reading()
                control = "manual" if reading.manual else "auto"
                fields = {"power_mw": reading.power_mw, "state": reading.state, "control": control}
                self.send(f"units/{unit.id}/telemetry", fields)
            for topic, payload in self.sim.step(self.now_s, [*self._inbox, *self.always.items()]):
                self._take(topic, payload)
            self._inbox = []
            self._rows.append([getattr(u, "mean_mw", u.power_mw) for u in self.units.values()])
        assert not self.raised & {"guard", "cycle_error"}, self.last["status"]
        return self

    def _take(self, topic, payload):
        self.last[topic] = payload
        if topic == "decision":
            self.decisions.append(payload)
        elif topic == "status":
            self.raised |= self.alarms
        elif topic.startswith("units/"):
            unit = self.units[topic.split("/")[1]]
            unit.command(
                Order(unit.id, payload["power_mw"], payload["run"], payload["valid_for_s"])
            )

    @property
    def alarms(self):
        return {alarm["kind"] for alarm in self.last["status"]["alarms"]}

    @property
    def decision(self):
        return self.decisions[-1]

    @property
    def view(self):
        return self.sim.core.controller.view()

    @property
    def outputs_mw(self):
        """For each second of the last run, and each unit."""
        return np.array(self._rows)

    @property
    def total_mw(self):
        return self.outputs_mw.sum(axis=1)

    @property
    def discharge_m3s(self):
        """A unit that gives less than 1 MW is as good as off."""
        pairs = zip(self.file.plant().units, self.outputs_mw.T, strict=True)
        return sum(unit.discharge_m3s(np.where(mw > 1, mw, 0)) for unit, mw in pairs)
