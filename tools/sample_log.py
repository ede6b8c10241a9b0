"""Writes the tutorial's log: python -m tools.sample_log

It is synthetic: two weeks of an imagined plant, Alder, whose operators share the load in
proportion to the ratings and keep the two large units out of their zones.
"""

import math
import random
from datetime import datetime, timedelta

from dispatcher.plant.curves import MW_PER_M_M3S
from dispatcher.plant.example import SAMPLE_LOG

ROWS = 14 * 96
RATED_MW = (60, 60, 30)
BEST_EFFICIENCY = (0.93, 0.91, 0.92)
ZONE_MW = (22, 36)


def discharge_m3s(unit: int, power_mw: float, head_m: float) -> float:
    """An efficiency hill whose top moves to higher power with head."""
    share = power_mw / (0.82 * RATED_MW[unit] * (head_m / 82) ** 1.5)
    efficiency = BEST_EFFICIENCY[unit] - 0.42 * (share - 1) ** 2
    return power_mw / (MW_PER_M_M3S * head_m * efficiency)


def split_mw(load_mw: float, rng: random.Random) -> list[float]:
    """The units that a shift happens to prefer, enough of them to keep some room."""
    order, running = rng.sample(range(3), 3), []
    while order and sum(RATED_MW[unit] for unit in running) < 1.3 * load_mw:
        running.append(order.pop())
    share = load_mw / sum(RATED_MW[unit] for unit in running)
    outputs_mw = [share * rated_mw * (unit in running) for unit, rated_mw in enumerate(RATED_MW)]
    low_mw, high_mw = ZONE_MW
    for unit in (0, 1):
        if low_mw < outputs_mw[unit] < high_mw:
            lower = outputs_mw[unit] < (low_mw + high_mw) / 2
            outputs_mw[unit] = low_mw if lower else high_mw
    return outputs_mw


def render() -> str:
    rng, noise = random.Random(1), 0.0
    lines = [
        "Synthetic log of an imagined plant",
        "Time,Forebay (m),Tailwater (m)," + ",".join(f"P{n} (MW),Q{n} (m3/s)" for n in (1, 2, 3)),
    ]
    for row in range(ROWS):
        noise = 0.9 * noise + rng.gauss(0, 5)
        load_mw = min(max(78 - 58 * math.cos(math.tau * row / 96) + noise, 9), 150)
        forebay_m, tailwater_m = 283 + 2 * math.cos(math.tau * row / ROWS), 200 + load_mw / 100
        cells = [f"{datetime(2025, 3, 3) + timedelta(minutes=15 * row):%Y-%m-%d %H:%M}"]
        cells += [f"{forebay_m:.2f}", f"{tailwater_m:.2f}"]
        for unit, power_mw in enumerate(split_mw(load_mw, random.Random(row // 32))):
            flow_m3s = discharge_m3s(unit, power_mw, forebay_m - tailwater_m) * rng.gauss(1, 0.005)
            cells += [f"{power_mw:.1f}", f"{flow_m3s:.1f}"]
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    SAMPLE_LOG.write_text(render())
