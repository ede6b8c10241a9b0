"""`dispatcher run` when it cannot start."""

import json
import socket

import pytest


@pytest.fixture
def run(cli, geheyan_path, monkeypatch):
    """Runs with a broker's port on which nothing listens."""
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))

        def start(*flags, **keys):
            keys = {"mqtt__port": no_broker.getsockname()[1], "http__port": 0} | keys
            for key, value in keys.items():
                monkeypatch.setenv(f"DISPATCHER_{key.upper()}", str(value))
            return cli("run", geheyan_path, *flags)

        yield start


def test_a_taken_http_port(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run(http__port=taken.getsockname()[1])
    assert result.status == 2 and "http.port" in result.err


def test_a_missing_password_file(run):
    result = run(mqtt__username="a", mqtt__password_file="absent")
    assert result.status == 2 and "mqtt.password_file: cannot read" in result.err


def test_a_plant_that_is_too_large_and_the_json_log(run):
    result = run("--log-json", plant__step_mw="0.00001")
    *log, error = result.err.splitlines()
    assert result.status == 2 and "step" in error and not result.out
    assert "started" in [json.loads(line)["event"] for line in log]
