import signal

import pytest

from simulators.commands import soak
from simulators.soak.campaign import run_seed, run_seeds, seeds_for, summarise
from simulators.soak.checks.commands import Targets
from simulators.soak.run import run
from simulators.soak.scenario import random_scenario
from simulators.soak.trace import Trace

QUICK_SET = [79, 142, 147, 178, 193]  # between them they have every kind of event


def test_the_quick_set_breaks_no_rule():
    summary = summarise(run_seeds(QUICK_SET, jobs=1))
    assert summary["failures"] == []
    assert summary["realistic_plant_days"] > 0
    assert [kind for kind, count in summary["events"].items() if not count] == []
    idle = {name for name, count in summary["judged"].items() if not count}
    assert idle <= {"frequency", "takeover", "back-off"}  # these are rare


def test_a_tenth_of_the_days_are_at_a_fast_cycle():
    scenarios = [random_scenario(seed) for seed in seeds_for(5, first=0)]
    fast = [each for each in scenarios if each.document["control"]["cycle_s"] <= 1]
    assert sum(each.end_s for each in scenarios) >= 5 * 86400
    assert sum(each.end_s for each in fast) >= 0.5 * 86400


@pytest.mark.parametrize("which", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_campaign_reports_what_it_has(sim, monkeypatch, which):
    def one_and_no_more(seeds, jobs):
        yield run(random_scenario(seeds[0])._replace(end_s=50), checks=[])
        signal.raise_signal(which)

    monkeypatch.setattr(soak, "run_seeds", one_and_no_more)
    result = sim("soak", "--days", 1, "--seed", 8, "--json")
    assert (result.status, result.json["runs"], result.json["interrupted"]) == (130, 1, True)


def test_a_seed_gives_the_same_result_in_another_process():
    assert list(run_seeds([6, 8], jobs=2)) == [run_seed(6), run_seed(8)]


def test_a_seed_gives_the_same_trace():
    first, second = Trace(), Trace()
    for trace in first, second:
        run(random_scenario(1)._replace(end_s=500), trace=trace)
    assert first.lines == second.lines
    assert len(first.lines) > 100


def test_the_command_reports_as_json(sim):
    result = sim("soak", "--days", 0.01, "--seed", 8, "--json")
    assert (result.status, result.json["runs"], result.json["failures"]) == (0, 1, [])
    assert result.json["plant_days"] == pytest.approx(random_scenario(8).end_s / 86400, rel=0.01)


def test_a_failure_names_its_seed_and_replays(sim, monkeypatch):
    def stepped(self, outputs):
        if outputs.commands:
            raise self.violation("no command will do")

    monkeypatch.setattr(Targets, "stepped", stepped)
    found = sim("soak", "--days", 0.01, "--seed", 8)
    assert found.status == 1
    assert "dispatcher-sim soak --replay 8" in found.err
    assert "EVENT load" in found.out
    replayed = sim("soak", "--replay", 8)
    assert replayed.status == 1
    assert "[control]" in replayed.out
    assert replayed.out.splitlines()[-1] in found.out
    assert replayed.out.endswith("targets: no command will do\n")


@pytest.mark.parametrize("flag", ["--days=0", "--days=nan", "--days=inf", "--jobs=0", "--seed=-1"])
def test_bad_flags_are_refused(sim, flag):
    result = sim("soak", flag)
    assert result.status == 2
    assert "Invalid value" in result.err
