"""A broker's ACL drops something that the daemon publishes, and the daemon says what."""

import pytest

from simulators.plant import SimulatedPlant
from tests.support.brokers import Mosquitto, wait_until
from tests.support.dialects import example, simulating
from tests.support.wire import DaemonThread, Wire


@pytest.mark.parametrize(
    ("name", "version", "denied", "words"),
    [
        ("geheyan", "3.1.1", "hydro/+/status", "write or read hydro/geheyan/status"),
        ("geheyan", "5", "hydro/+/units/+/setpoint", "units/u1/setpoint (not authorized)"),
        ("sparkplug", "3.1.1", "spBv1.0/STATE/#", "pass on STATE"),
        ("sparkplug", "5", "spBv1.0/+/NCMD/#", "pass on rebirth requests"),
        ("sparkplug", "5", "spBv1.0/+/DCMD/#", "pass on commands"),
    ],
)
def test_the_alarm_names_what_is_dropped(tmp_path, name, version, denied, words):
    (acl := tmp_path / "acl").write_text(f"topic deny {denied}\ntopic readwrite #\n")
    with Mosquitto(f"acl_file {acl}") as broker:
        keys = {"mqtt__version": version, "control__mode": "auto"}
        path, environ, file = example(name, tmp_path, broker, **keys)
        path.write_text(path.read_text().replace("\nload = ", "\n# load = "))
        load_mw = 0.9 * file.rated_mw[0]
        plant = SimulatedPlant(file, [load_mw] + [0] * (len(file.rated_mw) - 1))
        with (
            simulating(file, plant),
            Wire(broker, file.settings.prefix) as wire,
            DaemonThread(path, broker, environ) as daemon,
        ):
            wire.wait_beats()
            wire.send("load/setpoint", load_mw)
            daemon.wait_reason(words)
            wait_until(lambda: "link" in [one.kind for one in daemon.monitor.view.status.alarms])
