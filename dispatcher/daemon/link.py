"""Stays connected to the broker, one session after another."""

import asyncio
import os
import secrets
import socket
from functools import partial

import structlog

from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.election import Election
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.session import Host, Outage, Session
from dispatcher.errors import InputError
from dispatcher.links.connection import explain_failure
from dispatcher.links.dialect import Dialect, Outgoing
from dispatcher.plant.sections.document import Settings

log = structlog.get_logger()

FIRST_RETRY_S = 0.1
LAST_RETRY_S = 1.0


class Link:
    def __init__(self, settings: Settings, dialect: Dialect, clock: Clock, host: Host) -> None:
        instance = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"
        self.election = Election(instance)
        self._mqtt = settings.mqtt
        self._new_session = partial(Session, settings, dialect, self.election, clock, host)
        self.session = self._new_session()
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
        retry_s = FIRST_RETRY_S
        while not self._leaving:
            self._note(await self.session.run())
            retry_s = FIRST_RETRY_S if self.session.subscribed else min(2 * retry_s, LAST_RETRY_S)
            await asyncio.sleep(retry_s)
            self.session = self._new_session()

    async def leave(self) -> None:
        self._leaving = True
        await self.session.leave()

    def publish(self, message: Outgoing) -> None:
        self.session.publish(message)

    def _note(self, error: BaseException) -> None:
        if self._leaving:
            return
        if isinstance(error, Outage | InputError):
            self._problem = str(error)
        elif self.session.subscribed:
            self._problem = f"lost the connection to {self._mqtt.host}:{self._mqtt.port}"
        else:
            self._problem = explain_failure(error, self._mqtt)
        kind = type(error), self.session.subscribed
        if (counts := self._throttle.admit(kind, steady_s())) is not None:
            log.error("no broker, trying again", cause=self._problem, **counts)
