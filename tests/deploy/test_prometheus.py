"""The shipped rules and dashboard, on a real Prometheus that scrapes the demo."""

import re
import sys
from contextlib import contextmanager

from prometheus_client import start_http_server

from dispatcher.bridge.metrics import Metrics
from dispatcher.monitor.catalog import Metric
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
NOT_IN_THE_DEMO = (
    Metric.HEAD_METERS,
    Metric.PLANT_METER_WATTS,
    Metric.PLANT_SCHEDULED_WATTS,
    Metric.SCHEDULE_REMAINING_SECONDS,
    Metric.REQUESTED_DISCHARGE_CUBIC_METERS_PER_SECOND,
    Metric.RIVER_MIN_CUBIC_METERS_PER_SECOND,
    Metric.RIVER_MAX_CUBIC_METERS_PER_SECOND,
    Metric.UNIT_CEILING_WATTS,
)


@contextmanager
def bridge_metrics():
    """Yield the address of the series that a bridge with one unit has."""
    metrics = Metrics("geheyan", lambda: True)
    metrics.expect_reads("u1", lambda: True, lambda: True)
    metrics.expect_commands("u1")
    server, _ = start_http_server(0, "127.0.0.1", metrics.registry)
    try:
        yield f"127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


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
        with bridge_metrics() as bridge, Prometheus(address[1], history, bridge) as prometheus:
            prometheus.wait_for("dispatcher_bridge_plc_up")
            prometheus.wait_for("dispatcher_plant_commanded_watts")
            prometheus.wait_for("count_over_time(dispatcher_unit_in_zone[1m]) > 2")
            queries = panel_queries("geheyan")
            expressions = [*queries.values(), *(rule["expr"] for rule in RULES)]
            for expression in expressions:
                prometheus.values(expression)
            # The demo is no replay, and lacks what a plant need not have.
            absent = {'dispatcher_mode{mode="replay"}', *(one.series for one in NOT_IN_THE_DEMO)}
            wait_for_value(lambda: unmatched(prometheus, expressions), absent)
            for selector in ('dispatcher_mode{mode="replay"}', "dispatcher_head_meters"):
                assert prometheus.values(selector, time=HOURLY_START_S)

            for panel in DASHBOARD["panels"][:4]:
                prometheus.wait_for(queries[panel["title"], panel["title"]])
            wait_for_value(lambda: variable_values(prometheus, "plant"), ["geheyan"])
            wait_for_value(lambda: variable_values(prometheus, "unit"), ["u1", "u2", "u3", "u4"])
            wait_for_value(lambda: rule_health(prometheus), ["ok"] * len(RULES))
        demo.stop()


def wait_for_value(read, wanted):
    """Some series begin later than others, and one slow scrape hides them all for a moment."""
    wait_until(lambda: read() == wanted, lambda: f"{wanted}, not {read()}")


def unmatched(prometheus, expressions):
    return {
        re.sub(r'plant="geheyan",?|unit=~"u1"', "", selector).removesuffix("{}")
        for selector in set().union(*map(selectors, expressions))
        if not prometheus.values(f"last_over_time({selector}[5m])")
    }


def variable_values(prometheus, name):
    (query,) = [each["query"] for each in DASHBOARD["templating"]["list"] if each["name"] == name]
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
    found = prometheus.api("query", query=selector.replace("$plant", "geheyan"))["result"]
    return sorted(series["metric"][label] for series in found)


def rule_health(prometheus):
    return [
        rule["health"] for group in prometheus.api("rules")["groups"] for rule in group["rules"]
    ]
