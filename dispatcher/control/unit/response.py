"""How a unit answers its commands: learnt while it moves, so that nothing needs tuning."""

import math
from typing import NamedTuple

from dispatcher.control.inputs import Reading
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.unit import candidates
from dispatcher.control.unit.spec import Spec
from dispatcher.plant.curves import Floats

# Shares of the unit's rating.
MAX_OFFSET_SHARE = 0.025
EXACT_SHARE = 0.0006  # a smaller offset is noise
PULL_SHARE = 0.015  # a larger error moves the offset no faster
WILD_SHARE = 0.035  # and a larger one still is droop or a fault, not an offset
LEAST_SCATTER_SHARE = 0.0015

OFFSET_S = 60.0  # slow against the governors, so that their answer to frequency stands
TOP_S = 20.0
SLIP_S = 3.0
PRESUMED_QUICK = 0.02  # until a reading makes that less likely than this


class Traits(NamedTuple):
    quick: bool = True  # it has never been seen to trail its command
    delay_s: float = 0.0
    lag_s: float = 0.5
    ramp_share: float = 1.0  # of the configured ramp
    deadband_mw: float = 0.0


class Learnt(NamedTuple):
    traits: Traits = Traits()
    offset_mw: float = 0.0  # its output less its gate, at rest
    top_mw: float | None = None  # the most that it gives, if that is less than it is told
    top_s: Instant = NEVER  # when it was last seen there
    ceiling_mw: float | None = None  # the same, but changed only by more than noise
    start_s: float | None = None  # how long a start takes
    ramp_share: float = 1.0  # as in its traits, but changed only by whole steps


class Motion(NamedTuple):
    """The model of a unit under command."""

    model: Floats
    at_s: float
    read_s: float
    command_mw: float
    moved_s: float  # when the command last changed
    now_mw: float  # the gate, as telemetry would show it now
    gate_mw: float  # and once the commands sent so far have reached it
    reference_mw: float
    error_mw: float = 0.0  # the last reading less what was expected
    slip_mw: float = 0.0  # the part of that which comes from the move under way
    scatter_mw: float = 0.0
    busy_s: float = NEVER  # when it was last in a large move


def begun(weights: Floats, gate_mw: float, now_s: float) -> Motion:
    model = candidates.at_rest(weights, gate_mw, now_s)
    return Motion(model, now_s, now_s, gate_mw, NEVER, gate_mw, gate_mw, gate_mw, busy_s=now_s)


def followed(
    spec: Spec,
    learnt: Learnt,
    motion: Motion,
    command_mw: float,
    reading: Reading | None,
    droop_mw: float | None,
    now_s: float,
) -> tuple[Learnt, Motion]:
    """Run the model up to now. `droop_mw` is None while the governors' share cannot be told."""
    read_s, power_mw = motion.read_s, None
    if reading is not None and reading.at_s > read_s:
        read_s, power_mw = reading.at_s, reading.power_mw - (droop_mw or 0.0) - learnt.offset_mw
    gap_s = 0.0 if droop_mw is None else read_s - motion.read_s
    sample = _Sample(power_mw or 0.0, read_s, gap_s)
    traits, expected_mw, new = _advanced(spec, learnt, motion, command_mw, sample, now_s)
    moving = _moving(spec, traits, command_mw, new.now_mw, motion.now_mw)
    error_mw, slip_mw, scatter_mw = motion.error_mw, motion.slip_mw, motion.scatter_mw
    busy_s = now_s if moving > 0.2 else motion.busy_s
    if power_mw is not None:
        error_mw = power_mw - (expected_mw if gap_s else new.now_mw)
    if gap_s:
        jitter_mw = min(abs(error_mw - motion.error_mw), WILD_SHARE * spec.rated_mw)
        scatter_mw += 0.1 * (jitter_mw - scatter_mw)
        slip_mw += (moving * error_mw - slip_mw) * -math.expm1(-gap_s / SLIP_S)
    elif now_s - read_s > 5 * _pace(spec):
        slip_mw *= 0.8
    new = Motion(*new[:8], error_mw, slip_mw, scatter_mw, busy_s)

    _, offset_mw, top_mw, top_s, ceiling_mw, start_s, told_share = learnt
    if gap_s and top_mw is not None and expected_mw + offset_mw > top_mw - spec.noise_mw / 2:
        top_mw, top_s = top_mw + _top_change_mw(spec, error_mw, gap_s), now_s
    elif gap_s and abs(error_mw) < WILD_SHARE * spec.rated_mw:
        offset_mw += (1 - moving) * _offset_change_mw(spec, new, gap_s)
        offset_mw = _within(offset_mw, MAX_OFFSET_SHARE * spec.rated_mw)
    share = 1.0 if traits.quick else traits.ramp_share
    told_share = round(share, 2) if abs(share - told_share) > 0.05 else told_share
    return Learnt(traits, offset_mw, top_mw, top_s, ceiling_mw, start_s, told_share), new


