"""However Table 3 is saved, it reads the same, with no flag."""

from datetime import UTC, timedelta

import pytest

from dispatcher.history.read import read_log
from tests.support.logs import (
    HEADER,
    LOAD_MW,
    TIMES,
    UNIT_IDS,
    UNITS_MW,
    table_3,
    text,
    write,
    write_xls,
    write_xlsx,
)

PLAIN = table_3()
BODY = PLAIN[1:]
COMMAS = table_3(number=lambda mw: str(mw).replace(".", ","))
IN_KW = table_3(number=lambda mw: round(mw * 1000))[1:]
CHINESE = ["时间", "1号机组", "2号机组", "3号机组", "4号机组", "全厂负荷（MW）"]
FRENCH = ["Date", "Unité 1", "Unité 2", "Unité 3", "Unité 4", "Puissance générée (MW)"]
RUSSIAN = ["Время", "Агрегат 1", "Агрегат 2", "Агрегат 3", "Агрегат 4", "Нагрузка, МВт"]


def assert_table_3(path, units=True):
    history = read_log(path, UNIT_IDS)
    assert history.time_s.tolist() == [when.replace(tzinfo=UTC).timestamp() for when in TIMES]
    assert history.duration_s.tolist() == [60] * 4
    assert history.load_mw.tolist() == LOAD_MW
    assert (history.units_mw.tolist() == UNITS_MW) if units else (history.units_mw is None)
    return " ".join(history.notes)


def long(tags=HEADER[1:], extra=()):
    return [
        [row[0], tag, mw, *extra] for row in BODY for tag, mw in zip(tags, row[1:], strict=True)
    ]


def with_cell(row, column, value):
    rows = table_3()
    rows[row][column] = value
    return rows


