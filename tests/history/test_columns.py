import pytest

from dispatcher.errors import InputError
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from tests.support.logs import HEADER, UNIT_IDS, table_3, write, write_xlsx


@pytest.fixture
def read(tmp_path):
    """Reads three rows in which the nth column holds 10 n, unless `rows` say otherwise."""

    def run(header, unit_ids=(), rows=None, discharge=False, **options):
        names = header.split(",")
        rows = rows or [[10 * n for n in range(1, len(names) + 1)]] * 3
        stamped = [[f"2024-01-01 00:{n:02}", *row] for n, row in enumerate(rows)]
        path = write(tmp_path, [["time", *names], *stamped])
        return read_log(path, unit_ids, LogOptions(**options), discharge=discharge)

    return run


@pytest.mark.parametrize(
    ("header", "unit_ids", "units_mw"),
    [
        ("青山#1,青山#2", ["north", "south"], [10, 20]),
        ("Unit 2,Unit 1", ["u1", "u2"], [20, 10]),
        ("Unit 1,Unit 2", ["g2", "g1"], [20, 10]),
        ("Unit 10,Unit 9", ["a", "b"], [20, 10]),
        ("south,north", ["north", "south"], [20, 10]),
        ("A1,A2,B-1,B-2,C", ["B-1", "B-2"], [30, 40]),
        ("U1,U11,U2", ["U1", "U2"], [10, 30]),
        ("Q1 (m3/s),P1 (MW),Q2 (m3/s),P2 (MW)", ["a", "b"], [20, 40]),
        ("P1,Q1,P2,Q2", ["a", "b"], [10, 30]),
        ("u1 setpoint (MW),u1 (MW),u2 setpoint (MW),u2 (MW)", ["u1", "u2"], [20, 40]),
        ("G1 Mvar,G1 MW,G1 temp,G2 Mvar,G2 MW,G2 temp", ["G1", "G2"], [20, 50]),
        ("Unit 1 load,Unit 2 load", ["a", "b"], [10, 20]),
        ("Unit 1", ["only"], [10]),
        ("Unit 1 P1", ["only"], [10]),
        ("01MKA01,02MKA01", ["a", "b"], [10, 20]),
        ("G1KW,PLC\\G2\\KW", ["G1", "G2"], [0.01, 0.02]),
    ],
)
def test_units_are_found(read, header, unit_ids, units_mw):
    history = read(header, unit_ids)
    assert history.units_mw[0].tolist() == units_mw
    assert history.load_mw[0] == sum(units_mw)


@pytest.mark.parametrize(
    ("header", "flag"),
    [
        ("A1,A2,B1,B2", "--unit-columns"),
        ("Unit 1,Unit 2,Unit 3", "--unit-columns"),
        ("u2,u3", "--unit-columns"),
        ("Unit 1", "--unit-columns"),
        ("u1", "--unit-columns"),
        ("Load,Wind,Hydro", "--load-column"),
        ("alpha,beta,gamma", "--load-column"),
        ("Load (x100 kW)", "--load-column"),
        ("Temperature", "--load-column"),
        ("Wind (MW),Solar (MW)", "--load-column"),
    ],
)
def test_doubt_names_the_flag(read, header, flag):
    with pytest.raises(InputError, match=flag):
        read(header, ["u1", "u2"])


def test_flags_take_a_name_a_part_or_a_number(read):
    history = read("Load,Total hydro,A,B", ["a", "b"], load_column="hydro", unit_columns=("5", "a"))
    assert (history.load_mw[0], history.units_mw[0].tolist()) == (20, [40, 30])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load_column": "power"}, 'no such column among "Unit 1", "Unit 2"'),
        ({"load_column": "unit"}, "fits several columns"),
        ({"unit_columns": ("Unit 1",)}, "names 1 column, but the plant has 2 units"),
        ({"unit_columns": ("Unit 1", "Unit 1")}, "named twice"),
        ({"sheet": "a"}, "no sheets"),
        ({"encoding": "klingon"}, "--encoding klingon is unknown"),
    ],
)
def test_wrong_flags(read, options, message):
    with pytest.raises(InputError, match=message):
        read("Unit 1,Unit 2", ["a", "b"], **options)


def test_units_of_another_plant_are_set_aside_openly(read):
    history = read("Unit 1,Unit 2,Load", ["a", "b", "c"])
    assert history.units_mw is None
    assert "the log has 2 units" in " ".join(history.notes)


