"""The shipped rules and dashboard, on a real Prometheus that scrapes the demo."""

import re
import sys

from tests.support.brokers import Process, wait_until
from tests.support.commands import require_tool
from tests.support.prometheus import (
    DASHBOARD,
    HOURLY_START_S,
    RULES,
    Prometheus,
    export_hourly_log,
    panel_queries,
    selectors,
)

DEMO = [
    sys.executable,
    "-c",
    "import sys; from simulators.cli import main; sys.exit(main())",
    "demo",
]


def test_selectors_are_found():
    expression = 'max by (a) (rate(x{b=~"c|d"}[5m]) > bool 0.5 and ignoring (e) typo or sum(z{}))'
    assert selectors(expression) == {'x{b=~"c|d"}', "typo", "z{}"}


def test_every_query_parses_and_refers_to_series_that_exist(cli, tmp_path):
    require_tool("prometheus")
    history, _ = export_hourly_log(cli, tmp_path)
    with Process([*DEMO, "--duration", 280, "--mqtt-port", 0, "--http-port", 0]) as demo:
        address = wait_until(
            lambda: re.search(r"http://(127.0.0.1:\d+)\D", demo.log), "the address"
        )
        with Prometheus(address[1], history) as prometheus:
            prometheus.wait_for("dispatcher_plant_commanded_watts")
            prometheus.wait_for("count_over_time(dispatcher_unit_in_zone[1m]) > 2")
            queries = panel_queries("geheyan")
            expressions = [*queries.values(), *(rule["expr"] for rule in RULES)]
            for expression in expressions:
                prometheus.values(expression)
            unmatched = {
                selector
                for expression in expressions
                for selector in selectors(expression)
                if not prometheus.values(f"last_over_time({selector}[5m])")
            }
            # The demo is no replay, and its plant has no head; a replayed log has both.
            assert {re.sub('plant="geheyan",?', "", selector) for selector in unmatched} == {
                'dispatcher_mode{mode="replay"}',
                "dispatcher_head_meters{}",
            }
            for selector in ('dispatcher_mode{mode="replay"}', "dispatcher_head_meters"):
                assert prometheus.values(selector, time=HOURLY_START_S)

            for panel in DASHBOARD["panels"][:4]:
                prometheus.wait_for(queries[panel["title"], panel["title"]])
            assert variable_values(prometheus, "plant") == ["geheyan"]
            assert variable_values(prometheus, "unit") == ["u1", "u2", "u3", "u4"]
            wait_until(lambda: rule_health(prometheus) == ["ok"] * len(RULES), "the rules")
        demo.stop()


def variable_values(prometheus, name):
    (query,) = [each["query"] for each in DASHBOARD["templating"]["list"] if each["name"] == name]
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
    found = prometheus.api("query", query=selector.replace("$plant", "geheyan"))["result"]
    return sorted(series["metric"][label] for series in found)


def rule_health(prometheus):
    return [
        rule["health"] for group in prometheus.api("rules")["groups"] for rule in group["rules"]
    ]
