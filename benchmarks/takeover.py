"""Time without commands when a node of a three-node nats-server cluster fails.

    python -m benchmarks.takeover [--runs N]

The failing node is the worst one: it has the leading daemon, and it leads the cluster's own stream
of QoS 1 messages. The cycle is 1 s, and the plant's clients use QoS 0.
"""

import argparse
import statistics
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from dispatcher.logging_setup import configure_logging
from dispatcher.plant.example import example_path
from tests.support.clustered_plant import ClusteredPlant

TARGET_S = 10
FAULTS = ("node killed, one daemon", "node killed, leader stopped", "routes cut, two daemons")


def resumed_s(wire, failed_s):
    """From the fault to the first command after which they come steadily."""
    time.sleep(TARGET_S + 4)
    wire.wait("units/u1/setpoint", since=wire.mark())
    times_s = [each.at_s for each in wire.commands()]
    ends_s = [later for earlier, later in pairwise(times_s) if later - earlier > 2.5]
    return max(ends_s, default=failed_s) - failed_s


def run(fault):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "geheyan.toml"
        path.write_bytes(example_path().read_bytes())
        with ClusteredPlant(path) as plant:
            leader = plant.dispatching(5, plant.first)
            if fault != FAULTS[0]:
                plant.daemon(7, plant.others[0]).wait_reason("Standing by")
            failed_s = time.time()
            if fault == FAULTS[2]:
                plant.cluster.isolate(plant.first)
            else:
                plant.first.kill()
            if fault == FAULTS[1]:
                leader.stop()
            return resumed_s(plant.load, failed_s), plant.commanders() not in ([5], [5, 7])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=8)
    runs = parser.parse_args().runs
    configure_logging("critical")
    print(f"| fault | median, s | longest, s | over {TARGET_S} s | runs with two in command |")
    print("| --- " * 5 + "|")
    for fault in FAULTS:
        times_s, clashes = zip(*(run(fault) for _ in range(runs)), strict=True)
        print(f"{fault}:", *(f"{each:.1f}" for each in times_s), file=sys.stderr)
        late = sum(each > TARGET_S for each in times_s)
        figures = f"{statistics.median(times_s):.1f} | {max(times_s):.1f} | {late} of {runs}"
        print(f"| {fault} | {figures} | {sum(clashes)} |", flush=True)


if __name__ == "__main__":
    main()
