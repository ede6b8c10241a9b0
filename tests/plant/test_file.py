import pytest

from dispatcher.errors import InputError
from dispatcher.plant.file import read_plant_file

SMALL = """
[plant]
name = "small"

[curves.francis]
points = [[10, 45], [80, 108.5], [180, 199], [300, 304]]

[[units]]
id = "u1"
curve = "francis"
zones_mw = [[80, 180]]
"""
BY_HEAD = """
[plant]
name = "heads"

[[curves.c.heads]]
head_m = 100
points = [[10, 20], [90, 100]]

[[curves.c.heads]]
head_m = 120
points = [[10, 10], [110, 90]]

[[units]]
id = "u1"
curve = "c"
heads = [{head_m = 100, zones_mw = [[30, 50]]}, {head_m = 120, zones_mw = [[40, 70]]}]
"""


@pytest.fixture
def read(tmp_path):
    def run(text, environ=None, encoding="utf-8"):
        path = tmp_path / "plant.toml"
        path.write_text(text, encoding=encoding)
        return read_plant_file(path, environ or {})

    return run


def test_defaults(read, tmp_path):
    file = read(SMALL)
    assert file.plant().units[0].bands_mw == ((10, 80), (180, 300))
    assert file.settings.control.mode == "advisory"
    assert file.settings.prefix == "hydro/small"
    assert file.settings.storage.dir == tmp_path / "var"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_notepad(read, encoding):
    assert read(SMALL + "# m³/s", encoding=encoding).plant() == read(SMALL).plant()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("zones_mw", "zone_mw", r"units\[0\].zone_mw: unknown key; did you mean zones_mw"),
        ("[plant]", "[plant]\n[contorl]\n[plant.x]", "contorl: unknown key; did you mean control"),
        ('name = "small"', "", "plant.name: this is required"),
        ('"small"', '"a/b"', "plant.name: .*without / \\+ or #"),
        ('"small"', '"s"\nstep_mw = 0', "plant.step_mw: make it greater"),
        ('"small"', '"s"\nstep_mw = nan', "plant.step_mw: .*finite"),
        ('"small"', '"s"\nstep_mw = "1"', "plant.step_mw: write a number"),
        ('"small"', '"s"\nstep_mw = 500', "plant.step_mw: it is larger than every unit"),
        ('"small"', "small", "not valid TOML.*line 3"),
        ('curve = "francis"', 'curve = "fransis"', r"units\[0\].curve: .*did you mean francis"),
        ("[[80, 180]]", "[[180, 80]]", r"zones_mw: write zone \[180, 80\]"),
        ("[[80, 180]]", "[[80, 180], [170, 200]]", "overlap; merge"),
        ("[[80, 180]]", "[80, 180]", r"zones_mw\[0\]: 80 is not a pair; write a list"),
        ("[plant]", '[storage]\ndir = "a\\u0000"\n[plant]', "storage.dir: .*NUL"),
        pytest.param("304", "9" * 5000, "not valid TOML", id="endless number"),
        ("[[80, 180]]", "[[0, 400]]", "leave no output"),
        ("[[80, 180]]", "[[800, 1800]]", "lies above max_mw"),
        ("[[80, 180]]", "[]\nmax_mw = 350", "max_mw: 350 MW lies outside curve"),
        ("[[80, 180]]", "[]\nmin_mw = 90\nmax_mw = 50", "at least min_mw"),
        ("[[80, 180]]", '[]\n[[units]]\nid = "u1"\ncurve = "francis"', "'u1' is used twice"),
        ("[80, 108.5]", "[8, 108.5]", "points: 8 MW follows 10 MW"),
        ("[80, 108.5]", "[80, -1]", "negative"),
        ("points =", "polynomial = [1, 2]\npoints =", "exactly one.*found points and polynomial"),
        ("points = [[10", "polynomial = [1, 2]\n#", "max_mw: a polynomial has no end"),
        ("points = [[10", 'file = "absent.csv"\n#', "curves.francis.file: .*absent.csv"),
        ("[plant]", "format_version = 2\n[plant]", "format_version: .*upgrade"),
    ],
)
def test_errors_name_the_file_the_key_and_the_fix(read, old, new, message):
    with pytest.raises(InputError, match=f"plant.toml: .*{message}"):
        read(SMALL.replace(old, new))


def test_a_curve_file_is_found_beside_the_plant_file(read, tmp_path):
    (tmp_path / "curve.csv").write_text("power_mw,discharge_m3s\n10,45\n300,304\n")
    unit = read(SMALL.replace("points = [[10", 'file = "curve.csv"\n#')).plant().units[0]
    assert unit.discharge_m3s(300) == 304


def test_the_environment_sets_keys(read):
    environ = {
        "DISPATCHER_MQTT__PORT": "8883",
        "DISPATCHER_MQTT__HOST": "broker",
        "DISPATCHER_PLANT__NAME": "1234",
        "DISPATCHER_UNITS__U1__MAX_MW": "250",
        "DISPATCHER_UNRELATED": "x",
    }
    settings = read(SMALL, environ).settings
    assert (settings.mqtt.host, settings.mqtt.port, settings.plant.name) == ("broker", 8883, "1234")
    assert settings.units[0].max_mw == 250


def test_a_variable_out_of_range_is_told_the_limit(read):
    with pytest.raises(InputError, match=r"60.*DISPATCHER_CONTROL__CYCLE_S"):
        read(SMALL, {"DISPATCHER_CONTROL__CYCLE_S": "999"})


@pytest.mark.parametrize("variable", ["DISPATCHER_MQTT__PROT", "DISPATCHER_UNITS__U9__MAX_MW"])
def test_a_wrong_variable_is_named(read, variable):
    with pytest.raises(InputError, match=variable):
        read(SMALL, {variable: "1"})


def test_curves_limits_and_zones_are_interpolated_between_heads(read):
    unit = read(BY_HEAD).plant(110).units[0]
    assert unit.bands_mw == ((10, 35), (60, 100))
    assert unit.discharge_m3s(60) == pytest.approx((70 + 50) / 2)


def test_the_live_plant_is_safe_at_every_head_that_keeps_its_table(read):
    file = read(BY_HEAD)
    live = file.live_plant(110).units[0]
    for head_m in (109.25, 109.6, 110, 110.75):
        true = file.plant(head_m).units[0]
        assert all(true.allows(mw) for band in live.bands_mw for mw in band)


def test_a_head_beyond_those_given_is_refused(read):
    with pytest.raises(InputError, match="100 to 120 m, not 130"):
        read(BY_HEAD).plant(130)
