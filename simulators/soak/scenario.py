"""Everything that happens in one run, drawn from its seed.

A run has a calm, trials of one event at a time on a plant at rest, a storm, and a recovery.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from simulators.soak import events as kinds
from simulators.soak.events import Event, Kind
from simulators.soak.plants import HEADS_M, Behaviour, Document, random_plant
from simulators.soak.spec import PlantSpec, UnitSpec

CALM_CYCLES = 700
TRIALS = 6
STORM_CYCLES = 1800
VERDICT_CYCLES = 60  # the end of the recovery, in which all must be well

# None of these gives a plant at rest a reason to move.
HARMLESS = kinds.CUTS | {Kind.BAD_SETPOINT, Kind.BAD_SCHEDULE, Kind.BAD_RELOAD, Kind.CLOCK_STEP}
_WEATHER = frozenset({Kind.HEAD_CHANGE, Kind.DRIFT, Kind.SCHEDULE})  # a sound plant has these too
_FAILURES = (Kind.DROP, Kind.FRAGILE, Kind.TRIP, Kind.FAILED_START)


class Scenario(NamedTuple):
    seed: int
    document: Document
    dynamics: list[Behaviour]
    initial_mw: list[float]
    events: list[Event]  # in order of time
    end_s: float
    head_m: float = sum(HEADS_M) / 2
    scan_lead: float = 0.0  # the age of telemetry at each step, as a share of the cycle
    stateless: bool = False  # telemetry has no state, except for a trip
    heartbeat: bool = False  # telemetry has one
    as_json: bool = True  # if not, measurements skip the decoder, which saves a tenth of the time
    service_mw: float = 0.0  # what the station uses itself, between the units and the meter


def random_scenario(seed: int) -> Scenario:
    rng = Random(seed)
    document, dynamics = random_plant(rng)
    spec = PlantSpec(document, dynamics)
    head_m = rng.uniform(*HEADS_M)
    initial_mw = [_initial_mw(rng, unit, head_m) for unit in spec.units]
    possible = _possible(spec)
    events = list(_calm(rng, spec))
    at_s = events[-1].at_s + spec.move_s / 2
    if spec.realistic and rng.random() < 0.5:
        possible = [kind for kind in possible if kind in _WEATHER]
    else:
        events += _trials(rng, spec, possible, at_s)
        at_s = events[-1].at_s
        if rng.random() < 0.1:  # a unit that is late to report
            silence = Event(0.0, Kind.SILENCE, unit=0)
            events += [silence, silence._replace(at_s=30 * spec.cycle_s, ends=True)]
    recovery_s = at_s + STORM_CYCLES * spec.cycle_s
    events += _storm(rng, spec, possible, at_s + spec.cycle_s, recovery_s)
    events += _recovery(rng, spec, recovery_s + 2 * spec.cycle_s)
    events.sort(key=lambda event: event.at_s)
    waits_s = max(unit.min_up_s + unit.min_down_s for unit in spec.units) + spec.settle_s
    return Scenario(
        seed,
        document,
        dynamics,
        initial_mw,
        events,
        events[-1].at_s + waits_s + 1.5 * spec.move_s + VERDICT_CYCLES * spec.cycle_s,
        head_m,
        scan_lead=rng.choice((0.0, 0.5)),
        stateless=rng.random() < 0.2,
        heartbeat=rng.random() < 0.3,
        as_json=seed % 5 == 0,
        service_mw=rng.choice((0, 0.005)) * spec.capacity_mw * bool(spec.meter),
    )


def _possible(spec: PlantSpec) -> list[Kind]:
    return [
        kind
        for kind in Kind
        if kind is not Kind.LOAD
        and (spec.head or kind not in kinds.HEAD_FAULTS)
        and (spec.frequency or kind not in kinds.OFF_NOMINAL)
        and (spec.meter or kind is not Kind.FALSE_METER)
    ]


def _initial_mw(rng: Random, unit: UnitSpec, head_m: float) -> float:
    """Off, or anywhere in its range, zones included."""
    if not unit.in_service or rng.random() < 0.35:
        return 0.0
    limits = unit.limits((head_m, head_m), cautious=True)
    return rng.uniform(limits.min_mw, limits.max_mw - unit.head_loss_mw)


def _calm(rng: Random, spec: PlantSpec) -> Iterator[Event]:
    """A load that creeps, so that units cross while the total should stand still."""
    share, creep = rng.uniform(0.2, 0.9), rng.choice((-0.003, 0.003))
    jitter = 0.0025 * spec.realistic  # as under AGC
    at_s = rng.uniform(0, 5) * spec.cycle_s
    yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
    at_s += spec.move_s / 2
    until_s = at_s + CALM_CYCLES * spec.cycle_s
    while at_s < until_s:
        creep = 0.003 if share < 0.1 else -0.003 if share > 0.95 else creep
        share += rng.gauss(creep / 3, jitter) if jitter else creep
        yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
        at_s += rng.uniform(3, 9) * spec.cycle_s


def _trials(rng: Random, spec: PlantSpec, possible: list[Kind], at_s: float) -> Iterator[Event]:
    lies = [kind for kind in possible if kind in kinds.LIES]
    harmless = [kind for kind in possible if kind in HARMLESS or kind is Kind.RELOAD]
    for _ in range(TRIALS):
        kind = rng.choice(lies if rng.random() < 0.7 else harmless)
        length_s = (10 if kind in kinds.GLITCHES else rng.uniform(10, 70)) * spec.cycle_s
        value = 0.0 if kind is Kind.RELOAD else rng.random()  # the same file again
        trial = _occurrence(Event(at_s, kind, value, _victim(rng, spec, kind)), at_s + length_s)
        yield from trial
        at_s = trial[-1].at_s + 25 * spec.cycle_s + 4 * spec.lag_s
        if trial[0].unit is not None:
            yield Event(at_s, Kind.RESET, unit=trial[0].unit)
            at_s += 10 * spec.cycle_s


def _storm(
    rng: Random, spec: PlantSpec, possible: list[Kind], at_s: float, until_s: float
) -> Iterator[Event]:
    """Gusts of loads and faults, with lulls in which the plant must settle despite the faults."""
    # A few kinds at a time meet each other far more often than all of them would.
    chosen = rng.sample(possible, min(rng.choice((2, 4, 7, 12, len(possible))), len(possible)))
    if Kind.SOURCE in chosen:
        chosen.append(Kind.SCHEDULE)
    if any(kind in chosen for kind in _FAILURES):
        chosen.append(Kind.RESET)
    busy_until_s: dict[object, float] = {}
    share = 0.5
    while at_s < until_s:
        if rng.random() < 0.5:
            share = _next_share(rng, share)
            yield Event(at_s, Kind.LOAD, share * spec.capacity_mw)
        else:
            kind = rng.choice(chosen)
            event = Event(at_s, kind, rng.random(), _victim(rng, spec, kind))
            # One signal lies at a time, one daemon dies at a time, and there is one frequency.
            groups = (kinds.LIES, kinds.DEATHS, kinds.OFF_NOMINAL)
            place = next((group for group in groups if kind in group), (kind, event.unit))
            if busy_until_s.get(place, 0) < at_s:
                busy_until_s[place] = min(at_s + _cycles(rng, kind) * spec.cycle_s, until_s)
                yield from _occurrence(event, busy_until_s[place])
        lull = rng.random() < 0.06
        at_s += spec.move_s * 1.5 if lull else rng.expovariate(1 / spec.gust_s)


def _recovery(rng: Random, spec: PlantSpec, at_s: float) -> Iterator[Event]:
    """The operator repeats what may have been lost, and resets the units once all has come out."""
    yield Event(at_s, Kind.HOLD, ends=True)
    yield Event(at_s, Kind.RELOAD)
    yield Event(at_s, Kind.SOURCE)
    yield Event(at_s, Kind.LOAD, rng.uniform(0.1, 0.95) * spec.capacity_mw)
    at_s += spec.finding_s + spec.cycle_s
    for index, unit in enumerate(spec.units):
        if unit.in_service:
            yield Event(at_s, Kind.RESET, unit=index)


def _victim(rng: Random, spec: PlantSpec, kind: Kind) -> int | None:
    in_service = [index for index, unit in enumerate(spec.units) if unit.in_service]
    return rng.choice(in_service) if kind in kinds.OF_A_UNIT else None


def _occurrence(event: Event, until_s: float) -> list[Event]:
    if event.kind in kinds.INSTANT:
        return [event]
    return [event, event._replace(at_s=until_s, ends=True)]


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
    if kind in kinds.GLITCHES or kind in kinds.ORDERS:
        return 10
    longest = 50
    if kind in kinds.LIES or kind in kinds.HEAD_FAULTS or kind is Kind.DRIFT:
        longest = 150
    elif kind in kinds.OF_A_UNIT:
        longest = 600
    return rng.uniform(0.5, 8) if rng.random() < 0.25 else rng.uniform(8, longest)
