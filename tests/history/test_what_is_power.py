"""Only what is labelled as power, or as energy per interval, becomes the load."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

import pytest

from dispatcher.errors import InputError
from dispatcher.history import readings
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from tests.support.logs import UNIT_IDS, write, write_xlsx

CASES = Path(__file__).parents[1] / "cases"


def timed(header, rows, minutes=(0, 15, 30, 45, 60, 75)):
    times = (datetime(2024, 3, 14) + timedelta(minutes=minute) for minute in minutes)
    return [["time", *header.split(",")], *([t, *r] for t, r in zip(times, rows, strict=False))]


@pytest.mark.parametrize(
    ("name", "options", "rows", "sum_mw"),
    [
        ("efficiency-beside-energy.csv", {}, 6, 3300),
        ("energy-15min.csv", {}, 6, 3900),
        ("energy-30min.csv", {}, 6, 3900),
        ("energy-30min.csv", {"load_column": "Energy", "power_unit": "MW"}, 6, 3900),
        ("long-by-fuel.csv", {"load_column": "Hydro"}, 6, 3750),
        ("long-with-constants.csv", {}, 6, 5460),
        ("hour-24.xlsx", {}, 72, 44100),
    ],
)
def test_cases(name, options, rows, sum_mw):
    history = read_log(CASES / name, UNIT_IDS, LogOptions(**options))
    assert (len(history), history.load_mw.sum()) == (rows, sum_mw)
    assert len(set(history.duration_s)) == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [("period-number.csv", "found no power"), ("column-per-period.csv", "column for each period")],
)
def test_cases_that_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_log(CASES / name, UNIT_IDS)


@pytest.mark.parametrize(
    "header",
    [
        *("xyz,Flow (m3/s)", "xyz,Head (m)", "Station,Flow", "Period", "rendement", "EUR/MWh"),
        *("Pegel", "Preis", "Total volume", "Plant alarms,Flow", "Power (0.1 MW)"),
    ],
)
def test_the_last_column_left_is_not_the_load(tmp_path, header):
    path = write(tmp_path, timed(header, [[5] * len(header.split(","))] * 3))
    with pytest.raises(InputError, match="found no power"):
        read_log(path)


@pytest.mark.parametrize(
    ("header", "row", "load_mw"),
    [
        ("Alder", [5], 5),
        ("id,value,quality", [1, 5, 192], 5),
        ("Station,Gen MW", [7041, 5], 5),
        ("Total revenue,Energy (MWh)", [900, 5], 20),
        ("Station service (MW),Generation (MW)", [1, 5], 5),
        ("Planned", [5], 5),
        ("GHY.AGC.SETPOINT", [5], 5),
        ("Load (12 000 kW)", [500], 0.5),
        ("Load (2x1000 kW)", [500], 0.5),
        ("GEN_MWHRS", [5], 20),
        ("kwhgen", [5000], 20),
        ("Net generation (megawatt hours)", [5], 20),
        ("Generation ('000 kWh)", [5], 20),
        ("Load (x1000 kW)", [5], 5),
        ("Load (rated 1000 kW)", [500], 0.5),
        ("Выработка тыс. кВт·ч", [5], 20),
        ("発電電力量(千kWh)", [5], 20),
        ("Generation (MU)", [0.005], 20),
        ("Value,UOM", [5000, "KWH"], 20),
        ("Interval energy (kWh)", [5000], 20),
        ("Generation (MW-hr)", [5], 20),
        ("Generation MWh/h", [5], 5),
        ("Energy (kWh/15min)", [5000], 20),
        ("Geração,Vazão", [5, 9], 5),
        ("generation_gwh", [0.1], 400),
        ("发电量(万kWh)", [2], 80),
        ("Price ($/MWh),E/MWh", [40, 5], 20),
        ("Energy (MWh),Output (MW)", [5, 21], 21),
        ("Wind (MW),Hydro (MWh)", [3, 5], 20),
        ("G1 MWh,G2 MWh", [2, 3], 20),
        ("G1 MWh,G2 MWh,Total", [2, 3, 5], 20),
        ("G1,G2,Total (MWh)", [2, 3, 5], 20),
        ("G1,G2,Total (MWh)", [8, 12, 5], 20),
        ("G1,G1 MWh,G2,G2 MWh", [8, 900, 12, 900], 20),
    ],
)
def test_labels_give_the_load(tmp_path, header, row, load_mw):
    history = read_log(write(tmp_path, timed(header, [row] * 3)), ["G1", "G2"], plant_name="alder")
    assert history.load_mw.tolist() == [load_mw] * 3
    assert history.units_mw is None or history.units_mw[0].sum() == load_mw


@pytest.mark.parametrize(
    ("title", "load_mw"),
    [
        (["Generation in MWh"], 20),
        (["In megawatt hours"], 20),
        (["Unit: KWH"], 0.02),
        (["Day's energy (MWh)", 1234], 5),
        (["Prices in $/MWh"], 5),
    ],
)
def test_a_title_may_give_energy(tmp_path, title, load_mw):
    path = write(tmp_path, [title, [], *timed("Total", [[5]] * 3)])
    assert read_log(path).load_mw[0] == load_mw


def test_a_gap_does_not_thin_the_energy_before_it(tmp_path):
    path = write(tmp_path, timed("MWh", [[5]] * 5, minutes=(0, 15, 30, 90, 105)))
    assert read_log(path).load_mw.tolist() == [20] * 5


@pytest.mark.parametrize(
    "minutes", [(0, 15, 30, 45, 60, 120, 180, 240), (0, 60, 120, 180, 195, 210)], ids=str
)
def test_energy_over_changing_intervals_is_refused(tmp_path, minutes):
    with pytest.raises(InputError, match="not evenly"):
        read_log(write(tmp_path, timed("MWh", [[5]] * 8, minutes)))


@pytest.mark.parametrize(
    ("header", "message"),
    [("Energy", "has no unit"), ("MWh", "running total"), ("Counter MWh", "running total")],
)
def test_the_advice_on_doubtful_energy_gives_the_right_load(tmp_path, header, message):
    path = write(tmp_path, timed(header, [[10 * n] for n in range(1, 7)]))
    with pytest.raises(InputError, match=f"{message}.*--power-unit MWh"):
        read_log(path)
    assert read_log(path, options=LogOptions(power_unit="MWh")).load_mw[0] == 40


@pytest.mark.parametrize("name", ["H{}", "HE{:02} (MW)", "{:02}:00", "{}"])
def test_a_column_for_each_hour_is_named_as_such(tmp_path, name):
    header = ["Date", *(name.format(hour) for hour in range(1, 25)), "Total"]
    rows = [[f"2024-03-{day}", *[50.5] * 24, 1212] for day in (14, 15, 16)]
    with pytest.raises(InputError, match="column for each period"):
        read_log(write(tmp_path, [header, *rows]), UNIT_IDS)


def test_so_it_is_where_the_date_comes_in_parts(tmp_path):
    header = ["Year", "Month", "Day", *(f"H{hour}" for hour in range(1, 25)), "Total"]
    rows = [[2024, 3, day, *[50.5] * 24, 1212] for day in (14, 15, 16)]
    with pytest.raises(InputError, match="column for each period"):
        read_log(write(tmp_path, [header, *rows]), UNIT_IDS)


def test_constants_beside_tags_are_no_readings(tmp_path):
    rows = [[1_700_000_000 + 60 * n, 7, f"G{u}", 10 * u + n] for n in range(3) for u in (1, 2)]
    history = read_log(write(tmp_path, [["time", "rev", "asset", "gen"], *rows]), ["G1", "G2"])
    assert history.units_mw.tolist() == [[10, 20], [11, 21], [12, 22]]


@pytest.mark.parametrize("midnight", ["24:00", "1900-01-01 00:00:00", "1/1/1900 0:00"])
def test_hour_24_as_a_spreadsheet_exports_it(tmp_path, midnight):
    rows = [["2024-03-14", clock, 5] for clock in ("22:00", "23:00", midnight)]
    history = read_log(write(tmp_path, [["Date", "Time", "MW"], *rows, ["2024-03-15", "1:00", 5]]))
    assert history.duration_s.tolist() == [3600] * 4


def test_times_of_day_kept_on_the_first_day_of_1900_begin_at_midnight(tmp_path):
    clocks = [datetime.combine(date(1900, 1, 1), time(hour)) for hour in range(4)]
    rows = [["Date", "Time", "MW"], *([date(2024, 3, 14), clock, 5] for clock in clocks)]
    history = read_log(write_xlsx(tmp_path, {"Log": rows}))
    assert history.time_s[-1] - history.time_s[0] == 3 * 3600


def test_a_log_past_a_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    rows = [[1_700_000_000 + 60 * n, 5] for n in range(30_000)]
    path, done = write(tmp_path, [["time", "load"], *rows, *[[]] * 50]), []
    with pytest.raises(InputError, match=r"over 29,000 rows.*--time-step"):
        read_log(path, progress=done.append, max_rows=29_000)
    assert len(read_log(path, options=LogOptions(time_step_s=120), max_rows=29_000)) == 15_000
    assert len(read_log(path, max_rows=30_000)) == 30_000
    monkeypatch.setattr(readings, "MAX_VALUES", 89_000)
    with pytest.raises(InputError, match="over 89,000 readings"):
        read_log(path, progress=done.append)
    assert not done


def test_titles_give_the_units_of_head_and_discharge(tmp_path):
    rows = [["Heads in feet; flows in cfs"], *timed("G1 MW,G1 flow,Head", [[5, 1000, 100]] * 3)]
    history = read_log(write(tmp_path, rows), discharge=True)
    assert (history.head_m[0], history.discharge_m3s[0, 0]) == pytest.approx((30.48, 28.3168466))


def test_units_that_share_the_load_equally_are_not_taken_for_repeated_rows(tmp_path):
    rows = [[f"ALD{unit}", 150] for _ in range(3) for unit in "1234"]
    minutes = [15 * (row // 4) for row in range(12)]
    history = read_log(write(tmp_path, timed("Resource,Load (MW)", rows, minutes)), UNIT_IDS)
    assert history.load_mw.tolist() == [600] * 3


def test_period_numbers_are_not_minutes_and_the_advice_leads_to_the_load(tmp_path):
    rows = [["Date", "TP", "MWh"], *(["2024-03-14", period, 300] for period in range(1, 49))]
    path = write(tmp_path, rows)
    with pytest.raises(InputError, match="--time-column none and their length"):
        read_log(path, options=LogOptions(time_columns=("Date", "TP")))
    history = read_log(path, options=LogOptions(time_columns=("none",), time_step_s=1800))
    assert history.load_mw.tolist() == [600] * 48


@pytest.mark.parametrize("label", ["{0:02}-{1:02}", "{2} {3}"])
def test_a_daily_total_beside_a_column_for_each_hour_is_not_the_load(tmp_path, label):
    hours = [label.format(h, h + 1, h % 12 + 1, "AM" if h < 12 else "PM") for h in range(24)]
    days = ([f"2024-03-{day}", *[600] * 24, 14_400] for day in (14, 15, 16))
    with pytest.raises(InputError, match="column for each period"):
        read_log(write(tmp_path, [["Date", *hours, "Total"], *days]))


@pytest.mark.parametrize(("first", "order"), [(1, 1), (0, 1), (0, -1)])
def test_midnight_ends_its_date_only_where_it_comes_last(tmp_path, first, order):
    rows = [[f"2024-03-{14 + n // 24}", f"{(n + first) % 24:02}:00", n] for n in range(48)]
    history = read_log(write(tmp_path, [["Date", "Time", "MW"], *rows[::order]]))
    assert (history.load_mw.tolist(), set(history.duration_s)) == ([*range(48)], {3600})
