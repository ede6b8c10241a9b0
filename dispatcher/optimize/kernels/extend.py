"""One stage of the choice: extends the best partial splits by one unit.

A label is a partial split. Labels that leave the same rest compete on their rank: events
(crossings, then starts and stops), movement, and wear. A worse one survives only if it has used
less slack, since that may buy it a better completion. Two facts keep the search small:

- Marginal cost. If an output lies on an optimum, one more step of it cannot be cheaper than one
  more step of the table's stage, nor one step fewer save more. That rules out most spans unseen.
- On a straight span, labels at the same level of cost differ only in rank, and movement is linear
  on either side of the present output. A sliding-window minimum then replaces the double loop.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from dispatcher.optimize.grid import SPAN
from dispatcher.optimize.kernels.jit import FROZEN_FLOATS, helper, kernel
from dispatcher.plant.curves import Floats

Records = NDArray[Any]
Ints = NDArray[Any]

FINE = 1_000_000  # movement is counted in these parts of a step
LABEL = np.dtype(
    [
        ("rest", np.int32),  # steps left for the later units
        ("parent", np.int32),
        ("slack", np.float64),
        ("events", np.int64),
        ("movement", np.int64),
        ("wear", np.int64),
    ]
)
_SPARE_LABELS = 50_000
_SPARE_ARCS = 2_000_000


@helper
def _ahead(events: int, movement: int, wear: int, other: Any) -> bool:
    if events != other.events:
        return bool(events < other.events)
    if movement != other.movement:
        return bool(movement < other.movement)
    return bool(wear < other.wear)


@helper
def _offer(pool: Records, links: Ints, used: int, head: int, blur: float) -> int:
    """Enter pool[used] in the list that starts at links[head]. Return the new count in use."""
    new, index = pool[used], links[head]
    while index >= 0:
        old = pool[index]
        if old.slack <= new.slack + blur and not _ahead(new.events, new.movement, new.wear, old):
            return used
        index = links[index]
    at = head
    while links[at] >= 0:
        index = links[at]
        old = pool[index]
        if new.slack <= old.slack + blur and not _ahead(old.events, old.movement, old.wear, new):
            pool[index] = new
            return used
        at = index
    links[at], links[used] = used, -1
    return used + 1


@kernel(
    numba.from_dtype(LABEL)[::1],
    *[FROZEN_FLOATS] * 3,
    numba.types.Array(numba.from_dtype(SPAN), 1, "C", readonly=True),
    numba.types.Tuple([numba.int64, numba.int64, numba.boolean, numba.int64]),
    numba.types.UniTuple(numba.int64, 3),
    numba.types.UniTuple(numba.float64, 3),
)
def extend(  # noqa: C901
    labels: Records,
    stage: Floats,
    later: Floats,
    costs: Floats,
    spans: Records,
    unit: tuple[int, int, bool, int],
    prices: tuple[int, int, int],
    slack_limits: tuple[float, float, float],
) -> tuple[Records, bool]:
    """Return the next labels, by rising rest, and False if near-ties were too many to follow."""
    now, side, running, worn = unit
    crossing_price, switch_price, most_events = prices
    budget, blur, dust = slack_limits
    count = len(labels)
    base = max(labels[0].rest - len(costs) + 1, 0)
    top = min(labels[count - 1].rest, len(later) - 1)
    room = top - base + 2 + (_SPARE_LABELS if blur < budget else 0)
    pool = np.empty(room, LABEL)
    # The first `room` links chain labels of equal rest; the others head those chains.
    links = np.empty(room + top - base + 1, np.int32)
    for index in range(room, len(links)):
        links[index] = -1
    scratch = np.empty(2 * count, np.int32)
    live, queue = scratch[:count], scratch[count:]
    bounds = np.empty(2 * count, np.float64)
    ups, downs = bounds[:count], bounds[count:]

    least_up, most_down, near_ties = np.inf, -np.inf, False
    for index in range(count):
        rest, spare = labels[index].rest, budget - labels[index].slack
        ups[index] = (stage[rest + 1] if rest + 1 < len(stage) else np.inf) - stage[rest] - spare
        downs[index] = stage[rest] - (stage[rest - 1] if rest else np.inf) + spare
        least_up, most_down = min(least_up, ups[index]), max(most_down, downs[index])
        near_ties |= labels[index].slack > blur

    used = arcs = len(pool[:0])  # not a literal, or numba compiles _offer twice
    for half in range(2 * len(spans)):
        span, rising = spans[half // 2], half % 2
        low = max(span.low, now // FINE + 1) if rising else span.low
        high = span.high if rising else min(span.high, now // FINE)
        if low > high or span.up < least_up or span.down > most_down:
            continue
        crossings, switches = abs(span.side - side), int((low > 0) != running)
        events = crossings * crossing_price + switches * switch_price
        pace = FINE if rising else -FINE
        alive = 0
        for index in range(count):
            label = labels[index]
            if (
                span.up >= ups[index]
                and span.down <= downs[index]
                and low <= label.rest <= top + high
                and label.events + events <= most_events
            ):
                live[alive] = index
                alive += 1

        begin = 0
        while begin < alive:
            # Gather the labels that share a window. On a curved span the slope is NaN: none do.
            first, end = labels[live[begin]], begin + 1
            while end < alive:
                label = labels[live[end]]
                drift = stage[label.rest] - stage[first.rest] - label.slack + first.slack
                level = abs(drift - span.slope * (label.rest - first.rest)) <= dust
                if not level or label.rest - labels[live[end - 1]].rest > high - low:
                    break
                end += 1
            front = back = 0
            for rest in range(
                max(first.rest - high, base), min(labels[live[end - 1]].rest - low, top) + 1
            ):
                while begin < end and labels[live[begin]].rest <= rest + high:
                    label = labels[live[begin]]
                    while back > front:
                        rival = labels[queue[back - 1]]
                        movement = label.movement + pace * (label.rest - rival.rest)
                        if not _ahead(label.events, movement, label.wear, rival):
                            break
                        back -= 1
                    queue[back] = live[begin]
                    back += 1
                    begin += 1
                while labels[queue[front]].rest < rest + low:
                    front += 1
                label = labels[queue[front]]
                output = label.rest - rest
                slack = costs[output] + later[rest] - stage[label.rest] + label.slack
                arcs += 1
                if slack <= budget:
                    new = pool[used]
                    new.rest, new.parent, new.slack = rest, queue[front], slack
                    new.events = label.events + events
                    new.movement = label.movement + abs(output * FINE - now)
                    new.wear = label.wear + worn * (crossings + switches)
                    used = _offer(pool, links, used, room + rest - base, blur)
                    if used == room:
                        return pool[:0], False
            begin = end
            if near_ties and arcs > _SPARE_ARCS + 8 * (top - base):
                return pool[:0], False

    result = np.empty(used, LABEL)
    used = 0
    for head in range(room, len(links)):
        index = links[head]
        while index >= 0:
            result[used] = pool[index]
            used += 1
            index = links[index]
    return result, True
