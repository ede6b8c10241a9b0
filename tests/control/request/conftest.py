import json

import pytest
from pydantic import TypeAdapter

from dispatcher.control.inputs import Schedule, Setpoint
from dispatcher.control.request.standing import Facts, Standing, advance, obey, restored
from tests.support.rig import geheyan_with

STORED = TypeAdapter(Standing)


class Desk:
    """Orders and steps on a fake clock, for a plant that gives 750 MW."""

    def __init__(self, **tables):
        self.file = geheyan_with(**tables)
        self.standing = Standing()
        self.now_s, self.wall_s = 100.0, 1_900_000_000.0
        self.measured_mw, self.commanding = 750.0, True

    @property
    def facts(self):
        return Facts(self.now_s, self.wall_s, self.measured_mw, self.commanding)

    def obey(self, order):
        """The cause of the refusal, or None."""
        self.standing, self.refusal = obey(self.file, self.standing, order, self.facts)
        return self.refusal and self.refusal.cause

    def ask(self, load_mw, age_s=None, **fields):
        if age_s is not None:
            fields |= {"ts_s": self.wall_s - age_s, "age_s": age_s}
        return self.obey(Setpoint(load_mw, **fields))

    def plan(self, *points):
        """Points are (seconds from now, MW)."""
        return self.obey(Schedule(tuple((self.wall_s + s, mw) for s, mw in points)))

    def step(self, after_s=1.0):
        """The load in force, or None."""
        self.now_s += after_s
        self.wall_s += after_s
        self.standing, self.demand, alarms = advance(self.file, self.standing, self.facts)
        self.alarms = {alarm.kind.value: alarm.text for alarm in alarms}
        return self.demand and self.demand.load_mw

    def restart(self, recent):
        saved = STORED.validate_python(json.loads(STORED.dump_json(self.standing)))
        assert saved == self.standing
        self.standing = restored(self.file, saved, recent)


@pytest.fixture
def desk_with():
    return Desk


@pytest.fixture
def desk():
    return Desk()
