"""[modbus], [opcua] and [bridge]. Checks that involve several keys are in `layout`."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from dispatcher.links.tags.settings import Conversion, PlantSignals, UnitSignals
from dispatcher.plant.sections.base import FilePath, Section


def _bare_host(host: str) -> str:
    if "/" in host or "@" in host or host.count(":") == 1 or len(host.split()) != 1:
        raise ValueError("give only the name or address; port is a key of its own")
    return host


def _opc_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "opc.tcp" or not parts.hostname or "@" in url or not parts.port:
        raise ValueError("write opc.tcp://HOST:PORT, where 4840 is the usual port, and no login")
    return url


Host = Annotated[str, AfterValidator(_bare_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
Address = Annotated[int, Field(ge=0, le=65535)]
DeviceId = Annotated[int, Field(ge=0, le=255)]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high_first", "low_first"]

_ONLY = "The units that this table serves. Default: all."


class BridgeSection(Section):
    """The process that joins `[modbus]` and `[opcua]` to the broker."""

    poll_s: float | None = Field(
        None, ge=0.01, description="Time between two reads of a PLC. Default: `control.cycle_s`."
    )
    timeout_s: float = Field(1.0, gt=0, description="How long a PLC may take to answer.")
    http_port: int | None = Field(
        None, ge=0, le=65535, description="Metrics and health checks. Default: `http.port` + 100."
    )


class ModbusDevice(Section):
    host: Host | None = Field(None, description="Name or address of the PLC.")
    port: Port = Field(502, description="Its port.")
    device_id: DeviceId = Field(1, description="Its unit identifier, or slave address.")
    word_order: WordOrder = Field("high_first", description="Of values in several registers.")
    swap_bytes: bool = Field(False, description="The two bytes of each register are swapped.")


class ModbusPlace(Section):
    holding: Address | None = Field(None, description="Holding register, from 0: 40001 is 0.")
    input: Address | None = Field(None, description="Input register, from 0: 30001 is 0.")
    coil: Address | None = Field(None, description="Coil, from 0.")
    discrete: Address | None = Field(None, description="Discrete input, from 0.")


class ModbusFlag(ModbusPlace):
    """A register or bit of the same device that says whether a value is good."""

    bit: int | None = Field(None, ge=0, le=15, description="One bit of the register, from 0.")
    good: list[int] = Field([1, 192], min_length=1, description="What means good.")


class RegisterSection(Conversion, ModbusDevice, ModbusPlace):
    """Where one value lies in a Modbus device."""

    type: RegisterType | None = Field(
        None, description="Of a register. Needed for quantities; else the default is `uint16`."
    )
    quality_flag: ModbusFlag | None = None


class UnitRegisters(UnitSignals[RegisterSection], ModbusDevice):
    """What differs for one unit, key by key."""

    ts: RegisterSection | None = None
    offset: Address = Field(0, description="Added to each address that it takes from the template.")


class ModbusSection(PlantSignals[RegisterSection], ModbusDevice):
    """PLCs on Modbus TCP, for `dispatcher bridge`."""

    ts: RegisterSection | None = Field(None, description="Out: a command's time, in epoch seconds.")
    only: list[str] | None = Field(None, min_length=1, description=_ONLY)
    units: dict[str, UnitRegisters] = Field({}, description="Overrides, by unit id.")


class OpcuaServer(Section):
    url: Annotated[str, AfterValidator(_opc_url)] | None = Field(
        None, description="The server, such as `opc.tcp://plc1:4840`."
    )
    server_cert_file: FilePath | None = Field(
        None, description="The server's own certificate. No other is trusted."
    )


class OpcuaLogin(OpcuaServer):
    security: Literal["none", "sign", "encrypt"] | None = Field(
        None, description="Default: `encrypt` if a certificate is given, else `none`."
    )
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = Field(
        "Basic256Sha256", description="The security policy."
    )
    cert_file: FilePath | None = Field(None, description="The bridge's certificate, PEM or DER.")
    key_file: FilePath | None = Field(None, description="Its unencrypted key.")
    username: str | None = Field(None, min_length=1, description="Account at the server.")
    password: SecretStr | None = Field(
        None, strict=False, description="Set it as `DISPATCHER_OPCUA__PASSWORD`, not in this file."
    )
    password_file: FilePath | None = Field(None, description="A file that holds the password.")
    user_cert_file: FilePath | None = Field(
        None, description="A certificate to log in with, in place of a password."
    )
    user_key_file: FilePath | None = Field(None, description="Its unencrypted key.")

    @property
    def protection(self) -> str:
        return self.security or ("encrypt" if self.cert_file or self.server_cert_file else "none")

    def problem(self) -> str | None:
        """Asked once a unit's keys are merged with the table's.

        Secrets are not asked for: the daemon reads the same file, and is not given them.
        """
        if self.protection != "none" and not self.cert_file:
            return "signing needs the bridge's own certificate; add cert_file and key_file"
        if self.protection != "none" and not self.server_cert_file:
            return "add server_cert_file, or anybody could pose as the server"
        if self.protection == "none" and self.server_cert_file:
            return 'with security = "none" no certificate is checked; use "sign" or "encrypt"'
        if self.password is not None and self.password_file:
            return "password and password_file are both set; keep one"
        if (self.password is not None or self.password_file) and not self.username:
            return "a password needs a username; add one"
        if self.username and self.protection == "none" and not self.security:
            return 'the password could be overheard; add certificates, or write security = "none"'
        if self.user_cert_file and self.username:
            return "username and user_cert_file are both set; keep one"
        return None


class NodeSection(Conversion, OpcuaServer):
    """Which OPC UA variable holds one value."""

    node: str | None = Field(
        None, description="`ns=2;s={id}.Power`, or with `nsu=URI;`. `{id}` stands for the unit."
    )


class UnitNodes(UnitSignals[NodeSection], OpcuaLogin):
    """What differs for one unit, key by key."""

    ts: NodeSection | None = None
    id: str | None = Field(None, min_length=1, description="What `{id}` stands for, if not its id.")


class OpcuaSection(PlantSignals[NodeSection], OpcuaLogin):
    """PLCs on OPC UA, for `dispatcher bridge`."""

    ts: NodeSection | None = Field(None, description="Out: a command's time, in epoch seconds.")
    only: list[str] | None = Field(None, min_length=1, description=_ONLY)
    units: dict[str, UnitNodes] = Field({}, description="Overrides, by unit id.")