FORMS = {
    "as printed": table_3(lambda t: f"2006-3-23 {t:%H:%M}"),
    "as in the paper": "Data\t\tLoad\t\t\t\n"
    + text(table_3(header=["Date", *(f"Unit {n} x_{n}^*" for n in "1234"), "(MW) L"]), "\t"),
    "off in words": table_3(number=lambda mw: mw or "Off"),
    "idle units blank throughout": table_3(number=lambda mw: mw or ""),
    "kW in a column": [[*HEADER[:5], "Load", "Unit"], *([*row, "kW"] for row in IN_KW)],
    "first time unreadable": [HEADER, ["n/a", 1, 1, 1, 1, 4], *BODY],
    "operators": [[*HEADER, "Name"], *([*row, f"op{row[2]}"] for row in BODY)],
    "long with a row of units": [["time", "tag", "value"], ["", "", "-"], *long()],
    "long, stamped apart": [[f"{r[0]}:00.{n % 5}", *r[1:]] for n, r in enumerate(long())],
    "tabs": text(PLAIN, "\t"),
    "bars": text(PLAIN, "|"),
    "aligned": text(PLAIN, "   "),
    "semicolons and decimal commas": text(COMMAS, ";"),
    "tabs and decimal commas": text(COMMAS, "\t"),
    "quoted decimal commas": [[f'"{cell}"' for cell in row] for row in COMMAS],
    "separator line": "sep=;\n" + text(PLAIN, ";"),
    "old Mac lines": text(PLAIN).replace("\n", "\r"),
    "titles": [["Geheyan, unit log"], ["From", "2006-03-23 10:30"], ["Step", 60], [], *PLAIN],
    "title with a date": [["2006-03-23"], *PLAIN],
    "title with semicolons": [["a; b; c"], ["Table 3. Load distribution", "", "", ""], *PLAIN],
    "remark under the header": [HEADER, ["# measured"], *BODY],
    "rule under the header": [HEADER, ["---"] * 6, *BODY],
    "empty rows": [HEADER, [], BODY[0], [""] * 6, *BODY[1:], [" "]],
    "totals row": [*PLAIN, ["Total", 0, 320.2, 315.6, 0, 635.8], ["Printed by the EMS"]],
    "header repeated": [*PLAIN[:3], HEADER, *PLAIN[3:]],
    "units only": [row[:5] for row in PLAIN],
    "columns reversed": [row[::-1] for row in PLAIN],
    "row numbers": [[n or "", *row] for n, row in enumerate(PLAIN)],
    "other columns": [[*HEADER, "Frequency (Hz)", "Note"], *([*row, 50, "ok"] for row in BODY)],
    "plant column": [["Plant", *HEADER], *(["Geheyan", *row] for row in BODY)],
    "name column": [["Name", *HEADER], *(["Geheyan", *row] for row in BODY)],
    "unit ids": table_3(header=["time", "u1", "u2", "u3", "u4", "load_mw"]),
    "tags": table_3(header=["ts", *(f"GHY.U0{n}.ActivePower" for n in "1234"), "GHY.Total.MW"]),
    "bare numbers": table_3(header=["Date", 1, 2, 3, 4, "Total"]),
    "letters": table_3(header=["Date", *(f"Unit {n}" for n in "ABCD"), "Load"]),
    "wrapped header": table_3(header=[*HEADER[:5], '"Load\n(MW)"']),
    "kW": [["Date", *(f"Unit {n} [kW]" for n in "1234"), "load_kw"], *IN_KW],
    "kW on the load alone": [[*HEADER[:5], "Load (kW)"], *IN_KW],
    "kW load, MW units": [[*HEADER[:5], "Load (kW)"], *([*r[:5], r[5] * 1000] for r in BODY)],
    "kW in the title": [["All values in kW"], [*HEADER[:5], "Load"], *IN_KW],
    "kW in a row": [[*HEADER[:5], "Load"], ["", *["kW"] * 5], *IN_KW],
    "kW in a group": [
        ["Date", "Power (kW)", "", "", "", "Load (kW)"],
        ["", *HEADER[1:5], ""],
        *IN_KW,
    ],
    "kW with thousands": table_3(
        number=lambda mw: f'"{mw * 1000:,.1f}"', header=[*HEADER[:5], "Load/kW"]
    ),
    "GW": table_3(
        number=lambda mw: mw / 1000, header=["t", *(f"P{n} (GW)" for n in "1234"), "Sum GW"]
    ),
    "units in cells": table_3(number=lambda mw: f"{mw} MW"),
    "newest first": [HEADER, *BODY[::-1]],
    "shuffled": [HEADER, BODY[2], BODY[0], BODY[3], BODY[1]],
    "repeated row": [*PLAIN[:3], *PLAIN[2:]],
    "every row twice": [HEADER, *(row for row in BODY for _ in "ab")],
    "exported twice": [*PLAIN, *PLAIN],
    "bad rows": [
        HEADER,
        ["2006-03-23 10:29", *["Bad"] * 5],
        *BODY,
        ["2006-03-23 10:34", *["I/O Timeout"] * 5],
    ],
    "bad row repeated": [*PLAIN, [BODY[3][0], *["Bad"] * 5]],
    "bad unit": with_cell(2, 2, "Bad"),
    "bad load": with_cell(1, 5, "I/O Timeout"),
    "marker number": with_cell(3, 3, -9999),
    "blank for off": [HEADER, BODY[0], *([cell or "" for cell in row] for row in BODY[1:])],
    "future rows": [*PLAIN, ["2006-03-23 10:34", "", ""], ["2006-03-23 10:35"]],
    "long": [["time", "tag", "value"], *long()],
    "long without header": long(),
    "long by tag": [["time", "tag", "value"], *sorted(long(), key=lambda row: row[1])],
    "long newest first": [["time", "tag", "value"], *long()[::-1]],
    "long, tag first": [["Point", "Timestamp", "MW"], *([r[1], r[0], r[2]] for r in long())],
    "long with extras": [
        ["Time", "TagName", "Value", "Units", "Quality"],
        *long([*(f"GHY.{name}.P" for name in UNIT_IDS), "GHY.LOAD"], ["MW", "Good"]),
        ["2006-03-23 10:34", "GHY.u2.P", 0, "", "Bad"],
        ["2006-03-23 10:34", "GHY.LOAD", 0, "", "Bad"],
    ],
    "long by unit number": [
        ["time", "unit", "power_mw"],
        *(r for r in long([1, 2, 3, 4, 0]) if r[1]),
    ],
    "long by exception": [
        ["time", "tag", "value"],
        *(row for n, row in enumerate(long()) if n < 5 or row[1] in ("Unit 2", "Load (MW)")),
    ],
}

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%d %H:%M:%S+00:00",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y/%m/%d %H:%M",
    "%Y.%m.%d %H.%M.%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M",
    "%d/%m/%y %H:%M",
    "%d.%m.%Y %H:%M",
    "%d.%m.%y %H:%M",
    "%d-%m-%Y %Hh%M",
    "%d-%b-%y %H:%M:%S",
    "%d%b%Y:%H:%M:%S",
    "%d %B %Y %H:%M",
    "%d. März %Y %H:%M",
    "%B %d, %Y %I:%M %p",
    "%a, %d %b %Y %H:%M:%S +0000",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
    "%Y年%m月%d日 %H:%M",
    "%Y年3月%d日%H时%M分",
    "%Y/%m/%d 上午%I:%M",
    "%Y%m%d %H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d%H%M",
    "%Y%m%d%H%M%S",
]

