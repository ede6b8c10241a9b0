"""Which starts, stops and crossings must wait, so that a slow ramp or the river is not outrun."""

from collections.abc import Sequence

from dispatcher.control.bands import nearest_band
from dispatcher.control.flow import Flow, passes_water
from dispatcher.control.outputs import Role
from dispatcher.control.regulation.mover import OFF
from dispatcher.control.targets.calls import start_s, top_mw
from dispatcher.control.targets.split import Plan
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.plant.curves import Interval


def unneeded_starts(
    units: Sequence[Record], plan: Plan, flow: Flow | None, total_mw: float, rise_mw_per_s: float
) -> tuple[int, ...]:
    """A unit starts when the ramp will soon need it, and the others can make way for it."""
    targets_mw, floor_mw, room_mw = plan.verdict.targets_mw, 0.0, 0.0
    idle: list[int] = []
    up: list[int] = []
    for index, unit in enumerate(units):
        if unit.role is not Role.DISPATCHED:
            floor_mw, room_mw = floor_mw + unit.output_mw, room_mw + unit.output_mw
        elif plan.runs(index):
            (idle if unit.life.phase is Phase.OFF else up).append(index)
    for index in up:
        unit = units[index]
        floor_mw += nearest_band(unit.limits.bands_mw, unit.output_mw)[0]
        # A unit that runs alone has no other to make way for its crossing.
        room_mw += top_mw(unit, targets_mw[index] if len(up) > 1 else unit.output_mw)
    idle.sort(key=lambda index: (plan.plant.turns[0][index], -targets_mw[index]))
    for place, index in enumerate(idle):
        unit = units[index]
        step_mw = unit.limits.lowest_mw
        if flow is not None and flow.pacing:
            step_mw = flow.scale.lowest_m3s[index] / flow.scale.slope
        soon = total_mw + rise_mw_per_s * start_s(unit) > room_mw
        if total_mw <= room_mw and not (soon and total_mw - floor_mw >= step_mw):
            return tuple(idle[place:])
        floor_mw += step_mw
        room_mw += top_mw(unit, targets_mw[index])
    return ()


def barred_by_ramp(units: Sequence[Record], plan: Plan) -> set[int]:
    """Units stop one at a time, and none is left to cross a zone with no other to make way."""
    ways = _ways(units, plan)
    crossing = {index for index, (band, ahead) in ways.items() if ahead not in (band, OFF)}
    if len(ways) == 1 and any(_switching(unit, Phase.STARTING) for unit in units):
        return crossing
    stopping = [index for index, (_, ahead) in ways.items() if ahead is OFF]
    leaving = any(_switching(unit, Phase.STOPPING) and passes_water(unit) for unit in units)
    # One at its lowest output has no way left to make, and both would wait for ever.
    helps = any(
        units[i].output_mw > units[i].limits.lowest_mw + units[i].spec.tolerance_mw
        for i in stopping
    )
    if leaving or (len(ways) == 2 and crossing and (helps or any(map(_under_way, units)))):
        return set(stopping)
    stopping.sort(key=lambda index: units[index].output_mw - units[index].limits.lowest_mw)
    return set(stopping[1:])


def barred_by_river(units: Sequence[Record], plan: Plan, flow: Flow) -> set[int]:
    """Those whose next band would leave no discharge within the limits, or outrun a rate.

    They wait only while another switch is under way, since then the wait will end.
    """
    waits = any(map(_under_way, units))
    if not (waits or flow.pacing):
        return set()

    def water_m3s(index: int, band: Interval) -> Interval:
        return (
            OFF if band is OFF else (flow.scale.m3s(index, band[0]), flow.scale.m3s(index, band[1]))
        )

    ways, least_m3s, most_m3s = _ways(units, plan), 0.0, 0.0
    for index, (unit, now_m3s) in enumerate(zip(units, flow.units_m3s, strict=True)):
        span_m3s = water_m3s(index, ways[index][0]) if index in ways else (now_m3s, now_m3s)
        starting = _switching(unit, Phase.STARTING)
        least_m3s += flow.scale.lowest_m3s[index] if starting else span_m3s[0]
        most_m3s += 0.0 if _switching(unit, Phase.STOPPING) else span_m3s[1]
    drives = [unit.drive for unit in units if unit.drive is not None and flow.pacing]
    rising = {drive.exit_mw > drive.power_mw for drive in drives if drive.exit_mw is not None}
    barred = set()
    for index, (band, ahead) in ways.items():
        before_m3s, after_m3s = water_m3s(index, band), water_m3s(index, ahead)
        more_m3s = max(after_m3s[0] - before_m3s[0], 0.0)
        less_m3s = max(before_m3s[1] - after_m3s[1], 0.0)
        too_much = more_m3s and least_m3s + more_m3s > flow.window_m3s[1]
        too_fast = ahead not in (band, OFF) and (ahead > band) in rising
        too_little = less_m3s and most_m3s - less_m3s < flow.window_m3s[0]
        if too_fast or (waits and (too_much or too_little)):
            barred.add(index)
        else:
            least_m3s, most_m3s = least_m3s + more_m3s, most_m3s - less_m3s
            if flow.pacing and ahead not in (band, OFF) and _near(units[index], band[ahead > band]):
                rising.add(ahead > band)
    return barred


def _ways(units: Sequence[Record], plan: Plan) -> dict[int, tuple[Interval, Interval]]:
    """For each unit that is led: the band that it is in or bound for, and the next on its way."""
    ways = {}
    for index, unit in enumerate(units):
        drive, bands_mw = unit.drive, unit.limits.bands_mw
        if unit.role is Role.DISPATCHED and unit.life.phase is Phase.RUNNING:
            near_mw = unit.output_mw if drive is None else drive.exit_mw or drive.power_mw
            here = bands_mw.index(nearest_band(bands_mw, near_mw))
            goal = bands_mw.index(nearest_band(bands_mw, plan.verdict.targets_mw[index]))
            goal = goal if plan.runs(index) else -1
            ahead = here + (goal > here) - (goal < here)
            ways[index] = bands_mw[here], OFF if ahead < 0 else bands_mw[ahead]
    return ways


def _near(unit: Record, edge_mw: float) -> bool:
    return unit.drive is not None and abs(unit.drive.power_mw - edge_mw) <= unit.spec.tolerance_mw


def _switching(unit: Record, phase: Phase) -> bool:
    return unit.role is Role.DISPATCHED and unit.life.phase is phase


def _under_way(unit: Record) -> bool:
    crossing = unit.drive is not None and unit.drive.exit_mw is not None
    return crossing or _switching(unit, Phase.STARTING) or _switching(unit, Phase.STOPPING)
