"""[mqtt], [http] and [storage]"""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from dispatcher.plant.sections.base import FilePath, Section


class MqttSection(Section):
    """The broker."""

    host: str = Field("127.0.0.1", min_length=1, description="Name or address of the broker.")
    port: int = Field(1883, ge=1, le=65535, description="Its port; 8883 is usual with TLS.")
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


class HttpSection(Section):
    """Metrics, health checks and the operator page."""

    host: str = Field("127.0.0.1", min_length=1, description="Address to listen on.")
    port: int = Field(9464, ge=0, le=65535, description="Port to listen on; 0 takes a free one.")


class StorageSection(Section):
    """What the dispatcher keeps on disk."""

    dir: FilePath = Field(
        Path("var"),
        validate_default=True,
        description="Folder for tables, saved state and journal.",
    )
    journal_mb: float = Field(
        200, ge=0.01, description="Disk space for the journal. Its oldest tenth goes when full."
    )
