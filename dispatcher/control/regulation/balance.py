"""Shares the load among the running units for one step, by what each will give."""

from collections.abc import Sequence

from dispatcher.control.bands import clamp, spread
from dispatcher.control.regulation.mover import Mover, Task, reach_mw
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW

# Shares of the units' ratings.
NEAR_SHARE = 0.004  # an inexact unit this near its goal is not moved for the goal's sake
REST_SHARE = 0.0003  # nor is any for so small a miss of the load
FAVOUR_SHARE = 0.008  # a unit this far from its goal takes only the changes that lead there

FAVOURS = (0.03, 4.0)  # the least and the most
PLAY = 0.39  # of the deadbands: what a moving load is missed by, to spare the gates


def balance(movers: Sequence[Mover], task: Task) -> tuple[list[float], float]:
    """This step's commands, and the load that they still miss."""
    exact = not task.trim_mw and not any(mover.lever.margin_mw for mover in movers)
    goals_mw = [mover.target_mw for mover in movers] if exact else _goals_mw(movers, task)
    outputs_mw, paths_mw, spans_mw, reaches_mw = [], [], [], []
    switching, resting, headings = task.switching, True, set()
    for mover, goal_mw in zip(movers, goals_mw, strict=True):
        lever, reach = mover.lever, reach_mw(mover, task.event)
        span = lever.output_mw(reach[0]), lever.output_mw(reach[1])
        ahead_mw = here_mw = clamp(lever.rest_mw, span)
        leaving = mover.stops or mover.next_band is not None
        if leaving or not _stays(mover, goal_mw, task):
            ahead_mw, resting = clamp(lever.output_mw(lever.resting_at(goal_mw)), span), False
        if leaving or mover.exit_mw is not None or mover.trail_mw:
            switching = True
            headings.add(goal_mw > lever.rest_mw)
        outputs_mw.append(ahead_mw)
        paths_mw.append((here_mw, ahead_mw) if here_mw < ahead_mw else (ahead_mw, here_mw))
        spans_mw.append(span)
        reaches_mw.append(reach)

    missed_mw = task.total_mw - sum(outputs_mw)
    if resting and not exact:
        missed_mw = _worth_moving_mw(movers, missed_mw, task)
    if abs(missed_mw) > EPSILON_MW:
        missed_mw = spread(outputs_mw, paths_mw, missed_mw)
    slow = any(mover.lever.slow for mover in movers)
    # Slow units that helped a crossing along would be late to make room for it.
    helped = slow and headings == {missed_mw > 0} and not (task.following or task.switching)
    if abs(missed_mw) > EPSILON_MW and (task.following or not exact):
        weights = [_weight(m, mw, missed_mw) for m, mw in zip(movers, goals_mw, strict=True)]
        if resting and not task.following:
            weights = _one_of(movers, weights, missed_mw)
        if helped:
            spans_mw = [
                span if (goal_mw - mover.lever.rest_mw) * missed_mw > 0 else path
                for mover, goal_mw, span, path in zip(
                    movers, goals_mw, spans_mw, paths_mw, strict=True
                )
            ]
        missed_mw = _share(outputs_mw, spans_mw, weights, missed_mw)
    elif abs(missed_mw) > EPSILON_MW and switching:
        missed_mw = spread(outputs_mw, spans_mw, missed_mw)
    if abs(missed_mw) > EPSILON_MW and slow and (missed_mw < 0) in headings:
        # The others cannot keep up with a crossing, so it eases off.
        reaches_mw = [reach_mw(mover, task.event, eased=True) for mover in movers]
        spans_mw = [
            (m.lever.output_mw(r[0]), m.lever.output_mw(r[1]))
            for m, r in zip(movers, reaches_mw, strict=True)
        ]
        missed_mw = spread(outputs_mw, spans_mw, missed_mw)

    commands_mw = []
    for mover, output_mw, reach in zip(movers, outputs_mw, reaches_mw, strict=True):
        ramp = mover.power_mw - mover.step_mw, mover.power_mw + mover.step_mw
        commands_mw.append(clamp(clamp(mover.lever.command_for(output_mw), reach), ramp))
    return commands_mw, missed_mw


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
