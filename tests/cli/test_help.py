import pytest

from dispatcher.cli import app
from simulators import cli as simulators


@pytest.mark.parametrize("program", [app, simulators], ids=["dispatcher", "dispatcher-sim"])
def test_a_switch_is_shown_without_a_value(program, capsys):
    for command in [[], *([name] for name in program.COMMANDS)]:
        assert program.main([*command, "--help"]) == 0
        shown = capsys.readouterr().out
        assert "Show this message" in shown
        assert "<bool>" not in shown, command
