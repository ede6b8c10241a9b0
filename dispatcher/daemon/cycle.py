"""The control cycle: steps the core on time, and at once when there is a reason to.

A step never waits for the broker, the disk or a table. Its decision is written to the socket
before anything else is done.
"""

import asyncio
import os

import structlog

from dispatcher.control.inputs import Setpoint
from dispatcher.control.outputs import AlarmKind, Command, Decision, Outputs
from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.core import Core
from dispatcher.daemon.keeper import Keeper
from dispatcher.daemon.link import Link
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.mailbox import (
    Arrived,
    Cleared,
    Disconnected,
    HandedOver,
    HeardRival,
    Mailbox,
    Overwritten,
    TookOffice,
)
from dispatcher.daemon.recorder import Recorder
from dispatcher.daemon.tables import Tables
from dispatcher.links.dialect import Now

log = structlog.get_logger()

NEWS_GAP_S = 0.05  # least time between steps that telemetry brings forward
COMMANDS_KEEP_S = 0.25  # commands that have waited longer for the broker are worked out again


class Cycle:
    def __init__(
        self,
        core: Core,
        clock: Clock,
        link: Link,
        mailbox: Mailbox,
        tables: Tables,
        keeper: Keeper,
        recorder: Recorder,
    ) -> None:
        self._core = core
        self._clock = clock
        self._link = link
        self._mailbox = mailbox
        self._tables = tables
        self._keeper = keeper
        self._recorder = recorder
        self._throttle = Throttle(burst=1)
        self._commands: tuple[Command, ...] = ()
        self._stepped = clock.now()
        self._announced_s = 0.0
        self._cleared_s: float | None = None
        self._asked_s: float | None = None  # arrival of the setpoint that awaits its decision
        core.controller.announce = self._announce

    async def run(self) -> None:
        loop, intake, mailbox = asyncio.get_running_loop(), self._core.intake, self._mailbox
        due_s = news_s = loop.time()
        while True:
            mailbox.bell.clear()
            now_s = loop.time()
            cyclic = now_s >= due_s
            cycle_s = self._core.plant_file.settings.control.cycle_s
            period_s = min(cycle_s, self._recorder.feed_every_s)
            if cyclic:
                due_s += period_s * (1 + (now_s - due_s) // period_s)
            due_s = min(due_s, now_s + period_s)  # a reload may have shortened the cycle
            try:
                self._read_mail()
                if intake.has_news and now_s >= news_s:
                    mailbox.step_wanted, news_s = True, now_s + NEWS_GAP_S
                self._turn(cyclic)
            except Exception as error:
                # If even this fails, the process ends and its will says so.
                self._act(self._fail(error), self._clock.now())
            if cyclic:
                self._recorder.cycled()
            if intake.orders or mailbox.letters or mailbox.step_wanted:
                await asyncio.sleep(0)
                continue
            timer = loop.call_at(min(due_s, news_s) if intake.has_news else due_s, mailbox.bell.set)
            await mailbox.bell.wait()
            timer.cancel()

    def _turn(self, cyclic: bool) -> None:
        core, session = self._core, self._link.session
        waited_s = self._clock.now().control_s - self._stepped.control_s
        stale = self._cleared_s is not None and bool(self._commands) and waited_s > COMMANDS_KEEP_S
        if cyclic or stale or self._mailbox.step_wanted or core.intake.orders:
            self._step(cyclic, forced=cyclic or stale)
        self._command()
        for reply in core.intake.replies:
            session.publish(reply)
        core.intake.replies.clear()
        self._recorder.intake(core.intake)
        self._link.election.tell(core.seq, core.mode, self._recorder.requested_mw)
        self._keeper.save_if_due()

    def _read_mail(self) -> None:
        core, mailbox = self._core, self._mailbox
        while mailbox.letters:
            match mailbox.letters.popleft():
                case Arrived(messages):
                    core.intake.receive(messages, self._clock.now())
                case Cleared(at_s):
                    self._cleared_s = at_s
                case HeardRival(beat):
                    self._keeper.hear(beat)
                case HandedOver(message):
                    self._keeper.receive(message)
                case TookOffice(predecessor, silent_s):
                    self._keeper.take_office(predecessor, silent_s)
                    mailbox.ask_for_step()
                case Overwritten():
                    core.reports.forget()
                    mailbox.ask_for_step()
                case Disconnected():
                    self._commands, self._cleared_s = (), None
                    core.lose_link()
                    mailbox.ask_for_step()

    def _step(self, cyclic: bool, *, forced: bool) -> None:
        core, link, mailbox = self._core, self._link, self._mailbox
        link.session.catch_up()
        self._read_mail()
        forced, mailbox.step_wanted = forced or mailbox.step_wanted, False
        now = self._clock.now()
        if cyclic and link.session.connected:
            core.intake.tick(now)
        if cyclic:
            core.controller.set_alarm(AlarmKind.LINK, " ".join(link.session.problems()) or None)
        for order, at_s in core.obey_next(now.control_s):
            forced = True
            if isinstance(order, Setpoint):
                self._asked_s = at_s
        if forced:
            core.controller.set_alarm(AlarmKind.STORAGE, self._keeper.problem)
            core.controller.set_alarm(AlarmKind.TABLE, self._tables.problem)
            outputs = core.step(now, link.inhibit, cyclic=cyclic)
            self._act(outputs, now)
            if cyclic and outputs.feedback and link.session.leading:
                core.intake.replies += core.dialect.feedback(outputs.feedback, now)

    def _announce(self, decision: Decision) -> None:
        self._link.session.publish(self._core.reports.decision(decision))
        self._announced_s = self._clock.now().control_s
        # Linux wakes a broker on this machine on our core, where it would wait out the whole step.
        if hasattr(os, "sched_yield"):
            os.sched_yield()

    def _act(self, outputs: Outputs, now: Now) -> None:
        core, session, decision = self._core, self._link.session, outputs.decision
        latency_s = None if self._asked_s is None else self._announced_s - self._asked_s
        # Waiting for telemetry or the broker is not the latency of a decision.
        if decision or not (outputs.status.ready and session.leading):
            self._asked_s = None
        self._commands, self._stepped = outputs.commands, now
        if outputs.commands and not core.intake.orders and self._cleared_s is None:
            session.ask_to_command()
        if session.leading:
            for message in core.reports.changes(outputs):
                session.publish(message)
        self._recorder.monitor.set_broker(session.connected)
        self._recorder.monitor.set_table(self._link.election.eligible, self._tables.building)
        self._recorder.step(outputs, latency_s, now, in_charge=self._link.election.in_charge)

    def _command(self) -> None:
        session = self._link.session
        cleared_s, self._cleared_s = self._cleared_s, None
        if cleared_s is None or not self._commands:
            return
        if steady_s() - cleared_s > COMMANDS_KEEP_S:
            session.ask_to_command()
            return
        commands, self._commands = self._commands, ()
        for message in self._core.encode(commands, self._stepped):
            session.publish(message)

    def _fail(self, error: Exception) -> Outputs:
        if (fields := self._throttle.admit(type(error).__name__, steady_s())) is not None:
            log.error("error in the control cycle, holding", exc_info=error, **fields)
        return self._core.fail(error)
