"""The load source: sends setpoints, and listens for the dispatcher's answers."""

import asyncio
import itertools
import json
import math
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import structlog

from dispatcher.plant.file import PlantFile
from simulators.link import Link, pause
from simulators.side import Demand, LoadSide, NativeLoadSide

POLL_S = 0.02
RESEND_S = 2.0
PATIENCE_S = 10.0

log = structlog.get_logger()


class Step(NamedTuple):
    load_mw: float
    hold_s: float


def synthetic_steps(plant_file: PlantFile, seed: int = 0) -> Iterator[Step]:
    """An endless synthetic load: a swell every half hour with correlated noise, a step a minute."""
    rng = random.Random(seed)
    capacity_mw = plant_file.live_plant().capacity_mw
    limit_mw = (plant_file.settings.setpoint.max_step_mw or math.inf) * 0.99
    load_mw, noise = capacity_mw / 2, 0.0
    for minute in itertools.count(1):
        yield Step(round(load_mw, 1), 60.0)
        noise = 0.8 * noise + rng.gauss(0, 0.03)
        share = min(max(0.5 + 0.3 * math.sin(minute * math.tau / 30) + noise, 0.05), 1.0)
        load_mw += min(max(share * capacity_mw - load_mw, -limit_mw), limit_mw)


Answered = Callable[[Step, dict[str, Any] | None], None]


async def run_load(
    plant_file: PlantFile,
    stop: asyncio.Event,
    steps: Iterable[Step],
    side: LoadSide | None = None,
    answered: Answered = lambda step, decision: None,
) -> None:
    """Play the steps, and return after the last one or at a stop.

    No step is lost: each waits for a dispatcher, and for its decision. `answered` gets that
    decision, or None if a ready dispatcher gave none, which means that it refused the setpoint.
    """
    source = _Source(plant_file, side or NativeLoadSide(plant_file), stop)
    done = asyncio.Event()
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(source.link.run(done))
        for step in steps:
            decision = await source.ask(step.load_mw)
            if stop.is_set():
                break
            answered(step, decision)
            await pause(stop, step.hold_s - (time.time() - source.sent_s))
        done.set()


class _Source:
    def __init__(self, plant_file: PlantFile, side: LoadSide, stop: asyncio.Event) -> None:
        prefix = plant_file.settings.prefix
        self.link = Link(
            plant_file.settings,
            side,
            lambda: self._demand._replace(wall_s=time.time()),
            watch={f"{prefix}/status": self._on_status, f"{prefix}/decision": self._on_decision},
        )
        self.sent_s = 0.0
        self._stop = stop
        self._ids = (f"sim-{uuid.uuid4().hex[:6]}-{number}" for number in itertools.count(1))
        self._demand = Demand(0.0)
        self._decision: dict[str, Any] | None = None
        self._absence: str | None = "it has published no status"

    async def ask(self, load_mw: float) -> dict[str, Any] | None:
        self._demand = Demand(0.0, load_mw, next(self._ids))
        self._decision, self.sent_s = None, 0.0
        tries, told, began_s = 0, None, time.time()
        while self._decision is None and not self._stop.is_set():
            if self._absence:
                tries = 0
                if self.link.online and self._absence != told and time.time() - began_s > 1:
                    log.info("waiting for the dispatcher", reason=(told := self._absence))
            elif time.time() - self.sent_s >= RESEND_S:
                if tries * RESEND_S >= PATIENCE_S:
                    break
                if self.link.report():
                    tries, self.sent_s = tries + 1, time.time()
            await pause(self._stop, POLL_S)
        return self._decision

    def _on_status(self, payload: bytes) -> None:
        status = _json_object(payload)
        ready = status.get("state", "offline") != "offline" and status.get("ready", True)
        self._absence = None if ready else str(status.get("reason", "it is offline"))

    def _on_decision(self, payload: bytes) -> None:
        decision = _json_object(payload)
        # Not every dialect carries an id.
        if decision.get("request_id") in (self._demand.request_id, None) and math.isclose(
            decision.get("load_mw", math.nan), self._demand.load_mw or 0.0, abs_tol=1e-3
        ):
            self._decision = self._decision or decision


def _json_object(payload: bytes) -> dict[str, Any]:
    try:
        value = json.loads(payload)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
