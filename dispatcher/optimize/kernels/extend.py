"""One stage of the choice: extends the best partial splits by one unit.

A label is a partial split. Labels that leave the same rest compete on their rank: events
(crossings, then starts and stops), movement, and wear. A worse one survives only if it has used
less slack, since that may buy it a better completion. Two facts keep the search small:

- Marginal cost. If an output lies on an optimum, one more step of it cannot be cheaper than one
  more step of the table's stage, nor one step fewer save more. That rules out most spans unseen.
- On a straight span, and on one side of the present output, cost and movement are both linear.
  Of two labels, the same one then wins wherever both reach, so each rest is tried only once.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from dispatcher.optimize.grid import SPAN
from dispatcher.optimize.kernels.jit import FROZEN_FLOATS, helper, kernel
from dispatcher.plant.curves import Floats

Records = NDArray[Any]
Rank = tuple[int, int, int]

FINE = 1_000_000  # movement is counted in these parts of a step
LABEL = np.dtype(
    [
        ("rest", np.int32),  # steps left for the later units
        ("parent", np.uint32),
        ("slack", np.float64),
        ("events", np.int64),
        ("movement", np.int64),
        ("wear", np.int64),
    ]
)
_REACH = np.dtype(
    [("label", np.uint64), ("first", np.int64), ("last", np.int64), ("level", np.float64)]
)
"""The rests that a label may leave through one span."""
_SPARE_LABELS = 50_000


@helper
def _ahead(rank: Rank, other: Any) -> bool:
    if rank[0] != other.events:
        return bool(rank[0] < other.events)
    if rank[1] != other.movement:
        return bool(rank[1] < other.movement)
    return bool(rank[2] < other.wear)


@helper
def _reach(
    reaches: Records,
    labels: Records,
    stage: Floats,
    span: Any,
    outputs: tuple[int, int, int],
    twins: tuple[int, int],
    limits: tuple[int, float, float, float],
    share: bool,
) -> int:
    """Fill in what each label may reach, and return how many do.

    If they `share`, each rest goes to the best label alone. The result is -1 if that cannot be
    done, because two labels almost tie in cost.
    """
    low, high, pace = outputs
    most_events, budget, near, negligible = limits
    lined_up, others = twins
    count = 0
    for index in range(len(labels)):
        label = labels[index]
        rest, spare = label.rest, budget - label.slack
        # Later twins take no more than this unit, so it must take its share of what they must.
        least = max(low, -((others - rest) // lined_up)) if lined_up > 1 else low
        if min(rest, high) < least or label.events > most_events:
            continue
        here = stage[np.uint64(rest)]
        above = stage[np.uint64(rest + 1)] if rest + 1 < len(stage) else np.inf
        below = stage[np.uint64(rest - 1)] if rest else np.inf
        if span.up < above - here - spare or span.down > here - below + spare:
            continue
        first, level = rest - high, label.slack - here + span.slope * rest
        while share and count and reaches[np.uint64(count - 1)].last >= first:
            before = reaches[np.uint64(count - 1)]
            if abs(level - before.level) <= negligible:
                level, rival = before.level, labels[before.label]
                movement = label.movement + pace * (rest - rival.rest)
                wins = _ahead((label.events, movement, label.wear), rival)
            elif abs(level - before.level) <= near:
                return -1
            else:
                wins = level < before.level
            if not wins:
                first = before.last + 1
            elif before.first < first:
                before.last = first - 1
            else:
                count -= 1
        new = reaches[np.uint64(count)]
        new.label, new.first, new.last, new.level = index, first, rest - least, level
        count += 1
    return count


@helper
def _place(
    pool: Records, links: Records, head: int, rank: Rank, slack: float, negligible: float
) -> int:
    """Where a new label goes in the chain from links[head].

    Returns the slot of a label that it replaces, -1 if it is beaten, or -2 if it needs a new slot.
    """
    index, place = links[np.uint64(head)], -2
    while index >= 0:
        old = pool[np.uint64(index)]
        ahead = _ahead(rank, old)
        if not ahead and old.slack <= slack + negligible:
            return -1
        if ahead and slack <= old.slack + negligible:
            place = index
        index = links[np.uint64(index)]
    return place


@kernel(
    numba.from_dtype(LABEL)[::1],
    *[FROZEN_FLOATS] * 3,
    numba.types.Array(numba.from_dtype(SPAN), 1, "C", readonly=True),
    numba.types.Tuple([numba.int64, numba.int64, numba.boolean, numba.int64, numba.int64]),
    numba.types.UniTuple(numba.int64, 2),
    numba.types.UniTuple(numba.int64, 3),
    numba.float64,
    numba.float64,
    numba.int64,
)
def extend(  # noqa: C901
    labels: Records,
    stage: Floats,
    later: Floats,
    costs: Floats,
    spans: Records,
    unit: tuple[int, int, bool, int, int],
    twins: tuple[int, int],
    prices: tuple[int, int, int],
    tie: float,
    negligible: float,
    effort: int,
) -> tuple[Records, int]:
    """Return the next labels, by rising rest, and the effort left: negative if it ran out.

    Effort, in arcs, is spent on near-ties alone. With a tie of 0 there are none. `twins` counts
    this unit and those lined up behind it, and gives the most that the units after them carry.
    """
    now, side, running, crossing_wear, switch_wear = unit
    crossing_price, switch_price, most_events = prices
    # Slack this small is forgiven. Sharing errs by less, so it never loses every optimum.
    forgiven = 3 * negligible
    budget = max(tie, forgiven)
    base = max(labels[0].rest - len(costs) + 1, 0)
    top = min(labels[-1].rest, len(later) - 1)
    room = top - base + 1 + _SPARE_LABELS
    pool, reaches = np.empty(room, LABEL), np.empty(len(labels), _REACH)
    # The first `room` links chain labels of equal rest; the others head those chains.
    links = np.empty(room + top - base + 1, np.int32)
    heads = links[room:]
    for index in range(len(heads)):
        heads[index] = -1

    least_up, most_down, near_ties = np.inf, -np.inf, False
    for index in range(len(labels)):
        rest = labels[index].rest
        up = (stage[rest + 1] if rest + 1 < len(stage) else np.inf) - stage[rest]
        down = stage[rest] - (stage[rest - 1] if rest else np.inf)
        least_up, most_down = min(least_up, up - budget), max(most_down, down + budget)
        near_ties |= index > 0 and rest == labels[index - 1].rest

    used = 0
    for half in range(2 * len(spans)):
        span, rising = spans[half // 2], half % 2
        low = max(span.low, now // FINE + 1) if rising else span.low
        high = span.high if rising else min(span.high, now // FINE)
        if low > high or span.up < least_up or span.down > most_down or low > labels[-1].rest:
            continue
        if labels[0].rest - high > top:
            continue
        crossings, switches = abs(span.side - side), int((low > 0) != running)
        events = crossings * crossing_price + switches * switch_price
        wear = crossings * crossing_wear + switches * switch_wear
        outputs = (low, high, FINE if rising else -FINE)
        limits = (most_events - events, budget, tie, negligible)
        straight = share = span.slope == span.slope  # a curved span has NaN
        count = _reach(reaches, labels, stage, span, outputs, twins, limits, share)
        if count < 0:
            share = not share
            count = _reach(reaches, labels, stage, span, outputs, twins, limits, share)
        if not share and (straight or near_ties):
            effort -= count * (high - low + 1)
            if effort < 0:
                return pool[:0], effort

        for index in range(count):
            reach = reaches[index]
            label = labels[reach.label]
            spent = label.slack - stage[np.uint64(label.rest)]
            for rest in range(max(reach.first, base), min(reach.last, top) + 1):
                output = label.rest - rest
                slack = costs[np.uint64(output)] + later[np.uint64(rest)] + spent
                if slack > budget:
                    continue
                slack = slack if slack > forgiven else 0.0
                movement = label.movement + abs(output * FINE - now)
                rank = (label.events + events, movement, label.wear + wear)
                slot = room + rest - base
                place = _place(pool, links, slot, rank, slack, negligible)
                if place == -1:
                    continue
                if place == -2:
                    if used == room:
                        return pool[:0], -1
                    place, used = used, used + 1
                    links[place], links[slot] = links[slot], place
                new = pool[np.uint64(place)]
                new.rest, new.parent, new.slack = rest, reach.label, slack
                new.events, new.movement, new.wear = rank

    result = np.empty(used, LABEL)
    used = 0
    for head in range(len(heads)):
        index = heads[head]
        while index >= 0:
            result[used] = pool[index]
            used += 1
            index = links[index]
    return result, effort
