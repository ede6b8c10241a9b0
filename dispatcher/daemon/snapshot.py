"""The daemon's whole state at one moment: what it saves, and what it sends to a standby."""

import base64
import zlib
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dispatcher.control.inputs import Mode
from dispatcher.errors import InputError

VERSION = 2
MAX_BYTES = 20_000_000


class Moment(NamedTuple):
    """A time by two clocks, since the system clock can be set and the boot clock starts anew."""

    boot_id: str | None  # changes with each start of the machine; None if it is not known
    boot_s: float
    wall_s: float

    def since(self, earlier: "Moment") -> float | None:
        """Seconds since a moment of the same boot; None for any other."""
        same = self.boot_id is not None and self.boot_id == earlier.boot_id
        return self.boot_s - earlier.boot_s if same and self.boot_s >= earlier.boot_s else None


class _Stored(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = Field(ge=1, le=VERSION)

    @classmethod
    def read(cls, raw: bytes) -> Self:
        try:
            return cls.model_validate_json(raw)
        except ValidationError as failure:
            error = failure.errors()[0]
            raise InputError(": ".join([*map(str, error["loc"]), error["msg"]])) from None

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()


class Snapshot(_Stored):
    """Version 1 has only `seq` and `controller`."""

    seq: int = Field(ge=0)
    generation: int = 0  # rises with each snapshot that a leader makes, over all takeovers
    instance: str = ""
    moment: Moment | None = None
    mode: Mode | None = None
    schedule_digest: str | None = None  # of the schedule file that was last taken up
    controller: dict[str, Any]


class _Parcel(_Stored):
    packed: str


def pack(snapshot: bytes) -> bytes:
    """The payload of the handover topic: compressed, since brokers limit a message's size."""
    packed = base64.b64encode(zlib.compress(snapshot, 1)).decode()
    return _Parcel(version=1, packed=packed).to_bytes()


def unpack(payload: bytes) -> Snapshot:
    packed = _Parcel.read(payload).packed
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(packed), MAX_BYTES)
    except (ValueError, zlib.error) as error:
        raise InputError(f"packed: {error}") from None
    return Snapshot.read(raw)
