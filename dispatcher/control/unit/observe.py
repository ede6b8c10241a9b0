"""One unit's share of a step: from its latest reading to its new record."""

from typing import NamedTuple

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.outputs import Role
from dispatcher.control.unit import ceiling
from dispatcher.control.unit.belief import LEAVING, Belief, Trust
from dispatcher.control.unit.candidates import PRIOR
from dispatcher.control.unit.feed import fed
from dispatcher.control.unit.gauges import Level, Stall, stalled
from dispatcher.control.unit.judging import JUMPED, Expectation, judged
from dispatcher.control.unit.machine import Event, Life, Phase, after
from dispatcher.control.unit.record import Drive, Record, role_of
from dispatcher.control.unit.response import Learnt, followed
from dispatcher.control.unit.spec import Limits
from dispatcher.control.unit.supervision import supervised

SWING_SHARE = 0.03  # of its rating: how far power swings in and near a zone
_COMMANDED = (Role.DISPATCHED, Role.NOT_FOLLOWING, Role.DOUBTED, Role.LOCKED_OUT)


class Surroundings(NamedTuple):
    """What the rest of the plant says of this unit's reading."""

    droop_share: float | None = 0.0  # of its rating, that the governor adds; None if unknown
    meter: int = 0  # as in `Expectation`
    unsure_share: float | None = 0.0  # how far droop may be from that; None if there is no telling


def observed(old: Record, reading: Reading | None, around: Surroundings, now_s: float) -> Record:
    spec, limits, belief, life, drive = old.spec, old.limits, old.belief, old.life, old.drive
    feed = fed(spec, old.feed, reading, belief.good, now_s)
    reading = feed.reading
    if reading is None or not feed.fresh:
        if not spec.rules.in_service and belief.output_mw != 0:
            belief = Belief(output_mw=0.0)
        role = role_of(spec, limits, feed, belief, life, now_s)
        level = old.level.after(belief.output_mw or 0.0, spec.noise_mw, now_s)
        return old.released()._replace(feed=feed, belief=belief, role=role, level=level)

    if reading.max_mw is not None or limits.cap_mw is not None:
        limits = limits.reported(spec, reading.max_mw)
        drive = drive if limits is old.limits else _within(drive, limits)
    should_run = life.phase in (Phase.RUNNING, Phase.STARTING, Phase.STUCK)
    frozen = feed.frozen(spec, belief.running)
    history = old.feed.fresh, life.phase is Phase.STUCK
    expected = Expectation(drive and drive.power_mw, should_run, around.meter, frozen, *history)
    belief = judged(spec, limits, belief, reading, expected, now_s)
    believed = belief.trust is Trust.BELIEVED
    odometer, learnt, motion, stall = old.odometer, old.learnt, old.motion, old.stall
    news = believed and belief.good is not old.belief.good
    if news:
        if old.belief.running is not None and belief.running != old.belief.running:
            odometer = odometer.switched(bool(belief.running), reading.at_s)
        elif old.belief.may_turn and not (belief.starting or belief.running):
            # A start that is cut short begins a down time too.
            odometer = odometer._replace(switched_s=reading.at_s)
        odometer = odometer.after(spec, limits.full, belief.output_mw or 0.0, reading.at_s)

    stuck = False
    if drive is not None and drive.run:
        if motion is not None:
            droop_mw = _droop_mw(old, around.droop_share)
            seen = reading if believed else None
            learnt, motion = followed(spec, learnt, motion, drive.power_mw, seen, droop_mw, now_s)
        if believed and belief.running:
            learnt, stall, stuck = _watched(old, learnt, reading, around, news=news)
        else:
            stall = None
    life = supervised(old, belief, reading, stuck, now_s)
    role = role_of(spec, limits, feed, belief, life, now_s)
    if role is Role.DISPATCHED and reading.state is None and not old.wanted:
        # An output that nobody asked for may be a spike, which `run: true` would make a start.
        new_run = belief.running and odometer.switched_s == reading.at_s
        role = Role.MANUAL if new_run and now_s - reading.at_s < spec.confirm_s else role
    level = _level(old, belief, role, around, now_s)
    new = Record(
        *(spec, limits, feed, belief, life, odometer, learnt, old.weights, old.wanted, level, role),
        *(drive, old.sent_s, motion, stall),
    )
    if life.phase is not old.life.phase:
        new = _entered(new, old.life, now_s)
    void = belief is not old.belief and _void(old, belief, around, now_s)
    return new if role in _COMMANDED and not void else new.released()


def _void(old: Record, belief: Belief, around: Surroundings, now_s: float) -> bool:
    """Whether a change of belief leaves the command in force without a basis."""
    if belief.trust is Trust.BELIEVED:
        return old.belief.trust is not Trust.BELIEVED and old.lapsed(now_s)
    if old.belief.trust is Trust.SUSPECT:  # a bad reading does not gainsay a trip
        return belief.trust is Trust.DOUBTED and around.meter >= 0
    return old.feed.lone and belief.doubt == JUMPED  # the lie may be the reading it began from


