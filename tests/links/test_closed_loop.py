"""One scenario on Mosquitto, with the real daemon and the simulated plant, in every dialect."""

import asyncio

import pytest

from simulators.dialects.select import make_load_side
from simulators.load import Step, run_load
from simulators.plant import SimulatedPlant
from simulators.unit import Dynamics
from tests.support.brokers import Mosquitto, wait_until
from tests.support.dialects import example, simulating
from tests.support.wire import DaemonThread, Wire

# Without noise, a Sparkplug unit at rest sends nothing at all.
BRISK = Dynamics(lag_s=0.05, start_s=0.2, stop_s=0.1, noise=0)


@pytest.mark.parametrize("name", ["geheyan", "gateway", "sparkplug"])
def test_the_load_is_met_through_starts_manual_a_trip_and_a_lost_link(name, tmp_path):
    with Mosquitto() as broker:
        path, environ, file = example(name, tmp_path, broker, control__telemetry_timeout_s=2)
        units = file.plant().units
        rated_mw = units[0].max_mw
        plant = SimulatedPlant(file, [0.8 * rated_mw] + [0] * (len(units) - 1), BRISK)

        def ask(load_mw):
            decisions = []
            steps, side = [Step(load_mw, 0)], make_load_side(file)
            asyncio.run(
                run_load(file, asyncio.Event(), steps, side, lambda _, d: decisions.append(d))
            )
            assert decisions[0].load_mw == load_mw

        def settle(load_mw):
            wire.wait("decision")  # the load source may have heard it first

            def met():
                targets_mw = list(wire.bodies("decision")[-1]["targets_mw"].values())
                arrived = plant.outputs_mw() == pytest.approx(targets_mw, abs=0.06)
                return arrived and sum(targets_mw) == pytest.approx(load_mw, abs=0.1)

            wait_until(met, lambda: f"{load_mw} MW: {plant.outputs_mw()}, {daemon.monitor.view}")

        def roles():
            return [unit.role for unit in daemon.monitor.view.units]

        with (
            Wire(broker, file.settings.prefix) as wire,
            DaemonThread(path, broker, environ) as daemon,
        ):
            with simulating(file, plant):
                ask(2.5 * rated_mw)
                settle(2.5 * rated_mw)
                assert sum(power_mw > 0 for power_mw in plant.outputs_mw()) == 3

                # At rest for longer than the telemetry timeout, nobody falls silent.
                since, until_s = wire.mark(), daemon.monitor.view.at_s + 2.5
                wait_until(lambda: daemon.monitor.view.at_s > until_s)
                assert set(roles()) == {"dispatched"}

                plant.units["u1"].take_manual(0.7 * rated_mw)
                wait_until(lambda: roles()[0] == "manual")
                wait_until(lambda: daemon.monitor.view.units[0].measured_mw < 0.7 * rated_mw + 0.01)
                ask(2.25 * rated_mw)
                settle(2.25 * rated_mw)
                assert plant.outputs_mw()[0] == pytest.approx(0.7 * rated_mw, abs=0.06)

                plant.units["u1"].release()
                ask(1.5 * rated_mw)
                settle(1.5 * rated_mw)
                running = next(unit for unit in plant.units.values() if unit.power_mw > 0)
                running.trip()
                wait_until(lambda: "unavailable" in roles())
                settle(1.5 * rated_mw)

            wait_until(lambda: set(roles()) == {"silent"})
            running.reset()
            with simulating(file, plant):
                wait_until(lambda: set(roles()) == {"dispatched"})
                ask(0.9 * rated_mw)
                settle(0.9 * rated_mw)

            for decision in wire.bodies("decision", since):
                for unit in units[1:]:  # u1 was in an operator's hands
                    target_mw = decision["targets_mw"][unit.id]
                    assert not any(low < target_mw < high for low, high in unit.zones_mw)
            assert bool(wire.commands()) == (name == "geheyan")
