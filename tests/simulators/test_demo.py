import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.select import largest
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.sections.policy import PolicySection
from simulators.demo.screen import bar
from simulators.demo.tour import INITIAL_MW, SCENES
from tests.support.simulators import SCRIPT, sim_process
from tests.support.wire import Wire, http_get

FREE_PORTS = ("--mqtt-port", 0, "--http-port", 0)


def ports(demo):
    demo.wait_for_log("mosquitto_pub")
    http_port, mqtt_port = re.findall(r"127\.0\.0\.1:(\d+)", demo.log)[:2]
    return int(http_port), int(mqtt_port)


def test_the_first_scenes_show_what_their_captions_say(geheyan):
    table = sweep(geheyan)
    planner = make_planner(table, PolicySection())
    splits_mw = [INITIAL_MW]
    for scene in SCENES[:5]:
        splits_mw.append(planner.decide(Request(scene.load_mw, splits_mw[-1], 0), None).targets_mw)
    moves = [geheyan.move(splits_mw[k], splits_mw[k + 1])[:3] for k in range(5)]
    assert moves == [(0, 1, 0), (0, 0, 0), (1, 0, 0), (0, 0, 0), (1, 0, 1)]
    # The tie: the same load and water as two scenes before, where a fixed split would cross back.
    assert geheyan.discharge_m3s(splits_mw[4]) == pytest.approx(geheyan.discharge_m3s(splits_mw[2]))
    assert geheyan.move(splits_mw[3], largest(table, 971).targets_mw).crossings == 1


def test_it_tours_in_plain_lines_yields_to_a_guest_and_ends_at_ctrl_c(tmp_path):
    with sim_process("demo", *FREE_PORTS, env={"TMPDIR": tmp_path}) as demo:
        http_port, mqtt_port = ports(demo)
        demo.wait_for_log("== A tie.")
        assert http_get(f"http://127.0.0.1:{http_port}/")[0] == 200
        with Wire(SimpleNamespace(host="127.0.0.1", port=mqtt_port)) as wire:
            wire.ask(1000)
            demo.wait_for_log("Your setpoint stands")
        assert list(tmp_path.iterdir())
        demo.process.send_signal(signal.SIGINT)
        assert demo.wait() == 0
        log = demo.log
    assert re.search(r"u4 +[\d.]+ starting", log)
    assert re.search(r"u4 +[\d.]+ crossing", log)
    assert log.isascii()
    assert "\x1b" not in log
    assert "Traceback" not in log
    assert list(tmp_path.iterdir()) == []


def test_it_ends_quietly_when_its_reader_leaves():
    command = [sys.executable, "-c", SCRIPT, "demo", *map(str, FREE_PORTS), "--duration", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as demo:
        demo.stdout.readline()
        demo.stdout.close()
        assert (demo.stderr.read(), demo.wait()) == (b"", 0)


def test_it_leaves_taken_ports_and_the_environments_broker_alone(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        env = {"DISPATCHER_MQTT__PORT": port, "TMPDIR": tmp_path, "TERM": "xterm"}
        flags = ("--mqtt-port", port, "--http-port", port, "--duration", 2)
        with sim_process("demo", *flags, env=env | {"FORCE_COLOR": 1}) as demo:
            assert demo.wait() == 0, demo.log
            assert port not in ports(demo)
            assert "vibration zone" in demo.log, "the live view"
        taken.setblocking(False)
        with pytest.raises(BlockingIOError):
            taken.accept()
    assert list(tmp_path.iterdir()) == []


def test_without_the_demo_extra_it_says_how_to_get_it(sim, monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    result = sim("demo", *FREE_PORTS)
    assert (result.status, result.out) == (2, "")
    assert "`demo` extra" in result.err


def test_a_bar_shows_output_zone_and_target():
    unit = SimpleNamespace(
        rated_mw=300, zones_mw=((80, 180),), measured_mw=120, target_mw=250, in_zone=True
    )
    assert bar(unit, 15).plain == "████▓▓░░░···┃··"
