"""Writes dashboards/dispatcher.json. Run it after a change: python deploy/grafana/dashboard.py

Queries take `max` over instances, so that a standby daemon does not double the plant.
"""

from pathlib import Path

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model

PATH = Path(__file__).parent / "dashboards" / "dispatcher.json"
SOURCE = styles.DataSourceRef(type_val="prometheus", uid="${datasource}")
GREY, AMBER, RED = "#8d9297", "#c98a00", "#c4302b"
SHADED_ZONES = 8  # the edges of any further zones are drawn as lines
UNIT = 'unit=~"$unit"'  # Grafana escapes a many-valued variable as a pattern
FLOW, VOLUME = "suffix: m³/s", "suffix: m³"

LOAD_STATES = {0: ("No", AMBER), 1: ("Yes", GREY)}
CONTROL_STATES = {
    1: ("No: stalled", RED),
    2: ("No: not ready", RED),
    3: ("No: on hold", AMBER),
    4: ("Advising only", GREY),
    5: ("Not of every unit", AMBER),
    6: ("Yes", GREY),
    7: ("Replay", GREY),
}


def of(name, *matchers):
    """A selector for the chosen plant."""
    labels = ",".join(['plant="$plant"', *matchers])
    return f"dispatcher_{name}{{{labels}}}"


def of_all(name, *matchers):
    return f"dispatcher_{name}{{{','.join(matchers)}}}"


def powers(*names):
    """Queries for powers of the whole plant, each under its name."""
    return {name.replace("_", " "): f"max({of(f'plant_{name}_watts')})" for name in names}


def load_met(select):
    output = f"({select('plant_meter_watts')} or {select('plant_measured_watts')})"
    gap = f"abs({output} - {select('plant_requested_watts')})"
    return f"max by (plant) ({gap} <= bool {select('plant_tolerance_watts')})"


def control_state(select):
    """One of CONTROL_STATES: the best among the plant's daemons."""
    names = ("replay", "auto", "advisory", "hold")
    replay, auto, advisory, hold = (select("mode", f'mode="{name}"') for name in names)
    lost = select("unit_role", 'role=~"silent|unknown|not_following|doubted|locked_out"')
    auto = f"{auto} * ignoring (mode) group_left () (6 - max without (unit, role) ({lost}))"
    ready = (
        f"({auto} or 4 * {advisory} or 3 * {hold}) * ignoring (mode) group_left {select('ready')}"
    )
    return f"max by (plant) (7 * {replay} or {ready} or 1 + {select('healthy')})"


def over_range(name):
    return f"max by (unit) (increase({of(name)}[$__range]))"


