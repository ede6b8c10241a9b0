"""A daemon's core on a machine whose clocks the test sets, with units that obey at once."""

from dispatcher import Cosimulation
from dispatcher.daemon.continuity import Continuity
from dispatcher.daemon.snapshot import Moment, Snapshot
from dispatcher.links.dialect import Now
from dispatcher.plant.file import read_plant_file

START_S = 1_900_000_000.0
AT_750_MW = {"u1": 250.0, "u2": 250.0, "u3": 250.0, "u4": 0.0}


def read_with(path, **keys):
    keys = {"plant__step_mw": 5} | keys
    return read_plant_file(path, {f"DISPATCHER_{k.upper()}": str(v) for k, v in keys.items()})


class Machine:
    """One run of a daemon. `units` is the plant, which may be shared and outlives it."""

    def __init__(self, plant_file, units, wall_s=START_S, boot=("first", 1000.0)):
        self.sim = Cosimulation(plant_file)
        self.core = self.sim.core
        self.continuity = Continuity(self.core)
        self.units = units
        self.stuck = set()
        self.last = {}  # by topic
        self.now_s = wall_s
        self._boot_id, self._booted_s = boot[0], wall_s - boot[1]

    @property
    def now(self):
        return Now(self.now_s, self.now_s + self.sim.clock_step_s)

    @property
    def moment(self):
        return Moment(self._boot_id, self.now_s - self._booted_s, self.now.wall_s)

    @property
    def alarms(self):
        return {(alarm["kind"], alarm["unit"]) for alarm in self.last["status"]["alarms"]}

    def run(self, seconds, *orders):
        """Returns all that was published."""
        published = []
        for _ in range(seconds):
            self.now_s += 1
            telemetry = [(f"units/{unit}/telemetry", mw) for unit, mw in self.units.items()]
            out = self.sim.step(self.now_s, [*telemetry, *orders])
            orders, published = (), published + out
            self.last |= dict(out)
            for unit in self.units.keys() - self.stuck:
                if command := dict(out).get(f"units/{unit}/setpoint"):
                    self.units[unit] = command["power_mw"] * command["run"]
        return published

    def save(self, *, leading=True):
        return Snapshot.read(self.continuity.save(self.now, self.moment, leading=leading))

    def restore(self, snapshot):
        self.continuity.restore(snapshot, self.now, self.moment)
        return self

    def adopt(self, snapshot, *, live=True):
        self.continuity.adopt(snapshot, self.now, self.moment, live=live)
        return self
