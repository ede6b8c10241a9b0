"""Puts the state on disk and on the broker, and takes it from them."""

import structlog

from dispatcher.daemon.clock import Clock
from dispatcher.daemon.continuity import Continuity
from dispatcher.daemon.core import Core
from dispatcher.daemon.election import Beat
from dispatcher.daemon.link import Link
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.snapshot import Snapshot, unpack
from dispatcher.daemon.storage import Storage
from dispatcher.errors import InputError
from dispatcher.links.dialect import Incoming

log = structlog.get_logger()


class Keeper:
    def __init__(self, core: Core, clock: Clock, link: Link, storage: Storage) -> None:
        self._continuity = Continuity(core)
        self._clock = clock
        self._link = link
        self._storage = storage
        self._throttle = Throttle(burst=1, period_s=600)
        self._unclaimed: Snapshot | None = None  # its sender may yet turn out to be the leader

    @property
    def problem(self) -> str | None:
        return self._storage.problem

    def restore(self, snapshot: Snapshot) -> None:
        self._continuity.restore(snapshot, self._clock.now(), self._clock.moment())

    def save_if_due(self) -> None:
        if self._continuity.is_due(self._clock.now().control_s):
            self.save()

    def save(self) -> None:
        session = self._link.session
        leading = session.leading
        snapshot = self._continuity.save(self._clock.now(), self._clock.moment(), leading=leading)
        self._storage.save(snapshot)
        if leading:
            session.handover.send(snapshot)

    def hear(self, beat: Beat) -> None:
        if self._unclaimed and self._unclaimed.instance == beat.instance:
            self._adopt(self._unclaimed, live=False)
        self._continuity.follow(beat, self._clock.now().control_s)

    def receive(self, message: Incoming) -> None:
        if self._link.session.leading or not message.payload:
            return
        try:
            snapshot = unpack(message.payload)
        except InputError as error:
            self._complain(error)
            return
        election = self._link.election
        if snapshot.instance == election.instance:
            return
        self._unclaimed = snapshot
        rival = election.rival
        if self._continuity.wants(snapshot, rival.instance if rival and not rival.claim else None):
            self._adopt(snapshot, live=not message.retained)

    def take_office(self, predecessor: Beat | None, silent_s: float) -> None:
        log.info("in control", **({"after": predecessor.instance} if predecessor else {}))
        self._unclaimed = None
        self._continuity.succeed(predecessor, silent_s, self._clock.now().control_s)

    def _adopt(self, snapshot: Snapshot, *, live: bool) -> None:
        self._unclaimed = None
        try:
            self._continuity.adopt(snapshot, self._clock.now(), self._clock.moment(), live=live)
        except InputError as error:
            self._complain(error)

    def _complain(self, error: InputError) -> None:
        if self._throttle.admit(None, self._clock.now().control_s) is not None:
            log.error("cannot read the other dispatcher's state", cause=str(error))
