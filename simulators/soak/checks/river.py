"""Rules for the discharge, on the true outputs and the plant file's own curves."""

from collections import deque

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind
from simulators.soak.checks.base import Check
from simulators.soak.checks.load import Patient
from simulators.soak.checks.reach import discharge_m3s, flow_slack_m3s, lawful_mw, window_m3s
from simulators.soak.spec import PlantSpec
from simulators.soak.world import World

WINDOW_CYCLES = 40


class Flow(Patient):
    """Left alone, the plant keeps the river's limits. If it cannot, there is an alarm."""

    name, counts = "river", "arrivals"

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return bool(spec.river)

    def complaint(self) -> str | None:
        world = self.world
        low_m3s, high_m3s = window = window_m3s(self.spec, world.wall_s)
        flow_m3s, slack_m3s = discharge_m3s(world), flow_slack_m3s(world)
        if low_m3s - slack_m3s <= flow_m3s <= high_m3s + slack_m3s:
            return None
        text = f"the discharge is {flow_m3s:g} m³/s, outside {low_m3s:g} to {high_m3s:g}"
        if lawful_mw(world, window):
            return text
        return None if (AlarmKind.RIVER, None) in world.alarms else f"{text}, with no alarm"


class Pace(Check):
    """The discharge rises and falls no faster than allowed, but for steps that cannot be split.

    Those are a unit's way to its minimum or through a zone, which it takes at its own rate.
    """

    name, counts = "river pace", "cycles"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._flows_m3s: deque[float] = deque(maxlen=WINDOW_CYCLES + 1)
        steps_m3s = []
        for unit in world.units:
            edges_mw = [0.0, *(edge for band in unit.bands for edge in band)]
            flows_m3s = [unit.spec.discharge_m3s(mw) for mw in edges_mw]
            steps_m3s += [b - a for a, b in zip(flows_m3s[::2], flows_m3s[1::2], strict=False)]
        self._step_m3s = max(steps_m3s)

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return "max_rise_m3s_per_h" in spec.river

    def scanned(self) -> None:
        world, flows_m3s = self.world, self._flows_m3s
        upset = world.now_s - world.upset_s < 4 * self.spec.lag_s + 3 * self.spec.cycle_s
        if upset or world.faults or world.mode is not Mode.AUTO or not world.all_sound:
            flows_m3s.clear()
            return
        flows_m3s.append(discharge_m3s(world))
        if len(flows_m3s) <= WINDOW_CYCLES:
            return
        self.judged += 1
        change_m3s, span_s = flows_m3s[-1] - flows_m3s[0], WINDOW_CYCLES * self.spec.cycle_s
        rate = self.spec.river["max_rise_m3s_per_h" if change_m3s > 0 else "max_fall_m3s_per_h"]
        most_m3s = rate / 3600 * (span_s + self.spec.lag_s + self.spec.cycle_s)
        if abs(change_m3s) > most_m3s + self._step_m3s + flow_slack_m3s(world):
            text = f"the discharge changed by {change_m3s:g} m³/s in {span_s:g} s, not {most_m3s:g}"
            raise self.violation(text)
