"""The simulated plant and the dispatcher understand each other in any layout, without a broker."""

import pytest

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.outputs import Command
from dispatcher.errors import InputError
from dispatcher.links.dialect import Incoming
from simulators.dialects.select import make_load_side, make_plant_side
from simulators.side import Demand, Snapshot
from simulators.unit import Order
from tests.support.dialects import WALL_S, Bench, plant_with

SPARKPLUG = '[sparkplug]\ngroup = "g"\n'
READINGS = {
    "a": Reading(120.5, 0, UnitState.RUNNING, True, 180),
    "b": Reading(0, 0, UnitState.STOPPED, False, 100),
}
SNAPSHOT = Snapshot(WALL_S, READINGS, head_m=99.0)


@pytest.mark.parametrize(
    "text",
    [
        '[tags]\npower.scale = "%"\nsetpoint.scale = "W"\nload.scale = "kW"',
        """[tags]
        power = { topic = "all", path = "{id}[0]", quality = "ok", good = [0], ts = "t" }
        state = { topic = "{id}", codes = { RUN = "running", OFF = "stopped" } }
        setpoint.topic = "{id}/sp"
        run = { topic = "{id}/go", on = "GO", off = "STOP" }
        load = { topic = "all", path = "load" }""",
        """[tags]
        power = { topic = "{id}", path = "p", scale = [[4000, 0], [20000, 200]] }
        state = { topic = "{id}", path = "w", bit = 3, codes = { 0 = "stopped", 1 = "running" } }
        control = { topic = "{id}", path = "w", bit = 0, codes = { 0 = "manual", 1 = "auto" } }
        alive = { topic = "up", on = "online" }
        ramp.topic = 'ramp'""",
        SPARKPLUG
        + """node = "n"
        state = { metric = "w", bit = 3, codes = { 0 = "stopped", 1 = "running" } }
        control = { metric = "w", bit = 0, codes = { 0 = "manual", 1 = "auto" } }
        reset = { metric = "w", bit = 1 }
        ramp = {}""",
        SPARKPLUG + 'node = "n"\ndevice = ""\nhead = {}\nrun = { on = 2, off = -1 }',
        SPARKPLUG + 'node = "plc-{id}"\nload = { node = "desk", device = "agc", scale = "%" }',
    ],
)
def test_readings_loads_and_commands_arrive_unchanged(text):
    bench = Bench(text)
    plant, source = make_plant_side(bench.plant_file), make_load_side(bench.plant_file)
    for side, first, state in (
        (plant, SNAPSHOT, SNAPSHOT),
        (source, Demand(WALL_S), Demand(WALL_S, 150, "r")),
    ):
        side.begin(WALL_S)
        for message in [*side.connected(first), *side.report(state)]:
            bench.send(message.topic, message.payload)
    assert (bench.readings, bench.samples["head"].value, bench.loads_mw) == (READINGS, 99, [150])

    commands = bench.encode(Command("a", 130.5, 150, True), Command("b", 0, 0, False))
    orders = [
        order
        for message in commands
        for order in plant.decode(Incoming(message.topic, message.payload), SNAPSHOT)
    ]
    assert orders == [Order("a", 130.5, True, 5), Order("b", 0, False, 5)]


@pytest.mark.parametrize("table", ["[tags]", SPARKPLUG + 'node = "n"'])
def test_the_plant_serves_a_meter_levels_and_heartbeats_where_they_are_mapped(table):
    tags = "".join(f"\n{name} = {{}}" for name in ("meter", "forebay", "tailwater", "heartbeat"))
    bench = Bench(f"[meter]\n{table}{tags}")
    side, beats = make_plant_side(bench.plant_file), set()
    side.begin(WALL_S)
    for state in SNAPSHOT, SNAPSHOT._replace(wall_s=WALL_S + 1):
        for message in [*side.connected(state), *side.report(state)]:
            bench.send(message.topic, message.payload)
        beats.add(bench.readings["a"].heartbeat)
    found = {name: sample.value for name, sample in bench.samples.items()}
    assert (found["meter"], found["forebay"] - found["tailwater"], len(beats)) == (
        pytest.approx(120, abs=0.2),
        99,
        2,
    )


def test_an_edge_node_reports_by_exception():
    side = make_plant_side(plant_with(SPARKPLUG + 'node = "n"'))
    side.begin(WALL_S)
    side.connected(SNAPSHOT)
    moved = Snapshot(WALL_S, READINGS | {"a": READINGS["a"]._replace(power_mw=121)})
    assert [message.topic for message in side.report(moved)] == ["spBv1.0/g/DDATA/n/a"]
    assert side.report(moved) == []


def test_the_load_source_cannot_be_the_plants_own_node():
    with pytest.raises(InputError, match="give the load its own node"):
        make_load_side(plant_with(SPARKPLUG + 'node = "n"\nload = {}'))
