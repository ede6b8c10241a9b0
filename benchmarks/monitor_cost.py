"""What watching costs the daemon's event loop: python -m benchmarks.monitor_cost"""

import json
import statistics
import time
import timeit

from prometheus_client import generate_latest

from dispatcher.monitor.metrics import new_registry
from dispatcher.monitor.snapshot import snapshot
from dispatcher.monitor.state import TREND_POINTS
from tests.support.views import decision, running_monitor, unit_view, view


def median_ms(work):
    return 1000 * statistics.median(
        timeit.repeat(work, timer=time.thread_time, number=1, repeat=300)
    )


def measure(units):
    monitor, clock = running_monitor(units)
    registry = new_registry(monitor)
    plant = view([unit_view(number, 255.1) for number in range(1, units + 1)])
    for _ in range(TREND_POINTS):
        clock.now_s += 1
        monitor.observe(plant)
        monitor.decided(decision(), 0.001)
    series = sum(len(family.samples) for family in registry.collect())
    cycle_ms = median_ms(lambda: monitor.observe(plant))
    scrape_ms = median_ms(lambda: generate_latest(registry))
    page_ms = median_ms(lambda: json.dumps(snapshot(monitor, monitor.uptime_s - 1)))
    print(f"| {units} | {series} | {cycle_ms:.3f} ms | {scrape_ms:.1f} ms | {page_ms:.2f} ms |")


if __name__ == "__main__":
    print("| units | series | each cycle | each scrape | each page update |")
    measure(4)
    measure(32)
