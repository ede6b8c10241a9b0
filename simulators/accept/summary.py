"""The findings in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping

from simulators.accept.judge import Finding, Outcome
from simulators.accept.scenarios import Scenarios

HEADERS = ("measure", "dispatcher", "PLC", "target", "")


def introduction(scenarios: Scenarios) -> str:
    settings, seed = scenarios.file.settings, scenarios.seed
    units = "the reference units" if seed is None else f"units drawn with seed {seed}"
    return (
        f"{settings.plant.name} under the policy {settings.policy.kind}, "
        f"beside a plain PLC program. Simulated, on {units}."
    )


def cells(finding: Finding) -> tuple[str, ...]:
    name = f"{finding.name}, {finding.unit}" if finding.unit else finding.name
    target = ""
    if finding.target:
        least, most = map(_figure, finding.target)
        target = f"{least} to {most}" if math.isfinite(finding.target[0]) else f"at most {most}"
    verdict = {True: "pass", False: "FAIL", None: ""}[finding.passed]
    return name, _figure(finding.dispatcher), _figure(finding.plc), target, verdict


def conclusion(outcomes: Mapping[str, Outcome]) -> str:
    verdicts = [outcome.verdict for outcome in outcomes.values()]
    text = f"Scenarios: {verdicts.count('pass')} passed, {verdicts.count('fail')} failed"
    return f"{text}, {skipped} skipped." if (skipped := verdicts.count("skipped")) else f"{text}."


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    if value == round(value):
        return f"{value:,.0f}"
    return f"{value:,.{1 if abs(value) >= 10 else 2}f}"
