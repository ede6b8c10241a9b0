"""Many runs, and their sum."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from multiprocessing import get_context
from signal import SIG_IGN, SIGINT, signal
from typing import Any

from simulators.soak.run import CHECKS, Result, run
from simulators.soak.scenario import Kind, random_scenario

DAY_S = 86_400


def seeds_for(days: float, first: int) -> list[int]:
    """The consecutive seeds whose runs add up to this many plant-days."""
    seeds: list[int] = []
    left_s = days * DAY_S
    for seed in itertools.count(first):
        if left_s <= 0:
            break
        seeds.append(seed)
        scenario = random_scenario(seed)
        left_s -= scenario.end_s - scenario.end_s % scenario.document["control"]["cycle_s"]
    return seeds


def run_seed(seed: int) -> Result:
    return run(random_scenario(seed))


def run_seeds(seeds: Sequence[int], jobs: int) -> Iterator[Result]:
    if min(jobs, len(seeds)) == 1:
        yield from map(run_seed, seeds)
        return
    # Ctrl-C is left to the parent, which ends the workers as it leaves the block.
    with get_context("spawn").Pool(min(jobs, len(seeds)), signal, (SIGINT, SIG_IGN)) as pool:
        yield from pool.imap(run_seed, seeds)


def summarise(results: Iterable[Result]) -> dict[str, Any]:
    """The outcome as JSON."""
    faults: Counter[str] = Counter(dict.fromkeys(map(str, Kind), 0))
    judged: Counter[str] = Counter({check.name: 0 for check in CHECKS})
    runs: Counter[float] = Counter()
    simulated_s: dict[float, float] = {}
    failures, worst = [], 0.0
    for result in results:
        faults.update(result.faults)
        judged.update(result.judged)
        runs[result.cycle_s] += 1
        simulated_s[result.cycle_s] = simulated_s.get(result.cycle_s, 0) + result.simulated_s
        worst = max(worst, result.worst_balance)
        if result.failure:
            failures.append(result.failure._asdict())
    return {
        "runs": runs.total(),
        "plant_days": sum(simulated_s.values()) / DAY_S,
        "cycles": [
            {"cycle_s": cycle_s, "runs": count, "plant_days": simulated_s[cycle_s] / DAY_S}
            for cycle_s, count in sorted(runs.items())
        ],
        "events": dict(faults),
        "judged": dict(judged),
        "worst_balance_share": worst,
        "failures": failures,
    }
