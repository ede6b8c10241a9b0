"""Says what has happened to a unit. Only believed telemetry proves that a command arrived."""

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import AlarmKind
from dispatcher.control.unit.belief import JOLT_SHARE, Belief, Trust
from dispatcher.control.unit.judging import returned
from dispatcher.control.unit.machine import Event, Life, Phase, after
from dispatcher.control.unit.record import Record

_LED = (Phase.STARTING, Phase.RUNNING, Phase.STUCK)


def supervised(old: Record, belief: Belief, reading: Reading, stuck: bool, now_s: float) -> Life:
    """The unit's life after a fresh reading. Precedence runs from top to bottom."""
    life, spec = old.life, old.spec
    believed = belief.trust is Trust.BELIEVED
    if believed and life.fault is AlarmKind.TRIPPED and returned(spec, old.belief, reading):
        life = after(life, Event.FALSE_ALARM, now_s)
    if reading.state is UnitState.UNAVAILABLE:
        active = old.belief.running or old.belief.starting or life.phase is Phase.STARTING
        if active and spec.rules.in_service and life.fault is not AlarmKind.TRIPPED:
            life = after(life, Event.TRIP, now_s)
        if reading.manual and life.phase is Phase.LOCKED_OUT:
            life = after(life, Event.SEEN_MANUAL, now_s)
        return after(life, Event.SEEN_UNAVAILABLE, now_s)
    if reading.manual:
        return life if life.phase is Phase.MANUAL else after(life, Event.SEEN_MANUAL, now_s)
    if not believed:
        return life
    event = _failure(old, life, belief, reading, stuck) or _seen(old, life, belief, reading, now_s)
    if event is not None:
        life = after(life, event, now_s)
    if life.fault is None:
        return life
    retry_s = life.retry_s(spec.control.retry_s)
    if life.phase in (Phase.STUCK, Phase.FAILED):
        due = now_s >= retry_s and not (life.phase is Phase.FAILED and belief.running)
        return after(life, Event.RETRY, now_s) if due else life
    drive = old.drive
    obeys = drive is None or abs((belief.output_mw or 0.0) - drive.target_mw) <= spec.tolerance_mw
    if obeys and now_s >= retry_s + spec.control.follow_timeout_s:
        return after(life, Event.RECOVERY, now_s)
    return life


def _failure(
    old: Record, life: Life, belief: Belief, reading: Reading, stuck: bool
) -> Event | None:
    phase, rules = life.phase, old.spec.rules
    up = belief.running and not belief.stopping
    if stuck and up and phase in (Phase.STARTING, Phase.RUNNING):
        return Event.NO_FOLLOWING
    # Where operators do the stopping, a stop that nobody asked for is theirs.
    if not up and old.wanted and phase in _LED and old.spec.control.auto_start_stop:
        if phase is not Phase.STARTING or (old.belief.running and not belief.starting):
            return Event.TRIP
        if old.belief.starting and not belief.starting:
            return Event.NO_START
    if old.drive is None:
        return None
    waited_s = reading.at_s - life.since_s
    if phase is Phase.STARTING and not up:
        # With no state, the rest of a stop does not show, and a start has to wait for it.
        ready_s = old.switched_s + rules.stop_timeout_s if reading.state is None else NEVER
        late = min(waited_s, reading.at_s - ready_s) > rules.start_timeout_s
        return Event.NO_START if late else None
    if phase is Phase.STOPPING and belief.running and waited_s > rules.stop_timeout_s:
        return Event.NO_STOP
    return None


def _seen(old: Record, life: Life, belief: Belief, reading: Reading, now_s: float) -> Event | None:
    """What telemetry shows, unless that is only a unit which has yet to obey."""
    spec, phase, commanded = old.spec, life.phase, not (old.drive is None and old.lapsed(now_s))
    output_mw, lowest_mw = belief.output_mw or 0.0, old.limits.lowest_mw
    if belief.stopping:
        return Event.SEEN_STOPPING
    if belief.starting:
        return None if phase is Phase.STOPPING and commanded else Event.SEEN_STARTING
    if not belief.running:
        return None if phase is Phase.STARTING and commanded else Event.SEEN_STOPPED
    if phase is Phase.STOPPING:
        loaded = output_mw > old.limits.idle_mw(spec)
        late = reading.at_s - life.since_s > spec.rules.stop_timeout_s
        called_back = not commanded and (reading.state is UnitState.RUNNING or late)
        return Event.SEEN_RUNNING if loaded or called_back else None
    # Up to its lowest output the PLC leads, unless that is only a short way.
    short_way = reading.state is UnitState.RUNNING and lowest_mw <= JOLT_SHARE * spec.rated_mw
    # A deadband and an offset may leave it further short than a unit that is still on its way.
    last = old.belief.good
    slowed = last is not None and (
        reading.power_mw - last.power_mw < spec.ramp_mw_per_s * (reading.at_s - last.at_s) / 4
    )
    arrived = output_mw >= lowest_mw - (2 if slowed else 1) * spec.tolerance_mw
    if phase is Phase.RUNNING or short_way or arrived:
        return Event.SEEN_RUNNING
    return Event.SEEN_STARTING
