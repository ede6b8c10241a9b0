"""What a faulty transducer or gateway makes of the truth."""

from dispatcher.control.inputs import Reading
from simulators.soak.events import GLITCHES, Event, Kind
from simulators.unit import RUNNING, STARTING, STOPPED, STOPPING, UNAVAILABLE


class Lie:
    """Of one unit's telemetry, from when it begins."""

    def __init__(self, event: Event, rated_mw: float, first: Reading) -> None:
        self.kind, self._draw = event.kind, event.value
        self._rated_mw = rated_mw
        self._first = first
        self._messages = 0
        self.hid_a_move = False  # the unit has stood still or been in manual meanwhile
        self.unchecked = False  # no command gainsays it, or an operator has vouched for it

    def told(self, true: Reading) -> Reading:
        kind, draw, power_mw = self.kind, self._draw, true.power_mw
        self._messages += 1
        self.hid_a_move |= true.manual or abs(power_mw) < self._rated_mw / 50
        if kind in GLITCHES and self._messages > 1:
            return true
        match kind:
            case Kind.DROPOUT if draw < 0.5 and true.state is RUNNING:  # a gateway starts again
                return true._replace(power_mw=0.0, state=STOPPED)
            case Kind.DROPOUT | Kind.ZEROS:
                power_mw = 0.0
            case Kind.SPIKE:
                power_mw = (2.8 * draw - 1.2) * self._rated_mw
            case Kind.FROZEN:
                return true._replace(power_mw=self._first.power_mw, heartbeat=self._first.heartbeat)
            case Kind.REVERSED:
                power_mw = -power_mw
            case Kind.WRAPPED:  # a register is too small, and is read as signed or as unsigned
                full_mw = max((0.5 + 0.8 * (draw % 0.5)) * self._first.power_mw, self._rated_mw / 4)
                if power_mw > full_mw:
                    power_mw -= 2 * full_mw if draw < 0.5 else full_mw
            case Kind.FALSE_STATE if true.state is not None:
                states = (STOPPED, STOPPED, STOPPING, STARTING, RUNNING, UNAVAILABLE)
                return true._replace(state=states[int(draw * len(states))])
        return true._replace(power_mw=power_mw)


def false_meter_mw(draw: float, true_mw: float, first_mw: float, capacity_mw: float) -> float:
    """Zero, frozen, reversed, wrapped, or with the wrong scale."""
    readings_mw = (0.0, first_mw, -true_mw, true_mw - capacity_mw / 2, 1.3 * true_mw)
    return readings_mw[int(draw * len(readings_mw))]
