"""The shipped broker configuration, ACL and secrets script, on Mosquitto."""

import json
import shutil
import stat
import subprocess
import sys
from contextlib import AsyncExitStack

import aiomqtt
import pytest
import yaml

from dispatcher.links.tags.values import MAX_MESSAGE_BYTES
from dispatcher.plant.file import read_plant_file
from simulators.plant import SimulatedPlant
from tests.support.brokers import DaemonProcess, Mosquitto, Process, wait_until
from tests.support.commands import require_tool
from tests.support.dialects import simulating
from tests.support.plcs import bridging
from tests.support.ports import free_port
from tests.support.prometheus import DEPLOY
from tests.support.wire import Wire, http_get

PREFIX = "hydro/geheyan"
UNITS = ("u1", "u2", "u3", "u4")
TELEMETRY = {f"units/{unit}/telemetry" for unit in UNITS}
COMMANDS = {f"units/{unit}/setpoint" for unit in UNITS}
SIGNALS = {"head", "frequency", "meter", "forebay", "tailwater"}
LOADS = {"load/setpoint", "load/repeat", "load/schedule"}
SWITCHES = {"mode/set", "source/set"} | {f"units/{unit}/reset" for unit in UNITS}
INPUTS = TELEMETRY | SIGNALS | LOADS | SWITCHES
REPORTS = {"decision", "capability", "status"}
TOPICS = INPUTS | COMMANDS | REPORTS | {"lease", "handover", "bridge"}

# role: (may write, may read)
RIGHTS = {
    "dispatcher": (
        COMMANDS | REPORTS | {"lease", "handover"},
        INPUTS | {"status", "lease", "handover"},
    ),
    "load": (LOADS, REPORTS),
    "operator": (SWITCHES, TOPICS),
    "instruments": (SIGNALS, set()),
    "bridge": (TELEMETRY | SIGNALS | {"bridge"}, COMMANDS | {"capability", "status", "bridge"}),
    "simulator": (TELEMETRY | SIGNALS, COMMANDS),
} | {unit: ({f"units/{unit}/telemetry"}, {f"units/{unit}/setpoint", "status"}) for unit in UNITS}


@pytest.fixture
def deploy(tmp_path):
    require_tool("mosquitto_passwd")
    return shutil.copytree(DEPLOY, tmp_path / "de ploy", ignore=shutil.ignore_patterns("secrets"))


def make_secrets(deploy, *flags):
    return subprocess.run([deploy / "make-secrets.sh", *flags], capture_output=True, text=True)


def passwords(deploy):
    return {path.stem: path.read_text().strip() for path in deploy.glob("secrets/*.password")}


@pytest.fixture
def broker(deploy):
    assert make_secrets(deploy, "--simulator").returncode == 0
    config = (deploy / "mosquitto/dispatcher.conf").read_text()
    for file in ("secrets/dispatcher.passwd", "mosquitto/dispatcher.acl"):
        config = config.replace(f"/etc/mosquitto/{(deploy / file).name}", str(deploy / file))
    with Mosquitto(*config.splitlines()) as broker:
        yield broker


def test_secrets_are_random_private_and_kept(deploy):
    assert make_secrets(deploy).returncode == 0
    first = passwords(deploy)
    accounts = (deploy / "secrets/dispatcher.passwd").read_text()
    assert len(set(first.values())) == len(first) == len(RIGHTS)  # with Grafana, less the simulator
    assert all(len(password) == 32 and password not in accounts for password in first.values())
    assert "simulator" not in accounts
    assert stat.S_IMODE((deploy / "secrets").stat().st_mode) == 0o700

    assert make_secrets(deploy, "--simulator").returncode == 0
    assert passwords(deploy).items() > first.items()
    wanted = yaml.safe_load((deploy / "compose.yaml").read_text())["secrets"].values()
    assert all((deploy / secret["file"]).is_file() for secret in wanted)


def test_the_secrets_script_refuses_bad_input(deploy):
    assert "usage" in make_secrets(deploy, "--simulate").stderr
    with (deploy / "mosquitto/dispatcher.acl").open("a") as acl:
        acl.write("user north plant/u1\n")
    done = make_secrets(deploy)
    assert (done.returncode, "north plant/u1" in done.stderr) == (2, True)
    assert not (deploy / "secrets").exists()


@pytest.mark.parametrize(("username", "password"), [(None, None), ("geheyan-load", "wrong")])
async def test_nobody_gets_in_without_a_password(broker, username, password):
    with pytest.raises(aiomqtt.MqttCodeError, match="Not authorized"):
        async with aiomqtt.Client(broker.host, broker.port, username=username, password=password):
            pass


