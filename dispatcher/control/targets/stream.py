"""Tells a stream of small load changes from a lone setpoint, and how far the stream ranges."""

import math
from typing import NamedTuple

from dispatcher.control.instants import NEVER, Instant

SMALL_SHARE = 0.05  # of capacity
STREAM_CHANGES = 2  # small ones in quick succession begin a stream; `settle_s` of rest ends it
QUICK_SHARE = 0.25  # of `settle_s`
LIVELY_S = 60.0  # a load that has stood for longer is no longer chased
FADE_S = 1800.0  # how long the stream's extremes are remembered


class Stream(NamedTuple):
    load_mw: float | None = None
    changed_s: Instant = NEVER
    changes: int = 0
    small: bool = False  # the last change was
    low_mw: float = 0.0
    high_mw: float = 0.0
    reviewed_s: Instant = NEVER  # when the policy was last asked
    regret_m3: float = 0.0  # the water that its choice would have saved since it first fitted

    def flows(self, settle_s: float, now_s: float, changes: int = STREAM_CHANGES) -> bool:
        return self.small and self.changes >= changes and now_s - self.changed_s < settle_s

    def lively(self, settle_s: float, now_s: float) -> bool:
        return self.flows(min(settle_s, LIVELY_S), now_s)

    def after(self, load_mw: float, capacity_mw: float, settle_s: float, now_s: float) -> "Stream":
        if load_mw == self.load_mw:
            return self
        if self.load_mw is None:
            return Stream(load_mw, NEVER, 0, False, load_mw, load_mw)
        # Zero means all off, however near the load was to it.
        small = abs(load_mw - self.load_mw) <= SMALL_SHARE * capacity_mw and load_mw > 0
        begun = small and self.changes >= STREAM_CHANGES
        if now_s - self.changed_s >= settle_s * (1 if begun else QUICK_SHARE):
            return Stream(load_mw, now_s, int(small), small, load_mw, load_mw)
        kept = math.exp((self.changed_s - now_s) / FADE_S)
        return self._replace(
            load_mw=load_mw,
            changed_s=now_s,
            changes=min(self.changes + small, STREAM_CHANGES + 1),
            small=small,
            low_mw=load_mw + kept * min(self.low_mw - load_mw, 0.0),
            high_mw=load_mw + kept * max(self.high_mw - load_mw, 0.0),
        )
