"""Brokers and daemons as processes of the test's own, on free loopback ports."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.commands import require_tool
from tests.support.ports import free_port

ROOT = Path(__file__).parents[2]
DEADLINE_S = 60


def wait_until(condition, what="the condition", timeout_s=DEADLINE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value


class Process:
    """A child process with its output in a file. Leaving the `with` block ends it."""

    cwd = ROOT

    def __init__(self, args, env=None):
        self.args = [str(arg) for arg in args]
        self.env = {name: str(value) for name, value in (env or {}).items()}
        self.process = None
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._folder.cleanup()

    @property
    def log(self):
        """All output so far, over all restarts."""
        return (self.folder / "log").read_text(errors="replace")

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                self.args,
                env=os.environ | self.env,
                cwd=self.cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def wait(self):
        """Wait for it to end, and return its exit status."""
        return self.process.wait(DEADLINE_S)

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count, lambda: f"{text!r} in:\n{self.log}")

    def stop(self):
        self.process.terminate()
        self.thaw()
        return self.wait()

    def kill(self):
        if self.running:
            self.process.kill()
            self.wait()

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Returns once it has stopped: a signal is only a request."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Broker(Process):
    host = "127.0.0.1"
    port: int

    @property
    def environ(self):
        """Points any plant file at this broker."""
        return {"DISPATCHER_MQTT__HOST": self.host, "DISPATCHER_MQTT__PORT": str(self.port)}

    def start(self):
        super().start()
        wait_until(self._listening, "the broker's port")

    def _listening(self):
        if not self.running:
            raise RuntimeError(f"the broker ended:\n{self.log}")
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0


class Mosquitto(Broker):
    """`lines` follow the listener in its configuration. Anyone may connect unless they say not."""

    def __init__(self, *lines, port=None):
        super().__init__([require_tool("mosquitto"), "-c"])
        self.port = port or free_port()
        # As root it would change to a user that cannot read the test's files.
        config = ["user root", "set_tcp_nodelay true", f"listener {self.port} {self.host}", *lines]
        if not any(line.startswith("allow_anonymous") for line in lines):
            config.append("allow_anonymous true")
        path = self.folder / "mosquitto.conf"
        path.write_text("\n".join(config) + "\n")
        self.args.append(str(path))


class Embedded(Broker):
    """The demo's broker, in a process so that it can be stopped and frozen like Mosquitto."""

    SCRIPT = """
import asyncio, sys
from simulators.broker import embedded_broker

async def main():
    async with embedded_broker(port=int(sys.argv[1])):
        await asyncio.Event().wait()

asyncio.run(main())
"""

    def __init__(self, *, port=None):
        self.port = port or free_port()
        super().__init__([sys.executable, "-c", self.SCRIPT, self.port])


@pytest.fixture(params=[Embedded, Mosquitto], ids=["embedded", "mosquitto"])
def any_broker(request):
    """Import this into a test module to run a test on both brokers."""
    with request.param() as broker:
        yield broker


def password_file(path, passwords):
    """Write a Mosquitto password file from {user: password}."""
    path.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    subprocess.run([require_tool("mosquitto_passwd"), "-U", path], check=True)
    return path


class DaemonProcess(Process):
    """`dispatcher run` against a broker, serving HTTP on a free port."""

    SCRIPT = "import sys; from dispatcher.cli.app import main; sys.exit(main())"

    def __init__(self, plant_path, broker, *flags, env=None):
        self.http_port = free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        super().__init__(
            [sys.executable, "-c", self.SCRIPT, "run", plant_path, *flags],
            broker.environ | {"DISPATCHER_HTTP__PORT": self.http_port} | (env or {}),
        )
