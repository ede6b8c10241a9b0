"""The controller: freeze the inputs, decide, command.

It does no IO and reads no clock, so the same calls always give the same answers. It commands
nothing without a setpoint and telemetry. Without a table it only leads units out of zones, and
outside `auto` it only finishes a crossing on entering `hold`.
"""

import math
from typing import Any

from dispatcher.control import reporting
from dispatcher.control.admission import judge
from dispatcher.control.deciding import Decider
from dispatcher.control.driving import clear_zones, drive_units, lead_out
from dispatcher.control.fleet import Fleet
from dispatcher.control.gauges import Follower
from dispatcher.control.inputs import Inputs, Mode, Order, Refusal, Setpoint
from dispatcher.control.outputs import Alarm, AlarmKind, Command, Outputs, Role, Status, View
from dispatcher.control.saved import SavedSetpoint, SavedState, SavedUnit
from dispatcher.control.signals import FrequencyWatch, HeadFilter
from dispatcher.control.targets.policies.base import Planners
from dispatcher.control.targets.policies.registry import load_memory
from dispatcher.plant.file import PlantFile

LOAD_TOLERANCE_SHARE = 0.01  # of capacity: a lasting miss beyond this raises an alarm
_LOAD_ALARMS = (AlarmKind.SHORTFALL, AlarmKind.RESERVE)


