"""The daemon against Eclipse Tahu's edge node from npm, on Mosquitto."""

import pytest

from dispatcher.links.sparkplug import wire as sparkplug
from tests.support.brokers import ROOT, Mosquitto, wait_until
from tests.support.commands import missing, require_tool
from tests.support.dialects import PLANT
from tests.support.sparkplug_host import EdgePeer
from tests.support.wire import DaemonThread, Wire

TABLES = """
[control]
mode = "auto"
cycle_s = 0.1
[sparkplug]
group = "Lakeside"
node = "Powerhouse"
load = {}
setpoint.scale = "kW"
[sparkplug.units.b]
power.metric = "Unit/Generator/P"
setpoint.metric = "Unit/Governor/Set"
run.metric = "Unit/Run"
"""


def metric(name, kind, value, **fields):
    return {"name": name, "type": kind, "value": value, **fields}


def instance(name, *members, **fields):
    template = {"templateRef": f"{name}Type", "isDefinition": False, "metrics": members}
    return metric(name, "Template", template, **fields)


def values(metrics, within=""):
    found = {}
    for one in metrics:
        name = within + (one.get("name") or f"#{one['alias']['low']}")
        if one["type"] == "Template":
            assert one["value"]["templateRef"]
            found |= values(one["value"]["metrics"], f"{name}/")
        else:
            found[name] = one["value"]
    return found


@pytest.fixture
def plant(tmp_path):
    if not (ROOT / "tests/peers/node_modules/sparkplug-client").exists():
        missing("what `make npm-peers` installs")
    (path := tmp_path / "plant.toml").write_text(PLANT + TABLES)
    with (
        Mosquitto() as broker,
        DaemonThread(path, broker) as daemon,
        Wire(broker, "hydro/p") as wire,
    ):
        peer = EdgePeer([require_tool("node"), ROOT / "tests/peers/tahu.js"], broker)
        try:
            yield peer, daemon, wire
        finally:
            peer.close()


@pytest.mark.parametrize(
    ("born_kw", "birth", "data"),
    [
        (0, {}, {"compress": True}),
        (None, {"compress": True}, {"compress": True, "algorithm": "GZIP"}),
    ],
    ids=["plain birth", "compressed birth with a null setpoint"],
)
def test_uint32_templates_compression_and_another_hosts_rebirth(plant, born_kw, birth, data):
    peer, daemon, wire = plant

    def measured_mw():
        return daemon.monitor.view and [unit.measured_mw for unit in daemon.monitor.view.units]

    def generator(power_mw):
        return instance("Generator", metric("P", "Float", power_mw))

    def declare_load(load_mw):
        definition = metric("UnitType", "Template", {"isDefinition": True, "metrics": []})
        peer.tell("declare", "", [definition, metric("load_mw", "Double", load_mw)], birth)

    declare_load(300)
    setpoint = metric("setpoint_mw", "UInt32", born_kw)
    peer.tell("declare", "a", [metric("power_mw", "Float", 200), setpoint], birth)
    governor = instance("Governor", setpoint | {"name": "Set"})
    unit = instance("Unit", generator(100), governor, metric("Run", "Boolean", True), alias=5)
    peer.tell("declare", "b", [unit], birth)
    peer.tell("connect")
    wait_until(lambda: measured_mw() == [200, 100])
    wire.wait("status", ready=True)

    peer.tell("data", "", [metric("load_mw", "Double", 300)], data)
    targets_mw = wire.wait("decision", load_mw=300)["targets_mw"]
    assert targets_mw == {"a": 200, "b": 100}
    assert values(peer.wait("a")["metrics"]) == {"setpoint_mw": 200_000}
    assert values(peer.wait("b")["metrics"]) == {"#5/Governor/Set": 100_000, "#5/Run": True}

    peer.tell("data", "a", [metric("power_mw", "Float", 199)], data)
    peer.tell("data", "b", [instance("Unit", generator(99), alias=5) | {"name": None}], data)
    wait_until(lambda: measured_mw() == [199, 99])

    declare_load(0)
    peer.tell("mark", "declared")
    peer.wait("declared")
    request = sparkplug.Metric(sparkplug.REBIRTH, True, sparkplug.DataType.BOOLEAN)
    wire.client.publish(
        "spBv1.0/Lakeside/NCMD/Powerhouse", sparkplug.encode(sparkplug.Payload(1, [request]))
    )
    wire.wait("decision", load_mw=0)