def panel(builder, title, width, queries, *, height=8, instant=False):
    """`queries` maps each legend to its expression."""
    builder.title(title).datasource(SOURCE).span(width).height(height)
    for ref_id, (legend, expression) in zip("ABCDEFGH", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(ref_id).expr(expression).legend_format(legend)
        builder.with_target(query.instant() if instant else query.range())
    return builder


def colour(name):
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(name)


def worded(builder, states):
    results = {str(code): model.ValueMappingResult(*state) for code, state in states.items()}
    return builder.mappings([model.ValueMap(results)])


def last_value():
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def answer(title, description, expression, amber_from=None):
    steps = [model.Threshold(None, GREY)]
    if amber_from is not None:
        steps.append(model.Threshold(amber_from, AMBER))
    return (
        panel(stat.Panel(), title, 6, {title: expression}, height=4, instant=True)
        .description(description)
        .no_value("Unknown")
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .reduce_options(last_value())
        .graph_mode(styles.BigValueGraphMode.NONE)
    )


def plot(title, width, unit, queries):
    legend = common.VizLegendOptions().show_legend(True).display_mode(styles.LegendDisplayMode.LIST)
    return (
        panel(timeseries.Panel(), title, width, queries)
        .unit(unit)
        .legend(legend.placement(styles.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
        .line_interpolation(styles.LineInterpolation.STEP_AFTER)
        .show_points(styles.VisibilityMode.NEVER)
    )


def custom(**settings):
    return [model.DynamicConfigValue(f"custom.{key}", value) for key, value in settings.items()]


def painted(name):
    return model.DynamicConfigValue("color", colour(name).build())


def against(builder, actual, **dashes):
    """Draw the series `actual` solid, and each other named one with its own dashes."""
    builder.color_scheme(colour(GREY)).override_by_name(
        actual, [painted("text"), *custom(lineWidth=2)]
    )
    for name, dash in dashes.items():
        builder.override_by_name(name, custom(lineStyle={"fill": "dash", "dash": dash}))
    return builder


def timeline(title, expression, states):
    builder = panel(statetimeline.Panel(), title, 12, {"{{plant}}": expression})
    return worded(builder, states).color_scheme(colour(GREY)).merge_values(True).fill_opacity(60)


def answers():
    text = "Measured against requested, within 1% of the rating plus the load tolerance."
    yield worded(answer("Is the load met?", text, load_met(of)), LOAD_STATES)
    text = "Units inside a zone now, among those that report. A crossing shows here briefly."
    count = f"sum(max by (unit) ({of('unit_in_zone')}))"
    zones = answer("Is any unit in a zone?", text, count, amber_from=1).unit("suffix: in a zone")
    yield worded(zones, {0: ("No", GREY)})
    text = "Discharge on the curves beyond the least for the same output."
    used, least = (of(f"{which}discharge_cubic_meters_per_second") for which in ("", "optimal_"))
    excess = f"clamp_min(max({used} - {least}), 0)"
    yield answer("How much water is being lost?", text, excess).unit(FLOW).decimals(1)
    text = "Yes means auto, with a table, the broker, and every unit reporting and following."
    yield worded(answer("Is the dispatcher in control?", text, control_state(of)), CONTROL_STATES)


def plant_plots():
    load = plot(
        "Load", 12, "watt", powers("requested", "commanded", "measured", "meter", "scheduled")
    )
    yield against(load, "measured", requested=[10, 6], commanded=[2, 4], scheduled=[10, 4, 2, 4])
    flows = {
        legend: f"max({of(f'{name}_cubic_meters_per_second')})"
        for legend, name in (
            ("discharge", "discharge"),
            ("least", "optimal_discharge"),
            ("requested", "requested_discharge"),
            ("river minimum", "river_min"),
            ("river maximum", "river_max"),
        )
    }
    water = plot("Discharge against the optimum", 12, FLOW, flows)
    water.override_by_regexp("/^river .*/", [painted(AMBER)])
    yield against(water, "discharge", least=[10, 6], requested=[2, 4])


def regulation_plots():
    errors = plot("Tracking error and trim", 6, "watt", powers("tracking_error", "trim"))
    yield against(errors, "tracking error", trim=[10, 6])
    names = ("requested", "regulation_lower", "regulation_upper")
    reach = plot("Regulating range", 6, "watt", powers(*names))
    reach.description("The totals within reach with no crossing, start or stop are shaded.")
    reach.override_by_name(
        "regulation upper", custom(fillBelowTo="regulation lower", fillOpacity=25)
    )
    yield against(reach, "requested")
    yield plot(
        "Ramp", 6, "suffix: MW/s", {"ramp": f"max({of('plant_ramp_watts_per_second')}) / 1e6"}
    )
    schedule = of("load_source", 'source="schedule"')
    states = {"the schedule": f"max({schedule})", "a river limit": f"max({of('river_binds')})"}
    givers = panel(statetimeline.Panel(), "Load set by", 6, states).merge_values(True)
    yield worded(givers, {0: ("No", GREY), 1: ("Yes", AMBER)}).color_scheme(colour(GREY))


def unit_plot():
    names = ("target", "commanded", "measured", "ceiling")
    queries = {name: f"max({of(f'unit_{name}_watts', UNIT)})" for name in names}
    for edge in ("lower", "upper"):
        queries["zone {{zone}} " + edge] = f"max by (zone) ({of(f'unit_zone_{edge}_watts', UNIT)})"
    builder = plot("$unit", 6, "watt", queries).axis_soft_min(0)
    builder.description("Zones are shaded.").repeat("unit").repeat_direction("h").max_per_row(4)
    against(builder, "measured", target=[10, 6], commanded=[2, 4], ceiling=[10, 4, 2, 4])
    hidden = {"legend": True, "tooltip": False, "viz": False}
    builder.override_by_regexp("/^zone .*/", custom(hideFrom=hidden))
    for number in range(1, SHADED_ZONES + 1):
        shade = custom(fillBelowTo=f"zone {number} lower", fillOpacity=25)
        builder.override_by_name(f"zone {number} upper", shade)
    return builder


def totals():
    for title, unit, name in (
        ("Crossings", "none", "unit_crossings_total"),
        ("Starts", "none", "unit_starts_total"),
        ("Stops", "none", "unit_stops_total"),
        ("Movement", "watt", "unit_movement_watts_total"),
        ("Time in zones", "s", "unit_zone_seconds_total"),
    ):
        bars = panel(bargauge.Panel(), title, 4, {"{{unit}}": over_range(name)}, instant=True)
        bars.unit(unit).decimals(0 if unit == "none" else 1).min(0).color_scheme(colour(GREY))
        bars.orientation(styles.VizOrientation.HORIZONTAL).reduce_options(last_value())
        yield bars.display_mode(styles.BarGaugeDisplayMode.BASIC)
    used, least = (over_range(f"{which}water_cubic_meters_total") for which in ("", "optimal_"))
    text = "Water beyond the least for the same outputs."
    yield answer("Water lost", text, f"{used} - {least}").unit(VOLUME).decimals(0).span(4).height(8)


def service_plots():
    alarms = f"max by (kind) ({of('alarms')}) > 0"
    yield plot("Alarms", 8, "none", {"{{kind}}": alarms}).no_value("None").decimals(0).min(0)
    refused = f"sum by (source, cause) (rate({of('messages_refused_total')}[$__rate_interval])) > 0"
    yield plot("Refused messages", 8, "cps", {"{{source}}: {{cause}}": refused}).no_value("None")
    ages = f"min by (unit) ({of('unit_telemetry_age_seconds')})"
    yield plot("Telemetry age", 8, "s", {"{{unit}}": ages})
    buckets = f"sum by (le) (rate({of('decision_latency_seconds_bucket')}[10m]))"
    quantiles = {f"p{at}": f"histogram_quantile({at / 100}, {buckets})" for at in (50, 99)}
    yield plot("Decision latency over 10 minutes", 8, "s", quantiles)
    states = {
        name.replace("_", " "): f"max({of(name)})"
        for name in ("healthy", "broker_connected", "table_ready")
    }
    parts = panel(statetimeline.Panel(), "Cycle, broker and table", 8, states).merge_values(True)
    yield worded(parts, {0: ("No", RED), 1: ("Yes", GREY)}).color_scheme(colour(GREY))
    yield plot("Head", 8, "lengthm", {"head": f"max({of('head_meters')})"}).no_value("Not in use")
    roles = of("unit_role", 'role!="dispatched"')
    apart = {"{{unit}}: {{role}}": f"max by (unit, role) ({roles}) > 0"}
    idle = panel(statetimeline.Panel(), "Units not dispatched", 24, apart).no_value("None")
    yield worded(idle, {1: ("Yes", AMBER)}).color_scheme(colour(GREY))


def fleet():
    yield timeline("Load met", load_met(of_all), LOAD_STATES)
    yield timeline("In control", control_state(of_all), CONTROL_STATES)


def variable(name, selector):
    return (
        dashboard.QueryVariable(name)
        .label(name.title())
        .datasource(SOURCE)
        .query(f"label_values({selector}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def render():
    every = model.VariableOption(selected=True, text="All", value="$__all")
    units = variable("unit", of("unit_starts_total")).multi(True).include_all(True).current(every)
    board = (
        dashboard.Dashboard("Load dispatcher")
        .uid("hydro-dispatcher")
        .time("now-1h", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(variable("plant", "dispatcher_build_info"))
        .with_variable(units)
    )
    rows = {
        None: [*answers(), *plant_plots()],
        "Regulation": regulation_plots(),
        "Units": [unit_plot()],
        "Wear and water over the time shown": totals(),
        "Service": service_plots(),
        "Fleet": fleet(),
    }
    for title, panels in rows.items():
        if title:
            board.with_row(dashboard.Row(title))
        for each in panels:
            board.with_panel(each)
    built = board.build()
    for number, each in enumerate(built.panels, 1):
        each.id_val = number
    return JSONEncoder(sort_keys=True, indent=2).encode(built) + "\n"


if __name__ == "__main__":
    PATH.write_text(render())
