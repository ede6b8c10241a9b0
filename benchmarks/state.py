"""Size and processor time of the state that is saved and sent to a standby.

python -m benchmarks.state
"""

import random
import time
import timeit
import tomllib

from dispatcher.daemon.snapshot import pack, unpack
from dispatcher.links.stamps import format_stamp
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from tests.support.cores import START_S, Machine


def least_ms(work):
    return 1000 * min(timeit.repeat(work, timer=time.process_time, number=1, repeat=9))


def measure(units, points):
    """On copies of a Geheyan unit, after a few changes of load."""
    rng, document = random.Random(1), tomllib.loads(example_path().read_text())
    document["plant"]["step_mw"] = 5
    document["units"] = [document["units"][0] | {"id": f"u{n}"} for n in range(units)]
    machine = Machine(parse_plant(document), {f"u{n}": 250.0 for n in range(units)})
    loads_mw = [round(units * rng.uniform(220, 280), 1) for _ in range(points)]
    schedule = [[format_stamp(START_S + 60 * n), mw] for n, mw in enumerate(loads_mw)]
    machine.run(1, ("load/schedule", {"points": schedule}))
    for load_mw in loads_mw[:6]:
        machine.run(20, ("load/setpoint", load_mw))

    def save():
        return machine.continuity.save(machine.now, machine.moment, leading=True)

    raw = save()
    packed = pack(raw)
    times_ms = least_ms(lambda: pack(save())), least_ms(lambda: machine.adopt(unpack(packed)))
    return len(raw) / 1000, len(packed) / 1000, *times_ms


def main():
    print("| units | points | disk, kB | sent, kB | leader, ms | standby, ms |")
    print("| --- " * 6 + "|")
    for units, points in (4, 96), (32, 96), (32, 12_000):
        figures = " | ".join(f"{each:.1f}" for each in measure(units, points))
        print(f"| {units} | {points} | {figures} |")


if __name__ == "__main__":
    main()
