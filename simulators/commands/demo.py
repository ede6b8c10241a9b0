"""dispatcher-sim demo"""

import asyncio
from typing import Annotated, Any

import typer

from dispatcher.logging_setup import configure_logging
from simulators.commands.common import DurationOption, run_until_stopped, stop_after
from simulators.demo.screen import Screen
from simulators.demo.stage import set_stage
from simulators.demo.tour import Director
from simulators.link import pause
from simulators.load import load_source


def _port(flag: str, what: str) -> Any:
    text = f"Port of {what}, on loopback. If it is taken, a free one is used."
    return typer.Option(flag, metavar="PORT", help=text, min=0, max=65535)


def command(
    duration_s: DurationOption = None,
    mqtt_port: Annotated[int, _port("--mqtt-port", "the embedded broker")] = 1883,
    http_port: Annotated[int, _port("--http-port", "the operator page")] = 9464,
) -> None:
    """Watch the dispatcher run a simulated plant, with nothing to set up."""
    configure_logging("error")  # the screen shows decisions and alarms

    async def work(stop: asyncio.Event) -> None:
        async with (
            set_stage(mqtt_port, http_port) as stage,
            load_source(stage.plant_file, stop) as source,
            asyncio.TaskGroup() as tasks,
        ):
            monitor = stage.daemon.monitor
            director = Director(stage.plant, monitor, stop)
            tasks.create_task(Screen(stage, director).show(stop))
            # The duration is that of the show, however long the first sweep takes.
            while monitor.missing() and await pause(stop, 0.05):
                pass
            stop_after(stop, duration_s)
            await director.play(source)

    run_until_stopped(work)
