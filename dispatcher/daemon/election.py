"""Decides which daemon leads a plant. No IO: the session feeds it and acts on it.

- The leader publishes a beat several times a second on the `lease` topic.
- A daemon that hears no beat for long enough publishes a claim. The broker gives all claims one
  order, and a claim wins if nobody else's message came back before it.
- A leader that hears another leader's beat steps down.
"""

from enum import Enum, auto

from pydantic import BaseModel, ConfigDict, Field

from dispatcher.control.inputs import Mode

BEAT_S = 0.25

# Silence to wait for before claiming. The order lets a leader win again after a broker restart.
RESUME_AFTER_S = 0.5
START_AFTER_S = 1.0
TAKE_OVER_AFTER_S = 4.0


class Beat(BaseModel):
    """The payload of the lease topic. It carries what a successor needs."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = 1
    instance: str = Field(max_length=300)
    number: int
    claim: bool = False
    mode: Mode | None = None
    load_mw: float | None = None
    seq: int = 0


class Phase(Enum):
    LISTENING = auto()
    CLAIMING = auto()
    LEADING = auto()


class Election:
    def __init__(self, instance: str) -> None:
        self.instance = instance
        self.phase = Phase.LISTENING
        self.rival: Beat | None = None  # the last word of another daemon, until this one wins
        self.rival_heard_s = 0.0
        self._has_led = False
        self._other_online = False
        self._quiet_since_s = 0.0

    @property
    def in_charge(self) -> bool:
        """Whether this daemon was the last known leader, even if it has lost the broker since."""
        return self._has_led and self.rival is None

    def listen(self, now_s: float) -> None:
        """Begin again, on a new connection."""
        self.phase = Phase.LISTENING
        self._quiet_since_s = now_s

    def should_claim(self, now_s: float) -> bool:
        if self.rival or self._other_online:
            wait_s = TAKE_OVER_AFTER_S
        else:
            wait_s = RESUME_AFTER_S if self._has_led else START_AFTER_S
        return self.phase is Phase.LISTENING and now_s - self._quiet_since_s >= wait_s

    def claim(self) -> None:
        self.phase = Phase.CLAIMING

    def hear(self, beat: Beat, now_s: float) -> None:
        if beat.instance == self.instance:
            if beat.claim and self.phase is Phase.CLAIMING:
                self.phase = Phase.LEADING
        elif not (beat.claim and self.phase is Phase.LEADING):
            self.listen(now_s)
            # A claim may lose, and says nothing of the plant: keep the last leader's word.
            if not beat.claim or self.rival is None:
                self.rival, self.rival_heard_s = beat, now_s

    def hear_status(self, instance: object, online: bool) -> None:
        """The broker's word that a silent daemon is still connected earns it more patience."""
        self._other_online = online and instance != self.instance

    def take_office(self) -> Beat | None:
        """Called once the winner can command. Returns its predecessor's last word."""
        predecessor, self.rival, self._has_led = self.rival, None, True
        return predecessor
