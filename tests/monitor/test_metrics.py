import re
import subprocess

import pytest
import yaml
from prometheus_client import generate_latest

from dispatcher.control.inputs import Cause, Refusal, Source
from dispatcher.control.outputs import Alarm, AlarmKind, Role, Wear
from dispatcher.monitor.catalog import Metric
from dispatcher.monitor.metrics import new_registry
from dispatcher.monitor.state import DECISIONS_KEPT, TREND_POINTS
from tests.support.brokers import ROOT
from tests.support.commands import require_tool
from tests.support.views import decision, full_view, plant_file, running_monitor, unit_view, view


def value(monitor, name, **labels):
    return new_registry(monitor).get_sample_value(
        f"dispatcher_{name}", {"plant": "riverside", **labels}
    )


def samples(monitor):
    return [sample for family in new_registry(monitor).collect() for sample in family.samples]


def test_promtool_accepts_every_metric_and_each_has_the_plant():
    name = 'Três "Marias" \\ 隔河岩'
    monitor, _ = running_monitor(name=name)
    monitor.observe(full_view())
    assert {family.name for family in new_registry(monitor).collect()} >= {m.family for m in Metric}
    assert {sample.labels["plant"] for sample in samples(monitor)} == {name}
    command = [require_tool("promtool"), "check", "metrics"]
    check = subprocess.run(
        command, input=generate_latest(new_registry(monitor)), capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, b"")


def test_values_are_in_base_units():
    monitor, _ = running_monitor()
    wear = Wear(crossings=3, starts=2, stops=1, movement_mw=40.5, zone_s=60)
    first = unit_view(1, 255.1, command_mw=260, target_mw=290, wear=wear)
    monitor.observe(view([first, unit_view(2, 50, command_mw=None, role=Role.MANUAL)]))
    assert value(monitor, "unit_measured_watts", unit="u1") == 255_100_000
    assert value(monitor, "plant_measured_watts") == 305_100_000
    assert value(monitor, "plant_commanded_watts") == 260e6
    assert value(monitor, "plant_target_watts") == 340e6
    assert value(monitor, "plant_tolerance_watts") == 12e6
    assert value(monitor, "unit_zone_lower_watts", unit="u1", zone="1") == 80e6
    assert value(monitor, "unit_zone_upper_watts", unit="u1", zone="1") == 180e6
    assert value(monitor, "unit_role", unit="u2", role="manual") == 1
    assert value(monitor, "unit_role", unit="u2", role="dispatched") == 0
    counters = ("crossings", "starts", "stops", "movement_watts", "zone_seconds")
    counts = [value(monitor, f"unit_lifetime_{name}", unit="u1") for name in counters]
    assert counts == [3, 2, 1, 40.5e6, 60]


def test_regulation_schedule_and_river_are_shown():
    monitor, _ = running_monitor()
    monitor.observe(full_view(river_binds=True))
    expected = {
        "plant_tracking_error_watts": -1.5e6,
        "plant_trim_watts": 4.2e6,
        "plant_meter_watts": 521e6,
        "plant_regulation_lower_watts": 360e6,
        "plant_regulation_upper_watts": 587e6,
        "plant_ramp_watts_per_second": 7.5e6,
        "plant_scheduled_watts": 530e6,
        "schedule_remaining_seconds": 10_800,
        "requested_discharge_cubic_meters_per_second": 570,
        "river_min_cubic_meters_per_second": 230,
        "river_max_cubic_meters_per_second": 900,
        "river_binds": 1,
    }
    assert {name: value(monitor, name) for name in expected} == expected
    assert [value(monitor, "unit_ceiling_watts", unit=u) for u in ("u1", "u2")] == [287e6, None]
    assert [value(monitor, "load_source", source=s) for s in ("setpoint", "schedule")] == [0, 1]


def test_a_doubted_reading_and_a_failed_meter_are_not_shown_as_measured():
    monitor, _ = running_monitor()
    units = (unit_view(1, -200, role=Role.DOUBTED), unit_view(2, 250))
    doubted = full_view(units=units)
    monitor.observe(doubted)
    assert value(monitor, "unit_role", unit="u1", role="doubted") == 1
    assert value(monitor, "unit_measured_watts", unit="u1") is None
    assert value(monitor, "plant_measured_watts") is None
    assert value(monitor, "plant_tracking_error_watts") == -1.5e6  # the meter still tells
    status = doubted.status._replace(alarms=(Alarm(AlarmKind.METER, "The meter is stale."),))
    monitor.observe(doubted._replace(status=status))
    assert value(monitor, "plant_meter_watts") is None
    assert value(monitor, "plant_tracking_error_watts") is None


def test_a_reloaded_plant_file_is_counted_and_used():
    monitor, _ = running_monitor(units=4)
    monitor.reload(plant_file(units=2))
    assert (value(monitor, "reloads_total"), value(monitor, "plant_tolerance_watts")) == (1, 6e6)


def wear_series(*lifetimes):
    """What one process shows for crossings and movement, after each cycle."""
    monitor, clock = running_monitor()
    shown = []
    for crossings, movement_mw in lifetimes:
        wear = Wear(crossings=crossings, movement_mw=movement_mw)
        clock.now_s += 1
        monitor.observe(view([unit_view(1, 250, wear=wear)]))
        names = ("unit_crossings_total", "unit_movement_watts_total")
        shown.append([value(monitor, name, unit="u1") for name in names])
    crossings, watts = zip(*shown, strict=True)
    return list(crossings), [each / 1e6 for each in watts]


