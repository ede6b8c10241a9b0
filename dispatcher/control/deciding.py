"""Knows when to plan again, and when a plan is news.

A plan stands until the setpoint, the situation or the policy's review calls for another, so
noise alone never moves a target.
"""

from typing import Any

from dispatcher.control import reporting
from dispatcher.control.fleet import Fleet
from dispatcher.control.inputs import Setpoint
from dispatcher.control.outputs import Decision, Role
from dispatcher.control.planning import Plan, Planning
from dispatcher.control.situation import (
    Situation,
    capability_mw,
    narrowed,
    position_mw,
    resting_mw,
    stance,
)
from dispatcher.control.targets.policies.base import Planner, Planners, Request, Verdict
from dispatcher.control.track import Phase, Track
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile


class Decider:
    def __init__(self, file: PlantFile, planners: Planners, fleet: Fleet) -> None:
        self._planners = planners
        self._fleet = fleet
        self._cycle_s = file.settings.control.cycle_s
        self._whole: Planner | None = None  # for the plant with nothing narrowed
        self._situation: Situation = ()
        self._basis: object = None  # what the plan was made from
        self._request: Request | None = None
        self._owed = False  # a setpoint has not had its decision yet
        self._announced: object = None
        self._provisional_s: float | None = None
        self.planning = Planning(file, planners)
        self.setpoint: Setpoint | None = None
        self.plan: Plan | None = None
        self.targets_mw: tuple[float, ...] | None = None
        self.capability_mw: tuple[Interval, ...] | None = None
        self.deferring = False

    @property
    def has_table(self) -> bool:
        return self._whole is not None

    @property
    def shortfall_mw(self) -> float:
        if self.setpoint is None or self.targets_mw is None:
            return 0.0
        return self.setpoint.load_mw - sum(self.targets_mw)

    def accept(self, setpoint: Setpoint) -> None:
        self.setpoint, self._owed, self._basis = setpoint, True, None

    def suspend(self) -> None:
        self.plan = self.targets_mw = self._basis = self._provisional_s = None

    def prepare(self, now_s: float) -> bool:
        """Take stock of the units. Returns whether a setpoint could be acted on."""
        plant = self._fleet.plant
        if self._whole is None or self._whole.table.plant.head_m != plant.head_m:
            self._whole = self._planners(plant) or self._whole
        situation = tuple([stance(track, now_s) for track in self._fleet.tracks])
        if situation != self._situation or self.capability_mw is None:
            self._situation = situation
            if all(track.role is not Role.UNKNOWN for track in self._fleet.tracks):
                self.capability_mw = capability_mw(plant, situation)
        return self._whole is not None and self._fleet.known

    def decide(self, now_s: float, *, commanding: bool) -> Decision | None:
        if self.setpoint is None:
            return None
        tracks = self._fleet.tracks
        # Units under command go where the plan says. Otherwise operators move them, and the
        # advice must keep up.
        moved = None if commanding else [track.steady.value_mw for track in tracks]
        basis = (self._situation, moved)
        if self.plan is not None and basis == self._basis and not self._due(self.plan, now_s):
            return None
        self._basis = basis
        positions_mw = [position_mw(track) for track in tracks]
        self._request = Request(
            self.setpoint.load_mw, positions_mw, now_s, list(map(_worn, tracks))
        )
        plan = self.planning.plan(self._fleet.plant, self._situation, self._request, self.plan)
        self.plan, self.targets_mw = plan, reporting.all_targets_mw(plan, self._situation)
        if not plan.provisional:
            self._provisional_s = None
        elif self._provisional_s is None:
            self._provisional_s = now_s
        # Most tables take milliseconds, and a stopgap that is replaced so soon is not news.
        self.deferring = self._provisional_s is not None and (
            now_s - self._provisional_s < self._cycle_s
        )
        news = (self.targets_mw, plan.advice, plan.provisional)
        if self.deferring or (not self._owed and news == self._announced):
            return None
        self._announced = news
        return self._announce(self.setpoint, plan)

    def hold(self) -> Decision | None:
        """Answer a new setpoint with the outputs that stand. The policy is not consulted."""
        self.suspend()
        if self.setpoint is None or not self._owed:
            return None
        plant = narrowed(self._fleet.plant, self._situation, locked=False)
        targets_mw = tuple(
            resting_mw(track) if track.role is Role.DISPATCHED else 0.0
            for track in self._fleet.tracks
        )
        discharge_m3s = plant.discharge_m3s(targets_mw)
        reason = "On hold: the setpoint is kept, and the units stay where they are."
        self._announced = self._request = None
        verdict = Verdict(targets_mw, discharge_m3s, discharge_m3s, reason)
        return self._announce(self.setpoint, Plan(plant, verdict))

    def water_m3s(self) -> tuple[float | None, float | None]:
        """Discharge at the measured outputs, and the least that would give their total."""
        total_mw = self._fleet.output_mw
        if total_mw is None or not self._fleet.known:
            return None, None
        outputs_mw = [track.output_mw or 0.0 for track in self._fleet.tracks]
        discharge_m3s = self._fleet.plant.discharge_m3s(outputs_mw)
        if self._whole is None:
            return discharge_m3s, None
        # Off the grid or inside a zone, the units can do slightly better than the table.
        least_m3s = self._whole.table.optimal_discharge_m3s(max(total_mw, 0.0))
        return discharge_m3s, min(least_m3s, discharge_m3s)

    def explain(self, now_s: float) -> dict[str, Any]:
        request = self._request
        return {
            track.id: {
                "role": track.role.value,
                "state": track.reading and track.reading.state,
                "measured_mw": track.output_mw,
                "age_s": track.reading and round(now_s - track.reading.at_s, 3),
                "position_mw": request and request.current_mw[index],
                "fixed_mw": entry.fixed_mw,
                "lock": entry.lock and entry.lock.name.lower(),
                "bands_mw": [list(band) for band in track.bands_mw],
                "wear_count": track.meter.events,
            }
            for index, (track, entry) in enumerate(
                zip(self._fleet.tracks, self._situation, strict=False)
            )
        }

    def _announce(self, setpoint: Setpoint, plan: Plan) -> Decision:
        self._owed = False
        fleet = self._fleet
        return reporting.decision(setpoint, plan, self._situation, fleet.plant, fleet.tracks)

    def _due(self, plan: Plan, now_s: float) -> bool:
        if plan.provisional:
            return True
        if plan.review_s is None or self._request is None:
            return False
        drives = (track.drive for track in self._fleet.tracks)
        arrived = all(drive is None or drive.power_mw == drive.target_mw for drive in drives)
        return arrived and now_s - self._request.now_s >= plan.review_s


def _worn(track: Track) -> int:
    """The count that breaks ties. A unit already told to start wins them."""
    asked = track.drive is not None and track.drive.phase is Phase.STARTING and not track.running
    return 0 if asked else track.meter.events + 1
