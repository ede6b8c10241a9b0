"""Tells everyone but the broker what a step did: monitor, log, journal, saved state and systemd."""

import math

import structlog

from dispatcher.control.controller import Controller
from dispatcher.control.outputs import Decision, Status, View
from dispatcher.daemon.intake import Intake
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.reports import status_json
from dispatcher.daemon.storage import SavedState, Storage
from dispatcher.daemon.systemd import Notifier
from dispatcher.links.dialect import Now
from dispatcher.monitor import journal
from dispatcher.monitor.state import Monitor

log = structlog.get_logger()

SAVE_EVERY_S = 5.0  # for what changes all the time, and to date the standing setpoint


class Recorder:
    def __init__(
        self, controller: Controller, monitor: Monitor, storage: Storage, notifier: Notifier
    ) -> None:
        self._controller = controller
        self._monitor = monitor
        self._storage = storage
        self._notifier = notifier
        self._throttle = Throttle(burst=30, period_s=10)
        self._refusal_throttle = Throttle()
        self._told: tuple[str, str] | None = None
        self._saved_revision: int | None = None
        self._saved_s = -math.inf

    def intake(self, intake: Intake, now_s: float) -> None:
        """Take the counts and refusals out of the intake."""
        for source in intake.received.elements():
            self._monitor.received(source)
        for refusal in intake.refusals:
            self._monitor.refused(refusal)
            source, cause, detail, unit_id = refusal
            fields = self._refusal_throttle.admit((source, cause, unit_id), now_s)
            if fields is not None:
                about = {"unit": unit_id} if unit_id else {}
                log.warning(
                    f"{source} refused", cause=cause.value, detail=detail, **about, **fields
                )
        intake.received.clear()
        intake.refusals.clear()

    def decision(self, decision: Decision, view: View, latency_s: float | None, now: Now) -> None:
        self._monitor.decided(decision, latency_s)
        inputs = self._controller.explain()
        self._storage.record(journal.decision_entry(now.wall_s, decision, view, inputs))
        if (fields := self._throttle.admit("decision", now.control_s)) is not None:
            log.info(
                "decision",
                request_id=decision.request_id and decision.request_id[:100],
                load_mw=decision.load_mw,
                targets_mw=decision.targets_mw,
                **fields,
            )

    def status(self, status: Status, now: Now, *, in_charge: bool) -> None:
        if (status.state, status.reason) == self._told:
            return
        self._told = status.state, status.reason
        self._notifier.send(f"STATUS={status.state}: {status.reason}")
        if in_charge:
            self._storage.record(journal.entry("status", now.wall_s, status_json(status)))
        if (fields := self._throttle.admit("status", now.control_s)) is not None:
            log.info("status", state=status.state.value, reason=status.reason, **fields)

    def save_if_due(self, seq: int, now: Now) -> None:
        changed = self._controller.revision != self._saved_revision
        if changed or now.control_s - self._saved_s >= SAVE_EVERY_S:
            self.save(seq, now)

    def save(self, seq: int, now: Now) -> None:
        self._saved_revision, self._saved_s = self._controller.revision, now.control_s
        # Dated by the system clock, on which the next process will start its own.
        state = self._controller.saved(now.wall_s)
        self._storage.save(SavedState(version=1, seq=seq, controller=state))
