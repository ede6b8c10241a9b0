"""A dialect translates between a plant's MQTT messages and the controller's terms.

Dialects do no IO. The connection feeds them messages and publishes what they return. `status`,
`decision` and `capability` are not their business: those always go out under the prefix.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from dispatcher.control.inputs import Order, Reading, Refusal, Sample
from dispatcher.control.outputs import Command, Feedback
from dispatcher.plant.file import PlantFile


class Now(NamedTuple):
    control_s: float  # the controller's clock, for `at_s`
    wall_s: float  # the system clock, to compare with and write time stamps


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False  # it comes from the broker's store
    flagged: bool = False  # it is live, but was published with retain; only MQTT 5 shows that


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False


class Telemetry(NamedTuple):
    unit_id: str
    reading: Reading | None  # None: the link knows that the last one no longer holds


Quantity = Literal["head", "frequency", "meter", "forebay", "tailwater"]


class Measurement(NamedTuple):
    quantity: Quantity
    sample: Sample | None  # None as above


Event = Order | Telemetry | Measurement | Refusal | Outgoing


class Dialect(Protocol):
    def begin(self, now: Now) -> None:
        """Forget the last connection. Call it before subscribing."""

    def will(self, now: Now) -> Outgoing | None:
        """A will of the dialect's own, if it has one. Call it when about to lead."""

    def farewell(self, now: Now) -> Outgoing | None:
        """What takes the place of that will on a clean stop."""

    def reload(self, plant_file: PlantFile) -> None:
        """Take up new timeouts and ratings. The units' ids and the link's tables are the same."""

    def subscriptions(self) -> Sequence[str]: ...

    def urgent(self) -> Sequence[str]:
        """The subscriptions that carry only orders, as topics without wildcards.

        They get a connection of their own, so that they never queue behind telemetry.
        """

    def connected(self, now: Now) -> Iterable[Outgoing]:
        """What to publish once subscribed."""

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        """Never raises: a bad message becomes a Refusal, an unrelated one nothing."""

    def tick(self, now: Now) -> Iterable[Event]:
        """Called before each cycle, for what depends on time alone."""

    def encode(
        self, commands: Sequence[Command], seq: int, valid_for_s: float, now: Now
    ) -> Iterable[Outgoing]: ...

    def feedback(self, feedback: Feedback, now: Now) -> Iterable[Outgoing]:
        """What the leader publishes each cycle, in every mode, for the tags that map it."""

    def problems(self, now: Now) -> Sequence[str]:
        """What seems wrong with the link itself, in sentences that are steady while it lasts."""
