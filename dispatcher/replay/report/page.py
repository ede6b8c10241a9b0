"""Fills the report's template, which escapes every value."""

from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from dispatcher.files import atomic_write
from dispatcher.history.notes import moment
from dispatcher.plant.file import PlantFile
from dispatcher.replay import summary
from dispatcher.replay.report import scatter
from dispatcher.replay.report.timeline import Strip, Window
from dispatcher.replay.result import Replay, Run
from dispatcher.replay.tradeoff import Tradeoff

DAY_S = 86_400
MAX_COLUMNS = 720
COLUMN_BUDGET = 5000  # over all units, so that a large plant's report stays small


class Chart(NamedTuple):
    name: str
    top_mw: float
    strips: list[Strip]  # one for each window


def write_report(
    path: Path, file: PlantFile, result: Replay, tradeoff: Tradeoff | None, log_name: str
) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("dispatcher.replay.report").joinpath("page.html").read_text("utf-8")
    windows = _windows(result)
    top_mw = max(sum(file.rated_mw), float(result.load_mw.max()))
    page = environment.from_string(template).render(
        result=result,
        log_name=log_name,
        version=version("hydro-dispatcher"),
        introduction=summary.introduction(result, file.settings.policy),
        comparison=summary.comparison(result),
        remarks=summary.remarks(result),
        volume_unit=summary.volume_unit(result),
        windows=windows,
        load=Chart("load", top_mw, [window.load(result.load_mw, top_mw) for window in windows]),
        charts={name: _charts(file, result, run, windows) for name, run in result.runs.items()},
        tradeoff=tradeoff,
        describe_prices=summary.describe,
        scatter=tradeoff and scatter.lay_out(tradeoff),
        scatter_size=(scatter.WIDTH, scatter.HEIGHT),
        extra_percent=scatter.extra_percent,
    )
    with atomic_write(path) as out:
        out.write(page.encode(errors="replace"))


def _windows(result: Replay) -> list[Window]:
    """The whole log and, if it is long, the day on which the load moved most."""
    time_s = result.time_s
    start_s, end_s = float(time_s[0]), float(time_s[-1] + result.duration_s[-1])
    columns = max(min(MAX_COLUMNS, COLUMN_BUDGET // len(result.start_mw)), 60)
    windows = [Window(f"{moment(start_s)} to {moment(end_s)}", time_s, (start_s, end_s), columns)]
    if end_s - start_s > 3 * DAY_S and len(time_s) > 1:
        days = ((time_s[1:] - start_s) // DAY_S).astype(int)
        busiest = int(np.bincount(days, np.abs(np.diff(result.load_mw))).argmax())
        day_s = min(start_s + busiest * DAY_S, end_s - DAY_S)
        title = f"Busiest day, from {moment(day_s)}"
        windows.append(Window(title, time_s, (day_s, day_s + DAY_S), columns // 2))
    return windows


def _charts(file: PlantFile, result: Replay, run: Run, windows: list[Window]) -> list[Chart]:
    heads_m = [
        [None] * window.columns
        if result.head_m is None
        else result.head_m[window.first_rows].tolist()
        for window in windows
    ]
    plants = {
        head_m: result.plant if head_m is None else file.plant(head_m)
        for head_m in set().union(*heads_m)
    }
    charts = []
    for index, unit_id in enumerate(result.plant.unit_ids):
        series = run.unit(index)
        top_mw = max(file.rated_mw[index], float(series[0].max()))
        strips = [
            window.unit(*series, [plants[head_m].units[index].zones_mw for head_m in own], top_mw)
            for window, own in zip(windows, heads_m, strict=True)
        ]
        charts.append(Chart(unit_id, top_mw, strips))
    return charts
