import subprocess
import sys

import pytest

from tests.support.commands import require_tool
from tests.support.prometheus import DEPLOY


@pytest.fixture(params=["dispatcher", "dispatcher-bridge"])
def unit(tmp_path, request):
    """The shipped unit. systemd wants its program to exist, so that one path is replaced."""
    text = (DEPLOY / f"systemd/{request.param}@.service").read_text()
    path = tmp_path / f"{request.param}@geheyan.service"
    path.write_text(text.replace("/opt/dispatcher/current/bin/dispatcher", sys.executable))
    return path


def analyze(*args):
    return subprocess.run([require_tool("systemd-analyze"), *args], capture_output=True, text=True)


def test_systemd_accepts_the_unit_without_a_warning(unit):
    done = analyze("verify", unit)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr  # a misspelt key is only a warning


def test_the_unit_is_confined(unit):
    done = analyze("security", "--offline=true", "--threshold=15", unit)
    assert done.returncode == 0, done.stdout + done.stderr