def test_a_load_far_from_the_units_must_be_confirmed(read):
    rows = [[10, 20, 5000]] * 3
    with pytest.raises(InputError, match="--load-column none"):
        read("u1,u2,System load", ["u1", "u2"], rows)
    assert read("u1,u2,System load", ["u1", "u2"], rows, load_column="none").load_mw[0] == 30
    history = read("u1,u2,System load", ["u1", "u2"], rows, load_column="load")
    assert "differs from the sum of the units by up to 4970 MW" in " ".join(history.notes)


def test_a_missing_unit_is_not_made_up_where_the_sum_does_not_hold(read):
    history = read("u1,u2,Load", ["u1", "u2"], [[10, 20, 35], [10, "Bad", 35], [10, 20, 35]])
    assert history.duration_s.tolist() == [120, 120]
    assert 'Left out 1 row with no reading in "u2" (line 3).' in history.notes


def test_a_unit_without_any_number_is_refused(read):
    with pytest.raises(InputError, match='"u2" has no readable number'):
        read("u1,u2", ["u1", "u2"], [[10, "Bad"]] * 3)


def test_negative_power_counts_as_zero_openly(read):
    history = read("u1,u2", ["u1", "u2"], [[10, -0.3], [10, 5]])
    assert history.load_mw.tolist() == [10, 15]
    assert "down to -0.3 MW, counts as 0 in 1 row (line 2)" in " ".join(history.notes)
    with pytest.raises(InputError, match="all negative"):
        read("load", rows=[[-100], [-200]])


def test_marker_numbers_are_missing_only_where_out_of_scale(read):
    assert read("load", rows=[[50], [9999], [60]]).load_mw.tolist() == [50, 60]
    assert read("load", rows=[[9000], [9999], [9500]]).load_mw.tolist() == [9000, 9999, 9500]


def test_one_large_negative_number_does_not_condemn_the_log(read):
    assert read("load", rows=[[50]] * 20 + [[-8888]]).load_mw.tolist() == [50] * 20 + [0]


def test_a_load_ten_times_the_units_does_not_rescale_them(read):
    with pytest.raises(InputError, match="far from the sum"):
        read("u1,u2,System load (MW)", ["u1", "u2"], [[10, 20, 300]] * 3)


@pytest.mark.parametrize(
    ("title", "load_mw"),
    [
        (["Values in kW"], 0.05),
        (["单位：万千瓦"], 500),
        (["Installed capacity (kW)", 80000], 50),
        (["Plant", "80000 kW"], 50),
    ],
)
def test_a_title_gives_the_unit_unless_it_is_a_rating(tmp_path, title, load_mw):
    rows = [title, ["Time", "Load"], *([f"2024-01-01 00:0{n}", 50] for n in range(3))]
    assert read_log(write(tmp_path, rows)).load_mw[0] == load_mw


def test_cells_may_change_their_prefix(read):
    assert read("load", rows=[["980 MW"], ["1.02 GW"]]).load_mw.tolist() == [980, 1020]


def test_power_unit(read):
    assert read("load", power_unit="kW").load_mw[0] == 0.01
    assert read("load (MW)", power_unit="kW").load_mw[0] == 10
    with pytest.raises(InputError, match="--power-unit"):
        read("load", rows=[[3e8], [2e8]])
    with pytest.raises(InputError, match=r"is in MVA.*--power-unit"):
        read("Apparent (MVA)", load_column="Apparent")


@pytest.mark.parametrize(("good", "bad"), [(192, 24), ("Good", "Not Connected"), (0, 2**31)])
def test_quality_columns(read, good, bad):
    rows = [[5, good], [0, bad], [7, good]]
    assert read("load,Quality", rows=rows).load_mw.tolist() == [5, 7]


def test_a_status_may_describe_the_unit(read):
    rows = [[5, "Running"], [0, "Out of service"]]
    assert read("load,Status", rows=rows).load_mw.tolist() == [5, 0]


def test_tags_with_times_of_their_own_are_not_paired_by_row(tmp_path):
    rows = [[f"2024-01-01 0{n}:00", 1, f"2024-01-01 0{2 * n}:00", 2] for n in range(4)]
    with pytest.raises(InputError, match="hold different times"):
        read_log(write(tmp_path, [["Time", "u1", "Time", "u2"], *rows]), ["u1", "u2"])


def test_tags_one_after_another_are_not_woven_into_one_load(tmp_path):
    rows = [[1_700_000_000 + 600 * n + u, f"G{u}", 10 * u] for u in (1, 2) for n in range(500)]
    path = write(tmp_path, [["Time", "Asset", "Load"], *rows])
    with pytest.raises(InputError, match=r"start again at line 502.*--tag-column"):
        read_log(path)
    assert read_log(path, options=LogOptions(tag_column="Asset")).load_mw.max() == 30


