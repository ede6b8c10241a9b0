"""Modbus and OPC UA servers from npm, which share no code with the bridge's libraries."""

import json
import subprocess
import threading
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID as Use

from tests.support.brokers import ROOT, wait_until
from tests.support.commands import missing, require_tool
from tests.support.plcs import listens

FOLDER = ROOT / "tests/peers"


class NodePeer:
    def __init__(self, name, port, values, *args):
        if not (FOLDER / "node_modules").exists():
            missing("what `make npm-peers` installs")
        self.port, self.writes, self._values = port, [], values
        self._args = [require_tool("node"), FOLDER / f"{name}.js", str(port), *args]

    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(self._args, text=True, **pipes)
        self._taken = threading.Semaphore(0)
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self.set(self._values)
            wait_until(lambda: listens(self.port), "the peer's port")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def set(self, values):
        """Returns once the peer serves these values, and its earlier writes have been heard."""
        print(json.dumps(values), file=self._process.stdin, flush=True)
        assert self._taken.acquire(timeout=200)
        assert self._process.poll() is None

    def _listen(self):
        for line in self._process.stdout:
            if line.startswith('{"'):
                self.writes += json.loads(line).items()
            elif line == '"set"\n':
                self._taken.release()
        self._process.wait()
        self._taken.release()


def make_certificate(folder, name):
    """Writes name.pem, name.der and name.key, as OPC UA wants them."""
    key = rsa.generate_private_key(65_537, 2048)
    subject, now = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.now(UTC)
    names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.DNSName("localhost")]
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(1))
        .not_valid_after(now + timedelta(100))
        .add_extension(x509.SubjectAlternativeName(names), False)
        .add_extension(
            x509.KeyUsage(True, True, True, True, False, True, False, False, False), True
        )
        .add_extension(x509.ExtendedKeyUsage([Use.CLIENT_AUTH, Use.SERVER_AUTH]), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, *plain))
