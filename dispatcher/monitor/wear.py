"""Wear counts that never fall, as Prometheus needs them.

It takes any fall of a counter for a restart from zero, and so would add a unit's whole lifetime to
the hour. But lifetime counts do fall and jump: when a daemon restarts from state that is seconds
old, and when a standby takes up the leader's. So each process counts from zero what it sees added.
"""

from dispatcher.control.outputs import UnitView, Wear

LAG_S = 60.0  # state from the leader may be this far behind or ahead

Counts = tuple[float, ...]  # in the order of Wear's fields


class WearCounter:
    def __init__(self, unit: UnitView) -> None:
        self._highest: Counts = unit.wear
        self.added: Counts = Wear()

    def observe(self, unit: UnitView, elapsed_s: float) -> None:
        lifetime = unit.wear
        if lifetime == self._highest:
            return
        gains = [new - old for new, old in zip(lifetime, self._highest, strict=True)]
        in_one_cycle = max(len(unit.zones_mw), 1), 1, 1, 2 * unit.rated_mw, elapsed_s + LAG_S
        if any(abs(gain) > most for gain, most in zip(gains, in_one_cycle, strict=True)):
            self._highest = lifetime  # another history, not wear
            return
        self.added = tuple(old + max(gain, 0) for old, gain in zip(self.added, gains, strict=True))
        self._highest = tuple(map(max, lifetime, self._highest))
