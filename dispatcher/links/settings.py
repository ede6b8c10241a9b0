"""[mqtt]"""

import re
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from dispatcher.plant.sections.base import FilePath, Section

_NODE = re.compile(
    r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<name>[^\s/@:,\[\]]+))(?::(?P<port>[0-9]{1,5}))?"
)


def _endpoint(node: str, default_port: int) -> tuple[str, int]:
    found = _NODE.fullmatch(node)
    if found is None or not 1 <= (port := int(found["port"] or default_port)) <= 65535:
        raise ValueError('write each node as "host" or "host:port", with no login')
    return found["ipv6"] or found["name"], port


class MqttSection(Section):
    """The broker."""

    host: str = Field("127.0.0.1", min_length=1, description="Name or address of the broker.")
    port: int = Field(1883, ge=1, le=65535, description="Its port; 8883 is usual with TLS.")
    nodes: list[str] | None = Field(
        None,
        min_length=1,
        description='The nodes of one cluster, which replace `host`: `["a", "b:1884"]`.',
    )
    version: Literal["5", "3.1.1"] | None = Field(
        None, description="Of MQTT. Default: 5 if the broker has it."
    )
    require_ts: bool = Field(
        False, description="Refuse an order without `ts`, unless it is `hold`."
    )
    prefix: str | None = Field(None, description="Topic prefix. Default: `hydro/<plant name>`.")
    username: str | None = Field(None, min_length=1, description="Account at the broker.")
    password: SecretStr | None = Field(
        None, strict=False, description="Set it as `DISPATCHER_MQTT__PASSWORD`, not in this file."
    )
    password_file: FilePath | None = Field(None, description="A file that holds the password.")
    tls: bool | None = Field(
        None, description="Encrypt, and verify the broker. Default: on if a certificate is given."
    )
    ca_file: FilePath | None = Field(
        None, description="PEM certificates that vouch for the broker. Default: the system's."
    )
    cert_file: FilePath | None = Field(None, description="PEM client certificate.")
    key_file: FilePath | None = Field(
        None, description="Its unencrypted PEM key. Default: the one in `cert_file`."
    )

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @property
    def endpoints(self) -> list[tuple[str, int]]:
        return [_endpoint(node, self.port) for node in self.nodes or ()] or [(self.host, self.port)]

    @property
    def address(self) -> str:
        return ", ".join(f"{host}:{port}" for host, port in self.endpoints)

    @field_validator("nodes")
    @classmethod
    def _endpoints(cls, nodes: list[str] | None) -> list[str] | None:
        for node in nodes or ():
            _endpoint(node, 1)
        return nodes

    @field_validator("version", mode="before")
    @classmethod
    def _version_as_text(cls, version: object) -> object:
        return "5" if version == 5 else version

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if "/" in host or "@" in host or host.count(":") == 1 or len(host.split()) != 1:
            raise ValueError("give only the name or address; port, tls and username are keys too")
        return host

    @field_validator("prefix")
    @classmethod
    def _plain_topic(cls, prefix: str | None) -> str | None:
        if prefix is not None and (
            not prefix.strip("/ ") or not prefix.isprintable() or set(prefix) & set("+#")
        ):
            raise ValueError("give a topic without + or #, such as hydro/example")
        return prefix

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password is not None and self.password_file:
            raise ValueError("password and password_file are both set; keep one")
        if (self.password is not None or self.password_file) and not self.username:
            raise ValueError("a password needs a username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if self.tls is False and self.uses_tls:
            raise ValueError("tls is false, but a certificate is given; remove one of them")
        return self
