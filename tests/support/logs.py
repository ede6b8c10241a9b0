"""Writes small logs, and the paper's Table 3 (Liu et al. 2012, CC BY 3.0) in many forms."""

from datetime import datetime, timedelta

import openpyxl
import xlwt

UNIT_IDS = ("u1", "u2", "u3", "u4")
HEADER = ["Date", "Unit 1", "Unit 2", "Unit 3", "Unit 4", "Load (MW)"]
TIMES = [datetime(2006, 3, 23, 10, 30) + timedelta(minutes=n) for n in range(4)]
UNITS_MW = [[0, 76.5, 78.9, 0], [0, 80.9, 78.9, 0], [0, 81.9, 78.9, 0], [0, 80.9, 78.9, 0]]
LOAD_MW = [155.4, 159.8, 160.8, 159.8]


def table_3(stamp=lambda when: f"{when:%Y-%m-%d %H:%M}", number=lambda mw: mw, header=HEADER):
    """The header, then four rows. `stamp` may give one cell or a list of them."""
    rows = [list(header)]
    for when, units_mw, load_mw in zip(TIMES, UNITS_MW, LOAD_MW, strict=True):
        cells = stamp(when)
        cells = cells if isinstance(cells, list) else [cells]
        rows.append(cells + [number(mw) for mw in (*units_mw, load_mw)])
    return rows


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def write(folder, content, name="log.csv", encoding="utf-8"):
    """`content` is bytes, text or rows."""
    if isinstance(content, list):
        content = text(content)
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def write_xlsx(folder, sheets, name="log.xlsx"):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return folder / name


def write_xls(folder, rows, name="log.xls"):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = book.add_sheet("Log")
    for y, row in enumerate(rows):
        for x, cell in enumerate(row):
            sheet.write(y, x, cell, *([dated] if isinstance(cell, datetime) else []))
    book.save(str(folder / name))
    return folder / name
