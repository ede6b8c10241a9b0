"""Reads a curve file, whichever shape it has."""

from pathlib import Path
from typing import NamedTuple

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.labels import ALL_WORDS
from dispatcher.plant.curve_files.matrix import read_matrix
from dispatcher.plant.curve_files.points import curves_of
from dispatcher.plant.curve_files.rows import read_rows, turned
from dispatcher.plant.curves import NO_HEAD, Points
from dispatcher.tabular.files import naming, open_sheets
from dispatcher.tabular.labels import listed, quoted
from dispatcher.tabular.sheet import Sheet

MAX_BYTES = 20_000_000


class CurveFile(NamedTuple):
    curves: dict[float, Points]  # by rising head, which is NO_HEAD if the file gives none
    meaning: str  # what each part of the table was taken for
    guess: str  # what was assumed for want of a label, if anything


def read_curves(path: Path, is_chart: bool = False, head_m: float | None = None) -> CurveFile:
    """Labels decide. `is_chart` says what a table without them is: a matrix of efficiencies, or
    else columns of power and discharge. `head_m` serves efficiencies that come without a head."""
    with naming(path):
        found, errors = {}, []
        for sheet in open_sheets(path, words=ALL_WORDS, max_bytes=MAX_BYTES):
            try:
                with naming(sheet.name and f"sheet {quoted(sheet.name)}"):
                    found[quoted(sheet.name)] = _read_sheet(sheet, is_chart, head_m)
            except InputError as error:
                errors.append(str(error))
        if len(found) > 1:
            raise InputError(f"sheets {listed(list(found))} each hold a curve; keep one in a file")
        if not found:
            # A plant file has no flags.
            problem = "; ".join(errors[:3]).split("give the decimal mark")
            raise InputError(
                problem[0] + "write it with four decimals or none" * (len(problem) > 1)
            )
        return found.popitem()[1]


def _read_sheet(sheet: Sheet, is_chart: bool, head_m: float | None) -> CurveFile:
    readings = read_matrix(sheet, is_chart)
    if readings is None:
        upright = turned(sheet)
        with naming(upright and "counting its columns as lines"):
            readings = read_rows(upright or sheet, may_guess=not is_chart)
    meaning = f"sheet {quoted(sheet.name)}: " * bool(sheet.name) + readings.meaning
    curves = curves_of(readings, head_m)
    if NO_HEAD not in curves:
        meaning += f"; {'curves' if len(curves) > 1 else 'one curve'} at "
        meaning += listed([f"{at_m:g} m" for at_m in curves], 6)
    return CurveFile(curves, meaning, readings.guess)
