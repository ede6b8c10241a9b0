"""The native payloads on input. Nothing is coerced: "650" and true are not numbers."""

import codecs
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dispatcher.control.inputs import Cause, Mode, Reading, UnitState
from dispatcher.control.track import PLAUSIBLE_RATIO
from dispatcher.links.stamps import parse_stamp

MAX_PAYLOAD_BYTES = 16_384

Finite = Annotated[float, Field(allow_inf_nan=False)]


class BadPayload(Exception):
    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class Payload(BaseModel):
    """A JSON object, or the value of its one required field alone."""

    model_config = ConfigDict(strict=True, frozen=True)

    ts: Annotated[str, Field(max_length=64)] | None = None

    @property
    def ts_s(self) -> float | None:
        try:
            return None if self.ts is None else parse_stamp(self.ts)
        except ValueError as error:
            raise BadPayload(Cause.MALFORMED, f"ts: {error}") from None

    @classmethod
    def parse(cls, raw: bytes) -> Self:
        if len(raw) > MAX_PAYLOAD_BYTES:
            raise BadPayload(Cause.OVERSIZED, f"{len(raw)} bytes; the limit is {MAX_PAYLOAD_BYTES}")
        raw = raw.removeprefix(codecs.BOM_UTF8).strip()
        try:
            if raw.startswith(b"{"):
                return cls.model_validate_json(raw)
            return cls.model_validate_json(b'{"%s":%s}' % (cls._main_field(), cls._bare(raw)))
        except ValidationError as failure:
            error = failure.errors()[0]
        if error["type"] == "json_invalid" and not raw.startswith(b"{"):
            raise _not_one_value(raw)  # pydantic's column would count our wrapping
        cause = Cause.NOT_FINITE if error["type"] == "finite_number" else Cause.MALFORMED
        where = error["loc"][0] if error["loc"] else "payload"
        raise BadPayload(cause, f"{where}: {error['msg']} in {_excerpt(raw)}")

    @classmethod
    def _main_field(cls) -> bytes:
        fields = cls.model_fields.items()
        return next(field.alias or name for name, field in fields if field.is_required()).encode()

    @classmethod
    def _bare(cls, raw: bytes) -> bytes:
        # A comma could only be a decimal comma, a list, or further fields.
        if not raw or b"," in raw:
            raise _not_one_value(raw)
        return raw


class SetpointPayload(Payload):
    load_mw: Finite
    id: str | int | None = None


class TelemetryPayload(Payload):
    power_mw: Finite
    state: UnitState | None = None
    control: Literal["auto", "manual"] | None = None
    max_mw: Finite | None = None


class HeadPayload(Payload):
    value: Finite = Field(alias="head_m")


class FrequencyPayload(Payload):
    value: Finite = Field(alias="frequency_hz")


class ModePayload(Payload):
    mode: Mode

    @classmethod
    def _bare(cls, raw: bytes) -> bytes:
        # A shell eats the quotes of `-m "hold"`, and an operator's hold must not fail on that.
        return b'"%s"' % raw if raw.isalpha() else super()._bare(raw)


def judge_reading(reading: Reading, rated_mw: float) -> tuple[Cause, str] | None:
    """Why a reading cannot be true, in whichever dialect it came."""
    if not abs(reading.power_mw) <= PLAUSIBLE_RATIO * rated_mw:
        return Cause.IMPLAUSIBLE, f"power_mw is {reading.power_mw:g} on a {rated_mw:g} MW unit"
    if reading.max_mw is not None and reading.max_mw < 0:
        return Cause.NEGATIVE, f"max_mw is {reading.max_mw:g}"
    return None


def _not_one_value(raw: bytes) -> BadPayload:
    return BadPayload(Cause.MALFORMED, f"not a JSON object or one value: {_excerpt(raw)}")


def _excerpt(raw: bytes) -> str:
    return repr(raw[:80].decode(errors="replace"))
