"""Synthetic plant loads of several kinds, as fractions of capacity. Seeded.

`python -m benchmarks.synthetic_loads > config/synthetic-week.csv` writes the bundled week.
"""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from dispatcher.plant.curves import Floats

Rng = np.random.Generator
Load = tuple[Floats, Floats]  # times in seconds, fractions of capacity
HOUR_S, DAY_S = 3600.0, 86_400.0


def _noise(rng: Rng, time_s: Floats, deviation: float, memory_s: float) -> Floats:
    """Gaussian noise that forgets its past over `memory_s`."""
    keep = np.exp(-np.diff(time_s, prepend=-np.inf) / memory_s)
    noise = deviation * np.sqrt(1 - keep**2) * rng.standard_normal(len(time_s))
    for row in range(1, len(noise)):
        noise[row] += keep[row] * noise[row - 1]
    return noise


def _bump(time_s: Floats, hour: float, width_h: float) -> Floats:
    return np.exp(-0.5 * (((time_s / HOUR_S - hour + 12) % 24 - 12) / width_h) ** 2)


def regulating(rng: Rng) -> Load:
    """A daily wave under fast noise."""
    time_s = np.arange(0, 7 * DAY_S, 60.0)
    wave = rng.uniform(0.15, 0.3) * np.sin(2 * np.pi * (time_s / DAY_S + rng.random()))
    noise = _noise(rng, time_s, rng.uniform(0.012, 0.035), rng.uniform(300, 1800))
    return time_s, rng.uniform(0.45, 0.65) + wave + noise


def two_peaks(rng: Rng) -> Load:
    """Morning and evening peaks that vary from day to day, lower at the weekend."""
    time_s = np.arange(0, 14 * DAY_S, 300.0)
    shape = 0.8 * _bump(time_s, rng.uniform(7, 9), 2.2) + _bump(time_s, rng.uniform(17, 20), 2.8)
    height = np.where(time_s // DAY_S % 7 >= 5, 0.3, 0.45) + _noise(rng, time_s, 0.06, DAY_S)
    noise = _noise(rng, time_s, 0.03, 3 * HOUR_S) + _noise(rng, time_s, 0.006, 600)
    return time_s, rng.uniform(0.25, 0.45) + height * shape + noise


def wandering(rng: Rng) -> Load:
    """Balancing wind: no time of day at all."""
    time_s = np.arange(0, 10 * DAY_S, 120.0)
    slow = _noise(rng, time_s, 0.2, rng.uniform(6, 20) * HOUR_S)
    return time_s, 0.5 + slow + _noise(rng, time_s, 0.015, 600)


def market(rng: Rng) -> Load:
    """Hourly blocks that follow a price, with the plant off when it is low."""
    time_s = np.arange(0, 90 * DAY_S, HOUR_S)
    price = 0.6 * _bump(time_s, 8, 2) + 0.9 * _bump(time_s, 19, 2.5)
    price += _noise(rng, time_s, 0.15, 4 * HOUR_S) + _noise(rng, time_s, 0.15, 5 * DAY_S)
    return time_s, np.where(price > 0.12, np.round(price * 48) / 48, 0.0)


def orders(rng: Rng) -> Load:
    """An operator's orders at irregular times, a few minutes to hours apart."""
    time_s = np.cumsum(np.ceil(rng.lognormal(6.5, 1.2, 2500)))
    daily = 0.2 * np.sin(2 * np.pi * time_s / DAY_S)
    return time_s, 0.5 + daily + _noise(rng, time_s, 0.15, 2 * HOUR_S)


def spiky(rng: Rng) -> Load:
    """A low base, with calls on reserve that last from minutes to an hour or two."""
    time_s = np.arange(0, 21 * DAY_S, 300.0)
    load = 0.15 + 0.2 * _bump(time_s, 18, 3) + _noise(rng, time_s, 0.03, HOUR_S)
    for row in rng.integers(len(time_s), size=150):
        load[row : row + rng.geometric(0.2)] += rng.uniform(0.1, 0.5)
    return time_s, load


def cycling(rng: Rng) -> Load:
    """A cycle of a few hours that has nothing to do with the day."""
    time_s = np.arange(0, 10 * DAY_S, 180.0)
    wave = 0.2 * np.sin(2 * np.pi * time_s / (rng.uniform(2.5, 9.5) * HOUR_S))
    return time_s, 0.55 + wave + _noise(rng, time_s, 0.02, 900) + _noise(rng, time_s, 0.08, DAY_S)


def shifting(rng: Rng) -> Load:
    """A duty that changes every few days, so that what was learnt goes stale."""
    time_s = np.arange(0, 12 * DAY_S, 120.0)
    parts = []
    for part_s in np.array_split(time_s, 4):
        wave = rng.uniform(0, 0.3) * np.sin(2 * np.pi * (part_s / DAY_S + rng.random()))
        noise = _noise(rng, part_s, rng.uniform(0.01, 0.06), rng.uniform(300, 5000))
        parts.append(rng.uniform(0.3, 0.7) + wave + noise)
    return time_s, np.concatenate(parts)


KINDS: dict[str, Callable[[Rng], Load]] = {
    kind.__name__: kind
    for kind in (regulating, two_peaks, wandering, market, orders, spiky, cycling, shifting)
}


def make_load(kind: str, seed: int, capacity_mw: float) -> Load:
    """Times, and loads in whole MW."""
    time_s, fraction = KINDS[kind](np.random.default_rng(seed))
    return time_s, np.round(np.clip(fraction, 0, 1) * capacity_mw)


def print_week() -> None:
    """Two daily peaks with regulation on top, every two minutes, for a 1,200 MW plant."""
    rng = np.random.default_rng(0)
    time_s = np.arange(0, 7 * DAY_S, 120.0)
    shape = 0.8 * _bump(time_s, 9, 2.5) + _bump(time_s, 19, 2.8)
    height_mw = np.where(time_s >= 5 * DAY_S, 420, 600) + _noise(rng, time_s, 50, DAY_S)
    load_mw = 330 + height_mw * shape + _noise(rng, time_s, 25, 600)
    print("time,load_mw")
    for second, power_mw in zip(time_s, load_mw, strict=True):
        print(f"{datetime(2025, 1, 6) + timedelta(seconds=second):%Y-%m-%d %H:%M},{power_mw:.1f}")


if __name__ == "__main__":
    print_week()
