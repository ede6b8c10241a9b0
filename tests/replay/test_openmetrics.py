import numpy as np
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from dispatcher.errors import InputError
from dispatcher.history.model import History
from dispatcher.replay.openmetrics import write_openmetrics
from dispatcher.replay.runner import replay
from tests.support.prometheus import HOURLY_START_S, Prometheus, export_hourly_log, panel_queries
from tests.support.views import plant_file


def read(path):
    """{(name, *label values): [(time, value)]}, by a parser that is strict about the format."""
    series = {}
    for family in text_string_to_metric_families(path.read_text()):
        for sample in family.samples:
            key = sample.name.removeprefix("dispatcher_"), *sample.labels.values()
            series.setdefault(key, []).append((float(sample.timestamp), sample.value))
    return series


def export(path, time_s, duration_s):
    history = History(np.array(time_s), np.array(duration_s), np.full(len(time_s), 500.0))
    file = plant_file()
    write_openmetrics(path, file, replay(file, history, ["single"]))


def test_the_counters_end_at_the_scores(cli, tmp_path):
    path, scores = export_hourly_log(cli, tmp_path)
    series = read(path)
    for policy, score in scores.items():
        for name, key, scale in (
            ("water_cubic_meters_total", "water_m3", 1),
            ("unit_crossings_total", "crossings", 1),
            ("unit_starts_total", "starts", 1),
            ("unit_stops_total", "stops", 1),
            ("unit_movement_watts_total", "movement_mw", 1e6),
            ("unit_zone_seconds_total", "zone_time_s", 1),
        ):
            ours = [v for k, v in series.items() if k[:2] == (name, f'Três "quedas"/{policy}')]
            assert {samples[0][1] for samples in ours} == {0}
            assert sum(samples[-1][1] for samples in ours) == pytest.approx(score[key] * scale)


def test_the_dashboard_shows_an_old_hourly_log_without_gaps(cli, tmp_path):
    path, _ = export_hourly_log(cli, tmp_path)
    queries = panel_queries(r"Três \"quedas\"/recorded", unit="u2", span="5h")
    with Prometheus(history=path) as prometheus:

        def at(hours, title, legend=None):
            time_s = HOURLY_START_S + hours * 3600
            return prometheus.values(queries[title, legend or title], time=time_s)

        span = {"start": HOURLY_START_S, "end": HOURLY_START_S + 4 * 3600 - 60, "step": 60}
        (plot,) = prometheus.api("query_range", query=queries["$unit", "measured"], **span)[
            "result"
        ]
        outputs_mw = [float(value) / 1e6 for _, value in plot["values"]]
        assert outputs_mw == [0] * 60 + [120] * 60 + [200] * 60 + [0] * 60
        assert at(1.99, "$unit", "zone {{zone}} upper") == [180e6]
        assert at(2.01, "$unit", "zone {{zone}} upper") == [190e6]
        assert at(1.9, "Is the load met?") == [1]
        assert at(1.9, "Is any unit in a zone?") == [1]
        assert at(2.9, "Is any unit in a zone?") == [0]
        assert at(1.9, "Is the dispatcher in control?") == [7]
        # 250 + 120 MW take 260.25 + 144.7 m³/s; 300 + 70 MW take 304 + 99.43.
        assert at(1.9, "How much water is being lost?") == [pytest.approx(1.52, abs=0.01)]
        assert [round(count) for count in sorted(at(4, "Crossings", "{{unit}}"))] == [1, 2]
        assert max(at(4, "Time in zones", "{{unit}}")) == pytest.approx(3600, rel=0.02)
        assert at(4, "Water lost")[0] > 1.5 * 3600


def test_rows_within_a_millisecond_share_one_sample(tmp_path):
    export(tmp_path / "out", [10.0, 10.0001, 11.0], [0.0001, 0.9999, 1.0])
    samples = read(tmp_path / "out")["plant_requested_watts", "riverside/single"]
    assert samples == [(10, 500e6), (11, 500e6), (12, 500e6)]


@pytest.mark.parametrize("years", [100, 10_000])
def test_too_large_an_export_is_refused_and_writes_nothing(tmp_path, years):
    with pytest.raises(InputError, match="--policy"):
        export(tmp_path / "out", [0.0], [years * 365 * 86400.0])
    assert list(tmp_path.iterdir()) == []
