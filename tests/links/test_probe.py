"""`dispatcher check --live`"""

import json

import pytest

from dispatcher.links.dialect import Incoming, Now
from dispatcher.links.probe import Probe
from simulators.plant import SimulatedPlant
from tests.support.brokers import Embedded, Mosquitto, password_file, wait_until
from tests.support.dialects import WALL_S, example, plant_with, simulating
from tests.support.ports import free_port
from tests.support.wire import Wire


def findings(text, messages, age_s=1.0, **environ):
    probe, now = Probe(plant_with(text, **environ)), Now(0, WALL_S)
    probe.dialect.begin(now)
    for message in messages:
        probe.take(probe.dialect.decode(Incoming(*message), now), now)
    found = probe.findings(Now(age_s, WALL_S + age_s))
    return {f"{one.tag.unit_id or ''} {one.tag.signal.name}".strip(): one for one in found}


@pytest.mark.parametrize(
    ("messages", "status", "words"),
    [
        ([], "missing", "nothing came"),
        ([("a", b'{"value": 5}')], "missing", "the payload has no v; the nearest are 'value'"),
        ([("a", b"5")], "missing", "is a bare value, with no v; check tags.power.path"),
        ([("a", b'{"v": 5')], "refused", "not JSON"),
        ([("a", b'{"v": "n/a", "q": true}')], "refused", "'n/a' is not a number"),
        ([("a", b'{"v": 5, "q": 0}')], "refused", "quality 0 is not in tags.power.good"),
        ([("a", b'{"v": 5, "q": true}', True)], "refused", "retained"),
        ([("a", b'{"v": 120000, "q": true}')], "refused", "check tags.power.scale"),
    ],
)
def test_it_says_why_a_tag_is_of_no_use(messages, status, words):
    found = findings('[tags]\npower = { topic = "{id}", path = "v", quality = "q" }', messages)
    assert (found["a power"].status, found["a power"].failed) == (status, True)
    assert words in found["a power"].note


def test_native_inputs_show_their_value_and_age_or_their_fault():
    messages = [
        ("hydro/p/units/a/telemetry", b'{"power_mw": 120, "state": "running"}'),
        ("hydro/p/units/b/telemetry", b"{}"),
    ]
    found = findings("", messages, age_s=3)
    assert found["a power"][1:5] == ("ok", True, 120, 3)
    assert found["a state"].value == "running"
    assert "power_mw" in found["b power"].note
    assert [name for name, one in found.items() if one.failed] == ["b power"]
    assert findings("", messages, age_s=11)["a power"].status == "stale"


def test_what_is_needed_follows_the_plant_file():
    def failed(text, messages=(), **environ):
        found = findings(text, messages, units__b__in_service="false", **environ)
        return [name for name, one in found.items() if one.failed]

    assert failed("") == ["a power"]
    assert failed("[frequency]") == ["a power", "frequency"]
    assert failed('[tags]\nload.topic = "l"') == ["a power", "load"]
    assert failed('[tags]\nload = { topic = "l", cyclic = false }') == ["a power"]
    assert failed("", [("hydro/p/load/setpoint", b"150000")]) == ["a power", "load"]


def listened(text, *seconds):
    """Each of `seconds` maps topics under the prefix to payloads. Returns the failures."""
    probe = Probe(plant_with(text))
    for at_s, messages in enumerate(seconds):
        now = Now(at_s, WALL_S + at_s)
        for topic, body in ({"units/a/telemetry": 120, "units/b/telemetry": 0} | messages).items():
            message = Incoming(f"hydro/p/{topic}", json.dumps(body).encode())
            probe.take(probe.dialect.decode(message, now), now)
    return {one.tag.signal.name: one.note for one in probe.findings(now) if one.failed}


def unit(power_mw, **fields):
    return {"units/a/telemetry": {"power_mw": power_mw, **fields}}


