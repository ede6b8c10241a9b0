"""The live source of setpoints: its last good request, and what is wrong with it."""

from typing import NamedTuple

from dispatcher.control.inputs import Cause, Refusal, Setpoint
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.outputs import Alarm, AlarmKind
from dispatcher.control.request.admission import (
    Stamps,
    judge_load,
    judge_stamp,
    judge_step,
    refusal,
)
from dispatcher.plant.file import PlantFile

# The refusals that leave a sender's latest wish unmet. The texts hold no figure, so that status
# stays the same while a sender is refused again and again.
_STANDING = {
    Cause.NEGATIVE: "it is negative",
    Cause.ABOVE_CAPACITY: "it is far above the plant's capacity",
    Cause.STALE: "its time stamp is too old; check both clocks",
    Cause.FUTURE: "its time stamp is ahead; check both clocks",
    Cause.STEP: "its step exceeds setpoint.max_step_mw",
}
TOO_OLD = "The setpoint is too old to move the plant. Send it again."


class Load(NamedTuple):
    load_mw: float  # of a discharge, an estimate until a table gives its worth
    request_id: str | None = None
    discharge_m3s: float | None = None
    scheduled: bool = False


class Live(NamedTuple):
    load: Load | None = None
    unchecked: bool = False  # its step cannot be judged until the outputs are known
    heard_s: Instant = NEVER  # when a good setpoint last came
    stamps: Stamps = Stamps()
    trouble: str | None = None  # why the sender's latest wish is not followed
    lost: str | None = None

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        if self.lost is None and self.trouble is None:
            return ()
        texts = (AlarmKind.LOAD_SOURCE, self.lost), (AlarmKind.SETPOINT, self.trouble)
        return tuple(Alarm(kind, text) for kind, text in texts if text)


def offered(
    file: PlantFile, live: Live, setpoint: Setpoint, load: Load, step_mw: float | None, now_s: float
) -> tuple[Live, Refusal | None]:
    """Judge a setpoint. A step that is not known yet is judged later, by `checked`."""
    if setpoint.retained:
        return live, refusal(setpoint, (Cause.RETAINED, "it is retained, so its age is unknown"))
    objection = judge_load(file, load.load_mw) or judge_stamp(file, setpoint, live.stamps)
    if objection is None and step_mw is not None:
        objection = judge_step(file, step_mw)
    if objection is None:
        unchecked = step_mw is None and file.settings.setpoint.max_step_mw is not None
        return Live(load, unchecked, now_s, live.stamps.accepted(setpoint)), None
    if setpoint.repeat and load == live.load:
        return live, None  # nothing is asked that does not stand already
    if live.stamps.late(setpoint):
        live = live._replace(stamps=live.stamps.passed_over(setpoint))
    else:
        live = _refused(live, objection[0])
    return live, refusal(setpoint, objection)


def checked(file: PlantFile, live: Live, step_mw: float) -> Live:
    """Judge the step of a setpoint that came before the telemetry."""
    live = live._replace(unchecked=False)
    if judge_step(file, step_mw):
        return _refused(live._replace(load=None), Cause.STEP)
    return live


def _refused(live: Live, cause: Cause) -> Live:
    if cause not in _STANDING:
        return live
    trouble = f"The latest setpoint is refused: {_STANDING[cause]}."
    return live if trouble == live.trouble else live._replace(trouble=trouble)
