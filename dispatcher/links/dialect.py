"""A dialect translates between a plant's MQTT messages and the controller's terms.

Dialects do no IO. The connection feeds them messages and publishes what they return. `status`,
`decision` and `capability` are not their business: those always go out under the prefix.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from dispatcher.control.inputs import Mode, Reading, Refusal, Sample, Setpoint
from dispatcher.control.outputs import Command


class Now(NamedTuple):
    control_s: float  # the controller's clock, for `at_s`
    wall_s: float  # the system clock, to compare with and write time stamps


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False


class Telemetry(NamedTuple):
    unit_id: str
    reading: Reading | None  # None: the link knows that the last one no longer holds


class Measurement(NamedTuple):
    quantity: Literal["head", "frequency", "meter", "forebay", "tailwater"]
    sample: Sample | None  # None as above


Event = Setpoint | Mode | Telemetry | Measurement | Refusal | Outgoing


class Dialect(Protocol):
    def begin(self, now: Now) -> Outgoing | None:
        """Forget the last connection, and return a will of the dialect's own if it has one.

        Such a will is also published on a clean stop.
        """

    def subscriptions(self) -> Sequence[str]: ...

    def urgent(self) -> Sequence[str]:
        """The subscriptions that carry only load setpoints or modes, as topics without wildcards.

        They get a connection of their own, so that they never queue behind telemetry.
        """

    def connected(self, now: Now) -> Iterable[Outgoing]:
        """What to publish once subscribed."""

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        """Never raises: a bad message becomes a Refusal, an unrelated one nothing."""

    def tick(self, now: Now) -> Iterable[Event]:
        """Called before each cycle, for what depends on time alone."""

    def encode(self, commands: Sequence[Command], seq: int, now: Now) -> Iterable[Outgoing]: ...
