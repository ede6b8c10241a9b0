"""A Prometheus of the test's own, and the queries that deploy/ would send it."""

import json
import re
import subprocess
import urllib.error
import urllib.parse
import urllib.request

import yaml

from tests.support.brokers import ROOT, Process, wait_until
from tests.support.commands import require_tool
from tests.support.ports import free_port

DEPLOY = ROOT / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/dispatcher.json").read_text())
RULES = [
    rule
    for group in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]


def panel_queries(plant, unit="u1", span="1h"):
    """{(panel title, legend): expression}, with Grafana's variables filled in."""
    values = {"$plant": plant, "$unit": unit, "$__range": span, "$__rate_interval": "20s"}
    return {
        (panel["title"], target["legendFormat"]): re.sub(
            r"\$\w+", lambda name: values[name[0]], target["expr"]
        )
        for panel in DASHBOARD["panels"]
        for target in panel.get("targets", [])
    }


def selectors(expression):
    """Every name that is not a function or a keyword, with its matchers."""
    clauses = r"\b(by|without|ignoring|on)\s*\([^)]*\)|\b(and|or|unless|bool|group_left)\b|\[\w+\]"
    bare = re.sub(r"\b(sum|max|min) (?=by|without)", "", expression)
    return set(re.findall(r"\b[a-z_]\w*+(?:\{[^}]*\}|(?!\())", re.sub(clauses, " ", bare)))


class Prometheus(Process):
    """Runs the shipped configuration, with these addresses in place of the shipped targets."""

    def __init__(self, target=None, history=None, bridge=None):
        super().__init__([require_tool("prometheus")])
        self.address = f"127.0.0.1:{free_port()}"
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        for job, address in zip(config["scrape_configs"], (target, bridge), strict=True):
            job["static_configs"] = [{"targets": [address] if address else []}]
        (self.folder / "config.yml").write_text(yaml.safe_dump(config))
        if history:
            load = [require_tool("promtool"), "tsdb", "create-blocks-from", "openmetrics"]
            load += ["--max-block-duration=2000h", history, self.folder / "data"]
            subprocess.run(load, check=True, stdout=subprocess.DEVNULL)
        self.args += [
            f"--config.file={self.folder / 'config.yml'}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            "--storage.tsdb.retention.time=100y",
            f"--web.listen-address={self.address}",
        ]

    def start(self):
        super().start()
        self.wait_for_log("Server is ready to receive web requests")

    def api(self, path, **parameters):
        url = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
                return json.load(answer)["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def values(self, expression, **parameters):
        result = self.api("query", query=expression, **parameters)["result"]
        return [float(series["value"][1]) for series in result]

    def wait_for(self, expression):
        return wait_until(lambda: self.values(expression), expression)


HOURLY_PLANT = """
[plant]
name = 'Três "quedas"'
step_mw = 1

[curves.c]
points = [[10, 45], [80, 108.5], [180, 199], [300, 304]]
""" + "".join(
    f"""
[[units]]
id = "{unit}"
curve = "c"
min_mw = 10
max_mw = 300
heads = [{{head_m = 100, zones_mw = [[80, 180]]}}, {{head_m = 110, zones_mw = [[90, 190]]}}]
"""
    for unit in ("u1", "u2")
)
HOURLY_LOG = """time,u1,u2,head
2013-06-01 00:00,250,0,100
2013-06-01 01:00,250,120,100
2013-06-01 02:00,250,200,110
2013-06-01 03:00,60,0,110
"""
HOURLY_START_S = 1370044800


def export_hourly_log(cli, folder):
    """Replay four hours of 2013; return the OpenMetrics file and the scores."""
    (folder / "plant.toml").write_text(HOURLY_PLANT)
    (folder / "log.csv").write_text(HOURLY_LOG)
    path = folder / "replay.om"
    done = cli("replay", folder / "plant.toml", folder / "log.csv", "--openmetrics", path, "--json")
    assert done.status == 0, done.err
    return path, done.json["policies"]
