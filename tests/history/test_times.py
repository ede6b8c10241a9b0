from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from tests.support.logs import write


@pytest.fixture
def read(tmp_path):
    def run(stamps, loads=None, header="time", **options):
        rows = zip(stamps, loads or range(1, len(stamps) + 1), strict=True)
        path = write(tmp_path, [[header, "load"], *map(list, rows)])
        return read_log(path, options=LogOptions(**options))

    return run


def utc_s(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


def local(zone, start, step_min, count, spelling="%Y-%m-%d %H:%M"):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    times = (first + timedelta(minutes=step_min * n) for n in range(count))
    return [when.astimezone(ZoneInfo(zone)).strftime(spelling) for when in times]


def test_day_or_month_first_is_never_guessed(read):
    stamps = ["03/04/2024 10:00", "03/04/2024 11:00"]
    with pytest.raises(InputError, match=r"line 2.*2024-04-03 or 2024-03-04.*--date-order"):
        read(stamps)
    assert read(stamps, date_order="dmy").time_s[0] == utc_s(2024, 4, 3, 10)
    assert read(stamps, date_order="mdy").time_s[0] == utc_s(2024, 3, 4, 10)


def test_daily_or_monthly_rows_are_ambiguous(read):
    with pytest.raises(InputError, match="--date-order"):
        read(["01/02/2024", "02/02/2024", "03/02/2024"])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y/%m/%d %H:%M"])
def test_running_through_midnight_settles_the_order(read, spelling):
    history = read(local("UTC", "2012-02-03", 60, 72, spelling))
    assert history.time_s[0] == utc_s(2012, 2, 3)
    assert set(history.duration_s) == {3600}
    assert "--date-order" in " ".join(history.notes)


def test_a_date_far_down_the_file_settles_the_order(read):
    stamps = local("UTC", "2024-01-02", 1, 1000, "%d/%m/%Y %H:%M")
    later = local("UTC", "2024-01-13", 1, 5, "%d/%m/%Y %H:%M")
    assert read(stamps + later).time_s[0] == utc_s(2024, 1, 2)


def test_a_wrong_date_order_is_refused(read):
    with pytest.raises(InputError, match="--date-order"):
        read(["23/03/2006 10:30", "23/03/2006 10:31"], date_order="mdy")


def test_noon_and_midnight(read):
    stamps = ["1/31/2024 12:00 AM", "1/31/2024 12:00 PM", "2024-01-31 24:00"]
    assert read(stamps).time_s.tolist() == [utc_s(2024, 1, 31) + h * 3600 for h in (0, 12, 24)]


def test_an_impossible_time_is_left_out_by_line(read):
    stamps = local("UTC", "2023-02-28", 10, 8)
    stamps[2], stamps[4] = "2023-02-30 00:20", "2023-02-28 00:61"
    assert "Left out 2 rows without a time (lines 4, 6)." in read(stamps).notes


def test_times_of_day_roll_over_at_midnight(read):
    assert read(["23:50", "00:00", "00:10"]).duration_s.tolist() == [600] * 3


def test_counted_times_need_a_unit(read):
    assert read([0, 5, 10], header="time (min)").duration_s.tolist() == [300] * 3
    assert read([0, 5, 10], header="time_s").duration_s.tolist() == [5] * 3
    with pytest.raises(InputError, match="--time-step"):
        read([0, 5, 10])
    assert read([0, 5, 10], time_columns=("none",), time_step_s=7).time_s.tolist() == [0, 7, 14]


@pytest.mark.parametrize(
    "zone", ["America/Toronto", "Europe/Oslo", "Europe/Lisbon", "Australia/Hobart"]
)
@pytest.mark.parametrize("step_min", [60, 30])
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_year_of_local_time_runs_evenly(read, zone, step_min, newest_first):
    count, way = 300 * 24 * 60 // step_min, -1 if newest_first else 1
    history = read(local(zone, "2023-02-01", step_min, count)[::way], list(range(count))[::way])
    assert history.load_mw.tolist() == list(range(count))
    assert set(history.duration_s) == {60 * step_min}
    assert "daylight saving" in " ".join(history.notes)


def test_a_repeated_hour_with_the_same_values_is_still_real(read):
    history = read(local("America/Toronto", "2023-11-05T03:00", 60, 6), [50] * 6)
    assert history.duration_s.tolist() == [3600] * 6


@pytest.mark.parametrize("start", ["2024-10-27T00:58", "2024-03-31T00:58"])
def test_four_minutes_across_a_change(read, start):
    history = read(local("Europe/Berlin", start, 1, 4))
    assert (history.load_mw.tolist(), set(history.duration_s)) == ([1, 2, 3, 4], {60})


def test_a_change_on_an_unlisted_date(read):
    history = read([f"2006-03-23 {clock}" for clock in ("01:58", "01:59", "01:00", "01:01")])
    assert (history.load_mw.tolist(), set(history.duration_s)) == ([1, 2, 3, 4], {60})


def test_a_repeated_hour_stamped_at_its_end(read):
    history = read([f"2024-11-03 0{hour}:00" for hour in (1, 2, 2, 3)])
    assert (history.load_mw.tolist(), set(history.duration_s)) == ([1, 2, 3, 4], {3600})


def test_the_end_of_a_span_is_not_taken_for_an_offset(read):
    with pytest.raises(InputError, match="keep only each row's start"):
        read([f"2024-03-14 0{hour}:00-0{hour + 1}:00" for hour in (1, 2, 3)])


def test_a_repeated_hour_sorted_by_local_time(read):
    stamps = local("Europe/Berlin", "2024-10-26T23:00", 30, 8)
    order = np.argsort(stamps, kind="stable").tolist()
    assert read(sorted(stamps), order).load_mw.tolist() == list(range(8))


def test_a_missing_hour_on_another_day_is_a_gap(read):
    stamps = local("UTC", "2024-03-17", 60, 6)
    assert read(stamps[:2] + stamps[3:]).duration_s.tolist() == [3600, 7200, 3600, 3600, 3600]


def test_a_named_zone_gives_utc(read):
    stamps = local("Europe/Oslo", "2024-10-26T22:00", 60, 6)
    expected = [utc_s(2024, 10, 26, 22) + 3600 * n for n in range(6)]
    assert read(stamps, time_zone="Europe/Oslo").time_s.tolist() == expected
    written = local("Europe/Oslo", "2024-10-26T22:00", 60, 6, "%Y-%m-%dT%H:%M%z")
    assert read(written).time_s.tolist() == expected


def test_a_wrong_zone_is_refused(read):
    with pytest.raises(InputError, match="line 4: 2024-03-31 02:00 does not exist in Europe/Oslo"):
        read(local("UTC", "2024-03-31", 60, 6), time_zone="Europe/Oslo")
    with pytest.raises(InputError, match="--time-zone Mars is unknown"):
        read(["2024-01-01", "2024-01-02"], time_zone="Mars")


def test_times_with_and_without_a_zone_need_one(read):
    with pytest.raises(InputError, match="--time-zone"):
        read(["2024-01-01 00:00+01:00", "2024-01-01 01:00", "2024-01-01 02:00"])


def test_a_gap_is_held_reported_and_can_be_capped(read):
    stamps = [f"2024-01-01 {clock}" for clock in ("00:00", "00:10", "00:20", "05:20", "05:30")]
    history = read(stamps)
    assert history.duration_s.tolist() == [600, 600, 18000, 600, 600]
    assert "1 gap (after line 4). The longest is 5 h" in history.notes[-1]
    assert read(stamps, max_gap_s=900).duration_s.tolist() == [600, 600, 900, 600, 600]


def test_a_time_step_resamples(read):
    history = read(local("UTC", "2024-01-01", 1, 6), time_step_s=120)
    assert (history.load_mw.tolist(), history.duration_s.tolist()) == ([1, 3, 5], [120] * 3)


def test_one_row_needs_a_step(read):
    with pytest.raises(InputError, match="--time-step"):
        read(["2024-01-01 00:00"])
    assert read(["2024-01-01 00:00"], time_step_s=60).duration_s.tolist() == [60]


def test_a_corrected_row_wins_and_is_reported(read):
    stamps = local("UTC", "2024-01-01", 1, 4)
    history = read([*stamps, stamps[1]], [1, 2, 3, 4, 9])
    assert history.load_mw.tolist() == [1, 9, 3, 4]
    assert "other values (line 3)" in " ".join(history.notes)


def test_many_values_at_one_time_are_refused(read):
    with pytest.raises(InputError, match=r"rows share a time.*--time-step"):
        read(["2024-01-01"] * 4 + ["2024-01-02"] * 4)
