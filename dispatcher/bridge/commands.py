"""Writes a unit's commands: each once, at once, and only while it holds."""

import asyncio
import math
import time
from typing import Any, NamedTuple

import structlog
from pydantic import BaseModel, ConfigDict, Field

from dispatcher.bridge.bus import Bus
from dispatcher.bridge.connection import PlcError, Raw, Unreachable
from dispatcher.bridge.metrics import Metrics
from dispatcher.bridge.plcs import Plcs
from dispatcher.bridge.points import TS, Point, Station
from dispatcher.bridge.registers import SEQ_LIMIT, seq_limit
from dispatcher.control.outputs import Command
from dispatcher.daemon.logs import Throttle
from dispatcher.links.dialect import Incoming
from dispatcher.links.signals import SEQ, Signal
from dispatcher.links.stamps import parse_stamp
from dispatcher.links.tags.values import command_values

log = structlog.get_logger()


class _Payload(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    power_mw: float
    target_mw: float | None = None
    run: bool
    seq: int = Field(ge=0)
    ts: str | None = None
    valid_for_s: float | None = Field(None, gt=0)


class _Job(NamedTuple):
    values: dict[Signal, Any]
    life_s: float
    arrived_s: float
    deadline_s: float


class _Dropped(Exception):
    def __init__(self, result: str, why: str = "") -> None:
        super().__init__(why)
        self.result = result


class LastSeq:
    """The PLC's own rule: until a command has run out, only a newer one counts."""

    def __init__(self) -> None:
        self._seq: int | None = None
        self._since_s = -math.inf

    def note(self, seq: int, now_s: float) -> None:
        if seq != self._seq:
            self._seq, self._since_s = seq, now_s

    def find(self, seq: int, now_s: float) -> None:
        """As read from a PLC. One seen for the first time, or a restart's 0, may be of any age."""
        self.note(seq, -math.inf if self._seq is None or seq == 0 else now_s)

    def admits(self, seq: int, limit: int, life_s: float, now_s: float) -> bool:
        if self._seq is None or now_s - self._since_s > life_s:
            return True
        return 0 < (seq - self._seq) % limit < limit // 2


class Commands:
    def __init__(
        self, station: Station, plcs: Plcs, bus: Bus, metrics: Metrics, life_s: float
    ) -> None:
        self.refusal: str | None = None  # why the PLC did not take the last one
        self._station, self._plcs, self._bus, self._metrics = station, plcs, bus, metrics
        self._life_s = life_s
        self._heard, self._in_plc = LastSeq(), LastSeq()
        self._answers = False
        self._next: _Job | None = None  # only while the one before it is being written
        self._wake = asyncio.Event()
        self._throttle = Throttle(burst=2)
        metrics.expect_commands(station.name)
        bus.listen(f"units/{station.name}/setpoint", self._hear)

    def note_seq(self, raw: Raw | PlcError) -> None:
        self._answers = not isinstance(raw, Unreachable)
        if isinstance(raw, Raw) and type(raw.value) in (int, float) and math.isfinite(raw.value):
            self._in_plc.find(int(raw.value), time.monotonic())

    async def run(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            job, self._next = self._next, None
            if job is None:
                continue
            try:
                await self._write(job)
            except _Dropped as dropped:
                self._count(dropped.result, str(dropped))
            except Unreachable as error:
                self._count("unreachable", str(error))
            except Exception as error:  # what one PLC sends must not stop the others
                self.refusal = str(error) if isinstance(error, PlcError) else repr(error)
                self._count("failed", self.refusal)
            else:
                self.refusal = None
                self._metrics.command_seconds.observe(time.monotonic() - job.arrived_s)
                self._count("written")

    def _hear(self, message: Incoming) -> None:
        try:
            job = self._admit(message, time.monotonic())
        except _Dropped as dropped:
            self._count(dropped.result, str(dropped))
            return
        if self._next:
            self._count("superseded")
        self._next = job
        self._wake.set()

    def _admit(self, message: Incoming, now_s: float) -> _Job:
        if message.retained:
            raise _Dropped("refused", "it is retained, so its age is unknown")
        wall_s = time.time()
        try:
            body = _Payload.model_validate_json(message.payload)
            ts_s = wall_s if body.ts is None else parse_stamp(body.ts)
        except ValueError:
            raise _Dropped("refused", f"it is not a command: {message.payload[:100]!r}") from None
        life_s, age_s = body.valid_for_s or self._life_s, wall_s - ts_s
        if abs(age_s) >= life_s:
            when = f"{age_s:.1f} s old" if age_s > 0 else f"{-age_s:.1f} s ahead"
            raise _Dropped("expired", f"its ts is {when}; if this lasts, check both clocks")
        if not self._heard.admits(body.seq, SEQ_LIMIT, life_s, now_s):
            raise _Dropped("superseded")
        self._heard.note(body.seq, now_s)
        target_mw = body.power_mw if body.target_mw is None else body.target_mw
        command = Command(self._station.name, body.power_mw, target_mw, body.run)
        values = command_values(command, body.seq, life_s) | {TS: ts_s}
        return _Job(values, life_s, now_s, now_s + life_s - max(age_s, 0))

    async def _write(self, job: _Job) -> None:
        def check() -> None:
            if time.monotonic() >= job.deadline_s:
                raise _Dropped("expired", "it ran out while the PLC was slow to answer")

        if not self._bus.serves(self._station.name):
            raise _Dropped("standby")
        values = {
            point: await self._plcs.encode(point, job.values[point.signal])
            for point in self._station.outputs
        }
        if seq := self._station.point(SEQ):
            await self._check_plc(seq, int(values[seq]), job.life_s)
        await self._plcs.write(values, check)
        if seq:
            self._in_plc.note(int(values[seq]), time.monotonic())

    async def _check_plc(self, point: Point, seq: int, life_s: float) -> None:
        """Another bridge may have got there first, with this command or a later one."""
        connection = self._plcs.connection(point)
        if not (self._answers and self._bus.is_alone()):  # or the last poll says enough
            raw = (await connection.fetch([point]))[point]
            if isinstance(raw, Unreachable):
                raise raw
            self.note_seq(raw)
        limit = seq_limit(await connection.type_of(point))
        if not self._in_plc.admits(seq, limit, life_s, time.monotonic()):
            raise _Dropped("superseded")

    def _count(self, result: str, why: str = "") -> None:
        self._metrics.count_command(self._station.name, result)
        if why and (counts := self._throttle.admit(result, time.monotonic())) is not None:
            log.warning("command not written", unit=self._station.name, cause=why, **counts)
