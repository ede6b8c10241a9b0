"""The river's limits in time, and the loads that keep them."""

import math
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from dispatcher.control.request.river import Licence, lawful_mw, lawful_ranges_mw
from dispatcher.errors import InputError
from dispatcher.optimize.sweep import sweep
from tests.support.rig import geheyan_with

OSLO = ZoneInfo("Europe/Oslo")
SEASONS = {
    "min_discharge_m3s": 100,
    "timezone": "Europe/Oslo",
    "periods": [
        {"days": ["11-01", "02-29"], "min_discharge_m3s": 50},
        {"days": ["02-01", "10-30"], "hours": ["22:00", "02:30"], "min_discharge_m3s": 200},
        {"hours": ["12:00", "13:00"], "max_discharge_m3s": 500},
    ],
}


def licence_for(keys):
    return Licence(geheyan_with(river=keys).settings.river)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=OSLO).timestamp()


def test_limits_follow_the_local_calendar_through_both_changes_of_the_clocks():
    licence, draw = licence_for(SEASONS), random.Random(1)
    times_s = [draw.uniform(at("2030-01-01"), at("2033-01-01")) for _ in range(200)]
    for day in ("2030-03-30", "2030-10-26", "2030-12-31", "2032-02-28"):
        times_s += range(int(at(day)), int(at(day)) + 3 * 86400, 300)
    for wall_s in times_s:
        local = datetime.fromtimestamp(wall_s, OSLO)
        day, hour = (local.month, local.day), local.hour + local.minute / 60
        least_m3s = 50 if local.month in (11, 12, 1, 2) else 100
        if (2, 1) <= day <= (10, 30) and not 2.5 <= hour < 22:
            least_m3s = 200
        most_m3s = 500 if local.hour == 12 else math.inf
        assert licence.limits(wall_s)[:2] == (least_m3s, most_m3s), local
        assert wall_s < licence.until_s(wall_s)


def test_a_slow_ramp_sets_out_in_time_for_the_limit_to_come():
    licence = licence_for(SEASONS | {"max_rise_m3s_per_h": 50, "max_fall_m3s_per_h": 100})
    assert licence.window_m3s(at("2030-06-01 19:00"))[0] == 100
    assert licence.window_m3s(at("2030-06-01 21:00"))[0] == pytest.approx(150)
    assert licence.window_m3s(at("2030-06-01 20:30"), lead_s=1800)[0] == pytest.approx(150)
    assert licence.window_m3s(at("2030-06-01 09:00"))[1] == pytest.approx(800)


def test_without_rates_a_limit_applies_early_by_the_lead_and_never_ends_early():
    licence = licence_for(SEASONS)
    assert licence.window_m3s(at("2030-06-01 21:54"), 300) == (100, math.inf)
    assert licence.window_m3s(at("2030-06-01 21:55"), 300) == (200, math.inf)
    assert licence.window_m3s(at("2030-06-01 12:59"), 300) == (100, 500)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"min_discharge_m3s": 500, "max_discharge_m3s": 400}, "above max_discharge_m3s"),
        (SEASONS | {"max_discharge_m3s": 150}, "on 02-01 at 00:00"),
        (SEASONS | {"timezone": "Oslo"}, "not a time zone"),
        (SEASONS | {"timezone": "Europe"}, "not a time zone"),
        ({"periods": SEASONS["periods"]}, "need a timezone"),
        (SEASONS | {"periods": [{"days": ["30-04", "05-01"]}]}, "month and day"),
        (SEASONS | {"periods": [{"hours": ["6:00", "25:00"]}]}, "time of day"),
        (SEASONS | {"periods": [{"hours": ["06:00", "06:00"]}]}, "begin and end together"),
        (SEASONS | {"periods": [{"days": ["04-01", "05-01"]}]}, "sets no limit"),
    ],
)
def test_a_licence_that_cannot_be_meant_is_refused_with_the_cause(keys, named):
    with pytest.raises(InputError, match=named):
        geheyan_with(river=keys)


def test_the_lawful_load_is_the_nearest_whose_discharge_fits():
    table, draw = sweep(geheyan_with().plant()), random.Random(2)
    water = {mw: table.optimal_discharge_m3s(mw) for mw in (0, *range(10, 1201))}
    for _ in range(100):
        load_mw, low_m3s = draw.randrange(10, 1201), draw.uniform(0, 1100)
        high_m3s = low_m3s + draw.uniform(50, 400)
        fitting = [mw for mw, m3s in water.items() if low_m3s <= m3s <= high_m3s]
        nearest_mw = min(fitting, key=lambda mw: abs(mw - load_mw))
        assert lawful_mw(table, load_mw, (low_m3s, high_m3s)) == (nearest_mw, True)
        ranges_mw = lawful_ranges_mw(table, (low_m3s, high_m3s))
        assert [mw for mw in water if any(a <= mw <= b for a, b in ranges_mw)] == fitting
    assert lawful_mw(table, 0, (20, 30)) == (10, False)
    assert lawful_mw(table, 0, (2000, math.inf)) == (1200, False)
