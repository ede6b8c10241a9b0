"""Plays a scenario to the dispatcher and to the PLC program, and holds one against the other.

outcome = judge(Scenarios(read_plant_file("plant.toml"), policy="wear")["crossing"])
outcome.findings, outcome.runs.dispatcher.outputs_mw
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from dispatcher.cosimulation import Cosimulation
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from simulators.accept.bench import EPOCH_S, Message, Program, Setup, Trace, play
from simulators.accept.measures import PEAK, Measure, Runs
from simulators.accept.plc import PlcProgram
from simulators.accept.scenarios import Scenario, with_frequency


class Finding(NamedTuple):
    name: str
    unit: str
    dispatcher: float
    plc: float
    target: Interval | None

    @property
    def passed(self) -> bool | None:
        if self.target is None:
            return None
        least, most = self.target
        return bool(least - 1e-9 <= self.dispatcher <= most + 1e-9)

    def to_json(self) -> dict[str, Any]:
        least, most = self.target or (math.nan, math.nan)
        figures = {"dispatcher": self.dispatcher, "plc": self.plc, "least": least, "most": most}
        finite = {key: round(x, 6) if math.isfinite(x) else None for key, x in figures.items()}
        return {"name": self.name, "unit": self.unit, **finite, "passed": self.passed}


class Outcome(NamedTuple):
    title: str
    findings: tuple[Finding, ...] = ()
    runs: Runs | None = None  # None if the plant has no such scenario

    @property
    def verdict(self) -> str:
        if self.runs is None:
            return "skipped"
        return "fail" if any(finding.passed is False for finding in self.findings) else "pass"

    def to_json(self) -> dict[str, Any]:
        alarms = self.runs.dispatcher.alarms if self.runs else ()
        return {
            "title": self.title,
            "verdict": self.verdict,
            "measures": [finding.to_json() for finding in self.findings],
            "alarms": [alarm._asdict() for alarm in alarms],
        }


class _HandsOff(NamedTuple):
    """A program whose commands cease at time 0, so that only the governors move the units."""

    program: Program

    def step(self, now_s: float, messages: list[Message], /) -> Iterable[Message]:
        return self.program.step(now_s, messages) if now_s < EPOCH_S else ()


def judge(
    scenario: Scenario, new_program: Callable[[PlantFile], Program] = Cosimulation
) -> Outcome:
    title, setup, measures = scenario
    if setup is None:
        return Outcome(title)
    runs = Runs(play(setup, new_program(setup.file)), play_plc(setup))
    if PEAK in measures:
        runs = runs._replace(governors=play(setup, _HandsOff(new_program(setup.file))))
    return Outcome(title, tuple(_finding(measure, runs) for measure in measures), runs)


def play_plc(setup: Setup) -> Trace:
    """The PLC is always told the frequency."""
    file = with_frequency(setup.file)
    return play(replace(setup, file=file), PlcProgram(file, setup.initial_mw))


def _finding(measure: Measure, runs: Runs) -> Finding:
    plc = float(measure.of(runs.plc))
    target = measure.target(runs, plc) if measure.target else None
    return Finding(measure.name, measure.unit, float(measure.of(runs.dispatcher)), plc, target)
