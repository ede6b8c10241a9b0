"""Shows the demo: a live view on a terminal, and plain lines anywhere else."""

import asyncio
import os
import sys
import time
from itertools import groupby, islice

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from dispatcher.control.outputs import Role, UnitView, View
from simulators.demo.stage import HASTE, Stage
from simulators.demo.tour import Director
from simulators.link import pause
from simulators.unit import RUNNING

FRAME_S = 0.1
WIDEST = 110
BESIDE_BAR = 37  # columns taken by a unit's name, figures and state
# Output, output within a zone, zone, empty, target.
_SIGNS, _ASCII_SIGNS = "█▓░·┃", "#%:.|"


class Screen:
    def __init__(self, stage: Stage, director: Director) -> None:
        self._stage = stage
        self._director = director
        self._monitor = stage.daemon.monitor
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._began_s: float | None = None

    async def show(self, stop: asyncio.Event) -> None:
        try:
            await self._show(stop)
        except BrokenPipeError:
            # The reader has left, as `head` does. What is still buffered must not fail at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            stop.set()

    async def _show(self, stop: asyncio.Event) -> None:
        settings = self._stage.plant_file.settings
        host, port = settings.mqtt.host, settings.mqtt.port
        print(
            f"The real dispatcher on a simulated Geheyan, with ramps {HASTE} times as fast.",
            f"Operator page: http://{settings.http.host}:{self._stage.daemon.http_port}/",
            f"MQTT broker:   {host}:{port}. Ctrl-C ends the demo. To take over:",
            f"  mosquitto_pub -h {host} -p {port} -t {settings.prefix}/load/setpoint -m 650",
            "",
            sep="\n",
            flush=True,
        )
        live = self._console.is_terminal and not self._console.is_dumb_terminal
        await (self._draw(stop) if live else self._print(stop))

    def _clock(self) -> str:
        if self._began_s is None and self._director.caption:
            self._began_s = time.monotonic()
        return f"{time.monotonic() - self._began_s if self._began_s else 0:5.1f} s"

    def _state(self, unit: UnitView) -> str:
        if unit.role is not Role.DISPATCHED:
            return unit.role.replace("_", " ")
        if (state := self._stage.plant.units[unit.id].state) is not RUNNING:
            return state
        return "crossing" if unit.in_zone else ""

    def _waiting(self) -> str:
        if not self._monitor.table_ready:
            return "Building the table. The first run also compiles, which takes a few seconds."
        return "Waiting for the dispatcher to take charge."

    async def _print(self, stop: asyncio.Event) -> None:
        """A line a second, and one for each scene and for the latest decision."""
        monitor, caption, shown, due_s = self._monitor, "", None, 0.0
        print(self._waiting(), flush=True)
        while await pause(stop, FRAME_S):
            lines = []
            if caption != self._director.caption:
                caption = self._director.caption
                lines.append(f"== {caption}")
            due = time.monotonic() >= due_s
            decision = monitor.decisions[-1][1] if monitor.decisions else None
            new_load = decision and not (shown and shown.load_mw == decision.load_mw)
            if decision and decision is not shown and (due or new_load):
                shown = decision
                targets = ", ".join(f"{mw:g}" for mw in decision.targets_mw.values())
                lines.append(f"decision for {decision.load_mw:g} MW: {targets}. {decision.reason}")
            if caption and monitor.view and due:
                due_s = time.monotonic() + 1 - FRAME_S / 2
                lines.append(self._line(monitor.view))
            for line in lines:
                print(f"{self._clock()}  {line}", flush=True)

    def _line(self, view: View) -> str:
        units = (f"{u.id} {_mw(u.measured_mw)} {self._state(u)}".rstrip() for u in view.units)
        return f"{_mw(view.measured_mw)} of {_mw(view.requested_mw)} MW | {' | '.join(units)}"

    async def _draw(self, stop: asyncio.Event) -> None:
        with Live(self._frame(), console=self._console, auto_refresh=False) as live:
            while await pause(stop, FRAME_S):
                live.update(self._frame(), refresh=True)

    def _frame(self) -> RenderableType:
        view = self._monitor.view
        if view is None or not self._director.caption:
            return Text(self._waiting(), "dim")
        width = min(self._console.width, WIDEST)
        signs = _ASCII_SIGNS if self._console.options.ascii_only else _SIGNS
        caption = Text(self._director.caption, "bold").wrap(self._console, width)
        frame = Table.grid()
        frame.add_column(width=width)
        frame.add_row(
            Group(
                *caption,
                *[""] * max(3 - len(caption), 1),
                self._totals(view),
                "",
                self._units(view, max(width - BESIDE_BAR, 10), signs),
                Text(
                    f"    {signs[0]} output   {signs[2]} vibration zone   {signs[4]} target", "dim"
                ),
                "",
                self._decisions(),
                *(Text(f"! {alarm.text}", "bold red") for alarm in view.status.alarms),
            )
        )
        return frame

    def _totals(self, view: View) -> Text:
        text = Text.assemble(
            ("Load ", "dim"),
            f"{_mw(view.requested_mw)} MW",
            ("  Output ", "dim"),
            f"{_mw(view.measured_mw)} MW",
        )
        if view.discharge_m3s is not None:
            unit = "m3/s" if self._console.options.ascii_only else "m³/s"
            text.append("  Water ", "dim").append(f"{view.discharge_m3s:6.1f} {unit}")
        return text.append(f"  {view.status.state} {self._clock()}", "dim")

    def _units(self, view: View, width: int, signs: str) -> Table:
        arrow = ">" if self._console.options.ascii_only else "→"
        table = Table.grid(padding=(0, 2))
        for unit in view.units:
            state = self._state(unit)
            table.add_row(
                unit.id,
                bar(unit, width, signs),
                f"{_mw(unit.measured_mw)} {arrow}{_mw(unit.target_mw)}",
                Text(state, "dim" if state == "stopped" else "bold yellow"),
            )
        return table

    def _decisions(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(justify="right", no_wrap=True)
        newest_first = (decision for _, decision in reversed(self._monitor.decisions))
        by_load = islice(groupby(newest_first, lambda decision: decision.load_mw), 3)
        for age, (load_mw, same) in enumerate(by_load):
            table.add_row(f"{load_mw:g} MW", next(same).reason, style="dim" if age else "")
        return table


def bar(unit: UnitView, width: int, signs: str = _SIGNS) -> Text:
    """A unit's range from 0 to its rating, as one line."""
    output, output_in_zone, zone, empty, target = tuple(signs)
    cell_mw = unit.rated_mw / width
    target_cell = min(int(unit.target_mw / cell_mw), width - 1) if unit.target_mw else None
    text = Text(no_wrap=True)
    for cell in range(width):
        middle_mw = (cell + 0.5) * cell_mw
        zoned = any(low < middle_mw < high for low, high in unit.zones_mw)
        if cell == target_cell:
            text.append(target, "bold")
        elif middle_mw <= (unit.measured_mw or 0.0):
            colour = "yellow" if zoned and unit.in_zone else "cyan"
            text.append(output_in_zone if zoned else output, colour)
        else:
            text.append(zone if zoned else empty, "dim")
    return text


def _mw(value: float | None) -> str:
    return "     -" if value is None else f"{value:z6.1f}"
