"""Checks that each unit does what it was told. Only telemetry proves that a command arrived.

A unit that fails is worked around for `retry_s` and then tried again. Its alarm stays up through
the retry, until the unit has done what is asked of it.
"""

import math

from dispatcher.control.inputs import UnitState
from dispatcher.control.outputs import AlarmKind, Role
from dispatcher.control.track import Drive, Phase, Track


def supervise(track: Track, now_s: float, governors_acting: bool) -> None:
    reading, drive = track.reading, track.drive
    if reading is None or not track.fresh:
        return
    if reading.state is UnitState.UNAVAILABLE:
        # Its own protection holds it now. Once that lets go, it may be used at once.
        if track.fault is AlarmKind.TRIPPED or _was_loaded(track, reading.at_s):
            track.fault = AlarmKind.TRIPPED
        track.retry_s = -math.inf
    elif track.fault is not None and _recovered(track, now_s):
        track.fault, track.retry_s = None, -math.inf
        track.assign_role(now_s)
    elif track.role is Role.DISPATCHED and drive is not None:
        if governors_acting:
            track.follower.reset()
        if fault := _fault(track, drive, reading.at_s):
            track.fault, track.retry_s = fault, now_s + track.control.retry_s
            track.drive = None
            track.assign_role(now_s)


def _was_loaded(track: Track, at_s: float) -> bool:
    return (bool(track.running) or track.switched_s == at_s) and track.rules.in_service


def _fault(track: Track, drive: Drive, at_s: float) -> AlarmKind | None:
    waited_s = at_s - drive.since_s
    if drive.phase is Phase.OFF:
        return None
    if drive.phase is Phase.STOPPING:
        late = track.running and waited_s > track.rules.stop_timeout_s
        return AlarmKind.STOP_FAILED if late else None
    if track.running and not track.stopping:
        stuck = track.follower.stuck(track.output_mw or 0.0, drive.power_mw, at_s)
        return AlarmKind.NOT_FOLLOWING if stuck else None
    track.follower.reset()  # the sequence has a time limit of its own
    if drive.phase is Phase.STARTING:
        return AlarmKind.START_FAILED if waited_s > track.rules.start_timeout_s else None
    if drive.target_mw == 0 and track.unit.may_be_off:
        return None  # it was being unloaded for a stop, and its PLC got there first
    # Nobody asked it to stop, so it is not restarted at once. Where operators do the stopping,
    # this is them.
    return AlarmKind.TRIPPED if track.control.auto_start_stop else None


def _recovered(track: Track, now_s: float) -> bool:
    if track.role is Role.MANUAL:
        return True
    if track.fault in (AlarmKind.TRIPPED, AlarmKind.START_FAILED):
        if track.running and not track.stopping:
            return True
    elif not track.running:
        return True
    if track.role is not Role.DISPATCHED:
        return False
    if track.fault is AlarmKind.TRIPPED:
        return True
    drive = track.drive
    if now_s < track.retry_s + track.control.follow_timeout_s:
        return False
    return drive is None or (
        drive.phase in (Phase.OFF, Phase.ON)
        and abs((track.output_mw or 0.0) - drive.target_mw) <= track.tolerance_mw
    )
