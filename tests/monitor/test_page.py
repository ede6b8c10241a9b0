"""The operator page in headless Chromium, served by the real server."""

import io
import re
from contextlib import AsyncExitStack

import numpy as np
import pytest
import pytest_asyncio
from PIL import Image
from playwright.async_api import async_playwright, expect

from dispatcher.control.inputs import Cause, Mode, Refusal, Source
from dispatcher.control.outputs import Alarm, AlarmKind, Role
from dispatcher.monitor.http import serve
from dispatcher.monitor.state import Monitor
from tests.support.commands import require_tool
from tests.support.ports import free_port
from tests.support.views import (
    Clock,
    decision,
    full_view,
    plant_file,
    running_monitor,
    unit_view,
    view,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=30_000)

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    chromium = require_tool("chromium")
    async with async_playwright() as playwright:
        # Smoothing for LCD panels would tint the edges of letters.
        args = [*QUIET, "--disable-lcd-text"]
        yield await playwright.chromium.launch(executable_path=chromium, args=args)


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Fails the test on a script error, or on anything that the security policy blocks."""
    page = await browser.new_page(viewport={"width": 1366, "height": 768})
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: errors.append(message.text))
    yield page
    await page.close()
    assert [error for error in errors if "net::ERR_" not in error] == []


@pytest_asyncio.fixture(loop_scope="module")
async def show(page):
    async with AsyncExitStack() as servers:

        async def show(monitor):
            port = await servers.enter_async_context(serve(monitor, "127.0.0.1", 0))
            await page.goto(f"http://127.0.0.1:{port}/")
            await expect(page.locator("#plant")).to_have_text("riverside")

        yield show


async def has_colour(page):
    pixels = np.asarray(Image.open(io.BytesIO(await page.screenshot())).convert("RGB"))
    return bool((np.ptp(pixels, axis=2) > 40).any())


def unit_row(page, unit_id):
    return page.locator("#units tr").filter(has=page.get_by_text(unit_id, exact=True))


async def test_a_normal_plant_is_grey_and_needs_nothing_from_outside(page, show):
    monitor, _ = running_monitor()
    monitor.observe(view())
    monitor.decided(decision(650, "Nothing is gained by moving.", "agc-7"), 0.001)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    await show(monitor)
    await expect(page.locator(".answer")).to_have_text(["Met", "Clear", "0.3% over least", "Auto"])
    await expect(page.locator("#decisions")).to_contain_text("Nothing is gained by moving.")
    await expect(page.locator("#decisions")).to_contain_text("request agc-7")
    await expect(page.locator("#alarms")).to_have_text("None")
    await expect(page.locator("#banner")).to_be_empty()
    assert not await has_colour(page)
    assert all(url.startswith(page.url) for url in requests)


async def test_a_bar_is_to_scale_and_a_crossing_is_not_an_alarm(page, show):
    monitor, _ = running_monitor()
    monitor.observe(view([unit_view(1, 120, target_mw=240, in_zone=True)], requested_mw=240))
    await show(monitor)
    await expect(page.locator("#load .answer")).to_have_text("120 MW to go")
    await expect(unit_row(page, "u1")).to_contain_text("Crossing")
    bar = await page.locator(".bar").bounding_box()

    async def span_mw(selector):
        box = await page.locator(f".bar {selector}").bounding_box()
        return [300 * (x - bar["x"]) / bar["width"] for x in (box["x"], box["x"] + box["width"])]

    assert await span_mw(".zone") == pytest.approx([80, 180], abs=1)
    assert await span_mw(".output") == pytest.approx([0, 120], abs=1)
    assert await span_mw(".target") == pytest.approx([240, 240], abs=1)
    assert not await has_colour(page)


async def test_a_unit_without_a_command_is_not_said_to_be_crossing(page, show):
    monitor, _ = running_monitor()
    monitor.observe(view([unit_view(1, 120, role=Role.MANUAL, command_mw=None, in_zone=True)]))
    await show(monitor)
    await expect(page.locator("#zones .answer")).to_have_text("1 in a zone")


async def test_alarms_arrive_live_in_words_and_colour_with_the_urgent_first(page, show):
    monitor, _ = running_monitor()
    monitor.observe(view())
    await show(monitor)
    units = [unit_view(1, 120, in_zone=True), unit_view(2, 200, role=Role.SILENT, age_s=45)]
    alarms = [
        Alarm(AlarmKind.SILENT, "u2 sends nothing.", "u2"),
        Alarm(AlarmKind.IN_ZONE, "u1 rests in a zone.", "u1"),
    ]
    monitor.observe(view(units, alarms=alarms, mode=Mode.HOLD))
    await expect(page.locator("#alarms strong")).to_have_text(["In zone: u1", "Silent: u2"])
    await expect(page.locator(".answer")).to_have_text(
        ["Unknown", "1 in a zone", "Unknown", "Hold"]
    )
    await expect(unit_row(page, "u2")).to_contain_text("Silent 45 s")
    await expect(page).to_have_title("ALARM (2): riverside")
    assert await has_colour(page)


async def test_regulation_is_shown_in_grey_and_the_load_is_met_at_the_meter(page, show):
    monitor, _ = running_monitor()
    monitor.observe(full_view())
    monitor.reload(plant_file())
    await show(monitor)
    await expect(page.locator("#facts div")).to_have_text(
        [
            "Tracking error-1.5 MW",
            "Trim+4.2 MW",
            "Regulating range360 to 587 MW",
            "Ramp7.5 MW/s",
            "SourceSchedule",
            "Schedule530.0 MW, ends in 3 h",
            "River230 to 900 m³/s",
        ]
    )
    await expect(page.locator("#load p")).to_have_text(
        ["Met", "Requested 570.0 m³/s: 522.0 MW", "Meter 521.0 MW, units 536.0 MW"]
    )
    await expect(unit_row(page, "u1")).to_contain_text("At its ceiling")
    await expect(page.locator("#about")).to_contain_text("plant file reloaded")
    assert not await has_colour(page)
    monitor.observe(full_view(river_min_m3s=None, river_binds=True))
    await expect(page.locator("#facts .caution")).to_have_text(
        "at most 900 m³/s, which overrules the load"
    )
    monitor.set_broker(False)
    await expect(page.locator("#facts dd")).to_have_text(["Unknown"] * 7)


async def test_doubted_and_locked_out_units_are_named(page, show):
    monitor, _ = running_monitor()
    units = [unit_view(1, -200, role=Role.DOUBTED), unit_view(2, 0, role=Role.LOCKED_OUT)]
    monitor.observe(view([*units, unit_view(3, 250)]))
    await show(monitor)
    await expect(unit_row(page, "u1")).to_contain_text("Doubted")
    await expect(unit_row(page, "u1").locator(".now")).to_have_css(
        "text-decoration-line", "line-through"
    )
    await expect(unit_row(page, "u2").locator(".urgent")).to_have_text("Locked out")
    await expect(page.locator("#control")).to_contain_text("Not in control of u1, u2")
    await expect(page.locator("#load .answer")).to_have_text("Unknown")


async def test_text_from_messages_stays_text(page, show):
    markup = '<img src="x" onerror="document.title=1"><b>bold</b>'
    monitor, _ = running_monitor()
    monitor.observe(view(alarms=[Alarm(AlarmKind.CYCLE_ERROR, markup)], reason=markup))
    monitor.decided(decision(reason=markup, request_id=markup + "\ud800" + "x" * 50_000), None)
    monitor.refused(Refusal(Source.SETPOINT, Cause.MALFORMED, markup))
    await show(monitor)
    await expect(page.get_by_text(markup)).to_have_count(5)
    await expect(page.locator("img, b")).to_have_count(0)
    assert len(await page.locator("#decisions").inner_text()) < 1000


async def test_a_lost_broker_and_a_stalled_cycle_are_said_plainly(page, show):
    monitor, clock = running_monitor()
    alarms = [Alarm(AlarmKind.INHIBITED, "No broker."), Alarm(AlarmKind.SILENT, "Quiet.", "u2")]
    monitor.observe(view(alarms=alarms))
    monitor.set_broker(False)
    await show(monitor)
    await expect(page.get_by_role("alert")).to_contain_text("no connection to the MQTT broker")
    await expect(page.locator(".answer")).to_have_text(["Unknown"] * 4)
    await expect(page.locator("#alarms strong")).to_have_text(["Inhibited"])
    monitor.set_broker(True)
    clock.now_s += 30
    await expect(page.get_by_role("alert")).to_contain_text("control cycle has stalled for 30 s")
    await expect(unit_row(page, "u1")).to_contain_text("Not live")


async def test_a_lost_daemon_is_said_plainly_and_its_successor_is_picked_up(page):
    monitor, clock = running_monitor()
    clock.now_s += 500
    monitor.observe(view())
    async with serve(monitor, "127.0.0.1", free_port()) as port:
        await page.goto(f"http://127.0.0.1:{port}/")
        await expect(page.locator("#load .answer")).to_have_text("Met")
    await expect(page.get_by_role("alert")).to_contain_text("No answer from the dispatcher")
    await expect(page.locator(".answer")).to_have_text(["Unknown"] * 4)
    await expect(page).to_have_title("NOT LIVE: riverside")

    monitor, clock = running_monitor()
    for _ in range(3):
        clock.now_s += 1
        monitor.observe(view())
    async with serve(monitor, "127.0.0.1", port):
        await expect(page.locator("#load .answer")).to_have_text("Met")
        await expect(page.locator("#banner")).to_be_empty()
        assert re.findall("[ML]", await trend_path(page)) == ["M", "L", "L"]


async def test_a_daemon_that_hangs_counts_as_lost(page, show):
    monitor, _ = running_monitor()
    monitor.observe(view())
    await show(monitor)
    await page.route("**/state.json*", lambda route: None)
    await expect(page.get_by_role("alert")).to_contain_text("No answer from the dispatcher")


async def test_the_first_sweep_is_announced(page, show):
    monitor = Monitor(plant_file(), Clock())
    monitor.set_table(ready=False, building=True)
    await show(monitor)
    await expect(page.get_by_role("alert")).to_contain_text("table of optima is being built")


async def trend_path(page):
    return await page.locator("#trend .measured").get_attribute("d")


async def test_a_fresh_page_has_history_and_a_gap_stays_a_gap(page, show):
    monitor, clock = running_monitor()
    for second in range(200):
        clock.now_s += 1
        monitor.observe(view(measured_mw=None if 50 <= second < 60 else 650))
    await show(monitor)
    path = await trend_path(page)
    assert (path.count("M"), path.count("L")) == (2, 188)
    await page.get_by_role("button", name="1 min").click()
    assert (await trend_path(page)).count("L") == 60


@pytest.mark.parametrize("count", [4, 32])
async def test_every_unit_fits_a_laptop_and_a_phone(page, show, count):
    monitor, _ = running_monitor(count)
    units = [unit_view(n, 255.5, role=Role.NOT_FOLLOWING) for n in range(1, count + 1)]
    units[-1] = units[-1]._replace(id="NORTH_HALL_GENERATOR_4")
    alarms = [Alarm(AlarmKind.NOT_FOLLOWING, f"{u.id} does not follow.", u.id) for u in units]
    monitor.observe(full_view(units=units, status=view(alarms=alarms).status))
    await show(monitor)
    await expect(page.locator(".bar")).to_have_count(count)
    await expect(page.locator(".bar").last).to_be_in_viewport(ratio=1)
    await page.set_viewport_size({"width": 360, "height": 640})
    assert await page.evaluate("() => document.documentElement.scrollWidth") == 360
    assert (await page.locator(".bar").last.bounding_box())["width"] > 70
