"""TLS, client certificates, passwords and ACLs, on Mosquitto."""

import pytest
import trustme

from tests.support.brokers import Mosquitto, password_file

PASSWORD = "correct horse 7"

pytestmark = pytest.mark.usefixtures("no_listening")


@pytest.fixture
def secured(site_on, tmp_path):
    """A broker that wants TLS, a client certificate and a password; and the keys that fit it."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    for name, subject in [("broker", "127.0.0.1"), ("client", "dispatcher.example")]:
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    broker = Mosquitto(
        f"cafile {tmp_path}/ca.pem",
        f"certfile {tmp_path}/broker.pem",
        f"keyfile {tmp_path}/broker.key",
        "require_certificate true",
        "allow_anonymous false",
        f"password_file {password_file(tmp_path / 'accounts', {'dispatcher': PASSWORD})}",
    )
    keys = {
        "mqtt__ca_file": "ca.pem",
        "mqtt__cert_file": "client.pem",
        "mqtt__key_file": "client.key",
        "mqtt__username": "dispatcher",
        "mqtt__password_file": "password",
    }
    return site_on(broker), keys


def secure_wire(site):
    def prepare(client):
        folder = site.plant_path.parent
        client.tls_set(*(str(folder / name) for name in ("ca.pem", "client.pem", "client.key")))
        client.username_pw_set("dispatcher", PASSWORD)

    return site.wire(prepare=prepare)


def test_it_dispatches_over_tls_and_never_shows_the_password(secured):
    site, keys = secured
    del keys["mqtt__password_file"]
    wire = secure_wire(site)
    daemon = site.process("--log-level", "debug", mqtt__password=PASSWORD, **keys)
    wire.wait("status", state="auto")
    for number in range(50):  # several to a TLS record
        wire.send("load/setpoint", {"load_mw": 500, "id": str(number)})
    wire.wait("decision", request_id="49")
    wire.wait("units/u1/setpoint")
    assert daemon.stop() == 0
    wire.wait("status", state="offline")
    stored = "".join(path.read_text() for path in site.folder.glob("*.json*"))
    assert PASSWORD not in daemon.log + stored + str(wire.heard)


@pytest.mark.parametrize(
    ("change", "without", "message"),
    [
        ({"mqtt__ca_file": "other-ca.pem"}, (), "cannot trust the broker"),
        ({"mqtt__tls": "true"}, ("ca_file",), "check mqtt.ca_file"),
        ({"mqtt__host": "localhost"}, (), "Hostname mismatch"),
        ({}, ("cert_file", "key_file"), "whether it needs mqtt.cert_file"),
        ({}, ("ca_file", "cert_file", "key_file"), "whether that port needs TLS"),
        ({}, ("username", "password_file"), "refused the login of a client without a name"),
    ],
)
def test_a_failure_to_connect_names_its_cause(secured, change, without, message):
    site, keys = secured
    keys = {key: value for key, value in keys.items() if key[len("mqtt__") :] not in without}
    site.thread(**keys | change).wait_reason(message)


def test_a_corrected_password_is_taken_up_without_a_restart(secured, tmp_path):
    site, keys = secured
    (tmp_path / "password").write_text("wrong")
    daemon = site.thread(**keys)
    assert "wrong" not in daemon.wait_reason("refused the login of user 'dispatcher'")
    (tmp_path / "password").write_text(PASSWORD)
    secure_wire(site).wait("status", state="auto")


def test_a_daemon_that_is_denied_the_lease_says_so_and_commands_nothing(site_on, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite test/#\ntopic deny test/+/lease\n")
    site = site_on(Mosquitto(f"acl_file {acl}"))
    wire, daemon = site.wire(), site.thread()
    daemon.wait_reason("Checking")
    wire.send("load/setpoint", 500)
    daemon.wait_reason(f"no echo on {site.prefix}/lease")
    assert not wire.commands()
