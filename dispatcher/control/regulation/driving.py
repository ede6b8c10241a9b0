"""Turns a plan into drives: sequences starts and stops, and has the running units ramped."""

from collections.abc import Sequence

from dispatcher.control.outputs import Role
from dispatcher.control.regulation.mover import Task
from dispatcher.control.regulation.moving import Cycle, ramped_together
from dispatcher.control.regulation.parking import held, parked
from dispatcher.control.regulation.takeover import driven, left_to_operators
from dispatcher.control.targets.split import SLACK_SHARE, Plan
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.machine import Event, Phase, after
from dispatcher.control.unit.record import Record


def drive_units(old: Sequence[Record], plan: Plan, cycle: Cycle) -> list[Record]:
    """Advance every commanded unit by one step."""
    units, ramped = list(old), []
    total_mw, fading_mw, switching = cycle.trim_mw - cycle.behind_mw, 0.0, cycle.paced
    for index, unit in enumerate(old):
        if unit.role is not Role.DISPATCHED:
            units[index] = parked(unit, cycle)
            continue
        target_mw, runs = plan.verdict.targets_mw[index], plan.runs(index)
        total_mw += target_mw
        if index in cycle.waiting:
            target_mw, runs = 0.0, False
        if unit.belief.trust is not Trust.BELIEVED:
            units[index] = unit = held(unit, cycle)
            suspect = unit.belief.trust is Trust.SUSPECT
            total_mw -= min(unit.belief.claim_mw, unit.output_mw) if suspect else _kept_mw(unit)
            switching = True
            continue
        units[index] = unit = _sequenced(unit, target_mw, runs, cycle)
        if unit.drive is not None and unit.life.phase is Phase.RUNNING:
            ramped.append(index)
            fading_mw += max(unit.drive.power_mw - unit.limits.bands_mw[-1][1], 0.0)
        elif runs or unit.belief.running or unit.belief.starting:
            expected_mw = _expected_mw(unit, rising=runs)
            total_mw -= expected_mw
            fading_mw += 0.0 if runs else expected_mw
            switching = True
    # While load is missed, the others make no room for a derated or stopping unit's last power.
    total_mw += min(fading_mw, max(cycle.shortfall_mw, 0.0))
    slack_mw = SLACK_SHARE * sum([unit.spec.rated_mw for unit in old])
    most = old[0].spec.control.max_crossing_units
    task = Task(total_mw, slack_mw, switching, most, cycle.event, cycle.trim_mw, cycle.following)
    phases = (unit.life.phase for unit in units if unit.role is Role.DISPATCHED)
    if switching and Phase.STARTING in phases:
        task = task._replace(starting=True)
    stopping = [not plan.runs(index) for index in ramped]
    moved = ramped_together([units[index] for index in ramped], stopping, task, cycle)
    for index, unit in zip(ramped, moved, strict=True):
        units[index] = unit
    return units


def _sequenced(unit: Record, target_mw: float, runs: bool, cycle: Cycle) -> Record:
    """Start a unit or call its start off, and give it the drive of its phase."""
    if left_to_operators(unit):
        return unit.released()
    life = unit.life
    if life.phase is Phase.OFF and runs and cycle.event >= 0:
        unit = unit._replace(life=after(life, Event.START, cycle.now_s))
    elif life.phase is Phase.STARTING and not runs and cycle.event <= 0:
        unit = unit._replace(life=after(life, Event.CALL_OFF, cycle.now_s))
    return driven(unit, target_mw, runs, cycle.now_s)


def _expected_mw(unit: Record, *, rising: bool) -> float:
    """What a unit will give a cycle from now, between off and its minimum, where its PLC leads."""
    output_mw = max(unit.output_mw, 0.0)
    lead_mw = unit.spec.ramp_mw_per_s * unit.spec.control.cycle_s if unit.belief.running else 0.0
    if rising:
        return max(output_mw, min(output_mw + lead_mw, unit.limits.lowest_mw))
    return max(output_mw - lead_mw, 0.0)


def _kept_mw(unit: Record) -> float:
    """What a doubted unit is taken to give."""
    if unit.drive is None or unit.life.phase is not Phase.RUNNING:
        return unit.output_mw
    if unit.learnt.traits.quick or unit.motion is None:
        return unit.drive.power_mw
    return unit.motion.gate_mw + unit.learnt.offset_mw
