import pytest

from dispatcher.errors import InputError
from dispatcher.links.tags.layout import build_layout
from tests.support.brokers import ROOT
from tests.support.dialects import plant_with

SPARKPLUG = '[sparkplug]\ngroup = "g"\nnode = "n"\n'

TAG_MISTAKES = [
    ('units.c.id = "G3"', "tags.units.c", "no such unit"),
    ('pwer.topic = "x"', "tags.pwer", "did you mean power"),
    ('power.topik = "x"', "tags.power.topik", "did you mean topic"),
    ('units.a.load.topic = "x"', "tags.units.a.load", "unknown key"),
    ("power.scale = 0", "tags.power.scale", "other than zero"),
    ("power.scale = nan", "tags.power.scale", "other than zero"),
    ("power.scale = true", "tags.power.scale", "other than zero"),
    ('power.scale = "kw"', "tags.power.scale", '"kW"'),
    ('head.scale = "kW"', "tags.head.scale", "factor that gives m"),
    ("state.scale = 2", "tags.state.scale", "applies only to"),
    ("power.timeout_s = 60", "tags.power.timeout_s", "state, control, max_power"),
    ('setpoint.quality = "q"', "tags.setpoint.quality", "applies only to"),
    ("power.good = [0]", "tags.power.good", "needs quality"),
    ('state.codes = { 1 = "runing" }', "tags.state.codes.1", "did you mean running"),
    ("run = { on = 1, off = 1 }", "tags.run", "make them differ"),
    ('setpoint.topic = "plc/+/sp"', "tags.setpoint.topic", "without + or #"),
    ('power.topic = "plc/{id}/#"', "tags.power.topic", "without + or #"),
    ('power.topic = ""', "tags.power.topic", "printable"),
    ('power.topic = "plc/{unit}"', "tags.power.topic", "only {id}"),
    ('load.topic = "agc/{id}"', "tags.load.topic", "remove {id}"),
    ('power.path = "a..b"', "tags.power.path", "write it like"),
    ('power.topic = "all"', "tags.power", "put {id}"),
    ('power = { topic = "all", path = "p" }', "tags.power", "put {id}"),
    ('power.topic = "{id}"\nunits.a.id = "b"', "tags.power", "power of b collides"),
    ('power.topic = "{id}"\nstate.topic = "{id}"', "tags.state", "place of its own"),
    ('setpoint.topic = "sp"', "tags.setpoint", "put {id}"),
    ('setpoint.topic = "w/{id}"\nrun = { topic = "w/{id}", path = "r" }', "tags.run", "collides"),
    ('setpoint.path = "run"', "tags.setpoint", "collides"),
    ('setpoint.path = "x"\ntarget.path = "x.y"', "tags.target", "collides with the setpoint"),
    ('setpoint = { path = "x", ts = "x" }', "tags.setpoint.ts", "another path"),
    ('setpoint = { topic = "w/{id}", ts = "t" }', "tags.setpoint.ts", "add a path"),
    ('power.topic = "x/{id}"\nsetpoint.topic = "x/{id}"', "tags.power.topic", "hear itself"),
    ('setpoint.topic = "hydro/p/units/{id}/telemetry"', "tags.setpoint.topic", "hear itself"),
    ('load.topic = "hydro/p/decision"', "tags.load.topic", "dispatcher itself"),
    ('load.topic = "hydro/p/lease"', "tags.load.topic", "dispatcher itself"),
    ('load.topic = "spBv1.0/g/NDATA/n"', "tags.load.topic", "Sparkplug"),
    ("setpoint.integer = true", "tags.setpoint.integer", "plant.step_mw"),
    ('units.b.power.path = "["', "tags.units.b.power.path", "write it like"),
    ('power.path = "["\nunits.a.power.scale = 2', "tags.power.path", "write it like"),
    ("power.scale = [[4000, 0], [4000, 300]]", "tags.power.scale", "two different points"),
    ('power.scale = [[4000, 0], ["x", 300]]', "tags.power.scale", "two different points"),
    (
        "setpoint = { integer = true, scale = [[0, 0], [255, 300]] }",
        "tags.setpoint.integer",
        "zone",
    ),
    ("power.bit = 3", "tags.power.bit", "applies only to"),
    ("state.bit = 3", "tags.state", "needs codes"),
    ("state.bit = 64", "tags.state.bit", "from 0 to 63"),
    ('setpoint = { topic = "{id}", fixed.a = 1 }', "tags.setpoint.fixed", "add a path"),
    ('setpoint = { path = "a", fixed.a = 1 }', "tags.setpoint.fixed", "another path"),
    ('timezone = "+8"', "tags.timezone", "Europe/Oslo"),
    ('alive.topic = "up"', "tags.alive", "covers no mapped input"),
    ('load.topic = "l"\ndischarge.topic = "q"', "tags.discharge", "cyclic = false"),
    ('ramp.path = "r"', "tags.ramp.topic", "dispatcher itself"),
    ('ramp.topic = "hydro/p/units/a/reset"', "tags.ramp.topic", "dispatcher itself"),
    ('source_in_force.codes = { 1 = "setpoint" }', "tags.source_in_force.codes", "for each"),
    ("power.scale = 2\n" + SPARKPLUG, "tags.power", "in [sparkplug] only"),
]
SPARKPLUG_MISTAKES = [
    ('units.c.node = "x"', "sparkplug.units.c", "no such unit"),
    ('device = "a/b"', "sparkplug.device", "without / or + or #"),
    ('units.a.node = "+"', "sparkplug.units.a.node", "without / or + or #"),
    ('device = "same"', "sparkplug.power", "put {id}"),
    ('setpoint.metric = "power_mw"', "sparkplug.setpoint", "collides with the power"),
    ("power.trust_birth = true", "sparkplug.power.trust_birth", "only to load"),
    ('power.topic = "x"', "sparkplug.power.topic", "unknown key"),
]


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [("[tags]\n" + text, *rest) for text, *rest in TAG_MISTAKES]
    + [(SPARKPLUG + text, *rest) for text, *rest in SPARKPLUG_MISTAKES]
    + [('[sparkplug]\ngroup = "g"\nnode = "{id}"\nload = {}', "sparkplug.load", "its own node")],
)
def test_a_mistake_names_its_key_and_the_fix(text, key, words):
    with pytest.raises(InputError) as error:
        plant_with(text)
    assert str(error.value).startswith(f"plant.toml: {key}: ")
    assert words in str(error.value)


