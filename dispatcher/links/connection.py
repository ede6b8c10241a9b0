"""Makes MQTT clients from the plant file, and words why one could not connect."""

import secrets
import socket
import ssl
from pathlib import Path
from typing import Any, NoReturn

import aiomqtt

from dispatcher.errors import InputError
from dispatcher.links.dialect import Outgoing
from dispatcher.links.direct import NO_QOS_1, NO_RETAIN, V5, V311, Unfit
from dispatcher.links.settings import MqttSection
from dispatcher.plant.sections.document import Settings

KEEPALIVE_S = 5
TIMEOUT_S = 5.0
_REFUSED_LOGIN = (134, 135)  # reason codes: bad name or password, not authorised
_REFUSALS = {
    132: "does not speak that version of MQTT; check mqtt.version",
    133: 'rejected the client id; let it accept "dispatcher" followed by 12 hex digits',
    154: NO_RETAIN,
    155: NO_QOS_1,
}


def new_client(
    settings: Settings,
    *,
    node: MqttSection | None = None,
    will: Outgoing | None = None,
    **options: Any,
) -> aiomqtt.Client:
    """A client for one connection. Never reuse one: it would deliver what it failed to send.

    `node` is one of a cluster's; by default the first. `options` go to aiomqtt, and override ours.
    """
    plain = client_options(node or settings.mqtt) | {"protocol": V311}
    return aiomqtt.Client(**plain | session_options(will) | options)


def client_options(mqtt: MqttSection) -> dict[str, Any]:
    """Where and how to connect. Reads the password and certificates afresh."""
    host, port = mqtt.endpoints[0]
    return {
        "hostname": host,
        "port": port,
        "protocol": {"5": V5, "3.1.1": V311, None: None}[mqtt.version],
        "username": mqtt.username,
        "password": _password(mqtt),
        "tls_context": _tls_context(mqtt) if mqtt.uses_tls else None,
        "keepalive": KEEPALIVE_S,
        "timeout": TIMEOUT_S,
        "clean_session": True,
        # Without this, Nagle's algorithm adds some 40 ms to each leg of a QoS 1 exchange.
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    }


def session_options(will: Outgoing | None, identifier: str | None = None) -> dict[str, Any]:
    return {
        "identifier": identifier or f"dispatcher{secrets.token_hex(6)}",
        "will": will and aiomqtt.Will(will.topic, will.payload, will.qos, will.retain),
    }


def explain_failure(error: BaseException, mqtt: MqttSection) -> str:
    """A sentence on why connecting failed, and what to check."""
    broker = f"the broker at {mqtt.address}"
    if isinstance(error, Unfit):
        return f"{broker} {error}"
    code = getattr(error, "rc", None)
    code = getattr(code, "value", code)
    if code in _REFUSALS:
        return f"{broker} {_REFUSALS[code]}"
    if code in _REFUSED_LOGIN:
        who = f"user {mqtt.username!r}" if mqtt.username else "a client without a name"
        return (
            f"{broker} refused the login of {who}; check mqtt.username and the password, "
            "and that it accepts our client ids and wills"
        )
    # aiomqtt words the socket's error itself, and leaves the original as context.
    cause = error.__context__ or error
    if isinstance(cause, ssl.SSLCertVerificationError):
        problem = cause.verify_message.rstrip(".")
        return f"cannot trust {broker}: {problem}; check mqtt.ca_file and mqtt.host"
    if isinstance(cause, socket.gaierror | UnicodeError):
        return f"cannot find {broker}; check mqtt.host"
    if isinstance(cause, ConnectionRefusedError):
        return f"cannot reach {broker}: connection refused; start it, or check mqtt.host and port"
    if isinstance(cause, ssl.SSLError | ConnectionError):
        check = "speaks TLS, and whether it needs mqtt.cert_file" if mqtt.uses_tls else "needs TLS"
        return f"{broker} hung up; check whether that port {check}, or rejects our client id"
    return f"cannot connect to {broker}: {error}"


def _password(mqtt: MqttSection) -> str | None:
    if mqtt.password_file is None:
        return None if mqtt.password is None else mqtt.password.get_secret_value()
    return read_password("mqtt.password_file", mqtt.password_file)


def read_password(key: str, path: Path) -> str:
    raw = _read(key, path)
    try:
        wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        lines = raw.decode("utf-16" if wide else "utf-8-sig").strip("\r\n").split("\n")
    except UnicodeDecodeError:
        lines = []
    if len(lines) != 1 or not 0 < len(lines[0]) <= 10_000:
        raise InputError(f"{key}: {path} must hold the password as one line of UTF-8")
    return lines[0]


def _tls_context(mqtt: MqttSection) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        if path := getattr(mqtt, key):
            _read(f"mqtt.{key}", path)  # ssl's own error does not name the file
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except ssl.SSLError:
        raise InputError(f"mqtt.ca_file: {mqtt.ca_file} holds no PEM certificate") from None
    if mqtt.cert_file:
        try:
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, _refuse_encrypted_key)
        except ssl.SSLError:
            raise InputError(
                f"mqtt.cert_file: {mqtt.cert_file} must be a PEM certificate, with its own key "
                f"in {mqtt.key_file or 'the same file or in mqtt.key_file'}"
            ) from None
    return context


def _refuse_encrypted_key() -> NoReturn:
    # OpenSSL would otherwise wait for a passphrase on the terminal.
    raise InputError("mqtt.key_file: the key is encrypted; decrypt it with `openssl pkey`")


def _read(key: str, path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(65_536)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