class Controller:
    def __init__(self, plant_file: PlantFile, planners: Planners) -> None:
        self._settings = settings = plant_file.settings
        self._capacity_mw = sum(plant_file.rated_mw)
        self._fleet = Fleet(plant_file)
        self._head = HeadFilter(plant_file)
        self._frequency = FrequencyWatch(settings.frequency)
        self._decider = Decider(plant_file, planners, self._fleet)
        miss_mw = max(LOAD_TOLERANCE_SHARE * self._capacity_mw, sum(plant_file.noise_mw))
        self._total = Follower(miss_mw, miss_mw / 2, settings.control.follow_timeout_s)
        self._mode = Mode(settings.control.mode)
        self._newest_ts_s: float | None = None
        self._raised: dict[AlarmKind, Alarm] = {}
        self._edits = 0
        self._first_s: float | None = None
        self._now_s = 0.0
        self._status = Status(self._mode, "Starting.")

    @property
    def revision(self) -> int:
        """Changes whenever something has happened that should be saved at once."""
        return self._edits + sum(track.meter.events for track in self._fleet.tracks)

    def obey(self, order: Order, now_s: float) -> Refusal | None:
        """Judge an order. If it is accepted, the next step acts on it."""
        if isinstance(order, Setpoint):
            return None if order.repeat else self.offer(order, now_s)
        if isinstance(order, Mode):
            self.set_mode(order)
        return None

    def offer(self, setpoint: Setpoint, now_s: float) -> Refusal | None:
        """Judge a setpoint. If it is accepted, the next step decides on it."""
        standing = self._decider.setpoint
        from_mw = standing.load_mw if standing else self._fleet.output_mw
        rules = self._settings.setpoint
        refusal = judge(setpoint, rules, self._capacity_mw, from_mw, self._newest_ts_s)
        if refusal is None:
            self._decider.accept(setpoint)
            if setpoint.ts_s is not None:
                self._newest_ts_s = setpoint.ts_s
            self._edits += 1
        return refusal

    def set_mode(self, mode: Mode) -> None:
        """Change the mode. This also acknowledges an error that forced a hold."""
        self._mode = mode
        self._raised.pop(AlarmKind.CYCLE_ERROR, None)
        self._edits += 1

    def set_alarm(self, kind: AlarmKind, text: str | None) -> None:
        """Raise or clear an alarm whose cause lies outside the controller."""
        if text is None:
            self._raised.pop(kind, None)
        else:
            self._raised[kind] = Alarm(kind, text)

    def resync(self) -> None:
        """After a gap in the link: wait for new telemetry, and begin again from it."""
        self._fleet.distrust()

    def fail(self, text: str) -> Outputs:
        """A step raised an error: hold until an operator sets the mode again."""
        self._mode = Mode.HOLD
        self.set_alarm(AlarmKind.CYCLE_ERROR, text)
        self._edits += 1
        alarms = tuple(self._raised.values())
        self._status = Status(Mode.HOLD, f"On hold after an error: {text}", alarms)
        return Outputs((), None, self._status, self._decider.capability_mw)

    def step(self, inputs: Inputs, now_s: float) -> Outputs:
        elapsed_s = self._tick(now_s)
        fleet, decider = self._fleet, self._decider
        self._head.update(inputs.head, now_s)
        self._frequency.update(inputs.frequency, now_s)
        fleet.set_head(self._head.level_m)
        fleet.observe(inputs.readings, now_s, governors_acting=self._frequency.pull != 0)
        ready = decider.prepare(now_s)
        decision = None
        commands: tuple[Command, ...] = ()
        if inputs.inhibit is not None or not fleet.known:
            fleet.release()
            decider.suspend()
        elif self._mode is Mode.HOLD:
            decision = decider.hold() if ready else None
            commands = lead_out(fleet.tracks, now_s, elapsed_s)
        elif self._mode is Mode.ADVISORY:
            fleet.release()
            decision = decider.decide(now_s, commanding=False) if ready else None
        elif ready:
            decision = decider.decide(now_s, commanding=True)
            if decider.plan is not None:
                short_mw, pull = decider.shortfall_mw, self._frequency.pull
                commands = drive_units(fleet.tracks, decider.plan, short_mw, now_s, elapsed_s, pull)
        elif decider.setpoint is not None:
            commands = clear_zones(fleet.tracks, now_s, elapsed_s)
        self._status = self._assess(inputs.inhibit, ready)
        unannounced = decider.plan is not None and decider.deferring
        return Outputs(commands, decision, self._status, decider.capability_mw, unannounced)

    def view(self) -> View:
        fleet, decider = self._fleet, self._decider
        targets_mw = decider.targets_mw or (None,) * len(fleet.tracks)
        discharge_m3s, optimal_m3s = decider.water_m3s()
        return View(
            at_s=self._now_s,
            status=self._status,
            units=tuple(
                reporting.unit_view(track, target_mw, self._now_s)
                for track, target_mw in zip(fleet.tracks, targets_mw, strict=True)
            ),
            requested_mw=decider.setpoint.load_mw if decider.setpoint else None,
            measured_mw=fleet.output_mw,
            discharge_m3s=discharge_m3s,
            optimal_discharge_m3s=optimal_m3s,
            head_m=self._head.head_m,
            frequency_hz=self._frequency.frequency_hz,
        )

    def explain(self) -> dict[str, Any]:
        """The inputs behind the last decision, as JSON. Call it before the next step."""
        return {
            "mode": self._status.state.value,
            "policy": self._settings.policy.kind,
            "head_m": self._head.head_m,
            "table_head_m": self._head.level_m,
            "frequency_hz": self._frequency.frequency_hz,
            "units": self._decider.explain(self._now_s),
        }

    def saved(self, now_s: float) -> dict[str, Any]:
        setpoint, memory = self._decider.setpoint, self._decider.planning.memory
        failure = self._raised.get(AlarmKind.CYCLE_ERROR)
        return SavedState(
            saved_s=now_s,
            mode=self._mode,
            configured_mode=Mode(self._settings.control.mode),
            failure=failure.text if failure else None,
            setpoint=SavedSetpoint(**setpoint._asdict()) if setpoint else None,
            newest_ts_s=self._newest_ts_s,
            head_m=self._head.head_m,
            units={track.id: SavedUnit.of(track) for track in self._fleet.tracks},
            memory=memory.to_json() if memory else None,
        ).model_dump(mode="json")

    def restore(self, data: dict[str, Any], now_s: float, age_s: float | None = None) -> None:
        """Take up state saved `age_s` ago. Raises InputError, and changes nothing, if damaged."""
        state, rules = SavedState.read(data), self._settings.setpoint
        self._decider.planning.memory = load_memory(state.memory) if state.memory else None
        if state.configured_mode == self._settings.control.mode:
            self._mode = state.mode
            self.set_alarm(AlarmKind.CYCLE_ERROR, state.failure)
        recent = abs(now_s - state.saved_s) < rules.restore_within_s
        for track in self._fleet.tracks:
            if track.id in state.units:
                state.units[track.id].restore(track, now_s, recent=recent)
        if state.head_m is not None:
            self._head.resume(state.head_m)
        # A setpoint that has arrived since is newer.
        if recent and state.setpoint is not None and self._decider.setpoint is None:
            setpoint = Setpoint(state.setpoint.load_mw, state.setpoint.request_id)
            if judge(setpoint, rules, self._capacity_mw, None, None) is None:
                self._decider.accept(setpoint)
                self._newest_ts_s = state.newest_ts_s

    def _tick(self, now_s: float) -> float:
        """Advance the clock, and return the time that this step's ramps may use."""
        control = self._settings.control
        if self._first_s is None:
            self._first_s = self._now_s = now_s
        elapsed_s, self._now_s = max(now_s - self._now_s, 0.0), now_s
        if elapsed_s > control.command_life_s:
            self._fleet.release()  # the commands ran out, and the PLCs held the units
            return control.cycle_s
        return min(elapsed_s, 2 * control.cycle_s)

    def _assess(self, inhibit: str | None, ready: bool) -> Status:
        alarms = list(self._raised.values())
        if inhibit is not None:
            alarms.append(Alarm(AlarmKind.INHIBITED, inhibit))
        watched_s = self._now_s - (self._first_s or 0.0)
        for track in self._fleet.tracks:
            if track.fault or track.role is not Role.DISPATCHED or track.meter.in_zone:
                alarms.extend(reporting.unit_alarms(track, self._now_s, watched_s))
        alarms.extend(filter(None, (self._head.alarm, self._frequency.alarm, *self._load_alarms())))
        state = Mode.HOLD if inhibit is not None else self._mode
        sentences = [alarm.text for alarm in alarms]
        if inhibit is None:
            sentences.append(self._activity())
        return Status(state, " ".join(sentences), tuple(alarms), ready)

    def _load_alarms(self) -> list[Alarm]:
        decider = self._decider
        plan, setpoint, targets_mw = decider.plan, decider.setpoint, decider.targets_mw
        if plan is None or setpoint is None or targets_mw is None:
            self._total.reset()
            return []
        if self._mode is not Mode.AUTO or self._frequency.pull:
            self._total.reset()
        alarms = []
        total_mw = math.fsum(targets_mw)
        allowed_mw = self._settings.policy.load_tolerance_mw + self._settings.plant.step_mw
        stuck = self._total.stuck(self._fleet.output_mw or 0.0, total_mw, self._now_s)
        if decider.deferring:  # a stopgap neither raises these alarms nor clears them
            return [alarm for alarm in self._status.alarms if alarm.kind in _LOAD_ALARMS]
        if abs(decider.shortfall_mw) > allowed_mw:
            alarms.append(Alarm(AlarmKind.SHORTFALL, "The plant cannot hold the requested load."))
        elif stuck:
            alarms.append(
                Alarm(AlarmKind.SHORTFALL, "The plant is not reaching the requested load.")
            )
        if plan.short_of_reserve:
            alarms.append(Alarm(AlarmKind.RESERVE, "The spinning reserve cannot be kept."))
        return alarms

    def _activity(self) -> str:
        tracks, plan = self._fleet.tracks, self._decider.plan
        if not self._decider.has_table:
            return "Building the table."
        if not self._fleet.known:
            quiet = [t.id for t in tracks if t.role in (Role.UNKNOWN, Role.SILENT)]
            return f"Waiting for telemetry from {', '.join(quiet) or 'a unit in service'}."
        if self._mode is Mode.HOLD:
            return "On hold: the units keep their outputs until the mode is set again."
        if plan is None:
            return "Waiting for a setpoint."
        doing = reporting.activity(tracks) if self._mode is Mode.AUTO else "Advising only."
        return f"{doing} {plan.advice}".strip()
