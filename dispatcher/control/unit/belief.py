"""What is believed of a unit's telemetry, and the readings that can never be."""

from enum import StrEnum
from typing import NamedTuple

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.instants import NEVER, Instant

# Shares of the unit's rating.
PLAUSIBLE_RATIO = 1.5  # a reading beyond this is no data at all
OVERLOAD_RATIO = 1.15
MOTORING_SHARE = 0.1  # a unit that draws more than this is pumping, not standing still
JOLT_SHARE = 0.1  # what droop, swings and noise can add between two readings

CONFIRM_READINGS = 3  # that make a jump true, where no command says otherwise

STILL = (UnitState.STOPPED, UnitState.UNAVAILABLE)


class Trust(StrEnum):
    BELIEVED = "believed"
    SUSPECT = "suspect"  # it seems to have tripped, which is not confirmed yet
    DOUBTED = "doubted"


class Belief(NamedTuple):
    trust: Trust = Trust.BELIEVED
    good: Reading | None = None  # the last that was believed
    output_mw: float | None = None  # what the unit is counted at, and exactly 0 at a standstill
    running: bool | None = None
    doubt: str | None = None
    claim_mw: float = 0.0  # what it gives if the doubted reading, or the worst, is true
    doubted_s: Instant = NEVER
    doubted_readings: int = 0
    judged_s: Instant = NEVER  # the time of the last of them
    fell_from_mw: float | None = None  # its output before a trip that may yet prove false
    fell_s: Instant = NEVER
    conceded: bool = False  # it is counted at the doubted figure after all

    @property
    def starting(self) -> bool:
        return not self.running and self.good is not None and self.good.state is UnitState.STARTING

    @property
    def may_turn(self) -> bool:
        """Whether it is starting, or has kept on claiming an output."""
        return self.starting or (self.doubted_readings >= CONFIRM_READINGS and self.claim_mw > 0)

    @property
    def stopping(self) -> bool:
        return bool(self.running) and self.good is not None and self.good.state in LEAVING


LEAVING = (UnitState.STOPPING, UnitState.STOPPED)


def contradiction(
    reading: Reading, rated_mw: float, lowest_mw: float, tolerance_mw: float
) -> str | None:
    """Why a reading cannot be true, whatever came before it."""
    power_mw, state = reading.power_mw, reading.state
    if power_mw > OVERLOAD_RATIO * rated_mw:
        return "it reads more than its rating; check the scale of its power signal"
    if state is UnitState.STOPPED and power_mw > lowest_mw + tolerance_mw:
        return "it reads as stopped, yet delivers power; check its state signal"
    drawing_mw = tolerance_mw if state is UnitState.RUNNING else MOTORING_SHARE * rated_mw
    if power_mw < -drawing_mw and state not in STILL and not reading.manual:
        return "it reads below zero; its sign may be reversed or its value wrapped, or it motors"
    return None
