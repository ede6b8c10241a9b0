"""Judges each reading against the unit's state, its command and what it can physically do."""

from typing import NamedTuple

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.instants import NEVER
from dispatcher.control.unit.belief import (
    CONFIRM_READINGS,
    JOLT_SHARE,
    LEAVING,
    MOTORING_SHARE,
    STILL,
    Belief,
    Trust,
    contradiction,
)
from dispatcher.control.unit.spec import Limits, Spec

RAMP_MARGIN = 2.0  # a governor or an operator may be this much faster than the configured ramp

JUMPED = "its power jumped faster than it can move; check its power signal"
_DENIED = "its power jumped, but the meter shows no such change; check its power signal"


class Expectation(NamedTuple):
    """What else is known as a reading is judged."""

    command_mw: float | None  # None without a command; 0 for `run: false`
    should_run: bool  # nobody has asked it to stop
    meter: int = 0  # 1 if the plant's meter bears out the doubted readings, -1 if it denies them
    frozen: str | None = None  # why the reading may be a dead copy
    heard: bool = False  # its telemetry has had no gap since the last step
    stuck: bool = False  # it has been found not to follow


def judged(
    spec: Spec,
    limits: Limits,
    belief: Belief,
    reading: Reading,
    expected: Expectation,
    now_s: float,
) -> Belief:
    """The belief after a fresh reading, which may have been judged before."""
    good, power_mw = belief.good, reading.power_mw
    if reading is good and expected.frozen is None:
        return belief if belief.trust is Trust.BELIEVED else _believed(spec, limits, belief, good)
    if expected.frozen is not None:
        return _doubted(belief, reading, expected.frozen, 0.0, expected.meter > 0, now_s)
    if doubt := contradiction(reading, spec.rated_mw, limits.lowest_mw, spec.tolerance_mw):
        if belief.output_mw is None or (power_mw < 0 and _mirrored(belief, reading)):
            belief = belief._replace(output_mw=min(abs(power_mw), spec.rated_mw))
        return _doubted(belief, reading, doubt, 0.0 if power_mw < 0 else power_mw, False, now_s)

    running = _runs(spec, limits, belief, reading, expected)
    if reading.state is UnitState.RUNNING and _dead(spec, limits, belief, reading, expected):
        belief = belief._replace(output_mw=belief.output_mw or 0.0)
        doubt = "it reads 0 MW while running; check its power signal"
        return _doubted(belief, reading, doubt, 0.0, expected.meter > 0, now_s)
    if good is None:
        return _believed(spec, limits, belief, reading, running)
    if doubt := _false_state(spec, limits, belief, reading, expected):
        return _doubted(belief, reading, doubt, belief.output_mw or 0.0, False, now_s)
    jumped = _jumped(spec, belief, good, reading, expected)
    vanished = not running and good.power_mw > limits.idle_mw(spec)
    unsettled = jumped or vanished or expected.should_run or belief.trust is not Trust.BELIEVED
    if unsettled and _fell(belief, reading, running):
        return _fallen(spec, limits, belief, reading, running, expected.meter, now_s)
    # Time alone does not make a jump true: the unit was told to be elsewhere.
    lasting = belief.trust is Trust.DOUBTED and (
        expected.command_mw is not None or expected.meter < 0
    )
    if (jumped or lasting) and not _explained(spec, belief, reading, expected):
        denied = expected.meter < 0 or belief.doubt == _DENIED
        doubt = _DENIED if denied else JUMPED
        # A level that it could have reached by now, and keeps, is more likely a runback than a lie.
        kept = lasting and now_s - belief.doubted_s >= spec.control.follow_timeout_s
        counted = kept and not (jumped or denied)
        return _doubted(belief, reading, doubt, max(power_mw, 0.0), counted, now_s)
    return _believed(spec, limits, belief, reading, running)


def returned(spec: Spec, belief: Belief, reading: Reading) -> bool:
    """Whether a unit is back where it fell from, with no start between: it never tripped."""
    return (
        belief.fell_from_mw is not None
        and reading.state in (None, UnitState.RUNNING)
        and belief.fell_from_mw > 2 * JOLT_SHARE * spec.rated_mw
        and abs(reading.power_mw - belief.fell_from_mw) <= JOLT_SHARE * spec.rated_mw
    )


