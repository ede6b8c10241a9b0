"""The bridge's metrics and health checks, and their HTTP server."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.exposition import choose_encoder

from dispatcher.errors import InputError
from dispatcher.plant.sections.document import Settings

PREFIX = "dispatcher_bridge_"
PORT_ABOVE_DAEMON = 100
READ_RESULTS = ("ok", "failed")
COMMAND_RESULTS = (
    "written",
    "failed",
    "unreachable",
    "expired",
    "refused",
    "superseded",
    "standby",
)
_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)

log = structlog.get_logger()
Problems = Callable[[], list[str]]


class Metrics:
    def __init__(self, plant: str, connected: Callable[[], bool]) -> None:
        self.registry = registry = CollectorRegistry()
        self._plant = plant
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(PREFIX + name, text, ["plant", *labels], registry=registry)

        def counter(name: str, text: str) -> Counter:
            return Counter(PREFIX + name, text, ["plant", "source", "result"], registry=registry)

        gauge("broker_connected", "1 while connected.").labels(plant).set_function(connected)
        self._up = gauge("plc_up", "1 if the last read was whole and good.", "source")
        self._serving = gauge("serving", "0 while another bridge serves it.", "source")
        self._reads = counter("reads", "Polls, by result.")
        self._commands = counter("commands", "Commands, by what became of them.")
        self.command_seconds = Histogram(
            PREFIX + "command_seconds",
            "From a command's arrival until the PLC has taken it.",
            ["plant"],
            buckets=_BUCKETS_S,
            registry=registry,
        ).labels(plant)

    def expect_reads(
        self, source: str, up: Callable[[], bool], serving: Callable[[], bool]
    ) -> None:
        self._up.labels(self._plant, source).set_function(up)
        self._serving.labels(self._plant, source).set_function(serving)
        for result in READ_RESULTS:  # a counter that begins at 1 shows no increase
            self._reads.labels(self._plant, source, result)

    def expect_commands(self, source: str) -> None:
        for result in COMMAND_RESULTS:
            self._commands.labels(self._plant, source, result)

    def count_read(self, source: str, ok: bool) -> None:
        self._reads.labels(self._plant, source, "ok" if ok else "failed").inc()

    def count_command(self, source: str, result: str) -> None:
        self._commands.labels(self._plant, source, result).inc()


@asynccontextmanager
async def serve(
    settings: Settings, metrics: Metrics, unhealthy: Problems, unready: Problems
) -> AsyncIterator[int]:
    """Serve for the length of the block, and yield the port that was bound."""

    async def scrape(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(metrics.registry), headers={"Content-Type": content_type})

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", _check(unhealthy, "ok"))
    app.router.add_get("/readyz", _check(unready, "ready"))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _bind(runner, settings)
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _check(problems: Problems, good: str) -> Handler:
    async def handler(_: web.Request) -> web.Response:
        if found := problems():
            return web.Response(status=503, text="\n".join([f"not {good}", *found, ""]))
        return web.Response(text=f"{good}\n")

    return handler


async def _bind(runner: web.AppRunner, settings: Settings) -> None:
    host, chosen = settings.http.host, settings.bridge.http_port
    usual = settings.http.port and settings.http.port + PORT_ABOVE_DAEMON
    # A second bridge on this machine finds the usual port taken, and must run all the same.
    for port in (usual, 0) if chosen is None else (chosen,):
        try:
            return await web.TCPSite(runner, host, port).start()
        except (OSError, OverflowError, UnicodeError) as error:
            problem = f"cannot serve HTTP on {host}:{port}: {getattr(error, 'strerror', error)}"
            if chosen is None and port:
                log.warning("taking a free port; set bridge.http_port", cause=problem)
    raise InputError(f"{problem}; stop what holds that port, or change bridge.http_port")