@pytest.mark.parametrize(
    ("text", "seconds", "name", "words"),
    [
        ("", [unit(-120, state="running")], "power", "sign"),
        ("", [unit(-120)], "power", "sign"),
        ("[tags]\npower.scale = -1", [unit(120, state="running")], "power", "sign"),
        ("", [unit(0, state="running")], "power", "0 MW while running"),
        ("", [unit(120, state="stopped")], "power", "stopped, yet delivers"),
        ("", [unit(-120), unit(-120), unit(0)], "power", "sign"),
        ("", [unit(120, heartbeat=7)] * 2, "heartbeat", "stands still"),
        ("", [unit(120, heartbeat=6)] + [unit(120, heartbeat=7)] * 12, "heartbeat", "stands still"),
        ("[meter]", [{}], "meter", "nothing came"),
        ("[meter]", [{"meter": -119}], "meter", "sign"),
        ("[meter]", [{"meter": 119_000}], "meter", "scale"),
        ("[meter]", [{"meter": 180}], "meter", "the units add up to 120"),
        ("[frequency]", [{"frequency": 60}], "frequency", "nominal_hz"),
        ("", [{"forebay": 90, "tailwater": 200}], "forebay", "swapped"),
    ],
)
def test_it_doubts_what_the_controller_would(text, seconds, name, words):
    failures = listened(text, *seconds)
    assert list(failures) == [name]
    assert words in failures[name]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("", [unit(-0.4, state="stopped")]),
        ("", [unit(0, state="starting")]),
        ("", [unit(120), unit(-120), unit(120)]),
        ("", [unit(120, heartbeat=beat // 3) for beat in range(6)]),
        ("[meter]", [{"meter": 118, "forebay": 200, "tailwater": 90}]),
    ],
)
def test_and_not_what_is_ordinary(text, seconds):
    assert listened(text, *seconds) == {}


@pytest.fixture
def live(cli, monkeypatch):
    def run(path, environ, *flags):
        for name, value in environ.items():
            monkeypatch.setenv(name, value)
        return cli("check", path, "--live", "--duration", 0.7, *flags)

    return run


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as broker:
        yield broker


def test_a_native_plant_passes_on_the_embedded_broker(live, tmp_path):
    with Embedded() as broker:
        path, environ, file = example("geheyan", tmp_path, broker)
        with simulating(file, SimulatedPlant(file, [250, 0, 0, 0])):
            result = wait_until(lambda: (one := live(path, environ)).status == 0 and one)
    row = next(line for line in result.out.splitlines() if line.startswith("u1 power"))
    assert float(row.split()[3]) == pytest.approx(250, abs=1)


def test_a_gateway_without_its_load_fails_and_nothing_is_published(live, broker, tmp_path):
    path, environ, file = example("gateway", tmp_path, broker)
    with Wire(broker, "+") as wire, simulating(file, SimulatedPlant(file, [50, 0, 0])):
        result = wait_until(
            lambda: "not usable: load\n" in (one := live(path, environ, "--json")).err and one
        )
    assert (result.status, result.json["ok"]) == (1, False)
    first = result.json["inputs"][0]
    assert first["from"] == "scada/riverside/analog: values[id=G1.P].v"
    assert first["value"] == pytest.approx(50, abs=0.1)
    assert {heard.topic.split("/")[-1] for heard in wire.heard} == {"analog", "state", "remote"}


def test_sparkplug_nodes_are_asked_for_births_only_with_the_flag(live, broker, tmp_path):
    path, environ, file = example("sparkplug", tmp_path, broker)
    path.write_text(path.read_text().replace("\nload = ", "\n# load = "))

    def kinds():
        return {heard.topic.split("/")[2] for heard in wire.heard}

    with Wire(broker, "+") as wire, simulating(file, SimulatedPlant(file)):
        wait_until(lambda: "DDATA" in kinds())
        result = wait_until(lambda: "add --rebirth" in (one := live(path, environ)).out and one)
        assert result.status == 1
        assert kinds() == {"NBIRTH", "DBIRTH", "DDATA"}
        wait_until(lambda: live(path, environ, "--rebirth").status == 0)
        wait_until(lambda: "NCMD" in kinds())
        assert kinds() == {"NBIRTH", "DBIRTH", "DDATA", "NCMD"}


def test_a_broker_that_is_not_there_is_a_clear_error(live, geheyan_path):
    result = live(geheyan_path, {"DISPATCHER_MQTT__PORT": str(free_port())}, "--json")
    assert (result.status, result.out) == (2, "")
    assert "cannot reach the broker at 127.0.0.1" in result.err


def test_a_reversed_sign_fails_on_the_clusters_second_node(live, broker, geheyan_path):
    nodes = [f"127.0.0.1:{port}" for port in (free_port(), broker.port)]
    units = {"u1": {"power_mw": -200, "state": "running"}, "u2": 250, "u3": 0, "u4": 0}
    with Wire(broker, units=units):
        result = wait_until(
            lambda: (
                "not usable: u1 power\n"
                in (one := live(geheyan_path, {"DISPATCHER_MQTT__NODES": json.dumps(nodes)})).err
                and one
            )
        )
    assert (result.status, "DOUBTED" in result.out, "sign" in result.out) == (1, True, True)


def test_so_is_a_refused_login(live, geheyan_path, tmp_path):
    passwords = password_file(tmp_path / "passwords", {"plc": "secret"})
    with Mosquitto("allow_anonymous false", f"password_file {passwords}") as broker:
        result = live(geheyan_path, broker.environ)
    assert (result.status, "refused the login" in result.err) == (2, True)
