"""Turns a plan into commands: sequences starts and stops, and has the running units ramped."""

from collections.abc import Sequence

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.outputs import Command, Role
from dispatcher.control.planning import Plan
from dispatcher.control.ramps import Demand, Mover, step_ramps
from dispatcher.control.situation import resting_mw
from dispatcher.control.track import Drive, Phase, Track

SLACK_SHARE = 0.003  # of capacity: a miss that is not worth a second unit in a zone


def drive_units(
    tracks: Sequence[Track],
    plan: Plan,
    shortfall_mw: float,
    now_s: float,
    elapsed_s: float,
    pull: int,
) -> tuple[Command, ...]:
    """Advance every commanded unit by one step."""
    control = tracks[0].control
    ramped: list[tuple[Track, Drive, bool]] = []
    total_mw, fading_mw, switching, settled = 0.0, 0.0, False, True
    for index, track in enumerate(tracks):
        if track.role is not Role.DISPATCHED:
            _park(track, now_s, elapsed_s)
            continue
        target_mw, runs = plan.verdict.targets_mw[index], plan.runs(index)
        drive = _sequence(track, target_mw, runs, now_s, pull)
        total_mw += target_mw
        if drive is not None and drive.phase is Phase.ON:
            ramped.append((track, drive, runs))
            settled = settled and runs and drive.power_mw == target_mw
            fading_mw += max(drive.power_mw - track.bands_mw[-1][1], 0.0)
        elif runs or track.running or track.starting:
            expected_mw = _expected_mw(track, rising=runs)
            total_mw -= expected_mw
            fading_mw += 0.0 if runs else expected_mw
            switching = True
    # While load is missed, the others make no room for a derated or stopping unit's last power.
    total_mw += min(fading_mw, max(shortfall_mw, 0.0))
    if switching or not settled:
        slack_mw = SLACK_SHARE * sum(track.rated_mw for track in tracks)
        demand = Demand(total_mw, slack_mw, switching, control.max_crossing_units, pull)
        _ramp(ramped, demand, now_s, elapsed_s)
    return _commands(tracks)


def lead_out(tracks: Sequence[Track], now_s: float, elapsed_s: float) -> tuple[Command, ...]:
    """Release every unit, but first see those in mid-crossing out of their zones."""
    for track in tracks:
        drive = track.drive
        if drive is None or drive.exit_mw is None or not _can_be_led(track):
            track.drive = None
        elif track.unit.allows(drive.power_mw):
            track.drive = None  # the limit that it was heading for has been lifted
        else:
            drive.target_mw = nearest_allowed(track.bands_mw, drive.exit_mw)
            _ramp_alone(track, drive, now_s, elapsed_s)
    return _commands(tracks)


def clear_zones(tracks: Sequence[Track], now_s: float, elapsed_s: float) -> tuple[Command, ...]:
    """With no plan to follow yet, command only the units that are inside a zone: out of it."""
    for track in tracks:
        inside = track.meter.in_zone or (track.drive and track.drive.exit_mw is not None)
        if inside and _can_be_led(track) and not track.stopping:
            _bring_to_rest(track, now_s, elapsed_s)
        else:
            track.drive = None
    return _commands(tracks)


def _can_be_led(track: Track) -> bool:
    return track.role in (Role.DISPATCHED, Role.NOT_FOLLOWING) and bool(track.running)


def _left_to_operators(track: Track) -> bool:
    return not track.control.auto_start_stop and (track.stopping or not track.running)


def _adopt(track: Track, now_s: float) -> Drive:
    """Take a unit over as it is, so that the first command is no bump."""
    track.follower.reset()
    output_mw = track.output_mw or 0.0
    if track.stopping:
        return Drive(Phase.STOPPING, now_s)
    if track.running and output_mw >= track.lowest_mw - track.tolerance_mw:
        return Drive(Phase.ON, now_s, max(output_mw, track.lowest_mw))
    return Drive(Phase.STARTING if track.running or track.starting else Phase.OFF, now_s)


def _sequence(track: Track, target_mw: float, runs: bool, now_s: float, pull: int) -> Drive | None:
    """Move the unit's drive on to the phase that its telemetry and the plan call for."""
    if _left_to_operators(track):
        track.drive = None
        return None
    drive, output_mw = track.drive, track.output_mw or 0.0
    if drive is None or _phase_over(track, drive):
        was_starting = drive is not None and drive.phase is Phase.STARTING
        drive = _adopt(track, now_s)
        if was_starting and output_mw <= track.lowest_mw + track.tolerance_mw:
            drive.power_mw = track.lowest_mw
    if drive.phase is Phase.OFF and runs and pull >= 0:
        drive = Drive(Phase.STARTING, now_s)
        track.follower.reset()
    elif drive.phase is Phase.STARTING and not runs and pull <= 0:
        drive = Drive(Phase.STOPPING if track.running else Phase.OFF, now_s)
    if drive.phase is not Phase.ON:
        drive.power_mw = track.lowest_mw if drive.phase is Phase.STARTING else 0.0
    elif drive.power_mw > (top_mw := track.bands_mw[-1][1]):
        # Derated: never ask for more than it already gives.
        drive.power_mw = max(top_mw, min(drive.power_mw, output_mw))
    drive.target_mw = target_mw
    track.drive = drive
    return drive


