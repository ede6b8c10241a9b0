"""The people and systems that give orders. Good ones must be taken, and bad ones refused."""

import json
from copy import deepcopy
from datetime import UTC, datetime
from random import Random

from dispatcher.control.inputs import Cause, LoadSource, Mode
from simulators.soak.checks.base import Violation
from simulators.soak.demand import Point
from simulators.soak.events import CUTS, ORDERS, Event, Kind
from simulators.soak.host import Host
from simulators.soak.world import World

CLOCK_STEP_S = 3600.0
_MODES = (Kind.ADVISORY, Kind.HOLD, Kind.CYCLE_ERROR)


def _stamp(wall_s: float) -> str:
    return datetime.fromtimestamp(wall_s, UTC).isoformat()


def _setpoint(load_mw: float, wall_s: float) -> str:
    return json.dumps({"load_mw": load_mw, "ts": _stamp(wall_s)})


def _schedule(points: list[Point]) -> str:
    return json.dumps({"points": [[_stamp(at_s), load_mw] for at_s, load_mw in points]})


class Staff:
    def __init__(self, world: World, host: Host) -> None:
        self._world = world
        self._host = host

    def apply(self, event: Event) -> bool:
        """Let an event happen. Returns whether the daemon would step at once."""
        world, kind = self._world, event.kind
        if kind in ORDERS:
            return world.linked and self._order(event)
        if kind is Kind.CLOCK_STEP:
            world.clock_step_s += CLOCK_STEP_S if event.value < 0.5 else -CLOCK_STEP_S
            world.disturbed_s = world.now_s
            return False
        if kind is Kind.RELOAD:
            return self._reload(event.value)
        if kind is Kind.BAD_RELOAD:
            self._reload_bad(event.value)
            return False
        world.apply(event)
        if kind in CUTS:
            self._host.cut(event)
        elif kind not in _MODES or not world.linked:
            return False
        elif kind is Kind.CYCLE_ERROR and not event.ends:
            self._host.fail()
            world.mode = Mode.HOLD
        else:
            world.mode = Mode.AUTO if event.ends else Mode(kind.value)
            self._send("mode/set", f'{{"mode":"{world.mode}","ts":"{_stamp(world.wall_s)}"}}')
        return True

    def _order(self, event: Event) -> bool:
        world, draw = self._world, event.value
        if event.kind is Kind.LOAD:
            return self._request(draw)
        if event.kind is Kind.BAD_SETPOINT:
            self._request_bad(draw)
            return False
        if event.kind is Kind.BAD_SCHEDULE:
            self._plan_bad(draw)
            return False
        if event.kind is Kind.SCHEDULE:
            points = self._points(draw)
            self._send("load/schedule", _schedule(points))
            world.demand.plan(points)
        elif event.unit is not None:
            self._send(f"units/{world.units[event.unit].spec.id}/reset", "{}")
            world.units[event.unit].reset(world.now_s)
        else:
            world.demand.source = LoadSource.SETPOINT if draw < 0.4 else LoadSource.SCHEDULE
            self._send("source/set", f'{{"source":"{world.demand.source}"}}')
        world.disturbed_s = world.now_s
        return True

    def _send(self, topic: str, text: str) -> None:
        if refusal := self._host.order(topic, text):
            raise Violation("orders", f"{text} on {topic} was refused: {refusal.detail}")

    def _send_bad(self, topic: str, text: str, *, retained: bool = False) -> None:
        if self._host.order(topic, text, retained=retained) is None:
            raise Violation("orders", f"{text} on {topic} was accepted")

    def _request(self, load_mw: float) -> bool:
        world, demand = self._world, self._world.demand
        if limit_mw := world.spec.setpoint.get("max_step_mw"):
            from_mw = demand.request_mw
            heard = (u.told and not u.lie for u in world.units if u.spec.in_service)
            if from_mw is None and not all(heard):
                return False  # the sender waits until there is something to step from
            from_mw = sum(u.plc.power_mw for u in world.units) if from_mw is None else from_mw
            load_mw = min(max(load_mw, from_mw - 0.7 * limit_mw), from_mw + 0.7 * limit_mw)
        load_mw = round(load_mw, 3)
        refusal = self._host.order("load/setpoint", _setpoint(load_mw, world.wall_s))
        if refusal is None:
            demand.live_mw, world.disturbed_s = load_mw, world.now_s
        elif demand.request_mw is not None or refusal.cause is not Cause.STEP:
            raise Violation("orders", f"{load_mw} MW was refused: {refusal.detail}")
        return refusal is None

    def _request_bad(self, draw: float) -> None:
        world, demand, now_s = self._world, self._world.demand, self._world.wall_s
        rules, capacity_mw = world.spec.setpoint, world.spec.capacity_mw
        near_mw, age_s = (demand.request_mw or 0) + 0.05 * capacity_mw, 2 * rules["max_age_s"]
        bad = [str(near_mw), "NaN", "1e999", "-1", str(20 * capacity_mw)]
        bad += [_setpoint(near_mw, now_s - age_s), _setpoint(near_mw, now_s + age_s)]
        if "max_step_mw" in rules and demand.request_mw is not None:
            highest_mw = max(demand.request_mw, demand.live_mw or 0)
            bad.append(str(highest_mw + 1.01 * rules["max_step_mw"]))
        choice = int(draw * len(bad))
        self._send_bad("load/setpoint", bad[choice], retained=choice == 0)

    def _points(self, draw: float) -> list[Point]:
        """A schedule that has just begun. Its turns fall between two cycles."""
        rng, spec = Random(draw), self._world.spec
        step_s = rng.randint(20, 120) * spec.cycle_s
        first_s = self._world.wall_s - self._world.now_s % spec.cycle_s - 0.75 * spec.cycle_s
        return [
            (first_s + count * step_s, round(rng.uniform(0.05, 0.95) * spec.capacity_mw, 3))
            for count in range(rng.randint(2, 5))
        ]

    def _plan_bad(self, draw: float) -> None:
        """Good points first: none of them may be taken."""
        points = self._points(draw)
        last_s, capacity_mw = points[-1][0], self._world.spec.capacity_mw
        bad = [(last_s + 60, -1.0), (last_s + 60, 20 * capacity_mw), (last_s - 1, capacity_mw / 2)]
        self._send_bad("load/schedule", _schedule([*points, bad[int(draw * len(bad))]]))

    def _reload(self, draw: float) -> bool:
        """The first file again, or with another reserve, policy, or one more zone."""
        world, document = self._world, deepcopy(self._world.scenario.document)
        if not world.linked:
            return False
        if 0.2 <= draw < 0.45:
            reserve_mw = (draw - 0.2) * world.spec.capacity_mw
            document["control"]["spinning_reserve_mw"] = round(reserve_mw, 1)
        elif 0.45 <= draw < 0.7:
            document["policy"]["kind"] = "optimal" if world.spec.learns else "wear"
        elif draw >= 0.7 and "heads" not in (keys := document["units"][0]):
            top_mw = keys["zones_mw"][-1][1] if keys["zones_mw"] else keys["min_mw"]
            zone_mw = [top_mw + share * (keys["max_mw"] - top_mw) for share in (0.4, 0.7)]
            keys["zones_mw"] = [*keys["zones_mw"], [round(mw, 3) for mw in zone_mw]]
        if problem := self._host.reload(document):
            raise Violation("orders", f"a good plant file was refused: {problem}")
        if document != world.spec.document:
            world.spec.read(document)
            world.set_limits()
            world.upset_s = world.units[0].upset_s = world.now_s
        return True

    def _reload_bad(self, draw: float) -> None:
        """Each bad file has a change that would show if it were taken in part."""
        document = deepcopy(self._world.spec.document)
        document["control"]["spinning_reserve_mw"] = self._world.spec.capacity_mw
        if draw < 0.5:
            document["units"][0]["id"] = "renamed"
        else:
            document["mqtt"] = {"prefix": "elsewhere"}
        if self._host.reload(document) is None:
            raise Violation("orders", "a plant file that needs a restart was taken in a reload")
