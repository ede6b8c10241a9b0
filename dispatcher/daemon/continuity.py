"""Carries the state over a restart, and from a leader to its successor. No IO and no clock.

A standby replaces its whole state with each snapshot of the leader. The lease beat says less, and
serves when no snapshot comes: from an older release, or through an ACL that drops them.
"""

import math

from dispatcher.control.inputs import Mode, Setpoint
from dispatcher.daemon.core import Core
from dispatcher.daemon.election import Beat
from dispatcher.daemon.snapshot import VERSION, Moment, Snapshot
from dispatcher.links.dialect import Now

SAVE_EVERY_S = 5.0  # for what changes all the time
SAVE_BYTES_PER_S = 200_000  # paces the saves of a stream of changes, if the state is large
SEQ_JUMP = 100_000  # more rounds than can pass between two saves
IN_FLIGHT_S = 2.0  # the leader may have spoken before it heard an order that is this young


class Continuity:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._generation: int | None = None  # None: this daemon has no past
        self._adopted_from, self._adopted_s = "", -math.inf
        self._followed: tuple[str, Mode | None] | None = None
        self._saved_revision: int | None = None
        self._saved_mode: Mode | None = None
        self._saved_s = self._rested_s = -math.inf

    def is_due(self, now_s: float) -> bool:
        """Whether it is time for a snapshot."""
        core = self._core
        changed = core.controller.revision != self._saved_revision and now_s >= self._rested_s
        return changed or core.mode != self._saved_mode or now_s - self._saved_s >= SAVE_EVERY_S

    def save(self, now: Now, moment: Moment, *, leading: bool) -> bytes:
        core, now_s = self._core, now.control_s
        if leading:
            # The time orders the snapshots of daemons that have never heard each other.
            self._generation = max((self._generation or 0) + 1, int(1000 * moment.wall_s))
        raw = Snapshot(
            version=VERSION,
            seq=core.seq,
            generation=self._generation or 0,
            instance=core.reports.instance,
            moment=moment,
            mode=core.mode,
            schedule_digest=core.schedule_digest,
            controller=core.controller.saved(now_s),
        ).to_bytes()
        if core.controller.revision != self._saved_revision:
            self._rested_s = now_s + len(raw) / SAVE_BYTES_PER_S
        self._saved_revision, self._saved_mode = core.controller.revision, core.mode
        self._saved_s = now_s
        return raw

    def restore(self, snapshot: Snapshot, now: Now, moment: Moment) -> None:
        """Take up this daemon's own saved state. Raises InputError if it is damaged."""
        if snapshot.moment is None:
            self._take(snapshot, now, None)
            self._generation = int(1000 * float(snapshot.controller["saved_s"]))
            return
        age_s = moment.since(snapshot.moment)
        if age_s is None:
            age_s = moment.wall_s - snapshot.moment.wall_s
            rebooted = None not in (moment.boot_id, snapshot.moment.boot_id)
            least_s = moment.boot_s if rebooted else 0.0
            if age_s < least_s:  # the clock is wrong, so the setpoint may be of any age
                age_s = max(least_s, self._core.plant_file.settings.setpoint.restore_within_s)
        self._take(snapshot, now, age_s)

    def wants(self, snapshot: Snapshot, leader: str | None) -> bool:
        """Whether another daemon's snapshot is the leader's, or later than this daemon's state.

        One with no past takes only a living leader's, so that deleting the state starts afresh.
        """
        later = self._generation is not None and snapshot.generation > self._generation
        return later or snapshot.instance == leader

    def adopt(self, snapshot: Snapshot, now: Now, moment: Moment, *, live: bool) -> None:
        """Take up another daemon's state. Raises InputError if it is damaged."""
        core, now_s, then = self._core, now.control_s, snapshot.moment or moment
        age_s = 0.0 if live else moment.since(then)
        if age_s is None:
            age_s = max(moment.wall_s - then.wall_s, 0.0)
        self._take(snapshot, now, age_s)
        self._adopted_from, self._adopted_s = snapshot.instance, now_s
        self._saved_s = -math.inf
        self._restrain(snapshot.mode)  # even if the two plant files name different modes
        for order, at_s in core.obeyed.values():
            if at_s > now_s - age_s - IN_FLIGHT_S and order is not core.mode:
                core.controller.obey(order, at_s)

    def follow(self, beat: Beat, now_s: float) -> None:
        """Take up what each beat of the leader says."""
        self._core.seq = beat.seq + SEQ_JUMP
        if (beat.instance, beat.mode) != self._followed and self._missed(Mode, now_s):
            self._followed = beat.instance, beat.mode
            self._restrain(beat.mode)

    def succeed(self, last: Beat | None, silent_s: float, now_s: float) -> None:
        """Take up the setpoint of the leader's last beat, unless something better is known."""
        core, heard_s = self._core, now_s - silent_s
        self._saved_s, self._followed = -math.inf, None
        if last is None or last.claim:
            return
        if self._adopted_from == last.instance and self._adopted_s > heard_s - 2 * SAVE_EVERY_S:
            return
        standing_mw = core.controller.view().requested_mw
        if last.load_mw is None or last.load_mw == standing_mw:
            return
        if self._missed(Setpoint, heard_s):
            recent = silent_s < core.plant_file.settings.setpoint.restore_within_s
            taken = recent and not core.controller.obey(Setpoint(last.load_mw), now_s)
            if not taken and standing_mw is not None:
                core.controller.obey(Mode.HOLD, now_s)  # our own setpoint is out of date

    def _take(self, snapshot: Snapshot, now: Now, age_s: float | None) -> None:
        core = self._core
        core.controller.restore(snapshot.controller, now.control_s, age_s)
        core.seq, core.schedule_digest = snapshot.seq + SEQ_JUMP, snapshot.schedule_digest
        self._generation = snapshot.generation

    def _restrain(self, mode: Mode | None) -> None:
        # Setting it again would acknowledge the error that forced a hold.
        if mode in (Mode.HOLD, Mode.ADVISORY) and mode is not self._core.mode:
            self._core.controller.set_mode(mode)

    def _missed(self, kind: type, said_s: float) -> bool:
        """Whether the leader's word at that time is later than any such order heard here."""
        arrival = self._core.obeyed.get(kind)
        return arrival is None or arrival.at_s < said_s - IN_FLIGHT_S
