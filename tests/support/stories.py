"""Short scenarios on the example plant, and controllers that are broken from outside."""

import tomllib
from copy import deepcopy

from dispatcher.control.controller import Controller
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from simulators.soak.events import Event, Kind
from simulators.soak.scenario import Scenario
from simulators.unit import Dynamics

PLANT = tomllib.loads(example_path().read_text(encoding="utf-8")) | {
    "plant": {"name": "test", "step_mw": 1},
    "setpoint": {"max_age_s": 60, "restore_within_s": 100},
    "frequency": {"nominal_hz": 50},
    "control": {"mode": "auto", "cycle_s": 1, "telemetry_timeout_s": 10, "retry_s": 100},
}
PLANT["units"][0]["must_run"] = True
PLANT["units"][3]["min_up_s"] = 200
PLANT["units"][2]["stop_timeout_s"] = 20


def load(at_s, load_mw):
    return [Event(at_s, Kind.LOAD, load_mw)]


def once(at_s, kind, unit=None, value=0.1):
    return [Event(at_s, kind, value, unit)]


def fault(at_s, until_s, kind, unit=None, value=0.1):
    return [Event(at_s, kind, value, unit), Event(until_s, kind, value, unit, ends=True)]


def changed(document, units=(), **tables):
    document = deepcopy(document)
    for name, keys in tables.items():
        document[name] = document.get(name, {}) | keys
    for unit in document["units"]:
        unit.update(units)
    return document


def story(events, end_s=400, initial_mw=(295, 295, 285, 0), **tables):
    """It begins with the load that the units give."""
    events = sorted(load(1, sum(initial_mw)) + events, key=lambda event: event.at_s)
    return Scenario(0, changed(PLANT, **tables), [Dynamics()] * 4, list(initial_mw), events, end_s)


def same(value, *_):
    return value


class Tampered:
    """A real controller, with what goes in and what comes out changed on the way."""

    def __init__(self, controller, told=same, says=same, ordered=same, restored=same):
        self._real = controller
        self._told, self._says, self._ordered, self._restored = told, says, ordered, restored

    def __getattr__(self, name):
        return getattr(self._real, name)

    def step(self, inputs, now_s):
        return self._says(self._real.step(self._told(inputs, now_s), now_s))

    def obey(self, order, now_s):
        order = self._ordered(order)
        return None if order is None else self._real.obey(order, now_s)

    def restore(self, data, now_s, age_s=None):
        self._real.restore(data, now_s, age_s)
        self._restored(self._real, now_s)


def broken(**changes):
    return lambda file, planners: Tampered(Controller(file, planners), **changes)


def commanding(change):
    return broken(says=lambda out: out._replace(commands=tuple(map(change, out.commands))))


def reading(change):
    def told(inputs, now_s):
        return inputs._replace(readings={k: change(v, now_s) for k, v in inputs.readings.items()})

    return broken(told=told)


def alarming(alarms):
    return broken(says=lambda out: out._replace(status=out.status._replace(alarms=alarms)))


def deaf_to(kind):
    return broken(ordered=lambda order: None if isinstance(order, kind) else order)


def believing(**changes):
    """A controller with the wrong plant file."""
    return lambda _, planners: Controller(parse_plant(changed(PLANT, **changes)), planners)
