"""The state that survives a restart, and its stored format."""

import math
from dataclasses import replace
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Wear
from dispatcher.control.track import Track
from dispatcher.errors import InputError

STATE_VERSION = 1


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class SavedUnit(_Record):
    running: bool | None
    switched_s: float | None
    output_mw: float | None
    wear: Wear

    @classmethod
    def of(cls, track: Track) -> Self:
        return cls(
            running=track.running,
            switched_s=track.switched_s if math.isfinite(track.switched_s) else None,
            output_mw=track.output_mw,
            wear=track.meter.wear,
        )

    def restore(self, track: Track, now_s: float, *, recent: bool) -> None:
        track.running, track.meter.wear = self.running, replace(self.wear)
        if self.switched_s is not None:
            track.switched_s = min(self.switched_s, now_s)
        if recent:
            track.output_mw = self.output_mw


class SavedSetpoint(_Record):
    load_mw: float
    request_id: str | None


class SavedState(_Record):
    version: int = STATE_VERSION
    saved_s: float
    mode: Mode
    configured_mode: Mode  # so that a later edit of the plant file wins over `mode`
    failure: str | None
    setpoint: SavedSetpoint | None
    newest_ts_s: float | None
    head_m: float | None
    units: dict[str, SavedUnit]
    memory: dict[str, Any] | None

    @classmethod
    def read(cls, data: Any) -> Self:
        version = data.get("version") if isinstance(data, dict) else None
        if version != STATE_VERSION:
            raise InputError(
                f"saved state has version {version}; this release reads {STATE_VERSION}"
            )
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
            key = ".".join(map(str, error["loc"]))
            raise InputError(f"saved state is damaged at {key}: {error['msg']}") from None
