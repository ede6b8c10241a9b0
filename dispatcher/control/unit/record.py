"""All that is known of one unit, as one frozen value."""

from typing import NamedTuple, Self

from dispatcher.control.inputs import UnitState
from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Role
from dispatcher.control.unit.belief import MOTORING_SHARE, Belief, Trust
from dispatcher.control.unit.candidates import PRIOR, weights_of
from dispatcher.control.unit.feed import Feed
from dispatcher.control.unit.gauges import Level, Odometer, Stall
from dispatcher.control.unit.machine import Life, Phase
from dispatcher.control.unit.response import Learnt, Motion
from dispatcher.control.unit.spec import Limits, Spec
from dispatcher.plant.curves import Floats

_ROLES = {
    Phase.STUCK: Role.NOT_FOLLOWING,
    Phase.FAILED: Role.NOT_FOLLOWING,
    Phase.LOCKED_OUT: Role.LOCKED_OUT,
    Phase.MANUAL: Role.MANUAL,
    Phase.UNAVAILABLE: Role.UNAVAILABLE,
}


class Drive(NamedTuple):
    """The command in force. It exists only while the unit is commanded."""

    run: bool
    power_mw: float = 0.0
    target_mw: float = 0.0
    exit_mw: float | None = None  # the edge that it is bound for, while outside every band
    outside_s: float = NEVER  # when it last had a way to go to its band


class Record(NamedTuple):
    spec: Spec
    limits: Limits
    feed: Feed = Feed()
    belief: Belief = Belief()
    life: Life = Life()
    odometer: Odometer = Odometer()
    learnt: Learnt = Learnt()
    weights: Floats = PRIOR  # of the candidate models, while `motion` does not hold them
    wanted: bool = False  # it was last told to run on, so that a stop is a trip
    level: Level = Level()  # its output without noise, for when it cannot be dispatched
    role: Role = Role.UNKNOWN
    # What follows exists only under command, and is begun afresh from the measured output.
    drive: Drive | None = None
    sent_s: float = NEVER
    motion: Motion | None = None
    stall: Stall | None = None

    @property
    def output_mw(self) -> float:
        return self.belief.output_mw or 0.0

    @property
    def switched_s(self) -> float:
        """When its minimum up or down time began."""
        return max(self.odometer.switched_s, self.life.cut_short_s)

    @property
    def present_weights(self) -> Floats:
        return self.weights if self.motion is None else weights_of(self.motion.model)

    def in_question(self, now_s: float) -> bool:
        """Whether it is out of hand on the word of one signal, and most likely runs on."""
        belief = self.belief
        if self.role is Role.DOUBTED:
            return not belief.conceded
        return (
            self.role is Role.UNAVAILABLE
            and belief.fell_from_mw is not None
            and self.output_mw >= belief.fell_from_mw - self.spec.tolerance_mw
            and now_s - belief.fell_s < self.spec.control.follow_timeout_s
        )

    def lapsed(self, now_s: float) -> bool:
        """Whether the last command that it was sent has run out."""
        return now_s - self.sent_s > self.spec.control.command_life_s

    def released(self) -> Self:
        if self.drive is None:
            return self
        return self._replace(drive=None, motion=None, stall=None, weights=self.present_weights)


def role_of(
    spec: Spec, limits: Limits, feed: Feed, belief: Belief, life: Life, now_s: float
) -> Role:
    reading = feed.reading
    if not spec.rules.in_service:
        return Role.UNAVAILABLE
    if reading is None or not feed.fresh:
        return Role.UNKNOWN if belief.output_mw is None else Role.SILENT
    if life.phase is Phase.LOCKED_OUT:
        return Role.LOCKED_OUT
    if reading.doubt or reading.state is UnitState.UNAVAILABLE:
        return Role.UNAVAILABLE
    if reading.manual:
        return Role.MANUAL
    # A passing doubt changes no plan.
    if belief.trust is Trust.DOUBTED and (
        belief.conceded or belief.good is None or now_s - belief.doubted_s >= spec.confirm_s
    ):
        return Role.DOUBTED
    if not limits.usable or (belief.output_mw or 0.0) < -MOTORING_SHARE * spec.rated_mw:
        return Role.UNAVAILABLE
    return _ROLES.get(life.phase, Role.DISPATCHED)
