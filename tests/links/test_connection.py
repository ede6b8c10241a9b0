import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from dispatcher.errors import InputError
from dispatcher.links.connection import client_options
from dispatcher.plant.file import read_plant_file


@pytest.fixture
def options(geheyan_path):
    def make(**keys):
        environ = {f"DISPATCHER_MQTT__{key.upper()}": value for key, value in keys.items()}
        return client_options(read_plant_file(geheyan_path, environ).settings.mqtt)

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\n\n"])
def test_a_password_file_as_editors_save_it(options, tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes(f" pä ss {ending}".encode(encoding))
    assert options(username="a", password_file="secret")["password"] == " pä ss "


@pytest.mark.parametrize("password", ["s3cret", "1234", "true", "1e5", "[x", "2030-01-01"])
def test_a_password_from_the_environment_stays_text(options, password):
    assert options(username="a", password=password)["password"] == password


def test_settings_do_not_show_the_password(geheyan_path):
    environ = {"DISPATCHER_MQTT__USERNAME": "a", "DISPATCHER_MQTT__PASSWORD": "s3cret"}
    settings = read_plant_file(geheyan_path, environ).settings
    assert "s3cret" not in repr(settings) + settings.model_dump_json()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"username": "a", "password_file": "absent"}, "password_file: cannot read .*absent"),
        ({"username": "a", "password_file": "empty"}, "as one line"),
        ({"username": "a", "password_file": "geheyan.toml"}, "as one line"),
        ({"password": "s3cret"}, "needs a username"),
        ({"username": "a", "password": "s3cret", "password_file": "empty"}, "keep one"),
        ({"ca_file": "absent"}, "ca_file: cannot read"),
        ({"ca_file": "geheyan.toml"}, "holds no PEM certificate"),
        ({"ca_file": "cert", "tls": "false"}, "tls is false"),
        ({"cert_file": "cert"}, "with its own key"),
        ({"cert_file": "cert", "key_file": "other-key"}, "with its own key"),
        ({"cert_file": "cert", "key_file": "locked-key"}, "encrypted"),
        ({"key_file": "other-key"}, "needs cert_file"),
        ({"host": "mqtt://a:s3cret@broker"}, "only the name or address"),
        ({"host": "broker:1883"}, "only the name or address"),
        ({"nodes": '["a:s3cret@b"]'}, "host:port"),
        ({"nodes": '["a:70000"]'}, "host:port"),
        ({"version": "4"}, "3.1.1"),
        ({"prefix": "hydro/#"}, "without \\+ or #"),
    ],
)
def test_bad_settings_name_the_cause(options, tmp_path, keys, message):
    authority = trustme.CA()
    issued = authority.issue_cert("client.example")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert")
    authority.private_key_pem.write_to_path(tmp_path / "other-key")
    locked = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"phrase"),
    )
    (tmp_path / "locked-key").write_bytes(locked)
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match=message) as caught:
        options(**keys)
    assert "s3cret" not in str(caught.value)
