"""Everything that happens in one run, drawn from its seed: a calm, a storm and a recovery."""

from collections.abc import Iterator
from enum import StrEnum
from random import Random
from typing import NamedTuple

from simulators.soak.plants import HEADS_M, Document, random_plant
from simulators.soak.spec import PlantSpec, UnitSpec
from simulators.unit import Dynamics

CALM_CYCLES = 700
STORM_CYCLES = 1800
VERDICT_CYCLES = 60  # the end of the recovery, in which all must be well


class Kind(StrEnum):
    LOAD = "load"
    BAD_SETPOINT = "bad setpoint"
    TRIP = "trip"
    DERATING = "derating"
    MANUAL = "manual"
    SILENCE = "silence"
    STUCK = "not following"
    FAILED_START = "failed start"
    FAILED_STOP = "failed stop"
    OUTAGE = "broker outage"
    RESTART = "daemon restart"
    SECOND_DAEMON = "second daemon"
    CYCLE_ERROR = "cycle error"
    ADVISORY = "advisory"
    HOLD = "hold"
    HEAD_CHANGE = "head change"
    STALE_HEAD = "stale head"
    WILD_HEAD = "wild head"
    FREQUENCY = "frequency event"
    SLOW_BUILD = "slow table build"


JAMS = frozenset({Kind.STUCK, Kind.FAILED_START, Kind.FAILED_STOP})
UNIT_FAULTS = JAMS | {Kind.TRIP, Kind.DERATING, Kind.MANUAL, Kind.SILENCE}
HEAD_FAULTS = frozenset({Kind.HEAD_CHANGE, Kind.STALE_HEAD, Kind.WILD_HEAD})


class Event(NamedTuple):
    at_s: float
    kind: Kind
    value: float = 0.0  # MW for a load; else from 0 to 1, and picks the variant
    unit: int | None = None
    ends: bool = False


class Scenario(NamedTuple):
    seed: int
    document: Document
    dynamics: list[Dynamics]
    initial_mw: list[float]
    events: list[Event]  # in order of time
    end_s: float
    head_m: float = sum(HEADS_M) / 2
    scan_lead: float = 0.0  # the age of telemetry at each step, as a share of the cycle
    stateless: bool = False  # telemetry has no state, except for a trip


def random_scenario(seed: int) -> Scenario:
    rng = Random(seed)
    document, dynamics = random_plant(rng)
    spec = PlantSpec(document, dynamics)
    head_m = rng.uniform(*HEADS_M)
    initial_mw = [_initial_mw(rng, unit, head_m) for unit in spec.units]
    storm_s = CALM_CYCLES * spec.cycle_s
    recovery_s = storm_s + STORM_CYCLES * spec.cycle_s
    events = [*_calm(rng, spec, storm_s), *_storm(rng, spec, storm_s, recovery_s)]
    if rng.random() < 0.1:  # a unit that is late to report
        silence = Event(0.0, Kind.SILENCE, unit=0)
        events += [silence, silence._replace(at_s=30 * spec.cycle_s, ends=True)]
    # The operator returns to auto, in case that message was lost, and asks for a last load.
    recovery_s += 2 * spec.cycle_s
    events.append(Event(recovery_s, Kind.HOLD, ends=True))
    events.append(Event(recovery_s, Kind.LOAD, rng.uniform(0.1, 0.95) * spec.capacity_mw))
    waits_s = max(unit.min_up_s + unit.min_down_s + unit.timeout_s for unit in spec.units)
    return Scenario(
        seed,
        document,
        dynamics,
        initial_mw,
        sorted(events, key=lambda event: event.at_s),
        recovery_s + spec.retry_s + waits_s + 2 * spec.move_s + VERDICT_CYCLES * spec.cycle_s,
        head_m,
        scan_lead=rng.choice((0.0, 0.5)),
        stateless=rng.random() < 0.2,
    )


def _initial_mw(rng: Random, unit: UnitSpec, head_m: float) -> float:
    """Off, or anywhere in its range, zones included."""
    if not unit.in_service or rng.random() < 0.35:
        return 0.0
    limits = unit.limits((head_m, head_m), cautious=True)
    return rng.uniform(limits.min_mw, limits.max_mw)


def _calm(rng: Random, spec: PlantSpec, until_s: float) -> Iterator[Event]:
    """A load that creeps, so that units cross while the total should stand still."""
    share, creep = rng.uniform(0.2, 0.9), rng.choice((-0.003, 0.003))
    at_s = rng.uniform(0, 5) * spec.cycle_s
    yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
    at_s += spec.move_s / 2
    while at_s < until_s:
        creep = creep if 0.1 < share + creep < 0.95 else -creep
        share += creep
        yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
        at_s += rng.uniform(3, 9) * spec.cycle_s


def _storm(rng: Random, spec: PlantSpec, at_s: float, until_s: float) -> Iterator[Event]:
    """Gusts of loads and faults, with lulls in which the plant must settle despite the faults."""
    possible = [
        kind
        for kind in Kind
        if kind is not Kind.LOAD
        and (spec.head or kind not in HEAD_FAULTS)
        and (spec.frequency or kind is not Kind.FREQUENCY)
    ]
    # A few kinds at a time meet each other far more often than all of them would.
    kinds = rng.sample(possible, rng.choice((2, 4, 7, len(possible))))
    busy_until_s: dict[tuple[Kind, int | None], float] = {}
    share = 0.5
    while at_s < until_s:
        if rng.random() < 0.5:
            share = _next_share(rng, share)
            yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
        else:
            kind = rng.choice(kinds)
            in_service = [index for index, unit in enumerate(spec.units) if unit.in_service]
            unit = rng.choice(in_service) if kind in UNIT_FAULTS else None
            if kind is Kind.BAD_SETPOINT:
                yield Event(at_s, kind, rng.random())
            elif busy_until_s.get((kind, unit), 0) < at_s:
                end_s = min(at_s + _cycles(rng, kind) * spec.cycle_s, until_s)
                busy_until_s[kind, unit] = end_s
                yield Event(at_s, kind, rng.random(), unit)
                yield Event(end_s, kind, unit=unit, ends=True)
        lull = rng.random() < 0.06
        at_s += spec.move_s * 1.5 if lull else rng.expovariate(1 / 12) * spec.cycle_s


def _next_share(rng: Random, share: float) -> float:
    draw = rng.random()
    if draw < 0.08:
        return rng.choice((0.0, 0.01, 1.0, 1.2))
    if draw < 0.5:
        return rng.uniform(0.05, 1)
    return min(max(share + rng.gauss(0, 0.05), 0), 1)


def _cycles(rng: Random, kind: Kind) -> float:
    """How long a fault lasts. Those that suspend control are kept short, so that it gets tested."""
    if kind is Kind.RESTART:  # clearly within, or clearly beyond, the life of a saved setpoint
        return rng.uniform(0.2, 30) if rng.random() < 0.85 else 110
    longest = 600 if kind in UNIT_FAULTS else 150 if kind in HEAD_FAULTS else 50
    return rng.uniform(0.5, 8) if rng.random() < 0.25 else rng.uniform(8, longest)