STAMPS = {
    "offset": (["Date"], lambda t: f"{t + timedelta(hours=8):%Y-%m-%dT%H:%M}+08:00"),
    "seconds": (["time"], lambda t: int(t.replace(tzinfo=UTC).timestamp())),
    "milliseconds": (["ts"], lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000)),
    "day numbers": (["Date"], lambda t: f"{t.replace(tzinfo=UTC).timestamp() / 86400 + 25569:.6f}"),
    "date and time": (["Date", "Time"], lambda t: [f"{t:%d/%m/%Y}", f"{t:%H:%M}"]),
    "time and date": (["Time", "Date"], lambda t: [f"{t:%I:%M %p}", f"{t:%Y-%m-%d}"]),
    "date once": (["Date", "Time"], lambda t: [f"{t:%Y-%m-%d}" * (t == TIMES[0]), f"{t:%H:%M}"]),
    "numbers": (["Date", "Time"], lambda t: [f"{t:%Y%m%d}", f"{t:%H%M}"]),
    "hour and minute": (["Date", "Hour", "Minute"], lambda t: [t.date(), t.hour, t.minute]),
    "five parts": (["Year", "Month", "Day", "Hour", "Minute"], lambda t: list(t.timetuple()[:5])),
    "local and UTC": (["Local", "UTC"], lambda t: [t + timedelta(hours=8), t]),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert_table_3(write(tmp_path, FORMS[form]))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_date_spelling(tmp_path, spelling):
    assert_table_3(write(tmp_path, table_3(lambda when: f'"{when.strftime(spelling)}"')))


@pytest.mark.parametrize("form", STAMPS)
def test_time_columns(tmp_path, form):
    names, stamp = STAMPS[form]
    assert_table_3(write(tmp_path, table_3(stamp, header=names + HEADER[1:])))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((name, CHINESE) for name in ("utf-8", "utf-8-sig", "utf-16", "gbk")),
        *((name, HEADER) for name in ("utf-16-le", "utf-16-be", "utf-32")),
        ("big5", ["時間", "機組1", "機組2", "機組3", "機組4", "總負載"]),
        ("cp1252", FRENCH),
        ("cp1251", RUSSIAN),
    ],
)
def test_encoding(tmp_path, encoding, header):
    notes = assert_table_3(write(tmp_path, text(table_3(header=header), ";"), encoding=encoding))
    assert f'u1 = "{header[1]}"' in notes


@pytest.mark.parametrize("header", [["time", "load_mw"], ["Date", "MW"], ["t", "value"], []])
def test_totals_only(tmp_path, header):
    assert_table_3(write(tmp_path, [header, *([row[0], row[5]] for row in BODY)]), units=False)


@pytest.mark.parametrize(
    "rows",
    [
        PLAIN,
        table_3(lambda when: when),
        table_3(lambda t: [t.date(), t.time()], header=["Date", "Time", *HEADER[1:]]),
        [[], [None, "Report"], [], *([None, *row] for row in table_3(lambda when: when))],
        COMMAS,
    ],
    ids=["text", "dates", "date and time", "offset", "numbers as text"],
)
def test_xlsx(tmp_path, rows):
    sheets = {"Notes": [["Unit log"], ["Units", 4]], "Empty": [], "Log": rows}
    assert_table_3(write_xlsx(tmp_path, sheets))


def test_xls(tmp_path):
    assert_table_3(write_xls(tmp_path, [["Report"], *table_3(lambda when: when)]))


def test_sheets_that_continue_each_other(tmp_path):
    assert_table_3(write_xlsx(tmp_path, {"b": [HEADER, *BODY[2:]], "a": [HEADER, *BODY[:2]]}))


def test_extensions_are_not_believed(tmp_path):
    assert_table_3(write(tmp_path, text(PLAIN, "\t"), "log.xls"))
    assert_table_3(write_xlsx(tmp_path, {"Log": PLAIN}, "log.csv"))