def _jumped(
    spec: Spec, belief: Belief, good: Reading, reading: Reading, expected: Expectation
) -> bool:
    """Whether it has gone further than it can since the last good reading."""
    if reading.power_mw < -MOTORING_SHARE * spec.rated_mw <= good.power_mw:
        return True
    # Droop and swings do not jolt a unit that stands still.
    active = belief.running or belief.starting
    jolt_mw = JOLT_SHARE * spec.rated_mw if active else spec.tolerance_mw
    change_mw, span_s = reading.power_mw - good.power_mw, reading.at_s - good.at_s
    if expected.heard and belief.trust is Trust.BELIEVED:
        # A unit that reports on change would not have kept quiet about it for longer.
        span_s = min(span_s, spec.control.telemetry_timeout_s)
    command_mw = expected.command_mw
    bidden = command_mw is None or (command_mw - good.power_mw) * change_mw > jolt_mw**2
    ramp_mw_per_s = spec.ramp_mw_per_s * (RAMP_MARGIN if active and bidden else 1.0)
    return abs(change_mw) > ramp_mw_per_s * span_s + jolt_mw


def _on_mw(spec: Spec, limits: Limits) -> float:
    """Above this, a unit is not standing still."""
    return max(spec.noise_mw, min(limits.lowest_mw / 3, spec.tolerance_mw))


def _mirrored(belief: Belief, reading: Reading) -> bool:
    """Whether the size of a negative reading is all that is known of a running unit."""
    return not belief.running and (belief.good is None or reading.state is UnitState.RUNNING)


def _dead(
    spec: Spec, limits: Limits, belief: Belief, reading: Reading, expected: Expectation
) -> bool:
    """Whether it reads zero without having been seen on the way down, or on the way up."""
    on_mw = _on_mw(spec, limits)
    if reading.power_mw > on_mw:
        return False
    if belief.good is None or expected.stuck:
        return limits.lowest_mw > on_mw + spec.noise_mw and not reading.manual
    return belief.good.power_mw > on_mw + (1 if expected.should_run else 2) * spec.tolerance_mw


def _false_state(
    spec: Spec, limits: Limits, belief: Belief, reading: Reading, expected: Expectation
) -> str | None:
    """Why a change of state that nobody asked for is not believed until the power shows it."""
    good, state, on_mw = belief.good, reading.state, _on_mw(spec, limits)
    if good is None or reading.manual:
        return None
    if state is UnitState.STOPPED and not belief.running and reading.power_mw > spec.tolerance_mw:
        return "it reads as stopped, yet has begun to deliver power; check both signals"
    if good.state is UnitState.RUNNING and state in (*LEAVING, UnitState.STARTING):
        from_mw = min(good.power_mw, expected.command_mw or good.power_mw)
        if expected.should_run and reading.power_mw > max(from_mw - spec.tolerance_mw, on_mw):
            return f"it reads as {state}, yet its power stays; check its state signal"
    elif good.state is UnitState.STOPPED and state is UnitState.RUNNING:
        shows = limits.lowest_mw > on_mw + spec.noise_mw
        if shows and not expected.should_run and reading.power_mw <= on_mw:
            return f"it reads as {state}, yet was not started; check its state signal"
    return None


def _runs(
    spec: Spec, limits: Limits, belief: Belief, reading: Reading, expected: Expectation
) -> bool:
    state, power_mw = reading.state, reading.power_mw
    if state is UnitState.RUNNING or state is UnitState.STOPPING:
        return True
    if state is UnitState.STOPPED:
        return power_mw > spec.tolerance_mw
    if state is UnitState.STARTING:
        # One that has reached its lowest output has started, whatever its state goes on saying.
        risen = belief.good is None or belief.good.power_mw > spec.noise_mw  # not on one spike
        return risen and power_mw > max(limits.lowest_mw - spec.tolerance_mw, spec.tolerance_mw)
    on_mw = _on_mw(spec, limits)
    if power_mw > (0.75 * on_mw if belief.running else on_mw):
        return True
    # Where the minimum is lost in noise, idling looks like standing still: trust the command.
    return (
        state is None
        and limits.lowest_mw <= 2 * spec.noise_mw
        and expected.should_run
        and expected.command_mw is not None
        and min(expected.command_mw, belief.output_mw or 0.0) <= 2 * on_mw
    )


