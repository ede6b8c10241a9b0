"""dispatcher-sim broker"""

import asyncio
from contextlib import AsyncExitStack

from dispatcher.cli.common import PlantArgument
from dispatcher.errors import InputError
from dispatcher.plant.file import read_plant_file
from simulators.broker import HOST, embedded_broker
from simulators.commands.common import DurationOption, run_until_stopped, stop_after


def command(plant_path: PlantArgument, duration_s: DurationOption = None) -> None:
    """Run an MQTT broker for trials, on this machine only, at the plant file's port."""
    mqtt = read_plant_file(plant_path).settings.mqtt
    if mqtt.host not in (HOST, "localhost"):
        raise InputError(f'{plant_path} names a broker at {mqtt.host}; set mqtt.host = "{HOST}"')

    async def work(stop: asyncio.Event) -> None:
        async with AsyncExitStack() as stack:
            try:
                await stack.enter_async_context(embedded_broker(mqtt.port))
            except OSError as error:
                raise InputError(
                    f"cannot listen on port {mqtt.port} ({error.strerror}); if a broker for "
                    "trials is already there, use that one, or else choose another mqtt.port"
                ) from None
            print(f"Listening on {HOST}:{mqtt.port}, until Ctrl-C.", flush=True)
            stop_after(stop, duration_s)
            await stop.wait()

    run_until_stopped(work)
