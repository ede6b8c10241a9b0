"""How much of the energy missed at rises does an exact schedule save?

    python -m benchmarks.early_start [--seed N]

The example plant on realistic units, each with a start of three minutes: the reference units, or
others drawn by the seed. The load is a synthetic staircase, sent as live setpoints, once with its
schedule and once without. A run begins with all units starting and stopping once, which is not
counted.
"""

import argparse
import tomllib
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from benchmarks.report import markdown
from dispatcher import Cosimulation
from dispatcher.plant.example import example_path
from dispatcher.plant.file import PlantFile, parse_plant
from simulators.accept.bench import EPOCH_S, Setup, Steps, Trace, play
from simulators.accept.plc import Message
from simulators.real_unit import build_real_units
from simulators.traits import plant_traits
from simulators.unit import Order

STEP_S, START_S = 900, 180
WARM_UP_MW = (1000, 0)
LOADS_MW = (0, 280, 550, 800, 1100, 600, 900, 300, 1000, 0, 600)
RISES = [n for n in range(1, len(LOADS_MW)) if LOADS_MW[n] > LOADS_MW[n - 1]]


class Scheduled:
    """Sends the schedule with the first messages."""

    def __init__(self, file: PlantFile, points: Iterable[tuple[float, float]]) -> None:
        self._sim = Cosimulation(file)
        stamped = [[datetime.fromtimestamp(EPOCH_S + s, UTC).isoformat(), mw] for s, mw in points]
        self._first: list[Message] = [("load/schedule", {"points": stamped})] if stamped else []

    def step(self, now_s: float, messages: list[Message], /) -> Iterable[Message]:
        first, self._first = self._first, []
        return self._sim.step(now_s, [*first, *messages])


def run(policy: str, scheduled: bool, seed: int | None) -> Trace:
    document = tomllib.loads(example_path().read_text())
    document["plant"]["step_mw"], document["policy"]["kind"] = 1, policy
    file, loads_mw = parse_plant(document), (*WARM_UP_MW, *LOADS_MW)
    points = [(STEP_S * (n - len(WARM_UP_MW)), mw) for n, mw in enumerate(loads_mw)]
    traits = tuple(each._replace(start_s=START_S) for each in plant_traits(4, seed))
    duration_s = STEP_S * len(LOADS_MW) - 1
    setup = Setup(file, traits, (0,) * 4, Steps.of(*points), duration_s, -points[0][0])
    return play(setup, Scheduled(file, points if scheduled else []))


def missed_mwh(trace: Trace, step: int) -> float:
    return float(np.maximum(-trace.error_mw[step * STEP_S :][:STEP_S], 0).sum() / 3600)


def waits_for_start(trace: Trace, step: int) -> bool:
    before, after = (trace.outputs_mw[step * STEP_S + s] > 0 for s in (0, 2 * START_S))
    return bool((after & ~before).any())


def ramp_alone_mwh(trace: Trace, step: int) -> float:
    """What is missed if each unit that runs at the rise is told its maximum at that moment."""
    file, at = trace.setup.file, step * STEP_S
    outputs_mw = np.where(trace.outputs_mw[at + 10] > 0, trace.outputs_mw[at].clip(10), 0)
    units = build_real_units(file, outputs_mw.tolist(), trace.setup.traits)
    units = [unit for unit in units if unit.power_mw]
    short_mws = 0.0
    for unit in units:
        unit.command(Order(unit.id, unit.max_mw, True, STEP_S))
    for now_s in range(STEP_S):
        for unit in units:
            unit.advance(now_s)
        short_mws += max(LOADS_MW[step] - sum(unit.mean_mw for unit in units), 0)
    return short_mws / 3600


def compare(policy: str, seed: int | None) -> None:
    blind, told = run(policy, False, seed), run(policy, True, seed)
    mwh = np.array(
        [(missed_mwh(blind, n), missed_mwh(told, n), ramp_alone_mwh(told, n)) for n in RISES]
    )
    lines = {f"{LOADS_MW[n - 1]} to {LOADS_MW[n]} MW": mwh[i] for i, n in enumerate(RISES)}
    lines["all rises"] = mwh.sum(axis=0)
    lines["those that waited for a start"] = mwh[[waits_for_start(blind, n) for n in RISES]].sum(0)
    rows = [
        [name, *map("{:.1f}".format, each), f"{1 - each[1] / each[0]:.1%}"]
        for name, each in lines.items()
    ]
    print(markdown([f"MWh missed, {policy}", "no schedule", "exact", "ramps alone", "fall"], rows))
    for name, trace in (("No schedule", blind), ("Exact", told)):
        over_mwh = np.maximum(trace.error_mw, 0).sum() / 3600
        print(f"{name}: {over_mwh:.1f} MWh over the load, {trace.start_commands} start commands.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int)
    seed = parser.parse_args().seed
    for policy in ("optimal", "wear"):
        compare(policy, seed)


if __name__ == "__main__":
    main()
