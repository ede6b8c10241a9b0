"""Puts the controller's state into words and figures for people."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dispatcher.control.inputs import Setpoint
from dispatcher.control.outputs import Alarm, AlarmKind, Decision, Role, UnitView
from dispatcher.control.planning import Plan
from dispatcher.control.situation import LAG_S, Lock, Situation
from dispatcher.control.track import Phase, Track
from dispatcher.plant.model import Plant

_FAULTS = {
    AlarmKind.NOT_FOLLOWING: "does not follow its command",
    AlarmKind.START_FAILED: "did not start in time",
    AlarmKind.STOP_FAILED: "did not stop in time",
    AlarmKind.TRIPPED: "has tripped",
}


def unit_alarms(track: Track, now_s: float, watched_s: float) -> Iterator[Alarm]:
    if track.fault is not None:
        yield Alarm(track.fault, f"{track.id} {_FAULTS[track.fault]}.", track.id)
    if doubt := track.doubt:
        text = f"{track.id} is counted but not commanded: {doubt.rstrip('.')}."
        yield Alarm(AlarmKind.DOUBTFUL, text, track.id)
    if track.role is Role.SILENT and (track.reading or watched_s > _timeout_s(track)):
        text = f"{track.id} is silent; it is counted at its last output and not commanded."
        yield Alarm(AlarmKind.SILENT, text, track.id)
    elif track.role is Role.UNKNOWN and watched_s > _timeout_s(track):
        text = f"{track.id} has never reported; if it is out of use, set in_service = false."
        yield Alarm(AlarmKind.SILENT, text, track.id)
    elif track.fresh and track.meter.zone_since_s is not None:
        width_mw = max((high - low for low, high in track.unit.zones_mw), default=0.0)
        passage_s = width_mw / track.ramp_mw_per_s + LAG_S + 2 * track.control.cycle_s
        if now_s - track.meter.zone_since_s > passage_s:
            yield Alarm(AlarmKind.IN_ZONE, f"{track.id} has been in a zone too long.", track.id)


def _timeout_s(track: Track) -> float:
    return track.control.telemetry_timeout_s


def activity(tracks: Sequence[Track]) -> str:
    """What the units are doing under command."""
    if not any(track.role is Role.DISPATCHED for track in tracks):
        return "No unit takes commands."
    starting = [t.id for t in tracks if t.drive is not None and t.drive.phase is Phase.STARTING]
    return f"Waiting for {', '.join(starting)} to start." if starting else "Dispatching."


def all_targets_mw(plan: Plan, situation: Situation) -> tuple[float, ...]:
    pairs = zip(plan.verdict.targets_mw, situation, strict=True)
    return tuple(mw if entry.fixed_mw is None else entry.fixed_mw for mw, entry in pairs)


def decision(
    setpoint: Setpoint, plan: Plan, situation: Situation, plant: Plant, tracks: Sequence[Track]
) -> Decision:
    """The plan as published. Its move is counted from the measured outputs."""
    targets_mw = all_targets_mw(plan, situation)
    from_mw, fixed_m3s, notes = [], 0.0, [plan.verdict.reason]
    for track, entry, unit in zip(tracks, situation, plant.units, strict=True):
        if entry.fixed_mw is None:
            from_mw.append(max(track.output_mw or 0.0, 0.0))
            if entry.unit is not unit:
                notes.append(f"{track.id} is derated to {entry.unit.max_mw:g} MW.")
            if _mid_crossing(track):
                notes.append(f"{track.id} is already on its way through a zone.")
            if entry.lock is not None and track.control.auto_start_stop:
                verb = "stop" if entry.lock is Lock.ON else "start"
                notes.append(f"{track.id} may not {verb} yet.")
            continue
        from_mw.append(entry.fixed_mw)
        if entry.fixed_mw > 0:
            fixed_m3s += float(unit.discharge_m3s(entry.fixed_mw))
        why = _FAULTS[track.fault] if track.fault else f"is {track.role}"
        notes.append(f"{track.id} {why} and is counted at {entry.fixed_mw:g} MW.")
    move = plant.move(from_mw, targets_mw)
    return Decision(
        request_id=setpoint.request_id,
        load_mw=setpoint.load_mw,
        targets_mw=dict(zip(plant.unit_ids, targets_mw, strict=True)),
        discharge_m3s=round(plan.verdict.discharge_m3s + fixed_m3s, 6),
        optimal_discharge_m3s=round(plan.verdict.optimal_discharge_m3s + fixed_m3s, 6),
        shortfall_mw=round(setpoint.load_mw - sum(targets_mw), 6) + 0.0,
        crossings=move.crossings,
        starts=move.starts,
        stops=move.stops,
        movement_mw=move.movement_mw,
        reason=" ".join([*notes, plan.advice]).strip(),
    )


def _mid_crossing(track: Track) -> bool:
    """Whether it has a crossing that the decision counts, but that the policy takes as made."""
    exit_mw, side = track.drive.exit_mw if track.drive else None, track.unit.side
    return exit_mw is not None and side(exit_mw) != side(track.output_mw or 0.0)


def unit_view(track: Track, target_mw: float | None, now_s: float) -> UnitView:
    return UnitView(
        id=track.id,
        role=track.role,
        running=bool(track.running),
        measured_mw=track.output_mw,
        command_mw=track.drive.power_mw if track.drive else None,
        target_mw=target_mw if track.role is Role.DISPATCHED else None,
        age_s=max(now_s - track.reading.at_s, 0.0) if track.reading else None,
        min_mw=track.unit.min_mw,
        max_mw=track.unit.max_mw,
        rated_mw=track.rated_mw,
        zones_mw=track.unit.zones_mw,
        in_zone=track.meter.in_zone,
        wear=replace(track.meter.wear),
    )
