"""The native payloads on input. Nothing is coerced: "650" and true are not numbers."""

from datetime import tzinfo
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from dispatcher.control.inputs import Cause, LoadSource, Mode, Reading, UnitState
from dispatcher.control.unit.belief import PLAUSIBLE_RATIO
from dispatcher.links.lenient import mend, trim
from dispatcher.links.stamps import parse_stamp

NO_STAMP = "it has no ts, which mqtt.require_ts asks for"

Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class BadPayload(Exception):
    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class Payload(BaseModel):
    """A JSON object, or the value of its first own field alone."""

    model_config = ConfigDict(strict=True, frozen=True)
    max_bytes: ClassVar[int] = 16_384

    ts: Annotated[str, Field(max_length=64)] | None = None

    def ts_s(self, zone: tzinfo | None, wall_s: float) -> float | None:
        try:
            return None if self.ts is None else parse_stamp(self.ts, zone, wall_s)
        except ValueError as error:
            raise BadPayload(Cause.MALFORMED, f"ts: {error}") from None

    @classmethod
    def parse(cls, raw: bytes) -> Self:
        if len(raw) > cls.max_bytes:
            raise BadPayload(Cause.OVERSIZED, f"{len(raw)} bytes; the limit is {cls.max_bytes}")
        raw = trim(raw)
        is_object = raw.startswith(b"{")
        try:
            return cls._validate(raw) if is_object else cls.model_validate_json(cls._wrap(raw))
        except ValidationError as failure:
            error = failure.errors()[0]
        if error["type"] == "json_invalid" and not is_object:
            raise _not_one_value(raw)  # pydantic's column would count our wrapping
        cause = Cause.NOT_FINITE if error["type"] == "finite_number" else Cause.MALFORMED
        field, *steps = error["loc"] or ("payload",)
        where = f"{field}{''.join(f'[{step}]' for step in steps if isinstance(step, int))}"
        problem = f"{where}: {error['msg'].removeprefix('Value error, ')} in {_excerpt(raw)}"
        if error["type"] == "float_type" and isinstance(error["input"], str) and not steps:
            problem += "; to read numbers sent as text, map the value in [tags]"
        raise BadPayload(cause, problem)

    @classmethod
    def _validate(cls, raw: bytes) -> Self:
        try:
            return cls.model_validate_json(raw)
        except ValidationError as failure:
            if failure.errors()[0]["type"] != "json_invalid":
                raise
        return cls.model_validate_json(mend(raw))

    @classmethod
    def _wrap(cls, raw: bytes) -> bytes:
        # A comma could only be a decimal comma, a list, or further fields.
        if not raw or b"," in raw:
            raise _not_one_value(raw)
        name, field = list(cls.model_fields.items())[len(Payload.model_fields)]
        return b'{"%s":%s}' % ((field.alias or name).encode(), raw)


class SetpointPayload(Payload):
    load_mw: Finite | None = None
    discharge_m3s: Finite | None = None
    id: str | int | None = None

    @field_validator("discharge_m3s", mode="wrap")
    @classmethod
    def _unless_load(
        cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        # Beside a load, a discharge is only a remark: senders have always been free to add it.
        return validate(value) if info.data.get("load_mw") is None else None

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.load_mw is None and self.discharge_m3s is None:
            raise ValueError("load_mw or discharge_m3s is required")
        return self


def _moment(text: Any) -> float:
    return parse_stamp(text if isinstance(text, str) else "")


class SchedulePayload(Payload):
    max_bytes = 1_000_000

    points: list[
        Annotated[tuple[Annotated[float, BeforeValidator(_moment)], Finite], Strict(False)]
    ]

    @classmethod
    def _wrap(cls, raw: bytes) -> bytes:
        raise BadPayload(Cause.MALFORMED, f"not a JSON object with points: {_excerpt(raw)}")


def _or_none(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        return None


class TelemetryPayload(Payload):
    power_mw: Finite
    state: UnitState | None = None
    control: Literal["auto", "manual"] | None = None
    max_mw: Finite | None = None
    heartbeat: Annotated[Finite | None, WrapValidator(_or_none)] = None


class NumberPayload(Payload):
    value: Finite


class HeadPayload(NumberPayload):
    value: Finite = Field(alias="head_m")


class FrequencyPayload(NumberPayload):
    value: Finite = Field(alias="frequency_hz")


class MeterPayload(NumberPayload):
    value: Finite = Field(alias="power_mw")


class LevelPayload(NumberPayload):
    value: Finite = Field(alias="level_m")


class ResetPayload(Payload):
    @classmethod
    def _wrap(cls, raw: bytes) -> bytes:
        # An empty message is how a retained one is deleted, so it must not be an order.
        raise BadPayload(Cause.MALFORMED, f"send {{}}, not {_excerpt(raw)}")


class WordPayload(Payload):
    @classmethod
    def _wrap(cls, raw: bytes) -> bytes:
        # A shell eats the quotes of `-m "hold"`, and an operator's hold must not fail on that.
        return super()._wrap(b'"%s"' % raw if raw.isalpha() else raw)


class ModePayload(WordPayload):
    mode: Mode


class SourcePayload(WordPayload):
    source: LoadSource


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
