"""Makes an OPC UA client that trusts one server, and words why it could not connect."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from dispatcher.bridge.connection import LoginRefused, Unreachable
from dispatcher.bridge.settings import OpcuaLogin
from dispatcher.errors import InputError
from dispatcher.links.connection import read_password

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_REFUSED_LOGIN = ("BadUser", "BadIdentity")
_NEVER_S = 86_400


def new_client(login: OpcuaLogin, timeout_s: float, session_s: float) -> Client:
    """Reads the password and certificates afresh. Raises InputError."""
    # Our polls watch the connection, so the library's own probe is not needed.
    client = Client(login.url, timeout_s, watchdog_intervall=_NEVER_S, auto_reconnect=False)
    client.name = client.description = "hydro-dispatcher bridge"
    client.application_uri = "urn:hydro-dispatcher:bridge"
    # A PLC has few sessions, and one that was cut holds its place until this runs out.
    client.session_timeout = int(1000 * session_s)
    if login.protection != "none":
        certificate, key = _identity(login, "cert_file", "key_file")
        client.application_uri = _uri_in(certificate, login.cert_file)
        pinned = _certificate(login, "server_cert_file")
        client.security_policy = _policy(login)(pinned, certificate, key, _MODES[login.protection])
        client.uaclient.set_security(client.security_policy)
    if login.user_cert_file:
        user = _identity(login, "user_cert_file", "user_key_file")
        client.user_certificate, client.user_private_key = user
    if login.username:
        client.set_user(login.username)
    if login.password_file:
        client.set_password(read_password("opcua.password_file", login.password_file))
    elif login.password is not None:
        client.set_password(login.password.get_secret_value())
    elif login.username:
        raise InputError("opcua.username needs password_file, or DISPATCHER_OPCUA__PASSWORD")
    return client


async def explain(error: Exception, login: OpcuaLogin, timeout_s: float) -> Unreachable:
    """A server that cannot decrypt just hangs up, so ask it what it offers."""
    url = login.url
    status = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""
    if status.startswith(_REFUSED_LOGIN):
        who = f"user {login.username!r}" if login.username else "the bridge"
        return LoginRefused(f"{url} refused the login of {who} ({status}); check the account")
    try:
        async with asyncio.timeout(timeout_s):
            endpoints = await Client(url, timeout_s).connect_and_get_server_endpoints()
    except Exception:
        return Unreachable(f"cannot connect to {url}; check the PLC and url")
    policy = security_policies.SecurityPolicyNone if login.protection == "none" else _policy(login)
    wanted = _MODES[login.protection], policy.URI
    matches = [one for one in endpoints if (one.SecurityMode, one.SecurityPolicyUri) == wanted]
    if not matches:
        offers = ", ".join(sorted(set(map(_offer, endpoints))))
        return Unreachable(f"{url} offers only {offers}; set opcua.security and policy to fit")
    said = status or str(error) or type(error).__name__
    if login.protection == "none":
        return Unreachable(f"{url} refused a session: {said}")
    pinned = _certificate(login, "server_cert_file").public_bytes(serialization.Encoding.DER)
    if not (matches[0].ServerCertificate or b"").startswith(pinned):
        problem = f"its certificate is not the one in {login.server_cert_file}"
        return Unreachable(f"cannot trust {url}: {problem}; if it was renewed, export it again")
    return Unreachable(f"{url} refused a session ({said}); have it trust {login.cert_file}")


def _policy(login: OpcuaLogin) -> Any:
    return getattr(security_policies, f"SecurityPolicy{login.policy}")


def _offer(endpoint: Any) -> str:
    mode = next((name for name in _MODES if _MODES[name] == endpoint.SecurityMode), "unknown")
    policy = str(endpoint.SecurityPolicyUri).rpartition("#")[2].replace("_", "")
    return mode if mode == "none" else f"{mode} with {policy}"


def _identity(login: OpcuaLogin, cert_key: str, key_key: str) -> tuple[x509.Certificate, Any]:
    certificate = _certificate(login, cert_key)
    key = _load(
        login,
        key_key,
        "unencrypted key",
        lambda data: serialization.load_pem_private_key(data, None),
        lambda data: serialization.load_der_private_key(data, None),
    )
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        path = getattr(login, key_key)
        raise InputError(f"opcua.{key_key}: {path} is not the RSA key of opcua.{cert_key}")
    return certificate, key


def _certificate(login: OpcuaLogin, key: str) -> x509.Certificate:
    readers = x509.load_pem_x509_certificate, x509.load_der_x509_certificate
    certificate: x509.Certificate = _load(login, key, "certificate", *readers)
    return certificate


def _load(login: OpcuaLogin, key: str, what: str, *readers: Callable[[bytes], Any]) -> Any:
    path: Path | None = getattr(login, key)
    if path is None:
        raise InputError(f"opcua.{key}: the certificate needs its key; add it")
    try:
        with path.open("rb") as file:
            data = file.read(65_536)
    except OSError as error:
        raise InputError(f"opcua.{key}: cannot read {path}: {error.strerror}") from None
    for reader in readers:
        try:
            return reader(data)
        except (ValueError, TypeError):
            continue
    raise InputError(f"opcua.{key}: {path} holds no {what} in PEM or DER")


def _uri_in(certificate: x509.Certificate, path: Path | None) -> str:
    """A server checks that the client calls itself what its certificate says."""
    for extension in certificate.extensions:
        if isinstance(names := extension.value, x509.SubjectAlternativeName):
            for uri in names.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise InputError(f"opcua.cert_file: {path} needs a URI in its subjectAltName; make it anew")
