"""One acceptance scenario through the real daemon on Mosquitto, beside the co-simulation.

python -m benchmarks.accept_live [SCENARIO]

It runs in real time: a minute of warm-up, and five minutes of the scenario.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.report import markdown
from dispatcher.cosimulation import Cosimulation
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from simulators.accept import measures
from simulators.accept.bench import play
from simulators.accept.judge import play_plc
from simulators.accept.scenarios import Scenarios
from tests.support.brokers import Mosquitto
from tests.support.live_bench import live_program

NEED_A_LONG_RUN = (measures.STEADY_ERROR, measures.HUNTING)


def main(name="crossing"):
    title, setup, wanted = Scenarios(read_plant_file(example_path()))[name]
    setup = replace(setup, warm_up_s=min(setup.warm_up_s, 60), duration_s=300)
    with (
        Mosquitto() as broker,
        tempfile.TemporaryDirectory() as folder,
        live_program(setup, broker, Path(folder)) as daemon,
    ):
        live = play(setup, daemon)
    traces = live, play(setup, Cosimulation(setup.file)), play_plc(setup)
    shown = {m.name: m for m in (measures.MEAN_ERROR, measures.GATE_TRAVEL, *wanted)}
    rows = [
        (f"{m.name} {m.unit}".strip(), *(f"{m.of(trace):.4g}" for trace in traces))
        for m in shown.values()
        if m not in NEED_A_LONG_RUN
    ]
    print(title, markdown(("measure", "daemon", "co-simulation", "PLC"), rows), sep="\n")
    gap_mw = np.abs(live.total_mw - traces[1].total_mw)
    print(f"The first two totals differ by {gap_mw.mean():.2f} MW, and {gap_mw.max():.2f} at most.")


if __name__ == "__main__":
    main(*sys.argv[1:])