class _Sample(NamedTuple):
    gate_mw: float
    at_s: float
    gap_s: float  # since the one before; 0 if there is nothing to learn from


def _pace(spec: Spec) -> float:
    return max(spec.control.cycle_s / 2, 1.0)


def _advanced(
    spec: Spec, learnt: Learnt, motion: Motion, command_mw: float, sample: _Sample, now_s: float
) -> tuple[Traits, float, Motion]:
    """The candidates' view: the traits, the gate at the time of the sample, and the motion."""
    traits, pace = learnt.traits, _pace(spec)
    moved_s = motion.moved_s if command_mw == motion.command_mw else motion.at_s
    times = now_s, sample.at_s, command_mw, moved_s
    # Long after its last move the candidates have nothing more to say.
    still = now_s - moved_s > 12 * pace + 8 * traits.lag_s and learnt.top_mw is None
    if still and abs(motion.reference_mw - command_mw) <= 1e-3:
        return traits, motion.now_mw, Motion(motion.model, *times, *motion[5:8])
    timing_mw = 0.3 * abs(motion.reference_mw - motion.gate_mw) / max(traits.lag_s, 1.0)
    model = candidates.advanced(
        motion.model,
        motion.at_s,
        now_s,
        command_mw,
        *sample,
        max(motion.scatter_mw, LEAST_SCATTER_SHARE * spec.rated_mw, timing_mw),
        spec.ramp_mw_per_s,
        spec.rated_mw,
        math.inf if learnt.top_mw is None else learnt.top_mw - learnt.offset_mw,
        pace,
    )
    figures = model[candidates.FIGURES_AT :].tolist()
    traits = Traits(figures[candidates.QUICK_SHARE] > PRESUMED_QUICK, *figures[1:5])
    return traits, figures[candidates.READ_MW], Motion(model, *times, *figures[candidates.NOW_MW :])


def _top_change_mw(spec: Spec, error_mw: float, gap_s: float) -> float:
    span_s = TOP_S if abs(error_mw) > spec.noise_mw else OFFSET_S
    return min(-math.expm1(-gap_s / span_s), 0.5) * _within(error_mw, PULL_SHARE * spec.rated_mw)


def _offset_change_mw(spec: Spec, motion: Motion, gap_s: float) -> float:
    pull_mw, rest_s = PULL_SHARE * spec.rated_mw, motion.at_s - motion.busy_s
    # Near a zone power swings: the longer a unit rests there, the longer the average.
    noisy = min(max(motion.scatter_mw / (2 * LEAST_SCATTER_SHARE * spec.rated_mw), 1.0), 5.0)
    span_s = max(min(OFFSET_S * noisy, rest_s / 2), OFFSET_S, 20 * spec.control.cycle_s)
    # Rare readings carry as much noise as frequent ones: they are averaged over the whole rest.
    mean = min(max(gap_s / max(rest_s, gap_s), 0.05), 0.3)
    gain = min(-math.expm1(-gap_s / span_s), mean + (2 * motion.error_mw / pull_mw) ** 2)
    return gain * _within(motion.error_mw, pull_mw + motion.scatter_mw)


def _moving(
    spec: Spec, traits: Traits, command_mw: float, gate_mw: float, before_mw: float
) -> float:
    """From 0 at rest to 1 in a large move, where an error says nothing of the offset."""
    if traits.quick:
        return float(abs(command_mw - before_mw) > LEAST_SCATTER_SHARE * spec.rated_mw)
    lead = (max(abs(command_mw - gate_mw) - traits.deadband_mw, 0.0) / (0.04 * spec.rated_mw)) ** 2
    return lead / (1 + lead)


def _within(value: float, bound: float) -> float:
    return bound if value > bound else -bound if value < -bound else value
