"""What `wear` remembers: recent loads, and those planned. They hold for any units and head."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from dispatcher.control.targets.policies.forecast import RETRACED_ROWS, Forecaster, Outlook
from dispatcher.control.targets.policies.moments import MEAN_SPANS_S
from dispatcher.control.targets.policies.schedule import Ahead, Trust, scheduled_outlook
from dispatcher.plant.curves import Floats

MAX_ROWS = 8192
MIN_GAP_S = 50  # loads that come faster are sampled
MAX_FRESH_ROWS = 512  # that wait for the next fit
MIN_FITTED_ROWS = 8
FIRST_HOLD_S = 600.0

Row = tuple[int, float, float]  # a time in whole seconds, the load, and the planned load or NaN


@dataclass(frozen=True, eq=False)
class _Past:
    time_s: Floats
    load_mw: Floats
    planned_mw: Floats

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.time_s, self.load_mw)

    @cached_property
    def planned_rows(self) -> int:
        return int(np.isfinite(self.planned_mw).sum())

    @cached_property
    def trust(self) -> Trust | None:
        if self.planned_rows < MIN_FITTED_ROWS:
            return None
        rows = np.isfinite(self.planned_mw)
        return Trust(self.time_s[rows], self.load_mw[rows], self.planned_mw[rows])

    @property
    def rows(self) -> list[Row]:
        times_s = map(int, self.time_s.tolist())
        return list(zip(times_s, self.load_mw.tolist(), self.planned_mw.tolist(), strict=True))

    def extended(self, rows: Sequence[Row]) -> "_Past":
        old = self.time_s, self.load_mw, self.planned_mw
        new = np.array(rows, float).reshape(-1, 3).T
        return _Past(*(np.concatenate(pair)[-MAX_ROWS:] for pair in zip(old, new, strict=True)))


_NO_PAST = _Past(np.empty(0), np.empty(0), np.empty(0))
_Load = Annotated[float, Field(ge=0, le=1e12)]
_Time = Annotated[float, Field(ge=-1e15, le=1e15)]


class _Stored(BaseModel):
    policy: Literal["wear"]
    version: Literal[1]
    now_s: _Time
    load_mw: _Load
    means_mw: list[_Load] = Field(min_length=len(MEAN_SPANS_S), max_length=len(MEAN_SPANS_S))
    first_s: _Time
    gaps_s: list[Annotated[int, Field(ge=MIN_GAP_S, le=10**15)]]
    loads_mw: list[_Load] = Field(max_length=MAX_ROWS + MAX_FRESH_ROWS)
    fitted_rows: int = Field(ge=0, le=MAX_ROWS)
    planned_mw: list[_Load | None] | None = None  # left out if there was no schedule


class LoadMemory(NamedTuple):
    now_s: float
    load_mw: float
    means_mw: tuple[float, ...]
    past: _Past  # the rows that the forecaster is fitted to
    fresh: tuple[Row, ...]  # and those since

    @classmethod
    def begin(cls, now_s: float, load_mw: float, planned_mw: float = math.nan) -> Self:
        means_mw = (load_mw,) * len(MEAN_SPANS_S)
        return cls(now_s, load_mw, means_mw, _NO_PAST, (_row(now_s, load_mw, planned_mw),))

    def observe(self, now_s: float, load_mw: float, planned_mw: float = math.nan) -> "LoadMemory":
        """The memory after a load has been seen. Calls may come at any spacing."""
        if now_s < self.now_s - MIN_GAP_S:
            # The clock was set back. What was learnt goes with it, times of day included.
            return self.shifted(now_s - self.now_s).observe(now_s, load_mw, planned_mw)
        now_s, held_mw = max(now_s, self.now_s), self.load_mw
        means_mw = [
            held_mw + (mean_mw - held_mw) * math.exp((self.now_s - now_s) / span_s)
            for mean_mw, span_s in zip(self.means_mw, MEAN_SPANS_S, strict=True)
        ]
        past, fresh = self.past, self.fresh
        if now_s - (fresh[-1][0] if fresh else past.time_s[-1]) >= MIN_GAP_S:
            fresh = (*fresh, _row(now_s, load_mw, planned_mw))
            # The less is known, of the load or of a new schedule, the sooner it is fitted again.
            known = len(past.time_s) if math.isnan(planned_mw) else past.planned_rows
            if len(fresh) >= min(max(known // 10, MIN_FITTED_ROWS), MAX_FRESH_ROWS):
                past, fresh = past.extended(fresh), ()
        return LoadMemory(now_s, load_mw, tuple(means_mw), past, fresh)

    def shifted(self, by_s: float) -> "LoadMemory":
        """The same memory on a clock that is ahead by so much."""
        whole_s = math.floor(by_s)
        past = replace(self.past, time_s=self.past.time_s + whole_s)
        fresh = tuple((time_s + whole_s, mw, planned_mw) for time_s, mw, planned_mw in self.fresh)
        return self._replace(now_s=self.now_s + by_s, past=past, fresh=fresh)

    def outlook(self) -> Outlook:
        """From the past alone."""
        past = self.past
        if len(past.time_s) >= MIN_FITTED_ROWS:
            last_mw = past.load_mw[-RETRACED_ROWS - 1 :].tolist()
            last_mw += [row[1] for row in self.fresh[-RETRACED_ROWS - 1 :]]
            before_mw = last_mw[-2 : -RETRACED_ROWS - 2 : -1]
            return past.forecaster.outlook(self.now_s, self.load_mw, self.means_mw, before_mw)
        # With nothing learnt, expect the load to stand for as long as there have been loads.
        first_s = past.time_s[0] if len(past.time_s) else self.fresh[0][0]
        hold_s = max(self.now_s - first_s, FIRST_HOLD_S)
        return Outlook(hold_s, np.empty((0, 1), np.float32), np.empty(0))

    def outlook_with(self, ahead: Ahead, blind: Outlook) -> Outlook:
        """From a schedule, and from `outlook()` where that is silent."""
        now = self.now_s, self.load_mw, self.means_mw
        return scheduled_outlook(ahead, self.past.trust, blind, *now)

    def to_json(self) -> dict[str, Any]:
        time_s, loads_mw, planned_mw = zip(*self.past.rows, *self.fresh, strict=True)
        data = {
            "policy": "wear",
            "version": 1,
            "now_s": self.now_s,
            "load_mw": self.load_mw,
            "means_mw": list(self.means_mw),
            "first_s": time_s[0],
            "gaps_s": np.diff(time_s).tolist(),
            "loads_mw": list(loads_mw),
            "fitted_rows": len(self.past.time_s),
        }
        if not all(map(math.isnan, planned_mw)):
            data["planned_mw"] = [None if math.isnan(mw) else mw for mw in planned_mw]
        return data

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self | None:
        try:
            stored = _Stored.model_validate(data)
            time_s = np.cumsum([int(stored.first_s), *stored.gaps_s]).tolist()
            planned_mw = np.array(stored.planned_mw or [None] * len(time_s), float).tolist()
            rows = list(zip(time_s, stored.loads_mw, planned_mw, strict=True))
        except (ValidationError, ValueError):
            return None
        if time_s[-1] > stored.now_s:
            return None
        past, fresh = _NO_PAST.extended(rows[: stored.fitted_rows]), rows[stored.fitted_rows :]
        return cls(stored.now_s, stored.load_mw, tuple(stored.means_mw), past, tuple(fresh))


def _row(now_s: float, load_mw: float, planned_mw: float) -> Row:
    return math.floor(now_s), round(load_mw, 3), round(planned_mw, 3)
