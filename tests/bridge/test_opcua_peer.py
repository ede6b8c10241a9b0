"""Against npm's node-opcua."""

import pytest

from dispatcher.errors import InputError
from tests.support.brokers import wait_until
from tests.support.node_peers import NodePeer, make_certificate
from tests.support.plcs import OPCUA, Site
from tests.support.ports import free_port

MEMORY = {
    "a.Power": ["Float", 250.1],
    "a.Setpoint": ["Float", 0],
    "a.Run": ["Boolean", False],
    "a.Seq": ["UInt16", 0],
    "b.Power": ["Int32", 100],
    "b.Setpoint": ["Double", 0],
    "b.Run": ["Byte", 0],
    "b.Seq": ["Int32", 0],
}
SECURE = {"cert_file": "bridge.pem", "key_file": "bridge.key", "server_cert_file": "server.der"}
PASSWORD = {"username": "bridge", "password": "sésame"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    for name in "server", "bridge", "user", "stranger":
        make_certificate(folder, name)
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with NodePeer("opcua", free_port(), MEMORY, folder) as peer:
        yield peer


@pytest.fixture
def site(server, folder):
    server.set(MEMORY)
    server.writes.clear()

    def connect(**keys):
        keys = {f"opcua__{k}": folder / v if k.endswith("_file") else v for k, v in keys.items()}
        return site.bridge(server.port, **keys)

    with Site(OPCUA) as site:
        site.connect = connect
        yield site


@pytest.mark.parametrize(
    "login",
    [
        {},
        SECURE | PASSWORD,
        SECURE | {"security": "sign", "policy": "Aes128Sha256RsaOaep"},
        SECURE | {"policy": "Aes256Sha256RsaPss", "server_cert_file": "server.pem"},
        SECURE | {"user_cert_file": "user.der", "user_key_file": "user.key"},
    ],
    ids=["open", "password", "sign", "pss", "user-certificate"],
)
def test_values_are_read_and_written_in_the_servers_own_types(site, server, login):
    site.connect(**login).wait_ready()
    site.wire.wait("units/a/telemetry", power_mw=250.1)
    site.wire.wait("units/b/telemetry", power_mw=100)
    site.command("a", 197.5, 65_536 + 17)
    wait_until(lambda: len(server.writes) == 3)
    site.command("b", 180.1, 65_536 + 18)
    wait_until(lambda: len(server.writes) == 6)
    assert server.writes == [
        *[("a.Setpoint", 197.5), ("a.Run", True), ("a.Seq", 17)],
        *[("b.Setpoint", 180.1), ("b.Run", 1), ("b.Seq", 65_554)],
    ]


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
def test_a_value_that_is_not_good_publishes_nothing(site, server, status):
    server.set({"a.Power": ["Float", 0, status]})
    site.connect().wait_problem(status)
    site.wait_polls(5, "units/b/telemetry")
    assert site.wire.bodies("units/a/telemetry") == []


def test_a_plc_that_hangs_behind_the_server_costs_the_others_no_read(site, server):
    site.keys["bridge__timeout_s"] = 6
    running = site.connect().wait_ready()
    server.set({"a.Power": ["Float", 0, "Hang"]})
    running.wait_problem("gave no answer")
    site.command("b", 180)
    running.wait_commands("written", unit="b")
    site.wait_polls(5, "units/b/telemetry")
    assert running.metric("reads_total", source="b", result="failed") == 0


@pytest.mark.parametrize(
    ("login", "problem"),
    [
        (SECURE | {"server_cert_file": "stranger.der"}, "its certificate is not the one in"),
        (SECURE | {"cert_file": "stranger.pem", "key_file": "stranger.key"}, "have it trust"),
        (SECURE | PASSWORD | {"password": "wrong"}, "refused the login of user 'bridge'"),
        ({"power__node": "nsu=urn:typo;s={id}.Power"}, "has no namespace urn:typo"),
        ({"power__node": "nsu=urn:plc;s={id}.Pwr"}, "BadNodeIdUnknown; check the node"),
    ],
)
def test_a_refusal_is_explained_and_nothing_is_published(site, login, problem):
    site.connect(**login).wait_problem(problem)
    assert site.wire.bodies("units/a/telemetry") == []


@pytest.mark.parametrize(
    ("login", "problem"),
    [
        (SECURE | {"username": "bridge"}, "needs password_file"),
        (SECURE | {"user_cert_file": "user.der"}, "opcua.user_key_file: the certificate needs"),
        (SECURE | {"key_file": "user.key"}, "is not the RSA key of opcua.cert_file"),
        (SECURE | {"server_cert_file": "server.key"}, "holds no certificate"),
        (SECURE | {"cert_file": "absent.pem"}, "opcua.cert_file: cannot read"),
    ],
)
def test_a_bad_file_is_an_error_at_the_start(site, login, problem):
    with pytest.raises(InputError, match=problem):
        site.connect(**login)
