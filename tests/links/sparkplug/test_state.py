"""Edge nodes disconnect when their host is offline, so only the real host may touch its STATE."""

from tests.support.brokers import DaemonProcess, Mosquitto, wait_until
from tests.support.dialects import example
from tests.support.wire import DaemonThread, Wire

STATE = "STATE/lakeside-dispatcher"


def test_state_follows_the_leading_daemon_alone(tmp_path, cli, monkeypatch):
    with Mosquitto() as broker, Wire(broker, "spBv1.0") as wire:
        path, environ, _ = example("sparkplug", tmp_path, broker)
        spare = environ | {"DISPATCHER_STORAGE__DIR": "spare"}
        with DaemonProcess(path, broker, env=environ) as leader:
            birth = wire.wait(STATE, online=True)
            leader.wait_for_log("Waiting for telemetry")  # past its start-up work
            with DaemonThread(path, broker, spare) as standby:
                standby.wait_reason("Standing by")
            for name, value in environ.items():
                monkeypatch.setenv(name, value)
            assert cli("check", path, "--live", "--rebirth", "--duration", 0.3).status == 1

            false = {"online": False, "timestamp": 1}
            wire.send(STATE, false, retain=True)
            wait_until(lambda: len(wire.bodies(STATE)) >= 3)
            assert wire.bodies(STATE) == [birth, false, birth]

            with DaemonThread(path, broker, spare) as standby:
                standby.wait_reason("Standing by")
                since = wire.mark()
                leader.kill()
                assert wire.wait(STATE, since=since) == birth | {"online": False}
                assert wire.wait(STATE, since=since, online=True)["timestamp"] > birth["timestamp"]
