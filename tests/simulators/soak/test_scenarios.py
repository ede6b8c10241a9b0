"""Runs that once broke a rule. They are kept whole, since a new kind of draw changes every seed."""

import json
from pathlib import Path

import pytest

from simulators.soak.events import Event, Kind
from simulators.soak.run import CHECKS, run
from simulators.soak.scenario import Scenario
from simulators.unit import Dynamics

CASES = {
    # The unit that counters a crossing has the faster ramp, and got there first.
    "unlike-ramps": "balance",
    # A slower unit helped the total down to the load, and the crossing then carried it past.
    "slow-helper": "dwelling",
    # A start was called off at under 1% of the rating, with no state to show that the unit ran.
    "short-start": "starts and stops",
}


def stored(name):
    path = Path(__file__).parent / "scenarios" / f"{name}.json"
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["dynamics"] = [Dynamics(**own) for own in fields["dynamics"]]
    fields["events"] = [Event(at_s, Kind(kind), *rest) for at_s, kind, *rest in fields["events"]]
    return Scenario(**fields)


@pytest.mark.parametrize(("name", "check"), CASES.items())
def test_a_run_that_failed_passes(name, check):
    checks = [each for each in CHECKS if each.name != "recovery"]  # they end in mid-storm
    result = run(stored(name), checks=checks)
    assert result.failure is None
    assert result.judged[check]
