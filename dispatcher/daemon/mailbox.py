"""What the link tells the control cycle. The link only posts; it never calls the cycle."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.daemon.election import Beat
from dispatcher.links.dialect import Incoming


class Arrived(NamedTuple):
    messages: Sequence[Incoming]


class HeardRival(NamedTuple):
    beat: Beat


class HandedOver(NamedTuple):
    """A snapshot came on the handover topic."""

    message: Incoming


class TookOffice(NamedTuple):
    predecessor: Beat | None  # its last word
    silent_s: float


class Cleared(NamedTuple):
    """The broker has just confirmed a beat of ours, so a round of commands may leave."""

    at_s: float


class Overwritten(NamedTuple):
    """The broker's retained status is not ours."""


class Disconnected(NamedTuple):
    pass


Letter = Arrived | HeardRival | HandedOver | TookOffice | Cleared | Overwritten | Disconnected


class Mailbox:
    """It is emptied in each turn of the event loop, so it needs no bound."""

    def __init__(self) -> None:
        self.letters: deque[Letter] = deque()
        self.bell = asyncio.Event()
        self.step_wanted = False

    def post(self, letter: Letter) -> None:
        self.letters.append(letter)
        self.bell.set()

    def ask_for_step(self) -> None:
        self.step_wanted = True
        self.bell.set()
