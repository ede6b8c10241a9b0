"""What `wear` remembers: the recent loads. They hold for any units and any head."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from dispatcher.control.targets.policies.forecast import MEAN_SPANS_S, Forecaster, Outlook
from dispatcher.plant.curves import Floats

MAX_ROWS = 8192
MIN_GAP_S = 50  # loads that come faster are sampled
MAX_FRESH_ROWS = 512  # that wait for the next fit
MIN_FITTED_ROWS = 8
FIRST_HOLD_S = 600.0

Row = tuple[int, float]  # a time in whole seconds, and the load


@dataclass(frozen=True, eq=False)
class _Past:
    time_s: Floats
    load_mw: Floats

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.time_s, self.load_mw)

    @property
    def rows(self) -> list[Row]:
        return list(zip(map(int, self.time_s.tolist()), self.load_mw.tolist(), strict=True))

    def extended(self, rows: tuple[Row, ...] | list[Row]) -> "_Past":
        time_s, load_mw = np.array(rows, float).reshape(-1, 2).T
        return _Past(
            np.concatenate((self.time_s, time_s))[-MAX_ROWS:],
            np.concatenate((self.load_mw, load_mw))[-MAX_ROWS:],
        )


_NO_PAST = _Past(np.empty(0), np.empty(0))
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


class LoadMemory(NamedTuple):
    now_s: float
    load_mw: float
    means_mw: tuple[float, ...]
    past: _Past  # the rows that the forecaster is fitted to
    fresh: tuple[Row, ...]  # and those since

    @classmethod
    def begin(cls, now_s: float, load_mw: float) -> Self:
        means_mw = (load_mw,) * len(MEAN_SPANS_S)
        return cls(now_s, load_mw, means_mw, _NO_PAST, ((math.floor(now_s), round(load_mw, 3)),))

    def observe(self, now_s: float, load_mw: float) -> "LoadMemory":
        """The memory after a load has been seen. Calls may come at any spacing."""
        if now_s < self.now_s - MIN_GAP_S:
            return self._rewound(now_s, load_mw)
        now_s, held_mw = max(now_s, self.now_s), self.load_mw
        means_mw = [
            held_mw + (mean_mw - held_mw) * math.exp((self.now_s - now_s) / span_s)
            for mean_mw, span_s in zip(self.means_mw, MEAN_SPANS_S, strict=True)
        ]
        past, fresh = self.past, self.fresh
        if now_s - (fresh[-1][0] if fresh else past.time_s[-1]) >= MIN_GAP_S:
            fresh = (*fresh, (math.floor(now_s), round(load_mw, 3)))
            if len(fresh) >= min(max(len(past.time_s) // 10, MIN_FITTED_ROWS), MAX_FRESH_ROWS):
                past, fresh = past.extended(fresh), ()
        return LoadMemory(now_s, load_mw, tuple(means_mw), past, fresh)

    def outlook(self) -> Outlook:
        if len(self.past.time_s) >= MIN_FITTED_ROWS:
            return self.past.forecaster.outlook(self.now_s, self.load_mw, self.means_mw)
        # With nothing learnt, expect the load to stand for as long as there have been loads.
        first_s = self.past.time_s[0] if len(self.past.time_s) else self.fresh[0][0]
        hold_s = max(self.now_s - first_s, FIRST_HOLD_S)
        return Outlook(hold_s, np.empty((0, 1), np.float32), np.empty(0))

    def to_json(self) -> dict[str, Any]:
        time_s, loads_mw = zip(*self.past.rows, *self.fresh, strict=True)
        return {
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

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self | None:
        try:
            stored = _Stored.model_validate(data)
            time_s = np.cumsum([int(stored.first_s), *stored.gaps_s]).tolist()
            rows = list(zip(time_s, stored.loads_mw, strict=True))
        except (ValidationError, ValueError):
            return None
        if time_s[-1] > stored.now_s:
            return None
        past, fresh = _NO_PAST.extended(rows[: stored.fitted_rows]), rows[stored.fitted_rows :]
        return cls(stored.now_s, stored.load_mw, tuple(stored.means_mw), past, tuple(fresh))

    def _rewound(self, now_s: float, load_mw: float) -> "LoadMemory":
        """The clock was set back: forget what now lies in the future."""
        rows = [row for row in (*self.past.rows, *self.fresh) if row[0] <= now_s - MIN_GAP_S]
        return self.begin(now_s, load_mw)._replace(past=_NO_PAST.extended(rows))
