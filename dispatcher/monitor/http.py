"""The read-only HTTP server: metrics, health checks and the operator page."""

import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from dispatcher.errors import InputError
from dispatcher.monitor.metrics import new_registry
from dispatcher.monitor.snapshot import snapshot
from dispatcher.monitor.state import Monitor

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "hydro-dispatcher",
}
CONTENT_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@asynccontextmanager
async def serve(monitor: Monitor, host: str, port: int) -> AsyncIterator[int]:
    """Serve for the length of the block, and yield the port that was bound."""
    runner = web.AppRunner(_application(monitor), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot serve HTTP on {host}:{port}: {getattr(error, 'strerror', error)}; "
                "stop what holds that port, or change http.host or http.port in the plant file"
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _application(monitor: Monitor) -> web.Application:
    run = uuid.uuid4().hex  # tells a page that the daemon has restarted
    registry = new_registry(monitor)

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    async def healthz(_: web.Request) -> web.Response:
        if monitor.healthy:
            return web.Response(text="ok\n")
        return web.Response(status=503, text=f"no control cycle for {monitor.cycle_age_s:.0f} s\n")

    async def readyz(_: web.Request) -> web.Response:
        if missing := monitor.missing():
            return web.Response(status=503, text="\n".join(["not ready", *missing, ""]))
        return web.Response(text="ready\n")

    async def state(request: web.Request) -> web.Response:
        try:
            after_s = float(request.query["after"]) if request.query.get("run") == run else -1
        except (KeyError, ValueError):
            raise web.HTTPBadRequest(text="`after` must be a number of seconds\n") from None
        return web.json_response({"run": run, **snapshot(monitor, after_s)})

    app = web.Application()
    app.on_response_prepare.append(_add_headers)
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
    app.router.add_get("/state.json", state)
    for file in (files(__package__) / "page").iterdir():
        if content_type := CONTENT_TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/{file.name}"
            app.router.add_get(path, _constant(file.read_bytes(), content_type))
    return app


def _constant(body: bytes, content_type: str) -> Handler:
    async def handler(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handler


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
