"""Decides which daemon leads a plant. No IO: the session feeds it and acts on it.

- The leader publishes a beat several times a second on the `lease` topic.
- A daemon that hears no beat for long enough publishes a claim. The broker gives all claims one
  order, and a claim wins if nobody else's message came back before it.
- A leader that hears another leader's beat steps down, unless that beat is of an earlier term:
  a cluster that heals delivers what a former leader said as it was cut off.
"""

import math
from enum import Enum, auto

from pydantic import BaseModel, ConfigDict, Field

from dispatcher.control.inputs import Mode

BEAT_S = 0.25

# Silence to wait for before claiming. The order lets a leader win again after a broker restart.
RESUME_AFTER_S = 0.5
START_AFTER_S = 1.0
TAKE_OVER_AFTER_S = 4.0


class Beat(BaseModel):
    """The payload of the lease topic. Earlier releases must go on reading it: only add fields."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = 1
    instance: str = Field(max_length=300)
    number: int
    claim: bool = False
    mode: Mode | None = None
    load_mw: float | None = None
    seq: int = 0
    term: int | None = None  # rises with each takeover; earlier releases have none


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
        self.eligible = False  # it has a table
        self._word: tuple[int, Mode | None, float | None] = 0, None, None
        self.number = 0  # of our last beat
        self._term, self._term_heard_s = 0, -math.inf  # the latest that is known
        self._node: str | None = None
        self._has_led = False
        self.other_online = False  # by the broker's word, which earns a silent daemon patience
        self._quiet_since_s = self._listening_since_s = 0.0

    @property
    def in_charge(self) -> bool:
        """Whether this daemon was the last known leader, even if it has lost the broker since."""
        return self._has_led and self.rival is None

    def tell(self, seq: int, mode: Mode | None, load_mw: float | None) -> None:
        """Set what the beats say of the plant."""
        self._word = seq, mode, load_mw

    def next_beat(self, *, claim: bool) -> bytes:
        self.number += 1
        seq, mode, load_mw = self._word
        beat = Beat(
            instance=self.instance,
            number=self.number,
            claim=claim,
            mode=mode,
            load_mw=load_mw,
            seq=seq,
            term=None if claim else self._term,
        )
        return beat.model_dump_json().encode()

    def withdraw(self) -> None:
        self.phase = Phase.LISTENING

    def listen(self, now_s: float, node: str = "") -> None:
        """Begin again, on a new connection to a node of the broker."""
        moved = self._node not in (None, node)
        self.phase, self._node = Phase.LISTENING, node
        self._listening_since_s = now_s
        # After a broker's restart the leader too must come back. On another node it would be heard.
        if not moved:
            self._quiet_since_s = now_s

    def should_claim(self, now_s: float) -> bool:
        if self.rival or self.other_online:
            wait_s = TAKE_OVER_AFTER_S
        else:
            wait_s = RESUME_AFTER_S if self._has_led else START_AFTER_S
        listened = now_s - self._listening_since_s >= min(wait_s, START_AFTER_S)
        quiet = now_s - self._quiet_since_s >= wait_s
        return self.eligible and self.phase is Phase.LISTENING and listened and quiet

    def claim(self) -> None:
        self.phase = Phase.CLAIMING

    def is_outdated(self, beat: Beat, now_s: float) -> bool:
        """Only a living leader outranks a term, so a daemon that began afresh is still heard."""
        alive = now_s - self._term_heard_s < TAKE_OVER_AFTER_S
        return alive and beat.term is not None and beat.term < self._term

    def hear(self, beat: Beat, now_s: float) -> None:
        if beat.term is not None:
            self._term, self._term_heard_s = beat.term, now_s
        if beat.instance == self.instance:
            if beat.claim and self.phase is Phase.CLAIMING:
                self.phase = Phase.LEADING
        elif not (beat.claim and self.phase is Phase.LEADING):
            self.phase, self._quiet_since_s = Phase.LISTENING, now_s
            # A claim may lose, and says nothing of the plant: keep the last leader's word.
            if not beat.claim or self.rival is None:
                self.rival, self.rival_heard_s = beat, now_s

    def take_office(self, now_s: float) -> Beat | None:
        """Called once the winner can command. Returns its predecessor's last word."""
        self._term, self._term_heard_s = self._term + 1, now_s
        predecessor, self.rival, self._has_led = self.rival, None, True
        return predecessor
