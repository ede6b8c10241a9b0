"""Without a frequency signal, droop shows as all units leaving their commands the same way."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Role
from dispatcher.control.unit.record import Record

# Shares of a unit's rating.
PUSHED_SHARE = 0.015
MAX_DROOP_SHARE = 0.3

LONGEST_S = 900.0


class Sway(NamedTuple):
    calm_mw: tuple[tuple[float, float], ...] = ()  # measured and expected, when they last agreed
    since_s: float = NEVER

    def lasts(self, now_s: float) -> bool:
        return now_s - self.since_s < LONGEST_S

    def after(self, units: Sequence[Record], now_s: float) -> "Sway":
        calm_mw, errors, way = [], [], 0
        for index, unit in enumerate(units):
            motion, output_mw, rated_mw = unit.motion, unit.output_mw, unit.spec.rated_mw
            if motion is None or unit.role is not Role.DISPATCHED:
                calm_mw.append((output_mw, output_mw))
                continue
            share = motion.error_mw / rated_mw
            if abs(share) <= PUSHED_SHARE / 2 or not self.calm_mw:
                calm_mw.append((output_mw, motion.now_mw))
            else:
                calm_mw.append(self.calm_mw[index])
                moved_mw, meant_mw = output_mw - calm_mw[-1][0], motion.now_mw - calm_mw[-1][1]
                if abs(moved_mw) < unit.spec.noise_mw and abs(meant_mw) > PUSHED_SHARE * rated_mw:
                    share = 0.0  # it merely fails to move
                # Once the governors are known to act, commands may move the units too.
                unbidden = self.since_s != NEVER or (
                    moved_mw * share > 2 * abs(meant_mw * share)
                    and (output_mw - motion.command_mw) * share > 0
                )
                # A derating's runback moves a unit too.
                if (
                    unbidden
                    and unit.limits.cap_mw is None
                    and PUSHED_SHARE < abs(share) < MAX_DROOP_SHARE
                ):
                    way = 1 if share > 0 else -1
            errors.append(
                (share, unit.limits.unit.max_mw - motion.now_mw > PUSHED_SHARE * rated_mw)
            )
        shares = (share for share, has_room in errors if has_room or way < 0)
        if way and all(share * way > PUSHED_SHARE / 4 for share in shares):
            return Sway(tuple(calm_mw), now_s if self.since_s == NEVER else self.since_s)
        return Sway(tuple(calm_mw))
