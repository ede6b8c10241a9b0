"""Shares the load among the running units for one step, by what each will give."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import clamp, spread
from dispatcher.control.regulation.mover import Mover, Task, reach_mw
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW

# Shares of the units' ratings.
NEAR_SHARE = 0.004  # an inexact unit this near its goal is not moved for the goal's sake
REST_SHARE = 0.0004  # nor is any for so small a miss of the load
FAVOUR_SHARE = 0.008  # a unit this far from its goal takes only the changes that lead there

FAVOURS = (0.03, 4.0)  # the least and the most
PLAY = 0.39  # of the deadbands: what a moving load is missed by, to spare the gates


class _Way(NamedTuple):
    """One mover's choices in this step, as the outputs that they will bring."""

    mover: Mover
    goal_mw: float
    ahead_mw: float  # as near to the goal as it can get, or where it rests if it need not go there
    path_mw: Interval  # from rest to there
    span_mw: Interval  # all that it can reach
    reach_mw: Interval  # the commands for that


def balance(movers: Sequence[Mover], task: Task) -> tuple[list[float], float]:
    """This step's commands, and the load that they still miss."""
    exact = not task.trim_mw and not any(mover.lever.margin_mw for mover in movers)
    goals_mw = [mover.target_mw for mover in movers] if exact else _goals_mw(movers, task)
    ways = [_way(mover, goal_mw, task) for mover, goal_mw in zip(movers, goals_mw, strict=True)]
    outputs_mw, reaches_mw = [way.ahead_mw for way in ways], [way.reach_mw for way in ways]

    # First the units slow down on their paths. Then they leave them.
    missed_mw = task.total_mw - sum(outputs_mw)
    if abs(missed_mw) > EPSILON_MW:
        paths_mw = [way.path_mw for way in ways]
        if any(mover.switching for mover in movers):
            missed_mw = _share(outputs_mw, paths_mw, [_ease(way) for way in ways], missed_mw)
        else:
            missed_mw = spread(outputs_mw, paths_mw, missed_mw)
    if abs(missed_mw) > EPSILON_MW:
        rising = {way.goal_mw > way.mover.lever.rest_mw for way in ways if way.mover.switching}
        if task.following or not exact:
            missed_mw = _off_paths(ways, outputs_mw, missed_mw, rising, task)
        elif rising or task.switching:
            missed_mw = spread(outputs_mw, [way.span_mw for way in ways], missed_mw)
        # Last, a crossing that slow units cannot keep up with eases off.
        if abs(missed_mw) > EPSILON_MW and (missed_mw < 0) in rising and _slow(movers):
            reaches_mw = [reach_mw(mover, task.event, eased=True) for mover in movers]
            spans_mw = [_span_mw(*pair) for pair in zip(movers, reaches_mw, strict=True)]
            missed_mw = spread(outputs_mw, spans_mw, missed_mw)

    commands_mw = []
    for mover, output_mw, reach in zip(movers, outputs_mw, reaches_mw, strict=True):
        ramp = mover.power_mw - mover.step_mw, mover.power_mw + mover.step_mw
        commands_mw.append(clamp(clamp(mover.lever.command_for(output_mw), reach), ramp))
    return commands_mw, missed_mw


def _way(mover: Mover, goal_mw: float, task: Task) -> _Way:
    lever, reach = mover.lever, reach_mw(mover, task.event)
    span = _span_mw(mover, reach)
    ahead_mw = here_mw = clamp(lever.rest_mw, span)
    if not _stays(mover, goal_mw, task):
        ahead_mw = clamp(lever.output_mw(lever.resting_at(goal_mw)), span)
    path = (here_mw, ahead_mw) if here_mw < ahead_mw else (ahead_mw, here_mw)
    return _Way(mover, goal_mw, ahead_mw, path, span, reach)


def _ease(way: _Way) -> float:
    """Those that would arrive early slow down first: a crossing needs their speed to its end."""
    speed_mw = way.path_mw[1] - way.path_mw[0] + EPSILON_MW
    steps = abs(way.goal_mw - way.mover.lever.rest_mw) / speed_mw
    return speed_mw / clamp(steps, (1.0, 300.0)) ** 3


def _span_mw(mover: Mover, reach: Interval) -> Interval:
    return mover.lever.output_mw(reach[0]), mover.lever.output_mw(reach[1])


def _slow(movers: Sequence[Mover]) -> bool:
    return any(mover.lever.slow for mover in movers)


