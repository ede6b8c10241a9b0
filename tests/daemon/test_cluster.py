"""Daemons on three nats-server nodes. benchmarks/takeover.py measures the same faults.

The node that fails is always the one whose loss stops QoS 1 until the others have had an election.
"""

import time

import pytest

from dispatcher.links.stamps import format_stamp
from tests.support.brokers import wait_until
from tests.support.clustered_plant import ClusteredPlant


@pytest.fixture
def plant(geheyan_path):
    with ClusteredPlant(geheyan_path) as plant:
        yield plant


def test_a_lone_daemon_moves_to_another_node_when_its_own_is_killed(plant):
    plant.dispatching(5, plant.first)
    plant.first.kill()
    since, killed = plant.load.mark(), format_stamp(time.time())
    plant.load.wait("status", since=since, state="auto")
    command = plant.load.wait("units/u1/setpoint", lambda body: body["ts"] > killed)
    assert command["target_mw"] == 250
    assert plant.ask(520)["shortfall_mw"] == 0


def test_a_standby_takes_over_when_the_leader_dies_with_their_node(plant):
    leader = plant.dispatching(5, plant.first)
    plant.daemon(7, plant.first).wait_reason("Standing by")
    plant.first.kill()
    leader.stop()
    assert plant.load.wait("units/u1/setpoint", valid_for_s=7)["target_mw"] == 250
    assert plant.commanders() == [5, 7]


def test_a_leader_whose_node_is_cut_off_falls_silent_and_later_stands_by(plant):
    only_first = [f"{plant.first.host}:{plant.first.port}"]
    leader = plant.daemon(5, plant.first, mqtt__nodes=only_first)
    plant.load.wait("status", state="auto")
    plant.ask(500)
    plant.load.wait("units/u1/setpoint")
    plant.daemon(7, plant.others[0]).wait_reason("Standing by")
    plant.cluster.isolate(plant.first)
    cut_s = time.time()
    plant.load.wait("units/u1/setpoint", valid_for_s=7)
    plant.ask(520)
    leader.wait_reason("No broker")
    # One round can be on its way as the routes are cut.
    assert len({h.body["seq"] for h in plant.wires[plant.first].commands() if h.at_s > cut_s}) <= 1

    plant.cluster.heal()
    leader.wait_reason("Standing by")
    wait_until(lambda: leader.monitor.view.requested_mw == 520, "the state of its successor")
    assert plant.commanders()[-1] == 7 and plant.commanders().count(5) == 1


def test_a_standby_whose_node_is_cut_off_never_commands(plant):
    plant.dispatching(5, plant.others[0])
    cut_off = plant.others[1]
    standby = plant.daemon(7, cut_off, mqtt__nodes=[f"{cut_off.host}:{cut_off.port}"])
    standby.wait_reason("Standing by")
    plant.cluster.isolate(cut_off)
    # Its node still echoes its claims, and still brings it telemetry.
    plant.wires[cut_off].wait("lease", claim=True, since=plant.wires[cut_off].mark())
    standby.wait_reason("No broker")
    assert plant.commanders() == [5]


def test_only_the_dispatcher_may_command(plant):
    plant.load.send("units/u1/setpoint", {"power_mw": 0})
    plant.load.send("load/setpoint", 1)
    wire = plant.wires[plant.first]
    wait_until(lambda: wire.bodies("load/setpoint"))
    assert not wire.commands()