def _within(drive: Drive | None, limits: Limits) -> Drive | None:
    """A unit that was being led down to a limit need not go on once that is lifted."""
    if drive is None or drive.exit_mw is None or not limits.unit.allows(drive.power_mw):
        return drive
    return drive._replace(exit_mw=None)


def _droop_mw(unit: Record, share: float | None) -> float | None:
    if not share or unit.motion is None:
        return share
    room_mw = max(unit.limits.unit.max_mw - unit.motion.now_mw, 0.0)
    return min(share * unit.spec.rated_mw, room_mw)


def _watched(
    unit: Record, learnt: Learnt, reading: Reading, around: Surroundings, *, news: bool
) -> tuple[Learnt, Stall | None, bool]:
    """Compare a running unit with its command. The last value: it is not following."""
    assert unit.drive is not None
    spec, traits, command_mw = unit.spec, learnt.traits, unit.drive.power_mw
    if unit.stall is None and not news:
        return learnt, None, False
    if around.unsure_share is None:  # the governors act, which excuses only a unit that moves
        stays = unit.stall and abs(reading.power_mw - unit.stall.rest_mw) <= spec.noise_mw
        return learnt, unit.stall if stays else None, False
    power_mw, at_s = reading.power_mw - (_droop_mw(unit, around.droop_share) or 0.0), reading.at_s
    top_mw, tolerance_mw = unit.limits.unit.max_mw, spec.tolerance_mw
    high = command_mw > power_mw >= ceiling.FROM_SHARE * top_mw
    if high:
        tolerance_mw = ceiling.SHORT_SHARE * spec.rated_mw
        if command_mw < top_mw:
            tolerance_mw += traits.deadband_mw
    elif not traits.quick:
        swings = unit.limits.unit.zone_at(command_mw, -2 * SWING_SHARE * spec.rated_mw) is not None
        tolerance_mw += traits.deadband_mw + swings * SWING_SHARE * spec.rated_mw
    tolerance_mw += around.unsure_share * spec.rated_mw
    stall = stalled(unit.stall, power_mw, command_mw, tolerance_mw, spec.noise_mw, at_s)
    if not news:  # between two readings, its command may come back to it
        return learnt, stall and unit.stall, False
    if not around.unsure_share and (high or learnt.ceiling_mw is not None):
        learnt = ceiling.reviewed(spec, learnt, top_mw, command_mw, power_mw, stall, at_s)
    late = stall is not None and at_s - stall.since_s >= spec.control.follow_timeout_s
    return learnt, stall, late and not high


def _level(old: Record, belief: Belief, role: Role, around: Surroundings, now_s: float) -> Level:
    drive, output_mw, noise_mw = old.drive, belief.output_mw or 0.0, old.spec.noise_mw
    if drive is not None and old.life.phase is Phase.RUNNING and not belief.conceded:
        if belief.trust is not Trust.BELIEVED:
            # It keeps its share: it will come to rest where it is told.
            near = abs(output_mw - drive.target_mw) <= old.spec.tolerance_mw
            return Level(drive.target_mw if near else drive.exit_mw or drive.power_mw)
        # Should it drop out now, noise must not be taken for a change of its share.
        if abs(output_mw - drive.target_mw) <= noise_mw:
            return Level(drive.target_mw)
        return Level(output_mw)
    if role is Role.MANUAL and belief.running and around.droop_share != 0:
        return old.level
    return old.level.after(output_mw, noise_mw, now_s)


def _entered(unit: Record, before: Life, now_s: float) -> Record:
    """What a change of phase means for the rest of the record."""
    phase, learnt = unit.life.phase, unit.learnt
    if before.phase is Phase.STARTING and phase is Phase.RUNNING:
        if unit.wanted:
            took_s = now_s - before.since_s
            start_s = took_s if learnt.start_s is None else (learnt.start_s + took_s) / 2
            return unit._replace(learnt=learnt._replace(start_s=start_s), stall=None)
        return unit
    if before.phase is Phase.STUCK and phase is Phase.RUNNING:
        return unit._replace(stall=None)  # the retry goes on from the command that parked it
    unit = unit.released()
    if phase is Phase.STUCK:  # what it seemed to teach was its fault, not its nature
        return unit._replace(learnt=Learnt(start_s=learnt.start_s), weights=PRIOR)
    return unit._replace(wanted=False)


def reset(unit: Record, now_s: float) -> Record:
    """An operator clears the unit's faults, and vouches for what it reads."""
    belief, reading = unit.belief, unit.feed.reading
    # Nobody vouches for a state that the power denies: the unit would be unloaded or stopped.
    loaded = reading is not None and reading.power_mw > unit.spec.noise_mw
    denied = reading and reading.state in (LEAVING if loaded else (UnitState.RUNNING,))
    if belief.trust is Trust.DOUBTED and reading is not None and not denied:
        # A copy, so that the reading is judged again: against itself.
        vouched = Belief(
            good=reading._replace(), output_mw=belief.output_mw, running=belief.running
        )
        withheld = belief.conceded or unit.lapsed(now_s)
        unit = (unit.released() if withheld else unit)._replace(belief=vouched)
    new = unit._replace(life=after(unit.life, Event.RESET, now_s))
    return new if new.life.phase is unit.life.phase else _entered(new, unit.life, now_s)