def places(text):
    file = plant_with(text)
    layout = build_layout(file.settings, file.rated_mw)
    tags = (*layout.inputs, *layout.outputs, *layout.metrics)
    return {(tag.unit_id, tag.signal.name): (tag.place, tag.scale) for tag in tags}


def test_a_unit_overrides_the_template_key_by_key():
    found = places("""
        [tags]
        power = { topic = "plc/{id}", path = "p", scale = "kW" }
        units.b = { id = "G2", power.scale = "%" }
    """)
    assert found["a", "power"] == ("plc/a: p", 0.001)
    assert found["b", "power"] == ("plc/G2: p", 1.0)
    assert found["b", "state"][0] == "hydro/p/units/b/telemetry: state"


def test_sparkplug_metrics_default_to_our_field_names():
    found = places(SPARKPLUG + 'head = {}\nunits.b = { node = "m", device = "" }')
    assert found["a", "power"][0] == "n/a: power_mw"
    assert found["a", "setpoint"][0] == "n/a: setpoint_mw"
    assert found["b", "run"][0] == "m: b/run"
    assert found[None, "head"][0] == "n: head_m"


def test_whole_numbers_are_allowed_on_a_grid_that_they_can_hold():
    file = plant_with("[tags]\nsetpoint.integer = true", plant__step_mw=2)
    assert build_layout(file.settings, file.rated_mw).outputs[0].integer


@pytest.mark.parametrize("page", ["tags", "sparkplug"])
def test_the_manuals_example_loads(page):
    text = (ROOT / f"docs/{page}.md").read_text().split("```toml\n")[1].split("```")[0]
    assert "G1" in places(text.replace("u1.", "a.").replace("u2.", "b."))["a", "power"][0]
