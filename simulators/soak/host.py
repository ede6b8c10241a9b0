"""Stands in for the daemon's IO: the broker, the disk, the clocks and the building of tables.

What lies between is the daemon's own core, as `dispatcher.Cosimulation` makes it.
"""

import json
from collections import deque
from collections.abc import Callable

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Reading, Refusal, Sample
from dispatcher.control.outputs import Outputs
from dispatcher.control.targets.policies.base import Planner, Planners
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.cosimulation import Cosimulation
from dispatcher.daemon.continuity import SAVE_EVERY_S, Continuity
from dispatcher.daemon.snapshot import Moment, Snapshot
from dispatcher.errors import InputError
from dispatcher.links.dialect import Incoming, Measurement, Now, Telemetry
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.file import PlantFile, parse_plant
from dispatcher.plant.model import Plant
from simulators.soak.events import DEATHS, Event, Kind
from simulators.soak.plants import Document
from simulators.soak.world import Scan, World

NewController = Callable[[PlantFile, Planners], Controller]

_STANDBY_BEHIND_S = 777.0  # its controller's clock began at another time


def _payload(reading: Reading) -> str:
    fields = {name: getattr(reading, name) for name in ("power_mw", "state", "max_mw", "heartbeat")}
    return json.dumps(fields | {"control": "manual" if reading.manual else "auto"})


class Host:
    def __init__(self, plant_file: PlantFile, world: World, new_controller: NewController) -> None:
        self._file = plant_file
        self._world = world
        self._new_controller = new_controller
        self._prefix = f"{plant_file.settings.prefix}/"
        self._tables: dict[Plant, Table] = {}
        self._boots = 0
        self._alive = True
        deaths = (e.at_s for e in world.scenario.events if e.kind in DEATHS and not e.ends)
        self._deaths_s = deque(deaths)
        self._start(world.wall_s)
        self._save()

    def receive(self, scan: Scan) -> None:
        now, intake = self._now(), self._core.intake
        if self._world.scenario.as_json:
            for unit_id, reading in scan.readings.items():
                self._publish(f"units/{unit_id}/telemetry", _payload(reading))
            for topic, value in scan.values.items():
                self._publish(topic, str(value))
            return
        at_s = now.control_s
        events: list[Telemetry | Measurement] = [
            Telemetry(unit_id, Reading(reading[0], at_s, *reading[2:]))
            for unit_id, reading in scan.readings.items()
        ]
        for quantity, value in scan.values.items():
            events.append(Measurement(quantity, Sample(value, at_s)))
        intake.take(events, now, count=False)

    def order(self, topic: str, text: str, *, retained: bool = False) -> Refusal | None:
        refusals = self._core.intake.refusals
        refusals.clear()
        self._publish(topic, text, retained=retained)
        self._core.obey_next(self._now().control_s)
        return refusals.pop() if refusals else None

    def reload(self, document: Document) -> str | None:
        """Returns why the file was refused, if it was."""
        if not self._alive:
            return "no daemon runs"
        try:
            file = parse_plant(document)
            self._core.reload(file)
        except InputError as error:
            return str(error)
        if file.settings.policy != self._file.settings.policy:
            self._ready.clear()
        self._file = file
        return None

    def fail(self) -> None:
        self._core.fail(RuntimeError())

    def step(self, *, cyclic: bool) -> Outputs | None:
        """None while no daemon runs."""
        if not self._alive:
            return None
        world, now = self._world, self._now()
        outputs = self._core.step(now, world.inhibit, cyclic=cyclic)
        # Only the last save before a death is ever read, so the earlier ones are spared.
        window_s = SAVE_EVERY_S + 2 * world.spec.cycle_s
        dies = self._deaths_s and self._deaths_s[0] - world.now_s < window_s
        if dies and self._continuity.is_due(now.control_s):
            self._save()
        return outputs

    def finish_builds(self) -> bool:
        """Hand over the tables that were asked for. Returns whether there were any."""
        if not self._wanted or Kind.SLOW_BUILD in self._world.faults:
            return False
        while self._wanted:
            plant = self._wanted.pop()
            if plant not in self._tables:
                self._tables[plant] = sweep(plant)
            self._ready[plant] = make_planner(self._tables[plant], self._file.settings.policy)
        return True

    def cut(self, event: Event) -> None:
        """Begin or end an outage, or the time without a daemon."""
        if event.kind is Kind.OUTAGE:
            if not event.ends:
                self._core.lose_link()
        elif event.ends:
            self._succeed(event)
        else:
            self._deaths_s.popleft()
            self._alive = False

    def _publish(self, topic: str, text: str, *, retained: bool = False) -> None:
        message = Incoming(self._prefix + topic, text.encode(), retained)
        self._core.intake.receive([message], self._now())

    def _start(self, control_s: float) -> None:
        self._origin_s = control_s - self._world.now_s
        self._ready: dict[Plant, Planner] = {}
        self._wanted: list[Plant] = []
        new = self._new_controller
        self._core = Cosimulation(self._file, planners=self._planner, new_controller=new).core
        self._continuity = Continuity(self._core)
        self._alive = True

    def _succeed(self, event: Event) -> None:
        world, snapshot = self._world, Snapshot.read(self._disk)
        age_s = world.now_s - self._saved_s
        if event.kind is Kind.TAKEOVER:
            self._boots += 1
            self._start(world.wall_s - _STANDBY_BEHIND_S)
            control_s, wall_s = self._now()
            then = Now(control_s - age_s, wall_s - age_s)
            self._continuity.adopt(snapshot, then, self._moment(), live=True)
        else:
            self._start(world.wall_s)
            self._continuity.restore(snapshot, self._now(), self._moment())
        expired = age_s > world.spec.setpoint["restore_within_s"]
        if expired:
            world.demand.expire()
        world.forget([known and not expired for known in self._saved_units])

    def _now(self) -> Now:
        return Now(self._origin_s + self._world.now_s, self._world.wall_s)

    def _moment(self) -> Moment:
        return Moment(f"boot {self._boots}", self._world.now_s, self._world.wall_s)

    def _save(self) -> None:
        self._disk = self._continuity.save(self._now(), self._moment(), leading=True)
        self._saved_s = self._world.now_s
        self._saved_units = [unit.told is not None for unit in self._world.units]

    def _planner(self, plant: Plant) -> Planner | None:
        planner = self._ready.get(plant)
        if planner is None and plant not in self._wanted:
            self._wanted.append(plant)
        return planner
