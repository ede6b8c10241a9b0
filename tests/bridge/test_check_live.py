import random
import sys

import pytest

from dispatcher.bridge.connection import Raw
from dispatcher.bridge.doubts import wrong_order
from dispatcher.bridge.layout import build_stations
from dispatcher.bridge.registers import Format
from tests.support.dialects import plant_with
from tests.support.plcs import MODBUS, OPCUA, PLANT, Site
from tests.support.ports import free_port


@pytest.fixture
def check(cli, tmp_path, monkeypatch):
    def run(site, *changes, **keys):
        text = site.text()
        for old, new in changes:
            text = text.replace(old, new)
        (tmp_path / "p.toml").write_text(text)
        with monkeypatch.context() as patch:
            for name, value in site.environ(**keys).items():
                patch.setenv(name, value)
            done = cli("check", tmp_path / "p.toml", "--live", "--duration", 1, "--json")
        return done, {(row["unit_id"], row["input"]): row for row in done.json["inputs"]}

    return run


def test_every_register_is_read_and_each_fault_is_named(check):
    with Site(MODBUS) as site:
        site.simulate((250, 123.456))
        done, rows = check(site)
        assert (done.status, done.json["ok"]) == (0, True)
        assert (rows["a", "power"]["value"], rows["b", "power"]["value"]) == (250, 123.456)
        assert {name for unit, name in rows if unit == "a"} == {"power", "setpoint", "run", "seq"}

        done, rows = check(
            site, ("holding = 202", "holding = 203"), modbus__units__a__word_order="low_first"
        )
        assert (done.status, rows["b", "power"]["status"]) == (1, "ok")
        assert 'word_order = "high_first" would give 250 MW' in rows["a", "power"]["note"]
        assert "no such address" in rows["b", "seq"]["note"]

        done, rows = check(site, ("100,", "100, scale = -1,"), ("device_id = 2", "device_id = 3"))
        assert "sign" in rows["a", "power"]["note"]
        assert (rows["b", "power"]["status"], done.status) == ("missing", 1)

        done, rows = check(site, mqtt__port=free_port())
        assert (done.status, done.json["ok"], rows["a", "power"]["status"]) == (2, False, "ok")
        assert site.writes == []


def test_every_node_is_read_and_an_output_must_be_writable_and_fit(check):
    with Site(OPCUA + 'heartbeat.node = "nsu=urn:plc;s={id}.Beat"') as site:
        site.simulate()
        done, rows = check(site)
        assert (done.status, rows["a", "power"]["value"]) == (0, 250)
        swaps = (".Beat", ".Absent"), (".Run", ".Beat"), (".Seq", ".Run")
        done, rows = check(site, *swaps)
        assert "BadNodeIdUnknown" in rows["a", "heartbeat"]["note"]
        assert "may not write it" in rows["a", "run"]["note"]
        assert "a number does not fit a bool" in rows["a", "seq"]["note"]
        assert (done.status, site.writes) == (1, [])


@pytest.mark.parametrize(("kind", "scale"), [("float32", 1), ("int32", 0.001)])
def test_a_wrong_word_order_is_mostly_seen_and_a_right_one_never_doubted(kind, scale):
    entry = f'power = {{ holding = 0, type = "{kind}", scale = {scale} }}'
    file = plant_with(f'[modbus]\nhost = "plc"\nonly = ["a"]\n{entry}')
    (point,) = build_stations(file.settings, file.rated_mw)[0].inputs

    def doubted(order, power_mw):
        words = Format(kind, order).pack(power_mw / scale)
        return wrong_order(point, Raw(point.format.unpack(words), words)) is not None

    generator = random.Random(1)
    loads_mw = [generator.uniform(10, 200) for _ in range(500)]
    assert not any(doubted("high_first", mw) for mw in [0, -0.4, 0.003, *loads_mw])
    assert sum(doubted("low_first", mw) for mw in loads_mw) > 425


def test_the_bridge_says_what_it_lacks(cli, tmp_path, monkeypatch):
    path = tmp_path / "p.toml"
    path.write_text(PLANT)
    done = cli("bridge", path)
    assert (done.status, "maps nothing in [modbus] or [opcua]" in done.err) == (2, True)
    path.write_text(PLANT + MODBUS.replace("{port}", str(free_port())))
    monkeypatch.delitem(sys.modules, "dispatcher.bridge.modbus", raising=False)
    monkeypatch.setitem(sys.modules, "pymodbus.client", None)
    done = cli("bridge", path)
    assert (done.status, "pip install 'hydro-dispatcher[modbus]'" in done.err) == (2, True)
