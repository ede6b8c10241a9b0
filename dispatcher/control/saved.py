"""The state as it is saved and as a standby receives it, and the formats that are read."""

import base64
import math
from enum import Enum
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from dispatcher.control.fleet import Fleet
from dispatcher.control.inputs import Mode
from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Alarm, AlarmKind, Wear
from dispatcher.control.request.standing import Standing, from_format_1, restored
from dispatcher.control.signals import Head, Meter
from dispatcher.control.state import State
from dispatcher.control.targets.policies.registry import load_memory
from dispatcher.control.targets.review import Targets
from dispatcher.control.targets.stream import Stream
from dispatcher.control.unit.belief import Belief
from dispatcher.control.unit.candidates import PRIOR
from dispatcher.control.unit.feed import Feed
from dispatcher.control.unit.gauges import Level, Odometer
from dispatcher.control.unit.machine import Life, Phase
from dispatcher.control.unit.record import Record
from dispatcher.control.unit.response import Learnt
from dispatcher.errors import InputError
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile

STATE_VERSION = 2
_WEIGHT_STEPS = 8  # a weight is stored as one byte: its logarithm, in eighths


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Unit(_Stored):
    feed: Feed = Feed()
    belief: Belief
    life: Life
    odometer: Odometer
    learnt: Learnt = Learnt()
    weights: str = ""
    wanted: bool = False
    level: Level


class _Common(_Stored):
    saved_s: float
    mode: Mode
    configured_mode: Mode  # so that a later edit of the plant file wins over `mode`
    memory: dict[str, Any] | None


class _Format2(_Common):
    failure: Alarm | None
    standing: Standing
    stream: Stream = Stream()
    head: Head
    meter: Meter = Meter()
    units: dict[str, _Unit]


class _Unit1(_Stored):
    running: bool | None
    switched_s: float | None
    output_mw: float | None
    wear: Wear


class _Setpoint1(_Stored):
    load_mw: float
    request_id: str | None


class _Format1(_Common):
    failure: str | None
    setpoint: _Setpoint1 | None
    newest_ts_s: float | None
    head_m: float | None
    units: dict[str, _Unit1]


def to_json(file: PlantFile, state: State, now_s: float) -> dict[str, Any]:
    memory = state.targets.memory
    return {
        "version": STATE_VERSION,
        "saved_s": now_s,
        "mode": state.mode.value,
        "configured_mode": file.settings.control.mode,
        "failure": _plain(state.failure),
        "standing": _plain(state.standing),
        "stream": _plain(state.targets.stream),
        "head": _plain(state.head._replace(alarm=None)),
        "meter": _plain(Meter(state.meter.service_mw)),
        "units": {unit.spec.id: _unit_json(unit) for unit in state.fleet.units},
        "memory": memory.to_json() if memory else None,
    }


def from_json(file: PlantFile, data: Any, now_s: float, age_s: float | None) -> State:
    """The state that was saved `age_s` ago; without that, by the clocks. Raises InputError."""
    saved, age_s = _read(data, now_s, age_s)
    settings, state = file.settings, State.fresh(file)
    recent = age_s < settings.setpoint.restore_within_s
    if saved.configured_mode == settings.control.mode:
        state = state._replace(mode=saved.mode, failure=saved.failure)
    head_m = saved.head.head_m
    # Head changes slowly, but one from long ago is no better than the nominal one.
    if head_m is not None and (recent or age_s < settings.head.timeout_s):
        state = state.at_head(file, Head(file.head_level_m(head_m), head_m))
    units = tuple(
        _unit(unit, saved.units[unit.spec.id], recent) if unit.spec.id in saved.units else unit
        for unit in state.fleet.units
    )
    memory = load_memory(saved.memory, now_s - age_s - saved.saved_s) if saved.memory else None
    return state._replace(
        standing=restored(file, saved.standing, recent),
        fleet=Fleet(units),
        targets=Targets(memory, saved.stream if recent else Stream()),
        meter=saved.meter if settings.meter else Meter(),
    )


def _read(data: Any, now_s: float, age_s: float | None) -> tuple[_Format2, float]:
    version = data.get("version") if isinstance(data, dict) else None
    if version not in (1, STATE_VERSION):
        raise InputError(
            f"saved state has version {version}; this release reads 1 to {STATE_VERSION}"
        )
    try:
        saved_s = _Common.model_validate(data).saved_s
        if age_s is None:
            # A save that seems to lie ahead is of unknown age, but cuts no timer short.
            age_s, shift_s = abs(now_s - saved_s), min(now_s - saved_s, 0.0)
        else:
            shift_s = now_s - age_s - saved_s
        if version == 1:
            return _migrated(_Format1.model_validate(data), shift_s), age_s
        return _Format2.model_validate(data, context={"shift_s": shift_s}), age_s
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"]))
        raise InputError(f"saved state is damaged at {key}: {error['msg']}") from None


def _migrated(old: _Format1, shift_s: float) -> _Format2:
    saved_s = old.saved_s + shift_s
    units = {}
    for name, unit in old.units.items():
        switched_s = NEVER if unit.switched_s is None else min(unit.switched_s + shift_s, saved_s)
        units[name] = _Unit.model_construct(
            belief=Belief(output_mw=unit.output_mw, running=unit.running),
            life=Life(Phase.RUNNING if unit.running else Phase.OFF),
            odometer=Odometer(unit.wear, switched_s),
            level=Level(unit.output_mw or 0.0),
        )
    load_mw, request_id = dict(old.setpoint).values() if old.setpoint else (None, None)
    return _Format2.model_construct(
        **{name: getattr(old, name) for name in _Common.model_fields},
        failure=Alarm(AlarmKind.CYCLE_ERROR, old.failure) if old.failure else None,
        standing=from_format_1(load_mw, request_id, old.newest_ts_s, saved_s),
        head=Head(head_m=old.head_m),
        units=units,
    )


def _unit_json(unit: Record) -> dict[str, Any]:
    weights = unit.present_weights
    steps = np.minimum(np.log(weights.max() / (weights + 1e-300)) * _WEIGHT_STEPS + 0.5, 255)
    feed = Feed(repeats=unit.feed.repeats)
    fields = {name: _plain(getattr(unit, name)) for name in _Unit.model_fields}
    packed = "" if weights is PRIOR else base64.b64encode(steps.astype(np.uint8).tobytes()).decode()
    return fields | {"feed": _plain(feed), "weights": packed}


def _unit(unit: Record, saved: _Unit, recent: bool) -> Record:
    unit = unit._replace(**dict(saved) | {"weights": _weights(saved.weights)})
    if recent:
        return unit
    # Anything may have been done with the unit since. Its faults, timers and counts stand.
    odometer = Odometer(saved.odometer.wear, saved.odometer.switched_s)
    belief = Belief(running=saved.belief.running)
    return unit._replace(belief=belief, odometer=odometer, wanted=False, level=Level())


def _weights(packed: str) -> Floats:
    """Weights that do not fit this release's candidates are learnt again."""
    try:
        steps = np.frombuffer(base64.b64decode(packed), np.uint8)
    except ValueError:
        return PRIOR
    if len(steps) != len(PRIOR):
        return PRIOR
    weights: Floats = np.exp(steps / -_WEIGHT_STEPS)
    weights /= weights.sum()
    return weights


def _plain(value: Any) -> Any:
    """Frozen state as JSON: named tuples by their fields, and NEVER as null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple):
        items = [_plain(item) for item in value]
        return dict(zip(value._fields, items, strict=True)) if hasattr(value, "_fields") else items
    return value.value if isinstance(value, Enum) else value
