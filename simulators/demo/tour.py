"""The scenes of the demo, and the director who plays them for ever."""

import asyncio
import itertools
import time
from collections.abc import Callable, Collection
from typing import NamedTuple

from dispatcher.monitor.state import Monitor
from simulators.link import pause
from simulators.load import LoadSource
from simulators.plant import SimulatedPlant
from simulators.unit import SimulatedUnit

INITIAL_MW = (295.0, 295.0, 285.0, 0.0)
GUEST_S = 60.0  # how long the tour stands back for someone else's setpoint
ARRIVED_MW = 2.0
LONGEST_S = 30.0
NOTICE_S = 0.5
POLL_S = 0.1


class Scene(NamedTuple):
    caption: str
    load_mw: float
    event: Callable[[Collection[SimulatedUnit]], None] | None = None
    linger_s: float = 3.0  # once the units have arrived


def _trip(units: Collection[SimulatedUnit]) -> None:
    max(units, key=lambda unit: unit.power_mw).trip()


def _take(units: Collection[SimulatedUnit]) -> None:
    max(units, key=lambda unit: unit.power_mw).take_manual(240)


def _hand_back(units: Collection[SimulatedUnit]) -> None:
    for unit in units:
        unit.reset()
        if unit.manual:
            unit.release()


SCENES = (
    Scene(
        "A start. Three units cannot give 940 MW, so a fourth joins below its zone.",
        940,
        linger_s=0.5,
    ),
    Scene("At 971 MW the best split still has a unit just under its zone.", 971, linger_s=1.0),
    Scene(
        "A crossing. 4 MW more, and that unit must go through its zone at full rate. "
        "The others ramp against it, so the total holds.",
        975,
        linger_s=1.0,
    ),
    Scene(
        "A tie. Back at 971 MW, staying above the zone takes exactly as much water as the split "
        "of a moment ago, so no unit crosses.",
        971,
        linger_s=4.0,
    ),
    Scene("A stop. At 820 MW, three units use less water than four.", 820),
    Scene("A trip. One unit drops out, and the others take up its load.", 820, _trip),
    Scene(
        "Manual. An operator takes a unit. It gets no commands, but its output counts.", 820, _take
    ),
    Scene(
        "All four units are back in the dispatcher's hands, and the load falls.", 650, _hand_back
    ),
    Scene("No single unit may rest at 130 MW, so two share it below their zones.", 130),
    Scene("The morning peak. Units cross together, since waiting would delay the load.", 875),
)


class Director:
    def __init__(self, plant: SimulatedPlant, monitor: Monitor, stop: asyncio.Event) -> None:
        self.caption = ""
        self._plant = plant
        self._monitor = monitor
        self._stop = stop

    async def play(self, source: LoadSource) -> None:
        for scene in itertools.cycle(SCENES):
            await self._stand_back()
            if self._stop.is_set():
                return
            self.caption = scene.caption
            if scene.event:
                scene.event(self._plant.units.values())
                await self._wait(NOTICE_S)
            await source.ask(scene.load_mw)
            await self._wait(LONGEST_S, self._arrived)
            await self._wait(scene.linger_s, lambda: self._guest_mw is not None)

    @property
    def _guest_mw(self) -> float | None:
        """The standing setpoint, if someone else sent it."""
        if not self._monitor.decisions:
            return None
        _, decision = self._monitor.decisions[-1]
        return None if (decision.request_id or "").startswith("sim-") else decision.load_mw

    async def _stand_back(self) -> None:
        seen_mw, until_s = None, 0.0
        while (guest_mw := self._guest_mw) is not None and await pause(self._stop, POLL_S):
            if guest_mw != seen_mw:
                _hand_back(self._plant.units.values())
                seen_mw, until_s = guest_mw, time.monotonic() + GUEST_S
            if time.monotonic() > until_s:
                return
            self.caption = f"Your setpoint stands. The tour goes on {GUEST_S:g} s after your last."

    def _arrived(self) -> bool:
        view = self._monitor.view
        return self._guest_mw is not None or (
            view is not None
            and all(
                abs((unit.measured_mw or 0.0) - unit.target_mw) <= ARRIVED_MW
                for unit in view.units
                if unit.target_mw is not None
            )
        )

    async def _wait(self, span_s: float, done: Callable[[], bool] = lambda: False) -> None:
        end_s = time.monotonic() + span_s
        while time.monotonic() < end_s and not done() and await pause(self._stop, POLL_S):
            pass