def test_wear_counters_add_what_happens_and_nothing_else():
    # A standby starts empty, takes up the leader's counts, and is twice set back to older ones.
    lifetimes = [(0, 0), (900, 5e4), (901, 5e4 + 30), (900, 5e4 + 10), (901, 5e4 + 35)]
    lifetimes += [(40, 700), (41, 720)]
    assert wear_series(*lifetimes) == ([0, 0, 1, 1, 1, 1, 2], [0, 0, 30, 30, 35, 35, 55])


def test_prometheus_reads_wear_correctly_across_a_kill(tmp_path):
    before = wear_series((900, 50_000), (901, 50_100), (902, 50_250))
    after = wear_series((901, 50_200), (901, 50_200), (902, 50_300))  # from older saved state
    names, sums = ("crossings", "movement"), (3, 350)
    inputs = [
        {"series": name, "values": " ".join(map(str, old + new))}
        for name, old, new in zip(names, before, after, strict=True)
    ]
    checks = [
        {"expr": f"round(increase({name}[300001ms]))", "eval_time": "5m"}
        | {"exp_samples": [{"labels": "{}", "value": total}]}
        for name, total in zip(names, sums, strict=True)
    ]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (tmp_path / "case.yml").write_text(yaml.safe_dump({"tests": [case]}))
    subprocess.run([require_tool("promtool"), "test", "rules", tmp_path / "case.yml"], check=True)


def test_refusals_start_at_zero_and_add_no_series():
    monitor, _ = running_monitor()
    before = len(samples(monitor))
    for source in Source:
        for cause in Cause:
            assert value(monitor, "messages_refused_total", source=source, cause=cause) == 0
    for number in range(100):
        monitor.refused(Refusal(Source.TELEMETRY, Cause.UNKNOWN_UNIT, "?", f"stranger{number}"))
    assert value(monitor, "messages_refused_total", source="telemetry", cause="unknown_unit") == 100
    assert len(samples(monitor)) == before


def test_what_is_unknown_has_no_series():
    monitor, _ = running_monitor()
    assert value(monitor, "plant_measured_watts") is None
    silent = unit_view(2, 200, role=Role.SILENT, age_s=30, command_mw=None)
    alarms = [Alarm(AlarmKind.HEAD, "Head is stale.")]
    monitor.observe(view([unit_view(1, 200), silent], alarms=alarms, head_m=110, requested_mw=None))
    assert value(monitor, "unit_measured_watts", unit="u1") == 200e6
    assert value(monitor, "unit_telemetry_age_seconds", unit="u2") == 30
    for name in ("unit_measured_watts", "unit_commanded_watts", "unit_in_zone"):
        assert value(monitor, name, unit="u2") is None
    for name in ("plant_requested_watts", "plant_measured_watts", "head_meters"):
        assert value(monitor, name) is None


def test_a_unit_that_went_silent_at_standstill_leaves_the_total_known():
    monitor, _ = running_monitor()
    monitor.observe(view([unit_view(1, 200), unit_view(2, 0, role=Role.SILENT)]))
    assert value(monitor, "plant_measured_watts") == 200e6


def test_a_stalled_cycle_withdraws_the_gauges_and_keeps_the_counters():
    monitor, clock = running_monitor()
    monitor.observe(view())
    assert (value(monitor, "healthy"), value(monitor, "mode", mode="auto")) == (1, 1)
    clock.now_s += 60
    assert (value(monitor, "healthy"), value(monitor, "mode", mode="auto")) == (0, None)
    assert value(monitor, "unit_measured_watts", unit="u1") is None
    assert value(monitor, "unit_starts_total", unit="u1") == 0


def test_water_adds_up_only_while_it_is_known():
    monitor, clock = running_monitor()
    steps = [(700, 690, 2), (500, None, 1), (600, 600, 60), (600, 600, 0.5), (0, 0, 0)]
    for discharge_m3s, least_m3s, held_s in steps:
        monitor.observe(view(discharge_m3s=discharge_m3s, optimal_discharge_m3s=least_m3s))
        clock.now_s += held_s
    assert value(monitor, "water_cubic_meters_total") == 700 * 2 + 300
    assert value(monitor, "optimal_water_cubic_meters_total") == 690 * 2 + 300


def test_latency_counts_only_decisions_on_setpoints():
    monitor, _ = running_monitor()
    for latency_s in (0.001, 0.002, 9, None):
        monitor.decided(decision(), latency_s)
    bounds = ("0.0005", "0.001", "0.0025", "2.5", "+Inf")
    counts = [value(monitor, "decision_latency_seconds_bucket", le=le) for le in bounds]
    assert counts == [0, 1, 2, 2, 3]
    assert value(monitor, "decision_latency_seconds_sum") == pytest.approx(9.003)
    assert value(monitor, "decisions_total") == 4


def test_history_is_bounded_and_an_alarm_keeps_its_first_time():
    monitor, clock = running_monitor()
    alarm = Alarm(AlarmKind.STORAGE, "The disk is full.")
    alarmed = view(alarms=[alarm])
    for _ in range(20_000):
        clock.now_s += 0.25
        monitor.observe(alarmed)
        monitor.decided(decision(), None)
    assert (len(monitor.trend), len(monitor.decisions)) == (TREND_POINTS, DECISIONS_KEPT)
    assert monitor.trend[-1].uptime_s - monitor.trend[0].uptime_s == TREND_POINTS - 1
    assert monitor.alarms_since_s == {alarm: 0.25}


def test_the_manual_lists_every_metric():
    manual = (ROOT / "docs/monitoring.md").read_text()
    rows = re.findall(r"^\| (`.*?) \|", manual.partition("## Metrics")[2], re.MULTILINE)
    listed = re.findall(r"`(\w+)\{?([\w,]*)\}?`", " ".join(rows))
    known = [(m.series.removeprefix("dispatcher_"), ",".join(m.labels[1:])) for m in Metric]
    assert sorted(listed) == sorted(known)
