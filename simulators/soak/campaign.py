"""Many runs, and their sum."""

import gc
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from multiprocessing import get_context
from signal import SIG_IGN, SIGINT, signal
from typing import Any

from simulators.soak.events import Kind
from simulators.soak.run import CHECKS, Result, run
from simulators.soak.scenario import random_scenario

DAY_S = 86_400
FAST_CYCLE_S = 1.0
FAST_SHARE = 0.1  # of the days


def seeds_for(days: float, first: int) -> Iterator[int]:
    """Consecutive seeds, less those of a kind, fast or slow, whose days are covered."""
    left_s = {True: FAST_SHARE * days * DAY_S, False: (1 - FAST_SHARE) * days * DAY_S}
    total_s = 0.0
    for seed in itertools.count(first):
        if left_s[True] <= 0 and total_s >= days * DAY_S:
            return
        scenario = random_scenario(seed)
        cycle_s = scenario.document["control"]["cycle_s"]
        length_s = scenario.end_s - scenario.end_s % cycle_s
        if left_s[cycle_s <= FAST_CYCLE_S] > 0:
            left_s[cycle_s <= FAST_CYCLE_S] -= length_s
            total_s += length_s
            yield seed


def run_seed(seed: int) -> Result:
    return run(random_scenario(seed))


def _prepare_worker() -> None:
    signal(SIGINT, SIG_IGN)  # Ctrl-C is left to the parent, which ends the workers
    gc.freeze()  # each step makes many tuples, and collecting need not look at the imports
    gc.set_threshold(20_000)


def run_seeds(seeds: list[int], jobs: int) -> Iterator[Result]:
    if min(jobs, len(seeds)) == 1:
        yield from map(run_seed, seeds)
        return
    with get_context("spawn").Pool(min(jobs, len(seeds)), _prepare_worker) as pool:
        yield from pool.imap(run_seed, seeds)


def summarise(results: Iterable[Result]) -> dict[str, Any]:
    """The outcome as JSON."""
    faults: Counter[str] = Counter(dict.fromkeys(map(str, Kind), 0))
    judged: Counter[str] = Counter({check.name: 0 for check in CHECKS})
    runs: Counter[float] = Counter()
    days: defaultdict[float, float] = defaultdict(float)
    failures, worst, realistic_days, visits = [], 0.0, 0.0, 0
    for result in results:
        faults.update(result.faults)
        judged.update(result.judged)
        runs[result.cycle_s] += 1
        days[result.cycle_s] += result.simulated_s / DAY_S
        realistic_days += result.realistic * result.simulated_s / DAY_S
        visits += 0 if result.realistic else result.judged["dwelling"]
        worst = max(worst, result.worst_balance)
        if result.failure:
            failures.append(result.failure._asdict())
    return {
        "runs": runs.total(),
        "plant_days": sum(days.values()),
        "fast_plant_days": sum(each for cycle_s, each in days.items() if cycle_s <= FAST_CYCLE_S),
        "realistic_plant_days": realistic_days,
        "cycles": [
            {"cycle_s": cycle_s, "runs": count, "plant_days": days[cycle_s]}
            for cycle_s, count in sorted(runs.items())
        ],
        "events": dict(faults),
        "judged": dict(judged),
        "balance_judged_share": judged["balance"] / max(visits, 1),
        "worst_balance_share": worst,
        "failures": failures,
    }
