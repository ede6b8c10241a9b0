"""Tells everyone but the broker what a step did: monitor, log, journal and systemd."""

import structlog

from dispatcher.control.controller import Controller
from dispatcher.control.outputs import Decision, Outputs, Status, View
from dispatcher.daemon.clock import steady_s
from dispatcher.daemon.intake import Intake
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.reports import status_json
from dispatcher.daemon.storage import Storage
from dispatcher.daemon.systemd import Notifier
from dispatcher.links.dialect import Now
from dispatcher.monitor import journal
from dispatcher.monitor.state import Monitor

log = structlog.get_logger()


class Recorder:
    def __init__(
        self, controller: Controller, monitor: Monitor, storage: Storage, notifier: Notifier
    ) -> None:
        self.monitor = monitor
        self.feed_every_s = notifier.feed_every_s
        self.requested_mw: float | None = None
        self._controller = controller
        self._storage = storage
        self._notifier = notifier
        self._throttle = Throttle(burst=30, period_s=10)
        self._refusal_throttle = Throttle()
        self._told: tuple[str, str] | None = None

    def cycled(self) -> None:
        self._notifier.feed(steady_s())

    def intake(self, intake: Intake) -> None:
        """Take the counts and refusals out of the intake."""
        for source in intake.received.elements():
            self.monitor.received(source)
        for refusal in intake.refusals:
            self.monitor.refused(refusal)
            source, cause, detail, unit_id = refusal
            fields = self._refusal_throttle.admit((source, cause, unit_id), steady_s())
            if fields is not None:
                about = {"unit": unit_id, **fields} if unit_id else fields
                log.warning(f"{source} refused", cause=cause.value, detail=detail, **about)
        intake.received.clear()
        intake.refusals.clear()

    def step(self, outputs: Outputs, latency_s: float | None, now: Now, *, in_charge: bool) -> None:
        view = self._controller.view()
        self.requested_mw = view.requested_mw
        if outputs.decision:
            self._decision(outputs.decision, view, latency_s, now)
        self._status(outputs.status, now, in_charge)
        self.monitor.observe(view)

    def _decision(self, decision: Decision, view: View, latency_s: float | None, now: Now) -> None:
        self.monitor.decided(decision, latency_s)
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

    def _status(self, status: Status, now: Now, in_charge: bool) -> None:
        if (status.state, status.reason) == self._told:
            return
        self._told = status.state, status.reason
        self._notifier.send(f"STATUS={status.state}: {status.reason}")
        if in_charge:
            self._storage.record(journal.entry("status", now.wall_s, status_json(status)))
        if (fields := self._throttle.admit("status", now.control_s)) is not None:
            log.info("status", state=status.state.value, reason=status.reason, **fields)
