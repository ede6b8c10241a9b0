"""What decoding costs in each dialect, on the simulated plant's own messages. No broker is used.

python -m benchmarks.dialects
"""

import time
from pathlib import Path

from dispatcher.links.dialect import Incoming, Now, Telemetry
from dispatcher.links.select import make_dialect
from dispatcher.plant.file import read_plant_file
from simulators.dialects.select import make_plant_side
from simulators.plant import SimulatedPlant

SCANS = 3000
CONFIG = Path(__file__).parents[1] / "config"


def measure(name: str) -> tuple[float, float]:
    """Messages a second, and microseconds for all that one unit reports in a scan."""
    plant_file = read_plant_file(CONFIG / f"{name}.toml")
    plant, side = SimulatedPlant(plant_file), make_plant_side(plant_file)
    now = Now(0.0, time.time())
    side.begin(now.wall_s)
    sent = list(side.connected(plant.snapshot()))
    for _ in range(SCANS):
        sent += side.report(plant.snapshot()._replace(wall_s=now.wall_s))
    messages = [Incoming(message.topic, message.payload) for message in sent]
    spans_s = []
    for _ in range(5):
        dialect = make_dialect(plant_file)
        began_s = time.process_time()
        events = [event for message in messages for event in dialect.decode(message, now)]
        spans_s.append(time.process_time() - began_s)
        assert sum(isinstance(event, Telemetry) for event in events) >= SCANS
    return len(messages) / min(spans_s), min(spans_s) / SCANS / len(plant.units) * 1e6


def main() -> None:
    results = {name: measure(name) for name in ("geheyan", "gateway", "sparkplug")}
    print("| plant file | messages a second | µs per unit and scan | times native |")
    for name, (rate, unit_us) in results.items():
        print(f"| {name} | {rate:,.0f} | {unit_us:.0f} | {unit_us / results['geheyan'][1]:.1f} |")


if __name__ == "__main__":
    main()
