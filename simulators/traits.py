"""How real units differ from the quick one.

The ranges are engineering estimates; none was measured at a plant. Shares are of a unit's rating.
"""

from itertools import cycle, islice
from random import Random
from typing import NamedTuple

DROOP = 0.04  # this share of the nominal frequency moves a unit through its whole rating
DROOP_DEADBAND_HZ = 0.05


class Traits(NamedTuple):
    dead_s: float  # until a command acts
    ramp_share: float  # of the configured ramp
    lag_s: float  # time constant of the power loop
    deadband: float  # the gate rests within this of its reference
    water_s: float  # water starting time at full load
    period_s: float  # between two samples of telemetry
    start_s: float  # from the order to the closing of the breaker
    stop_s: float  # from the opening of the breaker to standstill
    delay_s: float = 1.0  # from a sample to its delivery
    noise: float = 0.001  # standard deviation of a reading, which is cut off at three of them
    on_change: bool = False  # a sample is sent only if it is news, and once a minute
    offset: float = 0.0  # the governor's own transducer reads this much too high
    swing: float = 0.0  # amplitude of the power swings in and near a zone
    head_loss: float = 0.0  # of full output, at full plant flow


REFERENCE = (
    Traits(1, 0.80, 6, 0.005, 1.0, 2, 150, 60),
    Traits(2, 0.70, 10, 0.007, 1.7, 3, 180, 90),
    Traits(2, 0.75, 14, 0.006, 2.3, 2, 210, 120),
    Traits(3, 0.60, 18, 0.009, 3.0, 4, 240, 180),
)


def plant_traits(count: int, seed: int | None = None) -> list[Traits]:
    """The four reference units in turn or, with a seed, units drawn from the whole ranges."""
    if seed is None:
        return list(islice(cycle(REFERENCE), count))
    rng = Random(f"traits/{seed}")
    head_loss = rng.uniform(0, 0.05)  # the units share their waterway
    return [random_traits(rng)._replace(head_loss=head_loss) for _ in range(count)]


def random_traits(rng: Random) -> Traits:
    feed_forward = rng.random() < 0.9
    return Traits(
        dead_s=rng.uniform(1, 3),
        ramp_share=rng.uniform(0.6, 1),
        lag_s=rng.uniform(5, 20) if feed_forward else 40,
        deadband=rng.uniform(0.005, 0.01),
        water_s=rng.uniform(1, 3),
        period_s=rng.randint(1, 4),
        start_s=rng.uniform(60, 360),
        stop_s=rng.uniform(60, 180),
        on_change=rng.random() < 0.2,
        offset=rng.uniform(-0.01, 0.01),
        swing=rng.uniform(0, 0.03),
        head_loss=rng.uniform(0, 0.05),
    )


def droop_share(frequency_hz: float, nominal_hz: float) -> float:
    """What a governor adds to its unit's output at this frequency."""
    low_hz = nominal_hz - frequency_hz
    beyond_hz = low_hz - min(max(low_hz, -DROOP_DEADBAND_HZ), DROOP_DEADBAND_HZ)
    return beyond_hz / nominal_hz / DROOP
