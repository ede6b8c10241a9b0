"""How much of the energy missed at rises does an exact schedule save?

    python -m benchmarks.early_start

The example plant on the realistic reference units, each with a start of three minutes. The load
is a synthetic staircase, sent as live setpoints, once with its schedule and once without. A run
begins with all units starting and stopping once, which is not counted.
"""

import tomllib
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from dispatcher import Cosimulation
from dispatcher.plant.example import example_path
from dispatcher.plant.file import PlantFile, parse_plant
from simulators.accept.bench import EPOCH_S, Setup, Steps, play
from simulators.accept.plc import Message
from simulators.traits import REFERENCE

STEP_S = 900
WARM_UP_MW = (1000, 0)
LOADS_MW = (0, 280, 550, 800, 1100, 600, 900, 300, 1000, 0, 600)


class Scheduled:
    """Sends the schedule with the first messages."""

    def __init__(self, file: PlantFile, points: Iterable[tuple[float, float]]) -> None:
        self._sim = Cosimulation(file)
        stamped = [[datetime.fromtimestamp(EPOCH_S + s, UTC).isoformat(), mw] for s, mw in points]
        self._first: list[Message] = [("load/schedule", {"points": stamped})] if stamped else []

    def step(self, now_s: float, messages: list[Message], /) -> Iterable[Message]:
        first, self._first = self._first, []
        return self._sim.step(now_s, [*first, *messages])


def run(policy: str, scheduled: bool) -> tuple[list[float], float, int]:
    """The MWh missed in each step, the MWh given beyond the load, and the start commands."""
    document = tomllib.loads(example_path().read_text())
    document["plant"]["step_mw"], document["policy"]["kind"] = 1, policy
    file, loads_mw = parse_plant(document), (*WARM_UP_MW, *LOADS_MW)
    points = [(STEP_S * (n - len(WARM_UP_MW)), mw) for n, mw in enumerate(loads_mw)]
    traits = tuple(each._replace(start_s=180) for each in REFERENCE)
    duration_s = STEP_S * len(LOADS_MW) - 1
    setup = Setup(file, traits, (0,) * 4, Steps.of(*points), duration_s, -points[0][0])
    trace = play(setup, Scheduled(file, points if scheduled else []))
    error_mwh = trace.error_mw.reshape(len(LOADS_MW), STEP_S) / 3600
    missed_mwh = np.maximum(-error_mwh, 0).sum(axis=1).tolist()
    return missed_mwh, float(np.maximum(error_mwh, 0).sum()), trace.start_commands


def main() -> None:
    rises = [n for n in range(1, len(LOADS_MW)) if LOADS_MW[n] > LOADS_MW[n - 1]]
    for policy in ("optimal", "wear"):
        (blind, *blind_rest), (told, *told_rest) = (run(policy, each) for each in (False, True))
        rows = [(f"{LOADS_MW[n - 1]} to {LOADS_MW[n]} MW", blind[n], told[n]) for n in rises]
        rows.append(("all rises", sum(row[1] for row in rows), sum(row[2] for row in rows)))
        print(f"{policy}: MWh missed without the schedule, with it, and the fall")
        for name, without, with_it in rows:
            print(f"  {name:16} {without:6.1f} {with_it:6.1f} {1 - with_it / without:5.0%}")
        print(f"  {'MWh over load':16} {blind_rest[0]:6.1f} {told_rest[0]:6.1f}")
        print(f"  {'start commands':16} {blind_rest[1]:6} {told_rest[1]:6}")


if __name__ == "__main__":
    main()
