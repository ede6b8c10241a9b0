"""Which of several bridges serves a station: of those that reach it, the senior one. No IO.

The senior is the one that has been on the broker longest, and so has missed the least.
"""

from pydantic import BaseModel, ConfigDict, Field

TOPIC = "bridge"
BEAT_S = 0.5
LISTEN_S = 0.5  # by when the others have answered a newcomer
SILENCE_S = 2.0  # after which a bridge is taken to be gone


class Beat(BaseModel):
    """What each bridge publishes. Its last will is a beat that reaches nothing."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = 1
    instance: str = Field(max_length=300)
    joined_s: float  # only an order: the bridges' clocks need not agree
    reaches: frozenset[str] = frozenset()


class Peers:
    def __init__(self, instance: str) -> None:
        self.will = Beat(instance=instance, joined_s=0.0)
        self.reached: set[str] = set()
        self._others: dict[str, tuple[Beat, float]] = {}

    @property
    def has_met(self) -> bool:
        return bool(self._others)

    def join(self, wall_s: float) -> None:
        self.will = Beat(instance=self.will.instance, joined_s=wall_s)

    def beat(self) -> Beat:
        return self.will.model_copy(update={"reaches": frozenset(self.reached)})

    def hear(self, beat: Beat, now_s: float) -> bool:
        """Returns whether this is a newcomer, who should be answered at once."""
        others = {name: last for name, last in self._others.items() if now_s - last[1] < SILENCE_S}
        self._others = others | {beat.instance: (beat, now_s)}
        return beat.instance not in others or others[beat.instance][0].joined_s != beat.joined_s

    def serves(self, station: str, now_s: float) -> bool:
        rank = self.will.joined_s, self.will.instance
        return not any(
            station not in self.reached or (other.joined_s, other.instance) < rank
            for other, heard_s in self._others.values()
            if station in other.reaches and now_s - heard_s < SILENCE_S
        )
