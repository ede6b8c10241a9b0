import re
import subprocess

import pytest
import yaml

from dispatcher.control.outputs import AlarmKind
from tests.support.commands import require_tool
from tests.support.prometheus import DEPLOY, RULES


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_passes(command):
    promtool = require_tool("promtool")
    subprocess.run([promtool, *command.split()], cwd=DEPLOY / "prometheus", check=True)


def test_each_alert_is_tested_both_firing_and_quiet():
    cases = yaml.safe_load((DEPLOY / "prometheus/alerts.test.yml").read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    tested = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert tested == {(rule["alert"], firing) for rule in RULES for firing in (True, False)}


def test_each_alert_points_at_its_runbook_entry():
    headings = re.findall(r"^### (\w+)$", (DEPLOY.parent / "docs/alerts.md").read_text(), re.M)
    assert headings == [rule["alert"] for rule in RULES]
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{rule['alert'].lower()}"


def test_each_kind_of_alarm_reaches_an_alert():
    expressions = " ".join(rule["expr"] for rule in RULES)
    watched = {
        kind for kinds in re.findall(r'kind=~?"(.*?)"', expressions) for kind in kinds.split("|")
    }
    by_other_metrics = {"silent", "not_following", "locked_out", "in_zone", "shortfall"}
    assert watched | by_other_metrics == set(AlarmKind)
