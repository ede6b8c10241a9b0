import socket

import aiohttp
import pytest

from dispatcher.control.outputs import Alarm, AlarmKind, Role
from dispatcher.errors import InputError
from dispatcher.monitor.http import serve
from dispatcher.monitor.state import Monitor
from tests.support.views import Clock, plant_file, unit_view, view


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def monitor(clock):
    return Monitor(plant_file(), clock)


@pytest.fixture
async def client(monitor):
    async with (
        serve(monitor, "127.0.0.1", 0) as port,
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session,
    ):
        yield session


async def get(client, path):
    async with client.get(path) as response:
        return response.status, await response.text()


async def test_health_follows_the_control_cycle(client, monitor, clock):
    monitor.observe(view())
    assert await get(client, "/healthz") == (200, "ok\n")
    clock.now_s += 20
    assert await get(client, "/healthz") == (503, "no control cycle for 20 s\n")
    monitor.observe(view())
    assert await get(client, "/healthz") == (200, "ok\n")


async def test_a_long_first_sweep_is_healthy_but_the_cycle_must_then_begin(client, monitor, clock):
    monitor.set_table(ready=False, building=True)
    clock.now_s += 600
    assert (await get(client, "/healthz"))[0] == 200
    monitor.set_table(ready=True, building=False)
    assert (await get(client, "/healthz"))[0] == 200
    clock.now_s += 20
    assert (await get(client, "/healthz"))[0] == 503


async def test_a_later_sweep_does_not_excuse_a_stall(client, monitor, clock):
    monitor.observe(view())
    monitor.set_table(ready=True, building=True)
    clock.now_s += 20
    assert (await get(client, "/healthz"))[0] == 503


async def test_readiness_says_what_is_missing(client, monitor, clock):
    monitor.set_table(ready=False, building=True)
    assert await get(client, "/readyz") == (
        503,
        "not ready\ntable: being built\nbroker: not connected\ntelemetry: none yet\n",
    )
    monitor.set_table(ready=True, building=False)
    monitor.set_broker(True)
    monitor.observe(view([unit_view(1, 200), unit_view(2, None, role=Role.UNKNOWN)], ready=False))
    assert await get(client, "/readyz") == (503, "not ready\ntelemetry: none from u2\n")
    monitor.observe(view(ready=False, reason="Waiting."))
    assert await get(client, "/readyz") == (503, "not ready\ncontroller: Waiting.\n")
    monitor.observe(view(alarms=[Alarm(AlarmKind.INHIBITED, "Another leads.")]))
    assert await get(client, "/readyz") == (503, "not ready\ncontrol: Another leads.\n")
    monitor.observe(view())
    assert await get(client, "/readyz") == (200, "ready\n")
    clock.now_s += 20
    assert await get(client, "/readyz") == (503, "not ready\ncycle: none for 20 s\n")


async def test_metrics_are_served(client, monitor):
    monitor.observe(view())
    status, text = await get(client, "/metrics")
    assert status == 200
    assert 'dispatcher_plant_measured_watts{plant="riverside"} 6.5e+08' in text


async def test_a_page_is_sent_only_the_trend_that_it_lacks(client, monitor, clock):
    async def state(**query):
        async with client.get("/state.json", params=query) as response:
            return await response.json()

    for load_mw in (100, 200, 300):
        monitor.observe(view(requested_mw=load_mw))
        clock.now_s += 1
    first = await state()
    assert first["trend"] == [[0, 100, 650], [1, 200, 650], [2, 300, 650]]
    assert (await state(run=first["run"], after=1))["trend"] == [[2, 300, 650]]
    assert (await state(run="an earlier daemon", after=1))["trend"] == first["trend"]
    assert (await get(client, f"/state.json?run={first['run']}&after=soon"))[0] == 400


@pytest.mark.parametrize("path", ["/metrics", "/healthz", "/readyz", "/state.json"])
async def test_nothing_can_be_written(client, path):
    async with client.post(path, data=b"{}") as response:
        assert response.status == 405
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]


async def test_a_taken_port_names_the_key(monitor):
    with (
        socket.create_server(("127.0.0.1", 0)) as holder,
        pytest.raises(InputError, match=r"address already in use.*http\.port"),
    ):
        async with serve(monitor, "127.0.0.1", holder.getsockname()[1]):
            pass
