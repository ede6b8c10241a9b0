"""The daemon's decoding and control code, stepped by the caller's own model of the plant."""

import json
import logging
import os
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from pydantic_core import from_json

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Cause, Refusal, Source
from dispatcher.control.outputs import Outputs
from dispatcher.control.targets.policies.base import Planner, Planners
from dispatcher.daemon.cache import PlannerCache
from dispatcher.daemon.core import Core
from dispatcher.daemon.schedule_file import read_schedule
from dispatcher.errors import InputError
from dispatcher.links.dialect import Incoming, Now, Outgoing
from dispatcher.links.native import NativeDialect
from dispatcher.plant.file import PlantFile, read_plant_file
from dispatcher.plant.model import Plant

LAST_TIME_S = 253_402_300_799  # the end of the year 9999, after which there is no time stamp

Message = tuple[str, Any]


class Cosimulation:
    """One plant's dispatcher, with no broker, clock or storage. See docs/python-api.md.

    Only the path, `step(time_s, messages)` and `refusals` are public. The rest is for the
    project's fault simulation.
    """

    def __init__(
        self,
        plant: str | os.PathLike[str] | PlantFile,
        *,
        planners: Planners | None = None,
        new_controller: Callable[[PlantFile, Planners], Controller] = Controller,
    ) -> None:
        if not isinstance(plant, str | os.PathLike | PlantFile):
            raise InputError(f"give the path of a plant file, not a {type(plant).__name__}")
        file = plant if isinstance(plant, PlantFile) else read_plant_file(plant)
        self.refusals: list[Refusal] = []  # of the last call
        self.outputs: list[Outputs] = []  # of each control step in the last call
        self.inhibit: str | None = None
        self.clock_step_s = 0.0  # how far the system clock has been set from `time_s`
        self._cache = PlannerCache()
        self._prefix = f"{file.settings.prefix}/"
        self._time_s = 0.0
        self._linked = False
        self._schedule = read_schedule(file)
        controller = new_controller(file, self._planner if planners is None else planners)
        self.core = Core(file, NativeDialect(file), controller, "cosimulation")
        self._topics = {
            topic.replace("+", unit.id)
            for topic in self.core.dialect.subscriptions()
            for unit in file.settings.units
        }
        if planners is None:
            self._planner(file.live_plant())  # a plant that is too large is refused here

    def step(
        self, time_s: float, messages: Iterable[Message] = (), *, cyclic: bool = True
    ) -> list[Message]:
        """Run one control cycle at a Unix time, and return what the daemon would publish.

        Raises InputError, and changes nothing, if the arguments are wrong.
        """
        time_s = self._checked(time_s)
        incoming = self._encoded(messages)
        self._time_s, now = time_s, Now(time_s, time_s + self.clock_step_s)
        core, intake = self.core, self.core.intake
        if not self._linked:
            self._linked = True
            core.dialect.begin(now)
        if self._schedule:
            core.take_schedule(self._schedule, now)
            self._schedule = None
        intake.receive((each for each in incoming if each.topic in self._topics), now)
        intake.refusals += [
            self._stray(each) for each in incoming if each.topic not in self._topics
        ]
        if cyclic:
            intake.tick(now)
        self.outputs = []
        sent = self._turn(now, cyclic)
        while intake.orders:
            sent += self._turn(now, cyclic)
        self.refusals, intake.refusals = intake.refusals, []
        start = len(self._prefix)
        return [(message.topic[start:], from_json(message.payload)) for message in sent]

    def reload(self, plant_file: PlantFile) -> None:
        schedule = read_schedule(plant_file)
        self.core.reload(plant_file)
        self._cache, self._schedule = PlannerCache(), schedule

    def lose_link(self) -> None:
        self._linked = False
        self.core.lose_link()

    def _turn(self, now: Now, cyclic: bool) -> list[Outgoing]:
        core = self.core
        try:
            core.obey_next(now.control_s)
            outputs = core.step(now, self.inhibit, cyclic=cyclic)
            # As in the daemon, commands wait for the last of the orders.
            sent = [] if core.intake.orders else core.encode(outputs.commands, now)
        except Exception as error:
            logging.getLogger("dispatcher").exception("error in the control cycle, holding")
            outputs, sent = core.fail(error), []
        self.outputs.append(outputs)
        if outputs.decision:
            sent.insert(0, core.reports.decision(outputs.decision))
        return sent + core.reports.changes(outputs)

    def _stray(self, message: Incoming) -> Refusal:
        """The daemon would never see it, but here it is most likely a slip."""
        detail = f"this plant has no input {message.topic.removeprefix(self._prefix)!r}"
        return Refusal(Source.TELEMETRY, Cause.MALFORMED, detail)

    def _planner(self, plant: Plant) -> Planner:
        return self._cache.build(self.core.plant_file.settings.policy, plant)

    def _checked(self, time_s: object) -> float:
        if isinstance(time_s, bool) or not isinstance(time_s, float | Real):
            raise InputError(f"the time must be a number of seconds since 1970, not {time_s!r}")
        seconds = float(time_s)
        if not 0 <= seconds <= LAST_TIME_S:
            raise InputError(f"the time must be in seconds since 1970, which {seconds:g} is not")
        if seconds < self._time_s:
            raise InputError(
                f"the time went back from {self._time_s} to {seconds}; "
                "make a new Cosimulation to begin again"
            )
        return seconds

    def _encoded(self, messages: Iterable[Message]) -> list[Incoming]:
        if not isinstance(messages, list | Iterable):
            raise InputError(f"give a list of (topic, payload), not {messages!r}")
        incoming = []
        for message in messages:
            match message:
                case (str(topic), payload):
                    incoming.append(Incoming(self._prefix + topic, _payload(topic, payload)))
                case _:
                    raise InputError(f"a message is a pair (topic, payload), not {message!r:.80}")
        return incoming


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):  # NumPy's numbers and arrays have it
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


_to_json = json.JSONEncoder(default=_plain).encode


def _payload(topic: str, payload: Any) -> bytes:
    if isinstance(payload, bytes):
        return payload
    try:
        return _to_json(payload).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the payload for {topic} is not a JSON value: {error}") from None
