"""A mapped load or mode is a level, which the plant may repeat for ever. Only a change acts."""

from collections.abc import Hashable
from typing import NamedTuple

from dispatcher.control.inputs import Cause, Mode, Refusal, Setpoint, Source
from dispatcher.links.dialect import Event
from dispatcher.plant.tags.model import LOAD, MODE, Signal


class _Level(NamedTuple):
    value: Hashable
    believed: bool  # if not, the same value gets another chance with a better time stamp


class Orders:
    def __init__(self) -> None:
        self._levels: dict[Signal, _Level] = {}

    def forget_load(self) -> None:
        """The mode is never forgotten: its next repeat would undo what an operator has set."""
        self._levels.pop(LOAD, None)

    def load(self, setpoint: Setpoint, *, timely: bool) -> list[Event]:
        """The controller judges what is passed on, so an old stamp is refused once."""
        value = setpoint.load_mw, setpoint.request_id
        return [setpoint] if self._is_news(LOAD, value, timely) else []

    def holds_load(self, load_mw: float) -> bool:
        return self._levels.get(LOAD) == ((load_mw, None), True)

    def mode(self, mode: Mode, late: Refusal | None, *, found: bool) -> list[Event]:
        """`found`: nobody was seen to choose it, as in a Sparkplug birth."""
        standing_auto = mode is Mode.AUTO and (found or MODE not in self._levels)
        if not self._is_news(MODE, mode, standing_auto or late is None):
            return []
        if standing_auto:
            detail = "the mode tag already stood at auto; only a change to auto enters it"
            return [Refusal(Source.MODE, Cause.RETAINED, detail)]
        return [late or mode]

    def _is_news(self, signal: Signal, value: Hashable, believed: bool) -> bool:
        last = self._levels.get(signal)
        if last and last.value == value and (last.believed or not believed):
            return False
        self._levels[signal] = _Level(value, believed)
        return True
