"""Holds the state between steps, and passes orders to it."""

from collections.abc import Callable
from typing import Any

from dispatcher.control import reporting, saved
from dispatcher.control.inputs import Inputs, Mode, Order, Refusal, Reset, Setpoint
from dispatcher.control.outputs import Alarm, AlarmKind, Decision, Outputs, View
from dispatcher.control.request import standing
from dispatcher.control.state import State
from dispatcher.control.step import facts_of, failed, step, with_water
from dispatcher.control.targets.policies.base import Planners
from dispatcher.control.unit.observe import reset
from dispatcher.control.unit.spec import Spec
from dispatcher.plant.file import PlantFile


class Controller:
    def __init__(self, plant_file: PlantFile, planners: Planners) -> None:
        self._file = plant_file
        self._planners = planners
        self._raised: dict[AlarmKind, Alarm] = {}
        self._revision = 0
        self._essence: object = None
        self.state = State.fresh(plant_file)
        self.announce: Callable[[Decision], None] | None = None  # see `step`

    @property
    def revision(self) -> int:
        """Changes whenever something has happened that should be saved at once."""
        state, asked = self.state, self.state.standing
        essence = (
            (state.mode, state.failure, asked.serial, asked.source, asked.timetable),
            (asked.live.load, asked.live.alarms),
            [(u.life, u.wanted, u.belief.trust, u.odometer.events) for u in state.fleet.units],
        )
        if essence != self._essence:
            self._essence, self._revision = essence, self._revision + 1
        return self._revision

    def obey(self, order: Order, now_s: float) -> Refusal | None:
        """Judge an order. If it is accepted, the next step acts on it."""
        state, refusal = self.state, None
        fleet = state.fleet
        if isinstance(order, Mode):
            # This also acknowledges an error or a veto that forced a hold.
            self.state = state._replace(mode=order, failure=None)
        elif isinstance(order, Reset):
            units = (reset(u, now_s) if u.spec.id == order.unit_id else u for u in fleet.units)
            self.state = state._replace(fleet=fleet._replace(units=tuple(units)))
        else:
            if isinstance(order, Setpoint) and order.discharge_m3s is not None:
                state = with_water(self._file, self._planners, state)
            facts = facts_of(state, state.status.state is Mode.AUTO)
            facts = facts._replace(now_s=now_s, wall_s=now_s + state.wall_s - state.now_s)
            asked, refusal = standing.obey(self._file, state.standing, order, facts)
            self.state = state._replace(standing=asked)
        return refusal

    def set_mode(self, mode: Mode) -> None:
        self.obey(mode, self.state.now_s)

    def set_alarm(self, kind: AlarmKind, text: str | None) -> None:
        """Raise or clear an alarm whose cause lies outside the controller."""
        if text is None:
            self._raised.pop(kind, None)
        else:
            self._raised[kind] = Alarm(kind, text)

    def resync(self) -> None:
        """After a gap in the link: wait for new telemetry, and begin again from it."""
        self.state = self.state._replace(fleet=self.state.fleet.cut())

    def fail(self, text: str) -> Outputs:
        """A step raised an error: hold until an operator sets the mode again."""
        alarm = Alarm(AlarmKind.CYCLE_ERROR, text)
        self.state, outputs = failed(self.state, alarm, tuple(self._raised.values()))
        return outputs

    def step(self, inputs: Inputs, now_s: float) -> Outputs:
        raised = tuple(self._raised.values())
        self.state, outputs = step(
            self._file, self._planners, self.state, inputs, now_s, raised, self.announce
        )
        return outputs

    def view(self) -> View:
        return reporting.view(self._file, self.state)

    def explain(self) -> dict[str, Any]:
        """The inputs behind the last decision, as JSON. Call it before the next step."""
        return reporting.explanation(self.state, self._file.settings.policy.kind)

    def saved(self, now_s: float) -> dict[str, Any]:
        return saved.to_json(self._file, self.state, now_s)

    def restore(self, data: dict[str, Any], now_s: float, age_s: float | None = None) -> None:
        """Take up state saved `age_s` ago. Raises InputError, and changes nothing, if damaged."""
        old, new = self.state, saved.from_json(self._file, data, now_s, age_s)
        self.state = new._replace(
            status=old.status, first_s=old.first_s, now_s=old.now_s, wall_s=old.wall_s
        )

    def reload(self, plant_file: PlantFile) -> None:
        """Go on under another file for the same units, from the commands in force."""
        state, head_m = self.state, self.state.head.head_m
        if plant_file.settings.control.mode != self._file.settings.control.mode:
            state = state._replace(mode=Mode(plant_file.settings.control.mode))
        units = tuple(
            unit._replace(spec=Spec.of(plant_file, index))
            for index, unit in enumerate(state.fleet.units)
        )
        level_m = plant_file.nominal_head_m if head_m is None else plant_file.head_level_m(head_m)
        self._file, fresh = plant_file, State.fresh(plant_file)
        self.state = state._replace(
            flow=fresh.flow,
            water=None,
            standing=standing.restored(plant_file, state.standing, True),
            fleet=state.fleet._replace(units=units),
            targets=state.targets._replace(whole=None, basis=None, capability_mw=None),
            meter=state.meter if plant_file.settings.meter else fresh.meter,
        ).at_head(plant_file, state.head._replace(level_m=level_m))
