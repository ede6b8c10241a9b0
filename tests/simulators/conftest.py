import pytest

from simulators.cli import main
from tests.support.commands import Result


@pytest.fixture
def sim(capsys):
    """Run `dispatcher-sim` in this process."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return Result(status, *capsys.readouterr())

    return run