def _off_paths(
    ways: Sequence[_Way], outputs_mw: list[float], missed_mw: float, rising: set[bool], task: Task
) -> float:
    """Share a miss by weight. `rising`: which ways the switching units go. Returns what is left."""
    movers, spans_mw = [way.mover for way in ways], [way.span_mw for way in ways]
    weights = [_weight(way.mover, way.goal_mw, missed_mw) for way in ways]
    if not (rising or task.switching) or all(way.path_mw[0] == way.path_mw[1] for way in ways):
        missed_mw = _worth_moving_mw(movers, missed_mw, task)
        weights = weights if task.following else _one_of(movers, weights, missed_mw)
    if rising == {missed_mw > 0} and _slow(movers) and not (task.following or task.switching):
        # Slow units that helped a crossing along would be late to make room for it.
        spans_mw = [
            way.span_mw if (way.goal_mw - way.mover.lever.rest_mw) * missed_mw > 0 else way.path_mw
            for way in ways
        ]
    return _share(outputs_mw, spans_mw, weights, missed_mw) if missed_mw else 0.0


def _worth_moving_mw(movers: Sequence[Mover], missed_mw: float, task: Task) -> float:
    """The part of a miss that is worth the gates' travel."""
    if task.following:
        play_mw = PLAY * sum([mover.lever.deadband_mw for mover in movers])
        return missed_mw - clamp(missed_mw, (-play_mw, play_mw))
    return missed_mw * (abs(missed_mw) > REST_SHARE * sum([mover.rated_mw for mover in movers]))


def _goals_mw(movers: Sequence[Mover], task: Task) -> list[float]:
    """Where each should come to rest: its target, and a share of what others cannot give."""
    ranges_mw = [
        (mover.target_mw, mover.target_mw)
        if mover.stops or mover.next_band
        else mover.lever.range_mw(mover.band, mover.bands_mw)
        for mover in movers
    ]
    goals_mw = [clamp(m.target_mw, span) for m, span in zip(movers, ranges_mw, strict=True)]
    lacking_mw = sum([mover.target_mw for mover in movers]) + task.trim_mw - sum(goals_mw)
    if abs(lacking_mw) > EPSILON_MW:
        spread(goals_mw, ranges_mw, lacking_mw)
    return goals_mw


def _stays(mover: Mover, goal_mw: float, task: Task) -> bool:
    """Whether only the load moves it, and not its distance from its goal."""
    if mover.stops or mover.next_band:
        return False
    near = abs(goal_mw - mover.lever.rest_mw) < NEAR_SHARE * mover.rated_mw
    return task.following or (near and mover.lever.deadband_mw > 0)


def _weight(mover: Mover, goal_mw: float, missed_mw: float) -> float:
    """Quick units take more of a change, and so do those that it brings nearer to their goals."""
    toward = (goal_mw - mover.lever.rest_mw) / (FAVOUR_SHARE * mover.rated_mw)
    favour = clamp(1 + (toward if missed_mw > 0 else -toward), FAVOURS)
    return mover.rated_mw * mover.lever.share**2 * favour


def _one_of(movers: Sequence[Mover], weights: list[float], missed_mw: float) -> list[float]:
    """A last small miss is left to one unit, best one that is through its deadband that way.

    No deadband is known exactly, and with every gate reversing the errors would add up.
    """
    if abs(missed_mw) > max([mover.lever.deadband_mw for mover in movers]):
        return weights
    way = 1 if missed_mw > 0 else -1
    to_go = [
        (m.lever.deadband_mw - way * (m.power_mw - m.lever.gate_mw)) / m.rated_mw for m in movers
    ]
    # Each takes only what those before it have no room for.
    order = sorted(range(len(movers)), key=lambda i: (round(to_go[i] / NEAR_SHARE), -weights[i]))
    return [1e-6 ** min(order.index(index), 3) for index in range(len(movers))]


def _share(
    values_mw: list[float],
    bounds_mw: Sequence[Interval],
    weights: Sequence[float],
    amount_mw: float,
) -> float:
    """Share an amount by weight; what one cannot take goes to the rest. Returns what is left."""
    end = 1 if amount_mw > 0 else 0
    rooms_mw = [bound[end] - mw for bound, mw in zip(bounds_mw, values_mw, strict=True)]
    order = sorted(range(len(weights)), key=lambda i: abs(rooms_mw[i]) / weights[i])
    for place, index in enumerate(order):
        weight = sum([weights[later] for later in order[place:]])
        part_mw = min(amount_mw * weights[index] / weight, rooms_mw[index], key=abs)
        values_mw[index] += part_mw
        amount_mw -= part_mw
    return amount_mw
