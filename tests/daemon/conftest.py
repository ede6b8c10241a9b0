import uuid
from contextlib import ExitStack

import pytest

from dispatcher.daemon import election
from tests.support.brokers import DaemonProcess, Embedded, Mosquitto
from tests.support.wire import DaemonThread, Wire

AT_500_MW = {"u1": 250.0, "u2": 250.0, "u3": 0.0, "u4": 0.0}


class Site:
    """Geheyan at 500 MW, under a prefix of its own on a broker. Ends all that it starts."""

    def __init__(self, broker, plant_path, stack):
        self.broker = broker
        self.plant_path = plant_path
        self.folder = plant_path.parent / "var"
        self.prefix = f"test/{uuid.uuid4().hex[:8]}"
        self.enter = stack.enter_context

    def wire(self, units=AT_500_MW, **options):
        return self.enter(Wire(self.broker, self.prefix, units, **options))

    def thread(self, broker=None, **keys):
        return self.enter(DaemonThread(self.plant_path, broker or self.broker, self._env(keys)))

    def process(self, *flags, env=None, **keys):
        env = self._env(keys) | (env or {})
        return self.enter(DaemonProcess(self.plant_path, self.broker, *flags, env=env))

    def dispatching(self, **keys):
        """A wire and a daemon that is commanding."""
        wire, daemon = self.wire(), self.thread(**keys)
        wire.wait("status", state="auto")
        wire.ask(500, "first")
        wire.wait("units/u1/setpoint")
        return wire, daemon

    def _env(self, keys):
        keys = {"mqtt__prefix": self.prefix, "control__cycle_s": 0.1, "plant__step_mw": 1} | keys
        return {f"DISPATCHER_{key.upper()}": value for key, value in keys.items()}


@pytest.fixture
def site_on(geheyan_path):
    """Make a site on a broker of the test's own, which it may stop or freeze."""
    with ExitStack() as stack:
        yield lambda broker: Site(stack.enter_context(broker), geheyan_path, stack)


@pytest.fixture(scope="module")
def embedded():
    with Embedded() as broker:
        yield broker


@pytest.fixture(scope="module")
def mosquitto():
    with Mosquitto() as broker:
        yield broker


@pytest.fixture(params=["embedded", "mosquitto"])
def site(request, geheyan_path):
    """Runs a test on both brokers."""
    with ExitStack() as stack:
        yield Site(request.getfixturevalue(request.param), geheyan_path, stack)


@pytest.fixture
def one_site(embedded, geheyan_path):
    """For a test to which the broker makes no difference."""
    with ExitStack() as stack:
        yield Site(embedded, geheyan_path, stack)


@pytest.fixture
def no_listening(monkeypatch):
    """A daemon in a thread that is known to be alone need not listen for another."""
    monkeypatch.setattr(election, "START_AFTER_S", 0.0)