def _phase_over(track: Track, drive: Drive) -> bool:
    if drive.phase is Phase.OFF:
        return bool(track.running)
    if drive.phase is Phase.STARTING:
        loaded = (track.output_mw or 0.0) >= track.lowest_mw - track.tolerance_mw
        return bool(track.running) and (loaded or track.stopping)
    return not track.running or (drive.phase is Phase.ON and track.stopping)


def _expected_mw(track: Track, *, rising: bool) -> float:
    """What a unit will give a cycle from now, between off and its minimum, where its PLC leads."""
    output_mw = max(track.output_mw or 0.0, 0.0)
    lead_mw = track.ramp_mw_per_s * track.control.cycle_s if track.running else 0.0
    if rising:
        return max(output_mw, min(output_mw + lead_mw, track.lowest_mw))
    return max(output_mw - lead_mw, 0.0)


def _park(track: Track, now_s: float, elapsed_s: float) -> None:
    """Tell a failing unit to stay put, or to leave its zone, so that it springs no surprise."""
    if track.role is not Role.NOT_FOLLOWING or _left_to_operators(track):
        track.drive = None
    elif track.stopping or not track.running:
        track.drive = Drive(Phase.STOPPING if track.stopping else Phase.OFF, now_s)
    else:
        _bring_to_rest(track, now_s, elapsed_s)


def _bring_to_rest(track: Track, now_s: float, elapsed_s: float) -> None:
    if track.drive is None or track.drive.phase is not Phase.ON:
        power_mw = max(track.output_mw or 0.0, track.lowest_mw)
        track.drive = Drive(Phase.ON, now_s, power_mw, resting_mw(track))
    track.drive.target_mw = nearest_allowed(track.bands_mw, track.drive.target_mw)
    _ramp_alone(track, track.drive, now_s, elapsed_s)


def _ramp_alone(track: Track, drive: Drive, now_s: float, elapsed_s: float) -> None:
    _ramp([(track, drive, True)], Demand(drive.target_mw, 0.0, False, 1, 0), now_s, elapsed_s)


def _ramp(
    ramped: Sequence[tuple[Track, Drive, bool]], demand: Demand, now_s: float, elapsed_s: float
) -> None:
    movers = [
        Mover(
            bands_mw=track.bands_mw,
            target_mw=drive.target_mw,
            stop_wanted=not runs,
            step_mw=track.ramp_mw_per_s * elapsed_s,
            unloaded=(track.output_mw or 0.0) <= track.lowest_mw + track.tolerance_mw,
            trail_mw=_trail_mw(track, drive, now_s),
            power_mw=drive.power_mw,
            exit_mw=drive.exit_mw,
        )
        for track, drive, runs in ramped
    ]
    step_ramps(movers, demand)
    for (track, drive, _), mover in zip(ramped, movers, strict=True):
        if mover.stops:
            track.drive = Drive(Phase.STOPPING, now_s)
        else:
            if not mover.band[0] <= drive.power_mw <= mover.band[1]:
                drive.outside_s = now_s
            drive.power_mw, drive.exit_mw = mover.power_mw, mover.exit_mw


def _trail_mw(track: Track, drive: Drive, now_s: float) -> float:
    # The time limit keeps a meter that reads high at an edge from blocking crossings for good.
    recent = now_s - drive.outside_s <= track.control.follow_timeout_s + track.control.cycle_s
    return (track.output_mw or 0.0) - drive.power_mw if recent and track.meter.in_zone else 0.0


def _commands(tracks: Sequence[Track]) -> tuple[Command, ...]:
    commands = []
    for track in tracks:
        if (drive := track.drive) is None:
            continue
        run = drive.phase is Phase.ON or drive.phase is Phase.STARTING
        target_mw = drive.target_mw if run else 0.0
        # The last line of defence: whatever went wrong above, this is never published.
        if target_mw != 0 and not track.unit.allows(target_mw):
            raise RuntimeError(f"refusing to command {track.id} to rest at {target_mw} MW")
        commands.append(Command(track.id, round(drive.power_mw, 6), target_mw, run))
    return tuple(commands)