async def test_each_role_has_its_rights_and_no_others(deploy, broker):
    """So a PLC can neither set the plant's load nor command a unit."""
    secrets, clients = passwords(deploy), {}
    async with AsyncExitStack() as stack:
        for role in RIGHTS:
            login = {"username": f"geheyan-{role}", "password": secrets[f"geheyan-{role}"]}
            client = aiomqtt.Client(broker.host, broker.port, timeout=60, **login)
            clients[role] = await stack.enter_async_context(client)
            await client.subscribe("#")
        for role, client in clients.items():
            for topic in TOPICS:
                await client.publish(f"{PREFIX}/{topic}", role, qos=1)
        seen = set()
        for reader, client in clients.items():
            await client.unsubscribe("#")  # its answer follows all that was delivered
            while len(client.messages):
                message = await anext(client.messages)
                topic = message.topic.value.removeprefix(f"{PREFIX}/")
                seen.add((message.payload.decode(), topic, reader))
    assert seen == {
        (writer, topic, reader)
        for writer, (writes, _) in RIGHTS.items()
        for reader, (_, reads) in RIGHTS.items()
        for topic in writes & reads
    }


async def test_the_largest_message_that_the_daemon_reads_gets_through(deploy, broker):
    login = {"username": "geheyan-operator", "password": passwords(deploy)["geheyan-operator"]}
    async with aiomqtt.Client(broker.host, broker.port, timeout=60, **login) as client:
        await client.subscribe(f"{PREFIX}/mode/set")
        await client.publish(f"{PREFIX}/mode/set", bytes(MAX_MESSAGE_BYTES), qos=1)
        assert len((await anext(client.messages)).payload) == MAX_MESSAGE_BYTES


def test_the_bridge_works_under_its_account_and_names_a_topic_that_it_lacks(
    deploy, broker, geheyan_path
):
    geheyan_path.write_text(
        geheyan_path.read_text()
        + f"""
[modbus]
host = "127.0.0.1"
port = {free_port()}
power = {{ holding = 0, type = "float32" }}
load = {{ holding = 2, type = "float32" }}
only = ["u1"]
"""
    )

    def login(role):
        return broker.environ | {
            "DISPATCHER_HTTP__PORT": "0",
            "DISPATCHER_MQTT__USERNAME": f"geheyan-{role}",
            "DISPATCHER_MQTT__PASSWORD_FILE": str(deploy / f"secrets/geheyan-{role}.password"),
        }

    def operator(client):
        client.username_pw_set("geheyan-operator", passwords(deploy)["geheyan-operator"])

    simulated = read_plant_file(geheyan_path, login("simulator"))
    with (
        simulating(simulated, SimulatedPlant(simulated)),
        Wire(broker, prepare=operator) as wire,
        bridging(read_plant_file(geheyan_path, login("bridge"))) as bridge,
    ):
        wire.wait("units/u1/telemetry")
        wire.wait("bridge")
        bridge.wait_problem(f"rejects what is published on {PREFIX}/load/")


def test_the_services_of_the_compose_file_dispatch_under_the_acl(deploy, broker, geheyan_path):
    services = yaml.safe_load((deploy / "compose.yaml").read_text())["services"]

    def environ(name):
        account = services[name]["environment"]["DISPATCHER_MQTT__USERNAME"]
        return broker.environ | {
            "DISPATCHER_MQTT__USERNAME": account,
            "DISPATCHER_MQTT__PASSWORD_FILE": deploy / f"secrets/{account}.password",
        }

    def simulator(name):
        script = "import sys; from simulators.cli import main; sys.exit(main())"
        verb = services[name]["command"][1]
        return Process([sys.executable, "-c", script, verb, geheyan_path], environ(name))

    def view():
        status, text = http_get(f"{daemon.url}/state.json")
        return (status == 200 and json.loads(text)["view"]) or {}

    requests_mw = set()

    def following():
        now = view()
        moving = [unit for unit in now.get("units", []) if unit["command_mw"] is not None]
        requests_mw.add(now.get("requested_mw"))  # the load may move on before a unit has started
        return any((unit["measured_mw"] or 0) > 15 for unit in moving) and 600 in requests_mw

    with (
        DaemonProcess(geheyan_path, broker, env=environ("dispatcher")) as daemon,
        simulator("plant"),
        simulator("load"),
    ):
        wait_until(following, lambda: f"a unit under command:\n{daemon.log}", timeout_s=200)
        login = ["-u", "geheyan-operator", "-P", passwords(deploy)["geheyan-operator"]]
        publish = [require_tool("mosquitto_pub"), "-h", broker.host, "-p", str(broker.port), *login]
        subprocess.run([*publish, "-t", f"{PREFIX}/mode/set", "-m", '{"mode": "hold"}'], check=True)
        wait_until(lambda: view().get("mode") == "hold", "the operator's hold")
