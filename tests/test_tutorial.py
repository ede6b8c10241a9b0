"""Follows the tutorial, command by command, and holds it to what the commands print."""

import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

import pytest

from dispatcher.cli import app
from dispatcher.plant.example import SAMPLE_LOG
from simulators import cli as simulators
from tests.support.ports import free_port
from tools.sample_log import render

ROOT = Path(__file__).parents[1]
PROGRAMS = {"dispatcher": app, "dispatcher-sim": simulators}
STAYING = ("broker", "plant", "run", "load")
WAIT_S = 120


def steps():
    """Each command with the lines shown under it, and each edit as "diff" with its lines."""
    page = (ROOT / "docs/tutorial.md").read_text()
    for kind, block in re.findall(r"```(console|diff)\n(.*?)```", page, re.DOTALL):
        for part in block.split("$ ")[1:] if kind == "console" else [f"diff\n{block}"]:
            command, *lines = part.splitlines()
            yield shlex.split(command), lines


def absent(shown, printed):
    """The lines shown that were not printed. Dots stand for anything, and spacing is free."""
    lines = [" ".join(line.split()) for line in printed.splitlines()]

    def pattern(line):
        # The last digits of a fit, and what `wear` learns from it, vary with the processor.
        line = re.sub(r"(?<=\d,\d{3},)\d{3}", "...", "wear ..." if line[:5] == "wear " else line)
        return ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))

    return [line for line in shown if not any(re.fullmatch(pattern(line), x) for x in lines)]


def start(stack, program, args, shown):
    """Run a command as in a terminal of its own, until it has printed what is shown."""
    code = f"import sys; from {program.__name__} import main; sys.exit(main())"
    output = Path(f"{args[0]}.out")
    with output.open("w") as file:
        process = subprocess.Popen([sys.executable, "-c", code, *args], stdout=file, stderr=file)
    stack.callback(process.wait, WAIT_S)
    stack.callback(process.terminate)
    deadline_s = time.monotonic() + WAIT_S
    while absent(shown, output.read_text()):
        assert process.poll() is None and time.monotonic() < deadline_s, output.read_text()
        time.sleep(0.2)
    return process


@pytest.mark.timeout(600)
def test_the_tutorial_leads_from_the_log_to_advice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("DISPATCHER_MQTT__PORT", str(free_port()))
    monkeypatch.setenv("DISPATCHER_HTTP__PORT", str(http_port := free_port()))
    plant, processes = Path("alder.toml"), []
    with ExitStack() as stack:
        for (name, *args), lines in steps():
            if name == "diff":
                for old, new in zip(lines[::2], lines[1::2], strict=True):
                    assert old[1:] in plant.read_text()
                    plant.write_text(plant.read_text().replace(old[1:], new[1:]))
            elif args[0] in STAYING:
                processes.append(start(stack, PROGRAMS[name], args, lines))
            else:
                status, printed = PROGRAMS[name].main(args), capsys.readouterr()
                assert (status, absent(lines, printed.out)) == (0, []), printed.out + printed.err
        with urlopen(f"http://127.0.0.1:{http_port}/") as page:
            assert "<html" in page.read().decode()
        with urlopen(f"http://127.0.0.1:{http_port}/state.json") as state:
            assert re.search(rb'"mode": ?"advisory"', state.read())
    assert [process.returncode for process in processes] == [0] * len(STAYING)
    assert len(re.findall(" MW: ", Path("plant.out").read_text())) == 1, "the units moved"
    assert Path("alder.png").exists() and Path("accept.html").exists()


def test_the_bundled_log_is_what_its_generator_writes():
    assert SAMPLE_LOG.read_text() == render()
