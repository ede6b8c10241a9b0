"""dispatcher-sim soak"""

import os
import signal
import sys
import time
from typing import Annotated, Any

import tomli_w

from dispatcher.cli.common import JsonOption, print_json, print_table, progress
from dispatcher.errors import InfeasibleError
from simulators.commands.common import number
from simulators.soak.campaign import FAST_CYCLE_S, run_seeds, seeds_for, summarise
from simulators.soak.run import CHECKS, Failure, run
from simulators.soak.scenario import random_scenario
from simulators.soak.trace import LEGEND, Trace

TRACE_LINES = 25


def command(
    days: Annotated[float, number("--days", "N", "Plant-days to simulate.", 0.001)] = 1000,
    seed: Annotated[int, number("--seed", "N", "Seed of the first run; the next add 1.")] = 0,
    jobs: Annotated[int | None, number("--jobs", "N", "Processes. Default: all cores.", 1)] = None,
    replay: Annotated[
        int | None, number("--replay", "SEED", "Show one run: its plant file and its trace.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the controller on random plants, loads and faults, on a fake clock.

    Exits 1 if it breaks a rule. If it is interrupted, it reports the runs that have ended.
    """
    began_s = time.monotonic()
    if replay is None:
        summary = _campaign(days, seed, jobs or os.cpu_count() or 1)
    else:
        summary = _replay(replay, quiet=as_json)
    summary["elapsed_s"] = round(time.monotonic() - began_s, 1)
    failures = [Failure(**failure) for failure in summary["failures"]]
    if as_json:
        print_json(summary)
    elif replay is None:
        _print_summary(summary)
        if failures and not summary["interrupted"]:
            _print_trace(failures[0].seed)
    else:
        print(_describe(failures[0]) if failures else "No rule was broken.")
    if failures:
        raise InfeasibleError(
            f"{len(failures)} of {summary['runs']} runs broke a rule; "
            f"replay the first with: dispatcher-sim soak --replay {failures[0].seed}"
        )
    if summary.get("interrupted"):
        raise KeyboardInterrupt


def _campaign(days: float, first_seed: int, jobs: int) -> dict[str, Any]:
    results, interrupted = [], False
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress("Simulating") as report:
            seeds = list(seeds_for(days, first_seed))
            for result in run_seeds(seeds, jobs):
                results.append(result)
                report(len(results) / len(seeds))
                if result.failure:
                    print(_describe(result.failure), file=sys.stderr)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
    return summarise(results) | {"interrupted": interrupted}


def _replay(seed: int, quiet: bool) -> dict[str, Any]:
    scenario, trace = random_scenario(seed), Trace()
    result = run(scenario, trace=trace)
    if not quiet:
        print(tomli_w.dumps(scenario.document))
        for unit, dynamics in zip(scenario.document["units"], scenario.dynamics, strict=True):
            print(f"{unit['id']}: {dynamics}")
        age = f"{scenario.scan_lead:g} cycles old at each step"
        print(f"Telemetry is {age}, {'without' if scenario.stateless else 'with'} a state.\n")
        print(LEGEND, *trace.lines, sep="\n")
    return summarise([result])


def _describe(failure: Failure) -> str:
    return f"seed {failure.seed} at {failure.at_s:.2f} s, {failure.check}: {failure.text}"


def _print_trace(seed: int) -> None:
    trace = Trace(TRACE_LINES)
    failure = run(random_scenario(seed), trace=trace).failure
    print(f"\nThe end of seed {seed}. {LEGEND}", *trace.lines, sep="\n")
    print(_describe(failure) if failure else "It did not fail again.")


def _print_summary(summary: dict[str, Any]) -> None:
    print_table(
        ("cycle, s", "runs", "plant-days"),
        [
            (f"{c['cycle_s']:g}", f"{c['runs']:,}", f"{c['plant_days']:.1f}")
            for c in summary["cycles"]
        ],
    )
    print()
    print_table(("event", "times"), [(kind, f"{n:,}") for kind, n in summary["events"].items()])
    print()
    failed = [failure["check"] for failure in summary["failures"]]
    print_table(
        ("check", "judges", "judged", "failed"),
        [
            (c.name, c.counts, f"{summary['judged'][c.name]:,}", str(failed.count(c.name)))
            for c in CHECKS
        ],
        left=2,
    )
    print(
        f"\nBalance was judged in {summary['balance_judged_share']:.0%} of quick units' visits to "
        f"a zone. The worst miss was {summary['worst_balance_share']:.2%} of capacity."
    )
    print(
        f"{summary['plant_days']:,.1f} plant-days: {summary['fast_plant_days']:,.1f} at a cycle of "
        f"{FAST_CYCLE_S:g} s or less, {summary['realistic_plant_days']:,.1f} on realistic units."
    )
    took = f"{summary['elapsed_s']:,.0f} s" + ", and was interrupted" * summary["interrupted"]
    print(f"{len(failed)} of {summary['runs']:,} runs failed. It took {took}.")
