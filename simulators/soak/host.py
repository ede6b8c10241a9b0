"""Stands in for the daemon: builds tables, saves state, restarts, and passes on messages."""

import json
import math
from collections.abc import Callable

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Cause, Mode, Reading, Setpoint
from dispatcher.control.outputs import Outputs
from dispatcher.control.targets.policies.base import Planner, Planners
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant
from simulators.soak.checks.base import Violation
from simulators.soak.scenario import Event, Kind
from simulators.soak.world import EPOCH_S, World

SAVE_CYCLES = 30

NewController = Callable[[PlantFile, Planners], Controller]


class Host:
    def __init__(self, plant_file: PlantFile, world: World, new_controller: NewController) -> None:
        self._file = plant_file
        self._world = world
        self._new_controller = new_controller
        self._built: dict[Plant, Planner] = {}
        self._ready: dict[Plant, Planner] = {}
        self._wanted: list[Plant] = []
        self._controller = new_controller(plant_file, self._planner)
        self._newest_ts_s: float | None = None
        self._disk = ""
        self._saved_readings: list[Reading | None] = []
        self._saved_s, self._saved_revision = -math.inf, -1
        self._save()

    def step(self) -> Outputs | None:
        """None while the daemon is down."""
        world = self._world
        if Kind.RESTART in world.faults:
            return None
        outputs = self._controller.step(world.inputs(), EPOCH_S + world.now_s)
        self._save()
        return outputs

    def finish_builds(self) -> bool:
        """Hand over the tables that were asked for. Returns whether there were any."""
        if not self._wanted or Kind.SLOW_BUILD in self._world.faults:
            return False
        while self._wanted:
            plant = self._wanted.pop()
            if plant not in self._built:
                self._built[plant] = make_planner(sweep(plant), self._file.settings.policy)
            self._ready[plant] = self._built[plant]
        return True

    def apply(self, event: Event) -> bool:
        """Let an event happen. Returns whether the daemon would step at once."""
        world, kind = self._world, event.kind
        if kind is Kind.LOAD:
            return world.linked and self._request(event.value)
        if kind is Kind.BAD_SETPOINT:
            if world.linked:
                self._offer_bad(event.value)
            return False
        began = world.faults.get(kind)
        world.apply(event)
        if kind is Kind.RESTART and event.ends and began:
            self._restart(down_s=world.now_s - began.at_s)
        if kind is Kind.OUTAGE and not event.ends:
            self._controller.resync()
        elif not world.linked:
            return False
        elif kind is Kind.CYCLE_ERROR and not event.ends:
            self._controller.fail("A simulated error.")
            world.mode = Mode.HOLD
        elif kind in (Kind.ADVISORY, Kind.HOLD, Kind.CYCLE_ERROR):
            world.mode = Mode.AUTO if event.ends else Mode(kind.value)
            self._controller.set_mode(world.mode)
        else:
            return kind in (Kind.OUTAGE, Kind.RESTART)
        return True

    def _planner(self, plant: Plant) -> Planner | None:
        planner = self._ready.get(plant)
        if planner is None and plant not in self._wanted:
            self._wanted.append(plant)
        return planner

    def _save(self) -> None:
        world, revision = self._world, self._controller.revision
        due = world.now_s - self._saved_s >= SAVE_CYCLES * world.spec.cycle_s
        if due or revision != self._saved_revision:
            self._disk = json.dumps(self._controller.saved(EPOCH_S + world.now_s), allow_nan=False)
            self._saved_s, self._saved_revision = world.now_s, revision
            self._saved_readings = [unit.told for unit in world.units]

    def _restart(self, down_s: float) -> None:
        world = self._world
        self._ready, self._wanted, self._newest_ts_s = {}, [], None
        self._controller = self._new_controller(self._file, self._planner)
        self._controller.restore(json.loads(self._disk), EPOCH_S + world.now_s)
        expired = down_s > world.spec.setpoint["restore_within_s"]
        if expired:
            world.request_mw = None
        world.forget([None if expired else reading for reading in self._saved_readings])

    def _request(self, load_mw: float) -> bool:
        world = self._world
        if limit_mw := world.spec.setpoint.get("max_step_mw"):
            from_mw = world.request_mw
            if from_mw is None:
                from_mw = sum(unit.told.power_mw for unit in world.units if unit.told)
            load_mw = min(max(load_mw, from_mw - 0.8 * limit_mw), from_mw + 0.8 * limit_mw)
        load_mw, now_s = round(load_mw, 3), EPOCH_S + world.now_s
        refusal = self._controller.offer(Setpoint(load_mw, "good", now_s), now_s)
        if refusal is None:
            world.request_mw, world.disturbed_s, self._newest_ts_s = load_mw, world.now_s, now_s
        elif world.request_mw is not None or refusal.cause is not Cause.STEP:
            raise Violation("setpoints", f"{load_mw} MW was refused: {refusal.detail}")
        return refusal is None

    def _offer_bad(self, draw: float) -> None:
        world, now_s = self._world, EPOCH_S + self._world.now_s
        rules, capacity_mw = world.spec.setpoint, world.spec.capacity_mw
        near_mw, age_s = (world.request_mw or 0) + 0.05 * capacity_mw, 2 * rules["max_age_s"]
        bad = [
            Setpoint(near_mw, retained=True),
            Setpoint(near_mw, ts_s=now_s - age_s, age_s=age_s),
            Setpoint(near_mw, ts_s=now_s + age_s, age_s=-age_s),
            *(Setpoint(mw) for mw in (math.nan, math.inf, -1.0, 20 * capacity_mw)),
        ]
        if self._newest_ts_s is not None:
            ts_s = self._newest_ts_s - 0.01
            bad.append(Setpoint(near_mw, ts_s=ts_s, age_s=now_s - ts_s))
        if "max_step_mw" in rules and world.request_mw is not None:
            bad.append(Setpoint(world.request_mw + 1.01 * rules["max_step_mw"]))
        setpoint = bad[int(draw * len(bad))]
        if self._controller.offer(setpoint, now_s) is None:
            raise Violation("setpoints", f"{setpoint} was accepted")
