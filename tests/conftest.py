import os

import pytest
import structlog

from dispatcher.cli.app import main
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from tests.support.commands import Result


@pytest.fixture(autouse=True)
def _clean_process(monkeypatch):
    for name in [name for name in os.environ if name.startswith("DISPATCHER_")]:
        monkeypatch.delenv(name)
    yield
    structlog.reset_defaults()


@pytest.fixture
def geheyan_path(tmp_path):
    """A copy of the example, so that its storage folder is the test's own."""
    path = tmp_path / "geheyan.toml"
    path.write_bytes(example_path().read_bytes())
    return path


@pytest.fixture(scope="session")
def geheyan():
    return read_plant_file(example_path(), environ={}).plant()


@pytest.fixture
def cli(capsys):
    """Run `dispatcher` in this process."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return Result(status, *capsys.readouterr())

    return run