def _fell(belief: Belief, reading: Reading, running: bool) -> bool:
    """Whether a unit that was running or starting now seems to be dropping out."""
    if reading.state is UnitState.UNAVAILABLE:
        was_available = belief.good is not None and belief.good.state is not UnitState.UNAVAILABLE
        return was_available and (bool(belief.running) or belief.starting)
    if belief.starting:
        return reading.state in LEAVING
    if belief.stopping:
        return False
    return bool(belief.running) and (not running or reading.state in LEAVING)


def _fallen(
    spec: Spec,
    limits: Limits,
    belief: Belief,
    reading: Reading,
    running: bool,
    meter: int,
    now_s: float,
) -> Belief:
    claim_mw = max(reading.power_mw, 0.0) if running else 0.0
    unavailable = reading.state is UnitState.UNAVAILABLE  # its own protection says so
    if meter < 0 and not unavailable:
        doubt = "it reads as tripped, but the meter shows no loss; check its power signal"
        return _doubted(belief, reading, doubt, claim_mw, False, now_s)
    suspect = belief.trust is Trust.SUSPECT
    since_s = belief.doubted_s if suspect else reading.at_s
    lasts = suspect and (reading.at_s > since_s or now_s - since_s >= spec.confirm_s)
    if unavailable or meter > 0 or lasts:
        fallen = _believed(spec, limits, belief, reading, running)
        return fallen._replace(fell_from_mw=belief.output_mw, fell_s=now_s)
    doubt = "it may have tripped, which its next reading will show"
    return belief._replace(
        trust=Trust.SUSPECT, doubt=doubt, claim_mw=claim_mw, doubted_s=since_s, conceded=False
    )


def _explained(spec: Spec, belief: Belief, reading: Reading, expected: Expectation) -> bool:
    """Whether a second source accounts for a reading that is far from the last good one."""
    near_mw, power_mw = JOLT_SHARE * spec.rated_mw, reading.power_mw
    if expected.meter > 0 or returned(spec, belief, reading):
        return True
    if reading.max_mw is not None and abs(power_mw - reading.max_mw) <= near_mw:
        return True
    if expected.command_mw is None or power_mw < -near_mw:
        agreeing = expected.meter == 0 and abs(max(power_mw, 0.0) - belief.claim_mw) <= near_mw
        return agreeing and belief.doubted_readings >= CONFIRM_READINGS - 1
    # A slow unit may be anywhere between its last good reading and its command.
    last_mw = belief.good.power_mw if belief.good else expected.command_mw
    low_mw, high_mw = sorted((last_mw, expected.command_mw))
    return low_mw - near_mw <= power_mw <= high_mw + near_mw


def _believed(
    spec: Spec, limits: Limits, belief: Belief, reading: Reading, running: bool | None = None
) -> Belief:
    power_mw, running = reading.power_mw, belief.running if running is None else running
    small_mw = spec.tolerance_mw if power_mw > 0 else MOTORING_SHARE * spec.rated_mw
    output_mw = power_mw if (running and power_mw > 0) or abs(power_mw) > small_mw else 0.0
    if belief.fell_from_mw is None:
        return Belief(Trust.BELIEVED, reading, output_mw, running)
    down = reading.state in (*STILL, UnitState.STOPPING) or not running
    fall = (belief.fell_from_mw, belief.fell_s) if down else (None, NEVER)
    return Belief(Trust.BELIEVED, reading, output_mw, running, None, 0.0, NEVER, 0, NEVER, *fall)


def _doubted(
    belief: Belief, reading: Reading, doubt: str, claim_mw: float, counted: bool, now_s: float
) -> Belief:
    """`counted`: the claim is likely enough for the other units to make up the difference."""
    lasting = belief.trust is Trust.DOUBTED
    return belief._replace(
        trust=Trust.DOUBTED,
        output_mw=claim_mw if counted else belief.output_mw,
        doubt=doubt,
        claim_mw=claim_mw,
        doubted_s=belief.doubted_s if lasting else now_s,
        doubted_readings=(belief.doubted_readings if lasting else 0)
        + (reading.at_s > belief.judged_s),
        judged_s=reading.at_s,
        conceded=counted or (lasting and belief.conceded and claim_mw == belief.output_mw),
    )
