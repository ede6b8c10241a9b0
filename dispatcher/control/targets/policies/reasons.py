"""Words that the policies share when they explain a decision to the operator."""

from collections.abc import Sequence

from dispatcher.control.targets.policies.base import Request
from dispatcher.plant.model import Plant

MAX_NAMED = 4


def describe_switches(plant: Plant, old_mw: Sequence[float], new_mw: Sequence[float]) -> str:
    """Such as "u3 starts, u1 crosses up". Empty if every unit stays in its band."""
    switches = []
    for unit, old, new in zip(plant.units, old_mw, new_mw, strict=True):
        if old == new:
            continue
        if old <= 0 < new:
            switches.append(f"{unit.id} starts")
        elif new <= 0 < old:
            switches.append(f"{unit.id} stops")
        elif unit.zones_mw and (climb := unit.side(new) - unit.side(old)):
            switches.append(f"{unit.id} crosses {'up' if climb > 0 else 'down'}")
    if len(switches) > MAX_NAMED:
        switches[MAX_NAMED - 1 :] = [f"{len(switches) - MAX_NAMED + 1} more units switch"]
    return ", ".join(switches)


def describe_total(request: Request, nearest_mw: float, total_mw: float, step_mw: float) -> str:
    """A sentence, with a leading space, on why the total is not the load. Empty if it is.

    It is given the totals of the policy's share, and speaks of the whole plant's.
    """
    load_mw = request.load_mw
    nearest_mw, total_mw = nearest_mw + request.fixed_mw, total_mw + request.fixed_mw
    if abs(total_mw - nearest_mw) > step_mw / 2:
        return f" Holding {total_mw:g} MW, within the load tolerance, avoids wear."
    if abs(total_mw - load_mw) > step_mw / 2 + 1e-9:
        return f" The plant cannot hold {load_mw:g} MW; {total_mw:g} MW is the nearest."
    return ""
