"""Reads one station again and again. A message is published whole, or not at all."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import structlog

from dispatcher.bridge.bus import Bus
from dispatcher.bridge.commands import Commands
from dispatcher.bridge.connection import PlcError, Raw, Unreachable
from dispatcher.bridge.feedback import FeedbackWriter
from dispatcher.bridge.metrics import Metrics
from dispatcher.bridge.plcs import Plcs, decode
from dispatcher.bridge.points import Point, Station
from dispatcher.bridge.reports import new_report
from dispatcher.daemon.logs import Throttle
from dispatcher.links.signals import SEQ
from dispatcher.links.stamps import format_stamp

log = structlog.get_logger()


class Poller:
    def __init__(
        self, station: Station, plcs: Plcs, bus: Bus, metrics: Metrics, life_s: float
    ) -> None:
        self.name = name = station.name
        self.problem: str | None = "not read yet"
        self.turned_s = time.monotonic()
        self._plcs, self._bus, self._metrics = plcs, bus, metrics
        self._throttle = Throttle(burst=3)
        self._told = False  # of the problem that stands

        topics = defaultdict(list)
        for point in station.inputs:
            topics[point.native_topic].append(point)
        self._reports = [(new_report(name, own[0], bus), own) for own in topics.values()]

        # One output of each PLC is read too, which keeps its connection open for the writes.
        self._seq = station.point(SEQ)
        read = {point.endpoint for point in station.inputs}
        watched = {one.endpoint: one for one in station.outputs if one.endpoint not in read}
        self._watched = [
            *(watched | ({self._seq.endpoint: self._seq} if self._seq else {})).values()
        ]
        self._points = [*station.inputs, *self._watched]

        self._commands = self._feedback = None
        if station.outputs and station.outputs[0].unit_id:
            self._commands = Commands(station, plcs, bus, metrics, life_s)
        elif station.outputs:
            self._feedback = FeedbackWriter(station, plcs, bus)
        metrics.expect_reads(name, lambda: self.problem is None, lambda: bus.serves(name))

    @property
    def refusal(self) -> str | None:
        return self._commands.refusal if self._commands else None

    async def run(self, phase: float) -> None:
        """Polls at once, and then at this share of each period."""
        poll_s = self._plcs.poll_s
        async with asyncio.TaskGroup() as tasks:
            if self._commands:
                tasks.create_task(self._commands.run())
            while True:
                self.turned_s = time.monotonic()
                try:
                    await self._poll()
                except Exception as error:  # what one PLC sends must not stop the others
                    self._bus.reach(self.name, False)
                    self._note(f"unexpected: {error!r}")
                await asyncio.sleep((phase * poll_s - time.monotonic()) % poll_s)

    async def _poll(self) -> None:
        began_s, ts = time.monotonic(), format_stamp(time.time())
        raws = await self._plcs.read(self._points)
        if self._commands and self._seq:
            self._commands.note_seq(raws[self._seq])
        problems = [str(raws[one]) for one in self._watched if isinstance(raws[one], Unreachable)]
        good = []
        for report, points in self._reports:
            try:
                good.append((report, {point: _value(point, raws) for point in points}))
            except PlcError as error:
                problems.append(str(error))
        # A bridge that reads well but cannot write gives way to one that may.
        self._bus.reach(self.name, not problems and not self.refusal)
        for report, values in good:
            report(values, began_s, ts)
        if self._feedback and not problems:
            try:
                await self._feedback.write()
            except PlcError as error:
                problems.append(str(error))
        self._note(problems[0] if problems else None)

    def _note(self, problem: str | None) -> None:
        self._metrics.count_read(self.name, problem is None)
        if problem is None and self._told:
            self._told = False
            log.info("read again", source=self.name)
        is_news = problem not in (None, self.problem)
        if is_news and (counts := self._throttle.admit(None, time.monotonic())) is not None:
            self._told = True
            log.warning("no good read", source=self.name, cause=problem, **counts)
        self.problem = problem


def _value(point: Point, raws: Mapping[Point, Raw | PlcError]) -> Any:
    try:
        return decode(point, raws[point])
    except Unreachable:
        raise
    except PlcError as error:
        raise PlcError(f"{point.signal.name} at {point.place}: {error}") from None