def test_a_row_dated_years_away_is_left_out(tmp_path):
    rows = table_3()
    rows.insert(3, ["1970-01-01 00:00", 0, 0, 0, 0, 0])
    history = read_log(write(tmp_path, rows), UNIT_IDS)
    assert history.duration_s.sum() == 240
    assert "Left out 1 row dated far from the rest (line 4)." in history.notes


def test_copied_rows_do_not_pass_for_the_repeated_hour(tmp_path):
    hours = [0, 1, 1, 2, 3, 4, 5, 5, 6]  # New York's clocks went back at 02:00 on this day
    rows = [[f"2023-11-05 0{hour}:00", 100 + hour] for hour in hours]
    assert len(read_log(write(tmp_path, [["time", "load"], *rows]))) == 7


@pytest.mark.parametrize(
    ("header", "head_m"),
    [
        ("load,head_m", 20),
        ("load,Net head (ft)", 6.096),
        ("load,水头", 20),
        ("load,Tailwater (m),Forebay (m)", 10),
        ("load,Elav (m),Niv Amont (m)", 10),
        ("load,Tail Elev (m),Head Elev (m)", 10),
        ("load,Tail water (m),Head water (m)", 10),
        ("load,Tailwater (m),Water head (m)", 30),
        ("load,Forebay level (m)", None),
        ("load,Head loss (m)", None),
        ("load,Gross head,Net head", None),
    ],
)
def test_head(read, header, head_m):
    found = read(header).head_m
    assert (None if found is None else found[0]) == head_m


def test_a_missing_head_holds_the_last(read):
    history = read("load,head", rows=[[1, "Bad"], [2, 110], [3, 0], [4, 111]])
    assert history.head_m.tolist() == [110, 110, 110, 111]


def test_discharges_pair_with_their_units(read):
    history = read("Qtot (m3/s),Q2 (cfs),P1 (MW),P2 (MW),Q1 (m3/s)", discharge=True)
    assert history.units_mw[0].tolist() == [30, 40]
    assert history.discharge_m3s[0] == pytest.approx([50, 0.566337])
    with pytest.raises(InputError, match="--discharge-columns"):
        read("P1,P2,Total flow", discharge=True)


def test_a_two_row_header_of_units_and_quantities(tmp_path):
    rows = [["", "Unit 1", "", "Unit 2", ""], ["Time", "kW", "m3/s", "kW", "m3/s"]]
    rows += [[f"2024-01-01 00:0{n}", 1000, 2, 3000, 4] for n in range(3)]
    history = read_log(write(tmp_path, rows), discharge=True)
    assert (history.units_mw[0].tolist(), history.discharge_m3s[0].tolist()) == ([1, 3], [2, 4])


def test_a_row_for_each_unit_with_several_quantities(tmp_path):
    rows = [["time", "unit", "power_mw", "discharge_m3s"]]
    rows += [[f"2024-01-01 00:0{n}", f"G{u}", 10 * u, u] for n in range(3) for u in (1, 2)]
    history = read_log(write(tmp_path, rows), discharge=True)
    assert (history.units_mw[0].tolist(), history.discharge_m3s[0].tolist()) == ([10, 20], [1, 2])


@pytest.mark.parametrize("header", [[HEADER[0], *HEADER[:0:-1]], [*HEADER[:-1], "Load (kW)"]])
def test_a_header_that_changes_is_refused(tmp_path, header):
    rows = table_3()
    rows.insert(3, header)
    with pytest.raises(InputError, match="line 4 is a new header"):
        read_log(write(tmp_path, rows), UNIT_IDS)


def test_overlapping_sheets_need_a_choice(tmp_path):
    path = write_xlsx(tmp_path, {"Plan": table_3(number=lambda mw: 2 * mw), "Actual": table_3()})
    with pytest.raises(InputError, match='"Plan", "Actual" overlap in time; choose with --sheet'):
        read_log(path, UNIT_IDS)
    for sheet in ("actual", "2"):
        assert read_log(path, UNIT_IDS, LogOptions(sheet=sheet)).load_mw[0] == 155.4


def test_notes_stay_short_and_progress_rises(tmp_path):
    rows = [[1_700_000_000 + 60 * n, "Bad" if n % 3 else n] for n in range(60_000)]
    done = []
    history = read_log(write(tmp_path, [["time", "load"], *rows]), progress=done.append)
    assert len(history) == 20_000
    assert "(lines 3-4, 6-7, 9-10, 12-13, 15-16 and 39,990 more)" in " ".join(history.notes)
    assert len(done) > 2 and done == sorted(done) and done[-1] == 1
