"""What a command to a unit will come to, a short while from now."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.unit.record import Record
from dispatcher.control.unit.response import EXACT_SHARE
from dispatcher.plant.curves import Interval

# Commands aim to close a gap in this share of the units' lag.
LEAD = 0.55
FOLLOWING_LEAD = 0.3  # under a moving load, whose steps are small
LEAST_HORIZON_S = 3.0
WINDOW_S = 2.5  # how far a command may run ahead of what the unit's real ramp has taken in
CROSSED_S = 90.0

# Shares of the unit's rating.
MARGIN_SHARE = 0.003  # an inexact unit is kept this far from a zone
CROSSED_SHARE = 0.012  # and this much further just after a crossing
PRESS_SHARE = 0.025  # one at its ceiling is told this much more, to see whether it has risen


class Lever(NamedTuple):
    """Output against command: flat across the deadband, and straight on either side of it."""

    command_mw: float  # the one in force
    gate_mw: float  # where the gate comes to rest if it is told to stop
    offset_mw: float = 0.0  # output less gate
    slope: float = 1.0
    deadband_mw: float = 0.0
    window_mw: Interval = (-math.inf, math.inf)
    ceiling_mw: float = math.inf
    press_mw: float = 0.0
    margin_mw: float = 0.0  # 0 only for an exact unit
    share: float = 1.0  # how much of a change it should take, against other units
    slow: bool = False

    @property
    def rest_mw(self) -> float:
        return min(self.gate_mw + self.offset_mw, self.ceiling_mw)

    @property
    def idle_mw(self) -> float:
        """How far the command stands above a gate that head holds, to no effect."""
        held = self.rest_mw >= self.ceiling_mw - self.press_mw / 2
        return max(self.command_mw - self.gate_mw, 0.0) if held else 0.0

    def output_mw(self, command_mw: float) -> float:
        low_mw, high_mw = self.window_mw
        gap_mw = min(max(command_mw, low_mw), high_mw) - self.gate_mw
        if gap_mw > 0:
            gap_mw = max(gap_mw - self.deadband_mw, 0.0)
        else:
            gap_mw = min(gap_mw + self.deadband_mw, 0.0)
        return min(self.gate_mw + self.offset_mw + self.slope * gap_mw, self.ceiling_mw)

    def command_for(self, output_mw: float) -> float:
        gap_mw = (output_mw - self.gate_mw - self.offset_mw) / self.slope
        return self._beyond(gap_mw, output_mw >= self.rest_mw - 1e-9 and self._tops(output_mw))

    def resting_at(self, output_mw: float) -> float:
        """The command under which the unit comes to rest at an output."""
        return self._beyond(output_mw - self.gate_mw - self.offset_mw, self._tops(output_mw))

    def range_mw(self, band: Interval, bands_mw: Sequence[Interval]) -> Interval:
        """The outputs at which commands within a band can bring it to rest, clear of zones."""
        if not self.margin_mw:
            return band
        low_mw = min(band[0] + self.deadband_mw, max(self.gate_mw, band[0] - self.deadband_mw))
        high_mw = max(band[1] - self.deadband_mw, min(self.gate_mw, band[1] + self.deadband_mw))
        low_mw = max(low_mw + self.offset_mw, band[0] + self.margin_mw * (band != bands_mw[0]))
        high_mw = min(high_mw + self.offset_mw, band[1] - self.margin_mw * (band != bands_mw[-1]))
        high_mw = min(high_mw, self.ceiling_mw)
        return (low_mw, high_mw) if low_mw <= high_mw else ((low_mw + high_mw) / 2,) * 2

    def _tops(self, output_mw: float) -> bool:
        return output_mw >= self.ceiling_mw - self.press_mw / 25

    def _beyond(self, gap_mw: float, presses: bool) -> float:
        gate_mw, deadband_mw = self.gate_mw, self.deadband_mw
        if presses:
            return max(gate_mw + gap_mw, self.ceiling_mw) + deadband_mw + self.press_mw
        if abs(gap_mw) < 1e-9:
            return min(max(self.command_mw, gate_mw - deadband_mw), gate_mw + deadband_mw)
        return gate_mw + gap_mw + math.copysign(deadband_mw, gap_mw)


def levers(
    units: Sequence[Record], droop_share: float, *, crossing: bool, following: bool
) -> list[Lever]:
    """One for each running unit. In a crossing they all look equally far ahead."""
    quick = all(unit.learnt.traits.quick for unit in units)
    if quick:
        return [_quick(unit, droop_share) for unit in units]
    traits = [unit.learnt.traits for unit in units]
    lag_s = sum(each.lag_s for each in traits) / len(units)
    delay_s = sum(each.delay_s for each in traits) / len(units)
    least_s = min(max(LEAST_HORIZON_S, units[0].spec.control.cycle_s), lag_s)
    horizon_s = max((FOLLOWING_LEAD if following and not crossing else LEAD) * lag_s, least_s)
    return [
        _slow(unit, horizon_s + crossing * (delay_s - each.delay_s), lag_s + delay_s, droop_share)
        for unit, each in zip(units, traits, strict=True)
    ]


def _quick(unit: Record, droop_share: float) -> Lever:
    """A unit that follows at once stands where it was told."""
    assert unit.drive is not None
    command_mw, offset_mw, rated_mw = unit.drive.power_mw, unit.learnt.offset_mw, unit.spec.rated_mw
    ceiling_mw = unit.learnt.top_mw
    if abs(offset_mw) < EXACT_SHARE * rated_mw and ceiling_mw is None and not droop_share:
        return Lever(command_mw, command_mw)
    return Lever(
        command_mw,
        command_mw if ceiling_mw is None else min(command_mw, ceiling_mw - offset_mw),
        offset_mw if abs(offset_mw) >= EXACT_SHARE * rated_mw else 0.0,
        ceiling_mw=ceiling_mw or math.inf,
        press_mw=PRESS_SHARE * rated_mw,
        margin_mw=(MARGIN_SHARE + abs(droop_share)) * rated_mw,
    )


def _slow(unit: Record, horizon_s: float, usual_s: float, droop_share: float) -> Lever:
    assert unit.drive is not None and unit.motion is not None
    spec, learnt, motion, traits = unit.spec, unit.learnt, unit.motion, unit.learnt.traits
    window_mw = traits.ramp_share * spec.ramp_mw_per_s * max(WINDOW_S, 1.5 * spec.control.cycle_s)
    window_mw += 2 * traits.deadband_mw
    # Just after a crossing its offset is not known yet.
    fresh_share = CROSSED_SHARE * math.exp((unit.drive.outside_s - motion.at_s) / CROSSED_S)
    swing_mw = MARGIN_SHARE * spec.rated_mw * (motion.scatter_mw > spec.noise_mw)
    exact = abs(learnt.offset_mw) < EXACT_SHARE * spec.rated_mw > traits.deadband_mw
    from_mw = motion.reference_mw
    if learnt.top_mw is not None:
        from_mw = min(from_mw, learnt.top_mw - learnt.offset_mw)
    return Lever(
        unit.drive.power_mw,
        motion.gate_mw + motion.slip_mw,
        0.0 if exact else learnt.offset_mw,
        min(max(horizon_s / traits.lag_s, 0.15), 1.5),
        0.0 if exact else traits.deadband_mw,
        (from_mw - window_mw, motion.reference_mw + window_mw),
        learnt.top_mw or math.inf,
        PRESS_SHARE * spec.rated_mw,
        (MARGIN_SHARE + fresh_share + abs(droop_share)) * spec.rated_mw + swing_mw,
        min(usual_s / (traits.lag_s + traits.delay_s), 3.0),
        not traits.quick,
    )
