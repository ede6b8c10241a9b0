"""Stays connected to the broker, one session after another, trying its nodes in turn."""

import asyncio
import math
import os
import secrets
import socket

import structlog

from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.election import Election
from dispatcher.daemon.lines import Lines, Outage
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.mailbox import Mailbox
from dispatcher.daemon.session import Session
from dispatcher.errors import InputError
from dispatcher.links.connection import TIMEOUT_S, explain_failure
from dispatcher.links.dialect import Dialect
from dispatcher.links.nodes import Nodes
from dispatcher.plant.sections.document import Settings

log = structlog.get_logger()

FIRST_RETRY_S = 0.1
LAST_RETRY_S = 1.0
HURRY_S = 12.0  # for so long after a session, attempts are short: a cluster is soon back


class Link:
    def __init__(
        self, settings: Settings, dialect: Dialect, clock: Clock, mailbox: Mailbox
    ) -> None:
        self.election = Election(f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}")
        self._settings = settings
        self._nodes = Nodes(settings.mqtt)
        self._parts = dialect, self.election, clock, mailbox
        self.session = self._next_session(TIMEOUT_S)
        self._problem = "connecting"
        self._throttle = Throttle(burst=3)
        self._leaving = False

    @property
    def inhibit(self) -> str | None:
        """Why this daemon may not command now."""
        if self.session.leading:
            return None
        if not self.session.connected:
            return f"No broker: {self._problem}."
        if rival := self.election.rival:
            return f"Standing by: another dispatcher ({rival.instance}) controls this plant."
        return "Checking that no other dispatcher controls this plant."

    async def run(self) -> None:
        ended_s, patience_s = -math.inf, TIMEOUT_S
        while not self._leaving:
            self._note(await self.session.run())
            if self.session.subscribed:
                ended_s, patience_s = steady_s(), self.session.lines.patience_s
            hurry = steady_s() - ended_s < HURRY_S
            await asyncio.sleep(FIRST_RETRY_S if hurry else LAST_RETRY_S)
            self._nodes.advance()
            self.session = self._next_session(patience_s if hurry else TIMEOUT_S)

    async def leave(self) -> None:
        self._leaving = True
        await self.session.leave()

    def _next_session(self, patience_s: float) -> Session:
        return Session(Lines(self._settings, self._nodes.current, patience_s), *self._parts)

    def _note(self, error: BaseException) -> None:
        if self._leaving:
            return
        node = self.session.lines.node
        if isinstance(error, Outage | InputError):
            self._problem = str(error)
        elif isinstance(error, TimeoutError):
            self._problem = f"the broker at {node.address} does not answer"
        else:
            self._problem = explain_failure(error, node)
        kind = type(error), self.session.subscribed, node.address
        if (counts := self._throttle.admit(kind, steady_s())) is not None:
            log.error("no broker, trying again", cause=self._problem, **counts)
